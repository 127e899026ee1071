"""Splits the series' statistics into the region's law and three numbers for each gauge."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hydrogeo.contracts.frequency_model import Sampling
from hydrogeo.stats import lmoments
from hydrogeo_regional.durations import MOST_EXPONENT, SIGNIFICANT, Curve, fit_curve
from hydrogeo_regional.growth import Law
from hydrogeo_regional.resampling import Statistics

#: Daily rain has about this shape worldwide (Papalexiou and Koutsoyiannis 2013). The deviation
#: is twice theirs, so that it steadies a single gauge and leaves a network to its own data.
PRIOR_SHAPE, PRIOR_SHAPE_SD = 0.114, 0.09
LEAST_SHAPE, MOST_SHAPE = -0.4, 0.5
#: A gauge has a slope of its own if its durations span this share of the network's range.
LEAST_SPAN = 0.5


@dataclass(frozen=True)
class Pooled:
    """Lists and first axes run over the observed sample and then its resamples."""

    laws: list[Law]
    #: Shape (samples, 3, gauges): index, slope and spread. A slope may be NaN.
    gauges: np.ndarray
    #: Shape (3, gauges): their sampling variances.
    noise: np.ndarray
    curve: Curve
    multiscaling: float
    prior_weight: float
    #: The duration that most gauges have, at which the slope has no effect.
    reference: int


def pool(statistics: Statistics, sampling: Sampling) -> Pooled:
    minutes, size = statistics.durations.astype(float), statistics.size
    by_station, by_duration = (
        sparse.csr_array((size * 1.0, (np.arange(len(size)), group)))
        for group in (statistics.station, statistics.duration)
    )
    weights = by_duration.sum(axis=0)
    curve = fit_curve(
        minutes, _duration_effects(statistics.mean_log, by_station, by_duration), weights
    )
    lever = np.log(minutes + curve.theta)
    reference = int(np.abs(lever - np.average(lever, weights=weights)).argmin())
    lever -= lever[reference]

    multiscaling = _multiscaling(statistics, by_station, by_duration, lever, curve)
    relative = statistics.l_cv / np.exp(np.outer(multiscaling, lever[statistics.duration]))
    l_cv = np.average(relative, axis=1, weights=size)
    spreads = relative @ by_station / by_station.sum(axis=0) / l_cv[:, None]
    # The rarest depths follow the product of mean and L-CV, which must not fall with duration.
    rare = curve.log_depth[0] + multiscaling[0] * lever
    log_depths = curve.log_depth + np.maximum.accumulate(rare) - rare
    rises = np.diff(np.maximum.accumulate(rare)) / np.diff(lever)
    least_slope = -float(rises.min(initial=1))
    residuals = statistics.mean_log - log_depths[:, statistics.duration]
    gauges = np.stack([*_lines(residuals, statistics, by_station, lever), spreads], axis=1)

    # A gauge's own bootstrap variance is too rough to weigh it by, so one figure is shared.
    years = np.zeros(len(statistics.stations))
    np.maximum.at(years, statistics.station, size)
    variances = np.ma.masked_invalid(gauges[1:].var(axis=0) * years).mean(axis=1).filled(0)
    shapes, prior_weight = _shapes(statistics, sampling, years.sum())
    laws = [
        Law(sampling, shape, log_depth, lever, level * np.exp(exponent * lever), least_slope)
        for shape, log_depth, level, exponent in zip(
            shapes, log_depths, l_cv, multiscaling, strict=True
        )
    ]
    noise = np.maximum(np.outer(variances, 1 / years), 1e-12)
    return Pooled(laws, gauges, noise, curve, multiscaling[0], prior_weight, reference)


def _duration_effects(
    values: np.ndarray, by_station: sparse.sparray, by_duration: sparse.sparray
) -> np.ndarray:
    """Least squares for value = gauge + duration, so it matters not which gauge has which."""
    totals, weights = by_station.sum(axis=0), by_duration.sum(axis=0)
    shared = (by_station.T @ by_duration.sign()).toarray()
    normal = np.diag(weights) - shared.T @ (shared / totals[:, None])
    # Where no gauge links two durations, the gauges are taken to be alike.
    ridge = 1e-6 * weights
    right = values @ by_duration * (1 + 1e-6) - (values @ by_station / totals) @ shared
    return np.linalg.solve(normal + np.diag(ridge), right.T).T


def _multiscaling(
    statistics: Statistics,
    by_station: sparse.sparray,
    by_duration: sparse.sparray,
    lever: np.ndarray,
    curve: Curve,
) -> np.ndarray:
    """The exponent by which L-CV falls with duration; zero unless the data show it."""
    if len(lever) < 2:
        return np.zeros(len(statistics.l_cv))
    effects = _duration_effects(statistics.l_cv, by_station, by_duration)
    root = np.sqrt(by_duration.sum(axis=0))
    exponents = np.polyfit(lever, np.log(np.maximum(effects, 1e-3)).T, 1, w=root)[0]
    moves, found = exponents - exponents[0], max(exponents[0], curve.eta - MOST_EXPONENT)
    # Taken as zero, it is still uncertain.
    return moves + (found if exponents[0] < -SIGNIFICANT * moves[1:].std() else 0)


def _lines(
    residuals: np.ndarray, statistics: Statistics, by_station: sparse.sparray, lever: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each gauge's straight line through its departures from the region's curve."""
    x, totals = lever[statistics.duration], by_station.sum(axis=0)
    centre, level = x @ by_station / totals, residuals @ by_station / totals
    centred = x - centre[statistics.station]
    low, high = np.full((2, len(totals)), [[np.inf], [-np.inf]])
    np.minimum.at(low, statistics.station, x)
    np.maximum.at(high, statistics.station, x)
    slope = (residuals * centred) @ by_station / np.maximum(centred**2 @ by_station, 1e-12)
    # A slope of its own may carry a gauge as far beyond its durations as they span.
    carried = np.where(np.abs(centre) <= high - low, slope, 0)
    return level - carried * centre, np.where(
        high - low > LEAST_SPAN * np.ptp(lever), slope, np.nan
    )


def _shapes(statistics: Statistics, sampling: Sampling, years: float) -> tuple[np.ndarray, float]:
    """The region's shape in each sample, and the weight that the prior has in it."""
    skewness = (statistics.l_third @ statistics.size) / (statistics.l_cv @ statistics.size)
    shapes = (lmoments.gev_shape if sampling == "amp" else lmoments.gpd_shape)(
        np.clip(skewness, -0.9, 0.9)
    )
    scatter = max(shapes[1:].var(), 1e-12)
    # A short record with no great storm does not show how little it knows.
    variance = max(scatter, (0.56 if sampling == "amp" else 1.0) / years)
    weight = variance / (variance + PRIOR_SHAPE_SD**2)
    centre = shapes[0] + weight * (PRIOR_SHAPE - shapes[0])
    moves = (shapes - shapes[0]) * np.sqrt((1 - weight) * variance / scatter)
    return np.clip(np.clip(centre, LEAST_SHAPE, MOST_SHAPE) + moves, -0.9, 0.8), weight
