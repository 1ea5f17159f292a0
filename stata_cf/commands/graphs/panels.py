"""Graphs in a grid, and by(), which draws one for each group."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from stata_cf.commands.graphs.axes import titled
from stata_cf.commands.graphs.cosmetics import Notes, repeatable, split_suboptions
from stata_cf.commands.graphs.finishing import CAPTION_OPTIONS, adjusted, captioned
from stata_cf.commands.graphs.keeping import keep_new
from stata_cf.commands.graphs.legends import legend_of
from stata_cf.data.groups import group_codes
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.graphs.description import Chart, Graph, Layer, Legend, Panels, Text, graphs_in
from stata_cf.render.graphs.saved import DEEPEST_NESTING, MOST_PANELS, nesting
from stata_cf.render.graphs.ticks import with_common_scale
from stata_cf.render.values import value_texts
from stata_cf.runtime.call import Call
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import choose

BY_OPTION = "by(groups)..."
GRID_OPTIONS = f"{CAPTION_OPTIONS} " + repeatable(
    "Rows(#) Cols|COLumns(#) HOLes(numlist) COLFirst iscale(#) B1title(text) L1title(text)"
)
# The return codes with which a plot says that its sample cannot support it.
TOO_LITTLE_DATA = (498, 2000, 2001)
_BY_SUBOPTIONS = f"{GRID_OPTIONS} total MISSing Rescale XRescale YRescale LEGend(suboptions)... *"
_COSMETIC = """
compact STYle EDGElabel NOEDGElabel IYAXes IXAXes NOIYAXes NOIXAXes IYTIck IXTIck NOIYTIck NOIXTIck
IYLabel IXLabel NOIYLabel NOIXLabel IYTitle IXTitle NOIYTitle NOIXTitle PLOTRegion COMmonscheme
ALTshrink
"""


def emptied(layer: Layer) -> Layer:
    none = np.zeros(0)
    other = None if layer.y2 is None else none
    return replace(layer, x=none, y=none, y2=other, point_labels=(), label_positions=())


def _text_scale(options: Options, usual: float) -> float:
    """iscale(#), or iscale(*#) for a multiple of the usual."""
    typed = options.raw("iscale", "*1")
    value = read_number(typed.removeprefix("*"))
    if value is None or not 0.05 <= value <= 10:
        raise StataError(198, "iscale() takes # or *#, from .05 to 10")
    return value * usual if typed.startswith("*") else value


def arranged(
    charts: Sequence[Chart | None], options: Options, notes: Notes, note: str = ""
) -> Panels:
    """Apply GRID_OPTIONS. The grid is as nearly square as it can be, unless told otherwise."""
    notes.leftovers([o for o in options.others if not choose(o.name, _COSMETIC)], GRID_OPTIONS)
    for option in options.others:
        if choose(option.name, _COSMETIC):
            notes.add(f"option {option.name} is not available, and was ignored")
    cells = list(charts)
    for hole in sorted(set(options.numlist("holes"))):
        if hole != int(hole) or not 1 <= hole <= MOST_PANELS:
            raise StataError(198, f"holes() takes positions from 1 to {MOST_PANELS}")
        if hole <= len(cells) + 1:
            cells.insert(int(hole) - 1, None)
    columns = options.integer("cols", math.ceil(math.sqrt(len(cells))), 1, MOST_PANELS)
    if "rows" in options and "cols" not in options:
        columns = math.ceil(len(cells) / options.integer("rows", 1, 1))
    n_rows = math.ceil(len(cells) / columns)
    if "colfirst" in options:
        cells += [None] * (n_rows * columns - len(cells))
        cells = [cell for row in range(n_rows) for cell in cells[row::n_rows]]
    panels = Panels(
        tuple(cells),
        columns,
        note=Text(note),
        x_title=titled(Text(), "b1title", options, notes),
        y_title=titled(Text(), "l1title", options, notes),
        scale=_text_scale(options, max(max(columns, n_rows) ** -0.4, 0.3)),
    )
    too_many = len(list(graphs_in(panels))) > MOST_PANELS or len(cells) > 2 * MOST_PANELS
    if too_many or nesting(panels) > DEEPEST_NESTING:
        raise StataError(
            198, f"a graph holds at most {MOST_PANELS} panels, combined {DEEPEST_NESTING} deep"
        )
    return captioned(panels, options, notes)


def labelled_groups(
    call: Call, variables: Sequence[Variable], rows: Array
) -> Iterator[tuple[Array, str]]:
    """A mask and a name for each combination of values in these rows, in ascending order."""
    if not rows.any():
        raise StataError(2000, "no observations")
    codes = np.full(len(rows), -1)
    codes[rows] = group_codes(*(variable.values(rows) for variable in variables))
    if codes.max() >= MOST_PANELS:
        names = " ".join(variable.name for variable in variables)
        raise StataError(134, f"too many values: {names} makes over {MOST_PANELS} groups")
    firsts = np.flatnonzero(rows)[np.unique(codes[rows], return_index=True)[1]]
    texts = [value_texts(call.session.data, each, each.values(firsts)) for each in variables]
    for code, parts in enumerate(zip(*texts, strict=True)):
        yield codes == code, ", ".join(part.strip() for part in parts)


def _with_shared_parts(panels: Panels, model: Graph, legend: Legend) -> Panels:
    """The axis titles and the legend appear once, for all the panels."""
    cells = [
        replace(
            cell,
            x=replace(cell.x, title=Text()),
            y=replace(cell.y, title=Text()),
            legend=Legend(),
            background=panels.background,
        )
        if isinstance(cell, Graph)
        else cell
        for cell in panels.cells
    ]
    return replace(
        panels,
        cells=tuple(cells),
        x_title=panels.x_title if panels.x_title.content else model.x.title,
        y_title=panels.y_title if panels.y_title.content else model.y.title,
        legend=legend,
    )


def _turned(graph: Graph) -> Graph:
    return replace(
        graph,
        layers=tuple(replace(layer, horizontal=True) for layer in graph.layers),
        x=graph.y,
        y=replace(graph.x, reverse=True),
        annotations=tuple(replace(each, x=each.y, y=each.x) for each in graph.annotations),
    )


def present_by(
    call: Call,
    by: Sequence[str],
    rows: Array,
    whole: Graph,
    panel: Callable[[Array, str], Graph],
    options: Options,
    notes: Notes,
    sideways: bool = False,
) -> None:
    """Present the `whole` graph or, given the arguments of by(), a `panel` for each group.

    `sideways` turns each graph after the options are applied, so that y is still their name for
    the axis of the numbers.
    """

    def finish(graph: Graph) -> Graph:
        return _turned(graph) if sideways else graph

    model = finish(adjusted(whole, options, notes))
    if not by:
        keep_new(call.session, model, options, notes)
        return
    parts = [split_suboptions(argument) for argument in by]
    inner = Options.match([option for _, rest in parts for option in rest], _BY_SUBOPTIONS)
    variables = call.variables(next((names for names, _ in parts[::-1] if names), ""))
    if "missing" not in inner:
        rows = rows & ~np.any([variable.missing() for variable in variables], axis=0)
    groups = [*labelled_groups(call, variables, rows), *[(rows, "Total")] * ("total" in inner)]
    graphs = []
    for group, label in groups:
        graph = replace(panel(group, label), subtitle=Text(label))
        if not len(graph.drawn("x")):
            notes.add(f"the panel {label} has nothing to draw, and is left out")
            continue
        for name in (name for name in graph.axes if not len(graph.drawn(name))):
            reach = whole.covered(name).min(), whole.covered(name).max()
            graph = graph.with_axis(name, replace(graph.axes[name], include=reach))
        graphs.append(finish(adjusted(graph, options, notes)))
    if not graphs:
        raise StataError(2000, "no observations: there is nothing to draw")
    note = "Graphs by " + " and ".join(variable.label or variable.name for variable in variables)
    panels = arranged(graphs, inner, notes, note)
    panels = replace(
        panels,
        width=inner.real("xsize", model.width),
        height=inner.real("ysize", model.height),
        background=panels.background if "graphregion" in inner else model.background,
    )
    arguments = ["position(6)", *options.each("legend"), *inner.each("legend")]
    chart: Chart = _with_shared_parts(panels, model, legend_of(model.layers, arguments, notes))
    for name in model.axes:
        letter = "xy"[(name == "x") == sideways]
        if "rescale" not in inner and f"{letter}rescale" not in inner:
            chart = with_common_scale(chart, name)
    keep_new(call.session, chart, options, notes)
