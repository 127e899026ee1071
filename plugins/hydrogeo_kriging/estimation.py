"""Fits a variogram by restricted maximum likelihood (Patterson and Thompson 1971).

REML needs no lag classes and allows for the trend. For each model and range the correlation
matrix is diagonalised once; every nugget and every surface then costs only a matrix product.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import expit

from hydrogeo.contracts import VariogramSettings
from hydrogeo_kriging.sample import Sample, contrast_basis, likelihood_blocks
from hydrogeo_kriging.variogram import MODELS, Shape

RANGES = 24
NUGGET_SHARES = np.concatenate([[0], expit(np.linspace(-8, 6, 43))])
#: A Gaussian model with less nugget swings wildly between close points.
LEAST_GAUSSIAN_NUGGET = 0.002
#: Few gauges stand close enough to show how smooth a field is, and a model that is too smooth
#: costs more than one too rough. This drop in deviance, "strong" on the scale of Kass and
#: Raftery (1995), is asked of any model that would replace the exponential.
STRONG_EVIDENCE = 6

Spectrum = tuple[np.ndarray, np.ndarray]


class Finalist(NamedTuple):
    """The likeliest shape of one model."""

    shape: Shape
    deviance: float
    miss: float


def estimate_shape(sample: Sample, ratio: float = 1, angle: float = 0) -> Shape:
    """The one shape that best suits all the surfaces, each with a sill of its own."""
    settings = sample.settings
    models = MODELS if settings.variogram == "auto" else (settings.variogram,)
    shares = _nugget_shares(settings)
    frame = Shape(models[0], settings.range or 1, float(shares[-1]), ratio, angle)
    if settings.range is not None and len(models) == len(shares) == 1:
        return frame
    if not np.ptp(sample.values, axis=1).any():
        return frame
    arrays = frame.isotropic(sample.points.xy), sample.trend.design(sample.points), sample.nuggets
    blocks, spectra = _spectra(
        np.column_stack(arrays).tobytes(), len(sample.points), models, settings.range
    )
    centred = sample.values - sample.values.mean(axis=1, keepdims=True)
    finalists = []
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
        finalists.append(Finalist(best, deviances[row, column], miss))
    return choose(finalists)


def choose(finalists: list[Finalist]) -> Shape:
    """The exponential, unless another is far likelier and also predicts left-out points better."""
    default = next((f for f in finalists if f.shape.model == "exponential"), finalists[0])
    better = [
        finalist
        for finalist in finalists
        if finalist.deviance < default.deviance - STRONG_EVIDENCE and finalist.miss < default.miss
    ]
    return min(better, key=lambda finalist: finalist.miss, default=default).shape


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
) -> tuple[list[np.ndarray], dict[Shape, list[Spectrum]]]:
    """`table` has a row for each point: its coordinates, its trend terms and its nugget."""
    columns = np.frombuffer(table).reshape(count, -1)
    xy, design, deviations = columns[:, :2], columns[:, 2:-1], np.sqrt(columns[:, -1:])
    spacing = np.median(KDTree(xy).query(xy, k=2)[0][:, 1])
    reach = 2 * np.hypot(*np.ptp(xy, axis=0))
    ranges = [fixed_range] if fixed_range else np.geomspace(spacing, reach, RANGES)
    spectra: dict[Shape, list[Spectrum]] = {Shape(m, float(r)): [] for m in models for r in ranges}
    blocks = likelihood_blocks(xy)
    for block in blocks:
        # Scaled so that the nugget's covariance is the identity.
        basis = contrast_basis(design[block] / deviations[block]) / deviations[block]
        distances = cdist(xy[block], xy[block])
        for shape, found in spectra.items():
            eigenvalues, vectors = np.linalg.eigh(basis.T @ shape.structured(distances) @ basis)
            found.append((eigenvalues, basis @ vectors))
    return blocks, spectra
