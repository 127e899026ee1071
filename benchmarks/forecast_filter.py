"""The dynamic filter on 20 years of daily steps, beside statsmodels' recursive least squares."""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from harness import DATA, announce
from statsmodels.regression.recursive_ls import RecursiveLS

from hydrogeo_forecast import dynamic_regression
from hydrogeo_forecast.dynamic.kalman import Belief, run_filter


def best_seconds(work: Callable[[], object]) -> float:
    work()  # compiles, or fills caches
    times = []
    for _ in range(5):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def compare(table: pd.DataFrame, lags: int) -> None:
    columns = [
        table[name].shift(lag) for name in ("discharge_m3s", "precip_mm") for lag in range(lags)
    ]
    design = np.column_stack([np.ones(len(table)), *columns])[lags:]
    flow, size = table["discharge_m3s"].to_numpy()[lags:], design.shape[1]
    start, noise = Belief(np.zeros(size), 1e4 * np.eye(size), 1, 0.001, 0), np.ones(len(flow))
    peer = RecursiveLS(flow[1:], design[:-1])
    fixed = run_filter(design, flow, noise, start)
    difference = np.abs(fixed.last.mean - peer.fit().params).max()
    ours = best_seconds(lambda: run_filter(design, flow, noise, start, discount=0.995))
    filtering, fitting = best_seconds(peer.filter), best_seconds(peer.fit)
    print(
        f"{len(flow)} steps, {size} coefficients: {1000 * ours:.1f} ms; statsmodels filters in "
        f"{1000 * filtering:.0f} ms ({filtering / ours:.0f} times) and fits in "
        f"{1000 * fitting:.0f} ms; undiscounted coefficients differ by {difference:.0e}"
    )


if __name__ == "__main__":
    announce()
    record = pd.read_csv(DATA / "camels-fr" / "J421191001.csv")
    compare(record, 2)
    compare(record, 6)
    whole = best_seconds(
        lambda: dynamic_regression(record, target="discharge_m3s", train="1999/2008")
    )
    print(f"Choosing settings on 10 years and forecasting 3 leads for 10 more: {whole:.2f} s")
