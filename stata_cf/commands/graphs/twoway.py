"""twoway, scatter and line: splitting an overlay into its plots, and putting them together."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stata_cf.commands.graphs.axes import shared_axis
from stata_cf.commands.graphs.cosmetics import Notes
from stata_cf.commands.graphs.distributions import DISTRIBUTION_PLOTS
from stata_cf.commands.graphs.finishing import GRAPH_OPTIONS, gathered
from stata_cf.commands.graphs.fitted import FITTED_PLOTS
from stata_cf.commands.graphs.observed import OBSERVED_PLOTS
from stata_cf.commands.graphs.panels import BY_OPTION, TOO_LITTLE_DATA, emptied, present_by
from stata_cf.commands.graphs.plots import Plot, PlotType, Request
from stata_cf.commands.graphs.smoothed import SMOOTHED_PLOTS
from stata_cf.commands.graphs.styles import STYLE_OPTIONS
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.graphs.description import Graph
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import Option, parse_clauses, parse_pieces
from stata_cf.syntax.options import Options, declare_options, find_spec
from stata_cf.syntax.words import matches_spelling

_PLOT_TYPES = OBSERVED_PLOTS | FITTED_PLOTS | DISTRIBUTION_PLOTS | SMOOTHED_PLOTS
TWOWAY_OPTIONS = f"{STYLE_OPTIONS} YAXis(numlist) {BY_OPTION} {GRAPH_OPTIONS}"
_DECLARED = {"layout": "raw", "options": TWOWAY_OPTIONS}


@dataclass(frozen=True)
class Overlay:
    # Each plot's type and what it is asked for.
    requests: list[tuple[PlotType, Request]]
    # Those that no plot took, wherever they were typed.
    options: list[Option]

    @cached_property
    def plots(self) -> list[Plot]:
        plots: list[Plot] = []
        for plot_type, request in self.requests:
            series = request.series + sum(plot.n_series for plot in plots)
            plots.append(_built(plot_type, replace(request, series=series)))
        return plots

    def within(self, group: Array, label: str) -> list[Plot]:
        """For one panel. A plot that has too little data there keeps its place in the legend."""
        plots: list[Plot] = []
        for (plot_type, request), whole in zip(self.requests, self.plots, strict=True):
            series = request.series + sum(plot.n_series for plot in plots)
            part = replace(request, rows=request.rows & group, series=series, all_rows=request.rows)
            try:
                plots.append(replace(whole, layers=_built(plot_type, part).layers))
            except StataError as error:
                if error.code not in TOO_LITTLE_DATA:
                    raise
                request.notes.add(f"{request.name} is left out of the panel {label}: {error}")
                plots.append(replace(whole, layers=[emptied(layer) for layer in whole.layers]))
        return plots


def _built(plot_type: PlotType, request: Request) -> Plot:
    plot, numbers = plot_type.build(request), sorted({*request.options.numlist("yaxis")} or {1})
    if not set(numbers) <= {1, 2}:
        raise StataError(198, "yaxis() takes 1, 2 or both: a graph has at most two y axes")
    y_axes = tuple(map(int, numbers))
    return replace(plot, layers=[replace(layer, y_axes=y_axes) for layer in plot.layers])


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
        options=f"{plot_type.options} {STYLE_OPTIONS} YAXis(numlist) *",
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
    requests, options = [], list[Option]()
    for each in texts:
        spelling, inner = _plot_call(call, each, extra)
        request = Request(inner, spelling.lower(), rows & inner.rows(), series, notes)
        requests.append((_PLOT_TYPES[spelling], request))
        options += inner.options.others
    return Overlay(requests, options + shared)


def check_twoway(call: Call, text: str) -> None:
    """Refuse the plot types and options that drawing would, without looking at the data."""
    texts, common = _split_plots(text)
    shared = [option for each in common for option in parse_clauses(each).options]
    extra, options = (shared, []) if len(texts) == 1 else ([], shared)
    options += [o for each in texts for o in _plot_call(call, each, extra)[1].options.others]
    Notes().leftovers(Options.match(options, f"{BY_OPTION} {GRAPH_OPTIONS} *").others)


def overlaid(plots: Sequence[Plot]) -> Graph:
    axes = [(p.y, p.x) if p.layers[0].horizontal else (p.x, p.y) for p in plots]
    layers = tuple(layer for plot in plots for layer in plot.layers)
    left, right = (
        [y for (_, y), plot in zip(axes, plots, strict=True) if number in plot.layers[0].y_axes]
        for number in (1, 2)
    )
    if not left:
        layers, left = tuple(replace(each, y_axes=(1, 2)) for each in layers), right
        first = replace(shared_axis(left), visible=False)
    else:
        first = shared_axis(left)
    second = replace(shared_axis(right), grid=False) if right else None
    return Graph(layers, shared_axis([x for x, _ in axes]), first, y2=second)


def added_plots(call: Call, notes: Notes, series: int) -> Overlay:
    """What addplot() asks for."""
    if "addplot" not in call.options:
        return Overlay([], [])
    return read_overlay(call, call.options.raw("addplot"), notes, series)


def graph_options(call: Call) -> list[Option]:
    """Those of a command's options that are not about its own plot."""
    specs = declare_options(f"{GRAPH_OPTIONS} {BY_OPTION}")
    return [
        option
        for option in call.clauses.options
        if option in call.options.others
        or find_spec(declare_options(call.command.options), option) in specs
    ]


