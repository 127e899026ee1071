"""The web map's routes. No route takes a file's name, so only the atlas can be reached."""

import io
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from flask import Flask, Response, g, jsonify, request, send_file

from hydrogeo import InputError
from hydrogeo.contracts import Sampling, TableOptions
from hydrogeo.toolkit import parse_options, silenced
from hydrogeo_atlas.curves import (
    DRY_YEARS,
    SMALLEST_PEAKS,
    UNIT_INTENSITY,
    Curves,
    merge_cautions,
    probability_weights,
)
from hydrogeo_atlas.design import Design, years_label
from hydrogeo_atlas.layout import (
    FAR,
    GRID_CAUTIONS,
    OUTSIDE,
    PROBABILITY_PER,
    RAISED,
    SURFACES,
    RasterKey,
    caution_kind,
)
from hydrogeo_atlas.options import FigureOptions, SiteOptions, StormOptions
from hydrogeo_atlas.rows import write_workbook
from hydrogeo_atlas.sheet.task import make_sheet
from hydrogeo_atlas.stored import ChangedAtlasError, StoredAtlas
from hydrogeo_atlas.storm_task import make_storm
from hydrogeo_atlas.viewer.layers import LayerRenderer, overlays, probability_plot

BASE_MAP = "https://tile.openstreetmap.org"
#: The recurrences that the page offers, in years.
RECURRENCES = (0.5, 1, 2, 3, 5, 10, 20, 30, 50, 100)
_REASONS = {
    "far": FAR,
    "outside": OUTSIDE,
    "raised": RAISED,
    "dry": DRY_YEARS,
    "smallest": SMALLEST_PEAKS,
}
_MOST_FREQUENCIES = 200


class ServedAtlas(NamedTuple):
    """An atlas, with what the page needs of it."""

    atlas: StoredAtlas
    renderer: LayerRenderer
    description: dict[str, Any]

    @classmethod
    def of(cls, atlas: StoredAtlas) -> "ServedAtlas":
        layout, renderer = atlas.layout, LayerRenderer(atlas)
        offered = Design(atlas, recurrences=RECURRENCES)
        description = overlays(atlas, renderer.middle_lon) | {
            "recurrences": {sampling: offered.answered(sampling) for sampling in layout.durations},
            "durations": layout.durations,
            "percents": layout.probabilities,
            "banner": layout.banner,
            "model": layout.model,
            "confidence": layout.confidence,
            "corners": renderer.corners,
            "identity": layout.identity,
        }
        return cls(atlas, renderer, description)


