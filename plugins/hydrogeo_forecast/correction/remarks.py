"""What the user is told of a correction."""

import pandas as pd

from hydrogeo.toolkit import counted, listing, note, warn
from hydrogeo_forecast.correction.parameters import CorrectionOptions
from hydrogeo_forecast.correction.stored import StationCorrection
from hydrogeo_forecast.stations import UNNAMED

WILD_SHARE = 0.9


def station_place(origin: str, station: str) -> str:
    return origin if station == UNNAMED else f"{origin}, station {station}"


def explain_choices(methods: pd.DataFrame, place: str, options: CorrectionOptions) -> None:
    chosen = methods[methods["chosen"] & (methods["lead_h"] > 0)]
    if chosen.empty:
        warn(f"{place}: no lead is above zero, so nothing was corrected. Check the leads.")
    few = chosen["training_cases"] < options.min_cases
    if few.any():
        (warn if few.all() else note)(
            f"{place}: leads with fewer than {options.min_cases} training cases (--min-cases) "
            f"were left uncorrected: {_hours(chosen['lead_h'][few])}."
        )
    untried = ~few & chosen["validation_rmse_ratio"].isna() & chosen["folds_won"].isna()
    if options.method == "auto" and untried.any():
        warn(
            f"{place}: too few cases to validate a method, so these leads were left uncorrected: "
            f"{_hours(chosen['lead_h'][untried])}. Lengthen --train, or name a --method."
        )
    if options.method == "auto" and (~few & ~untried).any() and (chosen["method"] == "none").all():
        note(f"{place}: no method helped reliably in training, so the forecasts were left alone.")
    if (harmed := chosen["test_rmse_ratio"] > 1.05).any():
        warn(
            f"{place}: after training, the correction raised the RMSE by over 5% at "
            f"{_hours(chosen['lead_h'][harmed])}. See methods.csv before you use it."
        )


def _hours(leads: pd.Series) -> str:
    return listing((f"{lead:g} h" for lead in sorted(leads.unique())), 8)


def warn_of_capping(cases: pd.DataFrame, origin: str) -> None:
    averaged = cases[(cases["method"] == "partial-averaging") & (cases["period"] == "test")]
    high = (
        averaged["forecast"]
        > cases.groupby("station")["forecast"].transform("median").loc[averaged.index]
    )
    if len(cut := averaged[high & (averaged["corrected"] < averaged["forecast"] / 2)]):
        warn(
            f"{origin}: partial averaging more than halved {counted(len(cut), 'high forecast')}, "
            f"in rows {listing(cut.index, 5)}. It cannot give a flood above its class's mean."
        )


def warn_of_lacks(own: pd.DataFrame, saved: StationCorrection, place: str) -> None:
    """`own` are one station's corrected rows."""
    ruled = own["lead"].isin([lead.lead_seconds for lead in saved.leads]) | (own["lead"] <= 0)
    if saved.leads and not ruled.all():
        warn(
            f"{place}: --correction has no rule for "
            f"{_hours(own['lead'][~ruled] / 3600)}, so those leads were left uncorrected."
        )
    if len(blind := own["lead"][own["lacks_errors"] & (own["issued"] == own["issued"].max())]):
        warn(
            f"{place}: no recent error is known for the latest forecast at "
            f"{_hours(blind / 3600)}, so only its usual error was removed. Add the earlier "
            "forecasts with their observations, or give the newest correction.json."
        )


def warn_of_wild_pairs(cases: pd.DataFrame, origin: str) -> None:
    """One mistyped number would decide a fit, or a score."""
    squares = (cases["observed"] - cases["forecast"]) ** 2
    groups = squares.groupby([cases["station"], cases["lead"], cases["period"]])
    wild = (squares > WILD_SHARE * groups.transform("sum")) & (groups.transform("count") >= 50)
    if wild.any():
        warn(
            f"{origin}: one pair holds over {WILD_SHARE:.0%} of its lead's squared error, in rows "
            f"{listing(cases.index[wild], 5)}. If a number is mistyped there, correct or empty it."
        )
