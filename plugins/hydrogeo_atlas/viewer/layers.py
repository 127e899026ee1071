"""What the web map shows: an atlas's rasters as pictures, its outline and its gauges."""

import io
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from PIL import Image
from pyproj import Transformer

from hydrogeo import InputError
from hydrogeo.hydrology import probability_paper
from hydrogeo.toolkit import Legend, read_preview, unwrapped
from hydrogeo_atlas.layout import FAR, OUTSIDE, RasterKey
from hydrogeo_atlas.stored import StoredAtlas, open_raster

PIXELS_ACROSS = 1400
MERCATOR_LIMIT = 85
HATCH_PIXELS, HATCH_COLOUR = 16, "#555555"


class LayerRenderer:
    """Draws an atlas's bands as pictures in Web Mercator, which base maps use."""

    def __init__(self, atlas: StoredAtlas) -> None:
        self._atlas, grid = atlas, atlas.layout.grid
        to_degrees = Transformer.from_crs(grid.crs, 4326, always_xy=True)
        left, bottom, right, top = to_degrees.transform_bounds(*grid.bounds)
        right += 360 * (right < left)  # across the antimeridian, the map runs on past 180°
        lats = np.clip([bottom, top], -MERCATOR_LIMIT, MERCATOR_LIMIT)
        self.corners, self.middle_lon = [(lats[0], left), (lats[1], right)], (left + right) / 2
        west, east = np.radians([left, right])
        south, north = np.arcsinh(np.tan(np.radians(lats)))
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
        xy = np.column_stack(to_degrees.transform(lon, lat, direction="INVERSE"))
        rows, columns, on_grid = grid.cells(xy)
        self._shares = (rows + 0.5) / grid.height, (columns + 0.5) / grid.width
        self._on_grid = on_grid.reshape(height, width)
        self.render = lru_cache(64)(self._render)

    def _render(
        self, key: RasterKey, weights: tuple[float, ...], hatched: bool
    ) -> tuple[bytes, list[dict[str, str]]]:
        """A PNG with nodata transparent, and its decile legend. Hatching marks extrapolation.

        The map is the sum of the raster's bands, each times its weight.
        """
        bands = (w * self._values(key, band) for band, w in enumerate(weights, 1) if w)
        values = np.asarray(sum(bands))
        legend = Legend.deciles(values, key.ramp)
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


def overlays(atlas: StoredAtlas, middle_lon: float) -> dict[str, Any]:
    """Longitudes run on past 180°, as they do on the map."""
    gauges, outline = atlas.layer("gauges"), atlas.layer("boundary")
    gauges = gauges.to_crs(4326)
    outline = outline.simplify(np.sqrt(outline.area.sum()) / 2000).to_crs(4326)
    table = gauges[["station_id", "name", "elevation_m"]].assign(
        lon=unwrapped(gauges.geometry.x, middle_lon), lat=gauges.geometry.y
    )
    records = table.astype(object).where(table.notna(), None).to_dict("records")
    shape = shapely.transform(
        outline.iloc[0], lambda xy: np.column_stack([unwrapped(xy[:, 0], middle_lon), xy[:, 1]])
    )
    return {"gauges": records, "outline": shapely.geometry.mapping(shape)}


def probability_plot(
    atlas: StoredAtlas, station: str, sampling: str, minutes: float
) -> dict[str, Any]:
    """A gauge's observations and its own fit, against the normal deviate of their probability."""
    where = "where station_id = ? and sampling = ? and duration_min = ?"
    queries = (
        f"select depth_mm from maxima {where} order by 1",
        f"select p_percent, depth_mm, upper_mm from quantiles {where} order by 1 desc",
    )
    observed, fitted = (atlas.rows(query, station, sampling, minutes) for query in queries)
    if not fitted:
        raise InputError(f"Gauge {station} has no fit for {minutes:g} min.")
    positions, places, ticks = probability_paper(len(observed), [row[0] for row in fitted])
    return {
        "observed": [{"x": x, "y": y} for x, (y,) in zip(positions, observed, strict=True)],
        "depth": [{"x": x, "y": row[1]} for x, row in zip(places, fitted, strict=True)],
        "upper": [{"x": x, "y": row[2]} for x, row in zip(places, fitted, strict=True)],
        "ticks": [{"x": x, "p": p} for p, x in ticks.items()],
    }
