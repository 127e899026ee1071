"""Times in a column of a table that is not a regular series."""

import numpy as np
import pandas as pd

from hydrogeo.contracts import TimeOptions
from hydrogeo.feedback import note
from hydrogeo.io.tables import Table
from hydrogeo.io.tables.cells import Cells
from hydrogeo.io.tables.times import DAY, NAIVE
from hydrogeo.io.timeline import Timeline


def read_stamps(table: Table, cells: pd.DataFrame, place: int) -> pd.Series:
    """In UTC where a zone is known, and otherwise as written."""
    assert isinstance(table.options, TimeOptions)
    heading, block = table.header[place], cells[[place]].set_axis([0], axis=1)
    options = table.options.model_copy(update={"columns": {"time": heading}})
    alone = Table(Cells(table.origin, [heading], lambda: iter([block])), options)
    clock, offset = Timeline(alone, options).read(block)
    times, naive = pd.Series(clock.astype("datetime64[s]"), cells.index), offset == NAIVE
    if naive.all() and (options.timezone is None or not (clock % DAY).any()):
        return times
    utc = (times - pd.to_timedelta(np.where(naive, 0, offset), "s")).dt.tz_localize("UTC")
    if naive.any():
        problem = "has no time zone, while other times have one. Name its zone with --timezone"
        table.forbid(cells, place, naive & (options.timezone is None), problem)
        local = times.dt.tz_localize(options.timezone, ambiguous="NaT", nonexistent="NaT")
        problem = "was skipped or repeated by a change of clock. Add its offset, such as +02:00"
        table.forbid(cells, place, naive & local.isna(), problem)
        utc = utc.mask(naive, local.dt.tz_convert("UTC"))
    if offset.any():
        note("Times were converted to UTC.")
    return utc
