"""Plots of one variable's distribution: histograms and kernel densities."""

import math
from dataclasses import dataclass, replace

import numpy as np

from stata_cf.commands.graphs.axes import source_label, variable_axis
from stata_cf.commands.graphs.fitted import kernel_name
from stata_cf.commands.graphs.plots import MOST_POINTS, Plot, PlotType, Request, positive_option
from stata_cf.design.sources import Source
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.smoothing import KERNELS, density_bandwidth, kernel_density
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.graphs.description import Axis, Layer, Text
from stata_cf.syntax.options import Options

HISTOGRAM_OPTIONS = (
    "BINs(#) Width(#) start(#) Discrete DENsity FRACtion FREQuency percent HORizontal VERTical "
    "gap(#) BARWidth(#) BINRescale"
)
DENSITY_OPTIONS = "Kernel(kernel) BWidth|Width(#) n(#)"


@dataclass(frozen=True, eq=False)
class Distribution:
    source: Source
    values: Array
    weights: Weights

    @classmethod
    def of(cls, request: Request) -> "Distribution":
        (source,) = request.sources("varname")
        (values,), weights = request.complete_cases([source])
        return cls(source, values, weights)

    @property
    def summary(self) -> Summaries:
        weights = self.weights
        return Summaries(self.values, weights=weights.values, counts=weights.kind == "fweight")

    def bandwidth(self, options: Options) -> float:
        bandwidth = positive_option(options, "bwidth", 0) or density_bandwidth(self.summary)
        if not bandwidth > 0:
            raise StataError(498, f"{self.source} does not vary, so it has no default bandwidth")
        return bandwidth

    def density(self, grid: Array, options: Options) -> Array:
        kernel, bandwidth = KERNELS[kernel_name(options)], self.bandwidth(options)
        return kernel_density(self.values, self.weights.dense(), grid, kernel, bandwidth)

    def normal_density(self, grid: Array) -> Array:
        mean, sd = self.summary.mean[0], self.summary.sd[0]
        if not sd > 0:
            raise StataError(498, f"{self.source} does not vary, so no normal density fits it")
        return np.exp(-(((grid - mean) / sd) ** 2) / 2) / (sd * math.sqrt(2 * math.pi))


@dataclass(frozen=True)
class Bins:
    # The first bin's lower edge or, for discrete data, its centre.
    start: float
    width: float
    count: int
    discrete: bool

    @property
    def lower_edge(self) -> float:
        return self.start - self.discrete * self.width / 2


def choose_bins(distribution: Distribution, options: Options) -> Bins:
    values, n = distribution.values, distribution.weights.n_obs
    options.one_of("bins width")
    discrete = options.one_of("bins discrete") == "discrete"
    start = options.real("start", float(values.min()))
    # In single precision too, for a float's .7 lies below the .7 that was typed.
    if np.float32(start) > np.float32(values.min()) or start > values.min() + 1e-7 * abs(start):
        raise StataError(198, f"start() may not exceed the smallest value, {values.min():g}")
    span, width = max(float(values.max()) - start, 0), positive_option(options, "width", 0)
    if discrete:
        gaps = np.diff(np.unique(values))
        width = width or (float(gaps.min()) if len(gaps) else 1.0)
        count = np.floor(span / width + 0.5) + 1
    elif width:
        count = max(np.ceil(span / width - 1e-9), 1)
    else:
        count = options.integer("bins", max(int(min(math.sqrt(n), 10 * math.log10(n))), 1), 1)
        width, count = (span / count, count) if span else (1.0, 1)
    if not count <= MOST_POINTS or not width > 0:
        raise StataError(198, f"the histogram would have more than {MOST_POINTS:,} bins")
    return Bins(start, width, int(count), discrete)


def bins_of(request: Request) -> Bins:
    """The panels of by() share their bins, unless binrescale is given."""
    if request.all_rows is not None and "binrescale" not in request.options:
        request = replace(request, rows=request.all_rows)
    return choose_bins(Distribution.of(request), request.options)


def bar_area(distribution: Distribution, bins: Bins, options: Options) -> tuple[str, float]:
    """The name of the vertical scale, and the total area of the bars on it."""
    scale = options.one_of("density fraction frequency percent", "density")
    totals = {"fraction": 1, "percent": 100, "frequency": distribution.weights.total}
    return scale.title(), totals[scale] * bins.width if scale in totals else 1.0


def histogram_plot(request: Request, distribution: Distribution, bins: Bins) -> Plot:
    options, weights = request.options, distribution.weights
    # A value on an edge belongs to the bin above, whichever way the division was rounded.
    places = np.floor((distribution.values - bins.lower_edge) / bins.width + 1e-9)
    counts = np.bincount(np.clip(places, 0, bins.count - 1).astype(int), weights.dense())
    filled, (title, area) = np.flatnonzero(counts), bar_area(distribution, bins, options)
    shown_width = bins.width * (1 - options.real("gap", 0, 0, 99) / 100)
    layer = Layer(
        "bar",
        bins.lower_edge + (filled + 0.5) * bins.width,
        counts[filled] / weights.total * area / bins.width,
        np.zeros(len(filled)),
        title,
        request.style("bar"),
        request.horizontal,
        positive_option(options, "barwidth", shown_width),
    )
    levels = distribution.values if bins.discrete else None
    return Plot(
        [layer], variable_axis(request.data, distribution.source, levels), Axis(Text(title))
    )


def _histogram(request: Request) -> Plot:
    return histogram_plot(request, Distribution.of(request), bins_of(request))


def _density(request: Request) -> Plot:
    distribution, options = Distribution.of(request), request.options
    grid = request.grid(distribution.values.min(), distribution.values.max(), 300)
    heights = distribution.density(grid, options) * positive_option(options, "area", 1)
    label = f"Density: {source_label(request.data, distribution.source)}"
    layer = Layer("line", grid, heights, None, label, request.style("line"), request.horizontal)
    return Plot([layer], variable_axis(request.data, distribution.source), Axis(Text("Density")))


DISTRIBUTION_PLOTS = {
    "HISTogram": PlotType(_histogram, HISTOGRAM_OPTIONS, "fweight"),
    "KDENsity": PlotType(
        _density, f"{DENSITY_OPTIONS} RAnge(numlist) area(#) HORizontal", "fweight aweight"
    ),
}
