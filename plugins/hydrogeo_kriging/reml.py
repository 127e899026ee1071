"""Fits a variogram by restricted maximum likelihood (Patterson and Thompson 1971).

REML needs no lag classes and allows for the trend. For each model and range the correlation
matrix is diagonalised once; every nugget and every surface then costs only a matrix product.
Geometric anisotropy, a range that depends on direction, is searched for afterwards.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import expit, logit

from hydrogeo.contracts import VariogramSettings
from hydrogeo.toolkit import worker_count
from hydrogeo_kriging.variogram import MODELS, Sample, Variogram

RANGES = 24
NUGGET_SHARES = np.concatenate([[0], expit(np.linspace(-8, 6, 43))])
#: A Gaussian model with less nugget swings wildly between close points.
LEAST_GAUSSIAN_NUGGET = 0.002
#: Few gauges stand close enough to show how smooth a field is, and a model that is too smooth
#: costs more than one too rough. This drop in deviance, "strong" on the scale of Kass and
#: Raftery (1995), is asked of any model that would replace the exponential.
STRONG_EVIDENCE = 6
#: Larger networks are judged on a few blocks, whose likelihoods are multiplied.
MOST_POINTS, BLOCK_POINTS, MOST_BLOCKS = 300, 160, 4
LEAST_POINTS_FOR_ANISOTROPY = 30
#: A normal prior on the logarithm of the ratio, which keeps a lucky alignment from running away.
LOG_RATIO_SD = 0.3
#: The drop in deviance, after that prior, for which isotropy is given up.
LEAST_EVIDENCE = 2

Spectrum = tuple[np.ndarray, np.ndarray]


class Candidate(NamedTuple):
    """The likeliest shape of one model."""

    shape: Variogram
    deviance: float
    miss: float


def fit_variogram(sample: Sample) -> Variogram:
    """The fitted shape, with the anisotropy that was given or that the data clearly show."""
    settings = sample.settings
    if settings.anisotropy_ratio is not None and settings.anisotropy_angle is not None:
        return _fit_shape(sample, settings.anisotropy_ratio, settings.anisotropy_angle)
    shape = _fit_shape(sample)
    if settings.anisotropy == "none" or settings.range is not None:
        return shape
    if len(sample.points) < LEAST_POINTS_FOR_ANISOTROPY or not np.ptp(sample.values, axis=1).any():
        return shape
    found = _search_anisotropy(sample, shape)
    return shape if found is None else _fit_shape(sample, found.ratio, found.angle)


def _fit_shape(sample: Sample, ratio: float = 1, angle: float = 0) -> Variogram:
    """The one shape that best suits all the surfaces, each with a sill of its own."""
    settings = sample.settings
    models = MODELS if settings.variogram == "auto" else (settings.variogram,)
    shares = _nugget_shares(settings)
    frame = Variogram(models[0], settings.range or 1, float(shares[-1]), ratio, angle)
    if settings.range is not None and len(models) == len(shares) == 1:
        return frame
    if not np.ptp(sample.values, axis=1).any():
        return frame
    arrays = frame.isotropic(sample.points.xy), sample.trend.design(sample.points), sample.nuggets
    blocks, spectra = _spectra(
        np.column_stack(arrays).tobytes(), len(sample.points), models, settings.range
    )
    centred = sample.values - sample.values.mean(axis=1, keepdims=True)
    candidates = []
    for model in models:
        shapes = [shape for shape in spectra if shape.model == model]
        deviances = np.array(
            [_deviance(sample, spectra[s], blocks, centred, shares) for s in shapes]
        )
        if model == "gaussian" and len(shares) > 1:
            deviances[:, shares < LEAST_GAUSSIAN_NUGGET] = np.inf
        row, column = np.unravel_index(deviances.argmin(), deviances.shape)
        best = replace(shapes[row], nugget_share=float(shares[column]), ratio=ratio, angle=angle)
        miss = _leave_one_out_miss(spectra[shapes[row]], blocks, centred, best.nugget_share)
        candidates.append(Candidate(best, deviances[row, column], miss))
    return _choose(candidates)


def _choose(candidates: list[Candidate]) -> Variogram:
    """The exponential, unless another is far likelier and also predicts left-out points better."""
    default = next((c for c in candidates if c.shape.model == "exponential"), candidates[0])
    limit = default.deviance - STRONG_EVIDENCE
    better = [c for c in candidates if c.deviance < limit and c.miss < default.miss]
    return min(better, key=lambda candidate: candidate.miss, default=default).shape


def _leave_one_out_miss(
    spectra: list[Spectrum], blocks: list[np.ndarray], values: np.ndarray, share: float
) -> float:
    """The logarithm of the leave-one-out sum of squares, averaged over the surfaces."""
    squares = np.full(len(values), 1e-200)
    for (eigenvalues, vectors), block in zip(spectra, blocks, strict=True):
        precision = (vectors / np.maximum(eigenvalues * (1 - share) + share, 1e-12)) @ vectors.T
        misses = values[:, block] @ precision / np.maximum(precision.diagonal(), 1e-10)
        squares += (misses**2).sum(axis=1)
    return float(np.log(squares).mean())


def _nugget_shares(settings: VariogramSettings) -> np.ndarray:
    if settings.nugget is not None and settings.partial_sill is not None:
        return np.array([settings.nugget / (settings.nugget + settings.partial_sill)])
    if settings.nugget is None:
        return NUGGET_SHARES
    return NUGGET_SHARES[1:] if settings.nugget else NUGGET_SHARES[:1]


def _deviance(
    sample: Sample,
    spectra: list[Spectrum],
    blocks: list[np.ndarray],
    values: np.ndarray,
    shares: np.ndarray,
) -> np.ndarray:
    """−2 × the restricted log-likelihood at each nugget share."""
    eigenvalues = np.concatenate([spectrum[0] for spectrum in spectra])
    contrasts = np.hstack([values[:, b] @ s[1] for b, s in zip(blocks, spectra, strict=True)])
    variances = np.maximum(eigenvalues[:, None] * (1 - shares) + shares, 1e-12)
    squares = contrasts**2 @ (1 / variances)
    return np.log(variances).sum(axis=0) + sample.misfit(squares, len(eigenvalues), shares)


@lru_cache(maxsize=1)  # an atlas asks again for each duration, over the same gauges
def _spectra(
    table: bytes, count: int, models: tuple[str, ...], fixed_range: float | None
) -> tuple[list[np.ndarray], dict[Variogram, list[Spectrum]]]:
    """`table` has a row for each point: its coordinates, its trend terms and its nugget."""
    columns = np.frombuffer(table).reshape(count, -1)
    xy, design, deviations = columns[:, :2], columns[:, 2:-1], np.sqrt(columns[:, -1:])
    spacing = np.median(KDTree(xy).query(xy, k=2)[0][:, 1])
    reach = 2 * np.hypot(*np.ptp(xy, axis=0))
    ranges = [fixed_range] if fixed_range else np.geomspace(spacing, reach, RANGES)
    shapes = [Variogram(model, float(own)) for model in models for own in ranges]
    blocks = _likelihood_blocks(xy)

    def spectra_of(block: np.ndarray) -> Iterator[Spectrum]:
        # Scaled so that the nugget's covariance is the identity.
        scale = 1 / deviations[block]
        trend = _orthonormal(design[block] * scale)[0]
        distances, scales = cdist(xy[block], xy[block]), scale * scale.T

        def spectrum(shape: Variogram) -> Spectrum:
            eigenvalues, vectors = _diagonalise(shape.structured(distances) * scales, trend)
            return eigenvalues, vectors * scale

        return pool.map(spectrum, shapes)

    with ThreadPoolExecutor(worker_count()) as pool:
        by_shape = zip(*map(spectra_of, blocks), strict=True)
        return blocks, dict(zip(shapes, map(list, by_shape), strict=True))


def _diagonalise(matrix: np.ndarray, trend: np.ndarray) -> Spectrum:
    """Within the combinations in which the orthonormal columns of `trend` cancel."""
    # The trend's directions are given the eigenvalue −1, so that they come first.
    terms, across = trend.shape[1], matrix @ trend
    across -= trend @ (trend.T @ across - np.eye(terms)) / 2
    matrix -= np.hstack([trend, across]) @ np.hstack([across, trend]).T
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return eigenvalues[terms:], vectors[:, terms:]


def _search_anisotropy(sample: Sample, start: Variogram) -> Variogram | None:
    """The likeliest anisotropy, if it clearly beats isotropy."""
    from scipy.optimize import minimize

    design = sample.trend.design(sample.points)
    blocks = [(b, _orthonormal(design[b])[1]) for b in _likelihood_blocks(sample.points.xy)]
    contrasts = [basis.T @ sample.values[:, block].T for block, basis in blocks]

    def shape_at(point: np.ndarray) -> Variogram:
        # The stretch is a vector at twice the angle, so that isotropy is an ordinary point.
        log_range, nugget, *stretch = np.clip(np.r_[point, 0, 0][:4], -12, 12)
        log_ratio = min(float(np.hypot(*stretch)), 3)
        return replace(
            start,
            range=start.range * np.exp(log_range + log_ratio / 2),
            nugget_share=float(expit(nugget)),
            ratio=float(np.exp(log_ratio)),
            angle=float(np.degrees(np.arctan2(stretch[1], stretch[0])) / 2 % 180),
        )

    def deviance(point: np.ndarray) -> float:
        shape, squares, total = shape_at(point), np.zeros(len(sample.values)), 0.0
        for (block, basis), contrast in zip(blocks, contrasts, strict=True):
            covariances = shape.covariances(sample.points.xy[block], sample.nuggets[block])
            lower = linalg.cholesky(basis.T @ covariances @ basis, lower=True)
            squares += (linalg.solve_triangular(lower, contrast, lower=True) ** 2).sum(axis=0)
            total += 2 * np.log(lower.diagonal()).sum()
        freedom, share = sum(map(len, contrasts)), np.array([shape.nugget_share])
        prior = (np.log(shape.ratio) / LOG_RATIO_SD) ** 2
        return float(total + sample.misfit(squares[:, None], freedom, share)[0] + prior)

    def best(first: np.ndarray) -> tuple[float, np.ndarray]:
        simplex = first + np.vstack([np.zeros(len(first)), 0.5 * np.eye(len(first))])
        options = {"initial_simplex": simplex, "xatol": 0.03, "fatol": 0.02, "maxfev": 300}
        result = minimize(deviance, first, method="Nelder-Mead", options=options)
        return result.fun, result.x

    plain, at = best(np.array([0, logit(np.clip(start.nugget_share, 0.01, 0.99))]))
    stretched, at = best(np.r_[at, 0, 0])
    return shape_at(at) if stretched < plain - LEAST_EVIDENCE else None


def _orthonormal(design: np.ndarray) -> list[np.ndarray]:
    """Combinations of the points: those that span the trend, and those in which it cancels."""
    left, singular, _ = np.linalg.svd(design)
    return np.hsplit(left, [np.sum(singular > 1e-9 * singular[0])])


def _likelihood_blocks(xy: np.ndarray) -> list[np.ndarray]:
    """All points; or compact blocks for the short distances, and a thinned one for the long."""
    if len(xy) <= MOST_POINTS:
        return [np.arange(len(xy))]
    blocks = compact_blocks(xy)
    thinned = np.concatenate(blocks)[np.linspace(0, len(xy) - 1, BLOCK_POINTS).astype(int)]
    step = max(len(blocks) // MOST_BLOCKS, 1)
    return [*blocks[step // 2 :: step], thinned]


def compact_blocks(xy: np.ndarray) -> list[np.ndarray]:
    """Halve the points across their longer side until the blocks are small."""
    blocks = [np.arange(len(xy))]
    while len(blocks[0]) > BLOCK_POINTS:
        sides = (xy[b, np.ptp(xy[b], axis=0).argmax()] for b in blocks)
        ordered = [b[side.argsort(kind="stable")] for b, side in zip(blocks, sides, strict=True)]
        blocks = [half for block in ordered for half in np.array_split(block, 2)]
    return blocks
