"""A stored atlas, read at points."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from pyproj import Transformer

from hydrogeo.compute import worker_count
from hydrogeo.contracts.frequency_model import Sampling
from hydrogeo.errors import InputError
from hydrogeo_atlas.curves import Curves
from hydrogeo_atlas.layout import Layout, RasterKey
from hydrogeo_atlas.reading import read_cells


class StoredAtlas:
    def __init__(self, folder: Path) -> None:
        self.folder, self.layout = folder, Layout.read(folder)
        self._from_degrees = Transformer.from_crs(4326, self.layout.grid.crs, always_xy=True)

    def require(self, sampling: str) -> Sampling:
        for own in self.layout.durations:
            if own == sampling:
                return own
        raise InputError(
            f"This atlas has no '{sampling}' maps. POT maps need --peaks when it is built."
        )

    def inside(self, xy: np.ndarray) -> np.ndarray:
        rows, columns, on_grid = self.layout.grid.cells(xy)
        first = next(self.layout.files()).path(self.folder)
        return on_grid & np.isfinite(read_cells(first, rows, columns)[:, 0])

    def place(self, lon: float, lat: float) -> np.ndarray:
        """One point in the atlas's CRS. It must be on the map."""
        xy = np.array([self._from_degrees.transform(lon, lat)])
        if not self.inside(xy)[0]:
            raise InputError(
                f"The point at lon {lon:g}, lat {lat:g} is outside the atlas. "
                "Check that lon and lat are not swapped."
            )
        return xy

    def curves(self, sampling: Sampling, xy: np.ndarray) -> Curves:
        rows, columns, _ = self.layout.grid.cells(xy)
        durations = self.layout.durations[self.require(sampling)]
        paths = [
            RasterKey(sampling, d, s).path(self.folder)
            for s in ("depth", "upper")
            for d in durations
        ]
        with ThreadPoolExecutor(worker_count()) as pool:
            cells = np.array(list(pool.map(lambda path: read_cells(path, rows, columns), paths)))
        values = cells.reshape(2, len(durations), len(xy), -1).swapaxes(1, 2)
        return Curves(sampling, np.array(durations), np.array(self.layout.probabilities), values)
