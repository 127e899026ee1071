from hydrogeo import hookimpl
from hydrogeo.contracts import FrequencyModel, Task
from hydrogeo_atlas.parameters import (
    AtlasParameters,
    CompareParameters,
    DemoParameters,
    QueryParameters,
    ServeParameters,
    StormParameters,
)

_ATLAS_FILES = (
    "rasters/*",
    "atlas.*",
    "validation.csv",
    "calibration.csv",
    "models.csv",
    "report.html",
)


@hookimpl
def hydrogeo_frequency_models() -> list[FrequencyModel]:
    from hydrogeo_atlas.compare.automatic import AutomaticChoice

    return [AutomaticChoice()]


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
            outputs=("query.csv", "query.xlsx", "report.html"),
            prints="query.csv",
        ),
        Task(
            name="storm",
            summary="Make a design storm for a site, as CSV and as a SWMM rain file.",
            parameters=StormParameters,
            function="hydrogeo_atlas.storm.task:run",
            outputs=("storm.csv", "storm.dat", "report.html"),
        ),
        Task(
            name="serve",
            summary="Show an atlas as a web map.",
            parameters=ServeParameters,
            function="hydrogeo_atlas.viewer.task:run",
            outputs=(),
            stores=False,
        ),
    ]
