"""Plots of curves: regression lines, local polynomials and functions."""

from dataclasses import replace

import numpy as np

from stata_cf.commands.graphs.axes import source_label, variable_axis
from stata_cf.commands.graphs.intervals import interval_kind
from stata_cf.commands.graphs.plots import Plot, PlotType, Request, positive_option
from stata_cf.commands.graphs.styles import nested_options, style_of
from stata_cf.data.dataset import Dataset
from stata_cf.data.missing import to_nan
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.smoothing import (
    KERNELS,
    local_polynomial,
    polynomial_bandwidth,
    polynomial_fit,
)
from stata_cf.postestimation.inference import critical_value
from stata_cf.render.graphs.description import Axis, Layer, Text
from stata_cf.render.graphs.palette import series_colour
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.syntax.options import Options

_KERNEL_SPELLINGS = "EPanechnikov epan2 BIweight COSine GAUssian PARzen RECtangle TRIangle"
_HIGHEST_DEGREE = 6


def kernel_name(options: Options) -> str:
    return options.choice("kernel", _KERNEL_SPELLINGS, "epanechnikov")


def _with_interval(request: Request, line: Layer, se: Array, df: float) -> list[Layer]:
    options, colour = request.options, series_colour(request.series)
    if df < 1:
        raise StataError(2001, "insufficient observations for a confidence interval")
    level = options.real("level", request.call.session.settings.level, 10, 99.99)
    margin, kind = critical_value(level, df) * se, interval_kind(options.raw("ciplot", "rarea"))
    # As in Stata, the line and fill options style the band, and the cl options the fit.
    style = style_of(options, kind, colour, request.notes, band=True)
    band = Layer(kind, line.x, line.y - margin, line.y + margin, f"{level:g}% CI", style)
    own = [f"{name[1:]}({options.raw(name)})" for name in options.names if name.startswith("cl")]
    fit_options = nested_options(own, request.notes)
    line = replace(line, style=style_of(fit_options, "line", colour, request.notes))
    return [band] if "nofit" in options else [band, line]


def _regression(request: Request) -> Plot:
    outcome, across = request.sources("yvar xvar")
    (y, x), weights = request.complete_cases([outcome, across])
    grid = request.grid(x.min(), x.max(), 100)
    counts = weights.dense() * (weights.n_obs / weights.total)
    fit = polynomial_fit(x, y, counts, grid, 2 if request.name[0] == "q" else 1)
    layers = [Layer("line", grid, fit.fitted, label="Fitted values", style=request.style("line"))]
    if request.name.endswith("ci"):
        forecast = request.options.one_of("stdp stdf") == "stdf"
        if forecast and weights.kind == "aweight":
            raise StataError(198, "option stdf not allowed with aweights")
        se = np.sqrt(fit.se**2 + forecast * fit.residual_variance)
        layers = _with_interval(request, layers[0], se, fit.df_residual)
    return Plot(layers, variable_axis(request.data, across), variable_axis(request.data, outcome))


def _local_polynomial(request: Request) -> Plot:
    (outcome, across), options, data = request.sources("yvar xvar"), request.options, request.data
    (y, x), weights = request.complete_cases([outcome, across])
    kernel, degree = KERNELS[kernel_name(options)], options.integer("degree", 0, 0, _HIGHEST_DEGREE)
    bandwidth = positive_option(options, "bwidth", 0) or polynomial_bandwidth(
        x, y, weights.dense(), kernel, degree
    )
    if not 0 < bandwidth < np.inf:
        raise StataError(498, "lpoly has no rule-of-thumb bandwidth for these data; give bwidth()")
    grid = request.grid(x.min(), x.max(), int(min(weights.n_obs, 50)))
    fitted = local_polynomial(x, y, weights.dense(), grid, kernel, bandwidth, degree)
    if (n_gaps := np.isnan(fitted).sum()) == len(grid):
        raise StataError(498, f"lpoly: the bandwidth {bandwidth:g} is too narrow to fit anything")
    if n_gaps:
        request.notes.add(f"lpoly has too little data at {n_gaps} of {len(grid)} points")
    label = f"lpoly smooth: {source_label(data, outcome)}"
    layer = Layer("line", grid, fitted, label=label, style=request.style("line"))
    return Plot([layer], variable_axis(data, across), variable_axis(data, outcome))


def _function(request: Request) -> Plot:
    session, clauses = request.call.session, request.call.clauses
    if not request.rows.all():
        raise StataError(101, "if and in not allowed with function; use range()")
    name, expression = (
        ("y", clauses.body) if clauses.right is None else (clauses.left, clauses.right)
    )
    if not expression:
        raise StataError(198, "function needs an expression in x, as in function y = x^2")
    grid, data = request.grid(0, 1, 300), session.data
    session.data = Dataset.of([Variable.of("x", grid, "double")])
    try:
        values = to_nan(numeric_column(session, expression))
    finally:
        session.data = data
    layer = Layer("line", grid, values, None, name, request.style("line"), request.horizontal)
    return Plot([layer], Axis(Text("x")), Axis(Text(name)))


_FIT = PlotType(_regression, "Range(numlist) n(#)", "aweight fweight pweight")
_FIT_WITH_INTERVAL = PlotType(
    _regression,
    f"{_FIT.options} LEVel(#) stdp stdf NOFIT CIPlot(type) CLColor(color) CLWidth(width) "
    "CLPattern(style)",
    "aweight fweight",
)
FITTED_PLOTS = {
    "lfit": _FIT,
    "qfit": _FIT,
    "lfitci": _FIT_WITH_INTERVAL,
    "qfitci": _FIT_WITH_INTERVAL,
    "lpoly": PlotType(
        _local_polynomial, "Kernel(kernel) BWidth(#) DEGree(#) n(#)", "aweight fweight"
    ),
    "FUNction": PlotType(_function, "RAnge(numlist) n(#) HORizontal"),
}
