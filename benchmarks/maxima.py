"""`maxima` on Görlitz's 3.2 million steps beside pandas, and its memory as gauges are added."""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from harness import DATA, announce, hydrogeo, measure

DURATIONS = [5, 10, 15, 30, 60, 120, 360, 720, 1440, 2880, 4320, 10080]
WITH_PANDAS = f"""
import sys, pandas as pd
rain = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True)["precip_mm"].fillna(0)
years = rain.index.year
for minutes in {DURATIONS}:
    print(rain.rolling(minutes // 5).sum().groupby(years).max())
"""


def main(folder: Path) -> None:
    announce()
    sparse = pd.read_csv(
        DATA / "goerlitz-5min/series_5min_sparse.csv.gz", index_col=0, parse_dates=True
    )
    steps = pd.date_range("1991", "2021", freq="5min", inclusive="left", name="time")
    series = folder / "goerlitz.csv"
    sparse.reindex(steps, fill_value=0).to_csv(series)
    durations = ",".join(map(str, DURATIONS))
    flags = {"durations": durations, "out": folder / "o", "overwrite": True, "quiet": True}
    script = [sys.executable, "-c", WITH_PANDAS, str(series)]
    runs = [(hydrogeo("maxima", series=series, **flags), measure(script)) for _ in range(3)]
    ours, theirs = (min(costs) for costs in zip(*runs, strict=True))
    print(f"hydrogeo: {ours}\npandas: {theirs}\nratio: {theirs.seconds / ours.seconds:.2f}")
    header, *lines = series.read_text(encoding="utf-8").splitlines(keepends=True)
    for gauges in (2, 10):
        with (folder / "many.csv").open("w", encoding="utf-8") as stream:
            stream.write("station_id," + header)
            stream.writelines(f"g{gauge},{line}" for gauge in range(gauges) for line in lines)
        print(
            f"{gauges} gauges in one file:", hydrogeo("maxima", series=folder / "many.csv", **flags)
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
