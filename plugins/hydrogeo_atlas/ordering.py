"""Makes the maps physically consistent in every cell."""

from collections.abc import Iterator

import numpy as np

from hydrogeo import PluginError
from hydrogeo.contracts import DepthField, Points
from hydrogeo.toolkit import kernel
from hydrogeo_atlas.cautions import LARGE_RAISE, raise_bits

#: Values are multiples of 1/128 mm: exact in float32, within 0.004 mm, and quick to compress.
STEPS_A_MM = 128
NEGLIGIBLE_MM = 0.05


@kernel
def _raise_to_order(
    depth: np.ndarray, upper: np.ndarray, error: np.ndarray, floor: np.ndarray, out: np.ndarray
) -> bool:
    """Update `out`, the shorter duration's four surfaces. False if a value is not finite."""
    steps, step = np.float32(STEPS_A_MM), np.float32(1 / STEPS_A_MM)
    finite, cells = True, range(depth.shape[1])
    frequent = np.zeros((2, depth.shape[1]), np.float32)  # depth and upper of the band before
    for band in range(depth.shape[0]):
        least = max(floor[band], step)
        # One short loop for each surface, which lets the compiler vectorise them.
        for cell in cells:
            low = np.rint(max(depth[band, cell], least) * steps) * step
            frequent[0, cell] = max(low, frequent[0, cell], out[0, band, cell])
        for cell in cells:
            high = max(np.rint(upper[band, cell] * steps) * step, frequent[0, cell])
            frequent[1, cell] = max(high, frequent[1, cell], out[1, band, cell])
        for cell in cells:
            out[0, band, cell], out[1, band, cell] = frequent[0, cell], frequent[1, cell]
        for cell in cells:
            out[2, band, cell] = frequent[1, cell] - frequent[0, cell]
        for cell in cells:
            out[3, band, cell] = np.rint(error[band, cell] * steps) * step
        for cell in cells:
            finite &= np.isfinite(depth[band, cell] + upper[band, cell] + error[band, cell])
    return finite


def ordered_surfaces(maps: DepthField, targets: Points) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each duration: depth, upper, error and kriging_error; and the depth as interpolated.

    A depth is only ever raised, which is the safe side for design. The array is reused.
    """
    out = None
    for duration, (depth, upper, error) in enumerate(maps.at(targets)):
        floor = np.zeros(len(depth)) if maps.floors is None else maps.floors[duration]
        out = np.zeros((4, *depth.shape), np.float32) if out is None else out
        depth, upper, error, floor = (
            np.ascontiguousarray(array, np.float32) for array in (depth, upper, error, floor)
        )
        if not _raise_to_order(depth, upper, error, floor, out):
            raise PluginError("The interpolator gave values that are not finite. Try another.")
        yield out, depth


def raised_bits(depth: np.ndarray, interpolated: np.ndarray) -> np.ndarray:
    """For each cell, the bits of the probabilities whose depth was raised much."""
    # Rounding alone can move a very small depth by a large share.
    raised = depth > interpolated * np.float32(1 + LARGE_RAISE) + np.float32(NEGLIGIBLE_MM)
    found = np.zeros(depth.shape[1], int)
    for bit, cells in zip(raise_bits(len(depth)), raised, strict=True):
        found[cells] |= bit
    return found
