"""`compare`: which model and interpolator predict the user's own data best."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from hydrogeo.contracts import Interpolator, Run
from hydrogeo.hydrology import MaximaSeries, read_maxima
from hydrogeo.toolkit import Source, note, parse_options, takes_options, warn, write_csv
from hydrogeo_atlas.compare import folds, scoring
from hydrogeo_atlas.compare.gauges import left_out_gauges
from hydrogeo_atlas.covariates import with_helpful_covariates
from hydrogeo_atlas.network import Sources, read_network
from hydrogeo_atlas.parameters import CompareOptions, CompareParameters


@dataclass(frozen=True)
class Comparison:
    summary: pd.DataFrame
    scores: pd.DataFrame
    verdicts: list[str]


@takes_options(CompareOptions)
def compare_models(
    maxima: Source,
    stations: Source | None = None,
    *,
    dem: Any = None,
    boundary: Any = None,
    coast: Any = None,
    covariates: Any = (),
    probabilities: Sequence[float] = (50, 20, 10, 5, 2, 1),
    models: Sequence[str] = (),
    methods: Sequence[str] = (),
    sampling: Literal["amp", "pot"] = "amp",
    year_folds: int | None = None,
    gauge_folds: int = 5,
    model: str = "pmaxtp",
    paper: bool = False,
    smoothing: Literal["power", "monotone", "none"] | None = None,
    families: Sequence[str] = (),
    chi_square_alpha: float = 0.05,
    bound_step: float | None = None,
    screening_alpha: float = 0.05,
    break_years: Sequence[int] = (),
    confidence: float = 68.27,
    resamples: int = 200,
    peaks_per_year: float = 1,
    min_values: int = 10,
    exclude: str | None = None,
    variogram: Literal["auto", "spherical", "exponential", "gaussian", "matern"] = "auto",
    partial_sill: float | None = None,
    range: float | None = None,
    nugget: float | None = None,
    anisotropy: Literal["auto", "none"] = "none",
    anisotropy_ratio: float | None = None,
    anisotropy_angle: float | None = None,
    neighbours: int | None = None,
    crs: str | None = None,
    method: str = "kriging",
    variogram_per: Literal["duration", "surface"] = "duration",
    columns: Mapping[str, str] | None = None,
    missing: Sequence[str] = (),
    decimal: Literal["point", "comma"] | None = None,
    separator: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    seed: int = 0,
) -> Comparison:
    """Cross-validate tables or files. `options` are those of the `compare` task."""
    return _compare(
        maxima,
        stations,
        {"dem": dem, "boundary": boundary, "coast": coast, "covariates": covariates},
        parse_options(CompareOptions),
    )


def run(parameters: CompareParameters, run: Run) -> Comparison:
    from hydrogeo_atlas.compare.report import comparison_report

    layers = {
        name: getattr(parameters, name) for name in ("dem", "boundary", "coast", "covariates")
    }
    found = _compare(parameters.maxima, parameters.stations, layers, parameters)
    write_csv(found.summary, run.folder / "summary.csv")
    write_csv(found.scores, run.folder / "scores.csv")
    comparison_report(found.summary, found.scores, found.verdicts).write(run)
    return found


def _models(options: CompareOptions) -> list[str]:
    """The first is the baseline."""
    if options.models and "model" not in options.model_fields_set:
        return sorted(dict.fromkeys(options.models), key=lambda name: name != options.model)
    return list(dict.fromkeys([options.model, *(options.models or folds.installed_models())]))


def _compare(
    table: Source, stations: Source | None, layers: dict[str, Any], options: CompareOptions
) -> Comparison:
    if stations is None:
        network = None
        maxima = read_maxima(table, options, sampling=options.sampling, exclude=options.exclude)
        note("Without --stations, only years are left out.")
    else:
        annual = options.sampling == "amp"
        sources = Sources(table if annual else None, stations, None if annual else table, **layers)
        network = read_network(sources, options)
        maxima = network.samples[options.sampling]
    maxima = MaximaSeries(maxima).long_enough(options.min_values)
    MaximaSeries(maxima).warn_of_implausible()
    models, sites = _models(options), None
    if network is not None:
        sites = with_helpful_covariates(network, maxima, options).sites(options)
    years = folds.left_out_years(
        maxima, options.sampling, options, sites, models, options.year_folds
    )
    trials = {"years": years}
    gauges = maxima["station_id"].nunique()
    if network is not None and gauges + -gauges // options.gauge_folds >= Interpolator.LEAST_POINTS:
        trials["gauges"] = left_out_gauges(maxima, network, options, models)
    elif network is not None:
        warn("There are too few gauges to leave any out, so only years are.")
    summaries = {unit: scoring.overall(found, options.seed) for unit, found in trials.items()}
    verdicts = [scoring.verdict(unit, summary) for unit, summary in summaries.items()]
    for sentence in verdicts:
        note(sentence)
    scores = {unit: scoring.by_probability(found) for unit, found in trials.items()}
    summary, detail = (
        pd.concat(tables, names=["left_out"]).reset_index(0).reset_index(drop=True)
        for tables in (summaries, scores)
    )
    return Comparison(summary, detail, verdicts)
