"""One graph's layers and axes, on matplotlib's axes."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stata_cf.numerics.arrays import Array
from stata_cf.render.graphs.description import Graph, Layer, Marker, Stroke, Text
from stata_cf.render.graphs.markup import plain_text
from stata_cf.render.graphs.schemes import as_drawn
from stata_cf.render.graphs.ticks import scale_of

_MARKERS = {"circle": "o", "diamond": "D", "triangle": "^", "square": "s", "plus": "+", "x": "x"}
_MARKERS |= {"pipe": "|", "point": ".", "none": ""}
_STEPS = {"direct": "default", "stairstep": "steps-post", "stepstair": "steps-pre"}
# The mean width of a character, as a share of the font's size.
_CHARACTER_WIDTH = 0.56


def font_of(text: Text, size: float, scale: float) -> dict[str, Any]:
    return {"fontsize": max((text.size or size) * scale, 1), "color": text.colour}


def wrapped(content: str, size: float, inches: float) -> str:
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


def _draw_points(axes: Axes, layer: Layer, scale: float) -> Any:
    style, (x, y) = layer.style, _placed(layer, layer.x, layer.y)
    look = {"linestyle": "none"} if layer.kind == "scatter" else _line(style.line)
    look |= {} if layer.kind == "line" else _marks(style.marker)
    font = font_of(style.label_font, 8.5, scale)
    clocks = layer.label_positions or [style.label_position] * len(layer.point_labels)
    for text, clock, *point in zip(layer.point_labels, clocks, x, y, strict=False):
        if text and not np.isnan(point).any():
            _write_beside(axes, text, point, clock, font)
    return axes.plot(x, y, drawstyle=_STEPS[style.connect], **look)[0]


def _draw_filled(axes: Axes, layer: Layer, other: Array, depth: float) -> Any:
    stroke = layer.style.line
    look = {"facecolor": layer.style.fill, "edgecolor": stroke.colour}
    outline: dict[str, Any] = {**look, "linewidth": stroke.width, "linestyle": _pattern(stroke)}
    if layer.kind == "bar":
        left, right = layer.x - layer.bar_width / 2, layer.x + layer.bar_width / 2
        sides, ends = np.array([left, left, right, right]), np.array([other, *[layer.y] * 2, other])
        corners: Any = np.transpose(_placed(layer, sides, ends))
        axes.add_collection(PolyCollection(corners, zorder=depth, **outline))
    else:
        fill = axes.fill_betweenx if layer.horizontal else axes.fill_between
        fill(layer.x, layer.y, other, zorder=depth, **outline)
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


def _draw_layer(axes: Axes, layer: Layer, scale: float, depth: float) -> Any:
    """Returns what stands for the layer in the legend."""
    if layer.y2 is None:
        return _draw_points(axes, layer, scale)
    if layer.kind in ("bar", "area", "rarea"):
        return _draw_filled(axes, layer, layer.y2, depth)
    return _draw_ranges(axes, layer, layer.y2)


def _draw_group_labels(axis: Any, graph: Graph, name: str, font: dict[str, Any]) -> None:
    """As minor ticks, set out beyond the labels of the categories."""
    groups, boxes = graph.axes[name].group_labels, axis.get_majorticklabels()
    extents = [box.get_window_extent() for box in boxes]
    pixels = max((box.height if name == "x" else box.width for box in extents), default=0)
    room = 0.8 * graph.width / len(groups) if name == "x" else 0.2 * graph.width
    labels = [wrapped(label, font["fontsize"], room) for label in groups.values()]
    axis.remove_overlapping_locs = False
    axis.set_tick_params(which="minor", length=0, pad=14 + pixels * 72 / axis.figure.dpi)
    axis.set_ticks(list(groups), labels, minor=True, **font)


def _draw_axis(axes: Axes, graph: Graph, which: str, size: float) -> None:
    described, scale, name = graph.axes[which], scale_of(graph, which), which[0]
    axis = axes.xaxis if name == "x" else axes.yaxis
    font, angle = font_of(described.font, 10, size), described.angle
    length = graph.width if name == "x" else graph.height
    room = 0.3 * graph.width if name == "y" or angle else 0.8 * length / (len(scale.ticks) or 1)
    labels = [
        wrapped(label, font["fontsize"], room) if " " in label else plain_text(label)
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
    if described.group_labels:
        _draw_group_labels(axis, graph, which, font_of(described.font, 10, size))
    if not described.labelled:
        axis.set_tick_params(label1On=False, length=0)
    font = font_of(described.title, 11, size)
    axis.set_label_text(wrapped(described.title.content, font["fontsize"], 0.85 * length), **font)
    axis.labelpad = 6 * size
    if described.grid:
        axis.grid(True, color="#e3e3e3", linewidth=0.7, linestyle=(0, (4, 3)))
    axis.set_visible(described.visible)
    axes.spines[{"x": "bottom", "y": "left", "y2": "right"}[which]].set_visible(described.visible)
    for line in described.lines:
        (axes.axvline if name == "x" else axes.axhline)(line.value, zorder=2, **_line(line.stroke))


def draw_plot(axes: Axes, graph: Graph, scale: float, opaque: bool) -> tuple[list[Axes], list[Any]]:
    """Returns the axes, with the second y axis if any, and each layer's key for a legend."""
    both = [axes, axes.twinx()] if graph.y2 else [axes]
    for name in graph.axes:
        _draw_axis(both[name == "y2"], graph, name, scale)
    if graph.y2:
        both[1].spines[["left", "bottom"]].set_visible(False)
    handles = []
    for layer in graph.layers:
        # Where nothing shows through, what was translucent must not hide the rest.
        depth = 1.9 if opaque and layer.style.fill[3] < 1 else 2
        shown = as_drawn(layer, graph.monochrome, scale, opaque)
        handles.append(_draw_layer(both[layer.y_axes[0] - 1], shown, scale, depth))
    for each in graph.annotations:
        font = font_of(each.text, 10, scale)
        _write_beside(axes, each.text.content, (each.x, each.y), each.position, font)
    return both, handles
