"""The options that every graph takes, and the last steps of every graph command."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

from stata_cf.commands.graphs.axes import (
    adjusted_axis,
    is_label_rule,
    options_of_axis,
    titled,
    with_dates_read,
)
from stata_cf.commands.graphs.cosmetics import Notes, lines_of, repeatable, split_suboptions
from stata_cf.commands.graphs.keeping import KEEPING_OPTIONS, keep_new
from stata_cf.commands.graphs.legends import legend_of
from stata_cf.commands.graphs.styles import STYLE_OPTIONS
from stata_cf.data.missing import is_missing
from stata_cf.errors import StataError
from stata_cf.render.graphs.description import Annotation, Colour, Graph, Panels, Text
from stata_cf.render.graphs.ticks import check_axes
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import Option, parse_options
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import quoted_words, unquote

CAPTION_OPTIONS = repeatable(
    "TItle(text) SUBtitle(text) note(text) CAPtion(text) XSIZe(#) YSIZe(#) GRAPHRegion(suboptions)"
)
GRAPH_OPTIONS = f"{CAPTION_OPTIONS} {KEEPING_OPTIONS} " + repeatable(
    "XTItle|TTItle(text) YTItle(text) XLABel|XLABELS(rule) YLABel|YLABELS(rule) "
    "XSCale(suboptions) YSCale(suboptions) XLIne(numlist) YLIne(numlist) TLAbel(rule) "
    "TLIne(dates) TSCale(suboptions) LEGend(suboptions) text(position) PLOTRegion(suboptions)"
)
C = TypeVar("C", Graph, Panels)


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


def _with_axes(graph: Graph, options: Options, notes: Notes) -> Graph:
    second = options_of_axis(options, 2)
    if graph.y2 is None and any(second.each(f"y{n}") for n in ("title", "label", "scale", "line")):
        raise StataError(198, "axis(2) not allowed: no plot has yaxis(2), so there is one y axis")
    for name, axis in graph.axes.items():
        own, values = second if name == "y2" else options_of_axis(options, 1), graph.drawn(name)
        values = values if len(values) else graph.covered(name)
        if not len(values) or not len(graph.drawn("x")):
            raise StataError(2000, "no observations: there is nothing to draw")
        graph = graph.with_axis(name, adjusted_axis(axis, name[0], own, notes, values))
    if graph.y2 and graph.has_one_y_scale:
        log, reverse = graph.y.log or graph.y2.log, graph.y.reverse or graph.y2.reverse
        for name in ("y", "y2"):
            graph = graph.with_axis(name, replace(graph.axes[name], log=log, reverse=reverse))
    return graph


def captioned(chart: C, options: Options, notes: Notes) -> C:
    """Apply the options of the whole picture: its titles, size and background."""
    return replace(
        chart,
        title=titled(chart.title, "title", options, notes, 14),
        subtitle=titled(chart.subtitle, "subtitle", options, notes),
        note=titled(chart.note, "note", options, notes, 8.5),
        caption=titled(chart.caption, "caption", options, notes, 10),
        width=options.real("xsize", chart.width, 1, 100),
        height=options.real("ysize", chart.height, 1, 100),
        background=_background("graphregion", chart.background, options, notes),
    )


def adjusted(graph: Graph, options: Options, notes: Notes) -> Graph:
    graph = replace(
        captioned(_with_axes(graph, options, notes), options, notes),
        legend=legend_of(graph.layers, options.each("legend"), notes),
        annotations=tuple(_annotations(options, notes)),
        plot_background=_background("plotregion", graph.plot_background, options, notes),
    )
    check_axes(graph)
    return graph


def gathered(
    session: Session, given: Options, notes: Notes, more: Iterable[Option] = ()
) -> Options:
    """`given` was matched against GRAPH_OPTIONS; `more` holds those typed inside a plot."""
    inside = Options.match(more, GRAPH_OPTIONS + " *")
    notes.leftovers([*inside.others, *given.others], f"{GRAPH_OPTIONS} {STYLE_OPTIONS}")
    names = dict.fromkeys([*inside.names, *given.names])
    merged = {name: [*inside.each(name), *given.each(name)] for name in names}
    for name in ("label", "line", "scale"):
        dated = [with_dates_read(session, each) for each in merged.pop(f"t{name}", [])]
        if name == "label" and not all(map(is_label_rule, dated)):
            notes.add("tlabel() is not understood, and was ignored; write dates as 2001q3")
            continue
        merged[f"x{name}"] = [*merged.get(f"x{name}", []), *dated]
    return Options({name: arguments for name, arguments in merged.items() if arguments})


def present(
    session: Session, graph: Graph, given: Options, notes: Notes, more: Iterable[Option] = ()
) -> None:
    """Apply the graph options, keep the graph in memory, and show it if anyone is looking."""
    options = gathered(session, given, notes, more)
    keep_new(session, adjusted(graph, options, notes), options, notes)
