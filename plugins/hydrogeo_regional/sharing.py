"""How one of a gauge's three numbers borrows from the other gauges."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from hydrogeo.contracts import Points, Sites
from hydrogeo.stats import surfaces as checks

LEAST_KRIGED_GAUGES = 8


class Shrunk:
    """Empirical Bayes without a map: each value is drawn towards the mean, noisy ones most.

    Values, of shape (samples, gauges), may be NaN for a gauge that has none.
    """

    def __init__(self, values: np.ndarray, noise: np.ndarray, usual: float, *, keep: bool) -> None:
        self.known, self.usual = np.isfinite(values), usual
        precision = self.known / noise
        self._weights = precision / precision.sum() if self.known.any() else precision
        self.between = 0.0
        if self.known.sum() > 1:  # DerSimonian and Laird (1986)
            squares = precision @ (np.nan_to_num(values) - self._mean(values[None]).item()) ** 2
            excess = squares - (self.known.sum() - 1)
            # An estimate of zero would claim that the gauges are certainly alike.
            doubt = np.sqrt(2 * (self.known.sum() - 1)) / 2
            self.between = max(excess, doubt) / (
                precision.sum() * (1 - self._weights @ self._weights)
            )
            precision = self.known / (noise + self.between)
            self._weights = precision / precision.sum()
        self._own = self.known * (1.0 if keep else self.between / (self.between + noise))
        self.mean, self._noise = float(self._mean(values[None]).item()), noise
        self._mean_variance = float(self._weights**2 @ (noise + self.between))

    def _mean(self, values: np.ndarray) -> np.ndarray:
        if not self.known.any():
            return np.full((len(values), 1), self.usual)
        return np.nan_to_num(values) @ self._weights[:, None]

    def smooth(self, values: np.ndarray) -> np.ndarray:
        return self._own * np.nan_to_num(values) + (1 - self._own) * self._mean(values)

    def variance(self) -> np.ndarray:
        rest = (1 - self._own) ** 2 * (self.between + self._mean_variance)
        return self._own**2 * self._noise + rest

    def at(self, targets: Points) -> np.ndarray:
        return np.repeat([[self.mean], [self.between + self._mean_variance]], len(targets), axis=1)

    def left_out(self) -> np.ndarray:
        spread = self.between + self._mean_variance + self._noise
        return np.array([np.full(len(spread), self.mean), spread])


class Kriged:
    """Carried between gauges by the user's interpolator, with short records weighing less."""

    def __init__(self, values: np.ndarray, noise: np.ndarray, sites: Sites, points: Points) -> None:
        self.known, self._sites, self._everywhere = np.isfinite(values), sites, points
        noisy = replace(points.take(self.known), noise=noise[None, self.known])
        self._points, merged, self._places = checks.merge_coincident(
            noisy, values[None, self.known]
        )
        self._fit = sites.interpolator.fit(self._points, merged, sites.variogram)
        self._noise = float(np.mean(noise[self.known]))
        predicted, errors = checks.leave_one_out(
            sites.interpolator, self._fit, self._points, merged, sites.variogram
        )
        self._miss = float(np.mean((predicted - merged) ** 2))
        self._left_out = np.vstack([predicted, np.where(np.isnan(errors), self._miss, errors**2)])
        # The nugget beyond the noise is each gauge's own character. A map cannot show it, but
        # the gauge's own figures should.
        nugget = float((self._fit.describe() or [{}])[0].get("nugget", 0))
        local = max(nugget - self._noise, 0)
        self._own, self._noises = self.known * local / (local + noise), noise

    def smooth(self, values: np.ndarray) -> np.ndarray:
        merged = checks.place_means(self._places, values[:, self.known])
        fit = self._fit.through(merged) or self._sites.interpolator.fit(
            replace(self._points, noise=None), merged, self._sites.variogram
        )
        return (
            self._own * np.nan_to_num(values) + (1 - self._own) * fit.predict(self._everywhere)[0]
        )

    def variance(self) -> np.ndarray:
        return self._own**2 * self._noises + (1 - self._own) ** 2 * self.at(self._everywhere)[1]

    def at(self, targets: Points) -> np.ndarray:
        """The prediction, and its variance as an estimate of the true, noise-free value."""
        values, errors = self._fit.predict(targets)
        with_noise = np.full_like(values, self._miss) if errors is None else errors**2
        least = self._noise / len(self._points)
        return np.vstack([values, np.maximum(with_noise - self._noise, least)])

    def left_out(self) -> np.ndarray:
        found = self.at(self._everywhere)
        found[:, self.known] = self._left_out[:, self._places]
        return found


def supported(points: Points, values: np.ndarray, noise: np.ndarray) -> list[str]:
    """The covariates that earn their place by BIC.

    Slope and spread are mostly noise at a gauge, so an idle covariate only adds error to them.
    """
    root, count = np.sqrt(1 / noise), len(points)

    def criterion(names: tuple[str, ...]) -> float:
        terms = [points.covariates[name] - points.covariates[name].mean() for name in names]
        design = np.column_stack([np.ones(count), *terms]) * root[:, None]
        misses = values * root - design @ np.linalg.lstsq(design, values * root)[0]
        return float(count * np.log(misses @ misses + 1e-300) + len(names) * np.log(count))

    sizes = range(len(points.covariates) + 1)
    return list(min((c for n in sizes for c in combinations(points.covariates, n)), key=criterion))


def share(
    values: np.ndarray, noise: np.ndarray, sites: Sites | None, points: Points | None
) -> list[Shrunk | Kriged]:
    """One way of sharing for each of index, slope and spread."""
    ways: list[Shrunk | Kriged] = []
    for own, variance, usual, keep in zip(
        values, noise, (0, 0, 1), (True, False, False), strict=True
    ):
        known = np.isfinite(own)
        if sites and points and len(np.unique(points.xy[known], axis=0)) >= LEAST_KRIGED_GAUGES:
            names = (
                list(points.covariates)
                if keep
                else supported(points.take(known), own[known], variance[known])
            )
            chosen = Points(points.xy, {name: points.covariates[name] for name in names})
            ways.append(Kriged(own, variance, sites, chosen))
        else:
            ways.append(Shrunk(own, variance, usual, keep=keep))
    return ways
