"""`pooled-gev`: a GEV with each cell's own mean, and a spread and shape shared with its neighbours.

The maps of L-CV and L-skewness (Hosking and Wallis 1997) are split into details of doubling size
by the à trous wavelet transform. The details of each size are kept as far as they exceed sampling
noise, as in Wiener's filter. The noise comes from a jackknife that leaves whole years out of all
cells at once, so a storm that crosses a hundred cells counts as one piece of evidence.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from hydrogeo.hydrology import GEV
from hydrogeo.toolkit import kernel

#: The jackknife deals the years into so many groups.
GROUPS = 10
#: The L-skewness of a shape of 0.114 ± 0.09, which is also the prior of `regional-gev`.
PRIOR_SKEWNESS, PRIOR_SKEWNESS_SD = 0.245, 0.06
#: The L-skewness of the shapes −0.4 and 0.5.
LEAST_SKEWNESS, MOST_SKEWNESS = -0.063, 0.535
#: A jackknife's own figures are noisy, so they are smoothed over this many sizes of detail.
_COVARIANCE_LEVELS = 3
_PAIRS = np.triu_indices(3)


@dataclass(frozen=True, eq=False)
class PooledGev:
    """One duration's fit. The last axis of each array is the cells."""

    #: The mean, L-CV and L-skewness.
    moments: np.ndarray
    #: The upper triangle of the covariance of the log mean, the L-CV and the L-skewness.
    covariance: np.ndarray
    percents: np.ndarray
    #: How many standard errors the upper bound lies above the depth.
    reach: float

    def at(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Depths and their upper bounds, as (percents, cells)."""
        mean, spread, skewness = self.moments[:, cells].astype(float)
        variate = gev_variate(self.percents, skewness)
        slope = (gev_variate(self.percents, skewness + 0.01) - variate) / 0.01
        growth = np.maximum(1 + spread * variate, 0.01)
        gradient = np.ones_like(growth), variate / growth, spread * slope / growth
        variance = sum(
            (1 + (i != j)) * gradient[i] * gradient[j] * own
            for i, j, own in zip(*_PAIRS, self.covariance[:, cells], strict=True)
        )
        # The error is a factor, except near zero, where it would be boundless.
        error = np.sqrt(np.maximum(variance, 0)) * growth
        level = np.maximum(growth, 1)
        return mean * growth, mean * (growth + level * np.expm1(self.reach * error / level))


def gev_variate(percents: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """The quantiles of a GEV whose mean is zero and whose L-scale is one."""
    shape = GEV.shape(skewness)
    location, scale = GEV.unit(shape)
    return location + scale * GEV.variate(percents[:, None] / 100, shape)


def fit_pooled(maxima: np.ndarray, percents: np.ndarray, confidence: float) -> PooledGev:
    """Fit (years, rows, columns), in which a cell has NaN throughout or at least four values."""
    maxima = maxima[np.isfinite(maxima).any(axis=(1, 2))]
    years, *shape = maxima.shape
    groups, series = min(years, GROUPS), np.ascontiguousarray(maxima.reshape(years, -1).T)
    order = np.argsort(series, axis=1)
    samples = _weighted_ratios(series, order, groups).reshape(groups + 1, 4, *shape)
    used = samples[0, 0] > 0
    details, overall = _details(samples[0], used)
    jackknife = (groups - 1) / groups

    noise, overalls = np.zeros(details.shape[:2]), []
    for sample in samples[1:]:
        own, own_overall = _details(sample, used)
        own -= details
        noise += jackknife * _power(own)
        overalls.append(own_overall)
    power = _power(details)
    kept = _real_share(power, noise)
    doubt = jackknife * groups * np.var(overalls, axis=0)[1]
    trust = PRIOR_SKEWNESS_SD**2 / (PRIOR_SKEWNESS_SD**2 + doubt)

    def pooled(
        sample: np.ndarray, details: np.ndarray, overall: np.ndarray, kept: np.ndarray
    ) -> np.ndarray:
        spread, skewness = np.einsum("sl,slc->sc", kept.astype(np.float32), details)
        skewness += PRIOR_SKEWNESS + trust * (overall[1] - PRIOR_SKEWNESS)
        return np.array([sample[3][used], spread + overall[0], skewness], np.float32)

    moments = pooled(samples[0], details, overall, kept)
    covariance = np.zeros((len(_PAIRS[0]), used.sum()), np.float32)
    for sample in samples[1:]:
        own, own_overall = _details(sample, used)
        # The shares are estimates too. A sample of fewer years has more noise.
        own_kept = _real_share(_power(own), noise / jackknife)
        shifts = pooled(sample, own, own_overall, own_kept) - moments
        shifts[0] /= moments[0]
        covariance += jackknife * shifts[_PAIRS[0]] * shifts[_PAIRS[1]]
    covariance = _evened(covariance, samples[0, 0], used)
    # What was smoothed away, though real, is an error too.
    lost = ((1 - kept) ** 2 * kept * power).sum(axis=1)
    covariance[3] += lost[0]
    covariance[5] += lost[1] + ((1 - trust) * PRIOR_SKEWNESS_SD) ** 2
    moments[1], moments[2] = (
        moments[1].clip(0.01, 0.95),
        moments[2].clip(LEAST_SKEWNESS, MOST_SKEWNESS),
    )
    full = np.full((len(moments) + len(covariance), used.size), np.nan, np.float32)
    full[:, used.ravel()] = np.vstack([moments, covariance])
    reach = float(special.stdtrit(years - 1, 0.5 + confidence / 200))
    return PooledGev(full[:3], full[3:], percents, reach)


def _real_share(power: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return np.clip(1 - noise / np.maximum(power, 1e-20), 0, 1)


def _power(details: np.ndarray) -> np.ndarray:
    return np.square(details).mean(axis=2, dtype=float)


def _details(sample: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The L-CV and L-skewness as their overall values plus details, which are (2, sizes, cells)."""
    totals = sample[:3].sum(axis=(1, 2), dtype=float)
    overall = totals[1:] / totals[:2]
    # The last level's smoothing spans half the grid, and what it leaves is one more detail.
    levels = max(math.ceil(math.log2(max(used.shape))) - 2, 1)
    ratios = np.empty((2, levels + 2, np.count_nonzero(used)), np.float32)
    places = np.flatnonzero(used)
    for level, sums in enumerate(_smoothings(sample[:3], levels)):
        _divide(sums.reshape(3, -1), places, overall, ratios[0, level], ratios[1, level])
    ratios[:, -1] = overall[:, None]
    return ratios[:, :-1] - ratios[:, 1:], overall


def _evened(covariance: np.ndarray, years: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Each cell takes its neighbourhood's covariance, scaled to the length of its own record."""
    layers = np.zeros((len(covariance) + 1, *used.shape), np.float32)
    layers[0], layers[1:, used] = used, covariance * years[used]
    *_, smooth = _smoothings(layers, _COVARIANCE_LEVELS)
    return smooth[1:, used] / (smooth[0, used] * years[used])


def _smoothings(layers: np.ndarray, levels: int) -> Iterator[np.ndarray]:
    """The layers as they are, and then smoothed over twice the distance each time."""
    yield layers
    for level in range(levels):
        rows, columns = (_taps(size, 2**level) for size in layers.shape[1:])
        layers = _smoothed(layers, rows, columns, 2**level)
        yield layers


def _taps(size: int, spacing: int) -> np.ndarray:
    """The places along an axis and two spacings beyond its ends, where it is mirrored."""
    places = np.arange(-2 * spacing, size + 2 * spacing) % (2 * size)
    return np.minimum(places, 2 * size - 1 - places)


@kernel
def _smoothed(
    layers: np.ndarray, rows: np.ndarray, columns: np.ndarray, spacing: int
) -> np.ndarray:
    """The weights 1, 4, 6, 4, 1 of the cubic B-spline, down the columns and then along the rows."""
    count, height, width = layers.shape
    out, line = np.empty_like(layers), np.empty(len(columns), np.float32)
    far, near, own = np.float32(1 / 16), np.float32(4 / 16), np.float32(6 / 16)
    for layer in range(count):
        plane = layers[layer]
        for row in range(height):
            a, b, c = plane[rows[row]], plane[rows[row + spacing]], plane[row]
            d, e = plane[rows[row + 3 * spacing]], plane[rows[row + 4 * spacing]]
            middle, result = line[2 * spacing :], out[layer, row]
            for n in range(width):
                middle[n] = far * (a[n] + e[n]) + near * (b[n] + d[n]) + own * c[n]
            for n in range(2 * spacing):
                line[n], middle[width + n] = (
                    middle[columns[n]],
                    middle[columns[width + 2 * spacing + n]],
                )
            b, d, e = line[spacing:], line[3 * spacing :], line[4 * spacing :]
            for n in range(width):
                result[n] = far * (line[n] + e[n]) + near * (b[n] + d[n]) + own * middle[n]
    return out


@kernel
def _divide(
    sums: np.ndarray,
    places: np.ndarray,
    overall: np.ndarray,
    spread: np.ndarray,
    skewness: np.ndarray,
) -> None:
    for cell in range(len(places)):
        years, second, third = sums[0, places[cell]], sums[1, places[cell]], sums[2, places[cell]]
        # A jackknife's sample may leave a cell with next to no values.
        spread[cell] = second / years if years > 0 else overall[0]
        skewness[cell] = third / second if second > 0 else overall[1]


@kernel
def _weighted_ratios(series: np.ndarray, order: np.ndarray, groups: int) -> np.ndarray:
    """n, n·λ₂/λ₁, n·λ₃/λ₁ and λ₁ of each cell: of all its years, and then without each group."""
    cells, years = series.shape
    out = np.zeros((groups + 1, 4, cells), np.float32)
    group_of = 1 + np.arange(years) % groups
    sums = np.empty((4, groups + 1))  # for the probability-weighted moments
    rank, b0, b1, b2 = sums[0], sums[1], sums[2], sums[3]
    for cell in range(cells):
        sums[:] = 0
        for year in order[cell]:
            depth, absent = series[cell, year], group_of[year]
            if np.isnan(depth):
                break
            for sample in range(groups + 1):
                counts = 1.0 * (sample != absent)
                b0[sample] += counts * depth
                b1[sample] += counts * depth * rank[sample]
                b2[sample] += counts * depth * rank[sample] * (rank[sample] - 1)
                rank[sample] += counts
        for sample in range(groups + 1):
            n = rank[sample]
            if n >= 3 and b0[sample] > 0:
                first = b1[sample] / ((n - 1) * b0[sample])
                second = b2[sample] / ((n - 1) * (n - 2) * b0[sample])
                out[sample, 0, cell], out[sample, 3, cell] = n, b0[sample] / n
                out[sample, 1, cell] = n * (2 * first - 1)
                out[sample, 2, cell] = n * (6 * second - 6 * first + 1)
            else:
                out[sample, 3, cell] = out[0, 3, cell]
    return out
