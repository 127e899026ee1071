"""A stack of files as a lazy xarray DataArray."""

from typing import Any

import numpy as np
import xarray as xr

from hydrogeo.contracts.grid_reader import GridOptions
from hydrogeo.io.grids.files import Paths
from hydrogeo.io.grids.scanning import scan
from hydrogeo.io.grids.stack import BLOCK_VALUES, Block
from hydrogeo.signature import validate


def open_grid(paths: Paths, options: GridOptions | None = None, **flags: Any) -> xr.DataArray:
    """Files, folders or patterns as one dask array of (time, y, x) or (time, point), with a CRS.

    Give `options`, or their fields as keywords. Rates have become depths in mm. `time` is the
    start of a step, or the date of a daily one. Absent and damaged steps are NaN.
    """
    import dask.array as da
    import rioxarray  # noqa: F401  (it adds the .rio accessor)
    from dask import delayed

    given = {name: getattr(options, name) for name in GridOptions.model_fields} if options else {}
    stack = scan(paths, validate(GridOptions, given | flags))
    layout, timeline, quantity = stack.layout, stack.timeline, stack.quantity
    rows = min(layout.shape[0], max(BLOCK_VALUES * layout.shape[0] // layout.size, 1))
    across = layout.size // layout.shape[0]

    def chunk(block: Block, top: int) -> Any:
        shape = (block.count, min(rows, layout.shape[0] - top), *layout.shape[1:])
        reading = delayed(_Chunk(block, top * across, shape).read, pure=False)()
        return da.from_delayed(reading, shape, block.dtype)

    blocks = stack.blocks(max(BLOCK_VALUES // (rows * across), 1))
    tops = range(0, layout.shape[0], rows)
    values = da.concatenate([da.concatenate([chunk(b, top) for top in tops], 1) for b in blocks])
    dims, coordinates = layout.as_coordinates()
    coordinates["time"] = timeline.labels()
    if timeline.stated and timeline.calendar:
        coordinates["time_end"] = "time", timeline.calendar.dates(timeline.ends)
    marks = {
        "units": quantity.units,
        "cell_methods": "time: sum" if quantity.adds_up else "",
        "standard_name": "lwe_thickness_of_precipitation_amount"
        if quantity.is_rain and quantity.units == "mm"
        else "",
        "cell_m": layout.cell_m,
        "moving": int(layout.moving),
    }
    marks = {key: mark for key, mark in marks.items() if mark}
    array = xr.DataArray(values, coordinates, ("time", *dims), quantity.name, marks)
    return array.rio.write_crs(layout.crs, inplace=True)


class _Chunk:
    def __init__(self, block: Block, first_cell: int, shape: tuple[int, ...]) -> None:
        self.block, self.first_cell, self.shape = block, first_cell, shape

    def read(self) -> np.ndarray:
        cells = self.first_cell + np.arange(np.prod(self.shape[1:]))
        return self.block.read(cells).reshape(self.shape)
