"""A digital elevation model, resampled a chunk at a time with its holes filled."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import rasterio
from pyproj import CRS, Transformer
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.vrt import WarpedVRT
from scipy.ndimage import distance_transform_edt

from hydrogeo.errors import InputError
from hydrogeo.feedback import note, warn
from hydrogeo.io.stations import HIGHEST_LAND_M, LOWEST_LAND_M
from hydrogeo.spatial.grid import Grid
from hydrogeo.spatial.region import Region

if TYPE_CHECKING:
    import xarray as xr

OVERVIEW_CELLS_ACROSS = 1024
MOST_MISSING_SHARE = 1 / 3
NOTABLE_MISSING_SHARE = 0.05


@dataclass(frozen=True)
class Elevation:
    """A DEM, with an overview of the region in which each hole holds the nearest height."""

    #: An absolute path, or the bytes of a GeoTIFF.
    source: str | bytes
    nodata: float | None
    overview_grid: Grid
    overview: np.ndarray

    @classmethod
    def over(cls, dem: str | os.PathLike[str] | xr.DataArray, region: Region) -> Elevation:
        origin = str(dem) if isinstance(dem, str | os.PathLike) else "the DEM"
        source = _as_source(dem)
        grid = region.grid.coarsened(OVERVIEW_CELLS_ACROSS)
        try:
            model = cls(source, _nodata(source, origin), grid, np.empty(0))
            heights = model._resample(grid)
        except RasterioError as fault:
            raise InputError(
                f"{origin} is not a readable raster ({fault}). Give a GeoTIFF."
            ) from None
        holes = np.isnan(heights)
        missing = holes[region.mask(grid)].mean()
        if missing > MOST_MISSING_SHARE:
            raise InputError(
                f"{origin}: the DEM does not cover the region; {missing:.0%} has no elevation. "
                "Give a DEM of the whole region, give a smaller --boundary, or leave --dem out."
            )
        if missing:
            (warn if missing > NOTABLE_MISSING_SHARE else note)(
                f"{origin} has no elevation for {missing:.1%} of the region. "
                "Those cells take the nearest known elevation."
            )
        nearest = distance_transform_edt(holes, return_distances=False, return_indices=True)
        return replace(model, overview=heights[tuple(nearest)])

    def on(self, part: Grid) -> np.ndarray:
        """The mean elevation of each cell of a part of the region's grid."""
        centres = np.stack(np.meshgrid(part.x, part.y), axis=-1).reshape(-1, 2)
        rows, columns, _ = self.overview_grid.cells(centres)
        filled = self.overview[rows, columns].reshape(part.height, part.width)
        if part.resolution == self.overview_grid.resolution:
            return filled
        heights = self._resample(part)
        return np.where(np.isnan(heights), filled, heights)

    def at(self, xy: np.ndarray) -> np.ndarray:
        """The DEM's own value at each point, or the nearest one. NaN far from the DEM."""
        with _open(self.source) as dem:
            to_dem = Transformer.from_crs(self.overview_grid.crs, CRS(dem.crs), always_xy=True)
            places = zip(*to_dem.transform(*xy.T), strict=True)
            stored = np.ma.concatenate(list(dem.sample(places, 1, masked=True)))
            heights = _metres(stored.astype(float).filled(np.nan), dem)
        rows, columns, on_grid = self.overview_grid.cells(xy)
        return np.where(np.isnan(heights) & on_grid, self.overview[rows, columns], heights)

    def _resample(self, grid: Grid) -> np.ndarray:
        with _open(self.source) as dem:
            cell_m = abs(dem.res[1]) * (111_000 if dem.crs.is_geographic else 1)
            with WarpedVRT(
                dem,
                crs=grid.crs,
                transform=grid.transform,
                width=grid.width,
                height=grid.height,
                src_nodata=self.nodata,
                nodata=np.nan,
                dtype="float32",
                resampling=Resampling.average if cell_m < grid.resolution else Resampling.bilinear,
            ) as warped:
                return _metres(warped.read(1), dem)


def _as_source(dem: Any) -> str | bytes:
    if isinstance(dem, str | os.PathLike):
        return os.path.abspath(dem)  # noqa: PTH100  (workers have another working folder)
    import rioxarray  # noqa: F401  (it adds the .rio accessor)

    with rasterio.MemoryFile() as file:
        dem.rio.to_raster(file.name, driver="GTiff")
        return bytes(file.read())


@contextmanager
def _open(source: str | bytes) -> Iterator[Any]:
    if isinstance(source, str):
        with rasterio.open(source) as dem:
            yield dem
    else:
        with rasterio.MemoryFile(source) as file, file.open() as dem:
            yield dem


def _metres(stored: np.ndarray, dem: Any) -> np.ndarray:
    heights = stored * dem.scales[0] + dem.offsets[0]
    return np.where((heights > LOWEST_LAND_M) & (heights < HIGHEST_LAND_M), heights, np.nan)


def _nodata(source: str | bytes, origin: str) -> float | None:
    """The declared code for holes; or an undeclared one, which averaging would blend in."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with _open(source) as dem:
            if dem.crs is None:
                raise InputError(f"{origin} has no CRS. Assign one, in QGIS or with gdal_edit.")
            if dem.nodata is not None:
                return float(dem.nodata)
            sample = dem.read(1, out_shape=(min(dem.height, 2048), min(dem.width, 2048)))
            codes, counts = np.unique(sample[np.isnan(_metres(sample, dem))], return_counts=True)
    if not len(codes):
        return None
    note(f"{origin} declares no nodata value. {codes[counts.argmax()]:g} was taken as one.")
    return float(codes[counts.argmax()])
