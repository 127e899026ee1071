"""Geometric anisotropy: a range that depends on direction."""

from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.special import expit, logit

from hydrogeo_kriging.estimation import estimate_shape
from hydrogeo_kriging.sample import Sample, contrast_basis, likelihood_blocks
from hydrogeo_kriging.variogram import Shape

LEAST_POINTS = 30
#: A normal prior on the logarithm of the ratio, which keeps a lucky alignment from running away.
LOG_RATIO_SD = 0.3
#: The drop in deviance, after that prior, for which isotropy is given up.
LEAST_EVIDENCE = 2


def directional_shape(sample: Sample) -> Shape:
    """The fitted shape, with the anisotropy that was given or that the data clearly show."""
    settings = sample.settings
    if settings.anisotropy_ratio is not None and settings.anisotropy_angle is not None:
        return estimate_shape(sample, settings.anisotropy_ratio, settings.anisotropy_angle)
    shape = estimate_shape(sample)
    if settings.anisotropy == "none" or settings.range is not None:
        return shape
    if len(sample.points) < LEAST_POINTS or not np.ptp(sample.values, axis=1).any():
        return shape
    found = _search(sample, shape)
    return shape if found is None else estimate_shape(sample, found.ratio, found.angle)


def _search(sample: Sample, start: Shape) -> Shape | None:
    """The likeliest anisotropy, if it clearly beats isotropy."""
    from scipy.optimize import minimize

    design = sample.trend.design(sample.points)
    blocks = [(b, contrast_basis(design[b])) for b in likelihood_blocks(sample.points.xy)]
    contrasts = [basis.T @ sample.values[:, block].T for block, basis in blocks]

    def shape_at(point: np.ndarray) -> Shape:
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
