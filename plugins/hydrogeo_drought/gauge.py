"""The whole analysis of one gauge."""

from calendar import month_name

import numpy as np
import pandas as pd

from hydrogeo.toolkit import listing, note, warn
from hydrogeo_drought import checks, indices, joint
from hydrogeo_drought.events import Events
from hydrogeo_drought.goodness import LEAST_EVENTS
from hydrogeo_drought.models import Fitter
from hydrogeo_drought.options import DroughtOptions, EventOptions
from hydrogeo_drought.record import Record, Season
from hydrogeo_drought.rows import Rows
from hydrogeo_drought.tables import RARITY, TABLE_COLUMNS
from hydrogeo_drought.verdicts import Verdict, judge

#: A design drought that is rarer than this many times the record's length gets a warning.
FARTHEST_DESIGN = 3


def find_events(record: Record, options: EventOptions) -> Events:
    thresholds = indices.monthly_thresholds(record, options.threshold, options.monthly)
    events = Events.find(record, thresholds, options)
    events.explain(options)
    return events


def analyse(record: Record, options: DroughtOptions, seed: int) -> dict[str, pd.DataFrame]:
    """The gauge's tables that have any rows, by name."""
    rows, events = Rows(options), find_events(record, options)
    _explain_calendar(record)
    _add_indices(rows, events)
    (fitter, verdicts), *_ = [_fit_season(rows, events, season, seed) for season in record.seasons]
    rows.add_contours(fitter, verdicts)
    checks.screen(rows, fitter)
    checks.compare_parts(rows, events, seed)
    checks.scan_thresholds(rows, record)
    table = _rank_events(rows, events, fitter, verdicts)
    tables = {
        name: pd.DataFrame(own, columns=TABLE_COLUMNS[name]) for name, own in rows.of.items() if own
    }
    return tables | {"events": table, "summary": _summary(events, table, verdicts, options)}


def _explain_calendar(record: Record) -> None:
    _, first, length = record.summer
    note(
        f"Years start in {month_name[record.annual.first_month]} (--year-start), and summer is "
        f"{month_name[first]} to {month_name[(first + length - 2) % 12 + 1]} (--hemisphere, "
        "--summer)."
    )
    years, complete = record.years(record.annual)
    if not complete.all():
        note(
            "Incomplete years give no count, maximum or minimum, but their droughts are among the "
            f"sizes: {listing(years[~complete])}."
        )


def _add_indices(rows: Rows, events: Events) -> None:
    record, percents = events.record, indices.DURATION_PERCENTS
    minima = {days: indices.annual_minima(record, days) for days in rows.options.minima_days}
    for days, lowest in minima.items():
        rows.add("minima", lowest.index.to_numpy(), days, lowest.to_numpy())
    for index in indices.low_flow_indices(record, minima):
        rows.add("indices", *index)
    rows.add("flow_duration", percents, indices.exceeded(record.known, percents))
    rows.add("thresholds", np.arange(1, 13), events.thresholds)


def _fit_season(
    rows: Rows, events: Events, season: Season, seed: int
) -> tuple[Fitter, list[Verdict]]:
    options = rows.options
    sample = events.sample(season, options.omit_cut)
    fitter = Fitter(sample, options, options.bootstrap, seed)
    verdicts = judge(fitter)
    rows.add_maxima(season.name, events.record.years(season)[0], sample)
    rows.add_intensity(season.name, sample)
    for verdict in verdicts:
        rows.add_verdict(season.name, int(sample.complete.sum()), verdict)
    if not fitter.shortage:
        rows.add_searches(season.name, fitter, verdicts)
    if len(events):
        if season is events.record.annual:
            _explain_year(fitter, verdicts)
        else:
            _explain_season(season.name, fitter, verdicts)
    return fitter, verdicts


def _explain_year(fitter: Fitter, verdicts: list[Verdict]) -> None:
    if fitter.shortage:
        few = len(fitter.sample) < LEAST_EVENTS
        warn(
            f"No return period is given: {fitter.shortage}. The droughts and the low-flow indices "
            "still are. Try a longer record, or "
            + ("a lower --min-days." if few else "--fill-days or a lower --completeness.")
        )
        return
    _explain_record(fitter)
    for model in fitter.options.models:
        if failed := [v for v in verdicts if v.model == model and not v.accepted]:
            warn(_objections(failed))
    for verdict in verdicts:
        if verdict.preferred and not verdict.accepted:
            warn(
                f"No model of {verdict.variable.noun} is accepted. The summary and the droughts' "
                f"return periods use the nearest, {verdict.model}: take them as rough."
            )


