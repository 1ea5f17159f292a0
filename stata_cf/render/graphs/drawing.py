"""Turns a graph's description into PNG, PDF or SVG bytes, with no screen and no pyplot."""

import io
import math
import textwrap
import warnings
from dataclasses import dataclass
from typing import Any, TypeAlias

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import blended_transform_factory

from stata_cf.numerics.arrays import Array
from stata_cf.render.graphs.description import Axis, Graph, Layer, Marker, Stroke, Text
from stata_cf.render.graphs.markup import plain_text
from stata_cf.render.graphs.ticks import scale_of

# Applied over matplotlib's defaults, so that a user's matplotlibrc changes nothing.
_SETTINGS = {
    "text.parse_math": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "axes.axisbelow": True,
    "agg.path.chunksize": 10_000,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "stata-cf",
}
# Without dates, the same graph gives the same bytes.
_METADATA: dict[str, Any] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
_MARKERS = {"circle": "o", "diamond": "D", "triangle": "^", "square": "s", "plus": "+", "x": "x"}
_MARKERS |= {"pipe": "|", "point": ".", "none": ""}
_STEPS = {"direct": "default", "stairstep": "steps-post", "stepstair": "steps-pre"}
_CORNERS = {0: "center", 12: "upper center", 3: "center right", 6: "lower center", 9: "center left"}
_CORNERS |= dict.fromkeys((1, 2), "upper right") | dict.fromkeys((4, 5), "lower right")
_CORNERS |= dict.fromkeys((7, 8), "lower left") | dict.fromkeys((10, 11), "upper left")
# The mean width of a character, as a share of the font's size.
_CHARACTER_WIDTH = 0.56
# Left, bottom, width and height, as shares of the figure.
_Frame: TypeAlias = tuple[float, float, float, float]


@dataclass(frozen=True)
class Picture:
    content: bytes
    # What a reader of the picture should be told, such as that a character has no glyph.
    problems: tuple[str, ...]


def _font(text: Text, size: float) -> dict[str, Any]:
    return {"fontsize": max(text.size or size, 1), "color": text.colour}


def _wrapped(content: str, size: float, inches: float) -> str:
    columns = max(int(inches * 72 / (size * _CHARACTER_WIDTH)), 8)
    return "\n".join(textwrap.fill(line, columns) for line in plain_text(content).split("\n"))


def _pattern(stroke: Stroke) -> Any:
    return (0, stroke.dashes) if stroke.dashes and stroke.width else "solid"


def _line(stroke: Stroke) -> dict[str, Any]:
    return {"color": stroke.colour, "linewidth": stroke.width, "linestyle": _pattern(stroke)}


def _marks(marker: Marker) -> dict[str, Any]:
    return {
        "marker": _MARKERS[marker.shape],
        "markersize": marker.size,
        "markerfacecolor": marker.fill,
        "markeredgecolor": marker.outline,
        "markeredgewidth": min(0.8, marker.size / 5),
    }


def _write_beside(axes: Axes, text: str, point: Any, clock: int, font: dict[str, Any]) -> None:
    angle, gap = math.pi * clock / 6, 5 * bool(clock)
    across, up = round(gap * math.sin(angle), 3), round(gap * math.cos(angle), 3)
    axes.annotate(
        plain_text(text),
        point,
        (across, up),
        textcoords="offset points",
        ha=("center", "left", "right")[int(np.sign(across))],
        va=("center", "bottom", "top")[int(np.sign(up))],
        **font,
    )


def _placed(layer: Layer, x: Array, y: Array) -> tuple[Array, Array]:
    return (y, x) if layer.horizontal else (x, y)


def _draw_points(axes: Axes, layer: Layer) -> Any:
    style, (x, y) = layer.style, _placed(layer, layer.x, layer.y)
    look = {"linestyle": "none"} if layer.kind == "scatter" else _line(style.line)
    look |= {} if layer.kind == "line" else _marks(style.marker)
    for text, *point in zip(layer.point_labels, x, y, strict=False):
        if text and not np.isnan(point).any():
            _write_beside(axes, text, point, style.label_position, _font(style.label_font, 8.5))
    return axes.plot(x, y, drawstyle=_STEPS[style.connect], **look)[0]


