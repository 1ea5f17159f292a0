"""graph export, display, dir, drop, rename, copy and close, and the settings of graphs."""

from dataclasses import replace
from fnmatch import fnmatchcase

from stata_cf.commands.files.saving import output_file
from stata_cf.commands.graphs.cosmetics import Notes
from stata_cf.commands.graphs.keeping import checked_name, with_scheme
from stata_cf.commands.graphs.memory import GraphDisplay, GraphMemory, picture_of, show_graph
from stata_cf.errors import StataError
from stata_cf.render.graphs.description import Chart
from stata_cf.render.graphs.schemes import is_monochrome
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import choose, unquote

_FILE_TYPES = ("png", "pdf", "svg", "eps")
_PRINT_RESOLUTION = 300
_FEWEST_PIXELS, _MOST_PIXELS = 100, 16_000
_COSMETIC = "FONTface fontfacesans fontfaceserif mag logo baselineshift ignorefont bgfill nbsp"
_COSMETIC += " PREview cmyk ORientation fontfacemono fontfacesymbol"


def _resolution(graph: Chart, options: Options) -> tuple[Chart, float]:
    """Dots per inch for width() and height() in pixels; given both, the graph takes their shape."""
    width, height = (
        options.integer(name, 0, _FEWEST_PIXELS, _MOST_PIXELS) if name in options else 0
        for name in ("width", "height")
    )
    if width and height:
        graph = replace(graph, height=graph.width * height / width)
    longest = max(graph.width, graph.height)
    dots = width / graph.width or height / graph.height or min(_PRINT_RESOLUTION, 6000 / longest)
    if dots < 10 or int(dots * longest) > _MOST_PIXELS:
        raise StataError(198, "width() or height() makes the picture too small or too large")
    # A hair over, so that rounding down cannot lose the last pixel.
    return graph, dots + 1e-6


def export_chart(session: Session, graph: Chart, name: str, options: Options) -> None:
    notes, dots = Notes(), 72.0
    suffix = session.path(name).suffix[1:].lower()
    file_type = options.text("as", suffix).lower()
    if file_type not in _FILE_TYPES:
        problem = f"{file_type} files are not available" if file_type else "no file type was given"
        raise StataError(198, f"{problem}; use the suffix or as() of png, pdf, svg or eps")
    if suffix in _FILE_TYPES and suffix != file_type:
        raise StataError(198, f"as({file_type}) contradicts the suffix of {name}")
    for option in options.others:
        if not choose(option.name, _COSMETIC):
            raise StataError(198, f"option {option.name} not allowed")
        notes.add(f"option {option} is not available, and was ignored")
    if file_type == "png":
        graph, dots = _resolution(graph, options)
    elif "width" in options or "height" in options:
        notes.add("width() and height() apply to PNG; xsize() and ysize() size the graph itself")
    with output_file(session, name, f".{file_type}", "replace" in options) as temporary:
        temporary.write_bytes(picture_of(session, graph, file_type, dots))
        session.out.lines(notes.lines)


@command(
    "GRaph export",
    usage="filename",
    options="replace as(png|pdf|svg|eps) name(name) WIDth(#) HEIght(#) *",
    example="bcuse card, clear\nscatter lwage educ\ngraph export wages.png, replace",
)
def graph_export(session: Session, call: Call) -> None:
    """Write the current or the named graph to a PNG, PDF, SVG or EPS file.

    width() and height() are the pixels of a PNG, which otherwise has 300 to the inch.

    Options:
      replace  Overwrite an existing file
      as       The kind of file, if the suffix does not say
      name     The graph to write; the current one by default
      width    Width of a PNG, in pixels
      height   Height of a PNG, in pixels
    """
    chart = session.state(GraphMemory).find(call.options.text("name"))
    export_chart(session, chart, call.filename, call.options)


@command(
    "GRaph DIsplay",
    usage="[name]",
    options="XSIZe(#) YSIZe(#) SCHeme(name) *",
    example="bcuse card, clear\nscatter lwage educ, name(wages, replace)\ngraph display wages",
)
def graph_display(session: Session, call: Call) -> None:
    """Show a graph again, perhaps in another size or scheme, and make it the current one.

    Options:
      xsize   Width, in inches
      ysize   Height, in inches
      scheme  Colours or, with a monochrome scheme, greys
    """
    graphs, notes = session.state(GraphMemory), Notes()
    graph, name = graphs.find(call.body), call.body or graphs.current
    notes.leftovers(call.options.others)
    graph = replace(
        with_scheme(graph, call.options, notes),
        width=call.options.real("xsize", graph.width, 1, 100),
        height=call.options.real("ysize", graph.height, 1, 100),
    )
    session.out.lines(notes.lines)
    show_graph(session, name, graph)
    graphs.named[name], graphs.current = graph, name


