"""Finds files in IMGW's archive by its folder listings, and downloads them into a cache.

Downloads have time-outs, and are retried and resumed.
"""

import hashlib
import http.client
import re
import time
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit

from filelock import FileLock

from hydrogeo import InputError

Result = TypeVar("Result")

MOST_FILE_BYTES = 10**9
MOST_PAGE_BYTES = 10**7
FIRST_PAUSE_S = 1.0
_PASSING_CODES = (408, 416, 429, 500, 502, 503, 504)
_NETWORK_FAULTS = (URLError, http.client.HTTPException, TimeoutError, ConnectionError)
FOLDERS = {
    "o_d": "dane_meteorologiczne/dobowe/opad/",
    "k_d": "dane_meteorologiczne/dobowe/klimat/",
    "s_d": "dane_meteorologiczne/dobowe/synop/",
    "s_m_d": "dane_meteorologiczne/miesieczne/synop/",
    "codz": "dane_hydrologiczne/dobowe/",
}
_YEARS = r"(\d{4})(?:_(\d{4}))?"


class Unavailable(InputError):
    """The server did not deliver. `final` if asking again would not help."""

    def __init__(self, url: str, cause: object, final: bool) -> None:
        super().__init__(f"{url} could not be downloaded ({cause}).")
        self.final = final


@dataclass(frozen=True)
class Downloader:
    cache: Path
    timeout: float
    retries: int

    def page(self, url: str) -> str:
        """A folder's listing. It is asked for each time, and the cache serves when offline."""
        path = self.path_of(url)

        def read() -> bytes:
            with self._open(url, {}) as response:
                content = response.read(MOST_PAGE_BYTES)
                if response.length:
                    raise http.client.IncompleteRead(content)
                return bytes(content)

        try:
            content = self._retrying(url, read)
        except Unavailable as fault:
            if fault.final or not path.exists():
                raise
            return path.read_text(encoding="latin-1")
        path.write_bytes(content)
        return content.decode("latin-1")

    def path_of(self, url: str) -> Path:
        """Named by a hash, so that no name from a server ever chooses a folder."""
        last = PurePosixPath(urlsplit(url).path).name
        name = "".join(c for c in last if c.isalnum() or c in "._")
        self.cache.mkdir(parents=True, exist_ok=True)
        return self.cache / f"{hashlib.sha256(url.encode()).hexdigest()[:12]}-{name[-60:]}"

    def file(self, url: str, *, refresh: bool = False) -> tuple[Path, bool]:
        """The file in the cache, and whether it was there already."""
        path = self.path_of(url)
        with FileLock(f"{path}.lock"):
            if path.exists() and not refresh:
                return path, True
            self._retrying(url, lambda: self._resume(url, path))
        return path, False

    def _resume(self, url: str, path: Path) -> None:
        part, tag = Path(f"{path}.part"), Path(f"{path}.tag")
        held = part.stat().st_size if part.exists() else 0
        headers = {"Range": f"bytes={held}-"} if held else {}
        if held and tag.exists() and (version := tag.read_text(encoding="latin-1")):
            headers["If-Range"] = version  # a file that has changed then comes whole
        try:
            response = self._open(url, headers)
        except HTTPError as fault:
            if fault.code == 416:
                part.unlink(missing_ok=True)
            raise
        with response, part.open("ab" if response.status == 206 else "wb") as stream:
            version = response.headers.get("ETag") or response.headers.get("Last-Modified") or ""
            tag.write_text(version, encoding="latin-1")
            while chunk := response.read1(1 << 16):
                stream.write(chunk)
                if stream.tell() > MOST_FILE_BYTES:
                    raise Unavailable(url, "it is larger than the limit of 1 GB", final=True)
            if response.length:
                raise http.client.IncompleteRead(b"", response.length)
        part.replace(path)
        tag.unlink()

    def _open(self, url: str, headers: dict[str, str]) -> Any:
        headers = {"User-Agent": f"hydrogeo/{version('hydrogeo')}"} | headers
        request = urllib.request.Request(url, headers=headers)
        return urllib.request.urlopen(request, timeout=self.timeout)

    def _retrying(self, url: str, attempt: Callable[[], Result]) -> Result:
        failures = 0
        while True:
            try:
                return attempt()
            except _NETWORK_FAULTS as fault:
                final = isinstance(fault, HTTPError) and fault.code not in _PASSING_CODES
                if final or failures == self.retries:
                    raise Unavailable(url, fault, final) from None
            time.sleep(FIRST_PAUSE_S * 2**failures)
            failures += 1


def find_archives(
    downloader: Downloader, root: str, kind: str, years: range, stations: tuple[str, ...]
) -> list[str]:
    """The addresses of the archives that may hold these years and stations."""
    base = root.rstrip("/") + "/" + FOLDERS[kind]
    found = []
    for folder in _links(downloader.page(base), _YEARS + "/"):
        if _overlaps(folder, years):
            names = _links(downloader.page(base + folder), r"\w+\.zip")
            wanted = [n for n in names if _overlaps(n, years) and _is_wanted(n, kind, stations)]
            found += [base + folder + name for name in wanted]
    return found


def _links(page: str, pattern: str) -> list[str]:
    """Only plain names count, so a listing cannot lead to another folder or host."""
    targets = re.findall(r"""href=["']([^"']+)""", page, re.I)
    return sorted({target for target in targets if re.fullmatch(pattern, target, re.A)})


def _overlaps(name: str, years: range) -> bool:
    span = re.search(_YEARS, name)
    return span is not None and int(span[1]) < years.stop and int(span[2] or span[1]) >= years.start


def _is_wanted(name: str, kind: str, stations: tuple[str, ...]) -> bool:
    if kind == "codz":
        return name.startswith("codz")
    # Closed years of synoptic data come by station, named by the last three digits of its code.
    own = re.fullmatch(r".*_(\d{3})_s\.zip", name)
    return not (own and stations) or any(code.endswith(own[1]) for code in stations)