def _draw_filled(axes: Axes, layer: Layer, other: Array) -> Any:
    stroke = layer.style.line
    look = {"facecolor": layer.style.fill, "edgecolor": stroke.colour}
    outline: dict[str, Any] = {**look, "linewidth": stroke.width, "linestyle": _pattern(stroke)}
    if layer.kind == "bar":
        left, right = layer.x - layer.bar_width / 2, layer.x + layer.bar_width / 2
        sides, ends = np.array([left, left, right, right]), np.array([other, *[layer.y] * 2, other])
        corners: Any = np.transpose(_placed(layer, sides, ends))
        axes.add_collection(PolyCollection(corners, zorder=2, **outline))
    else:
        fill = axes.fill_betweenx if layer.horizontal else axes.fill_between
        fill(layer.x, layer.y, other, zorder=2, **outline)
    return Patch(**outline)


def _draw_ranges(axes: Axes, layer: Layer, other: Array) -> Any:
    look, gaps = _line(layer.style.line), np.full(len(layer.x), np.nan)
    if layer.kind == "rline":
        x, y = np.r_[layer.x, np.nan, layer.x], np.r_[layer.y, np.nan, other]
    else:
        x, y = np.c_[layer.x, layer.x, gaps].ravel(), np.c_[layer.y, other, gaps].ravel()
        look["solid_capstyle"] = "butt"
    if layer.kind == "rcap":
        look |= {"marker": "|" if layer.horizontal else "_", "markeredgewidth": look["linewidth"]}
        look["markersize"] = 1.5 * layer.style.marker.size
    axes.plot(*_placed(layer, x, y), **look)
    return Line2D([], [], **_line(layer.style.line))


def _draw_layer(axes: Axes, layer: Layer) -> Any:
    """Returns what stands for the layer in the legend."""
    if layer.y2 is None:
        return _draw_points(axes, layer)
    draw = _draw_filled if layer.kind in ("bar", "area", "rarea") else _draw_ranges
    return draw(axes, layer, layer.y2)


def _draw_axis(axes: Axes, graph: Graph, name: str) -> None:
    described: Axis = getattr(graph, name)
    scale, axis = scale_of(graph, name), getattr(axes, f"{name}axis")
    font, angle = _font(described.font, 10), described.angle
    length = graph.width if name == "x" else graph.height
    room = 0.3 * graph.width if name == "y" or angle else 0.8 * length / (len(scale.ticks) or 1)
    labels = [
        _wrapped(label, font["fontsize"], room) if " " in label else plain_text(label)
        for label in scale.labels
    ]
    # Names too long to stand side by side are slanted rather than overprinted.
    longest = max((len(line) for label in labels for line in label.split("\n")), default=0)
    if name == "x" and not angle and longest * font["fontsize"] * _CHARACTER_WIDTH > 80 * room:
        angle, labels = 45, [plain_text(label) for label in scale.labels]
    if name == "x" and 0 < abs(angle) < 90:
        font |= {"ha": "right" if angle > 0 else "left", "rotation_mode": "anchor"}
    axes.set(**{f"{name}scale": "log" if described.log else "linear"})
    axis.set_ticks(scale.ticks, labels, rotation=angle, **font)
    axis.set_ticks([], minor=True)
    axes.set(**{f"{name}lim": (scale.low, scale.high)[:: -1 if described.reverse else 1]})
    font = _font(described.title, 11)
    axis.set_label_text(_wrapped(described.title.content, font["fontsize"], 0.85 * length), **font)
    axis.labelpad = 6
    if described.grid:
        axis.grid(True, color="#e3e3e3", linewidth=0.7, linestyle=(0, (4, 3)))
    axis.set_visible(described.visible)
    axes.spines["bottom" if name == "x" else "left"].set_visible(described.visible)
    for line in described.lines:
        (axes.axvline if name == "x" else axes.axhline)(line.value, zorder=2, **_line(line.stroke))


