"""HBV's speed on twenty daily years, beside lumod and hydrobricks. Times are CPU seconds."""

import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import hydrobricks
import lumod
import numpy as np
import pandas as pd
from harness import DATA, announce
from hydrobricks.models import HBV96
from scipy.optimize import differential_evolution

from hydrogeo.contracts import Catchment
from hydrogeo.hydrology.runoff.simulation import Setup
from hydrogeo.registry import registry
from hydrogeo_assimilation import assimilate
from hydrogeo_hbv import calibrate, simulate

Job = Callable[[], object]
FORCING = DATA / "camels-fr" / "A273011002.csv"
AREA_KM2, RISES = 224.04, (-280.0, -130.0, 0.0, 130.0, 280.0)
TABLE = pd.read_csv(FORCING, parse_dates=["date"], index_col="date")
LUMOD_FORCING = TABLE.rename(columns={"precip_mm": "prec", "temp_c": "tmean", "pet_mm": "pet"})
LUMOD_RANGES = {
    **{"maxbas": (1, 7), "tthres": (-2.5, 2.5), "dd": (0.5, 10), "fc": (30, 1000)},
    **{"beta": (0.8, 8), "pwp": (0.3, 1), "k0": (0.02, 0.7), "k1": (0.005, 0.4)},
    **{"k2": (0.001, 0.15), "kp": (0.001, 0.3), "lthres": (0, 100)},
}


def seconds(job: Job, repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        started = time.process_time()
        job()
        times.append(time.process_time() - started)
    return min(times)


def our_runs(name: str, rises: tuple[float, ...]) -> tuple[Job, Job]:
    """Every model is built before it is timed.

    The first job goes from a DataFrame to one of flow, fluxes and stores, as lumod's `run` does.
    The second is the compiled loop alone.
    """
    model = registry().get("runoff_models", name)
    setup = Setup(model, {p.name: p.default for p in model.parameters}, Catchment(24, rises))
    history = np.empty((len(TABLE), len(setup.stores) + 2, 1))

    def weather() -> np.ndarray:
        return np.array([TABLE[column].values for column in ("precip_mm", "temp_c", "pet_mm")])

    def whole() -> pd.DataFrame:
        run = setup.history(setup.start(), weather(), setup.totals)
        rows = np.vstack([run.discharge, run.precipitation, run.evaporation, run.sums.T])
        names = ["flow", "input", "evaporation", *setup.names]
        return pd.DataFrame(rows.T, TABLE.index, names, copy=False)

    arrays = weather()[..., None]
    return whole, lambda: setup.advance(setup.start(), *arrays, history)


def lumod_runs() -> tuple[Job, Job]:
    model = lumod.models.HBV(AREA_KM2)
    arrays = [LUMOD_FORCING[column].values for column in ("prec", "tmean", "pet")]
    names = "maxbas tthres dd fc beta pwp k0 k1 k2 kp lthres snow0 s0 w01 w02"
    values = [model.params[name] for name in names.split()]
    loop = lumod.models.hbv_model._hbv_light
    return lambda: model.run(LUMOD_FORCING, save_state=False), lambda: loop(
        *arrays, AREA_KM2, *values
    )


def hydrobricks_run(folder: Path, rises: tuple[float, ...]) -> Job:
    rows = "".join(f"{n},{600 + rise},{AREA_KM2 / len(rises)}\n" for n, rise in enumerate(rises, 1))
    (folder / "units.csv").write_text("id,elevation,area\n-,m,km2\n" + rows, encoding="utf-8")
    units = hydrobricks.HydroUnits()
    units.load_from_csv(folder / "units.csv", column_elevation="elevation", column_area="area")
    forcing = hydrobricks.Forcing(units)
    content = {"precipitation": "precip_mm", "temperature": "temp_c", "pet": "pet_mm"}
    forcing.load_station_data_from_csv(FORCING, "date", "%Y-%m-%d", content)
    for variable in content:
        forcing.spatialize_from_station_data(variable, method="constant")
    model = HBV96()
    parameters = model.generate_parameters()
    values = {"cfmax": 3.5, "beta": 2, "perc": 1.5, "k_uz": 0.01, "alpha": 1, "k4": 0.005}
    parameters.set_values(values | {"fc": 250, "lp": 0.7, "maxbas": 2.5})
    model.setup(units, folder, "1999-01-01", "2018-12-31")
    model.run(parameters, forcing)
    return lambda: model.run(parameters)


def lumod_calibration() -> None:
    """lumod has only Monte Carlo, so it gets scipy's optimiser, with scipy's own stopping rule."""
    model, observed = lumod.models.HBV(AREA_KM2), TABLE["discharge_m3s"].to_numpy()[365:]

    def loss(values: np.ndarray) -> float:
        own = dict(zip(LUMOD_RANGES, values, strict=True))
        flow = model.run(LUMOD_FORCING, save_state=False, **own)["qt"].to_numpy()[365:]
        return float(np.nan_to_num(np.mean((flow - observed) ** 2) / observed.var(), nan=1e9))

    best = differential_evolution(loss, list(LUMOD_RANGES.values()), seed=0, polish=False)
    print(f"  lumod reaches NSE {1 - best.fun:.3f} in {best.nfev:,} runs")


def main() -> None:
    announce()
    runs = {
        "lumod, one zone": lumod_runs(),
        "hbv96, one zone": our_runs("hbv96", (0.0,)),
        "hbv-light, one zone": our_runs("hbv-light", (0.0,)),
        "hbv96, five zones": our_runs("hbv96", RISES),
    }
    turns = [[[seconds(job, 3) for job in jobs] for jobs in runs.values()] for _ in range(50)]
    for name, (whole, loop) in zip(runs, 1000 * np.median(turns, axis=0), strict=True):
        print(f"One run, {name}: {whole:.2f} ms; its loop alone {loop:.2f} ms")
    for rises in ((0.0,), RISES):
        with tempfile.TemporaryDirectory() as folder:
            taken = seconds(hydrobricks_run(Path(folder), rises), 3)
        print(f"One run, hydrobricks, {len(rises)} zones: {1000 * taken:.1f} ms")

    def ours(**options: object) -> None:
        fitted.append(calibrate(TABLE, period="2000/2018", catchment=FORCING.stem, **options))
        print(f"  hydrogeo reaches NSE {fitted[-1].scores['nse'][0]:.3f}")

    fitted: list = []
    print(f"Calibration, lumod, one zone: {seconds(lumod_calibration):.1f} s")
    print(f"Calibration, hbv96, one zone: {seconds(ours):.1f} s")
    taken = seconds(lambda: ours(hypsometry=FORCING.with_name("hypsometry.csv")))
    print(f"Calibration, hbv96, five zones: {taken:.1f} s")
    parameters = fitted[-1].parameters
    taken = seconds(lambda: simulate(TABLE, parameters), 3)
    print(f"simulate(), with its reading and checking: {taken:.2f} s")
    for name, tune in (("enkf", "off"), ("ensrf-bc", "off"), ("enkf-4dvar", "off"), ("enkf", "on")):
        options = {"filter": name, "tune": tune, "train": "2000/2008", "members": 100}
        assimilate(TABLE[:"2000"], parameters, **options | {"tune": "off"})  # compiles
        taken = seconds(lambda options=options: assimilate(TABLE, parameters, **options))
        print(f"assimilate(), 100 members, {name}, tuning {tune}: {taken:.2f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
