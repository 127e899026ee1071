"""The time step of a series that may have gaps."""

from hydrogeo.toolkit import DAY, UNITS, counted

#: Stands for calendar months, whatever their lengths.
MONTH = int(UNITS["time"]["month"])


def step_text(step: int) -> str:
    units = ((MONTH, "month"), (DAY, "day"), (3600, "hour"), (60, "minute"), (1, "second"))
    return next(counted(step // size, name) for size, name in units if step % size == 0)
