"""Skill outside the training years: `assimilation_skill.py [STUDY ...] [--small]`.

The studies are camels, sieve, readings and tiber. `--small` takes three of the 13 catchments, two
filters, and on the Sieve no tuning.
"""

import sys
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from harness import DATA, ROOT

from hydrogeo import HydrogeoWarning
from hydrogeo.hydrology import CalibratedModel, CatchmentOptions
from hydrogeo.registry import registry
from hydrogeo_assimilation import assimilate, hindcast
from hydrogeo_assimilation.readings import check_flow
from hydrogeo_assimilation.scheme import OpenLoop
from hydrogeo_hbv import calibrate

SMALL = "--small" in sys.argv
CAMELS = sorted((DATA / "camels-fr").glob("[A-Z]*[0-9].csv"))[:: 5 if SMALL else 1]
#: From `calibrate --period 2000/2008` with the hypsometry, and from 1992-1994.
CAMELS_PARAMETERS = ROOT / "tests" / "assimilation" / "camels_parameters.yaml"
SIEVE_PARAMETERS = DATA.parent / "cases" / "daily-forecast" / "sieve_parameters.yaml"


def camels() -> None:
    scores = hindcast(CAMELS, CAMELS_PARAMETERS, train="2000/2008", period="2008-12-31/").scores
    for lead, own in scores.groupby("lead"):
        table = own.pivot(index="station_id", columns="series", values="nse")
        table = table.join(own.groupby("station_id")[["coverage_80", "coverage_80_floods"]].first())
        shown = table.agg(["median", "min", "max"])
        print(f"\nCAMELS-FR 2009-2018, NSE at lead {lead}")
        print(pd.concat([table, shown] if lead == 1 else [shown]).round(4).to_string())


def sieve_table() -> pd.DataFrame:
    return pd.read_csv(DATA / "sieve-hourly" / "sieve.csv").assign(temp_c=12.0)


def sieve() -> None:
    options = {"tune": "off", "output_correction": "on", "members": 20} if SMALL else {}
    options |= {"period": "1995/1996", "every_hours": 6 if SMALL else 1, "warning_m3s": 150}
    result = hindcast(sieve_table(), SIEVE_PARAMETERS, **options)
    ours, plain = (
        result.scores.query(f"series == '{name}'").set_index("lead") for name in ("forecast", "ar1")
    )
    table = result.scores.pivot(index="lead", columns="series", values="rmse")
    table = table.div(table.pop("ar1"), axis=0).join(ours[["coverage_80", "coverage_80_floods"]])
    counts = ["hits", "misses", "false_alarms"]
    table = table.join(ours[counts]).join(plain[counts].add_suffix("_ar1"))
    print("\nThe Sieve, 1995-1996: RMSE over that of AR(1), coverage, and warnings at 150 m³/s")
    shown = table.loc[[1, 2, 3, 6, 9, 12, 18, 24, 36, 48, 72]]
    print(pd.concat([shown, table.agg(["min", "max"])]).round(3).to_string())
    own = result.forecasts[result.forecasts["issue_time"].dt.hour % 6 == 0]
    squares = own[["mean_mm", "ar1_mm"]].sub(own["observed_mm"], axis=0) ** 2
    means = squares.groupby(own["lead"]).mean()
    ratio = (means["mean_mm"] / means["ar1_mm"]) ** 0.5
    print(f"Issued every 6 h, the worst is {ratio.max():.3f}, at {ratio.idxmax()} h.")
    print(result.settings.iloc[0].to_dict())


def readings() -> None:
    """Real readings that are set aside, and slips that are caught, outside the training years."""
    rows = []
    for source, parameters, first in [
        (CAMELS, CAMELS_PARAMETERS, "2009"),
        (sieve_table(), SIEVE_PARAMETERS, "1995"),
    ]:
        model = CalibratedModel.load(parameters, CatchmentOptions())
        for basin in map(model.basin, model.read_forcing(source)):
            loop, later = OpenLoop.of(basin), (basin.times >= first) & np.isfinite(basin.flow)
            high = basin.flow > np.nanquantile(basin.flow, 0.95)
            aside = later & np.isnan(check_flow(basin, loop)[0].flow)
            row = {"step_hours": basin.step_hours, "readings": later.sum()}
            row |= {"set_aside": aside.sum(), "zeros": (aside & (basin.flow == 0)).sum()}
            row["floods"] = (aside & high).sum()
            slipped = later & (np.arange(len(later)) % 17 == 0) & (basin.flow > 0)
            row |= {"slips": slipped.sum(), "slips_in_floods": (slipped & high).sum()}
            for factor in (100, 10, 0.1, 0):
                flow = np.where(slipped, factor * basin.flow, basin.flow)
                caught = slipped & np.isnan(check_flow(replace(basin, flow=flow), loop)[0].flow)
                row |= {f"x{factor}": caught.sum(), f"x{factor}_in_floods": (caught & high).sum()}
            rows.append(row)
    print("\nThe check of the readings")
    print(pd.DataFrame(rows).groupby("step_hours").sum().T.to_string())


def tiber() -> None:
    forcing, train = DATA / "hsaf-basins" / "tevere.csv", "2008-01-01/2011-06-30"
    parameters = calibrate(forcing, period=train, area_km2=5270, lat=43.18).parameters
    fixed = {"tune": "off", "rescale": "cdf", "smoothing_days": 20, "observation_error": 0.15}
    rows = {}
    for name in ["enkf", "ensrf-bc-4dvar"] if SMALL else registry().claims("assimilation_filters"):
        for label, options in (
            ("fixed", fixed),
            ("seasons", fixed | {"seasons": "on"}),
            ("tuned", {}),
        ):
            result = assimilate(
                forcing,
                parameters,
                filter=name,
                soil_moisture="h113_ssm_pct",
                train=train,
                **options,
            )
            nse = result.scores.set_index(["series", "period"])["nse"]
            for period in ("training", "validation"):
                rows["open loop", label, period] = nse["open_loop", period]
                rows[name, label, period] = nse["prior", period]
    print("\nTiber with H113 alone, NSE")
    print(pd.Series(rows).unstack([1, 2], sort=False).round(3).to_string())
    both = assimilate(
        forcing, parameters, satellite_rain="precip_sm2rain_mm", train=train, tune="off"
    )
    print("\nThe open loop with SM2RAIN mixed into ERA5's rain")
    print(both.rain.round(3).to_string(index=False))


if __name__ == "__main__":
    warnings.simplefilter("ignore", HydrogeoWarning)
    studies = {study.__name__: study for study in (camels, sieve, readings, tiber)}
    for name in [word for word in sys.argv[1:] if word != "--small"] or studies:
        wall, cpu = time.perf_counter(), time.process_time()
        studies[name]()
        print(f"{time.perf_counter() - wall:.0f} s, {time.process_time() - cpu:.0f} s of CPU")
