"""Plots of the observations themselves: points, lines, bars and ranges."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from stata_cf.commands.graphs.axes import shared_axis, source_label, variable_axis
from stata_cf.commands.graphs.intervals import plot_kind
from stata_cf.commands.graphs.plots import Plot, PlotType, Request, positive_option
from stata_cf.commands.graphs.styles import list_item
from stata_cf.data.display_format import number_text
from stata_cf.data.missing import to_nan
from stata_cf.design.sources import Source
from stata_cf.design.time_series import TimeSettings, source_values
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.graphs.description import Axis, Kind, Layer, Text
from stata_cf.syntax.clauses import parse_pieces
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.words import choose

_CONNECTIONS = {"l": "direct", "L": "ascending", "J": "stairstep", "i": "none"}
_MOST_POINT_LABELS = 5000
_ORDER = "sort[(varlist)] CMISsing(y|n)"
_TURNED = "HORizontal VERTical"


def _row_order(request: Request, x: Source) -> Array:
    """The selected rows' numbers, in the order in which they are joined."""
    rows = np.flatnonzero(request.rows)
    if "sort" not in request.options:
        return rows
    if typed := request.options.raw("sort"):
        keys = [variable.values(rows) for variable in request.call.variables(typed)]
    else:
        keys = [source_values(request.data, x)[rows]]
    return rows[np.lexsort([np.unique(key, return_inverse=True)[1] for key in keys[::-1]])]


def _drawn(request: Request, columns: Sequence[Array], rows: Array, index: int) -> Array:
    """The rows to draw. With cmissing(n) a -1 stands for each incomplete one, as a break."""
    complete = ~np.isnan([column[rows] for column in columns]).any(axis=0)
    if not complete.any():
        request.notes.add(f"{request.name} {request.call.body} has a series with no observations")
    joined = choose(list_item(request.options, "cmissing", index) or "y", "Yes No")
    if joined is None:
        raise StataError(198, "option cmissing() takes y or n")
    return rows[complete] if joined == "yes" else np.where(complete, rows, -1)


def _at(column: Array, rows: Array) -> Array:
    return np.where(rows < 0, np.nan, column[rows])


def _point_labels(request: Request, rows: Array, index: int) -> tuple[str, ...]:
    if not (name := list_item(request.options, "mlabel", index)):
        return ()
    if len(rows) > _MOST_POINT_LABELS:
        raise StataError(198, f"mlabel() can label at most {_MOST_POINT_LABELS:,} points")
    variable = request.call.variable(name)
    if variable.is_string:
        return tuple(variable.values(rows))
    labels = request.data.labels_of(variable.name)
    pattern = request.options.text("mlabformat", variable.format)
    return tuple(labels.get(v) or number_text(v, pattern) for v in variable.values(rows).tolist())


def _connection(request: Request, index: int) -> str:
    typed = list_item(request.options, "connect", index)
    typed = typed or ("i" if request.name == "scatter" else "l")
    if typed not in (*_CONNECTIONS, *_CONNECTIONS.values(), "stepstair"):
        raise StataError(198, f"connect({typed}) not allowed; use l, L, J, stepstair or i")
    return _CONNECTIONS.get(typed, typed)


def _points(request: Request, x: Array, y: Array, rows: Array, index: int) -> Layer:
    connection = _connection(request, index)
    kind: Kind = "line" if request.name == "line" else "connected"
    style = request.style(kind, index)
    if connection == "none":
        if kind == "line":
            style = replace(style, marker=replace(style.marker, shape="none"))
        kind = "scatter"
    elif connection == "ascending":
        rows = np.insert(rows, np.flatnonzero(np.diff(_at(x, rows)) < 0) + 1, -1)
    else:
        style = replace(style, connect=connection)
    labels = _point_labels(request, rows, index)
    return Layer(kind, _at(x, rows), _at(y, rows), style=style, point_labels=labels)


def _from_base(request: Request, x: Array, y: Array, rows: Array, index: int) -> Layer:
    kind = cast(Kind, request.name)
    return Layer(
        kind,
        _at(x, rows),
        _at(y, rows),
        np.full(len(rows), request.options.real("base", 0)),
        style=request.style(kind, index),
        horizontal=request.horizontal,
        bar_width=positive_option(request.options, "barwidth", 1),
    )


def _series(request: Request) -> Plot:
    *outcomes, across = request.sources("yvar xvar", several=True)
    data, order = request.data, _row_order(request, across)
    build = _from_base if request.name in ("bar", "area", "spike") else _points
    x, layers, y_axes = source_values(data, across), [], []
    for index, outcome in enumerate(outcomes):
        y = source_values(data, outcome)
        layer = build(request, x, y, _drawn(request, [x, y], order, index), index)
        layers.append(replace(layer, label=source_label(data, outcome)))
        y_axes.append(variable_axis(data, outcome, layer.y))
    x_axis = variable_axis(data, across, np.concatenate([layer.x for layer in layers]))
    return Plot(layers, x_axis, shared_axis(y_axes), len(layers))


