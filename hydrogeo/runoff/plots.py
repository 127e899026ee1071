"""What the hydrographs of several tasks share."""

import pandas as pd

OBSERVED = "#20262c"


def flow_unit(step_hours: float) -> str:
    return {24.0: "mm/d", 1.0: "mm/h"}.get(step_hours, f"mm in {step_hours:g} h")


def around_peak(table: pd.DataFrame, column: str, steps: int) -> pd.DataFrame:
    """The rows about a column's largest value."""
    peak = int(table[column].fillna(-1).to_numpy().argmax())
    first = max(min(peak - steps // 2, len(table) - steps), 0)
    return table.iloc[first : first + steps]
