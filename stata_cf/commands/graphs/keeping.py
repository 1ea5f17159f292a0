"""What becomes of a finished graph: its scheme, its name in memory and its file."""

from dataclasses import replace

from stata_cf.commands.files.loading import input_file, shown_name
from stata_cf.commands.files.saving import output_file
from stata_cf.commands.graphs.cosmetics import Notes, repeatable, split_suboptions
from stata_cf.commands.graphs.memory import DEFAULT_NAME, GraphDisplay, GraphMemory, show_graph
from stata_cf.data.names import is_name
from stata_cf.errors import StataError
from stata_cf.limits import require_memory
from stata_cf.render.graphs.description import Chart, with_graphs
from stata_cf.render.graphs.saved import read_saved, saved_bytes
from stata_cf.render.graphs.schemes import is_monochrome
from stata_cf.runtime.session import Session
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import unquote

KEEPING_OPTIONS = repeatable("name(name) SAVing(filename) SCHeme(name) NODRAW")


def checked_name(graphs: GraphMemory, name: str, may_replace: bool, advice: str) -> str:
    if not is_name(name) or name == "_all":
        raise StataError(198, f"'{name}' is not a valid name for a graph")
    if name in graphs.named and name != DEFAULT_NAME and not may_replace:
        raise StataError(110, f"graph {name} already exists; {advice}")
    return name


def _name(graphs: GraphMemory, options: Options) -> str:
    name, rest = split_suboptions(options.raw("name"))
    name, may_replace = unquote(name), "replace" in Options.match(rest, "replace")
    return checked_name(graphs, name, may_replace, f"use name({name}, replace)")


def _in_monochrome(chart: Chart, wanted: bool) -> Chart:
    return with_graphs(chart, lambda graph: replace(graph, monochrome=wanted))


def with_scheme(chart: Chart, options: Options, notes: Notes) -> Chart:
    if "scheme" not in options:
        return chart
    scheme = options.text("scheme")
    if not is_monochrome(scheme) and scheme != "stcolor":
        notes.add(f"scheme({scheme}) is drawn as stcolor, the one scheme in color")
    return _in_monochrome(chart, is_monochrome(scheme))


def save_chart(session: Session, chart: Chart, name: str, may_replace: bool) -> None:
    with output_file(session, name, ".gph", may_replace) as temporary:
        temporary.write_bytes(saved_bytes(chart))


def load_chart(session: Session, name: str) -> Chart:
    with input_file(session, name, ".gph") as path:
        require_memory(10 * path.stat().st_size, "reading the graph")
        return read_saved(path.read_bytes(), shown_name(name, path))


def keep(
    session: Session, chart: Chart, options: Options, notes: Notes, name: str = DEFAULT_NAME
) -> None:
    """Apply KEEPING_OPTIONS, make the graph the current one, and show it if anyone is looking."""
    graphs, chart = session.state(GraphMemory), with_scheme(chart, options, notes)
    name = _name(graphs, options) if "name" in options else name
    if "saving" in options:
        file, rest = split_suboptions(options.raw("saving"))
        save_chart(session, chart, unquote(file), "replace" in Options.match(rest, "replace asis"))
    session.out.lines(notes.lines)
    if "nodraw" not in options:
        show_graph(session, name, chart)
    graphs.named[name], graphs.current = chart, name


def under_set_scheme(session: Session, chart: Chart) -> Chart:
    return _in_monochrome(chart, True) if session.state(GraphDisplay).monochrome else chart


def keep_new(session: Session, chart: Chart, options: Options, notes: Notes) -> None:
    keep(session, under_set_scheme(session, chart), options, notes)