def present_overlay(
    call: Call, overlay: Overlay, notes: Notes, captions: Graph | None = None
) -> None:
    """As one graph or, with by(), as panels. `captions` has a command's default title and note."""
    by = Options.match(overlay.options, f"{BY_OPTION} *")
    options, whole = gathered(call.session, Options({}), notes, by.others), overlaid(overlay.plots)
    if captions and "by" not in by:
        whole = replace(whole, title=captions.title, note=captions.note)
    rows = np.zeros(call.session.data.n_rows, dtype=bool)
    for _, request in overlay.requests:
        rows |= request.rows & (request.name not in ("function", "scatteri"))

    def panel(group: Array, label: str) -> Graph:
        return replace(whole, layers=overlaid(overlay.within(group, label)).layers)

    present_by(call, by.each("by"), rows, whole, panel, options, notes)


def draw_twoway(call: Call, text: str) -> None:
    notes = Notes()
    present_overlay(call, read_overlay(call, text, notes), notes)


@command(
    "TWoway|GRaph TWoway",
    usage="(plot varlist [if] [in] [weight] [, options]) (...) [if] [in]",
    example="bcuse card, clear\n"
    "twoway (scatter lwage educ, mcolor(%30)) (lfit lwage educ), legend(off)",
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
    lpolyci y x                        also level() pwidth() ciplot() nofit
    lowess y x                         bwidth() mean noweight adjust logit
    scatteri y x [(clock)] ["text"]    recast()
    tsline y..., tsrline a b           against the time variable
    function y = f(x)                  range() n() horizontal
    histogram x                        bin() width() start() discrete percent
    kdensity x                         kernel() bwidth() range() n() area()

    yaxis(2) puts a plot on a second y axis, and by() draws a panel for each group.

    Options:
      yaxis  The y axis to use: 1, 2 or both
      by     Draw a panel for each group
    """
    draw_twoway(call, call.text)


@command(
    "SCatter",
    usage="yvars xvar [if] [in] [|| plot ...]",
    example="bcuse card, clear\nscatter lwage exper || qfit lwage exper",
    **_DECLARED,
)
def scatter(session: Session, call: Call) -> None:
    """A scatterplot; short for twoway scatter.

    Options:
      yaxis  The y axis to use: 1, 2 or both
      by     Draw a panel for each group
    """
    draw_twoway(call, f"scatter {call.text}")


@command(
    "line",
    usage="yvars xvar [if] [in] [|| plot ...]",
    example="bcuse card, clear\nline expersq exper, sort",
    **_DECLARED,
)
def line(session: Session, call: Call) -> None:
    """Join observations in the order of the data or, with sort, of x; short for twoway line.

    Options:
      yaxis  The y axis to use: 1, 2 or both
      by     Draw a panel for each group
    """
    draw_twoway(call, f"line {call.text}")
