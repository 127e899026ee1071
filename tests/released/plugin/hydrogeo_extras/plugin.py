"""What the package adds. `hydrogeo --help` imports this, so numerical imports wait in the hooks."""

from pathlib import Path

from hydrogeo import hookimpl
from hydrogeo.contracts import Distribution, Interpolator, Parameters, Task, TimeOptions, option

HYDROGEO_API = 1


class DrySpellParameters(TimeOptions, Parameters):
    series: Path = option(help="Daily rain: date, precip_mm and optionally station_id.")
    wet: float = option(1, gt=0, unit="mm", help="A day with less rain is dry.")


@hookimpl
def hydrogeo_tasks() -> list[Task]:
    return [
        Task(
            name="dry-spells",
            summary="Find each year's longest run of dry days.",
            parameters=DrySpellParameters,
            function="hydrogeo_extras.dry_spells:run",
            outputs=("spells.csv", "report.html"),
        )
    ]


@hookimpl
def hydrogeo_distributions() -> list[Distribution]:
    from hydrogeo_extras.loglogistic import LogLogistic

    return [LogLogistic()]


@hookimpl
def hydrogeo_interpolators() -> list[Interpolator]:
    from hydrogeo_extras.spline import ThinPlateSpline

    return [ThinPlateSpline()]
