"""`bias-apply` on daily 200 × 200 grids of one year and of ten.

The peer only copies the file with xarray and dask, compressed alike.
"""

import sys
import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from harness import ROOT, announce, hydrogeo, measure

COPY = """
import sys, xarray
grid = xarray.open_dataset(sys.argv[1], chunks={"time": 100})
packing = {"zlib": True, "complevel": 1, "chunksizes": (6, 200, 200)}
grid.to_netcdf(sys.argv[2], encoding={"precip": packing})
"""


def write_rain(path: Path, days: int) -> None:
    draws = da.random.default_rng(0).exponential(5, (days, 200, 200), chunks=(100, 200, 200))
    axes = {"time": pd.date_range("2001", periods=days)}
    axes |= {"lat": 45 + np.arange(200) / 20, "lon": 14 + np.arange(200) / 20}
    rain = xr.DataArray((draws - 4).clip(0).astype("f4"), axes, attrs={"units": "mm"})
    rain.rename("precip").to_netcdf(path)


if __name__ == "__main__":
    announce()
    correction = ROOT / "tests" / "stored" / "correction-1.json"
    for days in (365, 3650):
        with tempfile.TemporaryDirectory() as name:
            grid, out = Path(name, "rain.nc"), Path(name, "out")
            write_rain(grid, days)
            ours = hydrogeo("bias-apply", correction=correction, grid=grid, out=out, quiet=True)
            peer = measure([sys.executable, "-c", COPY, str(grid), str(out / "copy.nc")])
        print(
            f"{days} days: {ours}; a copy {peer}; {ours.seconds / peer.seconds:.1f} times as long"
        )