def _explain_record(fitter: Fitter) -> None:
    sample, design = fitter.sample, fitter.options.design_years
    if design > FARTHEST_DESIGN * (years := sample.complete.sum()):
        warn(f"The {design:g}-year drought is extrapolated from only {years} complete years.")
    unseen = [v.noun for v in sample.variables if v.values.max() > sample.maxima(v).max()]
    if unseen:
        warn(
            f"An incomplete year holds the largest {' and '.join(unseen)}, which the yearly "
            "maxima therefore lack. Rare levels may be too low. A lower --completeness counts it."
        )


def _objections(failed: list[Verdict]) -> str:
    """What is wrong with one model, for one variable or both."""
    first, last = failed[0], failed[-1]
    alike = first.objection == last.objection
    nouns = " and ".join(v.variable.noun for v in failed) if alike else first.variable.noun
    text = f"The {first.model} model of {nouns} is {first.objection}."
    if not alike:
        text += f" That of {last.variable.noun} is {last.objection}."
    kept = any(verdict.estimate for verdict in failed)
    return text + (" Its quantiles are marked as not accepted." if kept else "")


def _explain_season(name: str, fitter: Fitter, verdicts: list[Verdict]) -> None:
    if fitter.shortage:
        note(f"No model is fitted for {name}: {fitter.shortage}.")
    elif failed := dict.fromkeys(v.model for v in verdicts if not v.accepted):
        note(f"For {name}, not accepted: {listing(failed)}. The table of models says why.")


def _preferred(verdicts: list[Verdict]) -> list[Verdict | None]:
    """That of the deficit, then that of the duration."""
    chosen = {verdict.variable.noun: verdict for verdict in verdicts if verdict.preferred}
    return [chosen.get("deficit"), chosen.get("duration")]


def _rank_events(
    rows: Rows, events: Events, fitter: Fitter, verdicts: list[Verdict]
) -> pd.DataFrame:
    """The table of events with the preferred return periods. Each model's own go to `rows`."""
    table, sizes = events.table(), [variable.values for variable in events.variables()]
    dependence = joint.fitted_joint_models(verdicts)
    starts = table["start"].to_numpy("datetime64[s]")
    for model in dict.fromkeys(verdict.model for verdict in verdicts if verdict.estimate):
        own: list[Verdict | None] = [verdict for verdict in verdicts if verdict.model == model]
        years = joint.return_periods(fitter, own, model if model in dependence else None, sizes)
        rows.add("return_periods", starts, model, *years)
    years = joint.return_periods(fitter, _preferred(verdicts), next(iter(dependence), None), sizes)
    return table.assign(**dict(zip(RARITY.split(), years, strict=True)))


def _summary(
    events: Events, table: pd.DataFrame, verdicts: list[Verdict], options: DroughtOptions
) -> pd.DataFrame:
    record, preferred = events.record, _preferred(verdicts)
    chance = np.array([1 / options.design_years])
    deficit, duration = (
        v.estimate.curve.first().levels(chance)[0, 0] if v and v.estimate else np.nan
        for v in preferred
    )
    row = {
        "first_day": record.days[0],
        "last_day": record.days[-1],
        "missing_days": len(record.flow) - len(record.known),
        "complete_years": record.years(record.annual)[1].sum(),
        "year_start": record.annual.first_month,
        "threshold_m3s": np.nanmean(events.thresholds),
        "mean_flow_m3s": record.known.mean(),
        "events": len(events),
        "events_a_year": len(events) / len(record.known) * 365.25,
        "longest_days": table["duration_days"].max(),
        "largest_m3": table["deficit_m3"].max(),
        "cut_percent": events.cut_percent,
        "design_years": options.design_years,
        "design_deficit_m3": deficit * record.mean_day_m3,
        "design_deficit_days": deficit,
        "design_duration_days": duration,
        "deficit_model": preferred[0].model if preferred[0] else "",
        "duration_model": preferred[1].model if preferred[1] else "",
        "models_accepted": all(v and v.accepted for v in preferred),
        "joint_model": next(iter(joint.fitted_joint_models(verdicts)), ""),
        "problem": "",
    }
    if len(table):
        names = "start", "end", "cut", "deficit_return_years", "duration_return_years"
        row |= {f"last_{name}": table[name].iloc[-1] for name in names}
    return pd.DataFrame([row])
