"""How often `trend` raises a false alarm, and how well it finds a trend that is there.

    python benchmarks/trend.py [TRIALS]

The years of real networks are shuffled, for all gauges together. That keeps the shared storms and
removes any trend. Runs of wet and dry years, or a trend of 7% per K, are then planted in them.
"""

import sys
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
from harness import DATA, announce
from scipy.signal import lfilter

from hydrogeo.hydrology import read_maxima
from hydrogeo.toolkit import silenced
from hydrogeo_trend.covariate import Covariate, read_covariate
from hydrogeo_trend.network import ALPHA, EXPECTED_PER_K, Network
from hydrogeo_trend.options import TrendOptions
from hydrogeo_trend.regression import percent

#: Each network's folder, and the durations that are used.
NETWORKS = {
    "Canada": ("canada-idf", [15, 60, 1440]),
    "Wupper": ("wupper-multiduration", [8, 60, 1440]),
    "Poland": ("poland-imgw-synop", [1440]),
    "Poland, 13 years": ("poland-imgw-precip-dense", [1440]),
}
#: The autocorrelation of the planted runs. They vary as much as the network's own years.
MEMORY = 0.6


def shuffles(maxima: pd.DataFrame, trials: int) -> Iterator[pd.DataFrame]:
    random = np.random.default_rng(0)
    years, places = np.unique(maxima["year"], return_inverse=True)
    for _ in range(trials):
        yield maxima.assign(year=random.permutation(years)[places])


def independent_t(network: Network) -> float:
    """The common slope over the error that it would have if gauges shared no storms."""
    y = network.logs
    x = 0 * y + network.covariate.at(y.columns.to_numpy())
    x, y = (v.sub(v.mean(axis=1), axis=0).to_numpy() for v in (x, y))
    slope = np.nansum(x * y) / np.nansum(x**2)
    return slope / np.sqrt(np.nanvar(y - slope * x) / np.nansum(x**2))


def trial(maxima: pd.DataFrame, covariate: Covariate, runs: np.ndarray) -> dict[str, float]:
    network = Network(maxima, covariate)
    durations = pd.Index(np.unique(maxima["duration_min"]))
    slopes = network.slopes.values()
    logs, years = network.logs, maxima["year"].to_numpy()
    by_year = logs.sub(logs.mean(axis=1), axis=0).mean()
    size = np.sqrt(np.average(by_year**2, weights=logs.count()))
    persistent, planted = (
        Network(maxima.assign(depth_mm=maxima["depth_mm"] * np.exp(shift)), covariate).common
        for shift in (size * runs[years - years.min()], EXPECTED_PER_K * covariate.at(years))
    )
    return {
        "shuffled: alarms if gauges were independent": 100 * (abs(independent_t(network)) > 1.96),
        "shuffled: p_value < 0.05": 100 * np.mean([s.p_value < ALPHA for s in slopes]),
        "shuffled: serial_p_value < 0.05": 100
        * np.mean([s.serial_p_value < ALPHA for s in slopes]),
        "shuffled: adjusted": 100 * network.rates(durations).any(),
        "shuffled: called implausible": 100 * network.faulty,
        "runs: p_value < 0.05": 100 * (persistent.p_value < ALPHA),
        "runs: serial_p_value < 0.05": 100 * (persistent.serial_p_value < ALPHA),
        "planted: mean estimate": planted.value,
        "planted: interval holds 7": 100
        * (abs(planted.value - EXPECTED_PER_K) < planted.serial_error.margin()),
        "planted: p_value < 0.05": 100 * (planted.p_value < ALPHA),
    }


def main(trials: int) -> None:
    announce()
    wall, cpu = time.perf_counter(), time.process_time()
    covariate = read_covariate(DATA / "global-temperature/annual.csv", TrendOptions())
    random, columns = np.random.default_rng(1), {}
    for name, (folder, durations) in NETWORKS.items():
        with silenced():
            maxima = read_maxima(DATA / folder / "annual_max.csv", sampling="amp")
        maxima = maxima[maxima["duration_min"].isin(durations) & (maxima["depth_mm"] > 0)]
        noise = random.normal(size=(trials, 200))
        runs = lfilter([np.sqrt(1 - MEMORY**2)], [1, -MEMORY], noise)[:, 30:]
        pairs = zip(shuffles(maxima, trials), runs, strict=True)
        columns[name] = pd.DataFrame(trial(own, covariate, run) for own, run in pairs).mean()
    table = pd.DataFrame(columns)
    table.loc["planted: mean estimate"] = percent(table.loc["planted: mean estimate"])
    print(f"Percent, over {trials} trials\n{table.round(1).to_string()}")
    print(f"{time.perf_counter() - wall:.0f} s, {time.process_time() - cpu:.0f} s of CPU")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 500)
