"""Depths and their uncertainty, at the gauges and anywhere between them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from hydrogeo.contracts import DepthField, FrequencySettings, Points
from hydrogeo_regional.patches import Patches
from hydrogeo_regional.pooling import Region
from hydrogeo_regional.resampling import Statistics

#: The allowance for an uncertain index levels off at this deviation, far from all gauges.
MOST_ALLOWED_SD = 0.3
#: A kriging variance takes the field's own variances as known, though about this many were
#: fitted. For each, it is raised by two parts in the number of gauges.
FITTED_VARIANCES = 7


class RegionalField(DepthField):
    """The variance of log depth is that of the place's index and spread, plus the region's."""

    def __init__(
        self, statistics: Statistics, region: Region, patches: Patches, settings: FrequencySettings
    ) -> None:
        self.durations, self.growth = statistics.durations.tolist(), region.growth[0]
        self.percents, self._patches = np.array(settings.probabilities), patches
        self._stations, self._shift = statistics.stations, region.shift[:, None]
        self._observed, self._noise = np.stack([statistics.index(), statistics.spread()], axis=1)
        self._present = np.isfinite(self._observed[0])
        gauges = np.maximum(self._present.sum(axis=1), FITTED_VARIANCES)
        self._allowance = (1 + patches.placed * 2 * FITTED_VARIANCES / gauges).tolist()
        self._shared_variance = region.variance(self.percents / 100)
        years = statistics.counts.shape[2]
        self.reach = float(special.stdtrit(max(years - 1, 3), 0.5 + settings.confidence / 200))

    def gauges(self) -> tuple[np.ndarray, np.ndarray]:
        """Index and spread at the gauges, each as (durations, gauges)."""
        index, spread = self._patches.at_gauges[0]
        return index + self._shift, spread

    def at_gauges(self) -> Iterator[tuple[np.ndarray, ...]]:
        return self._intervals(*self._patches.at_gauges, ungauged=False)

    def _intervals(
        self, means: np.ndarray, variances: np.ndarray, *, ungauged: bool
    ) -> Iterator[tuple[np.ndarray, ...]]:
        """For each duration: depth, the factor to its bounds, and the interpolation error."""
        p, (index, spread) = self.percents / 100, means
        index = index + self._shift.astype(index.dtype)
        if ungauged:
            # A depth is exceeded as often as it should be only if the doubt about the place's
            # index widens its distribution. A normal variable has an L-scale of σ/√π.
            doubt = variances[0] / (1 + variances[0] / MOST_ALLOWED_SD**2)
            l_cvs = np.array([[curve.l_cv] for curve in self.growth], index.dtype)
            spread = np.sqrt(np.maximum(spread, 0) ** 2 + doubt / np.pi / l_cvs**2)
        rows = zip(self.growth, index, spread, strict=True)
        depth = np.zeros((1, 1), index.dtype)
        for duration, (curve, own_index, own_spread) in enumerate(rows):
            # Where durations cross, the longer is raised, which is the safe side for design.
            depth = np.maximum(curve.depths(own_index, own_spread, p), depth)
            own = curve.variance(variances[:, duration] * self._allowance[duration], p)
            total = own + self._shared_variance[duration, :, None].astype(own.dtype)
            yield depth, np.exp(self.reach * np.sqrt(total)), depth * np.sqrt(own)

    def at(self, targets: Points) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        for depth, factor, error in self._intervals(*self._patches.at(targets), ungauged=True):
            yield depth, depth * factor, error

    def left_out(self) -> pd.DataFrame:
        means, variances = self._patches.left_out
        parts = []
        for duration, (predicted, _, error) in enumerate(
            self._intervals(means, variances, ungauged=True)
        ):
            curve, (index, spread) = self.growth[duration], self._observed[:, duration]
            observed = curve.depths(index, spread, self.percents / 100)
            noise = curve.variance(self._noise[:, duration], self.percents / 100)
            error = np.sqrt(error**2 + predicted**2 * noise)
            parts.append(
                self.rows(duration, depth_mm=observed, predicted_mm=predicted, standard_error=error)
            )
        return pd.concat(parts)

    def series(self, duration: int, **columns: np.ndarray) -> pd.DataFrame:
        """A table of arrays with a value a gauge, at the gauges that have this duration."""
        gauges = self._present[duration]
        keys = {"station_id": self._stations[gauges], "duration_min": self.durations[duration]}
        return pd.DataFrame(keys | {name: values[gauges] for name, values in columns.items()})

    def rows(self, duration: int, **columns: np.ndarray) -> pd.DataFrame:
        """A table of (probabilities, gauges) arrays, at the same gauges."""
        gauges = self._present[duration]
        keys = {
            "station_id": self._stations[gauges].repeat(len(self.percents)),
            "duration_min": self.durations[duration],
            "p_percent": np.tile(self.percents, gauges.sum()),
        }
        return pd.DataFrame(keys | {name: v[:, gauges].T.ravel() for name, v in columns.items()})
