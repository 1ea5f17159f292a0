"""histogram and kdensity."""

from dataclasses import replace

import numpy as np

from stata_cf.commands.graphs.axes import variable_axis
from stata_cf.commands.graphs.cosmetics import Notes
from stata_cf.commands.graphs.distributions import (
    DENSITY_OPTIONS,
    HISTOGRAM_OPTIONS,
    Distribution,
    bar_area,
    bins_of,
    histogram_plot,
)
from stata_cf.commands.graphs.finishing import GRAPH_OPTIONS, present
from stata_cf.commands.graphs.fitted import kernel_name
from stata_cf.commands.graphs.panels import BY_OPTION
from stata_cf.commands.graphs.plots import Plot, PlotType, Request
from stata_cf.commands.graphs.styles import STYLE_OPTIONS, nested_options, style_of
from stata_cf.commands.graphs.twoway import (
    Overlay,
    added_plots,
    graph_options,
    overlaid,
    present_overlay,
)
from stata_cf.data.dataset import Dataset
from stata_cf.data.display_format import number_text
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.graphs.description import Axis, Layer, Text
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session

_SHARED_OPTIONS = f"NORMal NORMOPts(options) addplot(plots) {STYLE_OPTIONS} {GRAPH_OPTIONS} *"
_CURVE_POINTS = 300


def _normal_curve(request: Request, distribution: Distribution, ends: Array, area: float) -> Layer:
    grid, notes = np.linspace(ends.min(), ends.max(), _CURVE_POINTS), request.notes
    style = style_of(nested_options(request.options.each("normopts"), notes), "line", 1, notes)
    heights = area * distribution.normal_density(grid)
    return Layer("line", grid, heights, None, "Normal density", style, request.horizontal)


def _bars_and_curves(request: Request) -> Plot:
    options, notes = request.options, request.notes
    distribution = Distribution.of(request)
    bins = bins_of(request)
    plot, (_, area) = (
        histogram_plot(request, distribution, bins),
        bar_area(distribution, bins, options),
    )
    ends, curves = bins.lower_edge + np.array([0, bins.count * bins.width]), []
    if "normal" in options or "normopts" in options:
        curves.append(_normal_curve(request, distribution, ends, area))
    if "kdensity" in options or "kdenopts" in options:
        inner = nested_options(options.each("kdenopts"), notes, "Kernel(kernel) BWidth|Width(#)")
        grid = np.linspace(ends[0], ends[1], _CURVE_POINTS)
        heights = area * distribution.density(grid, inner)
        style = style_of(inner, "line", 1 + len(curves), notes)
        curves.append(
            Layer("line", grid, heights, None, "Kernel density", style, request.horizontal)
        )
    # One curve explains itself; two need a legend.
    layers = [*plot.layers, *(replace(curve, in_legend=len(curves) > 1) for curve in curves)]
    return replace(plot, layers=layers, n_series=len(layers))


@command(
    "HISTogram",
    usage="varname [if] [in] [weight]",
    options=f"{HISTOGRAM_OPTIONS} KDENsity KDENOPts(options) {BY_OPTION} {_SHARED_OPTIONS}",
    weights="fweight",
    example="bcuse card, clear\nhistogram lwage, percent normal",
)
def histogram(session: Session, call: Call) -> None:
    """A histogram, with min(sqrt(N), 10 log10(N)) bins unless told otherwise.

    normal and kdensity add curves on the same scale as the bars.

    Options:
      bins        Number of bins
      width       Width of the bins
      start       Lower edge of the first bin
      discrete    Give each value a bin
      density     Scale the bars to a density (the default)
      fraction    Scale them to add to 1
      frequency   Show counts
      percent     Scale them to add to 100
      horizontal  Lay the bars on their side
      vertical    Stand the bars upright (the default)
      gap         Narrow the bars by this percentage
      barwidth    Width at which the bars are drawn
      binrescale  With by(), choose each panel's bins separately
      kdensity    Add a kernel density
      kdenopts    Options of the kernel density
      by          Draw a panel for each group
      normal      Add a normal density
      normopts    Style of the normal density
      addplot     Add these twoway plots
    """
    notes = Notes()
    request = Request(call, "histogram", call.rows(), 0, notes)
    bins, added = bins_of(request), added_plots(call, notes, 0)
    more = [*added.options, *graph_options(call)]
    overlay = Overlay([(PlotType(_bars_and_curves), request), *added.requests], more)
    present_overlay(call, overlay, notes)
    count = "" if bins.discrete else f"bin={bins.count}, "
    start, width = (number_text(value, "%10.0g") for value in (bins.start, bins.width))
    session.out.line(f"({count}start={start}, width={width})")


