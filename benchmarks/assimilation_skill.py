"""Skill outside the training years: `assimilation_skill.py [camels] [tiber]`."""

import sys
import warnings

import pandas as pd
from harness import DATA

from hydrogeo import HydrogeoWarning
from hydrogeo.registry import registry
from hydrogeo_assimilation import assimilate, hindcast
from hydrogeo_hbv import calibrate


def camels() -> None:
    folder = DATA / "camels-fr"
    forcing = sorted(folder.glob("[A-Z]*[0-9].csv"))
    fitted = calibrate(forcing, period="2000/2008", hypsometry=folder / "hypsometry.csv")
    scores = hindcast(forcing, fitted.parameters, train="2000/2008", period="2008-12-31/").scores
    for lead, own in scores.groupby("lead"):
        table = own.pivot(index="station_id", columns="series", values="nse")
        table["coverage_80"] = own.groupby("station_id")["coverage_80"].first()
        table["calibrate"] = (
            fitted.scores.set_index("station_id").query("period == 'validation'").nse
        )
        shown = table.agg(["median", "min", "max"])
        print(f"\nCAMELS-FR 2009-2018, NSE at lead {lead}")
        print(pd.concat([table, shown] if lead == 1 else [shown]).round(4).to_string())


def tiber() -> None:
    forcing, train = DATA / "hsaf-basins" / "tevere.csv", "2008-01-01/2011-06-30"
    parameters = calibrate(forcing, period=train, area_km2=5270, lat=43.18).parameters
    fixed = {"tune": "off", "rescale": "cdf", "smoothing_days": 20, "observation_error": 0.15}
    rows = {}
    for name in registry().claims("assimilation_filters"):
        for label, options in (("fixed", fixed), ("tuned", {})):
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


if __name__ == "__main__":
    warnings.simplefilter("ignore", HydrogeoWarning)
    for study in sys.argv[1:] or ["camels", "tiber"]:
        {"camels": camels, "tiber": tiber}[study]()
