"""lpoly and lowess."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stata_cf.commands.data.arguments import new_names
from stata_cf.commands.data.generate import spread
from stata_cf.commands.graphs.axes import source_label
from stata_cf.commands.graphs.cosmetics import Notes
from stata_cf.commands.graphs.finishing import GRAPH_OPTIONS
from stata_cf.commands.graphs.fitted import kernel_name
from stata_cf.commands.graphs.intervals import Series, interval_layer
from stata_cf.commands.graphs.observed import MARKER_LABELS, OBSERVED_PLOTS
from stata_cf.commands.graphs.panels import BY_OPTION
from stata_cf.commands.graphs.plots import Plot, PlotType, Request
from stata_cf.commands.graphs.smoothed import (
    LOWESS_OPTIONS,
    LPOLY_OPTIONS,
    LocalFit,
    local_fit,
    local_plot,
    lowess_bandwidth,
    lowess_plot,
    lowess_values,
)
from stata_cf.commands.graphs.styles import STYLE_OPTIONS, nested_options, style_of
from stata_cf.commands.graphs.twoway import Overlay, added_plots, graph_options, present_overlay
from stata_cf.data.dataset import Dataset
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable
from stata_cf.design.time_series import source_values
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import critical_value
from stata_cf.render.graphs.description import Graph, Text
from stata_cf.render.graphs.ticks import tick_text
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import Option

_SHARED_OPTIONS = (
    f"NOGRaph LINEOPts(options)... addplot(plots) {MARKER_LABELS} {STYLE_OPTIONS} {GRAPH_OPTIONS} *"
)


def _with_lineopts(request: Request, plot: Plot) -> Plot:
    """The command's own style options belong to the points."""
    inner = nested_options(request.options.each("lineopts"), request.notes)
    style = style_of(inner, "line", request.series, request.notes)
    return replace(plot, layers=[replace(plot.layers[0], style=style)])


def _present(
    request: Request, curve: Callable[[Request], Plot], points: bool, title: str, note: str
) -> None:
    call, notes = request.call, request.notes
    if "nograph" in call.options:
        notes.leftovers(call.options.others)
        call.options.forbid("saving name", "with nograph")
        call.session.out.lines(notes.lines)
        return
    added = added_plots(call, notes, 0)
    scatter = (OBSERVED_PLOTS["SCatter"], replace(request, name="scatter"))
    requests = [*[scatter] * points, (PlotType(curve), request), *added.requests]
    # The points and their smooth need no legend.
    plain = [Option("legend", "off")] * (not added.requests and "legend" not in call.options)
    overlay = Overlay(requests, [*plain, *added.options, *graph_options(call)])
    present_overlay(call, overlay, notes, Graph((), title=Text(title), note=Text(note)))


def _complete(call: Call, name: str) -> Request:
    request = Request(call, name, call.rows(), 0, Notes())
    columns = [source_values(request.data, source) for source in request.sources("yvar xvar")]
    return replace(request, rows=call.weights(request.rows & ~np.isnan(columns).any(axis=0))[0])


def _with_generated(request: Request, fit: LocalFit, places: Array | None) -> Dataset:
    """The results fill the first rows or, with at(), the rows that `places` leads to."""
    call, data = request.call, request.data
    outcome, across = (source_label(data, source) for source in request.sources("yvar xvar"))
    columns: list[tuple[str, Array, str]] = []
    if "generate" in call.options:
        count = 1 if places is not None and len(call.options.raw("generate").split()) == 1 else 2
        found = [(fit.grid, across), (fit.fitted, f"lpoly smooth: {outcome}")][-count:]
        names = new_names(call, "generate", count)
        columns += [(name, *each) for name, each in zip(names, found, strict=True)]
    if "se" in call.options and fit.se is not None:
        columns.append((new_names(call, "se", 1)[0], fit.se, "lpoly standard error"))
    if places is None:
        if columns and len(fit.grid) > data.n_rows:
            raise StataError(198, f"the data have room for only {data.n_rows:,} points; lower n()")
        places = np.minimum(np.arange(data.n_rows), len(fit.grid))
    return data.add(
        *(
            Variable.of(name, from_nan(np.append(values, np.nan)[places]), "double", label)
            for name, values, label in columns
        )
    )


