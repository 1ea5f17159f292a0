"""graph bar, hbar, box and hbox."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stata_cf.commands.graphs.axes import source_label
from stata_cf.commands.graphs.categories import (
    MOST_CELLS,
    Table,
    dimension,
    labelled_axis,
    ordered_cells,
    over_dimensions,
    over_variables,
    positions,
    statistic_of,
)
from stata_cf.commands.graphs.cosmetics import Notes, split_suboptions
from stata_cf.commands.graphs.finishing import GRAPH_OPTIONS, gathered
from stata_cf.commands.graphs.panels import BY_OPTION, present_by
from stata_cf.commands.graphs.styles import nested_options, style_of
from stata_cf.commands.tables.formats import checked_format, formatted
from stata_cf.design.sources import Source
from stata_cf.design.time_series import source_values
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.boxes import box_statistics
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.graphs.description import Axis, Graph, Kind, Layer, Marker, Style, Text
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import parse_pieces
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import choose

_SHARED_OPTIONS = (
    "over(varname)... ASYvars ASCategory MISSing nofill cw NOLABel YVAROptions(suboptions) "
    f"B1title(text) L1title(text) {BY_OPTION} {GRAPH_OPTIONS} *"
)
_BAR_OPTIONS = (
    f"stack PERCENTages BLABel(what) bar(options)... bargap(#) EXCLUDE0 {_SHARED_OPTIONS}"
)
_BOX_OPTIONS = f"NOOUTsides box(options)... Marker(options)... boxgap(#) {_SHARED_OPTIONS}"
_COSMETIC = """
INTensity LINTensity OUTERGap SHOWYvars MEDType MEDLine MEDMarker CWhiskers LINEs ALSize CAPSize
"""
_WEIGHTS = "aweight fweight pweight"


@dataclass(frozen=True)
class _Measure:
    statistic: str
    # None counts observations.
    source: Source | None
    label: str


@dataclass(frozen=True, eq=False)
class _Chart:
    call: Call
    measures: list[_Measure]
    table: Table
    # How many of the innermost dimensions are told apart by colour rather than along the axis.
    n_inner: int
    rows: Array
    notes: Notes

    @property
    def series_labels(self) -> list[str]:
        return self.table.dimensions[self.n_inner - 1].labels if self.n_inner else [""]

    def summary(self, rows: Array) -> Summaries:
        """Of every measure at once, with a group for each cell of the table."""
        rows, weights = self.call.weights(rows)
        data, kind = self.call.session.data, weights.kind
        values = [
            source_values(data, m.source)[rows] if m.source else np.ones(weights.n_rows)
            for m in self.measures
        ]
        cells = [self.table.cells(rows, number) for number in range(len(values))]
        typed = np.tile(weights.typed(), len(values)) if kind else None
        counts = kind in ("fweight", "pweight")
        return Summaries(
            np.concatenate(values), np.concatenate(cells), self.table.size, typed, counts
        )

    def layout(
        self, rows: Array, heights: Array, gap: str
    ) -> tuple[Array, Array, Array, float, Axis]:
        """From left to right, each cell's number, series and centre; a bar's width; the axis."""
        table, stacked = self.table, "stack" in self.call.options
        cells = ordered_cells(self.call, table, rows, heights.reshape(table.shape), self.n_inner)
        if not cells:
            raise StataError(2000, "no observations: there is nothing to draw")
        centres, width = positions(table, cells, self.n_inner, gap, stacked)
        numbers = np.ravel_multi_index(tuple(np.array(cells).T), table.shape)
        series = np.array([cell[self.n_inner - 1] if self.n_inner else 0 for cell in cells])
        axis = labelled_axis(table, cells, centres, self.n_inner, self.notes)
        return numbers, series, centres, width, axis

    def style(self, option: str, kind: Kind, series: int) -> Style:
        """From bar(#, ...), box(#, ...) or marker(#, ...)."""
        own = []
        for argument in self.call.options.each(option):
            number, rest = split_suboptions(argument)
            if not number.isdecimal():
                raise StataError(
                    198, f"option {option}() takes the number of a series, and options"
                )
            own += [str(each) for each in rest if int(number) == series + 1]
        return style_of(nested_options(own, self.notes), kind, series, self.notes)


def _measures(call: Call, default: str) -> list[_Measure]:
    """[(statistic)] [name=]varlist ..., or a count or percentage of the observations."""
    data, plain = call.session.data, "nolabel" in call.options
    parts: list[tuple[str, str]] = [(default, "")]
    for piece in parse_pieces(call.body):
        if piece.kind == "parentheses":
            if not default:
                raise StataError(198, f"{piece.text} not allowed: a box plot takes no statistic")
            parts.append((piece.inside, ""))
        else:
            parts[-1] = parts[-1][0], f"{parts[-1][1]} {piece.text}"
    if default and not any(text for _, text in parts):
        statistic = parts[-1][0] if len(parts) > 1 else "percent"
        if statistic in ("count", "percent") and len(parts) <= 2:
            return [_Measure(statistic, None, "Frequency" if statistic == "count" else "Percent")]
    found = []
    for statistic, text in parts[not parts[0][1] and len(parts) > 1 :]:
        if not text:
            raise StataError(100, "varlist required")
        for name, names in re.findall(r"(?:(\w+)\s*=\s*)?((?:(?!\s\w+\s*=).)+)", text + " "):
            if not names.strip():
                raise StataError(100, "varlist required")
            for i, source in enumerate(call.sources(names)):
                label = str(source) if plain else source_label(data, source)
                if statistic not in ("", "asis") and not plain:
                    label = f"{statistic.capitalize()} of {label}"
                found.append(_Measure(statistic, source, name if name and not i else label))
    return found


def _chart(call: Call, measures: list[_Measure]) -> _Chart:
    options, rows, data = call.options, call.rows(), call.session.data
    for variable in over_variables(call) if "missing" not in options else ():
        rows &= ~variable.missing()
    for measure in measures if "cw" in options else ():
        rows &= ~np.isnan(source_values(data, measure.source)) if measure.source else True
    if not (rows := call.weights(rows)[0]).any():
        raise StataError(2000, "no observations")
    ys = dimension([measure.label for measure in measures], options.raw("yvaroptions"))
    overs, role = over_dimensions(call, rows), options.one_of("asyvars ascategory")
    if role == "asyvars" and overs and len(measures) > 1:
        # The first over() takes the colours, so the y variables become categories.
        table, n_inner = Table([overs[0], ys, *overs[1:]]), 1
    else:
        table = Table([ys, *overs])
        n_inner = 0 if role == "ascategory" else 2 if role and overs else 1
    if table.size > MOST_CELLS:
        raise StataError(134, f"too many values: the graph would have over {MOST_CELLS:,} cells")
    return _Chart(call, measures, table, n_inner, rows, Notes())


def _heights(chart: _Chart, rows: Array) -> Array:
    summary, table, options = chart.summary(rows), chart.table, chart.call.options
    depth = next(i for i, each in enumerate(table.dimensions) if each.codes is None)
    heights, owner = np.full(table.size, np.nan), np.indices(table.shape)[depth].ravel()
    for number, measure in enumerate(chart.measures):
        mine, name = owner == number, measure.statistic
        if name == "asis" and summary.n_rows[mine].max() > 1:
            raise StataError(459, f"(asis) needs one observation of {measure.source} for each bar")
        if name in ("sum", "count", "percent", "semean") and chart.call.weight_kind == "aweight":
            raise StataError(101, f"aweights not allowed with ({name}); use fweights or pweights")
        if name in ("sd", "semean") and chart.call.weight_kind == "pweight":
            raise StataError(101, f"pweights not allowed with ({name})")
        values = statistic_of({"asis": "mean", "percent": "count"}.get(name, name), summary)[mine]
        heights[mine] = values * (100 / np.nansum(values) if name == "percent" else 1)
    if "percentages" not in options:
        return heights
    if (heights < 0).any():
        raise StataError(411, "option percentages needs heights that are not negative")
    block = heights.reshape(math.prod(table.shape[: max(chart.n_inner, 1)]), -1)
    totals = np.nansum(block, axis=0)
    return (100 * block / np.where(totals > 0, totals, np.nan)).ravel()


def _bar_labels(
    chart: _Chart, x: Array, base: Array, top: Array, running: Array, names: list[str]
) -> Layer:
    what, rest = split_suboptions(chart.call.options.raw("blabel"))
    notes, sideways = chart.notes, chart.call.command.name.endswith("hbar")
    inner = notes.suboptions("blabel", rest, "Format(%fmt) POSition(place) SIze(size) Color(color)")
    if (shown := choose(what or "none", "none bar total name")) is None:
        raise StataError(198, f"blabel({what}) not allowed; use bar, total, name or none")
    place = inner.choice("position", "Outside Inside Base Center", "outside")
    pattern = checked_format(inner.text("format", "%9.0g"))
    texts = [formatted(value, pattern) for value in (running if shown == "total" else top - base)]
    outward, inward = (3, 9) if sideways else (12, 6)
    clocks = np.where((top >= base) == (place != "inside"), outward, inward) * (place != "center")
    style = Style(
        marker=Marker("none"), label_font=notes.font(Text(), inner.text("size"), inner.raw("color"))
    )
    return Layer(
        "scatter",
        x,
        {"base": base, "center": (base + top) / 2}.get(place, top),
        style=style,
        point_labels=() if shown == "none" else tuple(names if shown == "name" else texts),
        label_positions=tuple(clocks.tolist()),
        in_legend=False,
    )


def _bars(chart: _Chart, rows: Array) -> Graph:
    options, heights = chart.call.options, _heights(chart, rows)
    numbers, series, x, width, axis = chart.layout(rows, heights, options.raw("bargap"))
    size = max(math.prod(chart.table.shape[: chart.n_inner]), 1)
    groups = heights[numbers].reshape(-1, size)
    base, known = np.zeros(groups.shape), ~np.isnan(groups.ravel())
    if "stack" in options:
        # Positive parts pile up from zero, and negative ones down.
        for side in (groups > 0, groups < 0):
            parts = np.where(side, groups, 0)
            base += side * (parts.cumsum(axis=1) - parts)
    top, running = (base + groups).ravel()[known], np.nancumsum(groups, axis=1).ravel()[known]
    x, series, floor = x[known], series[known], base.ravel()[known]
    layers = []
    if "blabel" in options:
        names = [chart.series_labels[number] for number in series]
        layers.append(_bar_labels(chart, x, floor, top, running, names))
    if "exclude0" in options and "stack" not in options and len(top) and top.min() * top.max() > 0:
        nearest = top[np.abs(top).argmin()]
        floor = floor + nearest - np.sign(nearest) * min(np.ptp(top) / 5 or np.inf, abs(nearest))
    bars = [
        Layer(
            "bar",
            x[mine],
            top[mine],
            floor[mine],
            label,
            chart.style("bar", "bar", n),
            False,
            width,
        )
        for n, label in enumerate(chart.series_labels)
        for mine in [series == n]
    ]
    title = "Percent" if "percentages" in options else _y_title(chart)
    return Graph((*bars, *layers), axis, Axis(Text(title)))


def _y_title(chart: _Chart) -> str:
    return chart.measures[0].label if len(chart.measures) == 1 else ""


def _boxes(chart: _Chart, rows: Array) -> Graph:
    options, summary = chart.call.options, chart.summary(rows)
    box = box_statistics(summary)
    numbers, series, x, width, axis = chart.layout(rows, box.median, options.raw("boxgap", "25"))
    boxes, details = [], []
    for number, label in enumerate(chart.series_labels):
        mine = (series == number) & (summary.n_rows[numbers] > 0)
        at, cells, style = x[mine], numbers[mine], chart.style("box", "bar", number)
        lower, median, upper = box.lower[cells], box.median[cells], box.upper[cells]
        boxes.append(Layer("bar", at, upper, lower, label, style, bar_width=width))
        style = replace(style, line=replace(style.line, width=max(style.line.width, 1.1)))
        ends = np.r_[box.lowest[cells], box.highest[cells]]
        details += [
            Layer("bar", at, median, median, label, style, bar_width=width),
            Layer("rcap", np.r_[at, at], ends, np.r_[lower, upper], label, style),
        ]
        if "nooutsides" not in options:
            centres = np.full(chart.table.size, np.nan)
            centres[cells] = at
            far = box.outside & ~np.isnan(centres[summary.codes])
            style = chart.style("marker", "scatter", number)
            details.append(
                Layer("scatter", centres[summary.codes[far]], summary.values[far], style=style)
            )
    layers = (*boxes, *(replace(layer, in_legend=False) for layer in details))
    note = Text("Excludes outside values" * ("nooutsides" in options))
    return Graph(layers, axis, Axis(Text(_y_title(chart))), note=note)


def _draw(call: Call, default: str, build: Callable[[_Chart, Array], Graph]) -> None:
    chart, given = _chart(call, _measures(call, default)), call.options
    sideways, notes = call.command.name.startswith("graph h"), chart.notes
    given.forbid(
        "xtitle xlabel xscale xline tlabel tline tscale",
        "here: y is the axis of the numbers, and over() has the categories",
    )
    lacking = [option for option in given.others if choose(option.name, _COSMETIC)]
    for option in lacking:
        notes.add(f"option {option.name} is not available, and was ignored")
    named = {name: given.each(name) for name in given.names}
    for name, is_beside_categories in (("b1title", not sideways), ("l1title", sideways)):
        title = "xtitle" if is_beside_categories else "ytitle"
        named[title] = [*named.get(title, []), *given.each(name)]
    others = [option for option in given.others if option not in lacking]
    options = gathered(call.session, Options(named, others), notes)

    def panel(rows: Array, _label: str) -> Graph:
        return build(chart, rows & chart.rows)

    # by() pools nothing but its total, so (asis) may repeat a category across panels.
    pooled = [replace(m, statistic="mean") if m.statistic == "asis" else m for m in chart.measures]
    whole = build(replace(chart, measures=pooled) if "by" in given else chart, chart.rows)
    present_by(call, given.each("by"), chart.rows, whole, panel, options, notes, sideways)


@command(
    "GRaph bar",
    usage="[(statistic)] [varlist] ... [if] [in] [weight]",
    options=_BAR_OPTIONS,
    weights=_WEIGHTS,
    example="bcuse card, clear\n"
    "graph bar (mean) lwage, over(black) over(south) blabel(bar, format(%4.2f))",
)
def graph_bar(session: Session, call: Call) -> None:
    """Bars of a statistic, by default the mean, for each category of over().

    The statistics are mean, median, p#, sum, count, percent, min, max, sd, semean, iqr and asis.
    Without variables, the bars are the percentage of the observations in each category.
    """
    _draw(call, "mean", _bars)


@command(
    "GRaph hbar",
    usage="[(statistic)] [varlist] ... [if] [in] [weight]",
    options=_BAR_OPTIONS,
    weights=_WEIGHTS,
    example="bcuse card, clear\ngraph hbar lwage, over(educ, sort(1) descending)",
)
def graph_hbar(session: Session, call: Call) -> None:
    """graph bar on its side. ytitle(), ylabel() and yline() still mean the axis of the numbers."""
    _draw(call, "mean", _bars)


@command(
    "GRaph box",
    usage="varlist [if] [in] [weight]",
    options=_BOX_OPTIONS,
    weights=_WEIGHTS,
    example="bcuse card, clear\ngraph box lwage, over(south)",
)
def graph_box(session: Session, call: Call) -> None:
    """Quartiles as a box, with whiskers to the last values within 1.5 times its length."""
    _draw(call, "", _boxes)


@command(
    "GRaph hbox",
    usage="varlist [if] [in] [weight]",
    options=_BOX_OPTIONS,
    weights=_WEIGHTS,
    example="bcuse card, clear\ngraph hbox lwage, over(south)",
)
def graph_hbox(session: Session, call: Call) -> None:
    """graph box on its side."""
    _draw(call, "", _boxes)
