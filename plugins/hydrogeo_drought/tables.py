"""The tables of results. Each keeps its columns when it has no rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd

_QUANTILES = (
    "model variable return_period_years value lower upper value_days p_percent season accepted "
    "preferred"
)
RARITY = "deficit_return_years duration_return_years either_return_years both_return_years"
EVENTS = (
    "start end duration_days deficit_m3 deficit_days intensity_m3_day relative_intensity "
    "min_flow_m3s min_flow_date mean_flow_m3s runoff_m3 span_days recovered year season "
    "filled_days cut cut_by"
)
#: All but `comparison` also have `station_id`, at the end or in this place.
STATION_PLACES = {"summary": 0, "minima": 3}
TABLE_COLUMNS = {
    name: names.split()
    for name, names in {
        "summary": (
            "first_day last_day missing_days complete_years year_start threshold_m3s "
            "mean_flow_m3s events events_a_year longest_days largest_m3 cut_percent "
            "design_years design_deficit_m3 design_deficit_days design_duration_days deficit_model "
            "duration_model models_accepted joint_model last_start last_end last_cut "
            "last_deficit_return_years last_duration_return_years problem"
        ),
        "events": f"{EVENTS} {RARITY}",
        "quantiles": _QUANTILES,
        "seasonal_quantiles": _QUANTILES,
        "models": (
            "season model variable distribution events years p_value kolmogorov_lambda "
            "misfit_percent accepted preferred remark"
        ),
        "parameters": "season model variable parameter value",
        "fits": "season model variable family p_value aic selected",
        "maxima": "season year complete events deficit_m3 duration_days",
        "return_periods": f"start model {RARITY}",
        "shifts": (
            "season variable shift events scale shape p_value mean_excess distance usable selected"
        ),
        "lognormal": (
            "season min_deficit_ratio events rho p_deficit p_duration p_joint intensity_mu "
            "intensity_sigma p_intensity selected"
        ),
        "contours": "model curve p_percent return_period_years duration_days deficit_m3",
        "intensity": "season events mu sigma p_value p_percent relative_intensity intensity_m3_day",
        "changes": "variable first second first_events second_events ratio t asl p_value changed",
        "sensitivity": (
            "threshold_percent threshold_m3s events model variable return_period_years value "
            "largest_observed accepted preferred"
        ),
        "screening": "variable test statistic p_value passed detail",
        "indices": "index value unit meaning",
        "flow_duration": "p_percent discharge_m3s",
        "minima": "year days discharge_m3s return_period_years",
        "minima_quantiles": "days return_period_years discharge_m3s lower upper distribution",
        "thresholds": "month threshold_m3s",
        "remarks": "kind text",
        "comparison": "season test first second statistic p_value differ",
    }.items()
}


@dataclass(frozen=True, repr=False)
class Droughts:
    """The tables that the task writes, under the same names."""

    summary: pd.DataFrame
    events: pd.DataFrame
    quantiles: pd.DataFrame
    seasonal_quantiles: pd.DataFrame
    models: pd.DataFrame
    parameters: pd.DataFrame
    fits: pd.DataFrame
    maxima: pd.DataFrame
    return_periods: pd.DataFrame
    shifts: pd.DataFrame
    lognormal: pd.DataFrame
    contours: pd.DataFrame
    intensity: pd.DataFrame
    changes: pd.DataFrame
    sensitivity: pd.DataFrame
    screening: pd.DataFrame
    indices: pd.DataFrame
    flow_duration: pd.DataFrame
    minima: pd.DataFrame
    minima_quantiles: pd.DataFrame
    thresholds: pd.DataFrame
    remarks: pd.DataFrame
    comparison: pd.DataFrame
    #: The summary as points, if positions were given.
    gauges: gpd.GeoDataFrame | None = None

    def __repr__(self) -> str:
        return f"Droughts({', '.join(f'{n}: {len(getattr(self, n))} rows' for n in TABLE_COLUMNS)})"
