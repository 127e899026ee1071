"""The families that the Zelenhasić–Salvai model needs beyond the usual ones."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray as Array
from scipy import special

from hydrogeo.contracts import Distribution

#: At this shape a Pascal distribution is a Poisson one, to the precision of any record.
POISSON_LIMIT = 1e6
#: How many ranges of the sample the upper end of Johnson's distribution may lie above it.
FARTHEST_END = 1000


class _Counts(Distribution):
    lower_bound = "none"
    contestant = False
    discrete = vectorized = True

    def _least_count(self, p: Array, guess: Array, parameters: Sequence[Array]) -> Array:
        """The least count whose CDF reaches `p`, from the inverse of the CDF's smooth extension."""
        count = np.ceil(np.maximum(guess, 0))
        return count - ((count > 0) & (np.asarray(self.cdf(count - 1, 0, parameters)) >= p))


class Poisson(_Counts):
    name = "poisson"
    parameter_names = ("rate",)

    def fit(self, values: Array, bound: Array) -> Sequence[Array]:
        return (values.mean(axis=-1, keepdims=True),)

    def cdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        return np.where(x < 0, 0, special.pdtr(np.floor(np.maximum(x, 0)), parameters[0]))

    def quantile(self, p: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        return self._least_count(p, special.pdtrik(p, parameters[0]), parameters)

    def log_pdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        (rate,) = parameters
        return special.xlogy(x, rate) - rate - special.gammaln(x + 1)


class Pascal(_Counts):
    """The negative binomial. Its variance is mean + mean² / shape."""

    name = "pascal"
    parameter_names = ("mean", "shape")

    def fit(self, values: Array, bound: Array) -> Sequence[Array]:
        """Counts that vary no more than Poisson's get the shape `POISSON_LIMIT`."""
        mean = values.mean(axis=-1, keepdims=True)
        steps = np.arange(values.max())
        share_above = (values[..., None] > steps).mean(axis=-2)
        low, high = np.full_like(mean, np.log(1e-3)), np.full_like(mean, np.log(POISSON_LIMIT))
        for _ in range(30):
            middle = (low + high) / 2
            shape = np.exp(middle)
            pull = (share_above / (shape + steps)).sum(axis=-1, keepdims=True)
            rising = pull > np.log1p(mean / shape)
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        dispersed = values.var(axis=-1, keepdims=True) > mean
        return mean, np.where(dispersed, np.exp(high), POISSON_LIMIT)

    def cdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        mean, shape = parameters
        below = special.betainc(shape, np.floor(np.maximum(x, 0)) + 1, shape / (shape + mean))
        return np.where(x < 0, 0, below)

    def quantile(self, p: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        mean, shape = parameters
        return self._least_count(p, special.nbdtrik(p, shape, shape / (shape + mean)), parameters)

    def log_pdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        mean, shape = parameters
        ways = -special.betaln(shape, x + 1) - np.log(shape + x)
        return ways - shape * np.log1p(mean / shape) + special.xlogy(x, mean / (shape + mean))


class JohnsonSb(Distribution):
    """ln((x − lower) / (upper − x)) is normal (Johnson 1949). `lower` is at least the bound."""

    name = "johnson-sb"
    parameter_names = ("mu", "sigma", "lower", "upper")
    contestant = False
    vectorized = True

    def fit(self, values: Array, bound: Array) -> Sequence[Array]:
        """The likeliest ends, from grids that close in on them.

        The likelihood is unbounded at the extreme values, so each end stays at least half the
        outermost spacing away from the sample.
        """
        least, most = values.min(axis=-1, keepdims=True), values.max(axis=-1, keepdims=True)
        above, below = values - least, most - values
        limits = [
            (np.log(np.minimum(_half_spacing(above), least - bound)), np.log(least - bound)),
            (np.log(_half_spacing(below)), np.log(FARTHEST_END * (most - least))),
        ]
        best = [(near + far) / 2 for near, far in limits]
        offsets = np.linspace(-0.5, 0.5, 7)
        for _ in range(4):
            grids = [
                np.clip(centre + offsets * (far - near), near, far)
                for centre, (near, far) in zip(best, limits, strict=True)
            ]
            gains = _profile(above, below, np.exp(grids[0]), np.exp(grids[1]))
            places = np.divmod(gains.reshape(len(values), -1).argmax(axis=1), len(offsets))
            best = [
                np.take_along_axis(g, p[:, None], 1) for g, p in zip(grids, places, strict=True)
            ]
            offsets = offsets / 3
        lower, upper = least - np.exp(best[0]), most + np.exp(best[1])
        normal = np.log((values - lower) / (upper - values))
        return normal.mean(axis=-1, keepdims=True), normal.std(axis=-1, keepdims=True), lower, upper

    def cdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        mu, sigma, lower, upper = parameters
        share = np.clip((x - lower) / (upper - lower), 0, 1)
        return special.ndtr((special.logit(share) - mu) / sigma)

    def quantile(self, p: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        mu, sigma, lower, upper = parameters
        return lower + (upper - lower) * special.expit(mu + sigma * special.ndtri(p))

    def log_pdf(self, x: Array, bound: Array, parameters: Sequence[Array]) -> Array:
        mu, sigma, lower, upper = parameters
        inside = (x > lower) & (x < upper)
        share = np.where(inside, (x - lower) / (upper - lower), 0.5)
        width = sigma * np.sqrt(2 * np.pi) * (upper - lower) * share * (1 - share)
        density = -(((special.logit(share) - mu) / sigma) ** 2) / 2 - np.log(width)
        return np.where(inside, density, -np.inf)


def _half_spacing(distances: Array) -> Array:
    return np.where(distances > 0, distances, np.inf).min(axis=-1, keepdims=True) / 2


def _profile(above: Array, below: Array, low_gaps: Array, high_gaps: Array) -> Array:
    """The mean log-likelihood, less a constant, as (samples, lower ends, upper ends)."""
    left = np.log(above[:, None] + low_gaps[..., None])
    right = np.log(below[:, None] + high_gaps[..., None])
    centres = left.mean(axis=-1, keepdims=True), right.mean(axis=-1, keepdims=True)
    left, right = left - centres[0], right - centres[1]
    squares = (left**2).sum(axis=-1)[..., None] + (right**2).sum(axis=-1)[:, None]
    variance = (squares - 2 * left @ right.mT) / above.shape[-1]
    width = above.max(axis=-1)[:, None, None] + low_gaps[..., None] + high_gaps[:, None]
    return np.log(width) - centres[0] - centres[1].mT - np.log(variance) / 2
