"""tsline, xtline and rvfplot: twoway graphs whose variables are implied."""

from dataclasses import replace

from stata_cf.commands.data.generate import spread
from stata_cf.commands.graphs.cosmetics import Notes
from stata_cf.commands.graphs.finishing import GRAPH_OPTIONS
from stata_cf.commands.graphs.intervals import plot_kind
from stata_cf.commands.graphs.observed import MARKER_LABELS, OBSERVED_PLOTS
from stata_cf.commands.graphs.panels import BY_OPTION, labelled_groups
from stata_cf.commands.graphs.plots import Plot, PlotType, Request
from stata_cf.commands.graphs.styles import STYLE_OPTIONS, nested_options, numbered_options
from stata_cf.commands.graphs.twoway import (
    TWOWAY_OPTIONS,
    Overlay,
    added_plots,
    draw_twoway,
    graph_options,
    present_overlay,
)
from stata_cf.commands.results.current import current_estimate, current_fit, current_model
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable
from stata_cf.design.frame import Frame
from stata_cf.design.panels import panel_variable
from stata_cf.design.time_series import TimeSettings
from stata_cf.errors import StataError
from stata_cf.estimators.index.regress import LeastSquaresFit
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import estimation_sample
from stata_cf.syntax.clauses import Option
from stata_cf.syntax.options import Options


@command(
    "tsline",
    usage="varlist [if] [in] [|| plot ...]",
    layout="raw",
    options=TWOWAY_OPTIONS,
    example="bcuse phillips, clear\ntsset year\ntsline inf unem",
)
def tsline(session: Session, call: Call) -> None:
    """Lines against the time variable; short for twoway tsline.

    tline(), tlabel() and tscale() take dates such as 2001q3 or 15jan2001.

    Options:
      yaxis  The y axis to use: 1, 2 or both
      by     Draw a panel for each group
    """
    draw_twoway(call, f"tsline {call.text}")


def _panel_line(label: str, alone: bool) -> PlotType:
    def build(request: Request) -> Plot:
        plot = OBSERVED_PLOTS["LIne"].build(request)
        names = [label if alone else f"{label}: {layer.label}" for layer in plot.layers]
        layers = [replace(each, label=name) for each, name in zip(plot.layers, names, strict=True)]
        return replace(plot, layers=layers)

    return PlotType(build)


@command(
    "xtline",
    usage="varlist [if] [in]",
    options="OVerlay i(varname) t(varname) BYOPts(suboptions) recast(type) CMISsing(y|n) "
    f"addplot(plots) {STYLE_OPTIONS} {GRAPH_OPTIONS} *",
    example="bcuse wagepan, clear\nkeep in 1/24\nxtset nr year\nxtline lwage, overlay",
)
def xtline(session: Session, call: Call) -> None:
    """Lines against time: a graph for each panel or, with overlay, one graph for all.

    i() and t() stand in for xtset. With overlay, plot#opts() styles one panel's line.

    Options:
      overlay   Draw all the panels in one graph
      i         The panel variable, in place of xtset's
      t         The time variable, in place of xtset's
      byopts    Suboptions of by() for the panels
      recast    Draw as this kind of plot
      cmissing  With n, break the lines at missing values
      addplot   Add these twoway plots
    """
    options, notes, data = call.options, Notes(), session.data
    if ("i" in options) != ("t" in options):
        raise StataError(198, "options i() and t() must be given together")
    if "i" in options:
        panel, time = (call.variable(options.raw(name)).name for name in "it")
    elif (panel := panel_variable(data)) and (time := TimeSettings.of(data).time) not in data:
        raise StataError(459, "must specify timevar; use xtset, or i() and t()")
    kind = plot_kind(options.raw("recast", "line"), "LIne CONnected SCatter bar area spike")
    request = Request(call, "xtline", call.rows() & ~data[panel].missing(), 0, notes)
    alone = len(request.sources("yvar", several=True)) == 1
    clauses, added = replace(call.clauses, body=f"{call.body} {time}"), added_plots(call, notes, 0)

    def lines(own: Options, rows: Array) -> Request:
        inner = replace(call, clauses=clauses, options=own.with_option("sort"))
        return Request(inner, kind, rows, 0, notes)

    more = [*added.options, *graph_options(call)]
    if "overlay" in options:
        options.forbid("byopts", "with overlay")
        groups = list(labelled_groups(call, [data[panel]], request.rows))
        numbered, rest = numbered_options(options, len(groups), "plot")
        more = [option for option in more if option in rest.others or option not in options.others]
        requests = []
        for number, (rows, label) in enumerate(groups, 1):
            own, styled = options, nested_options(numbered.get(f"plot{number}", []), notes)
            for name in styled.names:
                own = own.with_option(name, styled.raw(name))
            requests.append((_panel_line(label, alone), lines(own, rows)))
    else:
        requests = [(OBSERVED_PLOTS["LIne"], lines(options, request.rows))]
        more.append(Option("by", f"{panel}, {options.raw('byopts')}"))
    present_overlay(call, Overlay([*requests, *added.requests], more), notes)


@command(
    "rvfplot",
    options=f"addplot(plots) {MARKER_LABELS} {BY_OPTION} {STYLE_OPTIONS} {GRAPH_OPTIONS} *",
    example="bcuse card, clear\nquietly regress lwage educ exper\nrvfplot, yline(0)",
)
def rvfplot(session: Session, call: Call) -> None:
    """Residuals against fitted values in the estimation sample, after regress.

    Options:
      addplot     Add these twoway plots
      mlabel      Label the markers with this variable
      mlabformat  Format of the markers' labels
      by          Draw a panel for each group
    """
    if current_fit(session, LeastSquaresFit, "rvfplot").regression.problem.absorber:
        raise StataError(301, "rvfplot is not available after absorbed effects; use predict")
    model, b = current_model(session, "rvfplot"), current_estimate(session).all_b
    rows, data, notes = estimation_sample(session), session.data, Notes()
    if not rows.any():
        raise StataError(2000, "no observations: the estimation sample is no longer in memory")
    variables = [
        Variable.of(
            session.unique_name(),
            spread(
                from_nan(model.prediction(statistic, {}).compute(Frame.of(data, rows), b)), rows
            ),
            "double",
            label,
        )
        for statistic, label in (("residuals", "Residuals"), ("xb", "Fitted values"))
    ]
    clauses = replace(call.clauses, body=" ".join(variable.name for variable in variables))
    request = Request(replace(call, clauses=clauses), "scatter", rows, 0, notes)
    added = added_plots(call, notes, 0)
    requests = [(OBSERVED_PLOTS["SCatter"], request), *added.requests]
    session.data = data.add(*variables)
    try:
        present_overlay(call, Overlay(requests, [*added.options, *graph_options(call)]), notes)
    finally:
        session.data = data
