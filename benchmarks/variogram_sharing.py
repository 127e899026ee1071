"""Does sharing a variogram's shape within a duration cost accuracy?

Real gauges are left out in ten folds, and the variograms are fitted again inside each.
"""

import warnings

import numpy as np
from harness import DATA

from hydrogeo_atlas.network import AtlasInputs, read_network
from hydrogeo_atlas.options import AtlasOptions
from hydrogeo_atlas.quantile_maps import QuantileMaps
from hydrogeo_frequency import fit_frequency

FOLDS = 10
NETWORKS = {
    "poland-imgw-synop": (DATA / "poland-geo" / "dem_30s_epsg4326.tif", None),
    "wupper-multiduration": (None, "suspect"),
}


def rmse(name: str, per: str) -> np.ndarray:
    """At left-out gauges, for each probability at 24 hours."""
    dem, exclude = NETWORKS[name]
    sources = AtlasInputs(DATA / name / "annual_max.csv", DATA / name / "stations.csv", dem=dem)
    options = AtlasOptions(variogram_per=per, exclude=exclude)
    network = read_network(sources, options)
    quantiles = fit_frequency(network.samples["amp"].query("duration_min == 1440")).quantiles
    depths = quantiles.pivot(index="station_id", columns="p_percent", values="depth_mm")
    misses = []
    for fold in range(FOLDS):
        held = depths.index[fold::FOLDS]
        kept = quantiles[~quantiles["station_id"].isin(held)]
        maps = QuantileMaps(kept, network.sites(options), options)
        predicted = next(maps.at(network.points(held)))[0]
        misses.append(predicted[::-1].T - depths.loc[held].to_numpy())
    return np.sqrt(np.mean(np.vstack(misses) ** 2, axis=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for network_name in NETWORKS:
        ratio = rmse(network_name, "duration") / rmse(network_name, "surface")
        print(f"{network_name}: RMSE with a shared shape / with its own = {ratio.mean():.3f}")
