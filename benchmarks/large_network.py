"""10,000 generated gauges: `interpolate` beside PyKrige's moving window, and a regional atlas."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import announce, hydrogeo
from pykrige import OrdinaryKriging

GAUGES, YEARS, SIDE_M, CELL_M, PEER_CELLS = 10_000, 20, 600_000, 1000, 2000


def main(folder: Path) -> None:
    announce()
    random = np.random.default_rng(0)
    x, y = random.uniform(200_000, 200_000 + SIDE_M, (2, GAUGES))
    scale = 10 + np.sin(x / 4e4) + np.cos(y / 3e4)
    rain = scale + random.normal(0, 0.2, GAUGES)
    stations = pd.DataFrame({"station_id": range(GAUGES), "x": x, "y": y, "rain": rain})
    stations.to_csv(folder / "stations.csv", index=False)
    common = {"crs": "EPSG:2180", "out": folder / "o", "overwrite": True, "quiet": True}
    cost = hydrogeo(
        "interpolate", points=folder / "stations.csv", value="rain", resolution=CELL_M, **common
    )
    print("interpolate, 1 km:", cost)

    maxima = stations[["station_id"]].merge(pd.DataFrame({"year": range(YEARS)}), how="cross")
    depths = scale.repeat(YEARS) * random.gumbel(3.5, 1, len(maxima))
    maxima.assign(duration_min=1440, depth_mm=depths.round(1)).to_csv(
        folder / "maxima.csv", index=False
    )
    files = {name: folder / f"{name}.csv" for name in ("maxima", "stations")}
    for model in ("pmaxtp", "regional-gev"):
        print(
            f"atlas, {model}, 2 km:",
            hydrogeo("atlas", **files, model=model, resolution=2000, **common),
        )

    peer = OrdinaryKriging(x, y, rain, "exponential", [1, 2e5, 0.04])
    started = time.perf_counter()
    peer.execute("points", x[:PEER_CELLS] + 1, y[:PEER_CELLS], backend="C", n_closest_points=32)
    seconds = (time.perf_counter() - started) * (SIDE_M / CELL_M) ** 2 / PEER_CELLS
    print(
        f"PyKrige, scaled from {PEER_CELLS} cells: {seconds:.0f} s; "
        f"ratio {seconds / cost.seconds:.0f}"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
