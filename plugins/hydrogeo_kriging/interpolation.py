"""One column of a point table, fitted and ready to predict anywhere."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from threadpoolctl import threadpool_limits

from hydrogeo import InputError
from hydrogeo.contracts import Interpolator, Points
from hydrogeo.hydrology import leave_one_out, merge_coincident, validation_scores
from hydrogeo.toolkit import (
    Column,
    PointTable,
    Source,
    choose_crs,
    counted,
    listing,
    note,
    parse_crs,
    parse_options,
    registry,
    takes_options,
    warn,
)
from hydrogeo_kriging.gridding import Gridding, Predictor
from hydrogeo_kriging.plugin import InterpolationOptions

if TYPE_CHECKING:
    import xarray as xr


@takes_options(InterpolationOptions)
def interpolate(
    points: Source,
    value: str,
    *,
    x: str | None = None,
    y: str | None = None,
    crs: str | None = None,
    covariates: Sequence[str] = (),
    method: str = "kriging",
    allow_negative: bool = False,
    variogram: Literal["auto", "spherical", "exponential", "gaussian", "matern"] = "auto",
    partial_sill: float | None = None,
    range: float | None = None,
    nugget: float | None = None,
    anisotropy: Literal["auto", "none"] = "auto",
    anisotropy_ratio: float | None = None,
    anisotropy_angle: float | None = None,
    neighbours: int | None = None,
    columns: Mapping[str, str] | None = None,
    missing: Sequence[str] = (),
    decimal: Literal["point", "comma"] | None = None,
    separator: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Interpolation:
    """Fit a column of a (Geo)DataFrame or a file. `options` are those of the `interpolate` task."""
    return Interpolation(points, parse_options(InterpolationOptions))


class Interpolation:
    """Made by `interpolate`. `validation` and `residuals` come from leaving each point out."""

    def __init__(self, source: Source, options: InterpolationOptions) -> None:
        self._options = options
        table = self._read(source, [options.value], "the points")
        own_crs, given = table.geometry.crs, parse_crs(options.crs)
        located = table.geometry.dropna()
        self.crs = own_crs
        if own_crs is not None and len(located):
            self.crs = choose_crs(located, own_crs, asked=given)
        everywhere, complete = self._places(table)
        values = table.values(Column(options.value)).to_numpy()
        usable = complete & np.isfinite(values)
        origin, rows = table.table.origin, table.cells.index
        if not usable.all():
            warn(
                f"{origin}: left out {counted((~usable).sum(), 'row')} with a missing value, "
                f"coordinate or covariate: {listing(rows[~usable])}."
            )
        if len(np.unique(everywhere.xy[usable], axis=0)) < Interpolator.LEAST_POINTS:
            raise InputError(f"{origin}: '{options.value}' needs values at three places at least.")
        points, merged, places, twins = merge_coincident(
            everywhere.take(usable), values[None, usable], rows[usable]
        )
        if twins:
            note(f"{origin}: duplicate points at one place were averaged, rows {listing(twins)}.")

        method = registry().get("interpolators", options.method)
        with threadpool_limits(1):  # on matrices this small, threads cost more than they gain
            fitted = method.fit(points, merged, options)
            predicted, errors = leave_one_out(method, fitted, points, merged, options)
        floor = 0 if merged.min() >= 0 and not options.allow_negative else -np.inf
        predicted = np.maximum(predicted, floor)
        scores = validation_scores(merged, predicted, errors)
        self._points = points
        self._predictor = Predictor(fitted, floor, float(scores["rmse"][0]))
        if np.isnan(errors).all():
            note(
                f"{method.name} has no standard error of its own; its leave-one-out RMSE is given."
            )
        described = (fitted.describe() or [{}])[0]
        self.validation = pd.DataFrame(
            {"method": method.name, "points": len(points), **scores, **described}
        )
        self.residuals = pd.DataFrame(
            {
                "row": rows[usable],
                "x": everywhere.xy[usable, 0],
                "y": everywhere.xy[usable, 1],
                "observed": values[usable],
                "prediction": predicted[0, places],
                "standard_error": errors[0, places],
            }
        )

    def predict(self, targets: Source) -> pd.DataFrame:
        """The target rows in order, with `prediction` and `standard_error`."""
        table = self._read(targets, [], "the targets")
        places, complete = self._places(table)
        if not complete.all():
            warn(
                f"{table.table.origin}: no prediction for {counted((~complete).sum(), 'row')} with "
                f"a missing coordinate or covariate: {listing(table.cells.index[~complete])}."
            )
        if complete.any():
            self._require_near(places.xy[complete], table.table.origin)
        found = np.full((2, len(places)), np.nan)
        found[:, complete] = self._predictor.at(places.take(complete))
        if raised := np.sum(found[0] == self._predictor.floor):
            note(
                f"{counted(raised, 'prediction')} at or below zero set to zero (--allow-negative)."
            )
        rows = targets if isinstance(targets, pd.DataFrame) else table.plain_rows()
        return rows.assign(prediction=found[0], standard_error=found[1])

    def grid(
        self, resolution: float | None = None, boundary: Source | None = None, dem: Any = None
    ) -> xr.Dataset:
        """Lazy grids of `prediction` and `standard_error`."""
        return self._gridding(resolution, boundary, dem).dataset()

    def _gridding(self, resolution: float | None, boundary: Source | None, dem: Any) -> Gridding:
        gridding = Gridding(self._predictor, self._points, self.crs, self._options)
        gridding.plan(resolution, boundary, dem)
        nearest = shapely.shortest_line(gridding.region.shape, shapely.MultiPoint(self._points.xy))
        self._require_near(shapely.get_coordinates(nearest)[:1], str(boundary))
        return gridding

    def _read(self, source: Source, more: list[str], label: str) -> PointTable:
        options = self._options
        columns = [Column(name) for name in (*more, *options.covariates)]
        return PointTable.read(
            source, columns, options, x=options.x, y=options.y, crs=options.crs, label=label
        )

    def _places(self, table: PointTable) -> tuple[Points, np.ndarray]:
        """Each row as a point in the working CRS, and whether the row is complete."""
        geometry: gpd.GeoSeries = table.geometry
        if (geometry.crs is None) != (self.crs is None) and geometry.notna().any():
            raise InputError(
                f"{table.table.origin}: either the points or the targets have a CRS, and the "
                "others have none. Give the CRS of the x and y columns with --crs."
            )
        geometry = geometry.to_crs(self.crs) if self.crs else geometry
        covariates = {n: table.values(Column(n)).to_numpy() for n in self._options.covariates}
        xy = np.column_stack([geometry.x, geometry.y])
        complete = np.isfinite(np.column_stack([xy, *covariates.values()])).all(axis=1)
        return Points(xy, covariates), complete

    def _require_near(self, xy: np.ndarray, origin: str) -> None:
        low, high = self._points.xy.min(axis=0), self._points.xy.max(axis=0)
        beyond = np.maximum(low - xy, xy - high).max(axis=1) / (high - low).max()
        if beyond.min() > 3:
            raise InputError(
                f"{origin} lies far from all the points. Check for swapped coordinates, "
                "and that both are in the same CRS and units."
            )
        if (far := beyond > 1).any():
            warn(f"{origin}: {counted(far.sum(), 'target')} far outside the points; extrapolated.")
