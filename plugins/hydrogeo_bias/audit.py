"""Counts what a correction had to assume about the data that it was given, and says so."""

from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from hydrogeo import InputError
from hydrogeo.toolkit import counted, listing, note, warn
from hydrogeo_bias.correction import Correction
from hydrogeo_bias.seasons import MONTHS, SeasonalTransfer
from hydrogeo_bias.steps import step_text
from hydrogeo_bias.transfer import SAME

#: More values than this beyond the training range suggest another unit or another product.
MOST_BEYOND = 0.1
#: A value this many widths of the training range beyond it is likelier a code than a storm.
FAR = 4
#: So many positive values, all under this share of the largest trained on, suggest a larger unit.
MANY, SMALL = 100, 0.02


@dataclass(frozen=True)
class Tally:
    """Counts and sums, which can be added over stations or chunks."""

    steps: int = 0
    missing: int = 0
    beyond: int = 0
    far: int = 0
    positive: int = 0
    sizeable: int = 0
    wetted: int = 0
    wetted_depth: float = 0
    estimated_sum: float = 0
    corrected_sum: float = 0

    @classmethod
    def of(cls, estimated: np.ndarray, corrected: np.ndarray, transfer: SeasonalTransfer) -> Self:
        known = ~np.isnan(corrected)
        estimated, corrected = estimated[known], corrected[known]
        lowest, highest = transfer.year.trained_range
        wetted = corrected[(estimated == 0) & (corrected > 0)]
        # What comes out as nothing, as a dry step does, rests on no extrapolation.
        excess = np.maximum(lowest - estimated, estimated - highest)[corrected != 0]
        return cls(
            steps=known.size,
            missing=known.size - len(corrected),
            beyond=int((excess > SAME * abs(highest)).sum()),
            far=int((excess > FAR * (highest - lowest)).sum()),
            positive=int((estimated > 0).sum()),
            sizeable=int((estimated > SMALL * highest).sum()),
            wetted=len(wetted),
            wetted_depth=float(wetted.sum(dtype=float)),
            estimated_sum=float(estimated.sum(dtype=float)),
            corrected_sum=float(corrected.sum(dtype=float)),
        )

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(sum, zip(astuple(self), astuple(other), strict=True)))


def report_tally(tally: Tally, correction: Correction, origin: str) -> None:
    known = tally.steps - tally.missing
    if not known:
        raise InputError(f"{origin} holds no value to correct.")
    if tally.missing:
        note(f"{tally.missing:,} of {tally.steps:,} estimates are missing, and stay so.")
    _report_range(tally, correction, origin)
    if correction.kind == "rain" and tally.wetted:
        share = tally.wetted_depth / tally.corrected_sum
        (warn if share > 0.05 else note)(
            f"The estimate is dry too often, so {counted(tally.wetted, 'dry step')}, picked at "
            f"random, got the lightest observed rain: {share:.1%} of the total. "
            "Fit with --dry-steps keep to leave them dry."
        )


def _report_range(tally: Tally, correction: Correction, origin: str) -> None:
    trained = "the training range ({:.4g} to {:.4g})".format(*correction.pooled.year.trained_range)
    check = "Check that product and unit are those trained on."
    share = tally.beyond / (tally.steps - tally.missing)
    if share > MOST_BEYOND:
        warn(f"{origin}: {share:.0%} of the values lie beyond {trained}. {check}")
    elif tally.far:
        warn(
            f"{origin} has {counted(tally.far, 'value')} far beyond {trained}. If that is a code "
            "for 'no value', list it in --missing, or for a grid in --nodata."
        )
    elif tally.beyond:
        note(
            f"{counted(tally.beyond, 'value')} lay beyond {trained}. "
            "See --extrapolation of bias-correct."
        )
    if correction.kind != "temperature" and tally.positive >= MANY and not tally.sizeable:
        warn(f"{origin}: every value lies in the lowest {SMALL:.0%} of {trained}. {check}")


def check_times(correction: Correction, step: int | None, months: np.ndarray, origin: str) -> None:
    """A transfer holds for the step and the months that it was trained on."""
    trained = correction.step_seconds
    if step is not None and trained is not None and step != trained:
        problem = (
            f"{origin} has a step of {step_text(step)}, and the correction was trained on "
            f"{step_text(trained)}."
        )
        if correction.kind == "rain":
            raise InputError(f"{problem} Depths differ by step: train on data with this one.")
        warn(f"{problem} Its spread may be corrected wrongly.")
    if unseen := sorted(set(np.unique(months).tolist()) - set(correction.trained_months)):
        warn(
            f"The training data hold nothing from {listing(MONTHS[m - 1] for m in unseen)}; "
            "those months are corrected as others were."
        )
