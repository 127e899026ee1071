"""From the training pairs of every station to a correction."""

from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.toolkit import counted, for_each, listing, note, registry, warn
from hydrogeo_bias import selection
from hydrogeo_bias.correction import Correction
from hydrogeo_bias.kinds import natural_limit
from hydrogeo_bias.options import CorrectOptions, Kind, Method, season_starts
from hydrogeo_bias.seasons import (
    LEAST_IN_SEASON,
    LEAST_IN_YEAR,
    Pairs,
    SeasonalTransfer,
    fit_seasons,
    season_names,
    season_of,
)
from hydrogeo_bias.selection import Candidate
from hydrogeo_bias.sheet import Sheet
from hydrogeo_bias.training import Recipe, is_wet

#: The stations, evenly spread through the table, on which candidates are compared.
MOST_TRIED = 8
_EXTRAPOLATION = {"rain": "ratio", "temperature": "offset", "soil-moisture": "hold"}


def fit_correction(
    sheet: Sheet, stations: dict[str, Pairs], kind: Kind, options: CorrectOptions
) -> tuple[Correction, pd.DataFrame]:
    """The correction, and the table of the candidates that it was chosen from."""
    everything = Pairs.joined(list(stations.values()))
    candidates = _candidates(everything, kind, options)
    apart = len(stations) > 1 and not options.pool
    chosen, table = _choose(candidates, list(stations.values()) if apart else [], everything)
    fit = partial(fit_seasons, recipe=chosen.recipe, starts=chosen.starts)
    pooled = fit(everything)
    if pooled is None:
        raise _too_little(sheet, everything, chosen.recipe, options)
    own = for_each("Fitting", fit, stations.values()) if apart else [None] * len(stations)
    fitted = dict(zip(stations, own, strict=True))
    if apart and (short := [name for name in fitted if fitted[name] is None]):
        warn(
            f"{counted(len(short), 'station')} had too little to train on, and took the correction "
            f"of all stations together: {listing(short, 6)}."
        )
    _note_borrowed_seasons([one or pooled for one in own], chosen.starts)
    seasons = season_of(everything.months, chosen.starts)
    refitted = pooled.apply(everything.estimated, seasons, everything.draws)
    if kind == "rain" and chosen.recipe.method != "delta":
        _warn_of_lost_rain(everything.observed, refitted, chosen.recipe)
    _warn_of_poor_fit(everything.observed, refitted, chosen.recipe)
    correction = Correction(
        kind=kind,
        method=chosen.recipe.method,
        observed=sheet.heading("--observed"),
        estimated=sheet.heading("--estimated"),
        train=options.train,
        step_seconds=sheet.step,
        wet=options.wet,
        seed=options.seed,
        season_starts=chosen.starts,
        trained_months=np.unique(everything.months).tolist(),
        pooled=pooled,
        stations=fitted if sheet.has_stations else {},
    )
    return correction, table


def _candidates(pairs: Pairs, kind: Kind, options: CorrectOptions) -> list[Candidate]:
    """In order of preference. Delta is not tried on rain, as it leaves the wet share alone."""
    if kind == "temperature" and options.extrapolation == "ratio":
        raise InputError("--extrapolation: temperatures have no ratio. Give offset or hold.")
    methods: list[Method] = ["cdf", "empirical", "parametric"]
    if kind != "rain" and not options.extrapolation:
        methods.insert(0, "delta")
    families = tuple(registry().get("distributions", name) for name in options.families)
    recipe = Recipe(
        kind=kind,
        method="cdf",
        form=options.transfer or ("power" if kind == "rain" else "linear"),
        extrapolation=options.extrapolation or _EXTRAPOLATION[kind],
        families=families,
        wet=options.wet,
        match_dry=options.dry_steps == "match",
        most=natural_limit(pairs.observed, kind),
    )
    return [
        Candidate(replace(recipe, method=method), starts)
        for starts in season_starts(options.seasons)
        for method in (methods if options.method == "auto" else [options.method])
    ]


