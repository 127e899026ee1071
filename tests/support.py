"""Generated inputs and small checks that several test files share."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
RZESZOW = ROOT / "examples" / "rzeszow"
QGIS_PYTHON = "/usr/bin/python3"
# Debian's wrapper script adds a flag for the desktop program, which this one does not know.
QGIS_PROCESS = shutil.which("qgis_process.bin") or shutil.which("qgis_process")


def network(gauges=16, years=20, durations=(15, 60, 1440), seed=1):
    """Maxima and stations of a generated network in central Poland, wetter to the east."""
    random = np.random.default_rng(seed)
    stations = pd.DataFrame(
        {
            "station_id": [f"G{number:02d}" for number in range(gauges)],
            "lon": random.uniform(18, 21, gauges).round(4),
            "lat": random.uniform(51, 53, gauges).round(4),
            "elevation_m": random.uniform(80, 300, gauges).round(),
        }
    )
    maxima = stations[["station_id", "lon"]]
    for name, values in (("year", 1990 + np.arange(years)), ("duration_min", durations)):
        maxima = maxima.merge(pd.DataFrame({name: values}), how="cross")
    growth = random.gumbel(3.5, 1, gauges * years).repeat(len(durations))
    scale = 2 * maxima["duration_min"] ** 0.25 * (1 + 0.1 * (maxima.pop("lon") - 18))
    return maxima.assign(depth_mm=(growth * scale).round(2)), stations


def save(folder, **tables):
    """Write each table as NAME.csv, and return the paths by name."""
    paths = {name: folder / f"{name}.csv" for name in tables}
    for name, table in tables.items():
        table.to_csv(paths[name], index=False)
    return paths


def read(path):
    return pd.read_csv(path, dtype={"station_id": str})


def blocks(page):
    """The language and the text of each block of code on a page of the manual."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def shell_words(block):
    lines = block.replace("\\\n", "").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def commands(page):
    return [words for kind, text in blocks(page) if kind == "sh" for words in shell_words(text)]


def qgis_result(text):
    assert "RESULT" in text, text
    return json.loads(text.split("RESULT")[1].splitlines()[0])


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def said(messages, *phrases):
    return any(all(phrase in message for phrase in phrases) for message in messages)


def assert_in_order(atlas):
    """Positive, growing with duration and rarity, and with upper ≥ depth, in every cell."""
    atlas = atlas.compute()
    inside = np.isfinite(atlas["depth"].to_numpy()[0, 0, 0])
    assert inside.any()
    depth, upper, error, spread = (grid.to_numpy()[..., inside] for grid in atlas.values())
    assert (depth > 0).all()
    assert (upper >= depth).all()
    assert (spread >= 0).all()
    np.testing.assert_array_equal(error, upper - depth)
    for values in (depth, upper):
        assert (np.diff(values, axis=1) >= 0).all()
        assert (np.diff(values, axis=2) >= 0).all()


def following_advice(cli, task, **flags):
    """Run a task that is refused, add the first flags that the error proposes, and run it again."""
    error = cli(task, **flags).refused().err.partition("Error:")[2].partition("\n")[0]
    value = r'"[^"]+"|[^\s;]*[^\s;,.]'
    one = rf"--(?:running-total|missing=(?:{value})|trace=(?:{value})|[a-z-]+ (?:{value}))"
    proposed = re.search(rf"(?:[Aa]dd|with|give) ({one}(?: {one})*)", error)
    assert proposed, error
    return cli(task, *shlex.split(proposed[1]), **flags).succeeded()
