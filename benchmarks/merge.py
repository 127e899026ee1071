"""`merge`: its skill as a network is thinned, and its speed and memory beside PyKrige.

python benchmarks/merge.py thinning speed [--small]
"""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from harness import DATA, announce, hydrogeo
from pykrige import UniversalKriging
from pyproj import Geod
from scipy.ndimage import gaussian_filter

from hydrogeo.compute import resources
from hydrogeo.toolkit import open_grid, silenced, write_netcdf
from hydrogeo_merge import merge_rain

SMALL = "--small" in sys.argv
DRAWS = 2 if SMALL else 20
Case = tuple[str, xr.DataArray, pd.DataFrame, pd.DataFrame, tuple[int, ...]]


def cases() -> Iterator[Case]:
    folder = DATA / "valparaiso-chirps"
    series = pd.read_csv(folder / "gauges.csv", index_col=0, parse_dates=True)
    stations = pd.read_csv(folder / "stations.csv")
    for name, file in (("CHIRPS", "CHIRPS5km.tif"), ("PERSIANN-CDR", "PERSIANNcdr5km.tif")):
        grid = open_grid(folder / file, first_date="1983-01-01").load()
        yield f"Valparaíso, real gauges and {name}", grid, series, stations, (27, 17, 8, 4, 2)
    # A wider region. E-OBS's cells stand in for gauges, and the satellite is generated from them.
    rain = open_grid(DATA / "iberia-grid/rain.nc").sel(time="2000").load()
    random = np.random.default_rng(0)
    noise = gaussian_filter(random.normal(size=(2, *rain.shape)), (0, 0, 2, 2))
    noise /= noise.std()
    seen = 0.7 * rain.to_numpy() * np.exp(0.7 * noise[0]) + 4 * np.maximum(noise[1] - 1, 0)
    rows, columns = np.nonzero(rain.notnull().all("time").to_numpy())
    names = [f"C{number}" for number in range(len(rows))]
    places = {"lon": rain["x"].to_numpy()[columns], "lat": rain["y"].to_numpy()[rows]}
    series = pd.DataFrame(rain.to_numpy()[:, rows, columns], rain.indexes["time"], names)
    stations = pd.DataFrame({"station_id": names} | places)
    title = "Iberia, E-OBS and a generated satellite"
    yield title, rain.copy(data=seen), series, stations, (128, 32, 16, 8, 4)


