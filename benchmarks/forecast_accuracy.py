"""Skill of `dynamic-regression` and `correct-forecast` on real rivers and generated errors."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from harness import DATA
from scipy.signal import lfilter

from hydrogeo import HydrogeoWarning
from hydrogeo_forecast import correct_forecast, dynamic_regression

SETTINGS = {
    "default (vcr)": {},
    "dwr": {"model": "dwr"},
    "dwr, paper": {"model": "dwr", "paper": True},
    "fixed, 2 lags": {"lags": 2, "drift": 0, "variance_power": 0},
}


def rivers() -> None:
    folder = DATA / "camels-fr"
    names = pd.read_csv(folder / "catchments.csv")["id"]
    table = pd.concat(pd.read_csv(folder / f"{n}.csv").assign(station_id=n) for n in names)
    print("CAMELS-FR, trained on 1999-2008 and scored on 2009-2018")
    for title, options in SETTINGS.items():
        result = dynamic_regression(
            table.reset_index(drop=True), target="discharge_m3s", train="1999/2008", **options
        )
        for (lead, forecast), scores in result.scores.groupby(["lead", "forecast"]):
            if forecast == "model":
                shares = scores["coverage"]
                print(
                    f"  {title:20} lead {lead}: median NSE {scores['nse'].median():.3f}, coverage "
                    f"{shares.median():.3f} ({shares.min():.3f} to {shares.max():.3f})"
                )
            elif not options:
                print(f"  {forecast:20} lead {lead}: median NSE {scores['nse'].median():.3f}")
        if not options:
            first = result.forecasts.query("lead == 1").dropna(subset="observed")
            held = first["observed"].between(first["q10"], first["q90"])
            high = first.groupby("station_id")["mean"].rank(pct=True) > 0.9
            print(
                f"  coverage at lead 1 in the highest tenth of forecasts: {held[high].mean():.3f}"
            )
            drifting = result.settings["drift"] > 0
            print(f"  filters with a drift: {drifting.sum()} of {len(drifting)}")


def operational() -> None:
    result = correct_forecast(DATA / "forecasts-abrfc" / "pairs.csv", train="2015-03/2016-02")
    methods = result.methods[result.methods["lead_h"] % 6 == 0]
    auto = methods[methods["chosen"]]
    ratios = pd.concat([methods, auto.assign(method="auto")]).groupby("method", sort=False)
    print("ABRFC, trained to February 2016: corrected over raw RMSE at the 6-hourly leads")
    print(ratios["test_rmse_ratio"].agg(["count", "mean", "min", "max"]).round(3).to_string())
    print("auto chose", auto["method"].value_counts().to_dict())
    scores = result.scores.query("lead_h % 6 == 0").set_index("forecast")
    print(f"persistence over raw RMSE: {scores.loc['persistence', 'rmse_ratio'].mean():.3f}")
    shares = scores.loc["corrected", "coverage"]
    print(f"80% intervals hold {shares.mean():.3f} ({shares.min():.3f} to {shares.max():.3f})")


def first_half(dates: pd.Series) -> str:
    return f"/{dates.iloc[len(dates) // 2]}"


def other_rivers() -> None:
    print("Other rivers at lead 1, trained on the first half: NSE, persistence, coverage")
    for name, flow, rain in [
        ("hsaf-basins/tevere", "discharge_m3s", "precip_mm"),
        ("vils/vils", "discharge_m3s", "precip_mm_z3"),
        ("hbv-light-reference/corin_input", "discharge_mm", "precip_mm"),
        ("hbv-light-reference/hbvland_input", "discharge_mm", "precip_mm"),
    ]:
        table = pd.read_csv(DATA / f"{name}.csv")
        train = first_half(table["date"])
        found = dynamic_regression(table, target=flow, predictors=[rain], train=train, leads=1)
        model, persistence = found.scores.itertuples()
        print(f"  {name:34} {model.nse:.3f} {persistence.nse:.3f} {model.coverage:.3f}")


def simulations() -> None:
    """A simulation stands for forecasts made with perfect knowledge of the weather."""
    print("HBV-light's simulations, trained on the first half: method, RMSE ratio, coverage")
    for name, days in product(("corin", "hbvland"), (1, 3)):
        table = pd.read_csv(DATA / "hbv-light-reference" / f"{name}_hbvlight_output.csv")
        pairs = table[["date", "Qsim", "Qobs"]].set_axis(
            ["valid_time", "forecast_mm", "observed_mm"], axis=1
        )
        pairs["issue_time"] = pd.to_datetime(table["date"]) - pd.Timedelta(days=days)
        row = correct_forecast(pairs, train=first_half(table["date"])).scores.iloc[0]
        print(
            f"  {name}, lead {days}: {row['method']} {row['rmse_ratio']:.3f} {row['coverage']:.3f}"
        )


def generated(runs: int = 20) -> None:
    """How often `auto` acts on AR(1) errors, and what it gains on 500 later days."""
    print("Generated errors: days of training, r, share corrected, mean RMSE ratio, best possible")
    for days, r in product((120, 365), (0, 0.5, 0.9)):
        times, found = pd.date_range("2000", periods=days + 500), []
        for seed in range(runs):
            random = np.random.default_rng(seed)
            forecast = random.uniform(50, 150, len(times))
            observed = forecast + lfilter([1], [1, -r], random.normal(size=len(times)))
            pairs = pd.DataFrame({"issue_time": times, "lead_h": 24})
            pairs = pairs.assign(forecast_m3s=forecast, observed_m3s=observed)
            row = correct_forecast(pairs, train=f"/{times[days]:%Y-%m-%d}").scores.iloc[0]
            found.append((row["method"] != "none", row["rmse_ratio"]))
        share, ratio = np.mean(found, axis=0)
        print(f"  {days:4} {r:4} {share:5.2f} {ratio:6.3f} {np.sqrt(1 - r**2):6.3f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", HydrogeoWarning)
    rivers()
    operational()
    other_rivers()
    simulations()
    generated()
