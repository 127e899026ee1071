"""IMGW's files: zipped CSV in cp1250, with no header. They are known by their first row."""

import csv
import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import TableReader
from hydrogeo.toolkit import archive_members, listing, parse_degrees, warn
from hydrogeo_imgw import observations
from hydrogeo_imgw.rows import Rows

_CODE, _YEAR, _TWO = r" ?\d{9}", r"(19|20)\d\d", r"\d\d?"


class Headerless(TableReader):
    """A format with a fixed number of columns, whose first ones match `pattern`."""

    def __init__(
        self, kind: str, width: int, pattern: list[str], parse: Callable[[Rows], pd.DataFrame]
    ) -> None:
        self.name, self._width, self._pattern, self._parse = f"imgw_{kind}", width, pattern, parse

    def recognises(self, file_name: str, head: bytes) -> bool:
        line = head.removeprefix(b"\xef\xbb\xbf").lstrip(b"\r\n").split(b"\n")[0].decode("latin-1")
        try:
            cells = next(csv.reader([line.rstrip("\r")]))
        except csv.Error:
            return False
        fits = all(map(re.fullmatch, self._pattern, cells))
        # The files of monthly river statistics and of ice have the same shape as `codz`.
        return len(cells) == self._width and fits and not file_name.startswith(("mies", "zjaw"))

    def read(self, origin: str, content: bytes) -> pd.DataFrame:
        return self._parse(Rows(origin, content, self._width))


class Positions(TableReader):
    """`kody_stacji.csv`. It has misprints, which must not stop the use of its other rows."""

    name = "imgw_positions"

    def recognises(self, file_name: str, head: bytes) -> bool:
        return bool(
            re.match(rb"(\xef\xbb\xbf)?LP\.;ID;Nazwa;Rzeka;Szeroko[^;]*;D[^;]*;Wysoko", head)
        )

    def read(self, origin: str, content: bytes) -> pd.DataFrame:
        rows = Rows(origin, content.partition(b"\n")[2], 7, separator=";", first=2)
        lat, lon = (rows.cells[place].map(_angle) for place in (4, 5))
        misprinted = (lat + lon).isna() & (rows.cells[4] + rows.cells[5] != "")
        if misprinted.any():
            warn(
                f"{origin}: impossible positions were left empty for "
                f"{listing(rows.cells[1][misprinted])}."
            )
        columns = {"station_id": rows.cells[1], "name": rows.cells[2], "lon": lon, "lat": lat}
        return pd.DataFrame(columns | {"elevation_m": rows.numbers(6)})


def _angle(text: str) -> float:
    with suppress(ValueError):
        return parse_degrees(text)
    return np.nan


_DAILY = [_CODE, ".*", _YEAR, _TWO, _TWO]
READERS = (
    Headerless("o_d", 16, _DAILY, observations.rain_posts),
    Headerless("k_d", 18, _DAILY, observations.weather_days),
    Headerless("s_d", 65, _DAILY, observations.weather_days),
    Headerless("s_m_d", 60, _DAILY[:4], observations.weather_months),
    Headerless("codz", 10, [_CODE, ".*", ".*", _YEAR, _TWO, _TWO], observations.river_days),
    Headerless("stations", 3, [_CODE, r"[^\d]{2}.*", r" *\d* *"], observations.station_names),
    Positions(),
)


def read_imgw(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read an IMGW file or archive into a table with hydrogeo's plain column names."""
    frames = [
        reader.read(str(member), member.whole())
        for member in archive_members(Path(path))
        for reader in READERS
        if reader.recognises(member.name, member.head(4096))
    ]
    if not frames:
        raise InputError(f"{path} holds none of IMGW's formats o_d, k_d, s_d, s_m_d and codz.")
    return pd.concat(frames, ignore_index=True)
