"""Discordancy and heterogeneity, after Hosking and Wallis (1997)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hydrogeo import InputError
from hydrogeo.hydrology import sample_lmoments

LEAST_SITES = 5
_NODES, _WEIGHTS = special.roots_legendre(400)


def discordancy(ratios: ArrayLike) -> np.ndarray:
    """Measure how far each site's L-moment ratios lie from those of its region.

    Parameters
    ----------
    ratios
        A row of L-CV, L-skewness and L-kurtosis for each of at least five sites.

    Returns
    -------
    numpy.ndarray
        Each site's D. Above 3 the site is discordant.

    References
    ----------
    Hosking and Wallis (1997), as used under "Regional GEV" in docs/methods/design-rainfall.md.

    Examples
    --------
    >>> import numpy as np
    >>> ratios = np.random.default_rng(0).normal([0.2, 0.17, 0.15], 0.01, (20, 3))
    >>> ratios[7, 0] = 0.4
    >>> np.flatnonzero(discordancy(ratios) > 3).tolist()
    [7]
    """
    centred = np.asarray(ratios, float) - np.mean(np.asarray(ratios, float), axis=0)
    if len(centred) < LEAST_SITES:
        raise InputError(f"Discordancy needs {LEAST_SITES} sites at least.")
    precision = np.linalg.pinv(centred.T @ centred)
    return len(centred) / 3 * np.einsum("si,ij,sj->s", centred, precision, centred)


def heterogeneity(
    ratios: ArrayLike, sizes: ArrayLike, *, simulations: int = 500, seed: int = 0
) -> float:
    """Measure how far the scatter of L-CV among a region's sites exceeds chance.

    Parameters
    ----------
    ratios
        A row of L-CV, L-skewness and L-kurtosis for each site.
    sizes
        The length of each site's record.
    simulations
        The number of homogeneous regions that are drawn from a kappa distribution.
    seed
        The seed of those draws.

    Returns
    -------
    float
        H₁. Above 2 the region is heterogeneous.

    References
    ----------
    Hosking and Wallis (1997), as used under "Regional GEV" in docs/methods/design-rainfall.md.

    Examples
    --------
    >>> ratios = [[l_cv, 0.17, 0.15] for l_cv in (0.1, 0.15, 0.2, 0.25, 0.3)]
    >>> heterogeneity(ratios, [40] * 5) > 2
    True
    """
    table, lengths = np.asarray(ratios, float), np.asarray(sizes, int)
    l_cv, *higher = np.average(table, axis=0, weights=lengths)
    k, h = fit_kappa(*higher)
    mean, spread = _kappa_lmoments(k, h)[:2]
    random = np.random.default_rng(seed)

    def simulated(size: int) -> np.ndarray:
        unit = (_kappa(random.random((simulations, size)), k, h) - mean) / spread
        first, second = sample_lmoments(1 + l_cv * unit, 2)
        return second / first

    def scatter(values: np.ndarray) -> np.ndarray:
        centre = np.average(values, axis=0, weights=lengths)
        return np.sqrt(np.average((values - centre) ** 2, axis=0, weights=lengths))

    by_chance = scatter(np.array([simulated(size) for size in lengths]))
    return float((scatter(table[:, 0]) - by_chance.mean()) / by_chance.std(ddof=1))


def fit_kappa(l_skewness: float, l_kurtosis: float) -> tuple[float, float]:
    """The kappa distribution's two shapes; or the nearest ones, as it cannot pass the logistic."""
    from scipy.optimize import least_squares

    def misfit(shapes: np.ndarray) -> np.ndarray:
        _, second, third, fourth = _kappa_lmoments(*shapes)
        return np.array([10 * (third / second - l_skewness), fourth / second - l_kurtosis])

    k, h = least_squares(misfit, [0, 0.1], bounds=([-0.6, -1], [0.9, 3])).x
    return k, h


def _kappa(p: np.ndarray, k: float, h: float) -> np.ndarray:
    return -special.boxcox(-special.boxcox(p, h), k)


def _kappa_lmoments(k: float, h: float) -> np.ndarray:
    p = np.sin(np.pi / 4 * (_NODES + 1)) ** 2  # crowds the nodes into both tails
    weighted = _WEIGHTS * np.pi / 2 * np.sqrt(p * (1 - p)) * _kappa(p, k, h)
    return np.array([weighted @ special.eval_sh_legendre(order, p) for order in range(4)])
