"""Fit on odd years and score on even ones, and the reverse: the gain in quantile loss over PMAXTP.

A plain index-flood GEV is scored too: each gauge's mean, with L-moment ratios averaged over all.
"""

import warnings

import numpy as np
import pandas as pd
from harness import DATA
from scipy import stats

from hydrogeo.hydrology import GEV
from hydrogeo_frequency import fit_frequency

PERCENTS = np.array([50, 20, 10, 5, 2, 1.0])


def index_flood(maxima: pd.DataFrame) -> pd.DataFrame:
    depths = maxima.groupby("station_id")["depth_mm"]
    moments = np.array([stats.lmoment(values, [1, 2, 3]) for _, values in depths])
    l_cv, skewness = np.average([moments[:, 1] / moments[:, 0], moments[:, 2]], 1, depths.size())
    shape = GEV.shape(skewness)
    location, scale = GEV.unit(shape)
    growth = 1 + l_cv * (location + scale * GEV.variate(PERCENTS / 100, shape))
    return pd.DataFrame(np.outer(moments[:, 0], growth), depths.size().index, PERCENTS)


def fitted(maxima: pd.DataFrame, stations: object = None, **options: object) -> pd.DataFrame:
    table = fit_frequency(maxima, stations, probabilities=PERCENTS, **options).quantiles
    return table.pivot(index="station_id", columns="p_percent", values="depth_mm")[PERCENTS]


def gains(network: str) -> pd.DataFrame:
    maxima = pd.read_csv(DATA / network / "annual_max.csv", dtype={"station_id": str})
    maxima = maxima[(maxima["duration_min"] == 1440) & (maxima.get("suspect", 0) == 0)]
    maxima = maxima[maxima.groupby("station_id")["year"].transform("size") >= 30]
    stations = DATA / network / "stations.csv"
    models = {
        "pmaxtp": fitted,
        "index flood": index_flood,
        "regional-gev, no positions": lambda seen: fitted(seen, model="regional-gev"),
        "regional-gev": lambda seen: fitted(seen, stations, model="regional-gev"),
    }
    losses = {}
    for name, model in models.items():
        parts = []
        for parity in (0, 1):
            seen, held = (maxima[(maxima["year"] % 2 == parity) == side] for side in (True, False))
            excess = held[["depth_mm"]].to_numpy() - model(seen).loc[held["station_id"]]
            parts.append(excess * ((excess > 0) - PERCENTS / 100))
        losses[name] = pd.concat(parts).mean()
    table = pd.DataFrame(losses).T
    found = 100 * (1 - table / table.iloc[0])
    pooled = 100 * (1 - table.sum(axis=1) / table.iloc[0].sum())
    return found.assign(mean_of_gains=found.mean(axis=1), of_summed_loss=pooled)[1:]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for folder in ("poland-imgw-synop", "wupper-multiduration"):
        print(f"{folder}, 24 h, gauges with 30 years\n{gains(folder).round(1).to_string()}")