@command(
    "lpoly",
    usage="yvar xvar [if] [in] [weight]",
    options=f"{LPOLY_OPTIONS} at(varname) GENerate(newvars) se(newvar) ci Level(#) PWidth(#) "
    f"NOSCatter CIOPts(options)... {_SHARED_OPTIONS}",
    weights="aweight fweight",
    example="bcuse card, clear\nlpoly lwage exper, degree(1) ci",
)
def lpoly(session: Session, call: Call) -> None:
    """A kernel-weighted local polynomial of y on x, by default a local mean.

    generate(x s) saves the points and the smooth, and se() its standard error. The variance of y
    comes from a fit two degrees higher, with the bandwidth pwidth().

    Options:
      kernel      The kernel; epanechnikov by default
      bwidth      The bandwidth
      degree      Degree of the local polynomial; 0 by default
      n           Number of points at which to estimate
      at          Estimate at this variable's values
      generate    Save the results in new variables
      se          Save the standard errors
      ci          Add a confidence band
      pwidth      Bandwidth of the pilot fit for standard errors
      noscatter   Leave out the points
      ciopts      Style of the band
      nograph     Draw nothing
      lineopts    Style of the smooth
      addplot     Add these twoway plots
      mlabel      Label the markers with this variable
      mlabformat  Format of the markers' labels
    """
    options, request, grid, places = call.options, _complete(call, "lpoly"), None, None
    if options.one_of("at n") == "at":
        points = call.variable(options.raw("at")).numbers()
        if not len(grid := np.unique(points[~np.isnan(points)])):
            raise StataError(2000, "no observations in at()")
        places = np.searchsorted(grid, points)
    asked = any(name in options for name in ("ci", "level", "ciopts"))
    with_band = asked or ("pwidth" in options and "se" not in options)
    fit = local_fit(request, with_band or "se" in options, grid)
    data, level = (
        _with_generated(request, fit, places),
        options.real("level", session.settings.level, 10, 99.99),
    )

    def curve(request: Request) -> Plot:
        plot = _with_lineopts(request, local_plot(request, replace(fit, se=None)))
        if fit.se is None or not with_band:
            return plot
        margin, notes = critical_value(level, None) * fit.se, request.notes
        ends = fit.fitted - margin, fit.fitted + margin
        inner = nested_options(options.each("ciopts"), notes, "recast(type)")
        series = Series(f"{level:g}% CI", fit.grid, fit.fitted, *ends)
        band = interval_layer(series, "rarea", inner, plot.layers[0], notes)
        return replace(plot, layers=[band, *plot.layers])

    kernel = kernel_name(options)
    note = f"kernel = {kernel}, degree = {fit.degree}, bandwidth = {fit.bandwidth:.4g}"
    note += f", pwidth = {fit.pilot_bandwidth:.4g}" if fit.pilot_bandwidth else ""
    _present(request, curve, "noscatter" not in options, "Local polynomial smooth", note)
    session.data = data
    session.r = {
        "degree": float(fit.degree),
        "ngrid": float(len(fit.grid)),
        "bwidth": fit.bandwidth,
        "kernel": kernel,
    }
    if fit.pilot_bandwidth:
        session.r["pwidth"] = fit.pilot_bandwidth


@command(
    "lowess",
    usage="yvar xvar [if] [in]",
    options=f"{LOWESS_OPTIONS} GENerate(newvar) {BY_OPTION} {_SHARED_OPTIONS}",
    example="bcuse card, clear\nlowess lwage exper, bwidth(.5)",
)
def lowess(session: Session, call: Call) -> None:
    """A locally weighted regression of y on x, each from the share bwidth() of the data.

    generate() saves the smooth at each observation.

    Options:
      bwidth      The bandwidth
      mean        Use running means, not lines
      noweight    Do not use tricube weights
      adjust      Scale the smooth to the mean of y
      logit       Show the smooth as logits
      generate    Save the results in new variables
      by          Draw a panel for each group
      nograph     Draw nothing
      lineopts    Style of the smooth
      addplot     Add these twoway plots
      mlabel      Label the markers with this variable
      mlabformat  Format of the markers' labels
    """
    options, request, data = call.options, _complete(call, "lowess"), session.data
    if "by" in options:
        options.forbid("generate nograph", "with by(); use if for each group")
    values = lowess_values(request)
    if "generate" in options:
        (name,) = new_names(call, "generate", 1)
        label = f"lowess: {source_label(data, request.sources('yvar xvar')[0])}"
        smooth = spread(values[1], request.rows)
        data = data.add(Variable.of(name, smooth, session.settings.type, label))

    def curve(request: Request) -> Plot:
        whole = request.all_rows is None
        return _with_lineopts(request, lowess_plot(request, values if whole else None))

    note = f"bandwidth = {tick_text(lowess_bandwidth(request))}"
    _present(request, curve, "logit" not in options, "Lowess smoother", note)
    session.data = data