def _range(request: Request) -> Plot:
    sources, data = request.sources("y1var y2var xvar"), request.data
    columns = [source_values(data, source) for source in sources]
    rows = _drawn(request, columns, _row_order(request, sources[2]), 0)
    (y, y2, x), kind = (_at(column, rows) for column in columns), cast(Kind, request.name)
    label = "/".join(source_label(data, source) for source in sources[:2])
    layer = Layer(kind, x, y, y2, label, request.style(kind), request.horizontal)
    y_axis = replace(variable_axis(data, sources[0]), title=Text())
    return Plot([layer], variable_axis(data, sources[2], x), y_axis)


def _over_time(request: Request) -> Plot:
    """tsline and tsrline. Each panel's line is separate."""
    settings, call = TimeSettings.of(request.data), request.call
    if settings.time not in request.data:
        raise StataError(111, "time variable not set; use tsset or xtset")
    is_range = request.name == "tsrline"
    request.sources("y1var y2var" if is_range else "yvar", several=not is_range)
    options = call.options.with_option("sort", f"{settings.panel} {settings.time}")
    clauses = replace(call.clauses, body=f"{call.body} {settings.time}")
    spellings = "RLine RArea rcap RSPike" if is_range else "LIne CONnected SCatter bar area spike"
    kind = plot_kind(options.raw("recast", request.name[2:]), spellings)
    if settings.panel and kind in ("line", "connected") and "connect" not in options:
        options = options.with_option("connect", "L ..")
    call = replace(call, clauses=clauses, options=options)
    return (_range if is_range else _series)(replace(request, call=call, name=kind))


def _immediate(request: Request) -> Plot:
    """scatteri: y x [(clock)] ["text"], repeated."""
    complaint = StataError(198, 'scatteri takes pairs y x, each perhaps with (clock) and "text"')
    kind = plot_kind(
        request.options.raw("recast", "scatter"), "SCatter LIne CONnected bar area spike"
    )
    style, values = request.style(kind), list[float]()
    labels, clocks = dict[int, str](), dict[int, int]()
    for piece in parse_pieces(request.call.body):
        point = len(values) // 2 - 1
        if piece.kind == "word" and (value := read_number(piece.text)) is not None:
            values.append(value)
        elif piece.kind not in ("string", "parentheses") or len(values) % 2 or not values:
            raise complaint
        elif piece.kind == "string":
            labels[point] = piece.inside
        else:
            clocks[point] = request.notes.clock(piece.inside, 3)
    if len(values) % 2 or not values:
        raise complaint
    y, x = to_nan(np.array(values)).reshape(-1, 2).T
    if kind in ("bar", "area", "spike"):
        layer = _from_base(replace(request, name=kind), x, y, np.arange(len(x)), 0)
    else:
        layer = _points(replace(request, name=kind), x, y, np.arange(len(x)), 0)
    if labels:
        if layer.y2 is not None or len(layer.x) != len(x):
            raise StataError(198, "scatteri takes no text with this recast() or connect()")
        layer = replace(
            layer,
            point_labels=tuple(labels.get(i, "") for i in range(len(x))),
            label_positions=tuple(clocks.get(i, style.label_position) for i in range(len(x))),
        )
    return Plot([replace(layer, label="y")], Axis(), Axis())


MARKER_LABELS = "MLabel(varname) MLABFormat(%fmt)"
_POINTS = PlotType(_series, f"{_ORDER} Connect(style) {MARKER_LABELS}")
_RANGE = PlotType(_range, f"{_ORDER} {_TURNED}")
OBSERVED_PLOTS = {
    "SCatter": _POINTS,
    "LIne": _POINTS,
    "CONnected": _POINTS,
    "bar": PlotType(_series, f"sort[(varlist)] {_TURNED} base(#) BARWidth(#)"),
    "area": PlotType(_series, f"{_ORDER} {_TURNED} base(#)"),
    "spike": PlotType(_series, f"sort[(varlist)] {_TURNED} base(#)"),
    "RArea": _RANGE,
    "rcap": _RANGE,
    "RSPike": _RANGE,
    "RLine": _RANGE,
    "tsline": PlotType(_over_time, "recast(type) CMISsing(y|n) Connect(style) MLabel(varname)"),
    "tsrline": PlotType(_over_time, "recast(type) CMISsing(y|n)"),
    "scatteri": PlotType(_immediate, "recast(type) Connect(style) base(#) BARWidth(#)"),
}
