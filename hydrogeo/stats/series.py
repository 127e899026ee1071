"""Regroups a long table of maxima into matrices of equally long series."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

SERIES = ["station_id", "duration_min"]


def by_length(
    maxima: pd.DataFrame, most_values: int, column: str = "depth_mm"
) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    """Yield the keys and the values of series of one length, a row each, in batches."""
    groups = maxima.groupby(SERIES, sort=False)
    order = np.argsort(groups.ngroup().to_numpy(), kind="stable")
    depths = maxima[column].to_numpy()[order]
    keys = groups.size().reset_index(name="size")
    starts = (keys["size"].cumsum() - keys["size"]).to_numpy()
    for size, same in keys.groupby("size"):
        step = max(1, most_values // size)
        for first in range(0, len(same), step):
            batch = same.iloc[first : first + step]
            yield batch[SERIES], depths[starts[batch.index, None] + np.arange(size)]


def in_input_order(table: pd.DataFrame, maxima: pd.DataFrame) -> pd.DataFrame:
    """Sort by station as in `maxima`, then by duration, keeping the order within a series."""
    stations = pd.Index(maxima["station_id"].unique()).get_indexer(table["station_id"])
    return table.iloc[np.lexsort((table["duration_min"], stations))].reset_index(drop=True)


def nearest_percents(quantiles: pd.DataFrame, wanted: Iterable[float]) -> list[float]:
    """The tabulated probabilities closest to the wanted ones."""
    known = quantiles["p_percent"].unique()
    return list(dict.fromkeys(float(known[np.abs(np.log(known / p)).argmin()]) for p in wanted))


def series_names(series: pd.DataFrame) -> list[str]:
    """'station (5, 10 min)' for each station of a table of series."""
    names = []
    for station, rows in series.groupby("station_id", sort=False):
        minutes = [f"{duration:g}" for duration in sorted(rows["duration_min"].unique())]
        span = f"{len(minutes)} durations, {minutes[0]}–{minutes[-1]}"
        names.append(f"{station} ({', '.join(minutes) if len(minutes) <= 3 else span} min)")
    return names
