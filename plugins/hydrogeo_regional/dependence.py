"""How sampling errors go together, because gauges and durations share their storms."""

import numpy as np
from scipy.optimize import nnls

#: The correlation of two gauges' yearly anomalies is a sum of exponentials with these ranges.
STORM_RANGES_KM = np.array([10, 40, 160, 640, 2500.0])
#: Even two gauges at one place keep some error of their own.
MOST_CORRELATION = 0.95
_CLASSES_KM = np.geomspace(1, 3000, 30)
#: Pairs in a class of distance share their years, so more pair-years than this add little.
_MOST_PAIR_YEARS = 2000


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
    flat, present = (
        values.reshape(len(values), -1).astype(float) for values in (anomalies, counts > 0)
    )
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
