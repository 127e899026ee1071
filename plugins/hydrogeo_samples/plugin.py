from hydrogeo import hookimpl
from hydrogeo.contracts import Parameters, Task

#: Each file, and what it holds.
CONTENTS = {
    "rain.csv": "A rain logger's 15-minute depths, 2005-2016.",
    "annual_max.csv": "Thirty years of annual maxima at 16 gauges, for three durations.",
    "stations.csv": "Where those gauges stand, and their mean annual rain.",
    "warming.csv": "A yearly temperature anomaly, 1960-2024, as a covariate for those maxima.",
    "forcing.csv": "Daily weather, flow and soil moisture of catchment 'upper': 500 km², 49.7° N.",
    "hypsometry.csv": "The elevations of that catchment.",
    "satellite.nc": "A daily rain grid that drizzles too often and misses part of each downpour.",
    "satellite.csv": "That product beside the gauge.",
    "daily_rain.csv": "Daily rain at the 16 gauges, with gaps, in the years of that grid.",
    "catchments.gpkg": "Two catchments, 'upper' and 'lower'.",
    "dem.tif": "The relief of the catchments and around the gauges.",
    "flow.csv": "Forty years of daily flow.",
    "rivers.csv": "The same at three gauges.",
    "river_stations.csv": "Where those gauges stand.",
    "pairs.csv": "Five years of biased flow forecasts, beside what was observed.",
    "temperature.nc": "Daily temperature on a coarser grid.",
    "soil_moisture.nc": "A noisy grid of the soil's saturation, with a value on one day in two.",
}


@hookimpl
def hydrogeo_tasks() -> list[Task]:
    return [
        Task(
            name="samples",
            summary="Write generated inputs for trying the other tasks.",
            subject="Getting started",
            parameters=Parameters,
            function="hydrogeo_samples.task:run",
            outputs=(*CONTENTS, "report.html"),
        )
    ]