def _draw_captions(figure: Figure, axes: Axes, graph: Graph) -> _Frame:
    """Titles from the top and notes from the bottom. Returns the frame left between."""
    points, taken = 72 * graph.height, {"top": 4.0, "bottom": 3.0}
    over_the_plot = blended_transform_factory(axes.transAxes, figure.transFigure)
    for text, size, side in (
        (graph.title, 14, "top"),
        (graph.subtitle, 11, "top"),
        (graph.caption, 10, "bottom"),
        (graph.note, 8.5, "bottom"),
    ):
        if not text.content:
            continue
        font = _font(text, size)
        content = _wrapped(text.content, font["fontsize"], 0.96 * graph.width)
        offset = (taken[side] + 3) / points
        if side == "bottom":
            figure.text(0.015, offset, content, va=side, **font)
        else:
            fits = content == _wrapped(text.content, font["fontsize"], 0.65 * graph.width)
            font["transform"] = over_the_plot if fits else figure.transFigure
            figure.text(0.5, 1 - offset, content, ha="center", va=side, **font)
        taken[side] += 3 + 1.2 * font["fontsize"] * (content.count("\n") + 1)
    bottom, top = (min(taken[side] / points, 0.4) for side in ("bottom", "top"))
    return 0.005, bottom, 0.985, 1 - top - bottom


def _draw_legend(
    figure: Figure, axes: Axes, graph: Graph, handles: list[Any], frame: _Frame
) -> _Frame:
    """Returns what is left of the frame for the plot."""
    legend, font = graph.legend, _font(graph.legend.font, 10)
    # Stata fills a legend row by row, and matplotlib column by column.
    keys = [key for start in range(legend.columns) for key in legend.keys[start :: legend.columns]]
    beside = not legend.inside and legend.position in (2, 3, 4, 8, 9, 10)
    room = graph.width * (0.25 if beside else 0.75) / legend.columns
    entries = (
        [Patch(visible=False) if key.layer is None else handles[key.layer] for key in keys],
        [_wrapped(key.label, font["fontsize"], room) for key in keys],
    )
    look: dict[str, Any] = {"ncols": legend.columns, "title": plain_text(legend.title) or None}
    look |= {"fontsize": font["fontsize"], "labelcolor": [font["color"]], "edgecolor": "none"}
    corner: Any = _CORNERS[legend.position]
    if legend.inside or not legend.position:
        axes.legend(*entries, loc=corner, **look)
        return frame
    drawn = figure.legend(*entries, loc=corner, bbox_to_anchor=frame, frameon=False, **look)
    # The layout engine makes no room for a legend that is anchored to a frame.
    size = drawn.get_window_extent().transformed(figure.transFigure.inverted())
    left, bottom, width, height = frame
    if beside:
        taken = min(size.width + 0.005, width / 2)
        return left + taken * (legend.position > 6), bottom, width - taken, height
    taken = min(size.height + 0.015, height / 2)
    return left, bottom + taken * (5 <= legend.position <= 7), width, height - taken


def _figure(graph: Graph) -> Figure:
    figure = Figure((graph.width, graph.height), facecolor=graph.background)
    FigureCanvasAgg(figure)
    axes = figure.add_subplot(facecolor=graph.plot_background)
    for name in "xy":
        _draw_axis(axes, graph, name)
    handles = [_draw_layer(axes, layer) for layer in graph.layers]
    for each in graph.annotations:
        _write_beside(
            axes, each.text.content, (each.x, each.y), each.position, _font(each.text, 10)
        )
    frame = _draw_captions(figure, axes, graph)
    if graph.legend.keys:
        frame = _draw_legend(figure, axes, graph, handles, frame)
    figure.set_layout_engine(ConstrainedLayoutEngine(rect=frame, w_pad=0.06, h_pad=0.06))
    return figure


def draw(graph: Graph, file_type: str, dots_per_inch: float) -> Picture:
    content = io.BytesIO()
    with (
        matplotlib.style.context(["default", _SETTINGS]),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        _figure(graph).savefig(
            content, format=file_type, dpi=dots_per_inch, metadata=_METADATA[file_type]
        )
    explanations = {
        "missing from": "some characters are not in the graph's font, and appear as boxes",
        "collapsed to zero": "the graph's text does not fit; enlarge it with xsize() or ysize()",
    }
    messages = " ".join(str(warning.message) for warning in caught)
    problems = tuple(text for sign, text in explanations.items() if sign in messages)
    return Picture(content.getvalue(), problems)
