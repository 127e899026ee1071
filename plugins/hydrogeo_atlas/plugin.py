from hydrogeo import hookimpl
from hydrogeo.contracts import Task
from hydrogeo_atlas.parameters import (
    AtlasParameters,
    CompareParameters,
    DemoParameters,
    QueryParameters,
)

_ATLAS_FILES = ("rasters/*", "atlas.*", "validation.csv", "report.html")


@hookimpl
def hydrogeo_tasks() -> list[Task]:
    return [
        Task(
            name="atlas",
            summary="Build a design-rainfall atlas from gauge maxima.",
            parameters=AtlasParameters,
            function="hydrogeo_atlas.task:run",
            outputs=_ATLAS_FILES,
        ),
        Task(
            name="compare",
            summary="Score frequency models and interpolators on left-out years and gauges.",
            parameters=CompareParameters,
            function="hydrogeo_atlas.compare.task:run",
            outputs=("summary.csv", "scores.csv", "report.html"),
        ),
        Task(
            name="demo",
            summary="Build an atlas of Poland from synthetic gauges, offline.",
            parameters=DemoParameters,
            function="hydrogeo_atlas.demo.task:run",
            outputs=(*_ATLAS_FILES, "inputs/*"),
        ),
        Task(
            name="query",
            summary="Read design depths from an atlas at any point.",
            parameters=QueryParameters,
            function="hydrogeo_atlas.query:run",
            outputs=("query.csv", "report.html"),
            prints="query.csv",
        ),
    ]
