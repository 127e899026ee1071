"""`interpolate`: from values at points to other points or to a grid."""

import pandas as pd

from hydrogeo.contracts import Run
from hydrogeo.toolkit import Report, draw_map, panels, stage, style, write_csv
from hydrogeo_kriging.interpolation import Interpolation
from hydrogeo_kriging.plots import validation_plots
from hydrogeo_kriging.plugin import InterpolateParameters


def run(parameters: InterpolateParameters, run: Run) -> pd.DataFrame:
    with stage("Fitting"):
        fitted = Interpolation(parameters.points, parameters)
    report = Report(f"Interpolation of {parameters.value}")
    if parameters.at:
        with stage("Predicting"):
            write_csv(fitted.predict(parameters.at), run.folder / "predictions.csv")
    else:
        _write_grids(fitted, parameters, run, report)
    write_csv(fitted.validation, run.folder / "validation.csv")
    write_csv(fitted.residuals, run.folder / "residuals.csv")
    report.heading("Validation")
    report.text(
        "Each point was predicted from all the others. rmse_of_mean is what their plain mean "
        "achieves. rms_z is near 1 when the standard errors are of the right size."
    )
    report.table(fitted.validation.dropna(axis=1), "Leave-one-out scores, and the fitted model.")
    report.figure(
        validation_plots(fitted.residuals, fitted._points, fitted._predictor.surfaces),
        "Predictions at left-out points, and the variogram of the residuals from the trend.",
    )
    report.write(run)
    return fitted.validation


@style()
def _write_grids(
    fitted: Interpolation, parameters: InterpolateParameters, run: Run, report: Report
) -> None:
    from hydrogeo.toolkit import Raster, read_preview

    gridding = fitted._gridding(parameters.resolution, parameters.boundary, parameters.dem)
    region, name = gridding.region, parameters.value
    region.require_space(bands=8, folder=run.folder)  # two bands, but with unrounded values
    rasters = [
        Raster(run.folder / "prediction.tif", [name]),
        Raster(run.folder / "standard_error.tif", [f"standard error of {name}"], ramp="error"),
    ]
    region.write(rasters, gridding.layers(), gridding.bands_at, run.scratch)
    figure, axes = panels(2, columns=2, height=4)
    for plot, raster in zip(axes, rasters, strict=True):
        values = read_preview(raster.path, 1)
        draw_map(plot, values, region, gridding.points.xy, raster.ramp, raster.descriptions[0])
    report.figure(figure, "The prediction and its standard error, in classes of equal area.")
