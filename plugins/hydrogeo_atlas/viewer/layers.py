"""An atlas's bands as pictures in Web Mercator, which base maps use."""

import io
from functools import lru_cache

import numpy as np
from PIL import Image
from pyproj import Transformer

from hydrogeo.io.cog import read_preview
from hydrogeo.io.styles import Legend
from hydrogeo_atlas.layout import RasterKey
from hydrogeo_atlas.stored import StoredAtlas

PIXELS_ACROSS = 1400


class LayerPainter:
    def __init__(self, atlas: StoredAtlas) -> None:
        self._folder, grid = atlas.folder, atlas.layout.grid
        to_web = Transformer.from_crs(grid.crs, 3857, always_xy=True)
        west, south, east, north = to_web.transform_bounds(*grid.bounds)
        width, height = (
            max(round(PIXELS_ACROSS * side / max(east - west, north - south)), 1)
            for side in (east - west, north - south)
        )
        x, y = np.meshgrid(
            west + (np.arange(width) + 0.5) * (east - west) / width,
            north - (np.arange(height) + 0.5) * (north - south) / height,
        )
        # Every layer shares the grid, so each pixel's cell is looked up once.
        rows, columns, on_grid = grid.cells(
            np.column_stack(to_web.transform(x.ravel(), y.ravel(), direction="INVERSE"))
        )
        self._shares = (rows + 0.5) / grid.height, (columns + 0.5) / grid.width
        self._on_grid = on_grid.reshape(height, width)
        lons, lats = Transformer.from_crs(3857, 4326, always_xy=True).transform(
            [west, east], [south, north]
        )
        self.corners = list(zip(lats, lons, strict=True))
        self.paint = lru_cache(64)(self._paint)

    def _paint(self, key: RasterKey, band: int) -> tuple[bytes, list[dict[str, str]]]:
        """A PNG with nodata transparent, and its decile legend."""
        values = read_preview(key.path(self._folder), band, 2 * PIXELS_ACROSS)
        legend = Legend.deciles(values, "error" if "error" in key.surface else "depth")
        classes = np.where(np.isnan(values), 0, 1 + np.searchsorted(legend.edges[1:-1], values))
        rows, columns = (
            (share * size).astype(int)
            for share, size in zip(self._shares, values.shape, strict=True)
        )
        pixels = (
            classes.astype(np.uint8)[rows, columns].reshape(self._on_grid.shape) * self._on_grid
        )
        image, stream = Image.fromarray(pixels), io.BytesIO()
        image.putpalette(bytes.fromhex("000000" + "".join(legend.colours).replace("#", "")))
        image.save(stream, "PNG", transparency=0, compress_level=1)
        items = zip(legend.edges, legend.edges[1:], legend.colours, strict=False)
        return stream.getvalue(), [
            {"label": f"{legend.label(low)} – {legend.label(high)}", "colour": colour}
            for low, high, colour in items
        ]
