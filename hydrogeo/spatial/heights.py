"""Checks the gauges' heights against the DEM.

The trend is fitted on the gauges' heights and applied to the DEM's, so the two must agree.
"""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from hydrogeo.feedback import named, note, warn
from hydrogeo.io.vectors import origin_of
from hydrogeo.spatial.covariate import CovariateRaster
from hydrogeo.spatial.region import Region

FEET_A_METRE = 1 / 0.3048
#: A gauge may differ from its cell by the relief of the cells around it, by this share of a
#: cell's width, which can hide a valley, and by this much more.
HIDDEN_SLOPE, TOLERANCE_M = 0.05, 100
#: With this share of the gauges off, the fault is in the DEM or in the whole table.
SYSTEMATIC_SHARE = 0.25
#: A lone gauge is named when it is off by this much more.
GROSS_M = 200


def reconcile_heights(
    source: Any, region: Region, gauges: gpd.GeoDataFrame
) -> tuple[CovariateRaster, gpd.GeoDataFrame, pd.Series]:
    """The DEM, the gauges with missing heights filled in, and the heights to fit the trend on."""
    dem, origin = CovariateRaster.over(source, region), origin_of(source, "the DEM")
    xy, stated = gauges.get_coordinates().to_numpy(), gauges["elevation_m"]
    # In a hole of zeros the cells all around are zero too, unlike on a steep shore.
    holes = (dem.around(xy, 1) == 0).all(axis=1) & (stated > TOLERANCE_M)
    if holes.any() and (dem.at(xy) == 0)[stated < TOLERANCE_M].sum() < holes.sum():
        subject = f"The gauge and DEM heights disagree: {origin} is 0 m around high gauges"
        warn(f"{named(subject, gauges.index[holes])} Its zeros were taken as holes.")
        dem = CovariateRaster.over(source, region, nodata=0)
    mapped = pd.Series(dem.at(xy), gauges.index)
    if len(filled := gauges.index[stated.isna() & mapped.notna()]):
        note(named("The DEM's elevation was taken", filled))
    gauges = gauges.assign(elevation_m=stated.fillna(mapped))
    cure = "So that the trend is consistent, it was fitted on the DEM's heights at the gauges."
    agree = check_heights(dem, origin, xy, stated, cure)
    return dem, gauges, gauges["elevation_m"] if agree else mapped


def check_heights(
    dem: CovariateRaster, origin: str, xy: np.ndarray, stated: pd.Series, cure: str
) -> bool:
    """Warn of heights that disagree with the DEM. False, with the `cure` said, if many do."""
    cells = pd.DataFrame(dem.around(xy, 1), stated.index)
    mapped = cells[4]  # the middle cell
    relief = cells.max(axis=1) - cells.min(axis=1) + HIDDEN_SLOPE * dem.cell_m()
    excess = ((stated - mapped).abs() - relief).dropna()

    def cases(least: float) -> list[str]:
        worst = excess[excess > least].sort_values(ascending=False).index
        return [f"{name} ({stated[name]:.0f} m against {mapped[name]:.0f} m)" for name in worst]

    subject = f"The gauge heights disagree with the DEM {origin}"
    if (cause := _unit_slip(stated, mapped)) or (excess > TOLERANCE_M).mean() >= SYSTEMATIC_SHARE:
        warn(
            f"{named(subject, cases(-np.inf if cause else TOLERANCE_M))} "
            f"{cause or 'Check the DEM, the heights and the positions.'} {cure}"
        )
        return False
    if gross := cases(TOLERANCE_M + GROSS_M):
        warn(f"{named(subject, gross)} Their own heights were used. Check those and the positions.")
    return True


def _unit_slip(stated: pd.Series, mapped: pd.Series) -> str:
    ratios = (mapped / stated)[(stated > 3) & (mapped > 3)]
    for factor, which in ((FEET_A_METRE, "DEM's"), (1 / FEET_A_METRE, "gauges'")):
        if len(ratios) >= 3 and (ratios / factor).between(0.75, 1.33).mean() > 0.6:
            return f"The {which} heights look like feet; they must be metres."
    return ""
