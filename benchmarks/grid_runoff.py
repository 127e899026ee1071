"""`grid-runoff` on generated daily grids: its memory, and its time beside the lumped kernel's.

The default is 100,000 cells for 10 years, which needs about 12 GB of disk.
"""

import argparse
import json
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from harness import announce, measure

from hydrogeo.hydrology import ParameterFile

RISES = {1: (0.0,), 5: (-200.0, -100.0, 0.0, 100.0, 200.0)}


def weather(days: pd.DatetimeIndex, random: np.random.Generator) -> dict[str, np.ndarray]:
    summer = -np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 18) / 365.25)
    return {
        "precip": (random.random(len(days)) < 0.45) * random.gamma(0.7, 8, len(days)),
        "temperature": 7 + 10 * summer + random.normal(0, 3, len(days)),
        "evaporation": 1.6 + 1.4 * summer,
        "soil_moisture": np.where(days.day % 3, np.nan, 0.5 - 0.2 * summer),
    }


def write_inputs(folder: Path, cells: int, years: int, names: list[str]) -> None:
    """A packed file for each year and variable, on cells of 1 km."""
    random, rows = np.random.default_rng(0), round((cells / 1.6) ** 0.5)
    axes = {"y": 6e5 - 1e3 * np.arange(rows), "x": 3e5 + 1e3 * np.arange(cells // rows)}
    pattern = random.uniform(0.7, 1.3, (40, rows, cells // rows)).astype("f4")
    for year in range(2001, 2001 + years):
        days = pd.date_range(str(year), f"{year}-12-31")
        series = weather(days, random)
        for name in names:
            values = series[name].astype("f4")[:, None, None] * pattern[np.arange(len(days)) % 40]
            units = {"temperature": "degC", "soil_moisture": "1"}.get(name, "mm")
            marks = {"units": units, "crs": "EPSG:2180"}
            array = xr.DataArray(values, {"time": days, **axes}, ("time", "y", "x"), name, marks)
            packing = {"dtype": "i2", "scale_factor": np.float32(0.01), "_FillValue": -32767}
            array.to_netcdf(folder / f"{name}_{year}.nc", encoding={name: packing})


def lumped_timer(parameters: Path) -> Callable[[int], float]:
    """Times the kernel alone over ten years, in ns for a step of one member."""
    from hydrogeo.contracts import Catchment
    from hydrogeo.hydrology import CalibratedModel, CatchmentOptions, Setup

    model = CalibratedModel.load(parameters, CatchmentOptions())
    own = model.catchments["any"]
    setup = Setup(model.model, own.values, Catchment(24, own.zone_rise_m))
    series = weather(pd.date_range("2001", "2010-12-31"), np.random.default_rng(0))
    columns = [values[:, None] for values in series.values()][:3]

    def timer(members: int) -> float:
        state, started = setup.start(members), time.process_time()
        setup.advance(state, *columns)
        return 1e9 * (time.process_time() - started) / members / len(columns[0])

    timer(1)  # loads the compiled code
    return timer


def child(folder: Path, names: list[str], workers: int) -> None:
    """The task, with a clock on all that it does between reading and writing.

    The lumped kernel is timed after each block, so that both meet the same load.
    """
    import hydrogeo
    from hydrogeo_assimilation.grid.simulation import Simulation

    advance, spent = Simulation.advance, {"model": 0.0, "cell_steps": 0}
    parameters = folder / "parameters.yaml"
    timer, lumped = lumped_timer(parameters), {1: [], 200: []}

    def timed(self, steps, inputs):
        started = time.process_time()
        block = advance(self, steps, inputs)
        spent["model"] += time.process_time() - started
        spent["cell_steps"] += inputs[0].size
        for members, times in lumped.items():
            times.append(timer(members))
        return block

    Simulation.advance = timed
    grids = {name: sorted(folder.glob(f"{name}_*.nc")) for name in names}
    started = time.process_time()
    hydrogeo.tasks.grid_runoff(
        **grids, parameters=parameters, out=folder / "out", workers=workers, quiet=True
    )
    spent["all"] = time.process_time() - started
    spent |= {f"lumped_{members}": np.mean(times) for members, times in lumped.items()}
    (folder / "spent.json").write_text(json.dumps(spent))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=100_000)
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--zones", type=int, default=5, choices=RISES, help="of elevation")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--soil", action="store_true", help="assimilate every third day")
    parser.add_argument("--child", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    names = ["precip", "temperature", "evaporation", "soil_moisture"][: 3 + given.soil]
    if given.child:
        return child(given.child, names, given.workers)
    announce()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder, given.cells, given.years, names)
        own = {"values": {}, "zone_rise_m": RISES[given.zones]}
        ParameterFile(model="hbv96", catchments={"any": own}).save(folder / "parameters.yaml")
        cost = measure([sys.executable, *sys.argv, f"--child={folder}"])
        spent = json.loads((folder / "spent.json").read_text())
        stages = json.loads((folder / "out/run.json").read_bytes())["timings"]
        written = (folder / "out/runoff.nc").stat().st_size / 1e9
    each = 1e9 * spent["model"] / spent["cell_steps"]
    print(f"{spent['cell_steps']:,} cell-steps: {cost}, {spent['all']:.1f} s of CPU")
    print(f"stages, s: {stages}; runoff.nc has {written:.2f} GB")
    print(f"model and sums: {spent['model']:.1f} s of CPU, {each:.1f} ns a cell and step")
    for members, label in ((1, "one catchment"), (200, "200 members at once")):
        lumped = spent[f"lumped_{members}"]
        print(f"lumped kernel, {label}: {lumped:.1f} ns; ratio {each / lumped:.2f}")
    return None


if __name__ == "__main__":
    main()
