"""PyKrige as an interpolator. It gets the same variogram and trend, and solves each surface."""

from typing import Any

import numpy as np

from hydrogeo import InputError
from hydrogeo.contracts import Interpolator, Points, Surfaces, VariogramSettings
from hydrogeo_kriging.kriging import Kriging
from hydrogeo_kriging.whole import GlobalKriging

_BATCH_VALUES = 2_000_000


class PyKrige(Interpolator):
    name = "pykrige"

    def fit(self, points: Points, values: np.ndarray, settings: VariogramSettings) -> Surfaces:
        model = Kriging().fit(points, values, settings)
        if not isinstance(model, GlobalKriging):
            raise InputError(
                "pykrige takes no --neighbours and no large network. Use --method kriging."
            )
        return _PyKriged(model)


class _PyKriged(Surfaces):
    def __init__(self, model: GlobalKriging) -> None:
        self.model = model

    def predict(self, targets: Points) -> tuple[np.ndarray, np.ndarray]:
        model = self.model
        predictions, variances = np.empty((2, len(model.sample.values), len(targets)))
        drifts, step = (
            model.sample.trend.design(targets).T[1:],
            _BATCH_VALUES // len(model.sample.points),
        )
        for surface, values in enumerate(model.sample.values):
            solver = self._solver(values)
            for first in range(0, len(targets), step):
                batch = slice(first, first + step)
                more = {"specified_drift_arrays": list(drifts[:, batch])} if len(drifts) else {}
                found = solver.execute("points", *targets.xy[batch].T, **more)
                predictions[surface, batch], variances[surface, batch] = found
        return predictions, np.sqrt(np.maximum(variances, 0) * model.sills[:, None])

    def _solver(self, values: np.ndarray) -> Any:
        from pykrige import OrdinaryKriging, UniversalKriging

        points, shape = self.model.sample.points, self.model.shape
        # At a sill of one, which leaves the weights as they are, a constant surface is solvable.
        options: dict[str, Any] = {
            "variogram_model": shape.model,
            "variogram_parameters": {
                "sill": 1.0,
                "range": shape.range,
                "nugget": shape.nugget_share,
            },
        }
        if shape.model == "matern":
            options = {"variogram_model": "custom", "variogram_parameters": []}
            options["variogram_function"] = lambda _, distances: shape.semivariance(distances)
        options |= {"anisotropy_scaling": shape.ratio, "anisotropy_angle": shape.angle}
        if drifts := list(self.model.sample.trend.design(points).T[1:]):
            options |= {"drift_terms": ["specified"], "specified_drift": drifts}
        return (UniversalKriging if drifts else OrdinaryKriging)(*points.xy.T, values, **options)

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        return self.model.leave_one_out()

    def through(self, values: np.ndarray) -> Surfaces:
        return self.model.through(values)

    def describe(self) -> list[dict[str, float | str]]:
        return self.model.describe()
