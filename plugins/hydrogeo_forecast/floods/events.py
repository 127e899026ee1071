"""Floods above a threshold, with close ones merged (equations 2.8 and 2.9)."""

from typing import NamedTuple

import numpy as np


class Events(NamedTuple):
    """Steps of the record, and sums in the flow's unit times steps."""

    first: np.ndarray
    last: np.ndarray
    peak: np.ndarray
    excess: np.ndarray
    #: The steps at or above the threshold, which leaves out the dips.
    length: np.ndarray
    spells: np.ndarray
    #: False where a gap or an end of the record may hide part of the flood.
    complete: np.ndarray


def find_events(flow: np.ndarray, threshold: float, floor: float, dip_steps: float) -> Events:
    """Spells join across a dip that is under `dip_steps` long, measured, and not below `floor`."""
    above = flow >= threshold
    edges = np.flatnonzero(np.diff(above, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    breaks = np.append(0, np.cumsum(~(flow >= floor)))
    joined = (starts[1:] - stops[:-1] < dip_steps) & (breaks[starts[1:]] == breaks[stops[:-1]])
    opening = np.flatnonzero(np.append(True, ~joined)[: len(starts)])
    spells = np.diff(opening, append=len(starts))
    first, stop = starts[opening], stops[opening + spells - 1]
    excess, spans = np.where(above, flow - threshold, 0), list(map(slice, first, stop))
    return Events(
        first,
        stop - 1,
        np.array([span.start + flow[span].argmax() for span in spans], int),
        np.array([excess[span].sum() for span in spans], float),
        np.array([above[span].sum() for span in spans], int),
        spells,
        np.array([_is_bounded(flow, span, floor, dip_steps) for span in spans], bool),
    )


def _is_bounded(flow: np.ndarray, span: slice, floor: float, dip_steps: float) -> bool:
    """Whether, on both sides, the record shows that no further spell belongs to the flood."""
    needed = max(int(np.ceil(dip_steps)), 1)
    for side in (flow[: span.start][::-1][:needed], flow[span.stop :][:needed]):
        ends = side[~(side >= floor)]
        if np.isnan(ends[0]) if len(ends) else len(side) < needed:
            return False
    return True
