"""Depth-duration-frequency curves at points, and the hyetographs that follow from them.

Between tabulated values, log depth is linear in log duration, and depth is linear in the reduced
variate. Both keep the order of the table. Nothing is extrapolated.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from hydrogeo import InputError
from hydrogeo.contracts import Sampling
from hydrogeo_atlas.layout import LARGE_RAISE

#: dm³/(s·ha) for 1 mm a minute.
UNIT_INTENSITY = 10_000 / 60
#: Where a hyetograph's peak stands, as a share of the storm.
USUAL_PEAK = {"euler-ii": 0.3, "alternating-block": 0.5, "chicago": 0.375, "uniform": 0.5}
_NEGLIGIBLE_WEIGHT = 1e-6
#: In the order of `Curves.reasons`: far, outside and raised.
_CAUTIONS = (
    "This place is far from any gauge, so the depth is extrapolated.",
    "This place is outside the heights or other covariates of the gauges, so the depth is "
    "extrapolated.",
    f"The depth was raised by over {LARGE_RAISE:.0%} to keep the depths in order.",
)


@dataclass(frozen=True)
class Curves:
    """One sampling's table at some points."""

    sampling: Sampling
    durations: np.ndarray
    percents: np.ndarray
    #: Shape (2, points, durations, probabilities): the depth and its upper bound.
    values: np.ndarray
    #: Shape (points, durations, probabilities, 3): the reasons for a caution.
    reasons: np.ndarray
    #: For each duration, its own caution, such as a failed self-check.
    failures: list[str]

    def take(self, points: slice) -> "Curves":
        return replace(self, values=self.values[:, points], reasons=self.reasons[points])

    def cautions(self) -> np.ndarray:
        """Shape (points, durations, probabilities): a text that is empty where there is none."""
        subsets = [[t for bit, t in enumerate(_CAUTIONS) if code >> bit & 1] for code in range(8)]
        table = [[" ".join([*texts, own]).strip() for texts in subsets] for own in self.failures]
        return np.array(table, object)[np.arange(len(table))[:, None], self.reasons @ [1, 2, 4]]

    def at(self, durations: Sequence[float] | None, percents: Sequence[float] | None) -> "Curves":
        """The same at other durations and probabilities. None keeps the tabulated ones."""
        found = self
        if durations is not None:
            self._require_durations(durations)
            weights = _weights(np.log(durations), np.log(self.durations))
            used = weights > _NEGLIGIBLE_WEIGHT  # a figure has the cautions of those it comes from
            found = replace(
                found,
                durations=np.array(durations),
                values=np.exp(weights @ np.log(self.values.astype(float))),
                reasons=np.einsum("nd,xdpr->xnpr", used, self.reasons),
                failures=[merge_cautions(compress(self.failures, row)) for row in used],
            )
        if percents is not None:
            self._require_percents(percents)
            weights = _weights(self._variate(np.array(percents)), self._variate(self.percents))
            found = replace(
                found,
                percents=np.array(percents),
                values=found.values @ weights.T,
                reasons=(weights > _NEGLIGIBLE_WEIGHT) @ found.reasons,
            )
        return found

    def percent_of(self, depth: float) -> np.ndarray:
        """For each point and duration, the probability of exceeding a depth; NaN off the table."""
        variates = self._variate(self.percents)
        rows = self.values[0].reshape(-1, len(variates))
        found = np.array([np.interp(depth, row, variates, np.nan, np.nan) for row in rows])
        rate = np.exp(-found).reshape(self.values.shape[1:3])
        return 100 * (-np.expm1(-rate) if self.sampling == "amp" else rate)

    def _variate(self, percents: np.ndarray) -> np.ndarray:
        """Gumbel's for annual maxima, and the exponential one for peaks."""
        return -np.log(-np.log1p(-percents / 100) if self.sampling == "amp" else percents / 100)

    def _require_durations(self, durations: Sequence[float]) -> None:
        for minutes in durations:
            if not self.durations[0] <= minutes <= self.durations[-1]:
                raise InputError(
                    f"A duration of {minutes:g} min is outside the atlas, whose "
                    f"{self.sampling.upper()} maps cover {self.durations[0]:g} to "
                    f"{self.durations[-1]:g} min. It is not extrapolated."
                )

    def _require_percents(self, percents: Sequence[float]) -> None:
        frequent, rare = self.percents[0], self.percents[-1]
        for percent in percents:
            if not rare * (1 - 1e-9) <= percent <= frequent * (1 + 1e-9):
                raise InputError(
                    f"A return period of {100 / percent:g} (p = {percent:g}%) is outside the "
                    f"atlas, which covers {100 / frequent:.5g} to {100 / rare:g} "
                    f"(p = {frequent:g}% to {rare:g}%). It is not extrapolated."
                )


def _weights(wanted: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Linear interpolation as a matrix of shape (wanted, known)."""
    return np.column_stack([np.interp(wanted, known, row) for row in np.eye(len(known))])


def merge_cautions(cautions: Iterable[str]) -> str:
    """Each sentence of these cautions, once."""
    parts = (re.split(r"(?<=\.) ", text) for text in dict.fromkeys(cautions) if text)
    return " ".join(dict.fromkeys(sentence for part in parts for sentence in part))


def hyetograph(
    shape: str, steps: int, depth_of: Callable[[np.ndarray], np.ndarray], peak: float
) -> np.ndarray:
    """The depth of each step. `depth_of` gives the design depth for durations in steps."""
    if shape == "uniform" or steps == 1:
        return np.full(steps, depth_of(np.array([steps]))[0] / steps)
    if shape == "chicago":  # Keifer and Chu (1957), with the peak on the edge of a step
        before = int(np.clip(round(peak * steps), 1, steps - 1))
        rising, falling = (
            np.diff(depth_of(np.arange(1, side + 1) * steps / side), prepend=0) * side / steps
            for side in (before, steps - before)
        )
        return np.concatenate([rising[::-1], falling])
    blocks = np.diff(depth_of(np.arange(1, steps + 1)), prepend=0)
    top = int(np.clip(np.ceil(peak * steps - 1e-9) - 1, 0, steps - 1))
    if shape == "euler-ii":
        return np.concatenate([blocks[top::-1], blocks[top + 1 :]])
    offsets = np.arange(steps) - top
    depths = np.empty(steps)
    depths[np.argsort(np.abs(offsets - 0.25))] = blocks  # right, left, right, ...
    return depths
