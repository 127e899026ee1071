"""Every series' statistics, and their sampling errors, by a bootstrap of whole years.

Gauges and durations share their storms, so their errors go together. Drawing a year takes all its
gauges and durations along, which keeps that dependence. The yearly anomalies give its correlations.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import nnls

from hydrogeo.hydrology import MaximaSeries
from hydrogeo.toolkit import kernel

#: For the logarithm, a depth counts as at least this share of its series' median.
LEAST_SHARE_OF_MEDIAN = 0.1
#: The correlation of two gauges' yearly anomalies is a sum of exponentials with these ranges.
STORM_RANGES_KM = np.array([10, 40, 160, 640, 2500.0])
#: Even two gauges at one place keep some error of their own.
MOST_CORRELATION = 0.95
_CLASSES_KM = np.geomspace(1, 3000, 30)
#: Pairs in a class of distance share their years, so more pair-years than this add little.
_MOST_PAIR_YEARS = 2000


@dataclass(frozen=True)
class Statistics:
    """The last axis is the series. Row 0 is the observed sample, and the others are resamples."""

    stations: pd.Index
    durations: np.ndarray
    #: For each series: its place in `stations` and in `durations`, and its length.
    station: np.ndarray
    duration: np.ndarray
    size: np.ndarray
    #: Shape (durations, gauges, years): the number of values, and the sum of their log anomalies.
    counts: np.ndarray
    anomalies: np.ndarray
    #: For each duration, the variance of a log depth about its series' mean.
    log_variance: np.ndarray
    #: Of each observed series.
    mean: np.ndarray
    mean_log: np.ndarray
    #: λ₂/λ₁ and λ₃/λ₁.
    l_cv: np.ndarray
    l_third: np.ndarray

    def table(self, values: np.ndarray) -> np.ndarray:
        """A value for each series as (durations, gauges), with NaN where there is no series."""
        table = np.full(self.counts.shape[:2], np.nan)
        table[self.duration, self.station] = values
        return table

    def weights(self, group: np.ndarray) -> sparse.sparray:
        """Shape (series, groups): each series' length, in the column of its gauge or duration."""
        return sparse.csr_array((self.size * 1.0, (np.arange(len(group)), group)))

    def duration_means(self, values: np.ndarray) -> np.ndarray:
        """The mean over gauges, in which long records weigh more."""
        weights = self.weights(self.duration)
        return values @ weights / weights.sum(axis=0)

    def index(self) -> tuple[np.ndarray, np.ndarray]:
        """Tables of each series' mean log depth, and of its sampling variance."""
        return self.table(self.mean_log[0]), self.log_variance[:, None] / self.table(self.size)

    def spread(self) -> tuple[np.ndarray, np.ndarray]:
        """Tables of each series' L-CV over its duration's mean, and of its sampling variance."""
        means, freedom = self.duration_means(self.l_cv[0])[:, None], self.size - 1
        # A gauge's own bootstrap variance is too rough to weigh it by, so one figure is shared.
        yearly = self.duration_means(self.l_cv[1:].var(axis=0) * freedom)[:, None] / means**2
        return self.table(self.l_cv[0]) / means, np.maximum(yearly / self.table(freedom), 1e-8)


def resample(maxima: pd.DataFrame, resamples: int, seed: int) -> Statistics:
    stations = pd.Index(maxima["station_id"].unique())
    years = maxima["year"]
    if "event_year" in maxima and maxima["event_year"].notna().all():
        years = maxima["event_year"]
    rows = maxima.assign(block=pd.factorize(years, sort=True)[0])
    rows = rows.sort_values([*MaximaSeries.KEYS, "depth_mm"])
    groups, blocks = rows.groupby(MaximaSeries.KEYS)["depth_mm"], rows["block"].to_numpy()
    keys, count = groups.size(), int(blocks.max()) + 1
    draws = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), resamples)
    found = np.empty((3, resamples + 1, len(keys)))
    depths = rows["depth_mm"].to_numpy(float)
    logs = np.log(np.maximum(depths, LEAST_SHARE_OF_MEDIAN * groups.transform("median").to_numpy()))
    edges = np.append(0, keys.cumsum())
    _moments(depths, logs, blocks, edges, np.vstack([np.ones(count, int), draws]), found)
    # Resamples repeat values, which shifts them. Only their scatter is wanted, and it is
    # too small by the usual factor.
    sizes = keys.to_numpy()
    found[:, 1:] -= found[:, 1:].mean(axis=1, keepdims=True)
    found[:, 1:] = found[:, :1] + found[:, 1:] * np.sqrt(sizes / (sizes - 1))
    durations, duration = np.unique(keys.index.get_level_values(1), return_inverse=True)
    station = stations.get_indexer(keys.index.get_level_values(0))

    departures = logs - found[0, 0].repeat(sizes)
    cells = duration.repeat(sizes), station.repeat(sizes), blocks
    counts, anomalies = np.zeros((2, len(durations), len(stations), count), np.float32)
    np.add.at(counts, cells, 1)
    np.add.at(anomalies, cells, departures)
    variance = np.bincount(cells[0], departures**2) / np.bincount(duration, sizes - 1)
    means = groups.mean().to_numpy()
    return Statistics(
        stations, durations, station, duration, sizes, counts, anomalies, variance, means, *found
    )