def trial(
    grid: xr.DataArray, series: pd.DataFrame, given: pd.DataFrame, held: pd.DataFrame
) -> dict[str, object]:
    """Mean squared errors at the `held` gauges, each read from the cell that holds it."""
    known, truth = (series[own["station_id"]] for own in (given, held))
    at = {"x": ("gauge", held["lon"].to_numpy()), "y": ("gauge", held["lat"].to_numpy())}
    cells = grid.sel({axis: xr.Variable(*own) for axis, own in at.items()}, method="nearest")

    def metres(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        ends = np.broadcast_arrays(given[["lon"]], given[["lat"]], lon, lat)
        return Geod(ellps="WGS84").inv(*ends)[2]

    distances = metres(held["lon"].to_numpy(), held["lat"].to_numpy())
    found = {"grid": cells.to_numpy()}
    for name, apart in (("idw, at points", distances), ("idw", metres(cells["x"], cells["y"]))):
        weights = np.maximum(apart, 1) ** -2.0
        found[name] = known.fillna(0).to_numpy() @ weights / (known.notna().to_numpy() @ weights)
    for method in ("kriging", "conditional", "auto"):
        merged = merge_rain(grid, known, given, method=method)
        found[method] = merged.rain.load().sel(x=cells["x"], y=cells["y"]).to_numpy()
    scored = ~np.isnan(truth.to_numpy() + sum(found.values()))
    errors = {name: np.mean((own - truth.to_numpy())[scored] ** 2) for name, own in found.items()}
    return errors | {"km": np.median(distances.min(axis=0)) / 1000, "chosen": merged.method}


def thinning() -> None:
    for title, grid, series, stations, sizes in cases():
        print(f"\n{title}: RMSE in mm a day at the gauges that were not given, in {DRAWS} draws")
        table = {}
        for size in sizes:
            random, trials = np.random.default_rng([2024, size]), []
            for _ in range(DRAWS):
                order = stations.iloc[random.permutation(len(stations))]
                with silenced(), resources(1, None), np.errstate(invalid="ignore"):
                    trials.append(trial(grid, series, order[:size], order[size:]))
            found = pd.DataFrame(trials)
            chosen, km = found.pop("chosen"), found.pop("km")
            table[size] = {
                "km to a gauge": round(km.mean()),
                **np.sqrt(found.mean()).round(2),
                "auto beats idw": (found["auto"] <= found["idw"]).sum(),
                "worst ratio": np.sqrt(found["auto"] / found["idw"]).max().round(2),
                "chosen": " ".join(f"{k} {n}" for k, n in chosen.value_counts().items()),
            }
        print(pd.DataFrame.from_dict(table, "index").rename_axis("gauges").to_string())


def write_inputs(folder: Path, days: int, side: int, gauges: int) -> tuple[pd.DataFrame, ...]:
    """Generated. Each gauge misses 3% of the days, so hardly two days have the same gauges."""
    random, centres = np.random.default_rng(0), 1000 * (np.arange(side) + 0.5)
    times = pd.date_range("1980-01-01", periods=days, name="time")
    values = da.random.default_rng(0).gamma(2, 2, (days, side, side), chunks=(50, -1, -1))
    axes = {"time": times, "y": 6e5 - centres, "x": 4e5 + centres}
    grid = xr.DataArray(values, axes, list(axes), "precip", {"units": "mm"}).rio.write_crs(2180)
    rows, columns = np.divmod(random.choice(side**2, gauges, replace=False), side)
    cells = grid[:, xr.Variable("gauge", rows), xr.Variable("gauge", columns)]
    (cells,) = write_netcdf(grid, folder / "grid.nc", also=[cells])
    rain = 1.3 * cells.to_numpy() + random.gamma(2, 1, cells.shape)
    rain[random.random(rain.shape) < 0.03] = np.nan
    names = [f"G{number}" for number in range(gauges)]
    series = pd.DataFrame(rain.round(1), times, names)
    stations = pd.DataFrame({"station_id": names, "x": cells["x"], "y": cells["y"]})
    series.to_csv(folder / "series.csv")
    stations.to_csv(folder / "stations.csv", index=False)
    return series, stations, pd.DataFrame(cells.to_numpy(), times, names)


def pykrige_step(
    folder: Path, series: pd.DataFrame, stations: pd.DataFrame, cells: pd.DataFrame
) -> float:
    """CPU seconds for one step with the grid as drift, with no fitting, validation or writing."""
    fields, started = open_grid(folder / "grid.nc")[:3].load(), time.process_time()
    for step, field in enumerate(fields):
        known = series.iloc[step].notna().to_numpy()
        UniversalKriging(
            *stations.loc[known, ["x", "y"]].to_numpy().T,
            series.to_numpy()[step, known],
            "exponential",
            {"sill": 1, "range": 200_000, "nugget": 0.08},
            drift_terms=["specified"],
            specified_drift=[cells.to_numpy()[step, known]],
        ).execute(
            "grid", field["x"].values, field["y"].values, specified_drift_arrays=[field.values]
        )
    return (time.process_time() - started) / len(fields)


def speed() -> None:
    import rioxarray  # noqa: F401

    side, gauges, lengths = (100, 100, (365,)) if SMALL else (200, 200, (365, 3653))
    print(f"\n{side} × {side} generated cells and {gauges} gauges, --method drift, one worker")
    for days in lengths:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            peer = pykrige_step(folder, *write_inputs(folder, days, side, gauges))
            files = {flag: folder / f"{flag}.csv" for flag in ("series", "stations")}
            flags = {"crs": "EPSG:2180", "method": "drift", "workers": 1, "quiet": True}
            before = sum(os.times()[2:4])
            cost = hydrogeo("merge", grid=folder / "grid.nc", **files, **flags, out=folder / "out")
            cpu = sum(os.times()[2:4]) - before
            print(
                f"{days:,} days: {cost}, {cpu:.1f} s of CPU. PyKrige takes {peer:.2f} s of CPU a "
                f"step, or {peer * days / cpu:.0f} times as much."
            )


if __name__ == "__main__":
    announce()
    for part in (thinning, speed):
        if part.__name__ in sys.argv or not {"thinning", "speed"} & set(sys.argv):
            part()
