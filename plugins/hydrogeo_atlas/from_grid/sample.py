"""The annual maxima that are fit to use, and an account of those that are not."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hydrogeo import InputError
from hydrogeo.hydrology import MaximaSeries
from hydrogeo.toolkit import counted, listing, note, warn
from hydrogeo_atlas.from_grid.options import GridAtlasOptions

#: As at gauges: fewer distinct values cannot be fitted, and a value may tower over its series.
LEAST_DISTINCT_VALUES, SUSPICIOUS_TIMES_MEDIAN = 4, 6


@dataclass(frozen=True, eq=False)
class Sample:
    """The maxima may lie in a file, and are loaded one duration at a time."""

    #: Shape (durations, years, rows, columns).
    depths: xr.DataArray
    #: Shape (years, rows, columns): the years that count, in the cells that are fitted.
    kept: np.ndarray

    @property
    def durations(self) -> list[float]:
        return self.depths["duration_min"].values.tolist()

    @property
    def years(self) -> np.ndarray:
        return self.depths["year"].values

    @property
    def used(self) -> np.ndarray:
        return np.asarray(self.kept.any(axis=0))

    def of(self, minutes: float) -> np.ndarray:
        return np.where(self.kept, self.depths.sel(duration_min=minutes).values, np.nan)

    def within(self, years: np.ndarray, least: int) -> "Sample":
        """Some of the years, in the cells that have at least so many of them."""
        kept = self.kept & np.isin(self.years, years)[:, None, None]
        return Sample(self.depths, kept & (kept.sum(axis=0) >= least))

    def table(self, cells: np.ndarray, durations: list[float]) -> pd.DataFrame:
        """As a table of maxima, whose station_id is the number of the cell."""
        depths = np.array([self.of(d).reshape(len(self.years), -1)[:, cells] for d in durations])
        keys = {"station_id": cells.astype(str), "duration_min": durations, "year": self.years}
        rows = pd.MultiIndex.from_product(list(keys.values()), names=list(keys))
        values = depths.transpose(2, 0, 1).ravel().astype(float).round(4)
        return pd.DataFrame({"depth_mm": values}, rows).dropna().reset_index()


def screened(
    maxima: xr.Dataset, origin: str, options: GridAtlasOptions
) -> tuple[Sample, pd.DataFrame]:
    """The sample, and the rows of `years.csv`."""
    depths, coverage = maxima["depth_mm"], maxima["coverage"].values
    observed = (coverage > 0).any(axis=0)  # the others are sea, or beyond the radar's reach
    whole = np.isfinite(depths[0].values)
    possible, varied = whole.copy(), observed.copy()
    if not observed.any():
        raise InputError(f"{origin} has no values here. Check --variable, --nodata and --boundary.")
    for minutes in depths["duration_min"].values.tolist():
        values = depths.sel(duration_min=minutes).values
        _check_level(values[whole], minutes, origin)
        possible &= ~(values > MaximaSeries.world_record_mm(minutes))
        rises = np.diff(np.sort(np.where(possible, values, np.nan), axis=0), axis=0) > 0
        varied &= rises.sum(axis=0) + 1 >= LEAST_DISTINCT_VALUES
    lengths = possible.sum(axis=0)
    long = lengths >= options.min_values
    if not long.any():
        raise InputError(
            f"{origin} has too many gaps: no cell has over {counted(int(lengths.max()), 'year')} "
            f"with {options.min_coverage:.0%} of its steps, and {options.min_values} are needed. "
            "Add years, or lower --min-coverage or --min-values."
        )
    sample = Sample(depths, possible & long & varied)
    if not sample.used.any():
        raise InputError(f"{origin}: every cell's maxima are constant, or nearly. Check the file.")
    years = pd.DataFrame(
        {
            "year": sample.years,
            "cells_used": sample.kept.sum(axis=(1, 2)),
            "cells_with_gaps": (observed & ~whole).sum(axis=(1, 2)),
            "cells_impossible": (whole & ~possible).sum(axis=(1, 2)),
            "mean_coverage": coverage[:, observed].mean(axis=1, dtype=float).round(4),
        }
    )
    _account(years, int(observed.sum()), options.min_coverage)
    for lost, reason in (
        (observed & ~long, f"fewer than {options.min_values} usable years (--min-values)"),
        (long & ~varied, "maxima that are constant or nearly so, as where zero means no value"),
    ):
        if lost.any():
            warn(f"Not mapped: {counted(int(lost.sum()), 'cell')} with {reason}.")
    _warn_of_doubtful(sample)
    return sample, years


def _check_level(known: np.ndarray, minutes: float, origin: str) -> None:
    """Wrong units show in the usual maximum."""
    if not len(known := known[known > 0]):
        return
    usual, record = (
        float(np.median(known[:: 1 + len(known) // 100_000])),
        MaximaSeries.world_record_mm(minutes),
    )
    if usual > record / 2:
        raise InputError(
            f"{origin}: the usual annual maximum is {usual:,.0f} mm in {minutes:g} min, and the "
            f"world record about {record:,.0f} mm. Check --units and --nodata, and that the values "
            "are not running totals."
        )
    if not record / 500 < usual < record / 7:
        warn(
            f"{origin}: the usual annual maximum is {usual:.3g} mm in {minutes:g} min, which only "
            f"the {'wettest' if usual > record / 10 else 'driest'} places on Earth have. If the "
            "units are wrong, give them with --units."
        )


def _account(years: pd.DataFrame, cells: int, least: float) -> None:
    if len(gaps := years[years["cells_with_gaps"] > 0]):
        count, everywhere = gaps["cells_with_gaps"].sum(), gaps.query("cells_with_gaps == @cells")
        warn(
            f"Left out, with under {least:.0%} of their steps (--min-coverage): {count:,} of "
            f"{cells * len(years):,} cell-years"
            + f", among them {listing(everywhere['year'])} in every cell" * (len(everywhere) > 0)
            + ". See years.csv."
        )
    if count := int(years["cells_impossible"].sum()):
        warn(
            f"Left out, with a maximum above the world record: {counted(count, 'cell-year')}. See "
            "years.csv and annual_max.nc. If a code for 'no value' is the cause, give --nodata."
        )
    used = years.loc[years["cells_used"] > 0, "year"]
    note(
        f"The sample has {years['cells_used'].sum():,} cell-years, from {used.min()} to "
        f"{used.max()}."
    )


def _warn_of_doubtful(sample: Sample) -> None:
    """At the shortest duration, where a radar's false echoes show most."""
    minutes, used = sample.durations[0], sample.used
    values = sample.of(minutes)[:, used]
    middle = sample.kept[:, used].sum(axis=0) // 2
    medians = np.take_along_axis(np.sort(values, axis=0), middle[None], 0)
    for doubtful, kind, cause in (
        (
            (values > SUSPICIOUS_TIMES_MEDIAN * medians) & (medians > 0),
            f"over {SUSPICIOUS_TIMES_MEDIAN} times their cell's median",
            "A false echo can do this",
        ),
        (values == 0, "zero", "Outside a desert, missing steps were probably stored as zeros"),
    ):
        if doubtful.any():
            warn(
                f"Maxima of {minutes:g} min that are {kind} were kept: "
                f"{counted(int(doubtful.sum()), 'cell-year')}, in "
                f"{listing(sample.years[doubtful.any(axis=1)], 5)}. {cause}. See annual_max.nc."
            )
