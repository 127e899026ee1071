"""Generated grids of temperature and soil moisture, coarser than that of the rain."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hydrogeo.toolkit import write_netcdf


def write_coarse_grids(days: pd.DataFrame, folder: Path, seed: int, title: str) -> None:
    """`days` has the catchment's `temp_c` and `soil_moisture`."""
    axes = {"time": days.index.to_numpy(), "lat": [49.55, 49.8, 50.05], "lon": [18.95, 19.2, 19.45]}
    random, shape = np.random.default_rng([seed, 1]), (len(days), 3, 3)
    warmer_north = np.broadcast_to([[-0.6], [0.3], [1.2]], shape)
    temperature = days["temp_c"].to_numpy()[:, None, None] + warmer_north
    saturation = 100 * days["soil_moisture"].to_numpy()[:, None, None] + random.normal(0, 3, shape)
    saturation = np.where(random.random(shape) < 0.5, saturation.clip(0, 100), np.nan)
    grids = {"temperature": (temperature, "degC"), "soil_moisture": (saturation, "%")}
    for name, (values, units) in grids.items():
        marks = {"long_name": f"generated {name.replace('_', ' ')}", "units": units}
        grid = xr.DataArray(values.round(1).astype("float32"), axes, list(axes), name, marks)
        write_netcdf(grid.to_dataset().assign_attrs(title=title), folder / f"{name}.nc")
