"""The options that every graph takes, and the last steps of every graph command."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from stata_cf.commands.graphs.axes import adjusted_axis, titled
from stata_cf.commands.graphs.cosmetics import Notes, lines_of, repeatable, split_suboptions
from stata_cf.commands.graphs.legends import legend_of
from stata_cf.commands.graphs.memory import DEFAULT_NAME, GraphMemory, show_graph
from stata_cf.commands.graphs.styles import STYLE_OPTIONS
from stata_cf.data.missing import is_missing
from stata_cf.data.names import is_name
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.graphs.description import Annotation, Colour, Graph, Text
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import Option, parse_options
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import quoted_words, unquote

GRAPH_OPTIONS = repeatable(
    "TItle(text) SUBtitle(text) note(text) CAPtion(text) XTItle(text) YTItle(text) "
    "XLABel|XLABELS(rule) YLABel|YLABELS(rule) XSCale(suboptions) YSCale(suboptions) "
    "XLIne(numlist) YLIne(numlist) LEGend(suboptions) text(position) XSIZe(#) YSIZe(#) "
    "GRAPHRegion(suboptions) PLOTRegion(suboptions) name(name) NODRAW"
)
# Beyond these the arithmetic of drawing overflows.
_LARGEST_COORDINATE, _SMALLEST_LOG_COORDINATE = 1e150, 1e-150


def _annotations(options: Options, notes: Notes) -> Iterator[Annotation]:
    for argument in options.each("text"):
        text, rest = split_suboptions(argument)
        inner = notes.suboptions("text", rest, "PLACEment(direction) SIze(size) Color(color)")
        font = notes.font(Text(), inner.text("size"), inner.raw("color"))
        position, parts = notes.clock(inner.text("placement"), 0), quoted_words(text)
        while parts:
            y, x = (read_number(word) for word in [*parts, ""][:2])
            end = next((i for i, w in enumerate(parts) if i > 1 and w == unquote(w)), len(parts))
            if y is None or x is None or is_missing(y) or is_missing(x) or end < 3:
                raise StataError(198, 'text() takes a y value, an x value and "text"')
            yield Annotation(
                x, y, replace(font, content=lines_of(" ".join(parts[2:end]))), position
            )
            parts = parts[end:]


def _background(name: str, default: Colour, options: Options, notes: Notes) -> Colour:
    given = parse_options(" ".join(options.each(name)))
    return notes.colour(notes.suboptions(name, given, "Color|FColor(color)").raw("color"), default)


def _drawn_values(graph: Graph, letter: str) -> Array:
    values = np.concatenate([layer.coordinates(letter) for layer in graph.layers])
    if np.isnan(values).all():
        raise StataError(2000, "no observations: there is nothing to draw")
    return values[~np.isnan(values)]


def _check_axis(graph: Graph, letter: str) -> None:
    values = graph.covered(letter)
    if np.abs(values).max() > _LARGEST_COORDINATE:
        raise StataError(459, f"values on the {letter} axis are too large to draw")
    if getattr(graph, letter).log and values.min() < _SMALLEST_LOG_COORDINATE:
        raise StataError(
            411, f"{letter}scale(log) needs positive values, but the axis reaches {values.min():g}"
        )


def _adjusted(graph: Graph, options: Options, notes: Notes) -> Graph:
    graph = replace(
        graph,
        x=adjusted_axis(graph.x, "x", options, notes, _drawn_values(graph, "x")),
        y=adjusted_axis(graph.y, "y", options, notes, _drawn_values(graph, "y")),
        title=titled(graph.title, "title", options, notes, 14),
        subtitle=titled(graph.subtitle, "subtitle", options, notes),
        note=titled(graph.note, "note", options, notes, 8.5),
        caption=titled(graph.caption, "caption", options, notes, 10),
        legend=legend_of(graph.layers, options.each("legend"), notes),
        annotations=tuple(_annotations(options, notes)),
        width=options.real("xsize", graph.width, 1, 100),
        height=options.real("ysize", graph.height, 1, 100),
        background=_background("graphregion", graph.background, options, notes),
        plot_background=_background("plotregion", graph.plot_background, options, notes),
    )
    for letter in "xy":
        _check_axis(graph, letter)
    return graph


def _name(graphs: GraphMemory, options: Options) -> str:
    if "name" not in options:
        return DEFAULT_NAME
    name, rest = split_suboptions(options.raw("name"))
    name, may_replace = unquote(name), "replace" in Options.match(rest, "replace")
    if not is_name(name) or name == "_all":
        raise StataError(198, f"name(): '{name}' is not a valid name")
    if name in graphs.named and name != DEFAULT_NAME and not may_replace:
        raise StataError(110, f"graph {name} already exists; use name({name}, replace)")
    return name


def present(
    session: Session, graph: Graph, given: Options, notes: Notes, more: Iterable[Option] = ()
) -> None:
    """Apply the graph options, keep the graph in memory, and show it if anyone is looking.

    `given` was matched against GRAPH_OPTIONS; `more` holds those typed inside a plot.
    """
    inside = Options.match(more, GRAPH_OPTIONS + " *")
    notes.leftovers([*inside.others, *given.others], f"{GRAPH_OPTIONS} {STYLE_OPTIONS}")
    names = dict.fromkeys([*inside.names, *given.names])
    options = Options({name: [*inside.each(name), *given.each(name)] for name in names})
    graphs = session.state(GraphMemory)
    name, graph = _name(graphs, options), _adjusted(graph, options, notes)
    session.out.lines(notes.lines)
    if "nodraw" not in options:
        show_graph(session, name, graph)
    graphs.named[name], graphs.current = graph, name
