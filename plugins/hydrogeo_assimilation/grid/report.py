"""The report of `grid-runoff`."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from hydrogeo.toolkit import COLOURS, Legend, Report, counted, date_axis, panels, style
from hydrogeo_assimilation.grid.cells import Cells
from hydrogeo_assimilation.grid.results import GridRunoff
from hydrogeo_assimilation.grid.simulation import Simulation

ZONES_SHOWN, _MOST_ACROSS, _MOST_STEPS_SHOWN = 4, 600, 4000
_TITLES = {
    "precip_mm": "Precipitation",
    "runoff_mm": "Runoff",
    "evaporation_mm": "Evaporation",
    "soil_moisture_mm": "Soil moisture",
    "snow_mm": "Snow",
    "added_mm": "Water added by the filter",
    "observations": "Observations used",
}
_ZONE_COLUMNS = {
    "zone_id": "Zone",
    "area_km2": "Area, km²",
    "precip_mm_year": "Precipitation, mm a year",
    "discharge_mm_year": "Runoff, mm a year",
    "mean_m3s": "Mean flow, m³/s",
    "peak_m3s": "Peak, m³/s",
    "peak_date": "On",
    "last_m3s": "Last flow, m³/s",
}


def grid_report(result: GridRunoff, last: xr.Dataset, simulation: Simulation) -> Report:
    report, cells, texts = (
        Report("Runoff on a grid"),
        simulation.domain.cells,
        simulation.clock.texts,
    )
    _introduce(report, simulation)
    zones = pd.DataFrame(result.zones[list(_ZONE_COLUMNS)]).dropna(axis=1, how="all")
    zones["peak_date"] = zones["peak_date"].str.replace("-", "‑")
    report.table(zones.rename(columns=_ZONE_COLUMNS), "The flow of each zone.")
    shapes = np.empty(0, object)
    if simulation.outlines is not None:
        shapes = cells.projected(result.zones.geometry)
    report.heading("Maps")
    year, label = result.yearly.isel(year=0), str(result.yearly["year"].item(0))
    if label != "mean":
        year, label = result.yearly.isel(year=-1), str(result.yearly["year"].item(-1))
    when = "A mean year" if label == "mean" else f"The year {label}"
    report.figure(
        _maps([year[name] for name in _TITLES if name in year], cells, shapes),
        f"{when}: the sums of the fluxes, and the means of the stores.",
    )
    report.figure(
        _maps(list(last.data_vars.values()), cells, shapes), f"The last step, {texts[-1]}."
    )
    report.heading("Flow and water balance")
    largest = result.zones.nlargest(ZONES_SHOWN, "area_km2")["zone_id"]
    if len(largest) < len(result.zones):
        report.text(f"The {ZONES_SHOWN} largest zones are shown. simulation.csv holds them all.")
    for zone in largest if len(texts) > 1 else ():
        rows = result.simulation[result.simulation["zone_id"] == zone].tail(_MOST_STEPS_SHOWN)
        report.figure(_hydrograph(rows), f"Zone {zone}. Any warm-up is shaded.")
    report.table(
        result.balance.round(6).replace(-0.0, 0.0).rename(columns=_heading),
        "The water balance of each year, in mm. Input is precipitation as the model corrects it.",
        folded=len(result.balance) > 12,
    )
    return report


def _heading(column: str) -> str:
    return column.removesuffix("_mm").removesuffix("_id").replace("_", " ").capitalize()


def _introduce(report: Report, simulation: Simulation) -> None:
    domain, clock = simulation.domain, simulation.clock
    report.text(
        f"The model {domain.groups[0].setup.model.name} ran in "
        f"{counted(len(np.unique(domain.cell_of)), 'cell')} of about "
        f"{domain.cells.size_m / 1000:.3g} km, from {clock.texts[0]} to {clock.texts[-1]}, in "
        f"steps of {clock.step / 3600:g} h. Water does not pass between cells: a zone's flow is "
        "the mean of its cells' runoff, with the delay that the parameters hold."
    )
    if (settings := simulation.settings) is not None:
        report.text(
            f"Soil moisture was assimilated in each cell with {settings.filter}. Nothing here "
            "shows that this improves the flow, so compare both flows with a gauge's."
        )


@style()
def _maps(layers: list[xr.DataArray], cells: Cells, shapes: np.ndarray) -> Figure:
    unit = 1 if cells.crs.is_geographic else 1000
    west, east = (cells.x[[0, -1]] + np.array([-0.5, 0.5]) * cells.dx) / unit
    top, bottom = (cells.y[[0, -1]] + np.array([-0.5, 0.5]) * cells.dy) / unit
    aspect = 1 / max(np.cos(np.radians(cells.y.mean())), 0.1) if unit == 1 else 1
    tall = aspect * abs((top - bottom) / (east - west))
    columns = 3 if tall > 0.5 else 2
    figure, plots = panels(
        len(layers), columns=columns, height=float(np.clip(2.3 * tall + 0.4, 1.9, 3.4))
    )
    outlines = shapely.simplify(shapes, abs(east - west) * unit / 400)
    rings = shapely.get_rings(shapely.get_parts(outlines)) if len(shapes) else []
    line = np.vstack([np.empty((0, 2)), *(np.r_[ring.coords, [[np.nan] * 2]] for ring in rings)])
    every = max(cells.shape) // _MOST_ACROSS + 1
    for plot, layer in zip(plots, layers, strict=True):
        values = layer.values[::every, ::every]
        legend = Legend.deciles(values.round(3), "depth")
        edges = legend.edges if np.ptp(legend.edges) else legend.edges + np.array([-1, 1])
        image = plot.imshow(
            values,
            ListedColormap(legend.colours),
            BoundaryNorm(edges, len(legend.colours), clip=True),
            aspect=aspect,
            extent=(west, east, bottom, top),
            interpolation="nearest",
        )
        bar = figure.colorbar(image, ax=plot, shrink=0.85)
        ticks = np.unique(legend.edges).tolist()
        bar.set_ticks(ticks, labels=[legend.label(tick) for tick in ticks], fontsize=7.5)
        plot.plot(*line.T / unit, color=COLOURS.orange, lw=0.8)
        title = _TITLES[str(layer.name)] + (", mm" if "units" in layer.attrs else "")
        plot.set(xlim=sorted([west, east]), ylim=sorted([top, bottom]), title=title)
        plot.set_xlabel("degrees" if unit == 1 else "km", fontsize=7.5)
        plot.tick_params(labelsize=7.5)
        plot.grid(False)
    return figure


@style()
def _hydrograph(rows: pd.DataFrame) -> Figure:
    figure, (flow, stores) = panels(2, columns=1, height=1.7, wide=True)
    has_dates = rows["date"].dtype.kind == "M"
    time = rows["date"].to_numpy() if has_dates else np.arange(len(rows))
    look: dict[str, Any] = {"lw": 0.8, "marker": "." if len(rows) < 40 else ""}
    if "open_loop_mm" in rows:
        m3s_per_mm = (rows["discharge_m3s"] / rows["discharge_mm"]).median()
        alone = rows["open_loop_mm"] * m3s_per_mm
        flow.plot(time, alone, color=COLOURS.grey, label="without assimilation", **look)
    flow.plot(time, rows["discharge_m3s"], color=COLOURS.blue, label="flow", **look)
    stores.plot(time, rows["soil_moisture_mm"], color=COLOURS.orange, label="soil moisture", **look)
    stores.plot(time, rows["snow_mm"], color=COLOURS[5], label="snow", **look)
    warming = time[(rows["period"] == "warm-up").to_numpy()]
    for plot, label in ((flow, "m³/s"), (stores, "mm")):
        if len(warming):
            plot.axvspan(warming[0], warming[-1], color=COLOURS.grey, alpha=0.12, lw=0)
        plot.set(ylabel=label, ylim=(0, 1.2 * plot.get_ylim()[1]))
        plot.legend(loc="upper left", ncols=2)
        if has_dates:
            date_axis(plot)
    if not has_dates:
        stores.set_xlabel(f"Steps from {rows['date'].iloc[0]}")
    return figure
