"""GeoPackages whose layers open styled in QGIS."""

from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from hydrogeo.errors import InputError
from hydrogeo.io.styles import Legend, shaded_renderer, vector_renderer, vector_style

GEOMETRY_COLUMN = "geom"


def write_geopackage(
    path: Path,
    layers: Mapping[str, pd.DataFrame],
    *,
    shaded: Mapping[str, str] | None = None,
    ramp: str = "error",
) -> None:
    """Write layers and plain tables, with a default style for each layer.

    `shaded` names, for some layers, the column whose deciles colour them.
    """
    styles = [
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": name,
            "f_geometry_column": GEOMETRY_COLUMN,
            "styleName": name,
            "styleQML": _style(layer, (shaded or {}).get(name), ramp),
            "styleSLD": "",
            "useAsDefault": True,
            "description": "",
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp(0, tz="UTC"),
        }
        for name, layer in layers.items()
        if isinstance(layer, gpd.GeoDataFrame)
    ]
    try:
        for name, layer in {**layers, "layer_styles": pd.DataFrame(styles)}.items():
            pyogrio.write_dataframe(
                layer.reset_index(drop=True),
                path,
                layer=name,
                driver="GPKG",
                use_arrow=len(layer) > 5000,
                dataset_options={"VERSION": "1.2"},  # older QGIS warns about newer ones
                layer_options={"GEOMETRY_NAME": GEOMETRY_COLUMN},
            )
    except (DataLayerError, DataSourceError) as fault:
        raise InputError(f"Cannot write {path.name} ({fault}). Is the disk full?") from None


def _style(layer: gpd.GeoDataFrame, column: str | None, ramp: str) -> str:
    geometry = next(iter(layer.geom_type.dropna()), "Point")
    if column is None:
        return vector_style(vector_renderer(geometry))
    legend = Legend.deciles(layer[column].to_numpy(float, na_value=np.nan), ramp)
    return vector_style(shaded_renderer(geometry, column, legend))
