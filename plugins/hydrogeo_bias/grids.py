"""Corrects a grid lazily, and writes it as CF netCDF."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from hydrogeo import InputError
from hydrogeo.toolkit import UNITS, fold_unit, listing, usual_step, warn, write_netcdf
from hydrogeo_bias.application import ValueCounts, check_times, one_transfer
from hydrogeo_bias.correction import Correction, SeasonalTransfer, draws_for, season_of
from hydrogeo_bias.quantities import RATES, ROUNDING, heading_unit, state_unit

#: Attributes that describe the stored values, and are untrue of the corrected ones.
_STALE = {"valid_range", "valid_min", "valid_max", "actual_range", "scale_factor", "add_offset"}
_STALE |= {"_FillValue", "missing_value", "standard_name"}


def corrected_grid(
    grid: xr.DataArray, correction: Correction, station: str | None, origin: str = "The grid"
) -> xr.DataArray:
    """Every cell corrected alike, in single precision unless the grid has double."""
    times: Any = grid.indexes.get("time")
    if not hasattr(times, "month"):
        raise InputError(
            f"{origin} has no dimension 'time' with dates. Its dimensions are {listing(grid.dims)}."
        )
    months = np.asarray(times.month)
    seconds = np.asarray((times - times[0]).total_seconds()).round().astype(np.int64)
    step = usual_step(seconds.astype("datetime64[s]"))
    check_times(correction, step, months, origin)
    unit = str(grid.attrs.get("units", ""))
    _check_unit(unit, correction, step or correction.step_seconds, origin)
    dtype, signed = np.result_type(grid.dtype, np.float32), correction.kind == "temperature"
    transfer = one_transfer(correction, station)
    result = xr.apply_ufunc(
        partial(_correct_block, transfer=transfer, signed=signed, dtype=dtype),
        grid.transpose("time", ...),
        xr.Variable("time", season_of(months, correction.season_starts)),
        xr.Variable("time", draws_for(times, correction.seed)),
        dask="parallelized",
        output_dtypes=[dtype],
        keep_attrs=True,
    ).transpose(*grid.dims)
    result.attrs = {k: v for k, v in grid.attrs.items() if k not in _STALE}
    result.attrs |= {
        "long_name": f"bias-corrected {correction.kind}",
        "comment": f"Corrected against '{correction.observed}', and in its unit.",
        "units": heading_unit(correction.observed) or "unknown",
    }
    if correction.kind == "rain":
        result.attrs |= {"units": "mm", "cell_methods": "time: sum"}
    if "grid_mapping" in grid.encoding:
        result.encoding["grid_mapping"] = grid.encoding["grid_mapping"]
    return result


def _correct_block(
    values: np.ndarray,
    seasons: np.ndarray,
    draws: np.ndarray,
    *,
    transfer: SeasonalTransfer,
    signed: bool,
    dtype: np.dtype,
) -> np.ndarray:
    # A negative depth is a fill value that the file did not declare, and must not become dry.
    usable = np.isfinite(values) if signed else np.isfinite(values) & (values >= -ROUNDING)
    values = np.where(usable, values if signed else np.maximum(values, 0), np.nan)
    return transfer.apply(values, seasons.ravel(), draws.ravel()).astype(dtype)


def _check_unit(unit: str, correction: Correction, step: int | None, origin: str) -> None:
    if correction.kind == "rain":
        folded = fold_unit(unit)
        if folded and UNITS["depth"].get(folded) != 1 and RATES.get(folded, 0) != step:
            raise InputError(
                f"{origin} is in '{unit}', and the correction takes the depth of a step in mm. "
                "Convert it, or state its true unit with --units."
            )
        return
    found, trained = state_unit(unit), heading_unit(correction.estimated)
    if correction.kind == "temperature":
        if correction.pooled.year.trained_range[0] > 150:
            trained = "K"
        elif found == "K":
            trained = trained or "degrees"
    if found and trained and found != trained:
        raise InputError(
            f"{origin} is in {unit}, and the correction was trained on {trained} "
            f"('{correction.estimated}'). Train on a series from this grid."
        )


def _counts(transfer: SeasonalTransfer, estimated: np.ndarray, corrected: np.ndarray) -> np.ndarray:
    """One cell, which holds a chunk's counts and whether some of its values could not be used."""
    unusable = bool((np.isnan(corrected) & ~np.isnan(estimated)).any())
    cell = np.empty((1,) * corrected.ndim, object)
    cell[(0,) * corrected.ndim] = ValueCounts.of(estimated, corrected, transfer), unusable
    return cell


def write_grid(
    estimated: xr.DataArray, corrected: xr.DataArray, transfer: SeasonalTransfer, path: Path
) -> ValueCounts:
    """Write the corrected grid, and count its values in the same pass."""
    name = str(corrected.name)
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.A) or name in (*corrected.coords, *corrected.dims):
        raise InputError(
            f"--name: '{name}' cannot name the variable of a netCDF file. "
            "Use letters, digits and underscores, and not the name of a coordinate."
        )
    counts = da.map_blocks(
        partial(_counts, transfer),
        estimated.data,
        corrected.data,
        chunks=(1,) * corrected.ndim,
        meta=np.empty((0,) * corrected.ndim, object),
    )
    (table,) = write_netcdf(corrected, path, title="Correcting", also=[counts])
    if any(unusable for _, unusable in table.flat):
        warn("The grid holds negative or infinite values. They count as missing.")
    return sum((own for own, _ in table.flat), ValueCounts())
