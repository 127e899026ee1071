from hydrogeo import hookimpl
from hydrogeo.contracts import Parameters, Task


@hookimpl
def hydrogeo_tasks() -> list[Task]:
    return [
        Task(
            name="qgis-plugin",
            summary="Write the zip that adds every task to QGIS's Processing toolbox.",
            subject="Getting started",
            parameters=Parameters,
            function="hydrogeo_qgis.task:run",
            outputs=("hydrogeo_processing.zip", "report.html"),
        )
    ]
