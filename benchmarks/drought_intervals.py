"""How well the drought models estimate: on generated rivers, and on left-out years of real ones."""

import sys

import numpy as np
import pandas as pd
from harness import DATA
from scipy.signal import lfilter

from hydrogeo.feedback import Journal, recording
from hydrogeo_drought import analyse_droughts, find_droughts

YEARS, TRUTH_YEARS, RETURN_PERIOD = 40, 8000, 50
#: The memory of the logarithm of flow in days, and the strength of its annual cycle.
RIVERS = {"flashy": (12, 0.4), "sluggish": (60, 0.3), "seasonal": (25, 1.0), "snowy": (40, 1.8)}
DEFINITION = {"threshold": 0.65, "year_start": 1, "min_deficit_ratio": 0}
VARIABLES = ["deficit_m3", "duration_days"]


def river(years: int, memory: float, cycle: float, random: np.random.Generator) -> pd.Series:
    days = np.arange("1901-01-01", f"{1901 + years}-01-01", dtype="datetime64[D]")
    keep = np.exp(-1 / memory)
    noise = lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.normal(size=len(days) + 500))[500:]
    season = cycle * np.cos(2 * np.pi * np.arange(len(days)) / 365.2425)
    return pd.Series(np.exp(0.6 * noise + season).round(3), days.astype("datetime64[s]"))


def truth(look: tuple[float, float], random: np.random.Generator) -> pd.Series:
    maxima = [
        find_droughts(river(200, *look, random), **DEFINITION).groupby("year")[VARIABLES].max()
        for _ in range(TRUTH_YEARS // 200)
    ]
    ordered = pd.concat(maxima).apply(lambda column: np.sort(column)[::-1])
    return ordered.iloc[TRUTH_YEARS // RETURN_PERIOD]


def with_preferred(quantiles: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([quantiles, quantiles[quantiles["preferred"]].assign(model="preferred")])


def coverage(records: int) -> None:
    found = []
    for seed, (name, look) in enumerate(RIVERS.items()):
        random = np.random.default_rng(100 + seed)
        true = truth(look, random)
        for _ in range(records):
            table = analyse_droughts(
                river(YEARS, *look, random),
                **DEFINITION,
                return_periods=RETURN_PERIOD,
                sensitivity_step=0,
                bootstrap=100,
            ).quantiles
            found.append(table.assign(river=name, true=table["variable"].map(true)))
    table = with_preferred(pd.concat(found)).query("accepted")
    table["error"] = np.log(table["value"] / table["true"])
    table["inside"] = table["true"].between(table["lower"], table["upper"])
    table["above"] = table["true"] > table["upper"]
    summary = table.groupby("model").agg(
        fits=("error", "size"),
        median_error=("error", "median"),
        rms_error=("error", lambda error: np.sqrt((error**2).mean())),
        inside=("inside", "mean"),
        above=("above", "mean"),
    )
    print(f"The {RETURN_PERIOD}-year drought from {YEARS} generated years, accepted fits:")
    print(summary.round(2))


def left_out_years() -> None:
    """Fit one half of each record, and count the years of the other that pass the 10-year level."""
    found = []
    for name in ("ngaruroro", "lambourn", "lagen", "rhine"):
        flow = pd.read_csv(DATA / f"lowflow/{name}.csv", index_col=0, parse_dates=True).iloc[:, 0]
        fixed = {"threshold": flow.quantile(0.3), "sensitivity_step": 0, "bootstrap": 0}
        parts = flow[: len(flow) // 2], flow[len(flow) // 2 :]
        halves = [analyse_droughts(part, **fixed) for part in parts]
        for fitted, other in (halves, halves[::-1]):
            maxima = other.maxima.query("season == 'annual' and complete")
            levels = with_preferred(fitted.quantiles).query("return_period_years == 10")
            for row in levels.itertuples():
                found.append((row.model, (maxima[row.variable] > row.value).sum(), len(maxima)))
    totals = pd.DataFrame(found, columns=["model", "passed", "years"]).groupby("model").sum()
    print("Left-out years above the 10-year level:")
    print(totals.assign(percent=100 * totals["passed"] / totals["years"]).round(1))


if __name__ == "__main__":
    with recording(Journal(silent=True)):
        left_out_years()
        coverage(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
