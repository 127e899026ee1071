"""What a trend and an adjustment mean, in words."""

import numpy as np
import pandas as pd

from hydrogeo.hydrology import MaximaSeries
from hydrogeo.toolkit import counted, duration_label, listing, warn
from hydrogeo_trend.covariate import Covariate
from hydrogeo_trend.network import ALPHA, Network, estimates
from hydrogeo_trend.regression import LEAST_YEARS, Slope, percent

#: The customary length of a climate normal.
NORMAL_YEARS = 30


def warn_of_trends(network: Network, common: Slope, trend: pd.DataFrame) -> None:
    per = network.covariate.per

    def rates(verdict: str) -> str:
        rows = trend.loc[trend["verdict"] == verdict, "percent_per_unit"]
        return listing((f"{duration_label(d)} ({rate:+.3g}%)" for d, rate in rows.items()), 16)

    if network.faulty:
        steepest = max(
            [common, *network.slopes.values()], key=lambda s: abs(s.value) / network.limit(s)
        )
        warn(
            f"The trend {per} is implausible at {rates('implausible') or 'all durations together'}"
            f". A climate would give at most about {percent(network.limit(steepest)):.2g}%. "
            "Look for a change of instruments or of processing, starting from gauges.csv. "
            "No estimated trend was applied, at any duration."
        )
    elif uncertain := rates("too uncertain"):
        warn(
            f"The trend {per} at {uncertain} is steeper than a climate's, but within chance. "
            "No rate so steep is applied. It takes more gauges or more years to tell."
        )
    if len(short := trend.index[trend["verdict"] == "too few years"]):
        durations = listing(map(duration_label, short))
        warn(f"There is no estimate for {durations}, with fewer than {LEAST_YEARS} usable years.")
    if (years := network.maxima["year"].nunique()) < NORMAL_YEARS:
        warn(
            f"The records cover only {years} years. A natural run of wet or dry years can pass "
            "for a trend in so few, even where it is called significant."
        )


def warn_of_rates(network: Network, common: Slope, rates: pd.Series) -> None:
    """For estimated rates that are applied."""
    per = network.covariate.per
    if network.verdict(common) == "tentative":
        own = estimates(common)
        warn(
            "The trend was applied, but is tentative. Once runs of wet and dry years are allowed "
            f"for, its 95% interval is {_interval(own)} "
            f"{per}, which includes no change."
        )
    if (steepest := rates.abs().max()) > network.limit(common) / 2:
        warn(
            f"A rate as steep as {percent(steepest):.3g}% {per} was applied. That is over twice "
            "what warming usually gives, so check the records, or choose a rate with "
            "--percent-per-unit."
        )
    # A covariate of no known unit may itself fall over the years.
    falling = rates * (np.sign(common.drift) if network.covariate.unit == "unit" else 1)
    if falling.min() < 0:
        warn(
            f"A falling trend was applied ({percent(rates[falling.idxmin()]):.2g}% {per}), which "
            "lowers design depths. Warming is expected to raise them, so the measured maxima are "
            "the safer basis."
        )
    doubtful = np.logical_or.reduce([*MaximaSeries(network.maxima).doubts().values()])
    if doubtful.any() and (sound := Network(network.maxima[~doubtful], network.covariate).common):
        weaker = sound.p_value >= ALPHA > common.p_value
        if weaker or abs(sound.value - common.value) > common.error.size:
            warn(
                f"The applied trend rests on {counted(int(doubtful.sum()), 'implausible depth')}. "
                f"Without them it is {percent(sound.value):+.3g}% {per}, and "
                f"{network.verdict(sound)}. Correct them, or leave them out with --exclude."
            )


def summary(network: Network, common: Slope) -> str:
    own = estimates(common)
    subject = "Over all durations, annual" if len(network.slopes) > 1 else "Annual"
    return (
        f"{subject} maxima change by {own['percent_per_unit']:+.3g}% {network.covariate.per}, with "
        f"a standard error of {own['standard_error']:.2g}. Allowing also for runs of wet and dry "
        f"years, the 95% interval is {_interval(own)}. "
        f"Verdict: {'implausible' if network.faulty else network.verdict(common)}"
        f"{' at some durations' if network.faulty and not network.too_steep(common) else ''}."
    )


def climate(trend: pd.DataFrame, covariate: Covariate, reference: int, chosen: bool) -> str:
    """Which climate adjusted.csv stands for, and so where an allowance for warming starts."""
    rates, level = trend["applied_percent_per_unit"], float(covariate.at(reference))
    unit, other = " K" if covariate.unit == "K" else "", covariate.unit == "unit"
    if rates.any():
        text = (
            f"The maxima in adjusted.csv were scaled at {_range(rates, '.3g')}% {covariate.per}"
            f"{', as you chose' if chosen else ''}. They stand for the climate of {reference}"
        )
        if covariate.given is not None:
            text += f", when the smoothed {covariate.name} was {level:.4g}{unit}"
        proviso = f"If {covariate.name} follows the warming, then with" if other else "With"
        return (
            f"{text}. {proviso} an atlas made from them, count any further warming (--warming) "
            f"from {reference}, and not from pre-industrial times or from a scenario's baseline."
        )
    text = (
        "The maxima in adjusted.csv are as measured. They stand for the mean climate of their "
        f"years, which centre on {_range(trend['climate_year'], 'd')}"
    )
    if trend["climate_year"].nunique() > 1:
        text += ", depending on the duration"
    if covariate.given is not None:
        text += (
            f". The smoothed {covariate.name} averaged {_range(trend['climate_covariate'], '.3g')}"
            f"{unit} in them, against {level:.4g}{unit} in {reference}"
        )
    advice = " To scale them by the physical expectation, add --percent-per-unit 7." if unit else ""
    return (
        f"{text}. With an atlas made from them, count any warming (--warming) from that mean "
        f"climate, and not from today's.{advice}"
    )


def _interval(own: dict[str, float]) -> str:
    return f"{own['serial_lower']:.3g}% to {own['serial_upper']:.3g}%"


def _range(values: pd.Series, form: str) -> str:
    ends = (format(value, form) for value in np.sort(values)[[0, -1]])
    return " to ".join(dict.fromkeys(ends))
