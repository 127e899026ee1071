"""Fits one transfer to pairs of estimated and observed values."""

from dataclasses import dataclass

import numpy as np

from hydrogeo.contracts import Distribution
from hydrogeo_bias import curves
from hydrogeo_bias.curves import Curve
from hydrogeo_bias.options import Kind, Method
from hydrogeo_bias.transfer import SAME, Occurrence, Transfer, broken_line

TIED_AMOUNTS = 20


@dataclass(frozen=True)
class Recipe:
    """Everything that is settled before a transfer is fitted."""

    kind: Kind
    method: Method
    form: str
    extrapolation: str
    families: tuple[Distribution, ...]
    wet: float
    match_dry: bool
    #: The natural upper limit of the observed quantity, if it has one.
    most: float | None = None

    @property
    def least(self) -> float | None:
        return None if self.kind == "temperature" else 0.0


def is_wet(depths: np.ndarray, wet: float) -> np.ndarray:
    return depths >= wet * (1 - SAME)


def fit_transfer(
    estimated: np.ndarray, observed: np.ndarray, recipe: Recipe, least_values: int
) -> Transfer | None:
    """None if there are fewer than `least_values` pairs (for rain, wet ones), or no spread."""
    if len(estimated) < least_values:
        return None
    source, target, occurrence = np.sort(estimated), np.sort(observed), None
    trained_range, least = (source[0], source[-1]), recipe.least
    if recipe.kind == "rain":
        occurrence, source, target = _wet_pairs(source, target, recipe)
    if len(source) < least_values or source[0] == source[-1]:
        return None
    if recipe.method == "delta":
        curve, slopes = _delta(estimated.mean(), observed.mean(), recipe.kind)
        occurrence = None
    else:
        fitted = _curve(source, target, recipe)
        if fitted is None or not np.isfinite(fitted[:2]).all():
            return None
        curve = _rising(fitted)
        if occurrence is not None:
            least = max((recipe.wet, *occurrence.tied_amounts))
            curve = _from_threshold(curve, occurrence.threshold, least)
            curve = _with_total(curve, source, target, recipe.extrapolation)
        slopes = _slopes(curve, recipe.extrapolation)
    return Transfer(
        description=curve.description,
        pairs=len(estimated),
        trained_range=trained_range,
        estimated=curve.estimated.tolist(),
        corrected=curve.corrected.tolist(),
        slopes=slopes,
        least=least,
        most=recipe.most,
        occurrence=occurrence,
    )


def _wet_pairs(
    estimated: np.ndarray, observed: np.ndarray, recipe: Recipe
) -> tuple[Occurrence, np.ndarray, np.ndarray]:
    """Make as many steps wet as were observed, and pair the wet values from the largest down.

    Where the boundary falls among equal estimates, as it does among the zeros of a product that
    is too dry, the observed depths left without a partner are kept for a share of those ties.
    """
    dry = int((~is_wet(observed, recipe.wet)).sum())
    threshold = float(estimated[dry - 1]) if dry else 0.0
    tied = Occurrence(threshold=threshold).tied(estimated)
    first_wet = int(((estimated < threshold) | tied).sum())
    unpaired = observed[dry:first_wet] if recipe.match_dry or threshold else observed[:0]
    parts = np.array_split(unpaired, min(TIED_AMOUNTS, len(unpaired))) if len(unpaired) else []
    occurrence = Occurrence(
        threshold=threshold,
        tied_share=len(unpaired) / max(tied.sum(), 1),
        tied_amounts=[max(part.mean(), recipe.wet) for part in parts],
    )
    return occurrence, estimated[first_wet:], observed[first_wet:]


def _delta(estimated: float, observed: float, kind: str) -> tuple[Curve, tuple[float, float]]:
    if kind == "temperature":
        shift = observed - estimated
        return Curve(np.zeros(1), np.array([shift]), f"x {shift:+.5g}"), (1, 1)
    ratio = observed / estimated
    return Curve(np.zeros(1), np.zeros(1), f"{ratio:.5g}·x"), (ratio, ratio)


def _curve(estimated: np.ndarray, observed: np.ndarray, recipe: Recipe) -> Curve | None:
    if recipe.method == "cdf":
        least = -np.inf if recipe.least is None else recipe.least
        return curves.cdf_curve(estimated, observed, recipe.families, least)
    if recipe.method == "parametric":
        return curves.parametric_curve(estimated, observed, recipe.form)
    return curves.empirical_curve(estimated, observed)


def _from_threshold(curve: Curve, threshold: float, least: float) -> Curve:
    """Start a rain curve at the boundary between dry and wet."""
    kept = curve.estimated > threshold
    return Curve(
        np.r_[threshold, curve.estimated[kept]],
        np.r_[least, np.maximum(curve.corrected[kept], least)],
        curve.description,
    )


def _with_total(curve: Curve, estimated: np.ndarray, observed: np.ndarray, rule: str) -> Curve:
    """Stretch a rain curve until it gives the observed total.

    Fitted distributions miss it by several percent, and a runoff model would magnify that.
    """
    least = curve.corrected[0]

    def stretched(factor: float) -> Curve:
        corrected = least + factor * (curve.corrected - least)
        return Curve(curve.estimated, corrected, f"{curve.description}; stretched {factor:.3f}×")

    def total(trial: Curve) -> float:
        return broken_line(estimated, trial.estimated, trial.corrected, _slopes(trial, rule)).sum()

    flat, present = total(stretched(0)), total(curve)
    if present <= flat or observed.sum() <= flat:
        return curve
    return stretched((observed.sum() - flat) / (present - flat))


def _rising(curve: Curve) -> Curve:
    """Merge points that share an estimate, as those of a coarsely rounded product do."""
    apart = np.diff(curve.estimated) > 1e-9 * np.abs(curve.estimated[1:])
    starts = np.flatnonzero(np.r_[True, apart])
    means = np.add.reduceat(curve.corrected, starts) / np.diff(starts, append=len(apart) + 1)
    return Curve(curve.estimated[starts], np.maximum.accumulate(means), curve.description)


def _slopes(curve: Curve, rule: str) -> tuple[float, float]:
    if rule != "ratio":
        return (1, 1) if rule == "offset" else (0, 0)
    below, above = (
        max(curve.corrected[end], 0) / curve.estimated[end] if curve.estimated[end] > 0 else 0.0
        for end in (0, -1)
    )
    return below, above
