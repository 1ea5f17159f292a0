"""twoway, scatter and line: splitting an overlay into its plots, and putting them together."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from stata_cf.commands.graphs.axes import shared_axis
from stata_cf.commands.graphs.cosmetics import Notes
from stata_cf.commands.graphs.distributions import DISTRIBUTION_PLOTS
from stata_cf.commands.graphs.finishing import GRAPH_OPTIONS, present
from stata_cf.commands.graphs.fitted import FITTED_PLOTS
from stata_cf.commands.graphs.observed import OBSERVED_PLOTS
from stata_cf.commands.graphs.plots import Plot, Request
from stata_cf.commands.graphs.styles import STYLE_OPTIONS
from stata_cf.errors import StataError
from stata_cf.render.graphs.description import Graph
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import Option, parse_clauses, parse_pieces
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import matches_spelling

_PLOT_TYPES = OBSERVED_PLOTS | FITTED_PLOTS | DISTRIBUTION_PLOTS
_DECLARED = {"layout": "raw", "options": f"{STYLE_OPTIONS} {GRAPH_OPTIONS}"}


@dataclass(frozen=True)
class Overlay:
    plots: list[Plot]
    # Those that no plot took, wherever they were typed.
    options: list[Option]


def split_at_bars(text: str) -> list[str]:
    """The stretches between the || that stand outside quotes and brackets."""
    bars = [
        piece.start + match.start()
        for piece in parse_pieces(text)
        if piece.kind == "word"
        for match in re.finditer(r"\|\|", piece.text)
    ]
    starts, ends = [0, *(bar + 2 for bar in bars)], [*bars, len(text)]
    return [text[start:end].strip() for start, end in zip(starts, ends, strict=True)]


def _split_plots(text: str) -> tuple[list[str], list[str]]:
    """The text of each plot, and the qualifiers and options that stand outside all of them."""
    plots, common = list[str](), list[str]()
    for stretch in split_at_bars(text):
        for piece in parse_pieces(stretch):
            if piece.kind != "parentheses":
                (plots if piece.kind == "word" else common).append(stretch[piece.start :])
                break
            inner, shared = _split_plots(piece.inside)
            if shared:
                raise StataError(198, f"invalid syntax: {shared[0]} belongs to no plot")
            plots += inner
    return plots, common


def _plot_call(call: Call, text: str, extra: Sequence[Option]) -> tuple[str, Call]:
    """The plot's type, and its arguments parsed as a command of its own."""
    word = re.split(r"\W", text, maxsplit=1)[0]
    spelling = next((each for each in _PLOT_TYPES if matches_spelling(word, each)), None)
    if spelling is None:
        known = ", ".join(sorted(each.lower() for each in _PLOT_TYPES))
        raise StataError(198, f"{word or text} is not an available twoway plot type; use {known}")
    plot_type = _PLOT_TYPES[spelling]
    declared = replace(
        call.command,
        layout="clauses",
        usage="varlist [if] [in]",
        options=f"{plot_type.options} {STYLE_OPTIONS} *",
        weights=plot_type.weights,
    )
    inner = replace(call, command=declared, text=text[len(word) :].strip()).parse()
    inner.options = Options.match([*inner.clauses.options, *extra], declared.options)
    return spelling, inner


def read_overlay(call: Call, text: str, notes: Notes, series: int = 0) -> Overlay:
    texts, common = _split_plots(text)
    if not texts:
        raise StataError(198, "name a plot, as in twoway (scatter y x) (lfit y x)")
    rows, shared = replace(call, clauses=parse_clauses("")).rows(), list[Option]()
    for clauses in map(parse_clauses, common):
        if clauses.body or clauses.using or clauses.weight:
            raise StataError(198, "only if, in and options may stand outside the plots")
        rows &= replace(call, clauses=clauses).rows()
        shared += clauses.options
    # A lone plot may have its own options after the parentheses.
    extra, shared = (shared, []) if len(texts) == 1 else ([], shared)
    plots, options = [], list[Option]()
    for each in texts:
        spelling, inner = _plot_call(call, each, extra)
        request = Request(inner, spelling.lower(), rows & inner.rows(), series, notes)
        plots.append(_PLOT_TYPES[spelling].build(request))
        series += plots[-1].n_series
        options += inner.options.others
    return Overlay(plots, options + shared)


def overlaid(plots: Sequence[Plot]) -> Graph:
    axes = [(p.y, p.x) if p.layers[0].horizontal else (p.x, p.y) for p in plots]
    layers = tuple(layer for plot in plots for layer in plot.layers)
    return Graph(layers, shared_axis([x for x, _ in axes]), shared_axis([y for _, y in axes]))


def added_plots(call: Call, notes: Notes, series: int) -> Overlay:
    """What addplot() asks for."""
    if "addplot" not in call.options:
        return Overlay([], [])
    return read_overlay(call, call.options.raw("addplot"), notes, series)


def _draw(session: Session, call: Call, text: str) -> None:
    notes = Notes()
    overlay = read_overlay(call, text, notes)
    present(session, overlaid(overlay.plots), Options({}), notes, overlay.options)


@command(
    "TWoway|GRaph TWoway",
    usage="(plot varlist [if] [in] [weight] [, options]) (...) [if] [in]",
    example="twoway (scatter lwage educ, mcolor(%30)) (lfit lwage educ), legend(off)",
    **_DECLARED,
)
def twoway(session: Session, call: Call) -> None:
    """Overlay plots on one pair of axes. Put each in parentheses, or separate them with ||.

    scatter, line, connected y... x    sort connect() cmissing() mlabel()
    bar, area, spike y... x            horizontal base() barwidth()
    rarea, rcap, rspike, rline a b x   sort horizontal
    lfit, qfit y x                     range() n()
    lfitci, qfitci y x                 level() stdf ciplot() nofit
    lpoly y x                          kernel() degree() bwidth() n()
    function y = f(x)                  range() n() horizontal
    histogram x                        bin() width() start() discrete percent
    kdensity x                         kernel() bwidth() range() n() area()
    """
    _draw(session, call, call.text)


@command(
    "SCatter",
    usage="yvars xvar [if] [in] [|| plot ...]",
    example="scatter lwage exper || qfit lwage exper",
    **_DECLARED,
)
def scatter(session: Session, call: Call) -> None:
    """A scatterplot; short for twoway scatter."""
    _draw(session, call, f"scatter {call.text}")


@command(
    "line",
    usage="yvars xvar [if] [in] [|| plot ...]",
    example="line expersq exper, sort",
    **_DECLARED,
)
def line(session: Session, call: Call) -> None:
    """Join observations in the order of the data or, with sort, of x; short for twoway line."""
    _draw(session, call, f"line {call.text}")
