"""Depths and their uncertainty, at the gauges and anywhere between them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from hydrogeo.contracts import DepthField, FrequencySettings, Points
from hydrogeo_regional.pooling import Pooled
from hydrogeo_regional.resampling import Statistics
from hydrogeo_regional.sharing import Kriged, Shrunk

_GAUGES_SAMPLED = 60


class RegionalField(DepthField):
    """The variance of log depth is the interpolation's own, plus what the bootstrap adds to it."""

    def __init__(
        self,
        statistics: Statistics,
        pooled: Pooled,
        ways: list[Shrunk | Kriged],
        settings: FrequencySettings,
    ) -> None:
        self.durations = statistics.durations.tolist()
        self.law, self._ways, self._own = pooled.laws[0], ways, pooled.gauges[0]
        self._stations, self._series = (
            statistics.stations,
            (statistics.station, statistics.duration),
        )
        self.percents = np.array(settings.probabilities)
        self.reach = float(
            special.stdtrit(max(statistics.years - 1, 3), 0.5 + settings.confidence / 200)
        )
        smoothed = np.stack([way.smooth(pooled.gauges[:, n]) for n, way in enumerate(ways)], axis=1)
        self.gauges, self.gauge_errors = smoothed[0], np.array([way.variance() for way in ways])
        self._added = (
            self._added_variance(pooled, smoothed, settings.seed) + pooled.curve.lack_of_fit
        )

    def _added_variance(self, pooled: Pooled, smoothed: np.ndarray, seed: int) -> np.ndarray:
        """For each duration and probability, what the interpolation's variance leaves out.

        That variance takes the gauges' errors as independent and the region's law as known.
        The bootstrap takes neither so, and its excess over independent errors is added.
        """
        sample = np.unique(np.linspace(0, len(self._stations) - 1, _GAUGES_SAMPLED).astype(int))
        draws = np.random.default_rng(seed).normal(size=pooled.gauges.shape) * np.sqrt(pooled.noise)
        independent = np.array(
            [way.smooth(draws[:, n]).var(axis=0) for n, way in enumerate(self._ways)]
        )[:, sample]
        p, added = self.percents / 100, []
        for duration in range(len(self.durations)):
            pairs = zip(pooled.laws[1:], smoothed[1:, :, sample], strict=True)
            logs = np.log([law.depths(duration, places, p) for law, places in pairs])
            counted = self.law.variance(duration, independent, p)
            added.append((logs.var(axis=0) - counted).mean(axis=1))
        return np.array(added)

    def intervals(self, places: np.ndarray, errors: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """For each duration: depth, the factor to its bounds, and the interpolation error."""
        p = self.percents / 100
        for duration, added in enumerate(self._added.astype(places.dtype)):
            depth, own = (
                self.law.depths(duration, places, p),
                self.law.variance(duration, errors, p),
            )
            # Errors can offset one another, but never by more than this.
            total = np.maximum(own + added[:, None], own / 2)
            yield depth, np.exp(self.reach * np.sqrt(total)), depth * np.sqrt(own)

    def at(self, targets: Points) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        places, errors = np.stack([way.at(targets) for way in self._ways], axis=1, dtype=np.float32)
        for depth, factor, error in self.intervals(places, errors):
            yield depth, depth * factor, error

    def left_out(self) -> pd.DataFrame:
        places, errors = np.stack([way.left_out() for way in self._ways], axis=1)
        own = np.where(np.isnan(self._own), places, self._own)
        parts = []
        for duration, (predicted, _, error) in enumerate(self.intervals(places, errors)):
            observed = self.law.depths(duration, own, self.percents / 100)
            parts.append(
                self.rows(duration, depth_mm=observed, predicted_mm=predicted, standard_error=error)
            )
        return pd.concat(parts)

    def series(self, duration: int, **columns: np.ndarray) -> pd.DataFrame:
        """A table of arrays with a value a gauge, at the gauges that have this duration."""
        gauges = self._gauges_with(duration)
        keys = {"station_id": self._stations[gauges], "duration_min": self.durations[duration]}
        return pd.DataFrame(keys | {name: values[gauges] for name, values in columns.items()})

    def _gauges_with(self, duration: int) -> np.ndarray:
        return np.sort(self._series[0][self._series[1] == duration])

    def rows(self, duration: int, **columns: np.ndarray) -> pd.DataFrame:
        """A table of (probabilities, gauges) arrays, at the same gauges."""
        gauges = self._gauges_with(duration)
        keys = {
            "station_id": self._stations[gauges].repeat(len(self.percents)),
            "duration_min": self.durations[duration],
            "p_percent": np.tile(self.percents, len(gauges)),
        }
        return pd.DataFrame(keys | {name: v[:, gauges].T.ravel() for name, v in columns.items()})
