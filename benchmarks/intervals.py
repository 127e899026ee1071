"""How often 90% intervals hold the truth, over generated networks: `intervals.py [NETWORKS]`.

Storm years are shared between neighbouring gauges and between durations.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from hydrogeo.contracts import Points, Sites
from hydrogeo.registry import registry
from hydrogeo_atlas.fitting import fit_field
from hydrogeo_atlas.options import AtlasOptions

MINUTES = np.array([10, 30, 60, 180, 720, 1440])
PERCENTS = np.array([50, 10, 1.0])
UNGAUGED, SIDE_M = 20, 400_000
#: Each has a coefficient of variation near 0.35 once it is shifted.
FAMILIES = {
    "gev": lambda random: stats.genextreme(-random.uniform(0, 0.2)),
    "lognormal": lambda random: stats.lognorm(0.45, -2.8, 3),
    "gamma": lambda random: stats.gamma(3, -1.7, 0.8),
}


def trial(family: str, model: str, seed: int) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    gauges, years = random.integers(25, 70), random.integers(20, 50)
    xy = random.uniform(0, SIDE_M, (gauges + UNGAUGED, 2))
    distances = cdist(xy, xy)

    def field(reach: float, *shape: int) -> np.ndarray:
        lower = np.linalg.cholesky(np.exp(-3 * distances / reach))
        return random.normal(size=(*shape, len(xy))) @ lower.T

    level = 0.1 * field(250e3) + 0.15 * xy[:, 0] / SIDE_M
    eta, spread = 0.72 + 0.015 * field(250e3), np.exp(0.06 * field(250e3))
    scale = 6 * np.exp(level) * (MINUTES[:, None] / 60) * (66 / (MINUTES[:, None] + 6)) ** eta
    law = FAMILIES[family](random)
    alike = np.linalg.cholesky(np.exp(-np.abs(np.log(MINUTES / MINUTES[:, None])) / 4))
    chances = stats.norm.cdf(alike @ field(90e3, years, len(MINUTES)))
    depths = scale * np.maximum(3.3 + spread * law.ppf(chances), 0.05)
    truth = scale[:, None] * (3.3 + spread * law.isf(PERCENTS[:, None] / 100))

    ids = pd.Index([f"g{number:03d}" for number in range(gauges)])
    index = pd.MultiIndex.from_product(
        [range(years), MINUTES, ids], names=["year", "duration_min", "station_id"]
    )
    maxima = pd.DataFrame({"depth_mm": depths[..., :gauges].ravel()}, index).reset_index()
    starts = pd.Series(random.integers(0, years - 12, gauges), ids)  # records of unequal length
    maxima = maxima[maxima["year"].to_numpy() >= starts[maxima["station_id"]].to_numpy()]

    options = AtlasOptions(
        model=model, probabilities=tuple(PERCENTS), confidence=90, smoothing="monotone"
    )
    points = Points(xy, {"x": xy[:, 0], "y": xy[:, 1]})
    sites = Sites(
        ids, points.take(slice(gauges)), registry().get("interpolators", "kriging"), options
    )
    analysis, mapped = fit_field(maxima, "amp", sites, options)
    table = analysis.quantiles
    true = truth[
        MINUTES.searchsorted(table["duration_min"]),
        (-PERCENTS).searchsorted(-table["p_percent"]),
        ids.get_indexer(table["station_id"]),
    ]
    inside = (table["lower_mm"] <= true) & (true <= table["upper_mm"])
    depth, upper, _ = np.stack(list(mapped.at(points.take(slice(gauges, None)))), axis=1)
    between = np.abs(np.log(truth[..., gauges:] / depth)) <= np.log(np.maximum(upper / depth, 1))
    return pd.DataFrame(
        {
            "at gauges": inside.groupby(table["p_percent"]).mean()[PERCENTS],
            "between": between.mean(axis=(0, 2)),
        }
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    count = int(sys.argv[1]) if sys.argv[1:] else 60
    rows = {}
    with threadpool_limits(1):
        for name in FAMILIES:
            for method in ("regional-gev", "pmaxtp"):
                found = pd.concat(trial(name, method, seed) for seed in range(count))
                rows[name, method] = 100 * found.groupby(level=0, sort=False).mean().unstack()
    print(f"{count} networks each; columns are p in %\n{pd.DataFrame(rows).T.round(0)}")
