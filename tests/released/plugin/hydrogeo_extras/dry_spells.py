"""`dry-spells`: the host reads the table, however it was saved, and publishes what is written."""

import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import Run
from hydrogeo.toolkit import RAIN, Report, read_frames, warn, write_csv
from hydrogeo_extras.plugin import DrySpellParameters


def longest_spells(rain: pd.Series, wet: float) -> pd.Series:
    """The longest run of dry days within each year. A missing day ends a run."""
    dry, years = rain < wet, rain.index.year
    return dry.groupby([years, (~dry).cumsum()]).sum().groupby(level=0).max()


def run(parameters: DrySpellParameters, run: Run) -> pd.DataFrame:
    spells = {}
    for station, frame in read_frames(parameters.series, [RAIN], options=parameters).items():
        if frame.index.freq != pd.Timedelta(days=1):
            raise InputError(f"{parameters.series}: {station} is not daily. Sum it to days first.")
        if gaps := frame["precip_mm"].isna().sum():
            warn(f"{station} lacks {gaps} of its days, so some spells may be cut short.")
        spells[station] = longest_spells(frame["precip_mm"], parameters.wet)
    table = pd.concat(spells, names=["station_id", "year"]).rename("dry_days").reset_index()
    write_csv(table, run.folder / "spells.csv")
    report = Report("Dry spells")
    report.table(table, "The longest dry spell of each year.")
    report.write(run)
    return table
