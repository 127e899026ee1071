"""An atlas's bands as pictures in Web Mercator, which base maps use."""

import io
from functools import lru_cache

import numpy as np
from PIL import Image
from pyproj import Transformer

from hydrogeo.toolkit import Legend, read_preview
from hydrogeo_atlas.cautions import FAR, OUTSIDE
from hydrogeo_atlas.layout import RasterKey
from hydrogeo_atlas.reading import open_raster
from hydrogeo_atlas.stored import StoredAtlas

PIXELS_ACROSS = 1400
MERCATOR_LIMIT = 85
HATCH_PIXELS, HATCH_COLOUR = 16, "#555555"


class LayerPainter:
    def __init__(self, atlas: StoredAtlas) -> None:
        self._atlas, grid = atlas, atlas.layout.grid
        to_degrees = Transformer.from_crs(grid.crs, 4326, always_xy=True)
        left, bottom, right, top = to_degrees.transform_bounds(*grid.bounds)
        right += 360 * (right < left)  # across the antimeridian, the map runs on past 180°
        lats = np.clip([bottom, top], -MERCATOR_LIMIT, MERCATOR_LIMIT)
        self.corners, self.middle_lon = [(lats[0], left), (lats[1], right)], (left + right) / 2
        (west, east), (south, north) = (
            np.radians([left, right]),
            np.arcsinh(np.tan(np.radians(lats))),
        )
        width, height = (
            max(round(PIXELS_ACROSS * side / max(east - west, north - south)), 1)
            for side in (east - west, north - south)
        )
        x, y = np.meshgrid(
            west + (np.arange(width) + 0.5) * (east - west) / width,
            north - (np.arange(height) + 0.5) * (north - south) / height,
        )
        # Every layer shares the grid, so each pixel's cell is looked up once.
        lon, lat = np.degrees([x.ravel(), np.arctan(np.sinh(y.ravel()))])
        rows, columns, on_grid = grid.cells(
            np.column_stack(to_degrees.transform(lon, lat, direction="INVERSE"))
        )
        self._shares = (rows + 0.5) / grid.height, (columns + 0.5) / grid.width
        self._on_grid = on_grid.reshape(height, width)
        self.paint = lru_cache(64)(self._paint)

    def _paint(
        self, key: RasterKey, band: int, hatched: bool
    ) -> tuple[bytes, list[dict[str, str]]]:
        """A PNG with nodata transparent, and its decile legend. Hatching marks extrapolation."""
        values = self._values(key, band)
        legend = Legend.deciles(values, "error" if "error" in key.surface else "depth")
        classes = np.where(np.isnan(values), 0, 1 + np.searchsorted(legend.edges[1:-1], values))
        pixels, layout = self._pixels(classes), self._atlas.layout
        if hatched and layout.identity:
            flags = self._values(None, layout.support_band(key.sampling, key.duration))
            lines = np.add.outer(*map(np.arange, pixels.shape)) % HATCH_PIXELS < 3
            marked = self._pixels(np.nan_to_num(flags).astype(int) & (FAR | OUTSIDE)) > 0
            pixels[lines & marked] = len(legend.colours) + 1
        image, stream = Image.fromarray(pixels), io.BytesIO()
        palette = "".join(["#000000", *legend.colours, HATCH_COLOUR])
        image.putpalette(bytes.fromhex(palette.replace("#", "")))
        image.save(stream, "PNG", transparency=0, compress_level=1)
        items = zip(legend.edges, legend.edges[1:], legend.colours, strict=False)
        return stream.getvalue(), [
            {"label": f"{legend.label(low)} – {legend.label(high)}", "colour": colour}
            for low, high, colour in items
        ]

    def _values(self, key: RasterKey | None, band: int) -> np.ndarray:
        with open_raster(self._atlas.folder, self._atlas.layout, key) as raster:
            return read_preview(raster, band, 2 * PIXELS_ACROSS)

    def _pixels(self, classes: np.ndarray) -> np.ndarray:
        rows, columns = (
            (share * size).astype(int)
            for share, size in zip(self._shares, classes.shape, strict=True)
        )
        return classes.astype(np.uint8)[rows, columns].reshape(self._on_grid.shape) * self._on_grid
