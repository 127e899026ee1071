"""`storm`: a design storm for one site, as CSV and as a SWMM rain file."""

import os
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from hydrogeo import InputError
from hydrogeo.contracts import Run
from hydrogeo.toolkit import (
    Report,
    note,
    parse_options,
    require_duration,
    takes_options,
    warn,
    write_csv,
)
from hydrogeo_atlas.curves import UNIT_INTENSITY, USUAL_PEAK, hyetograph, merge_cautions
from hydrogeo_atlas.options import StormOptions, StormParameters
from hydrogeo_atlas.stored import StoredAtlas

SWMM_STATION, SWMM_START = "STORM", datetime(2000, 1, 1)
USUAL_STEP_MIN = 5


@takes_options(StormOptions)
def design_storm(
    atlas: str | os.PathLike[str],
    *,
    lon: float,
    lat: float,
    duration: float | str,
    return_period: float,
    sampling: Literal["amp", "pot"] = "amp",
    shape: Literal["euler-ii", "alternating-block", "chicago", "uniform"] = "euler-ii",
    step: int | None = None,
    peak: float | None = None,
    climate_factor: float = 1,
) -> pd.DataFrame:
    """Make the hyetograph of a design storm at one site of a stored atlas.

    Parameters
    ----------
    atlas
        The folder of an atlas.

    Returns
    -------
    pandas.DataFrame
        A row for each step: minute (its start), depth_mm, end_minute, intensity_l_s_ha and caution.

    References
    ----------
    Keifer and Chu (1957), for the Chicago storm. docs/using.md describes each shape.

    Examples
    --------
    >>> import tempfile
    >>> from hydrogeo import tasks
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     samples = tasks.samples(out=f"{folder}/samples").out
    ...     inputs = {"maxima": samples / "annual_max.csv", "stations": samples / "stations.csv"}
    ...     built = tasks.atlas(**inputs, model="gumbel", resolution=5000, out=f"{folder}/atlas")
    ...     storm = design_storm(built.out, lon=19.2, lat=49.8, duration=60, return_period=10)
    >>> storm["depth_mm"].round().tolist()
    [5.0, 20.0, 3.0, 3.0]
    """
    return storm_table(StoredAtlas(Path(atlas)), parse_options(StormOptions))


def storm_table(atlas: StoredAtlas, options: StormOptions) -> pd.DataFrame:
    duration = require_duration(options.duration, "--duration")
    percents = [100 / options.return_period]
    curves = atlas.curves(options.sampling, atlas.place(options.lon, options.lat))
    curves.at([duration], percents)  # refuses what is outside the atlas
    shortest = curves.durations[0]
    step = options.step or _usual_step(duration, shortest)
    if duration % step:
        raise InputError(f"--step: {step} min does not divide the duration of {duration:g} min.")
    if step < shortest and options.shape != "uniform":
        warn(
            f"The atlas's shortest duration is {shortest:g} min, so within that time the intensity "
            "is taken as constant. The true peak of a shorter step is higher."
        )

    cautions: list[str] = []

    def depth_of(steps: np.ndarray) -> np.ndarray:
        minutes = np.minimum(steps * step, duration)
        tabulated = np.maximum(minutes, shortest)
        used = curves.at(list(tabulated), percents)
        cautions.extend(used.cautions().ravel())
        return used.values[0, 0, :, 0] * minutes / tabulated

    count = int(duration // step)
    depths = hyetograph(options.shape, count, depth_of, options.peak or USUAL_PEAK[options.shape])
    # Rounding the running total keeps the sum exact.
    depths = np.diff((options.climate_factor * depths.cumsum()).round(4), prepend=0).round(4)
    intensities = (UNIT_INTENSITY * depths / step).round(2)
    minutes = step * np.arange(count)
    if caution := merge_cautions(cautions):
        warn(caution)
    return pd.DataFrame(
        {
            "minute": minutes,
            "depth_mm": np.abs(depths),
            "end_minute": minutes + step,
            "intensity_l_s_ha": np.abs(intensities),
            "caution": caution,
        }
    )


def _usual_step(duration: float, shortest: float) -> int:
    if duration % 1:
        raise InputError("--duration: a storm must last a whole number of minutes.")
    steps = [n for n in range(1, int(duration) + 1) if not duration % n and n >= shortest]
    return min(steps, key=lambda step: abs(step - USUAL_STEP_MIN))


def swmm_text(table: pd.DataFrame) -> str:
    """SWMM's user-prepared format: each depth is stamped at the start of its step."""
    return "".join(
        f"{SWMM_STATION} {SWMM_START + timedelta(minutes=row.minute):%Y %m %d %H %M} "
        f"{row.depth_mm:.4f}\n"
        for row in table.itertuples()
    )


def run(parameters: StormParameters, run: Run) -> pd.DataFrame:
    atlas = StoredAtlas(parameters.atlas)
    atlas.note_caveats()
    table = storm_table(atlas, parameters)
    write_csv(table, run.folder / "storm.csv")
    (run.folder / "storm.dat").write_text(swmm_text(table), encoding="ascii")
    hours, minutes = divmod(int(table["end_minute"][0]), 60)
    gauge = f'RG1 VOLUME {hours}:{minutes:02d} 1.0 FILE "storm.dat" {SWMM_STATION} MM'
    note(
        f"The storm starts on {SWMM_START:%Y-%m-%d} at 00:00. Under SWMM's [RAINGAGES], write: "
        f"{gauge}"
    )
    _report(table, parameters, atlas.layout.banner).write(run)
    return table


def _report(table: pd.DataFrame, options: StormOptions, banner: str) -> Report:
    # These load matplotlib, which `design_storm` and the web map do without.
    from hydrogeo.hydrology import explain_probabilities
    from hydrogeo.toolkit import COLOURS, panels, style

    report = Report("Design storm", f"{banner} {table['caution'].iloc[0]}".strip())
    report.text(
        f"{table['depth_mm'].sum():.2f} mm in {table['end_minute'].iloc[-1]} min at lon "
        f"{options.lon:g}, lat {options.lat:g}; shape {options.shape}, return period "
        f"{options.return_period:g}, climate factor {options.climate_factor:g}. "
        + explain_probabilities(options.sampling)
    )
    with style():
        figure, (plot,) = panels(1, columns=1, height=3)
        plot.stairs(table["depth_mm"], [0, *table["end_minute"]], fill=True, color=COLOURS.blue)
        plot.set(xlabel="Minute", ylabel=f"Depth in {table['end_minute'][0]} min, mm")
        report.figure(figure, "The hyetograph.")
    report.table(table.drop(columns="caution"), "Each step.", folded=True)
    return report
