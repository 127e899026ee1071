"""The reports of `assimilate`, `hindcast` and `forecast`."""

from collections.abc import Iterator

from hydrogeo.hydrology import Outcome, Outcomes
from hydrogeo.toolkit import Report, time_text
from hydrogeo_assimilation import plots
from hydrogeo_assimilation.bands import EDGES

_BASELINES = (
    "The open loop is the model alone, persistence repeats the last observed flow, and ar1 is the "
    "open loop plus its last error, fading. Errors are in mm a step."
)


def _sections(report: Report, outcomes: Outcomes) -> Iterator[tuple[Outcome, str]]:
    """Each catchment that is shown, with its unit of flow. Its settings follow what is added."""
    for own in outcomes.sections(report):
        yield own, own.extras["flow_unit"]
        settings = own.summaries["settings"].iloc[0].rename_axis("Setting").rename("Value")
        report.table(settings.reset_index(), "The settings that were used.", folded=True)
        if "tuning" in own.summaries:
            report.table(
                own.summaries["tuning"],
                "Every trial of the tuning, scored one step ahead in the training period. Soil "
                "moisture is tried on folds that a recalibration has not seen.",
                folded=True,
            )


def assimilation_report(outcomes: Outcomes, method: str) -> Report:
    report = Report(f"Assimilation with {method}")
    if len(scores := outcomes.table("scores")):
        report.text(
            "The prior is the flow foreseen one step ahead, with that step's observed weather but "
            "before its observations are seen. It is the filter's prior, plus the output "
            "correction if that is on. The analysis has seen them, so its score shows fit and not "
            f"skill. {_BASELINES}"
        )
        report.table(scores, "Scores. Validation is every step outside the training and warm-up.")
    for own, unit in _sections(report, outcomes):
        report.figure(
            plots.updating_plot(own.series["assimilation"], unit),
            "Top: the prior around the largest flood, outside the training if there is one. "
            "Middle: soil wetness, with any observations as rescaled. Bottom: the net water that "
            "updating put into the stores.",
        )
        report.table(
            own.summaries["balance"].round(1) + 0,
            "The members' mean water balance, with the water that the filter added and removed.",
            folded=True,
        )
    return report


def hindcast_report(outcomes: Outcomes, method: str, banner: str) -> Report:
    report = Report(f"Hindcast with {method}", banner)
    scores = outcomes.table("scores")
    leads = scores["lead"].unique()
    shown = scores[scores["lead"].isin([leads[0], *leads[::-1][:: -(-len(leads) // 3)]])]
    report.text(
        "The forecast is the filter's mean, plus the output correction if that is on. Coverage is "
        f"the share of observations within the central 50, 80 and 90% bands. {_BASELINES}"
    )
    report.table(
        shown.drop(columns=["mad", "mae", "rom", "r2"]), "Scores by lead. scores.csv has them all."
    )
    for own, unit in _sections(report, outcomes):
        report.figure(
            plots.lead_plot(own.series["forecasts"], unit, own.extras["level"]),
            "Forecasts of one lead, joined up, around the largest flood.",
        )
        if own.summaries["scores"]["nse"].notna().any():
            report.figure(
                plots.skill_plot(own.summaries["scores"], own.summaries["ranks"]),
                "Skill by lead, and rank histograms. Flat bars mean reliable bands, a U bands "
                "that are too narrow, and a slope a bias.",
            )
    return report


def forecast_report(outcomes: Outcomes) -> Report:
    report = Report("Flow forecast")
    report.text(
        "Lines at 5, 10, 25, 50, 75, 90 and 95% part the forecast into eight bands. Where the "
        "weather ahead is given, they take it as right: its own error comes on top."
    )
    for own, unit in _sections(report, outcomes):
        ahead, level = own.summaries["forecast"], own.extras["level"]
        factor, suffix = own.extras["m3s_per_mm"] or 1, "_m3s" if "mean_m3s" in ahead else "_mm"
        unit = "m³/s" if suffix == "_m3s" else unit
        if level is not None:
            worst = ahead.loc[ahead["warning_percent"].idxmax()]
            chance = round(worst["warning_percent"])
            said = {0: "under 1%", 100: "over 99%"}.get(chance, f"{chance}%")
            report.text(
                f"The chance of passing the warning level of {level * factor:.4g} {unit} is "
                + (
                    f"highest at {time_text(worst['valid_time'])}: {said}."
                    if chance
                    else f"{said}."
                )
            )
        report.figure(
            plots.fan_chart(own.summaries["updating"], ahead, unit, factor, level),
            f"Updating, and the forecast issued at {time_text(ahead['issue_time'].iloc[0])}.",
        )
        flows = {name + suffix: name for name in ("mean", *(f"q{edge:02d}" for edge in EDGES))}
        table = ahead.filter(["valid_time", "lead", *flows, "warning_percent", "weather"])
        table = table.assign(valid_time=table["valid_time"].map(time_text)).rename(columns=flows)
        report.table(table.round({"warning_percent": 0}), f"The forecast, in {unit}.")
    return report
