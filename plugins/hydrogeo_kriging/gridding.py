"""An interpolation laid over a grid."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pyproj import CRS, Transformer

from hydrogeo import InputError
from hydrogeo.contracts import Points, Surfaces
from hydrogeo.toolkit import COLUMNS, CovariateRaster, Grid, Region, Source, read_shapes
from hydrogeo_kriging.plugin import InterpolationOptions

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Predictor:
    """One fitted surface, with its floor and the error to state if the method gives none."""

    surfaces: Surfaces
    floor: float
    typical_error: float

    def at(self, targets: Points) -> np.ndarray:
        predictions, errors = self.surfaces.predict(targets)
        errors = np.full_like(predictions, self.typical_error) if errors is None else errors
        return np.vstack([np.maximum(predictions, self.floor), errors])


class Gridding:
    """On a grid, a covariate must be a coordinate or the elevation."""

    def __init__(
        self, predictor: Predictor, points: Points, crs: CRS | None, options: InterpolationOptions
    ) -> None:
        self.predictor, self.points, self.crs = predictor, points, crs
        self.covariates = list(options.covariates)
        self._columns = [COLUMNS["lon"], COLUMNS["lat"]]
        self._columns += [replace(COLUMNS["x"], name=options.x or "x")]
        self._columns += [replace(COLUMNS["y"], name=options.y or "y")]

    def plan(self, resolution: float | None, boundary: Source | None, dem: Any) -> None:
        outline = None if boundary is None else read_shapes(boundary, ("Polygon",), "the boundary")
        self.region = Region.plan(self.points.xy, outline, resolution, self.crs)
        self._sources = [self._source(name) for name in self.covariates]
        others = [name for name, s in zip(self.covariates, self._sources, strict=True) if s is None]
        if len(others) != (dem is not None):
            raise InputError(
                "On a grid, --covariates can be the coordinates, and one more that --dem gives. "
                f"Here the others are: {', '.join(others) or 'none'}. For any other covariates, "
                "list the cells in a table and use --at."
            )
        if dem is not None and self.crs is None:
            raise InputError("--dem needs points with a known CRS. Give it with --crs.")
        self._dem = None if dem is None else CovariateRaster.over(dem, self.region)
        if self._dem is not None:
            stated = pd.Series(self.points.covariates[others[0]]).rename(lambda n: f"point {n + 1}")
            cure = "The map is wrong until they agree."
            self._dem.check_heights(self.points.xy, stated, cure)

    def _source(self, name: str) -> int | None:
        """Which of lon, lat, x and y a covariate is, judged by its name and by its values."""
        coordinates = self._coordinates(self.points.xy)
        for place, column in enumerate(self._columns):
            same = np.allclose(coordinates[place], self.points.covariates[name], atol=1e-4)
            if column.rank(name) is not None and same:
                return place
        return None

    def _coordinates(self, xy: np.ndarray) -> np.ndarray:
        if self.crs is None:
            return np.vstack([xy.T, xy.T])
        return np.vstack(
            [*Transformer.from_crs(self.crs, 4326, always_xy=True).transform(*xy.T), xy.T]
        )

    def _covariates_at(self, part: Grid, inside: np.ndarray) -> np.ndarray:
        coordinates = self._coordinates(np.array(np.meshgrid(part.x, part.y))[:, inside].T)
        heights = self._dem.on(part)[inside] if self._dem else None
        return np.array([heights if s is None else coordinates[s] for s in self._sources])

    def layers(self) -> xr.DataArray:
        return self.region.layers(self.covariates, self._covariates_at if self.covariates else None)

    def bands_at(self, cells: np.ndarray) -> Iterator[np.ndarray]:
        targets = Points(cells[:2].T, dict(zip(self.covariates, cells[2:], strict=True)))
        yield from self.predictor.at(targets)[:, None]

    def dataset(self) -> xr.Dataset:
        import xarray as xr

        stack = Region.evaluate(self.layers(), self.bands_at, 2, 1)
        names = ("prediction", "standard_error")
        grids = {name: (("y", "x"), stack[place, 0]) for place, name in enumerate(names)}
        return self.region.grid.georeference(xr.Dataset(grids))
