"""What the sheet says and shows. `page.html` lays it out, and escapes all text."""

import base64
import csv
import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import numpy as np
import shapely
from jinja2 import StrictUndefined, Template
from pyproj import Geod

from hydrogeo.toolkit import COLOURS, Report, duration_label
from hydrogeo_atlas.curves import CAUTIONS, UNIT_INTENSITY, Curves
from hydrogeo_atlas.design import Design, years_label
from hydrogeo_atlas.layout import GRID_CAUTIONS, PROBABILITY_PER, STYLED_PERCENT
from hydrogeo_atlas.options import SiteOptions
from hydrogeo_atlas.stored import StoredAtlas

NEARBY_GAUGES = 5
#: The side of the location map, in its own units.
_MAP = 300
_MODELS = {
    "pmaxtp": "Each gauge's maxima were fitted by Poland's PMAXTP method (Ozga-Zieliński 2022), in "
    "which five distributions compete, and the depths were interpolated between the gauges.",
    "gumbel": "Gumbel's distribution was fitted to the maxima by moments.",
    "regional-gev": "The gauges were fitted together by L-moments (Hosking and Wallis 1997), with "
    "the GEV distribution for annual maxima and the generalised Pareto for peaks.",
}
_POWER_LAW = (
    "The atlas smooths its depths over durations by a power law, which overstates the shortest "
    "rains and understates those of 30 to 180 minutes."
)
_UNCHECKED = "An earlier hydrogeo built this atlas, and made no check for extrapolation."


def render(
    design: Design,
    options: SiteOptions,
    xy: np.ndarray,
    tabulated: Curves,
    figures: Curves,
    warnings: Sequence[str],
) -> str:
    atlas, order = design.atlas, np.argsort(-figures.percents, kind="stable")
    layout, headings = atlas.layout, _headings(design, figures)
    depths, uppers = figures.values[:, 0][..., order].astype(float).round(2)
    intensities = UNIT_INTENSITY * depths / figures.durations[:, None]
    doubted = figures.cautions()[0][:, order] != ""
    labels = [duration_label(minutes) for minutes in figures.durations]
    gauges = _gauges(atlas, options, tabulated)
    source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    template = Template(source, autoescape=True, trim_blocks=True, undefined=StrictUndefined)
    return template.render(
        options=options,
        place=f"{abs(options.lat):.5f}°{'NS'[options.lat < 0]}, "
        f"{abs(options.lon):.5f}°{'EW'[options.lon < 0]}",
        layout=layout,
        meaning=design.meaning(options.sampling),
        by_recurrence=bool(design.recurrences),
        allowance=design.allowance,
        cautions=[*_cautions(atlas, figures), *warnings],
        starred=doubted.any(),
        map=_location_map(atlas, xy[0], [gauge["xy"] for gauge in gauges["rows"]]),
        curves=_idf_curves(figures.durations, intensities, [headings[n] for n in order]),
        headings=[(headings[n], f"p = {figures.percents[n]:.3g}%") for n in order],
        rows=[
            (label, list(zip(*cells, strict=True)))
            for label, *cells in zip(labels, depths, uppers, intensities, doubted, strict=True)
        ],
        gauges=gauges,
        method=" ".join(_method(atlas, options, xy)),
        folder=atlas.folder.resolve().name,
        record=_record(atlas),
        version=version("hydrogeo"),
    )


def _headings(design: Design, figures: Curves) -> list[str]:
    given = figures.percents[: len(figures.percents) - len(design.recurrences)]
    unit = PROBABILITY_PER[figures.sampling]
    periods = [f"T = {float(f'{100 / percent:.4g}'):g} {unit}s" for percent in given]
    return periods + [f"R = {years_label(years)}" for years in design.recurrences]