def create_app(atlas: StoredAtlas, *, base_map: bool, hosts: list[str] | None) -> Flask:
    """`hosts` are the names by which it may be called, which keeps other web pages out."""
    app = Flask(__name__)
    app.config["TRUSTED_HOSTS"] = hosts
    latest = ServedAtlas.of(atlas)

    @app.before_request
    def follow_the_folder() -> None:
        """A rebuilt atlas is opened when a page loads. A page that knows the old one is told."""
        nonlocal latest
        if request.endpoint == "describe" and latest.atlas.has_changed():
            latest = ServedAtlas.of(StoredAtlas(atlas.folder))
        g.atlas, g.renderer, g.description = latest
        identity = g.atlas.layout.identity
        if request.path.startswith("/api/") and (
            g.atlas.has_changed() or request.args.get("atlas", identity) != identity
        ):
            raise ChangedAtlasError(
                "The atlas changed since this page was opened. Reload the page."
            )

    @app.after_request
    def confine(response: Response) -> Response:
        images = "'self' data:" + (f" {BASE_MAP}" if base_map else "")
        policy = f"default-src 'self'; img-src {images}"
        if request.endpoint == "sheet":  # it carries its own style, and runs nothing
            policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
        response.headers["Content-Security-Policy"] = policy
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response

    @app.errorhandler(InputError)
    def explain(fault: InputError) -> tuple[Response, int]:
        return jsonify(error=str(fault)), 409 if isinstance(fault, ChangedAtlasError) else 400

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/api/atlas")
    def describe() -> dict[str, Any]:
        return g.description | {"baseMap": base_map and BASE_MAP + "/{z}/{x}/{y}.png"}

    @app.get("/api/layer.<any(png, json):form>")
    def layer(form: str) -> Response:
        layout, sampling, design = g.atlas.layout, _sampling(), _design()
        key = RasterKey(sampling, _number("duration"), request.args.get("surface", "depth"))
        percents = design.tabulated(sampling)
        if (
            key.duration not in layout.durations[sampling]
            or key.surface not in SURFACES
            or len(percents) != 1
            or not set(design.probabilities) <= set(layout.probabilities)
        ):
            raise InputError("The atlas has no such map.")
        (weights,) = probability_weights(sampling, percents, np.array(layout.probabilities))
        if design.allowance:
            weights *= design.allowance.factors(np.ones(1), np.ones(1)).item()
        hatched = request.args.get("support") == "1"
        picture, legend = g.renderer.render(key, tuple(weights.round(9).tolist()), hatched)
        return Response(picture, mimetype="image/png") if form == "png" else jsonify(legend)

    def site(design: Design) -> Curves:
        place = g.atlas.place(_number("lon"), _number("lat"))
        return design.figures(g.atlas.curves(_sampling(), place))

    @app.get("/api/point")
    def point() -> dict[str, Any]:
        try:
            curves = site(_design(by_probability=False))
        except ChangedAtlasError:
            raise
        except InputError as fault:  # a click off the map is an answer, not a failed request
            return {"error": str(fault)}
        # The page words the cautions itself, in its own language.
        kinds = np.array([[caution_kind(text)] * len(curves.percents) for text in curves.failures])
        flags = {name: curves.reasons[0] & bit > 0 for name, bit in _REASONS.items()}
        flags |= {kind: kinds == kind for kind in ("failed", *GRID_CAUTIONS)}
        tables = _tables(curves) | {"caution": curves.cautions()[0]} | flags
        tables["p_percent"] = curves.percents
        return {name: table.tolist() for name, table in tables.items()}

    @app.get("/api/export.xlsx")
    def export() -> Response:
        design, layout, stream = _design(), g.atlas.layout, io.BytesIO()
        curves = site(design)
        headings = [f"p = {percent:g}%" for percent in curves.percents]
        headings[len(headings) - len(design.recurrences) :] = [
            f"recurrence {years_label(years)}" for years in design.recurrences
        ]
        cautions = curves.cautions()[0]
        tables = _tables(curves) | ({"caution": cautions} if (cautions != "").any() else {})
        index = pd.Index(curves.durations, name="duration_min")
        sheets = {
            name: pd.DataFrame(t, index, headings).reset_index() for name, t in tables.items()
        }
        about = {
            "lon": _number("lon"),
            "lat": _number("lat"),
            "sampling": curves.sampling,
            "model": layout.model,
            "probability_per": PROBABILITY_PER[curves.sampling],
            "caution": f"{layout.banner} {merge_cautions(cautions.ravel())}".strip(),
        }
        if design.allowance:
            about |= {"warming_k": design.allowance.kelvins, "allowance": str(design.allowance)}
            for sheet in sheets.values():  # a sheet may be copied on its own
                sheet["warming_k"] = design.allowance.kelvins
        write_workbook(stream, sheets | {"site": pd.DataFrame([about])})
        return _download(stream.getvalue(), "design-rainfall.xlsx")

    @app.get("/api/storm.<any(csv, dat):form>")
    def storm(form: str) -> Response:
        with silenced():
            found = make_storm(g.atlas, parse_options(StormOptions, _flags()), _percent_per_k())
        text = found.swmm_text() if form == "dat" else found.rows().csv()
        return _download(text.encode(), f"storm.{form}")

    @app.get("/api/site.html")
    def sheet() -> str:
        with silenced():
            return make_sheet(g.atlas, parse_options(SiteOptions, _flags()), _percent_per_k())[0]

    @app.get("/api/gauge")
    def gauge() -> dict[str, Any]:
        key = request.args.get("id", ""), request.args.get("sampling", "amp"), _number("duration")
        try:
            return probability_plot(g.atlas, *key)
        except InputError as fault:
            return {"error": str(fault)}

    return app


def _sampling() -> Sampling:
    return g.atlas.require(request.args.get("sampling", "amp"))


def _flags() -> dict[str, str]:
    """The request as a task's flags. One that is repeated is a list."""
    if unused := set(request.args) & set(TableOptions.model_fields):
        raise InputError(f"There is no parameter '{min(unused)}'.")
    own = set(request.args) - {"atlas", "percent_per_k"}
    return {name: ",".join(request.args.getlist(name)) for name in own}


def _percent_per_k() -> float | None:
    """Here it is a number, and never the name of a file."""
    return _number("percent_per_k") if "percent_per_k" in request.args else None


def _design(*, by_probability: bool = True) -> Design:
    lists = {
        "probabilities": request.args.getlist("p") if by_probability else [],
        "recurrence": request.args.getlist("recurrence"),
    }
    if sum(map(len, lists.values())) > _MOST_FREQUENCIES:
        raise InputError(f"Ask for at most {_MOST_FREQUENCIES} frequencies.")
    options = parse_options(FigureOptions, lists | {"warming": request.args.get("warming")})
    return Design.of(g.atlas, options, _percent_per_k())


def _number(name: str) -> float:
    value = request.args.get(name, type=float)
    if value is None or not np.isfinite(value):
        raise InputError(f"'{name}' must be a number.")
    return value


def _tables(curves: Curves) -> dict[str, np.ndarray]:
    """Durations by probabilities, rounded as `query` rounds them."""
    depth, upper = curves.values[:, 0].astype(float).round(2)
    return {
        "depth_mm": depth,
        "upper_mm": upper,
        "error_mm": (upper - depth).round(2),
        "intensity_l_s_ha": (UNIT_INTENSITY * depth / curves.durations[:, None]).round(4),
    }


def _download(content: bytes, name: str) -> Response:
    return send_file(io.BytesIO(content), as_attachment=True, download_name=name)
