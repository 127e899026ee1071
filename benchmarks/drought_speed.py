"""The time of `drought`: a century at one gauge, and networks of generated rivers.

Arguments are the sizes of the networks. The default is 10 100 1000.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from drought_intervals import RIVERS, river
from harness import DATA, announce, hydrogeo
from scipy import stats

from hydrogeo.feedback import Journal, recording
from hydrogeo_drought import analyse_droughts
from hydrogeo_drought.pareto import Scan


def cpu_seconds(function, *arguments) -> float:
    started = time.process_time()
    function(*arguments)
    return time.process_time() - started


def command(label: str, gauges: int = 1, **flags: object) -> None:
    before = sum(os.times()[2:4])
    cost = hydrogeo("drought", quiet=True, overwrite=True, **flags)
    used = sum(os.times()[2:4]) - before
    print(f"{label}: {cost}; CPU {used:.1f} s, {used / gauges:.3f} s a gauge", flush=True)


def century(folder: Path) -> None:
    flow = pd.read_csv(DATA / "lowflow/rhine.csv", index_col="date", parse_dates=True)[:"2000"]
    flow.to_csv(folder / "rhine.csv")
    deficits = analyse_droughts(flow).events["deficit_days"].to_numpy()  # this compiles
    print(f"100 years in Python: CPU {cpu_seconds(analyse_droughts, flow):.2f} s")
    command("100 years, the whole command", flow=folder / "rhine.csv", out=folder / "out")
    shifts = Scan.of(deficits, 0.05).shift
    ours = cpu_seconds(lambda: [Scan.of(deficits, 0.05) for _ in range(20)]) / 20
    theirs = cpu_seconds(
        lambda: [stats.genpareto.fit(deficits[deficits > s] - s, floc=0) for s in shifts]
    )
    print(f"A scan of {len(shifts)} shifts: {theirs / ours:.0f} times faster than scipy's fits")


def network(folder: Path, gauges: int) -> None:
    """Thirty years each, with every model, but no intervals and no scan of the threshold."""
    random, looks = np.random.default_rng(0), list(RIVERS.values())
    with (folder / "flow.csv").open("w", encoding="utf-8", newline="") as stream:
        stream.write("date,discharge_m3s,station_id\n")
        for gauge in range(gauges):
            flow = river(30, *looks[gauge % len(looks)], random)
            flow.to_frame().assign(station_id=f"G{gauge}").to_csv(stream, header=False)
    places = pd.DataFrame(random.uniform((15, 50), (23, 54), (gauges, 2)), columns=["lon", "lat"])
    places.rename(index="G{}".format).to_csv(folder / "stations.csv", index_label="station_id")
    files = {"flow": folder / "flow.csv", "stations": folder / "stations.csv"}
    quick = {"bootstrap": 0, "sensitivity_step": 0, "workers": 1}
    command(f"{gauges} gauges", gauges, **files, **quick, out=folder / "out")


if __name__ == "__main__":
    announce()
    with tempfile.TemporaryDirectory() as name, recording(Journal(silent=True)):
        century(Path(name))
        for size in map(int, sys.argv[1:] or (10, 100, 1000)):
            network(Path(name), size)
