"""Plots of smoothers: local polynomials and lowess."""

from dataclasses import dataclass

import numpy as np

from stata_cf.commands.graphs.axes import source_label, variable_axis
from stata_cf.commands.graphs.fitted import INTERVAL_OPTIONS, kernel_name, with_interval
from stata_cf.commands.graphs.plots import Plot, PlotType, Request, positive_option
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.smoothing import (
    KERNELS,
    local_polynomial,
    local_variance,
    local_variance_factor,
    lowess,
    polynomial_bandwidth,
)
from stata_cf.render.graphs.description import Axis, Layer, Text

LPOLY_OPTIONS = "Kernel(kernel) BWidth(#) DEGree(#) n(#)"
LOWESS_OPTIONS = "BWidth(#) Mean NOWeight Adjust LOgit"
_HIGHEST_DEGREE = 6


@dataclass(frozen=True, eq=False)
class LocalFit:
    grid: Array
    fitted: Array
    degree: int
    bandwidth: float
    # Only if standard errors were asked for.
    se: Array | None = None
    pilot_bandwidth: float | None = None


def local_fit(request: Request, with_se: bool, grid: Array | None = None) -> LocalFit:
    options = request.options
    (y, x), weights = request.complete_cases(request.sources("yvar xvar"))
    kernel, degree = KERNELS[kernel_name(options)], options.integer("degree", 0, 0, _HIGHEST_DEGREE)
    w, typed = weights.dense(), positive_option(options, "bwidth", 0)
    rule = polynomial_bandwidth(x, y, w, kernel, degree) if with_se or not typed else np.nan
    if not 0 < (bandwidth := typed or rule) < np.inf:
        raise StataError(498, "lpoly has no rule-of-thumb bandwidth for these data; give bwidth()")
    grid = request.grid(x.min(), x.max(), int(min(weights.n_obs, 50))) if grid is None else grid
    fitted = local_polynomial(x, y, w, grid, kernel, bandwidth, degree)
    if (n_gaps := np.isnan(fitted).sum()) == len(grid):
        raise StataError(498, f"lpoly: the bandwidth {bandwidth:g} is too narrow to fit anything")
    if n_gaps:
        request.notes.add(f"lpoly has too little data at {n_gaps} of {len(grid)} points")
    if not with_se:
        return LocalFit(grid, fitted, degree, bandwidth)
    pilot = positive_option(options, "pwidth", 1.5 * (rule if 0 < rule < np.inf else bandwidth))
    variance = local_variance(x, y, w, grid, kernel, pilot, degree + 2, weights.kind == "fweight")
    se = np.sqrt(variance * local_variance_factor(x, w, grid, kernel, bandwidth, degree))
    if n_more := np.isnan(se).sum() - n_gaps:
        request.notes.add(f"lpoly has no standard error at {n_more} points; raise pwidth()")
    return LocalFit(grid, fitted, degree, bandwidth, se, pilot)


def local_plot(request: Request, fit: LocalFit) -> Plot:
    (outcome, across), data = request.sources("yvar xvar"), request.data
    label = f"lpoly smooth: {source_label(data, outcome)}"
    line = Layer("line", fit.grid, fit.fitted, label=label, style=request.style("line"))
    layers = [line] if fit.se is None else with_interval(request, line, fit.se, None)
    return Plot(layers, variable_axis(data, across), variable_axis(data, outcome))


def _local_polynomial(request: Request) -> Plot:
    return local_plot(request, local_fit(request, request.name == "lpolyci"))


def lowess_bandwidth(request: Request) -> float:
    return positive_option(request.options, "bwidth", 0.8)


def lowess_values(request: Request) -> tuple[Array, Array]:
    """x and the smooth of y, for the complete cases in the order of the data."""
    (y, x), _ = request.complete_cases(request.sources("yvar xvar"))
    options, order, smooth = request.options, np.argsort(x, kind="stable"), np.empty(len(x))
    share = min(lowess_bandwidth(request), 3)
    smooth[order] = lowess(
        x[order], y[order], share, "mean" not in options, "noweight" not in options
    )
    if "adjust" in options:
        if not smooth.mean():
            raise StataError(498, "adjust cannot rescale a smooth whose mean is zero")
        smooth *= y.mean() / smooth.mean()
    if "logit" in options:
        if y.min() < 0 or y.max() > 1 or len(y) < 2:
            raise StataError(459, "option logit needs an outcome that lies between 0 and 1")
        smooth = np.select([smooth < 1e-4, smooth > 0.9999], [1 / len(y), 1 - 1 / len(y)], smooth)
        smooth = np.log(smooth / (1 - smooth))
    return x, smooth


def lowess_plot(request: Request, values: tuple[Array, Array] | None = None) -> Plot:
    (outcome, across), data = request.sources("yvar xvar"), request.data
    x, smooth = values or lowess_values(request)
    order, label = np.argsort(x, kind="stable"), source_label(data, outcome)
    layer = Layer("line", x[order], smooth[order], None, f"lowess: {label}", request.style("line"))
    is_logit = "logit" in request.options
    y_axis = Axis(Text(f"Logit of {label}")) if is_logit else variable_axis(data, outcome)
    return Plot([layer], variable_axis(data, across), y_axis)


SMOOTHED_PLOTS = {
    "lpoly": PlotType(_local_polynomial, LPOLY_OPTIONS, "aweight fweight"),
    "lpolyci": PlotType(
        _local_polynomial, f"{LPOLY_OPTIONS} PWidth(#) {INTERVAL_OPTIONS}", "aweight fweight"
    ),
    "lowess": PlotType(lowess_plot, f"{LOWESS_OPTIONS} sort"),
}
