from hydrogeo import hookimpl
from hydrogeo.contracts import TableReader, Task
from hydrogeo_imgw.options import FetchParameters


@hookimpl
def hydrogeo_tasks() -> list[Task]:
    return [
        Task(
            name="fetch-imgw",
            summary="Download rain or river records from IMGW's public archive.",
            parameters=FetchParameters,
            function="hydrogeo_imgw.task:run",
            outputs=("series.csv", "stations.csv", "downloads.csv", "report.html"),
            repeatable=False,
        )
    ]


@hookimpl
def hydrogeo_table_readers() -> list[TableReader]:
    from hydrogeo_imgw.readers import READERS

    return list(READERS)
