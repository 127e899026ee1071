"""`grid-runoff` on the Moselle: its flow beside the lumped model's, and a twin experiment.

In the twin, the truth is the model on the real weather. The rain that the filters get has generated
errors, and their soil moisture is generated from the truth. Nothing real is assimilated.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from harness import DATA, announce

from hydrogeo.hydrology import scores
from hydrogeo.toolkit import open_grid
from hydrogeo_areal import areal_means
from hydrogeo_assimilation import grid_runoff
from hydrogeo_hbv import calibrate

FOLDER, SCORED = DATA / "moselle-grid", slice("1992", "1993")
FILES = {"precip_mm": "pre.nc", "temp_c": "tavg.nc", "pet_mm": "pet.nc"}
FILTERS = "direct,enkf,ensrf,enkf-bc,enkf-ryu,4dvar"


def flow_of(result) -> pd.Series:
    return result.simulation.set_index("date")["discharge_m3s"][SCORED]


def rmse(ours: xr.Dataset, truth: xr.Dataset, name: str) -> float:
    return float(((ours[name] - truth[name]).sel(time=SCORED) ** 2).mean() ** 0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--filters", default=FILTERS)
    parser.add_argument("--seeds", type=int, default=3, help="draws of the generated errors")
    given = parser.parse_args()
    announce()
    warnings.simplefilter("ignore")
    grids = {name: open_grid(FOLDER / file, crs="EPSG:3035").load() for name, file in FILES.items()}
    zones = FOLDER / "catchment.geojson"
    means = {n: areal_means(g, zones).series.set_index("time")["value"] for n, g in grids.items()}
    gauged = pd.read_csv(FOLDER / "flow.csv", index_col="date", parse_dates=True)["flow_m3s"]
    forcing = pd.DataFrame(means | {"discharge_m3s": gauged}).rename_axis("date").reset_index()
    lumped = calibrate(forcing, period="1990/1991", area_km2=11636.25)

    def run(rain: xr.DataArray, **options):
        others = {"temperature": grids["temp_c"], "evaporation": grids["pet_mm"], "zones": zones}
        return grid_runoff(rain, lumped.parameters, **others, **options)

    truth = run(grids["precip_mm"])
    print("NSE of 1992-1993 against the gauge:")
    for name, result in (("lumped", lumped), ("grid", truth)):
        print(f"  {name}: {scores(gauged[SCORED], flow_of(result))['nse']:.3f}")
    soil, rows = truth.fields["soil_moisture_mm"], []
    for seed in range(given.seeds):
        random = np.random.default_rng(seed)
        error = 0.5 * random.normal(size=(len(soil), 1, 1)) + 0.3 * random.normal(size=soil.shape)
        rain = grids["precip_mm"].copy(data=grids["precip_mm"].values * np.exp(error - 0.17))
        # Another unit, a bent scale and noise, on one day in two.
        seen = 0.1 + 0.3 * (soil / soil.max()) ** 1.5 + 0.02 * random.normal(size=soil.shape)
        seen = seen.where(random.random(soil.shape) < 0.5).assign_attrs(units="m3/m3")
        for name in ["none", *given.filters.split(",")]:
            options = {"soil_moisture": seen, "filter": name, "train": "1990/1991"}
            started = time.process_time()
            result = run(rain, **({} if name == "none" else options))
            rows.append(
                {
                    "filter": name,
                    "soil RMSE, mm": rmse(result.fields, truth.fields, "soil_moisture_mm"),
                    "runoff RMSE, mm": rmse(result.fields, truth.fields, "runoff_mm"),
                    "flow NSE": scores(flow_of(truth), flow_of(result))["nse"],
                    "CPU s": time.process_time() - started,
                }
            )
    print(f"Twin (generated), 1992-1993, means of {given.seeds} draws:")
    print(pd.DataFrame(rows).groupby("filter", sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    main()
