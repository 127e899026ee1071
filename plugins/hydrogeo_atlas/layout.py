"""What a stored atlas holds, and `atlas.json`, which records it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pyproj import CRS
from pyproj.exceptions import CRSError

from hydrogeo.contracts.frequency_model import Sampling
from hydrogeo.errors import InputError
from hydrogeo.spatial.grid import Grid

MANIFEST = "atlas.json"
FORMAT_VERSION = 1
#: The probability that a raster shows when it is first opened.
STYLED_PERCENT = 10
SURFACES = ("depth", "upper", "error", "kriging_error")
TITLES = {
    "depth": "design depth",
    "upper": "upper bound of the depth",
    "error": "upper bound minus depth",
    "kriging_error": "standard error of interpolation",
}


class RasterKey(NamedTuple):
    sampling: Sampling
    duration: float
    surface: str

    def path(self, folder: Path) -> Path:
        return folder / "rasters" / self.sampling / f"{self.surface}_{self.duration:.10g}min.tif"


@dataclass(frozen=True)
class Layout:
    grid: Grid
    durations: dict[Sampling, list[float]]
    #: Percent, frequent to rare: the order of the bands.
    probabilities: list[float]
    model: str
    banner: str
    #: Percent, from the lower to the upper bound.
    confidence: float

    def files(self) -> Iterator[RasterKey]:
        for sampling, durations in self.durations.items():
            yield from (RasterKey(sampling, d, surface) for d in durations for surface in SURFACES)

    def band_near(self, percent: float) -> int:
        """The band, counted from 1, whose probability is nearest in ratio."""
        ratios = [max(p / percent, percent / p) for p in self.probabilities]
        return ratios.index(min(ratios)) + 1

    def write(self, folder: Path) -> None:
        document = {
            "format": "hydrogeo-atlas",
            "format_version": FORMAT_VERSION,
            "model": self.model,
            "banner": self.banner,
            "confidence": self.confidence,
            "durations_min": self.durations,
            "p_percent": self.probabilities,
            "grid": vars(self.grid) | {"crs": self.grid.crs and self.grid.crs.to_wkt()},
        }
        text = json.dumps(document, indent=2, default=lambda number: number.item())
        (folder / MANIFEST).write_text(text + "\n", encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "Layout":
        path = folder / MANIFEST
        if not path.is_file():
            raise InputError(
                f"{folder} is not an atlas: it has no {MANIFEST}. "
                "Give the --out folder of `hydrogeo atlas` or `hydrogeo demo`."
            )
        try:
            document = json.loads(path.read_text(encoding="utf-8"))
            if document["format_version"] > FORMAT_VERSION:
                raise InputError(f"{folder} was made by a newer hydrogeo. Upgrade to open it.")
            layout = cls(
                Grid(**document["grid"] | {"crs": CRS(document["grid"]["crs"])}),
                {
                    s: document["durations_min"][s]
                    for s in ("amp", "pot")
                    if s in document["durations_min"]
                },
                document["p_percent"],
                document["model"],
                document["banner"],
                document["confidence"],
            )
            missing = [key for key in layout.files() if not key.path(folder).is_file()]
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, CRSError) as fault:
            raise InputError(f"{path} is damaged ({fault!r}). Build the atlas again.") from None
        if missing:
            raise InputError(
                f"{missing[0].path(folder)} is missing. Copy or build the atlas again."
            )
        return layout
