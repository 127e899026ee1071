"""How a design depth is spread over the steps of a storm."""

from collections.abc import Callable

import numpy as np

#: Where a hyetograph's peak stands, as a share of the storm.
USUAL_PEAK = {"euler-ii": 0.3, "alternating-block": 0.5, "chicago": 0.375, "uniform": 0.5}


def hyetograph(
    shape: str, steps: int, depth_of: Callable[[np.ndarray], np.ndarray], peak: float
) -> np.ndarray:
    """The depth of each step. `depth_of` gives the design depth for durations in steps."""
    if shape == "uniform" or steps == 1:
        return np.full(steps, depth_of(np.array([steps]))[0] / steps)
    if shape == "chicago":  # Keifer and Chu (1957), with the peak on the edge of a step
        before = int(np.clip(round(peak * steps), 1, steps - 1))
        rising, falling = (
            np.diff(depth_of(np.arange(1, side + 1) * steps / side), prepend=0) * side / steps
            for side in (before, steps - before)
        )
        return np.concatenate([rising[::-1], falling])
    blocks = np.diff(depth_of(np.arange(1, steps + 1)), prepend=0)
    top = int(np.clip(np.ceil(peak * steps - 1e-9) - 1, 0, steps - 1))
    if shape == "euler-ii":
        return np.concatenate([blocks[top::-1], blocks[top + 1 :]])
    offsets = np.arange(steps) - top
    depths = np.empty(steps)
    depths[np.argsort(np.abs(offsets - 0.25))] = blocks  # right, left, right, ...
    return depths
