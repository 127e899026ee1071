"""The web map's routes. No route takes a file's name, so only the atlas can be reached."""

import io
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from flask import Flask, Response, g, jsonify, request, send_file

from hydrogeo import InputError
from hydrogeo.toolkit import parse_options, silenced
from hydrogeo_atlas.curves import UNIT_INTENSITY, Curves, merge_cautions
from hydrogeo_atlas.layout import GRID_CAUTIONS, PROBABILITY_PER, SURFACES, RasterKey, caution_kind
from hydrogeo_atlas.options import StormOptions
from hydrogeo_atlas.query_task import write_workbook
from hydrogeo_atlas.stored import ChangedAtlasError, StoredAtlas
from hydrogeo_atlas.storm_task import storm_table, swmm_text
from hydrogeo_atlas.viewer.layers import LayerRenderer, overlays, probability_plot

BASE_MAP = "https://tile.openstreetmap.org"
_REASONS = ("far", "outside", "raised")


class ServedAtlas(NamedTuple):
    """An atlas, with what the page needs of it."""

    atlas: StoredAtlas
    renderer: LayerRenderer
    description: dict[str, Any]

    @classmethod
    def of(cls, atlas: StoredAtlas) -> "ServedAtlas":
        layout, renderer = atlas.layout, LayerRenderer(atlas)
        description = overlays(atlas.folder, renderer.middle_lon) | {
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
        response.headers["Content-Security-Policy"] = f"default-src 'self'; img-src {images}"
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
        layout, sampling = g.atlas.layout, g.atlas.require(request.args.get("sampling", "amp"))
        key = RasterKey(sampling, _number("duration"), request.args.get("surface", "depth"))
        percent = _number("p")
        if (
            key.duration not in layout.durations[sampling]
            or key.surface not in SURFACES
            or percent not in layout.probabilities
        ):
            raise InputError("The atlas has no such map.")
        hatched = request.args.get("support") == "1"
        picture, legend = g.renderer.render(key, layout.probabilities.index(percent) + 1, hatched)
        return Response(picture, mimetype="image/png") if form == "png" else jsonify(legend)

    def site() -> Curves:
        sampling = g.atlas.require(request.args.get("sampling", "amp"))
        return g.atlas.curves(sampling, g.atlas.place(_number("lon"), _number("lat")))

    @app.get("/api/point")
    def point() -> dict[str, Any]:
        try:
            curves = site()
        except ChangedAtlasError:
            raise
        except InputError as fault:  # a click off the map is an answer, not a failed request
            return {"error": str(fault)}
        # The page words the cautions itself, in its own language.
        kinds = np.array([[caution_kind(text)] * len(curves.percents) for text in curves.failures])
        flags = {name: curves.reasons[0, ..., n] for n, name in enumerate(_REASONS)}
        flags |= {kind: kinds == kind for kind in ("failed", *GRID_CAUTIONS)}
        tables = _tables(curves) | {"caution": curves.cautions()[0]} | flags
        return {name: table.tolist() for name, table in tables.items()}

    @app.get("/api/export.xlsx")
    def export() -> Response:
        curves, layout, stream = site(), g.atlas.layout, io.BytesIO()
        shown = request.args.getlist("p", float) or list(curves.percents)
        curves = curves.at(None, shown)
        headings = [f"p = {percent:g}%" for percent in shown]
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
        write_workbook(stream, sheets | {"site": pd.DataFrame([about])})
        return _download(stream.getvalue(), "design-rainfall.xlsx")

    @app.get("/api/storm.<any(csv, dat):form>")
    def storm(form: str) -> Response:
        options = {name: value for name, value in request.args.items() if name != "atlas"}
        with silenced():
            table = storm_table(g.atlas, parse_options(StormOptions, options))
        text = swmm_text(table) if form == "dat" else table.to_csv(index=False, lineterminator="\n")
        return _download(text.encode(), f"storm.{form}")

    @app.get("/api/gauge")
    def gauge() -> dict[str, Any]:
        key = request.args.get("id", ""), request.args.get("sampling", "amp"), _number("duration")
        try:
            return probability_plot(atlas.folder, *key)
        except InputError as fault:
            return {"error": str(fault)}

    return app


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