def _choose(
    candidates: list[Candidate], stations: list[Pairs], everything: Pairs
) -> tuple[Candidate, pd.DataFrame]:
    simplest = Candidate(replace(candidates[0].recipe, method="empirical"), (1,))
    places = np.linspace(0, len(stations) - 1, min(len(stations), MOST_TRIED)).astype(int)
    tried = [stations[place] for place in places if len(stations[place])]
    tried = [own for own in tried if np.isfinite(selection.held_out_distance(own, simplest))]
    tried = tried if 2 * len(tried) >= max(len(places), 1) else [everything]
    distances = for_each("Cross-validating", partial(selection.mean_distance, tried), candidates)
    best = selection.winner(distances)
    raw = fmean(selection.distance(own.estimated, own) for own in tried)
    table = pd.DataFrame(
        {
            "method": ["uncorrected", *(each.recipe.method for each in candidates)],
            "seasons": [1, *(len(each.starts) for each in candidates)],
            "distance": [raw, *distances],
            "selected": np.arange(-1, len(candidates)) == best,
        }
    )
    chosen = candidates[best]
    choice = f"--method {chosen.recipe.method} with {counted(len(chosen.starts), 'season')}"
    if np.isnan(distances[best]):
        note(f"The training period is too short for cross-validation; {choice} was used.")
    elif len(candidates) > 1:
        note(f"Cross-validation in the training period chose {choice}.")
    if distances[best] > raw * (1 + selection.MARGIN) + 1e-9:
        warn(
            "In cross-validation the uncorrected values were closer to the observed distribution "
            f"than the corrected ({raw:.3g} against {distances[best]:.3g}). The bias is small or "
            "unsteady: train on a longer period, or leave the series as it is."
        )
    return chosen, table


def _too_little(sheet: Sheet, pairs: Pairs, recipe: Recipe, options: CorrectOptions) -> InputError:
    held = f"{counted(len(pairs), 'step')} with both values"
    if recipe.kind == "rain":
        wet, positive = is_wet(pairs.observed, recipe.wet).sum(), (pairs.estimated > 0).sum()
        held += f", {wet} of them observed as wet and {positive} estimated above zero"
    return InputError(
        f"{sheet.origin}: no correction can be fitted on --train {options.train}, which has "
        f"{held}. It needs {LEAST_IN_YEAR} or more, and values that vary. Lengthen the period"
        + (", or try --method empirical." if recipe.method in ("cdf", "parametric") else ".")
    )


def _note_borrowed_seasons(fitted: list[SeasonalTransfer], starts: tuple[int, ...]) -> None:
    names = enumerate(season_names(starts))
    short = [name for at, name in names if any(own.seasons[at] is None for own in fitted)]
    if short and len(starts) > 1:
        note(
            f"The whole year's correction stands in where a season has under {LEAST_IN_SEASON} "
            f"values (for rain, wet ones) to train on: {listing(short)}."
        )


def _warn_of_lost_rain(observed: np.ndarray, corrected: np.ndarray, recipe: Recipe) -> None:
    lost = observed[~is_wet(observed, recipe.wet)].sum() / observed.sum()
    if lost > 0.02:
        warn(
            f"{lost:.0%} of the observed rain falls in steps under {recipe.wet:g} mm, which count "
            "as dry, so corrected totals lack it. Lower --wet."
        )
    short = 1 - lost - corrected.sum() / observed.sum()
    if not recipe.match_dry and short > 0.02:
        warn(
            "The estimate is dry too often, and --dry-steps keep leaves it so: corrected totals "
            f"are {short:.0%} short in the training period."
        )


def _warn_of_poor_fit(observed: np.ndarray, corrected: np.ndarray, recipe: Recipe) -> None:
    if abs(corrected.mean() - observed.mean()) > 0.25 * observed.std() > 0:
        warn(
            f"--method {recipe.method} does not suit these data: even in the training period it "
            f"gives a mean of {corrected.mean():.4g} for the observed {observed.mean():.4g}. "
            "Check the estimate for outliers, or try another method."
        )