def _cautions(atlas: StoredAtlas, figures: Curves) -> Iterator[str]:
    """Each caution once, with the durations that it holds for unless it holds for all."""
    where = {text: (figures.reasons[0] & bit).any(axis=1) for bit, text in CAUTIONS.items()}
    failures = np.array(figures.failures)
    grid = np.isin(failures, list(GRID_CAUTIONS.values()))
    where |= {text: failures == text for text in dict.fromkeys(failures[grid])}
    # Each failure has a text of its own, and together they could fill a page.
    where["The atlas failed its self-check at left-out gauges."] = (failures != "") & ~grid
    for text, held in where.items():
        if held.any():
            some = ", ".join(map(duration_label, figures.durations[held]))
            yield text if held.all() else f"{text[:-1]} ({some})."
    if "smoothing" in _columns(atlas, "quantiles") and atlas.rows(
        "select 1 from quantiles where smoothing = 'power' limit 1"
    ):
        yield _POWER_LAW
    if not atlas.layout.identity:
        yield _UNCHECKED


def _columns(atlas: StoredAtlas, table: str) -> list[str]:
    return [name for (name,) in atlas.rows("select name from pragma_table_info(?)", table)]


def _idf_curves(minutes: np.ndarray, intensities: np.ndarray, labels: list[str]) -> str:
    """The picture, as the base64 of SVG."""
    chart = Report("").chart("", height=345)
    plot = chart.plot(y="Intensity, l/(s·ha)")
    plot.duration_axis(minutes)
    rounds = (np.array([1, 2, 5]) * 10.0 ** np.arange(-3, 5)[:, None]).ravel()
    within = (rounds > intensities.min() / 2) & (rounds < 2 * intensities.max())
    plot.y.logarithmic, plot.y.ticks = True, {tick: f"{tick:g}" for tick in rounds[within]}
    for curve, label, colour in zip(intensities.T, labels, [*COLOURS, COLOURS.grey], strict=False):
        plot.line(minutes, np.maximum(curve, rounds[0]), colour, label)
    return base64.b64encode(chart.svg().encode()).decode("ascii")


def _gauges(atlas: StoredAtlas, options: SiteOptions, tabulated: Curves) -> dict[str, Any]:
    """The nearest gauges that record one rain, with their own depth and the atlas's for it."""
    layout, sampling = atlas.layout, options.sampling
    row = int(np.abs(np.log(tabulated.durations / 60)).argmin())
    band = layout.band_near(STYLED_PERCENT) - 1
    minutes, percent = float(tabulated.durations[row]), layout.probabilities[band]
    gauges, found = atlas.layer("gauges"), []
    query = "select distinct station_id from quantiles where sampling = ? and duration_min = ?"
    if len(gauges):
        recording = [station for (station,) in atlas.rows(query, sampling, minutes)]
        gauges = gauges[gauges["station_id"].isin(recording)]
        degrees, site = gauges.geometry.to_crs(4326), np.ones(len(gauges))
        ends = options.lon * site, options.lat * site, degrees.x.to_numpy(), degrees.y.to_numpy()
        gauges = gauges.assign(km=Geod(ellps="WGS84").inv(*ends)[2] / 1000)
        gauges = gauges.nsmallest(NEARBY_GAUGES, "km")
    where = "where station_id = ? and sampling = ? and duration_min = ?"
    for gauge in gauges.itertuples():
        key = gauge.station_id, sampling, minutes
        record = atlas.rows(f"select count(*), min(year), max(year) from maxima {where}", *key)[0]
        own = atlas.rows(f"select depth_mm from quantiles {where} and p_percent = ?", *key, percent)
        found.append(
            {
                "name": gauge.name if isinstance(gauge.name, str) else gauge.station_id,
                "xy": (gauge.geometry.x, gauge.geometry.y),
                "km": gauge.km,
                "height": "" if (h := gauge.elevation_m) is None or h != h else f"{h:.0f}",
                "record": "{} ({}–{})".format(*record) if sampling == "amp" else record[0],
                "depth": f"{own[0][0]:.1f}" if own else "",
            }
        )
    at_site = float(tabulated.values[0, 0, row, band])
    return {"rows": found, "rain": duration_label(minutes), "percent": percent, "at_site": at_site}