def _matching(graphs: GraphMemory, text: str) -> list[str]:
    found: set[str] = set()
    for pattern in text.split():
        if pattern != "_all" and not set(pattern) & set("*?"):
            graphs.find(pattern)
        found |= {name for name in graphs.named if pattern == "_all" or fnmatchcase(name, pattern)}
    return sorted(found)


@command("GRaph dir", usage="[pattern]", options="Memory", example="graph dir")
def graph_dir(session: Session, call: Call) -> None:
    """List the graphs in memory, and leave their names in r(list).

    Options:
      memory  No effect
    """
    names = _matching(session.state(GraphMemory), call.body or "_all")
    session.out.lines(["    " + "  ".join(names)] if names else [])
    session.r = {"list": " ".join(names)}


@command("GRaph drop", usage="names | _all", example="graph drop _all")
def graph_drop(session: Session, call: Call) -> None:
    """Forget graphs."""
    if not call.body:
        raise StataError(198, "name the graphs to drop, or _all")
    graphs = session.state(GraphMemory)
    for name in _matching(graphs, call.body):
        del graphs.named[name]


def _copy(session: Session, call: Call) -> tuple[str, str]:
    graphs, names = session.state(GraphMemory), call.body.split()
    if len(names) not in (1, 2):
        raise StataError(198, f"{call.command.name} takes [oldname] newname")
    graph, old = graphs.find(*names[:-1]), names[0] if len(names) == 2 else graphs.current
    new = checked_name(graphs, names[-1], "replace" in call.options, "add the option replace")
    graphs.named[new] = graph
    return old, new


@command(
    "GRaph rename",
    usage="[oldname] newname",
    options="replace",
    example="bcuse card, clear\nscatter lwage educ\ngraph rename wages, replace",
)
def graph_rename(session: Session, call: Call) -> None:
    """Rename a graph in memory; by default the current one.

    Options:
      replace  Overwrite one of that name
    """
    graphs, (old, new) = session.state(GraphMemory), _copy(session, call)
    if old != new:
        del graphs.named[old]
    if graphs.current == old:
        graphs.current = new


@command(
    "GRaph copy",
    usage="[oldname] newname",
    options="replace",
    example="bcuse card, clear\nscatter lwage educ\ngraph copy wages, replace",
)
def graph_copy(session: Session, call: Call) -> None:
    """Copy a graph in memory; by default the current one.

    Options:
      replace  Overwrite one of that name
    """
    _copy(session, call)


@command("GRaph set", usage="[device [setting value]]", example='graph set eps fontface "Times"')
def graph_set(session: Session, call: Call) -> None:
    """Accepted for do-files that choose fonts and printer settings. It has no effect."""
    device = (call.body.split() or ["window"])[0]
    if not choose(device, "WINdow print ps eps svg pdf"):
        raise StataError(198, f"graph set takes window, print, ps, eps, svg or pdf, not {device}")
    session.out.line("(note: graph set has no effect here; graphs have one font and no logo)")


@command("SEt SCHeme", usage="name", options="PERManently", example="set scheme stcolor")
def set_scheme(session: Session, call: Call) -> None:
    """Choose between color and monochrome for new graphs.

    s1mono, s2mono, stmono1, sj and the like give shades of gray, with line patterns and symbols
    to tell series apart. Every other scheme gives the one look in color.

    Options:
      permanently  No effect: no setting outlasts the session
    """
    if len(call.body.split()) != 1:
        raise StataError(198, "set scheme takes the name of a scheme")
    session.state(GraphDisplay).monochrome = is_monochrome(unquote(call.body))


@command("GRaph close", usage="[names | _all]", example="graph close _all")
def graph_close(session: Session, call: Call) -> None:
    """Accepted for do-files that close Stata's graph windows. The graphs stay in memory."""
    _matching(session.state(GraphMemory), call.body)


@command("SEt Graphics", usage="on | off", options="PERManently", example="set graphics on")
def set_graphics(session: Session, call: Call) -> None:
    """Choose whether new graphs are shown. They can be exported either way.

    Options:
      permanently  No effect: no setting outlasts the session
    """
    if call.body not in ("on", "off"):
        raise StataError(198, "set graphics takes on or off")
    session.state(GraphDisplay).showing = call.body == "on"
