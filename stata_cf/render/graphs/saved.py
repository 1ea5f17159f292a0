"""The file of a saved graph: its description as JSON, read back as data and checked.

    {"format": "stata-cf graph", "version": 1, "chart": {"type": "Graph", "layers": [...], ...}}

Each object has the fields of its class in `description`; one at its default is left out. An array
is a list with null for a gap, and a mapping is a list of pairs.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Literal, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from stata_cf.data.display_format import parse_format
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.graphs.description import (
    Axis,
    Chart,
    Colour,
    Graph,
    Layer,
    Legend,
    Marker,
    Panels,
    Stroke,
    Style,
    graphs_in,
)
from stata_cf.render.graphs.ticks import check_axes

FORMAT, VERSION = "stata-cf graph", 1
MOST_PANELS, DEEPEST_NESTING = 400, 8
_SHAPES = "circle diamond triangle square plus x pipe point none"
_CLOCK, _INCHES = (0, 12), (1, 100)
# The inclusive bounds of fields, and of each item of a field that is a tuple.
_BOUNDS: dict[str, tuple[float, float]] = {
    **dict.fromkeys(["Stroke.width", "Marker.size", "Text.size"], (0, 10_000)),
    **dict.fromkeys(["Graph.width", "Graph.height", "Panels.width", "Panels.height"], _INCHES),
    **dict.fromkeys(["Legend.position", "Annotation.position", "Style.label_position"], _CLOCK),
    "Layer.label_positions": _CLOCK,
    "Layer.y_axes": (1, 2),
    "Stroke.dashes": (0, 10_000),
    "Axis.tick_count": (1, 99),
    "Axis.angle": (-180, 180),
    "Legend.columns": (1, 10_000),
    "Panels.columns": (1, MOST_PANELS),
    "Panels.scale": (0.01, 10),
}


def nesting(chart: Chart | None) -> int:
    return 1 + max(map(nesting, chart.cells)) if isinstance(chart, Panels) else 0


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray):
        return [None if math.isnan(each) else each for each in value.astype(float).tolist()]
    if is_dataclass(value):
        given = {field.name: _plain(vars(value)[field.name]) for field in fields(value)}
        kept = {
            field.name: given[field.name]
            for field in fields(value)
            if given[field.name] != _plain({} if field.default_factory is dict else field.default)
        }
        return {"type": type(value).__name__, **kept} if isinstance(value, Chart) else kept
    if isinstance(value, Mapping):
        return [[float(key), text] for key, text in value.items()]
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    return value.item() if isinstance(value, np.generic) else value


def saved_bytes(chart: Chart) -> bytes:
    document = {"format": FORMAT, "version": VERSION, "chart": _plain(chart)}
    return json.dumps(document, allow_nan=False, separators=(",", ":")).encode() + b"\n"


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


def _number(value: object, where: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{where} is not a number")
    low, high = _BOUNDS.get(where, (-math.inf, math.inf))
    _require(low <= value <= high, f"{where} is out of range")
    return float(value)


def _items(value: object, where: str, count: int | None = None) -> list[object]:
    if not isinstance(value, list) or count not in (None, len(value)):
        raise ValueError(f"{where} is not a list of the right length")
    return value


@cache
def _field_types(kind: type) -> dict[str, object]:
    return get_type_hints(kind)


def _object(kind: type, value: object) -> object:
    name, types = kind.__name__, _field_types(kind)
    if not isinstance(value, dict) or not value.keys() <= {*types, "type"}:
        raise ValueError(f"a {name} has unknown parts")
    parts = {key: _read(types[key], value[key], f"{name}.{key}") for key in types if key in value}
    try:
        built = kind(**parts)
    except TypeError:
        raise ValueError(f"a {name} is incomplete") from None
    _require(_is_consistent(built), f"a {name} is inconsistent")
    return built


def _read(kind: object, value: object, where: str) -> object:
    """A value of the declared type. The file never chooses a class, but for Graph or Panels."""
    origin, arguments = get_origin(kind), get_args(kind)
    if kind == Array:
        listed = _items(value, where)
        return np.array([np.nan if each is None else _number(each, where) for each in listed])
    if origin in (Union, UnionType):
        if value is None and NoneType in arguments:
            return None
        if Panels not in arguments:
            return _read(arguments[0], value, where)
        named = value.get("type") if isinstance(value, dict) else None
        _require(named in ("Graph", "Panels"), f"{where} is not a graph")
        return _object(Graph if named == "Graph" else Panels, value)
    if origin is tuple:
        listed = _items(value, where, None if ... in arguments else len(arguments))
        items = tuple(_read(arguments[0], each, where) for each in listed)
        if kind == Colour:
            _require(all(0 <= part <= 1 for part in cast(Colour, items)), f"{where} is no color")
        return items
    if origin is Mapping:
        pairs = (_items(pair, where, 2) for pair in _items(value, where))
        return {_number(key, where): _read(str, text, where) for key, text in pairs}
    if isinstance(kind, type) and is_dataclass(kind):
        return _object(kind, value)
    if kind is float:
        return _number(value, where)
    _require(value in arguments if origin is Literal else type(value) is kind, f"{where} is wrong")
    return int(_number(value, where)) if kind is int else value


def _has_its_layers(legend: Legend, graph: Graph) -> bool:
    return all(key.layer is None or 0 <= key.layer < len(graph.layers) for key in legend.keys)


def _is_consistent(part: object) -> bool:
    match part:
        case Stroke():
            return not part.dashes or (len(part.dashes) % 2 == 0 and sum(part.dashes) > 0)
        case Marker():
            return part.shape in _SHAPES.split()
        case Style():
            return part.connect in ("direct", "stairstep", "stepstair")
        case Layer():
            lengths = {len(each) for each in (part.x, part.y, part.y2) if each is not None}
            is_points = part.kind in ("scatter", "line", "connected")
            on_axes = part.y_axes in ((1,), (2,), (1, 2))
            return len(lengths) == 1 and is_points == (part.y2 is None) and on_axes
        case Axis():
            ordered = part.limits is None or part.limits[0] < part.limits[1]
            return ordered and not (part.format and parse_format(part.format).kind == "s")
        case Graph():
            check_axes(part)
            on_second = any(2 in layer.y_axes for layer in part.layers)
            return _has_its_layers(part.legend, part) and (part.y2 is not None or not on_second)
        case Panels():
            graphs = list(graphs_in(part))
            fits = 0 < len(graphs) <= MOST_PANELS and len(part.cells) <= 2 * MOST_PANELS
            shallow = fits and nesting(part) <= DEEPEST_NESTING
            return shallow and _has_its_layers(part.legend, graphs[0])
    return True


def read_saved(content: bytes, name: str) -> Chart:
    if content.startswith(b"StataFileTM"):
        raise StataError(
            610, f"file {name} is in Stata's own graph format, which stata-cf cannot read"
        )
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        ours = FORMAT.encode() in content[:40]
        problem = "is damaged: it is cut short or garbled" if ours else "is not a saved graph"
        raise StataError(610, f"file {name} {problem}")
    if type(version := document.get("version")) is int and version > VERSION:
        raise StataError(
            610,
            f"file {name} is a graph of format {version}, from a newer stata-cf; "
            f"this one reads format {VERSION}",
        )
    try:
        _require(type(version) is int and version == VERSION, "it has no valid version")
        return cast(Chart, _read(Chart, document.get("chart"), "its content"))
    except (ValueError, OverflowError, RecursionError, StataError) as error:
        raise StataError(610, f"file {name} is damaged: {error}") from None
