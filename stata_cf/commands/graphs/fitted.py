"""Plots of curves: regression lines and functions."""

from dataclasses import replace

import numpy as np

from stata_cf.commands.graphs.axes import variable_axis
from stata_cf.commands.graphs.intervals import interval_kind
from stata_cf.commands.graphs.plots import Plot, PlotType, Request
from stata_cf.commands.graphs.styles import nested_options, style_of
from stata_cf.data.dataset import Dataset
from stata_cf.data.missing import to_nan
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.smoothing import (
    polynomial_fit,
)
from stata_cf.postestimation.inference import critical_value
from stata_cf.render.graphs.description import Axis, Layer, Text
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.syntax.options import Options

_KERNEL_SPELLINGS = "EPanechnikov epan2 BIweight COSine GAUssian PARzen RECtangle TRIangle"


def kernel_name(options: Options) -> str:
    return options.choice("kernel", _KERNEL_SPELLINGS, "epanechnikov")


def with_interval(request: Request, line: Layer, se: Array, df: float | None) -> list[Layer]:
    options, series = request.options, request.series
    if df is not None and df < 1:
        raise StataError(2001, "insufficient observations for a confidence interval")
    level = options.real("level", request.call.session.settings.level, 10, 99.99)
    margin, kind = critical_value(level, df) * se, interval_kind(options.raw("ciplot", "rarea"))
    # As in Stata, the line and fill options style the band, and the cl options the fit.
    style = style_of(options, kind, series, request.notes, band=True)
    band = Layer(kind, line.x, line.y - margin, line.y + margin, f"{level:g}% CI", style)
    own = [f"{name[1:]}({options.raw(name)})" for name in options.names if name.startswith("cl")]
    fit_options = nested_options(own, request.notes)
    line = replace(line, style=style_of(fit_options, "line", series, request.notes))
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
        layers = with_interval(request, layers[0], se, fit.df_residual)
    return Plot(layers, variable_axis(request.data, across), variable_axis(request.data, outcome))


def _function(request: Request) -> Plot:
    session, clauses = request.call.session, request.call.clauses
    if not (request.rows if request.all_rows is None else request.all_rows).all():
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


INTERVAL_OPTIONS = "LEVel(#) NOFIT CIPlot(type) CLColor(color) CLWidth(width) CLPattern(style)"
_FIT = PlotType(_regression, "Range(numlist) n(#)", "aweight fweight pweight")
_FIT_WITH_INTERVAL = PlotType(
    _regression, f"{_FIT.options} stdp stdf {INTERVAL_OPTIONS}", "aweight fweight"
)
FITTED_PLOTS = {
    "lfit": _FIT,
    "qfit": _FIT,
    "lfitci": _FIT_WITH_INTERVAL,
    "qfitci": _FIT_WITH_INTERVAL,
    "FUNction": PlotType(_function, "RAnge(numlist) n(#) HORizontal"),
}
