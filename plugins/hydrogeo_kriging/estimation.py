"""Fits a variogram by restricted maximum likelihood (Patterson and Thompson 1971).

REML needs no lag classes and allows for the trend. For each model and range the correlation
matrix is diagonalised once; every nugget and every surface then costs only a matrix product.
"""

from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import expit

from hydrogeo.contracts import VariogramSettings
from hydrogeo_kriging.variogram import MODELS, Shape

RANGES = 24
NUGGET_SHARES = np.concatenate([[0], expit(np.linspace(-8, 6, 43))])
#: A Gaussian model with less nugget swings wildly between close points.
LEAST_GAUSSIAN_NUGGET = 0.002
#: Larger networks are judged on a few blocks, whose likelihoods are multiplied.
MOST_POINTS, BLOCK_POINTS, MOST_BLOCKS = 300, 160, 4

Spectrum = tuple[np.ndarray, np.ndarray]


def estimate_shape(
    xy: np.ndarray, design: np.ndarray, values: np.ndarray, settings: VariogramSettings
) -> Shape:
    """The one shape that best suits all rows of `values`, each with a sill of its own."""
    models = MODELS if settings.variogram == "auto" else (settings.variogram,)
    shares = _nugget_shares(settings)
    if settings.range is not None and len(models) == len(shares) == 1:
        return Shape(models[0], settings.range, shares[0])
    blocks, spectra = _spectra(xy.tobytes(), design.tobytes(), models, settings.range)
    varying = values[np.ptp(values, axis=1) > 0]
    if not len(varying):
        return Shape(models[0], next(iter(spectra)).range, shares[-1])
    centred = varying - varying.mean(axis=1, keepdims=True)
    deviances = np.array(
        [_deviance(s, blocks, centred, shares, settings) for s in spectra.values()]
    )
    if len(shares) > 1:
        gaussian = np.array([shape.model == "gaussian" for shape in spectra])
        deviances[np.ix_(gaussian, shares < LEAST_GAUSSIAN_NUGGET)] = np.inf
    row, column = np.unravel_index(deviances.argmin(), deviances.shape)
    best = list(spectra)[row]
    return Shape(best.model, best.range, float(shares[column]))


def fixed_sill(settings: VariogramSettings, nugget_share: np.ndarray | float) -> np.ndarray | None:
    """The total sill that the user's numbers imply; None if it is left to the data."""
    if settings.partial_sill:
        return settings.partial_sill / (1 - np.asarray(nugget_share))
    return settings.nugget / np.asarray(nugget_share) if settings.nugget else None


def _nugget_shares(settings: VariogramSettings) -> np.ndarray:
    if settings.nugget is not None and settings.partial_sill is not None:
        return np.array([settings.nugget / (settings.nugget + settings.partial_sill)])
    if settings.nugget is None:
        return NUGGET_SHARES
    return NUGGET_SHARES[1:] if settings.nugget else NUGGET_SHARES[:1]


def _deviance(
    spectra: list[Spectrum],
    blocks: list[np.ndarray],
    values: np.ndarray,
    shares: np.ndarray,
    settings: VariogramSettings,
) -> np.ndarray:
    """−2 × the restricted log-likelihood at each nugget share, averaged over the surfaces."""
    eigenvalues = np.concatenate([spectrum[0] for spectrum in spectra])
    contrasts = np.hstack([values[:, b] @ s[1] for b, s in zip(blocks, spectra, strict=True)])
    variances = np.maximum(eigenvalues[:, None] * (1 - shares) + shares, 1e-12)
    squares = np.maximum(contrasts**2 @ (1 / variances), 1e-200)
    sill = fixed_sill(settings, shares)
    sill = squares / len(eigenvalues) if sill is None else sill
    misfit = len(eigenvalues) * np.log(sill) + squares / sill
    return np.log(variances).sum(axis=0) + misfit.mean(axis=0)


@lru_cache(maxsize=1)  # an atlas asks again for each duration, over the same gauges
def _spectra(
    xy_bytes: bytes, design_bytes: bytes, models: tuple[str, ...], fixed_range: float | None
) -> tuple[list[np.ndarray], dict[Shape, list[Spectrum]]]:
    xy = np.frombuffer(xy_bytes).reshape(-1, 2)
    design = np.frombuffer(design_bytes).reshape(len(xy), -1)
    spacing = np.median(KDTree(xy).query(xy, k=2)[0][:, 1])
    reach = 2 * np.hypot(*np.ptp(xy, axis=0))
    ranges = [fixed_range] if fixed_range else np.geomspace(spacing, reach, RANGES)
    spectra: dict[Shape, list[Spectrum]] = {Shape(m, float(r)): [] for m in models for r in ranges}
    blocks = likelihood_blocks(xy)
    for block in blocks:
        distances, basis = cdist(xy[block], xy[block]), contrast_basis(design[block])
        for shape, found in spectra.items():
            eigenvalues, vectors = np.linalg.eigh(basis.T @ shape.structured(distances) @ basis)
            found.append((eigenvalues, basis @ vectors))
    return blocks, spectra


def contrast_basis(design: np.ndarray) -> np.ndarray:
    """Orthonormal combinations of the points in which the trend cancels."""
    left, singular, _ = np.linalg.svd(design)
    return left[:, np.sum(singular > 1e-9 * singular[0]) :]


def likelihood_blocks(xy: np.ndarray) -> list[np.ndarray]:
    """All points; or compact blocks for the short distances, and a thinned one for the long."""
    blocks = [np.arange(len(xy))]
    if len(xy) <= MOST_POINTS:
        return blocks
    while len(blocks[0]) > BLOCK_POINTS:
        ordered = (
            b[np.argsort(xy[b, np.ptp(xy[b], axis=0).argmax()], kind="stable")] for b in blocks
        )
        blocks = [half for block in ordered for half in np.array_split(block, 2)]
    thinned = np.concatenate(blocks)[np.linspace(0, len(xy) - 1, BLOCK_POINTS).astype(int)]
    step = max(len(blocks) // MOST_BLOCKS, 1)
    return [*blocks[step // 2 :: step], thinned]