def _location_map(atlas: StoredAtlas, site: np.ndarray, near: list[Any]) -> dict[str, Any]:
    """The site among its gauges, and the whole atlas in a corner, as SVG paths."""
    outline = atlas.layer("boundary").geometry.iloc[0]
    gauges = shapely.get_coordinates(atlas.layer("gauges").geometry.to_numpy())
    west, south, east, north = outline.bounds
    extent = 1.1 * max(east - west, north - south)
    reach = 2.7 * np.abs(np.array(near) - site).max() if near else extent
    width = float(np.clip(reach, 10 * atlas.layout.grid.resolution, 2 * extent))

    def placed(points: Any, middle: Any, span: float) -> np.ndarray:
        return (_MAP / 2 + (np.reshape(points, (-1, 2)) - middle) * [1, -1] * _MAP / span).round(1)

    def path(middle: Any, span: float) -> str:
        seen = shapely.clip_by_rect(outline, *(middle - span), *(middle + span))
        rings = shapely.get_rings(shapely.get_parts(seen.simplify(span / 600)))
        corners = (placed(ring.coords, middle, span) for ring in rings)
        return "".join("M" + " ".join(f"{x:g},{y:g}" for x, y in own) + "Z" for own in corners)

    centre = np.array([west + east, south + north]) / 2
    power = 10 ** np.floor(np.log10(width / 3))
    bar = max(n * power for n in (1, 2, 5) if n * power <= width / 3 * (1 + 1e-9))
    marks = placed(near, site, width)
    corners = _MAP * np.array([[0.75, 0], [0, 0], [0.75, 0.75]])
    room = [np.abs(marks - corner - _MAP / 8).max(axis=1).min(initial=_MAP) for corner in corners]
    return {
        "side": _MAP,
        "corner": corners[np.argmax(room)].tolist(),
        "outline": path(site, width),
        "gauges": placed(
            gauges[np.abs(gauges - site).max(axis=1) < width / 2], site, width
        ).tolist(),
        "near": marks.tolist(),
        "whole": path(centre, extent),
        "in_whole": placed(site, centre, extent)[0].tolist(),
        "bar": (_MAP * bar / width, bar / 1000),
    }


def _method(atlas: StoredAtlas, options: SiteOptions, xy: np.ndarray) -> Iterator[str]:
    layout = atlas.layout
    # With two models, the peaks' is named last.
    model = layout.model.split(" and ")[0 if options.sampling == "amp" else -1]
    if (atlas.folder / "annual_max.nc").exists():
        yield f"The maxima come from a rain grid, and were fitted by the model '{model}'."
    else:
        yield _MODELS.get(model, f"The maxima were fitted by the model '{model}'.")
    yield f"The figures are those of the {layout.grid.resolution:g} m cell that holds the site."
    if GRID_CAUTIONS["unscaled"] not in layout.cautions_of(options.sampling):
        yield "They are for rain at a point, with no reduction for a catchment's area."
    depth, error = atlas.curves(options.sampling, xy, ["depth", "kriging_error"]).values[:, 0]
    band = layout.band_near(STYLED_PERCENT) - 1
    shares = 100 * error[:, band] / depth[:, band]
    if np.isfinite(shares).all() and shares.max() > 0:
        yield (
            f"At p = {layout.probabilities[band]:g}%, the standard error of interpolation here is "
            f"{_span(shares)} of the depth."
        )
    with suppress(OSError, KeyError, ValueError):  # an older or a trimmed atlas has no such table
        with (atlas.folder / "calibration.csv").open(encoding="utf-8", newline="") as stream:
            rows = [row for row in csv.DictReader(stream) if row["sampling"] == options.sampling]
        if seen := [float(r["exceeded_percent"]) for r in rows if float(r["p_percent"]) == 10]:
            yield (
                f"In the self-check, the depth for p = 10% was exceeded in {_span(seen)} of "
                f"the left-out {PROBABILITY_PER[options.sampling]}s."
            )


def _span(percents: Any) -> str:
    return "–".join(dict.fromkeys(f"{end(percents):.0f}" for end in (min, max))) + "%"


def _record(atlas: StoredAtlas) -> str:
    """When, and with what, the atlas was built, if its run.json is there."""
    with suppress(OSError, KeyError, TypeError, ValueError):
        record = json.loads((atlas.folder / "run.json").read_bytes())
        return f"built on {record['finished'][:10]} by hydrogeo {record['versions']['hydrogeo']}"
    return ""
