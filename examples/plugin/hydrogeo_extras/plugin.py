"""What the package adds. `hydrogeo --help` imports this, so numerical imports wait in the hooks."""

from pathlib import Path

from hydrogeo import hookimpl
from hydrogeo.contracts import (
    Distribution,
    GridOptions,
    Interpolator,
    Parameters,
    Task,
    TimeOptions,
    option,
)

HYDROGEO_API = 1


class DrySpellParameters(TimeOptions, Parameters):
    series: Path = option(help="Daily rain: date, precip_mm and optionally station_id.")
    wet: float = option(1, gt=0, unit="mm", help="A day with less rain is dry.")


class DrySpellMapParameters(GridOptions, Parameters):
    grid: list[Path] = option(help="Daily rain, in any format that a grid reader knows.")
    zones: Path | None = option(None, help="Polygons, each of which gets figures from its cells.")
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
        ),
        Task(
            name="dry-spell-map",
            summary="Map the longest run of dry days in each cell of a rain grid.",
            parameters=DrySpellMapParameters,
            function="hydrogeo_extras.dry_spell_map:run",
            outputs=("dry_spell.tif", "dry_spell.qml", "zones.gpkg"),
        ),
    ]


@hookimpl
def hydrogeo_distributions() -> list[Distribution]:
    from hydrogeo_extras.loglogistic import LogLogistic

    return [LogLogistic()]


@hookimpl
def hydrogeo_interpolators() -> list[Interpolator]:
    from hydrogeo_extras.spline import ThinPlateSpline

    return [ThinPlateSpline()]