@kernel
def _moments(
    depths: np.ndarray,
    logs: np.ndarray,
    blocks: np.ndarray,
    edges: np.ndarray,
    counts: np.ndarray,
    out: np.ndarray,
) -> None:
    """Probability-weighted moments of sorted series, with each year taken `counts` times."""
    for series in range(len(edges) - 1):
        for draw in range(len(counts)):
            size = log_sum = plain = once = twice = 0.0
            for row in range(edges[series], edges[series + 1]):
                for _ in range(counts[draw, blocks[row]]):
                    plain += depths[row]
                    once += depths[row] * size
                    twice += depths[row] * size * (size - 1)
                    log_sum += logs[row]
                    size += 1
            if size < 3 or plain == 0:  # a short record that this draw all but missed
                out[:, draw, series] = out[:, 0, series]
                continue
            first, second = once / (size - 1) / plain, twice / ((size - 1) * (size - 2)) / plain
            out[0, draw, series] = log_sum / size
            out[1, draw, series] = 2 * first - 1
            out[2, draw, series] = 6 * second - 6 * first + 1


def between_gauges(anomalies: np.ndarray, counts: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """The correlation of the gauges' mean log depths, from (gauges, years) arrays."""
    overlap, products = (_cosines(rows) for rows in (counts, anomalies))
    pairs = np.triu_indices(len(distances), 1)
    classes = np.digitize(distances[pairs], _CLASSES_KM)
    years = np.count_nonzero(counts, axis=1)
    length = np.sqrt(np.outer(years, years))[pairs]
    shared, together, apart = (
        np.bincount(classes, length * values[pairs])
        for values in (overlap, products, overlap * distances)
    )
    if not (seen := shared > 0).any():
        return np.eye(len(distances))
    root = (1 / shared[seen] + 1 / _MOST_PAIR_YEARS) ** -0.5
    decays = np.exp(-(apart[seen] / shared[seen])[:, None] / STORM_RANGES_KM)
    shares = nnls(decays * root[:, None], together[seen] / shared[seen] * root)[0]
    shares /= max(1, shares.sum() / MOST_CORRELATION)
    correlation = overlap * sum(
        share * np.exp(-distances / reach)
        for share, reach in zip(shares, STORM_RANGES_KM, strict=True)
        if share
    )
    np.fill_diagonal(correlation, 1)
    return correlation


def between_durations(anomalies: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Shape (gauges, durations, durations), from (durations, gauges, years) arrays."""
    flat = anomalies.reshape(len(anomalies), -1).astype(float)
    present = (counts > 0).reshape(flat.shape).astype(float)
    squares = flat**2 @ present.T
    pooled = flat @ flat.T / np.sqrt(squares * squares.T + 1e-300)
    # Pairs of durations come from different gauges, so the matrix need not be a valid one.
    values, vectors = np.linalg.eigh(pooled)
    pooled = _cosines(vectors * np.sqrt(np.maximum(values, 0)))
    correlation = MOST_CORRELATION * pooled * _cosines(counts.swapaxes(0, 1))
    correlation[:, *np.diag_indices(len(pooled))] = 1
    return correlation


def _cosines(rows: np.ndarray) -> np.ndarray:
    rows = rows.astype(float)
    unit = rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1e-300)
    return unit @ unit.swapaxes(-1, -2)