def _with_generated(call: Call, label: str, grid: Array, density: Array) -> Dataset:
    """The data with the points and densities in its first rows; with at(), the densities alone."""
    session, names = call.session, call.options.raw("generate").split()
    if len(names) != 2 and not (len(names) == 1 and "at" in call.options):
        raise StataError(198, "generate() takes two new names, or one together with at()")
    columns = [(grid, label), (density, f"Density: {label}")][-len(names) :]
    padding = np.full(session.data.n_rows - len(grid), np.nan)
    return session.data.add(
        *(
            Variable.of(name, from_nan(np.r_[values, padding]), "double", text)
            for name, (values, text) in zip(names, columns, strict=True)
        )
    )


def _evaluation_points(request: Request, distribution: Distribution, bandwidth: float) -> Array:
    options, values, n_rows = request.options, distribution.values, request.data.n_rows
    if options.one_of("at n") == "at":
        return request.call.variable(options.raw("at")).numbers()
    grid = request.grid(values.min() - bandwidth, values.max() + bandwidth, min(n_rows, 50))
    if len(grid) > n_rows and "generate" in options:
        raise StataError(198, f"generate() has room for only {n_rows:,} points; lower n()")
    return grid


@command(
    "kdensity",
    usage="varname [if] [in] [weight]",
    options=f"{DENSITY_OPTIONS} at(varname) Generate(newvars) NOGRaph {_SHARED_OPTIONS}",
    weights="fweight aweight",
    example="bcuse card, clear\nkdensity lwage, normal",
)
def kdensity(session: Session, call: Call) -> None:
    """A kernel density estimate, by default with the Epanechnikov kernel and Silverman's bandwidth.

    generate(x d) saves the points and the density. r(bwidth) is the bandwidth.

    Options:
      kernel    The kernel; epanechnikov by default
      bwidth    The bandwidth
      n         Number of points at which to estimate
      at        Estimate at this variable's values
      generate  Save the results in new variables
      nograph   Draw nothing
      normal    Add a normal density
      normopts  Style of the normal density
      addplot   Add these twoway plots
    """
    options, notes = call.options, Notes()
    request = Request(call, "kdensity", call.rows(), 0, notes)
    distribution = Distribution.of(request)
    bandwidth, kernel = distribution.bandwidth(options), kernel_name(options)
    points = _evaluation_points(request, distribution, bandwidth)
    if not (known := ~np.isnan(points)).any():
        raise StataError(2000, "no observations in at()")
    grid, places = np.unique(points[known], return_inverse=True)
    heights, density = distribution.density(grid, options), np.full(len(points), np.nan)
    density[known] = heights[places]
    x_axis, data = variable_axis(session.data, distribution.source), session.data
    if "generate" in options:
        data = _with_generated(call, x_axis.title.content, points, density)
    if "nograph" in options:
        notes.leftovers(options.others)
    else:
        title = "Kernel density estimate"
        layers = [Layer("line", grid, heights, label=title, style=request.style("line"))]
        if "normal" in options or "normopts" in options:
            layers.append(_normal_curve(request, distribution, grid, 1))
        added = added_plots(call, notes, len(layers))
        graph = overlaid([Plot(layers, x_axis, Axis(Text("Density"))), *added.plots])
        shown = f"{bandwidth:.4f}" if bandwidth >= 0.01 else f"{bandwidth:.3g}"
        note = Text(f"kernel = {kernel}, bandwidth = {shown}")
        present(
            session, replace(graph, title=Text(title), note=note), options, notes, added.options
        )
    session.data = data
    session.r = {"bwidth": bandwidth, "n": float(known.sum()), "kernel": kernel}
