"""The time step of a series that may have gaps."""

import numpy as np

from hydrogeo.errors import counted
from hydrogeo.io.tables.times import DAY

#: Stands for calendar months, whatever their lengths.
MONTH = 2_629_746


def usual_step(*series: np.ndarray) -> int | None:
    """The commonest gap in seconds, within each series of times. None if there is no gap."""
    seconds = (np.unique(times.astype("datetime64[s]").astype(np.int64)) for times in series)
    gaps = np.concatenate([np.diff(stamps) for stamps in seconds])
    if not len(gaps):
        return None
    lengths, counts = np.unique(
        np.where((gaps >= 28 * DAY) & (gaps <= 31 * DAY), MONTH, gaps), return_counts=True
    )
    return int(lengths[counts.argmax()])


def step_text(step: int) -> str:
    units = ((MONTH, "month"), (DAY, "day"), (3600, "hour"), (60, "minute"), (1, "second"))
    return next(counted(step // size, name) for size, name in units if step % size == 0)
