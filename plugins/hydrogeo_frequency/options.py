"""The options of `frequency`."""

from pathlib import Path

from hydrogeo.contracts import FrequencySettings, Parameters, Sampling, TableOptions, option

_SAMPLING = "Annual maxima, or peaks over a threshold."


class FrequencyOptions(FrequencySettings, TableOptions):
    sampling: Sampling = option("amp", help=_SAMPLING)


class FrequencyParameters(FrequencySettings, TableOptions, Parameters):
    maxima: Path = option(help="The maxima: station_id, year (or event), duration_min, depth_mm.")
    stations: Path | None = option(None, help="The stations: station_id, lon, lat, name.")
    sampling: Sampling = option("amp", help=_SAMPLING)
    plot_stations: tuple[str, ...] = option(
        (), help="The stations to plot in the report. [default: the first ten]"
    )
