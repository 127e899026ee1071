"""Finds the wanted files in IMGW's archive, by reading its folder listings."""

import re

from hydrogeo_imgw.download import Downloader

FOLDERS = {
    "o_d": "dane_meteorologiczne/dobowe/opad/",
    "k_d": "dane_meteorologiczne/dobowe/klimat/",
    "s_d": "dane_meteorologiczne/dobowe/synop/",
    "s_m_d": "dane_meteorologiczne/miesieczne/synop/",
    "codz": "dane_hydrologiczne/dobowe/",
}
_YEARS = r"(\d{4})(?:_(\d{4}))?"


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
