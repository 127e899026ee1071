"""A stored atlas, read at points."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from pyproj import Transformer

from hydrogeo import InputError
from hydrogeo.contracts import Sampling
from hydrogeo.toolkit import note, worker_count
from hydrogeo_atlas import cautions
from hydrogeo_atlas.curves import Curves
from hydrogeo_atlas.layout import MANIFEST, Layout, RasterKey
from hydrogeo_atlas.reading import read_cells


class StoredAtlas:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._stamp, self.layout = self._manifest_stamp(), Layout.read(folder)
        self._from_degrees = Transformer.from_crs(4326, self.layout.grid.crs, always_xy=True)

    def _manifest_stamp(self) -> bytes | None:
        try:
            return (self.folder / MANIFEST).read_bytes()
        except OSError:
            return None

    def has_changed(self) -> bool:
        """Whether the folder now holds another atlas than the one that was opened."""
        return self._manifest_stamp() != self._stamp

    def introduce(self) -> None:
        """Say what any reader of its figures should know."""
        if self.layout.banner:
            note(self.layout.banner)
        if not self.layout.identity:
            note(
                "This atlas comes from an earlier hydrogeo, which made no self-check and stored no "
                "cautions. Build it again to get them."
            )

    def require(self, sampling: str) -> Sampling:
        for own in self.layout.durations:
            if own == sampling:
                return own
        raise InputError(
            f"This atlas has no '{sampling}' maps. POT maps need --peaks when it is built."
        )

    def inside(self, xy: np.ndarray) -> np.ndarray:
        rows, columns, on_grid = self.layout.grid.cells(xy)
        first = next(self.layout.files())
        return on_grid & np.isfinite(
            read_cells(self.folder, self.layout, first, rows, columns)[:, 0]
        )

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
        keys = [RasterKey(sampling, d, s) for s in ("depth", "upper") for d in durations]
        read = partial(read_cells, self.folder, self.layout, rows=rows, columns=columns)
        with ThreadPoolExecutor(worker_count()) as pool:
            cells = np.array(list(pool.map(read, keys)))
        values = cells.reshape(2, len(durations), len(xy), -1).swapaxes(1, 2)
        flags, percents = np.zeros((len(xy), len(durations))), self.layout.probabilities
        if self.layout.identity:
            flags = read(None)[:, [self.layout.support_band(sampling, d) - 1 for d in durations]]
        return Curves(
            sampling,
            np.array(durations),
            np.array(percents),
            values,
            cautions.decode(flags, len(percents)),
            self.layout.cautions_of(sampling),
        )
