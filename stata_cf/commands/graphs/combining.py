"""graph combine, graph matrix, graph save and graph use."""

import textwrap
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from stata_cf.commands.graphs.axes import source_label, variable_axis
from stata_cf.commands.graphs.cosmetics import Notes, label_lines
from stata_cf.commands.graphs.finishing import CAPTION_OPTIONS
from stata_cf.commands.graphs.keeping import KEEPING_OPTIONS, keep, keep_new, load_chart, save_chart
from stata_cf.commands.graphs.memory import DEFAULT_NAME, GraphMemory
from stata_cf.commands.graphs.panels import GRID_OPTIONS, arranged
from stata_cf.commands.graphs.styles import STYLE_OPTIONS, style_of
from stata_cf.data.names import is_name
from stata_cf.design.time_series import source_values
from stata_cf.errors import StataError
from stata_cf.render.graphs.description import Annotation, Axis, Chart, Graph, Layer, Text
from stata_cf.render.graphs.saved import MOST_PANELS
from stata_cf.render.graphs.ticks import check_axes, with_common_scale
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.words import quoted_words, unquote

_MOST_MATRIX_VARIABLES = 12


def _named(session: Session, word: str) -> Chart:
    """As in Stata, quotes or a suffix mean a file, and a bare name a graph in memory."""
    if word != unquote(word) or "." in word or "/" in word:
        return load_chart(session, unquote(word))
    return session.state(GraphMemory).find(word)


@command(
    "GRaph combine",
    usage='name | "filename" ...',
    options=f"YCOMmon XCOMmon {GRID_OPTIONS} {KEEPING_OPTIONS} *",
    example="bcuse card, clear\nscatter lwage educ, name(a, replace)\n"
    "histogram lwage, name(b, replace)\ngraph combine a b, rows(1)",
)
def graph_combine(session: Session, call: Call) -> None:
    """Put graphs from memory or from .gph files side by side.

    ycommon and xcommon give their axes the same scale.

    Options:
      ycommon   Give the graphs one y scale
      xcommon   Give the graphs one x scale
      rows      Rows of the grid
      cols      Columns of the grid
      holes     Places to leave empty
      colfirst  Fill the grid column by column
      iscale    Scale of the text and markers
      b1title   Title below the grid
      l1title   Title at its left
    """
    options, notes, names = call.options, Notes(), quoted_words(call.body)
    if not 0 < len(names) <= MOST_PANELS:
        raise StataError(198, f"name from 1 to {MOST_PANELS} graphs to combine")
    chart: Chart = arranged([_named(session, word) for word in names], options, notes)
    for name in ("x", "y", "y2"):
        if f"{name[0]}common" in options:
            chart = with_common_scale(chart, name)
    keep_new(session, chart, options, notes)


def _name_cell(label: str) -> Graph:
    blank = Axis(visible=False, include=(-1, 1), grid=False)
    text = Text(textwrap.fill(label, 14) if "\n" not in label else label, 12)
    return Graph((), blank, blank, annotations=(Annotation(0, 0, text),))


@command(
    "GRaph matrix",
    usage="varlist [if] [in]",
    options=f"half DIAGonal(texts) iscale(#) {STYLE_OPTIONS} {CAPTION_OPTIONS} {KEEPING_OPTIONS} *",
    example="bcuse card, clear\ngraph matrix lwage educ exper, half",
)
def graph_matrix(session: Session, call: Call) -> None:
    """A scatterplot of each pair of variables, from the observations that have both.

    Options:
      half      Draw only the lower triangle
      diagonal  Labels of the diagonal
      iscale    Scale of the text and markers
    """
    options, notes, data = call.options, Notes(), session.data
    sources, rows = call.sources(call.body) if call.body else [], call.rows()
    if not 2 <= (count := len(sources)) <= _MOST_MATRIX_VARIABLES:
        code = 102 if count < 2 else 103
        raise StataError(code, f"graph matrix takes 2 to {_MOST_MATRIX_VARIABLES} variables")
    columns = [source_values(data, source)[rows] for source in sources]
    labels, typed = [source_label(data, s) for s in sources], quoted_words(options.raw("diagonal"))
    if len(typed) > count:
        raise StataError(198, "diagonal() has more texts than there are variables")
    labels[: len(typed)] = [
        old if new == "." else label_lines(new) for old, new in zip(labels, typed, strict=False)
    ]
    axes = []
    for source, values in zip(sources, columns, strict=True):
        if np.isnan(values).all():
            raise StataError(2000, f"no observations of {source}")
        reach = np.nanmin(values), np.nanmax(values)
        axis = variable_axis(data, source)
        axes.append(replace(axis, title=Text(), include=reach, tick_count=3, grid=False))
    style, cells = style_of(options, "scatter", 0, notes), list[Graph | None]()
    for row, column in np.ndindex(count, count):
        if row == column or (row < column and "half" in options):
            cells.append(_name_cell(labels[row]) if row == column else None)
            continue
        both = ~np.isnan(columns[row] + columns[column])
        layer = Layer("scatter", columns[column][both], columns[row][both], style=style)
        x = replace(axes[column], labelled=row == count - 1)
        check_axes(graph := Graph((layer,), x, replace(axes[row], labelled=column == 0)))
        cells.append(graph)
    keep_new(session, arranged(cells, options, notes), options, notes)


@command(
    "GRaph save",
    usage="[name] filename",
    options="replace asis",
    example="bcuse card, clear\nscatter lwage educ\ngraph save wages, replace",
)
def graph_save(session: Session, call: Call) -> None:
    """Save the current or the named graph for graph use and graph combine.

    The .gph file is in a format of stata-cf's own, which Stata cannot read.

    Options:
      replace  Overwrite an existing file
      asis     No effect
    """
    *name, file = [unquote(word) for word in quoted_words(call.body)] or [""]
    if not file or len(name) > 1:
        raise StataError(198, "graph save takes [name] filename; quote a name that has blanks")
    save_chart(session, session.state(GraphMemory).find(*name), file, "replace" in call.options)


@command(
    "GRaph use",
    usage="filename",
    options="name(name) SCHeme(name) NODRAW",
    example="bcuse card, clear\nscatter lwage educ, saving(wages, replace)\ngraph use wages",
)
def graph_use(session: Session, call: Call) -> None:
    """Read a graph that stata-cf saved. In memory it takes the name of its file.

    Options:
      name    Its name in memory
      scheme  Colours or, with a monochrome scheme, greys
      nodraw  Do not show it
    """
    chart, stem = load_chart(session, call.filename), PurePath(call.filename).stem
    keep(session, chart, call.options, Notes(), stem if is_name(stem) else DEFAULT_NAME)
