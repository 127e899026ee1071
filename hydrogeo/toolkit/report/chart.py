"""Plain plots as SVG, for quick tasks, which would spend most of their time in matplotlib.

Lengths are pixels. A plot holds marks in the units of its data, and the chart lays the plots out.
"""

import base64
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from html import escape
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hydrogeo.toolkit.report.axes import Axis, round_numbers, widened
from hydrogeo.toolkit.report.plots import PAGE_INCHES, duration_ticks
from hydrogeo.toolkit.styles import Legend

#: A generous width of a letter, and the height of a line of text.
_LETTER, _LINE = 7.2, 20
_COLOUR_BAR = 130
#: The characters that XML does not allow.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class _Mark(NamedTuple):
    kind: Literal["line", "dots", "area", "rug", "picture"]
    #: Shape (points, 2). A row with NaN breaks a line, or starts another ring of an area.
    xy: np.ndarray
    #: Attributes of SVG.
    look: str
    label: str = ""


@dataclass
class Plot:
    title: str = ""
    x: Axis = field(default_factory=Axis)
    y: Axis = field(default_factory=Axis)
    #: For a map: the length of a unit of y over that of a unit of x.
    aspect: float | None = None
    _marks: list[_Mark] = field(default_factory=list)
    #: Draws the colour bar, given its left, top and height.
    _bar: Callable[[float, float, float], Iterator[str]] | None = None

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str,
        label: str = "",
        *,
        width: float = 2,
        dashed: bool = False,
    ) -> None:
        """`x` runs one way. NaN is a gap, and a value between two gaps is drawn as a dot."""
        look = _stroke(colour, width) + ' stroke-dasharray="4 4"' * dashed
        self._marks.append(_Mark("line", self._points(x, y), look, label))

    def dots(
        self, x: ArrayLike, y: ArrayLike, colour: str, label: str = "", *, width: float = 4.5
    ) -> None:
        self._marks.append(_Mark("dots", self._points(x, y), _stroke(colour, width), label))

    def band(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, label: str = ""
    ) -> None:
        ring = np.vstack([self._points(x, low), self._points(x, high)[::-1]])
        look = f'fill="{escape(colour)}" fill-opacity=".25"'
        self._marks.append(_Mark("area", ring[~np.isnan(ring).any(axis=1)], look, label))

    def rug(self, x: ArrayLike, colour: str) -> None:
        """Ticks along the bottom."""
        points = self._points(x, np.full(np.shape(x), np.nan))
        self._marks.append(_Mark("rug", points, _stroke(colour, 1.5)))

    def areas(self, outlines: Sequence[np.ndarray], values: ArrayLike, label: str) -> None:
        """Shapes that are shaded by value, or grey for NaN. Rows of NaN part an outline's rings."""
        values = np.asarray(values, float)
        colours = np.full(len(values), "#c8c8c8")
        if (known := np.isfinite(values)).any():
            low, high = widened(values[known].min(), values[known].max())
            self._bar = partial(_colour_bar, low, high, label)
            colours[known] = _shades((values[known] - low) / (high - low))
        edge = _stroke("#333", 0.7 if len(values) < 200 else 0.2)
        for outline, colour in zip(outlines, colours, strict=True):
            self._marks.append(_Mark("area", outline, f'fill="{colour}" {edge}'))

    def outline(self, rings: np.ndarray) -> None:
        """Rows of NaN part the rings."""
        self._marks.append(_Mark("area", rings, _stroke("#333", 0.8)))

    def picture(self, png: bytes, bounds: ArrayLike, legend: Legend | None, label: str) -> None:
        """An image that spans west, south, east and north, with a bar of the legend's classes."""
        source = f'href="data:image/png;base64,{base64.b64encode(png).decode("ascii")}"'
        self._marks.append(_Mark("picture", np.reshape(bounds, (2, 2)), source))
        self._bar = partial(_class_bar, legend, label) if legend else None

    def key(self, colour: str, label: str) -> None:
        """A patch of colour in the chart's legend."""
        self._marks.append(_Mark("area", np.empty((0, 2)), f'fill="{escape(colour)}"', label))

    def duration_axis(self, durations: Iterable[float], most: float = 7.5) -> None:
        """Make x logarithmic in minutes. Call it before drawing."""
        self.x = Axis("Duration", ticks=duration_ticks(durations, most), logarithmic=True)

    def _points(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        return np.column_stack([self.x.numbers(x), self.y.numbers(y)])


@dataclass
class Chart:
    """Plots in rows, each `height` tall. A lone one is narrow unless `wide`."""

    columns: int
    height: float
    wide: bool = False
    same_y: bool = False
    #: A caution on the picture itself, which may be copied out of its report.
    banner: str = ""
    _plots: list[Plot] = field(default_factory=list)

    def plot(self, title: str = "", x: str = "", y: str = "") -> Plot:
        """Add a plot. A label that all the plots share is written once."""
        self._plots.append(Plot(title, Axis(x), Axis(y)))
        return self._plots[-1]

    def svg(self) -> str:
        plots = self._plots
        columns = min(self.columns, len(plots))
        rows = -(-len(plots) // columns)
        width = 100 * PAGE_INCHES * (1 if len(plots) > 1 or self.wide else 0.65)
        parts, top = _legend([mark for plot in plots for mark in plot._marks], width)
        for line in textwrap.wrap(self.banner, int(width / _LETTER)):
            text = _text(line, width / 2, top + _LINE / 2, colour="#b3261e")
            parts.append(f'<g font-weight="bold">{text}</g>')
            top += _LINE
        bottom = top + rows * self.height
        x_label = _shared([plot.x.label for plot in plots])
        y_label = _shared([plot.y.label for plot in plots])
        parts.append(_text(x_label, width / 2, bottom + _LINE / 2))
        parts.append(_text(y_label, _LINE / 2, (top + bottom) / 2, upright=True))
        left = _LINE * bool(y_label)
        size = np.array([(width - left) / columns, self.height])
        for place, plot in enumerate(plots):
            limits = _limits(plot, plots if self.same_y else [plot])
            labels = "" if x_label else plot.x.label, "" if y_label else plot.y.label
            corner = [left, top] + size * [place % columns, place // columns]
            parts += _panel(plot, limits, labels, corner, size)
        height = bottom + _LINE * bool(x_label)
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
            f'viewBox="0 0 {width:.0f} {height:.0f}" font-family="system-ui, sans-serif" '
            'font-size="12.5" fill="none" fill-rule="evenodd" stroke-linecap="round" '
            f'stroke-linejoin="round" style="background:white">{"".join(parts)}</svg>'
        )


def _shared(labels: list[str]) -> str:
    return labels[0] if len(labels) > 1 and len(set(labels)) == 1 else ""


def _limits(plot: Plot, sharing: list[Plot]) -> np.ndarray:
    """The lower left corner and the upper right one."""
    x = [mark.xy[:, 0] for mark in plot._marks]
    y = [mark.xy[:, 1] for other in sharing for mark in other._marks]
    return np.transpose(
        [plot.x.limits(np.concatenate([[], *x])), plot.y.limits(np.concatenate([[], *y]))]
    )


def _panel(
    plot: Plot, limits: np.ndarray, labels: tuple[str, str], corner: np.ndarray, room: np.ndarray
) -> Iterator[str]:
    below = _LINE * (1.3 + bool(labels[0]))
    y_ticks = plot.y.marks(limits[:, 1], min((room[1] - below - _LINE) / 24, 8))
    beside = _LETTER * max(4, *map(len, y_ticks.values()), 0) + 8 + _LINE * bool(labels[1])
    room = room - [beside + (_COLOUR_BAR if plot._bar else 14), below + 1.2 * _LINE]
    span = limits[1] - limits[0]
    size = room
    if plot.aspect:
        size = span * [1, plot.aspect] * (room / span / [1, plot.aspect]).min()
    left, top = corner + [beside, 1.2 * _LINE] + (room - size) / 2
    width, height = size
    scale, origin = size / span * [1, -1], limits.diagonal()
    x_ticks = plot.x.marks(limits[:, 0], width / (125 if plot.x.dates else 65))
    across = {(place - origin[0]) * scale[0]: text for place, text in x_ticks.items()}
    down = {(place - origin[1]) * scale[1]: text for place, text in y_ticks.items()}

    yield f'<g transform="translate({left:.1f} {top:.1f})">'
    if not plot.aspect:
        grid = [f"M{x:.1f} 0V{height:.1f}" for x in across]
        grid += [f"M0 {y:.1f}H{width:.1f}" for y in down]
        yield f'<path d="{"".join(grid)}" stroke="#e4e9ed"/>'
    yield f'<svg width="{width:.1f}" height="{height:.1f}">'  # which clips the marks
    for mark in plot._marks:
        # A heavy tail can reach further than a browser can draw.
        pixels = ((mark.xy - origin) * scale).clip(-1e5, 1e5)
        yield _drawn(mark._replace(xy=pixels), height)
    frame = [f"M0 0V{height:.1f}H{width:.1f}", *(f"M0 {y:.1f}h-4" for y in down)]
    frame += [f"M{x:.1f} {height:.1f}v4" for x in across]
    yield f'</svg><path d="{"".join(frame)}" stroke="black"/>'
    for x, text in across.items():
        last = width + (_COLOUR_BAR if plot._bar else 14) - _LETTER * len(text) / 2
        yield _text(text, min(x, last), height + 14)
    yield from (_text(text, -7, y, "end") for y, text in down.items())
    yield _text(plot.title, width / 2, -_LINE / 2)
    yield _text(labels[0], width / 2, height + 14 + _LINE)
    yield _text(labels[1], _LINE / 2 - beside, height / 2, upright=True)
    if plot._bar:
        yield from plot._bar(width + 20, (height - room[1]) / 2, room[1])
    yield "</g>"


def _drawn(mark: _Mark, height: float) -> str:
    """A mark whose points are in pixels."""
    xy = mark.xy
    if mark.kind == "picture":
        (left, bottom), (right, top) = xy
        return (
            f'<image x="{left:.1f}" y="{top:.1f}" width="{right - left:.1f}" '
            f'height="{bottom - top:.1f}" preserveAspectRatio="none" '
            f'style="image-rendering:pixelated" {mark.look}/>'
        )
    if mark.kind == "rug":
        path = "".join(f"M{x:.0f} {height:.1f}v-7" for x in np.unique(xy[:, 0].round()))
    elif mark.kind == "dots":
        path = _dotted(xy)
    elif mark.kind == "area":
        path = _joined(xy, "Z")
    else:
        xy = _thinned(xy)
        gaps = np.pad(np.isnan(xy).any(axis=1), 1, constant_values=True)
        if alone := _dotted(xy[gaps[:-2] & gaps[2:]]):
            wider = re.sub(r'stroke-width="[^"]*"', 'stroke-width="4.5"', mark.look)
            return f'<path d="{_joined(xy)}" {mark.look}/><path d="{alone}" {wider}/>'
        path = _joined(xy)
    return f'<path d="{path}" {mark.look}/>'


def _joined(xy: np.ndarray, ending: str = "") -> str:
    points = ("%.1f,%.1f " * len(xy)) % tuple(xy.ravel().tolist())
    runs = re.split(r"(?:nan,\S+ |\S+,nan )+", points) if "nan" in points else [points]
    return "".join(f"M{run}{ending}" for run in runs if run)


def _dotted(xy: np.ndarray) -> str:
    return "".join(f"M{x:.1f},{y:.1f}h.01" for x, y in xy[~np.isnan(xy).any(axis=1)].tolist())


def _thinned(xy: np.ndarray) -> np.ndarray:
    """A long line as its lowest and highest value in each column of pixels, so no peak is lost."""
    starts = np.flatnonzero(np.diff(xy[:, 0].round(), prepend=np.nan))
    if len(xy) <= 2 * len(starts):
        return xy
    ends = [extreme.reduceat(xy[:, 1], starts) for extreme in (np.fmin, np.fmax)]
    y = np.column_stack(ends)
    kept = np.column_stack([np.ones(len(y), bool), ends[0] < ends[1]])
    return np.column_stack([xy[starts, 0].repeat(2), y.ravel()])[kept.ravel()]


def _legend(marks: list[_Mark], width: float) -> tuple[list[str], float]:
    """Centred rows above the plots, and their height."""
    samples = {"line": "M0 0h22", "dots": "M11 0h.01", "area": "M0 -5h22v10h-22z"}
    rows: list[str] = []
    ends: list[float] = []
    for kind, look, label in dict.fromkeys((m.kind, m.look, m.label) for m in marks if m.label):
        length = 42 + _LETTER * len(label)
        if not rows or ends[-1] + length > width:
            rows, ends = [*rows, ""], [*ends, 0]
        key = f'<path d="{samples[kind]}" {look}/>{_text(label, 29, 0, "start")}'
        rows[-1] += f'<g transform="translate({ends[-1]:.1f})">{key}</g>'
        ends[-1] += length
    return [
        f'<g transform="translate({max(width - end, 0) / 2:.1f} {_LINE * (row + 0.5)})">{keys}</g>'
        for row, (keys, end) in enumerate(zip(rows, ends, strict=True))
    ], _LINE * len(rows)


def _shades(shares: np.ndarray) -> list[str]:
    """Colours along the ramp of depths, from 0 to 1."""
    anchors = [list(bytes.fromhex(c[1:])) for c in Legend.deciles(np.arange(11), "depth").colours]
    channels = [np.interp(shares, np.linspace(0, 1, 10), own) for own in np.transpose(anchors)]
    return ["#" + bytes(rgb).hex() for rgb in np.round(channels).T.astype(np.uint8)]


def _colour_bar(
    low: float, high: float, label: str, left: float, top: float, height: float
) -> Iterator[str]:
    shares = np.linspace(0, 1, 10)
    yield '<linearGradient id="ramp" x2="0" y1="1">'
    for share, colour in zip(shares, _shades(shares), strict=True):
        yield f'<stop offset="{share:.3f}" stop-color="{colour}"/>'
    yield f'</linearGradient><path d="M{left:.1f} {top:.1f}h16v{height:.1f}h-16z" '
    yield 'fill="url(#ramp)" stroke="black"/>'
    ticks = round_numbers(low, high, 8)
    for value, text in ticks.items():
        y = top + height * (high - value) / (high - low)
        yield f'<path d="M{left + 16:.1f} {y:.1f}h4" stroke="black"/>'
        yield _text(text, left + 23, y, "start")
    beside = min(36 + _LETTER * max(map(len, ticks.values())), _COLOUR_BAR - 30)
    yield _text(label, left + beside, top + height / 2, upright=True)


def _class_bar(legend: Legend, label: str, left: float, top: float, height: float) -> Iterator[str]:
    levels, step = np.linspace(top + height, top, len(legend.edges), retstep=True)
    for y, colour in zip(levels, legend.colours, strict=False):
        yield f'<path d="M{left:.1f} {y:.1f}h16v{step:.1f}h-16z" fill="{colour}"/>'
    yield f'<path d="M{left:.1f} {top:.1f}h16v{height:.1f}h-16z" stroke="black"/>'
    texts = [legend.label(edge) for edge in legend.edges]
    for y, text in zip(levels, texts, strict=True):
        yield _text(text, left + 21, y, "start")
    beside = min(36 + _LETTER * max(map(len, texts)), _COLOUR_BAR - 30)
    yield _text(label, left + beside, top + height / 2, upright=True)


def _stroke(colour: str, width: float) -> str:
    return f'stroke="{escape(colour)}" stroke-width="{width:g}"'


def _text(
    text: str,
    x: float,
    y: float,
    anchor: str = "middle",
    *,
    upright: bool = False,
    colour: str = "black",
) -> str:
    if not text:
        return ""
    return (
        f'<text transform="translate({x:.1f} {y:.1f}){" rotate(-90)" * upright}" dy=".35em" '
        f'text-anchor="{anchor}" fill="{colour}">{escape(_FORBIDDEN.sub("�", text))}</text>'
    )
