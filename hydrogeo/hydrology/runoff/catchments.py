"""Runs one job for each catchment, and puts their tables together."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import pandas as pd

from hydrogeo.contracts import Run
from hydrogeo.hydrology.runoff.forcing import Forcing
from hydrogeo.toolkit.report.page import Report
from hydrogeo.toolkit.running import for_each_station
from hydrogeo.toolkit.tables.writing import write_csv

#: A report draws this many catchments.
SHOWN = 4


@dataclass(frozen=True)
class Outcome:
    """What one catchment's job leaves."""

    #: Long tables by name. In a task, only those of the catchments that are shown come back.
    series: dict[str, pd.DataFrame]
    #: Short tables by name.
    summaries: dict[str, pd.DataFrame]
    #: Whatever else the task stores or reports.
    extras: dict[str, Any] = field(default_factory=dict)
    shown: bool = True


@dataclass(frozen=True)
class Outcomes:
    """The outcome of each catchment."""

    by_name: dict[str, Outcome]
    named: bool

    @classmethod
    def gather(
        cls,
        title: str,
        job: Callable[[Forcing], Outcome],
        forcings: Sequence[Forcing],
        run: Run | None = None,
    ) -> Self:
        """Do a job for each catchment. One's bad data do not stop the others.

        In a `run`, each table is also written as NAME.csv.
        """
        scratch = None if run is None else run.scratch
        items = {forcing.name: (number, forcing) for number, forcing in enumerate(forcings)}
        done = for_each_station(
            title, partial(_run_and_write, job, scratch), items, leave_out="catchment"
        )
        outcomes = cls(done, forcings[0].named)
        if run is not None:
            for name in {name for own in done.values() for name in own.summaries}:
                write_csv(outcomes.table(name), run.folder / f"{name}.csv")
            for name in {path.suffixes[0][1:] for path in run.scratch.glob("*.*.part")}:
                _join(sorted(run.scratch.glob(f"*.{name}.part")), run.folder / f"{name}.csv")
        return outcomes

    def table(self, name: str) -> pd.DataFrame:
        """Every catchment's rows, with `station_id` first if they have names."""
        parts = [
            _labelled((own.series | own.summaries)[name], station if self.named else None)
            for station, own in self.by_name.items()
            if name in own.series or name in own.summaries
        ]
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    def extras(self, name: str) -> dict[str, Any]:
        return {station: own.extras[name] for station, own in self.by_name.items()}

    def sections(self, report: Report) -> Iterator[Outcome]:
        """The catchments to draw, each after its heading."""
        shown = [(name, own) for name, own in self.by_name.items() if own.shown]
        if len(shown) < len(self.by_name):
            report.text(f"Up to {SHOWN} catchments are shown. The CSV files hold them all.")
        for name, own in shown:
            if self.named:
                report.heading(f"Catchment {name}")
            yield own


def _run_and_write(
    job: Callable[[Forcing], Outcome], scratch: Path | None, item: tuple[int, Forcing]
) -> Outcome:
    number, forcing = item
    outcome = job(forcing)
    if scratch is None:
        return outcome
    for name, table in outcome.series.items():
        labelled = _labelled(table, forcing.name if forcing.named else None)
        write_csv(labelled, scratch / f"{number:08d}.{name}.part")
    return outcome if number < SHOWN else replace(outcome, series={}, shown=False)


def _labelled(table: pd.DataFrame, station: str | None) -> pd.DataFrame:
    return table if station is None else table.assign(station_id=station)[["station_id", *table]]


def _join(parts: list[Path], path: Path) -> None:
    headers = [list(pd.read_csv(part, nrows=0, encoding="utf-8")) for part in parts]
    names = list(dict.fromkeys(name for header in headers for name in header))
    write_csv(pd.DataFrame(columns=names), path)
    for part, header in zip(parts, headers, strict=True):
        if header == names:
            with part.open("rb") as rows, path.open("ab") as whole:
                rows.readline()
                shutil.copyfileobj(rows, whole)
        else:
            cells = pd.read_csv(part, dtype=str, keep_default_na=False, encoding="utf-8")
            write_csv(cells.reindex(columns=names, fill_value=""), path, append=True)
