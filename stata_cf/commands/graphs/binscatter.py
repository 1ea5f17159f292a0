"""binscatter."""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from stata_cf.commands.data.arguments import new_names
from stata_cf.commands.data.generate import spread
from stata_cf.commands.estimation.absorb_option import Absorbing, effect_terms
from stata_cf.commands.graphs.axes import shared_axis, source_label, variable_axis
from stata_cf.commands.graphs.cosmetics import Notes
from stata_cf.commands.graphs.finishing import GRAPH_OPTIONS, adjusted, gathered
from stata_cf.commands.graphs.keeping import keep_new, save_chart, under_set_scheme, with_scheme
from stata_cf.commands.graphs.manage import export_chart
from stata_cf.commands.graphs.panels import labelled_groups
from stata_cf.commands.graphs.plots import Request
from stata_cf.commands.graphs.styles import style_of
from stata_cf.core.sample import complete_rows
from stata_cf.core.variance import Variance
from stata_cf.data.matrix import Matrix
from stata_cf.data.variable import Variable
from stata_cf.design.expansion import expand
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.terms import sources_of
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.binned import net_of_controls, polynomial_regression, quantile_bins
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import COLLINEARITY_TOLERANCE
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.graphs.description import Graph, Layer
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import EstimationResults, Result, Session
from stata_cf.runtime.stored import post_estimates
from stata_cf.syntax.clauses import Option
from stata_cf.syntax.options import Options

_MOST_BINS = 10_000
_CURVE_POINTS = 100


@dataclass(frozen=True, eq=False)
class _Sample:
    rows: Array
    weights: Weights
    # Net of any controls.
    outcomes: list[Array]
    x: Array


def _sample(call: Call, sources: list[Source]) -> _Sample:
    options, data = call.options, call.session.data
    terms = call.terms(options.raw("controls")) if options.raw("controls") else []
    absorbing = Absorbing(effect_terms(call) if options.raw("absorb") else ())
    if any(term.saved_as for term in absorbing.terms):
        raise StataError(198, "binscatter does not save absorbed effects")
    rows = call.rows() & complete_rows(data, [*sources, *sources_of(terms)])
    rows &= absorbing.usable_rows(data)
    for name in ("by", "xq"):
        rows &= ~call.variable(options.raw(name)).missing() if name in options else True
    rows, weights = call.weights(rows)
    if not rows.any():
        raise StataError(2000, "no observations")
    frame = Frame.of(data, rows)
    columns = [frame.values(source) for source in sources]
    if terms or absorbing.terms:
        effects = absorbing.absorber(frame, Variance())
        left = net_of_controls(columns, frame, expand(frame, terms), effects, weights)
        spread_before = weights.sum_of_squares(columns[-1], weights.mean(columns[-1]))
        if weights.sum_of_squares(left[-1]) <= COLLINEARITY_TOLERANCE * spread_before:
            raise StataError(459, f"{sources[-1]} does not vary once the controls are removed")
        means = [weights.mean(values) * ("noaddmean" not in options) for values in columns]
        columns = [values + mean for values, mean in zip(left, means, strict=True)]
    return _Sample(rows, weights, columns[:-1], columns[-1])


def _bins(call: Call, sample: _Sample) -> Array:
    """Each observation's bin, from 0."""
    options, count = call.options, call.options.integer("nquantiles", 20, 2, _MOST_BINS)
    rule = options.one_of("nquantiles discrete xq")
    values = call.variable(options.raw("xq")).numbers(sample.rows) if rule == "xq" else sample.x
    levels, codes = np.unique(values, return_inverse=True)
    if rule not in ("discrete", "xq") and len(levels) > count:
        return quantile_bins(sample.x, sample.weights, count)
    if len(levels) > _MOST_BINS:
        raise StataError(134, f"too many values: {rule} would give over {_MOST_BINS:,} bins")
    return codes


def _points(call: Call, sample: _Sample, y: Array, bins: Array, group: Array) -> list[Array]:
    codes, weights = np.unique(bins[group], return_inverse=True)[1], sample.weights.take(group)
    both = (Summaries(v[group], codes, codes.max() + 1, weights.values) for v in (sample.x, y))
    return [each.median if "medians" in call.options else each.mean for each in both]


def _fitted(
    sample: _Sample, y: Array, group: Array, cuts: list[float], reach: Array, degree: int
) -> tuple[Array, Array, Array]:
    """A polynomial between each pair of cuts: the points of one broken line, and a row of
    coefficients for each piece. A value on a cut belongs to the piece below."""
    pieces, edges = np.searchsorted(cuts, sample.x), [reach.min(), *cuts, reach.max()]
    grids, curves, coefficients = [], [], np.full((len(cuts) + 1, degree + 1), np.nan)
    for number, (low, high) in enumerate(pairwise(edges)):
        rows = group & (pieces == number)
        if len(np.unique(x := sample.x[rows])) <= degree:
            continue
        # If no bin's centre lies on this side of the cut, the data give the piece its length.
        low, high = (low, high) if low < high else (x.min(), x.max())
        grid = np.linspace(low, high, 2 if degree == 1 else _CURVE_POINTS)
        weights = sample.weights.take(rows)
        coefficients[number], curve = polynomial_regression(x, y[rows], weights, degree, grid)
        grids += [*grid, np.nan]
        curves += [*curve, np.nan]
    return np.array(grids[:-1]), np.array(curves[:-1]), coefficients


def _style_options(options: Options) -> Options:
    lists = {"color": "colors", "mcolor": "mcolors", "lcolor": "lcolors", "msymbol": "msymbols"}
    return Options({own: [options.raw(name)] for own, name in lists.items() if name in options})


@command(
    "binscatter",
    usage="yvars xvar [if] [in] [weight]",
    options="by(varname) Nquantiles(#) GENxq(newvar) discrete xq(varname) MEDians "
    "CONTROLs(varlist) absorb(varlist) NOAddmean LINEtype(lfit|qfit|connect|none) rd(numlist) "
    "COLors(colors) MColors(colors) LColors(colors) Msymbols(symbols) savegraph(filename) replace "
    f"{GRAPH_OPTIONS} *",
    weights="aweight fweight",
    example="bcuse card, clear\nbinscatter lwage educ, controls(exper expersq) absorb(south)",
)
def binscatter(session: Session, call: Call) -> None:
    """The means of y and x in 20 equal-sized bins of x, with a line fitted to all the data.

    controls() and absorb() are first removed from y and x, and their means added back. by() gives
    a series for each group, and rd() breaks the line. e(y1_coefs) has the line's coefficients.

    Options:
      by          A series for each group
      nquantiles  Number of bins; 20 by default
      genxq       Save the bins
      discrete    Make each value of x a bin
      xq          Take the bins from this variable
      medians     Plot medians, not means
      controls    Remove these variables from y and x first
      absorb      Remove these fixed effects first
      noaddmean   Do not add the means back
      linetype    The fitted line; lfit by default
      rd          Break the line at these values of x
      colors      Colours of the series
      mcolors     Colours of their markers
      lcolors     Colours of their lines
      msymbols    Shapes of their markers
      savegraph   Write the graph to this file
      replace     Overwrite that file
    """
    options, notes, data = call.options, Notes(), session.data
    sources = Request(call, "binscatter", call.rows(), 0, notes).sources("yvar xvar", several=True)
    shape = options.choice("linetype", "Lfit Qfit Connect None", "lfit")
    cuts, degree = sorted(set(options.numlist("rd"))), {"lfit": 1, "qfit": 2}.get(shape)
    sample = _sample(call, sources)
    bins, groups = _bins(call, sample), [(sample.rows, "")]
    if "by" in options:
        by = call.variable(options.raw("by"))
        named = "" if by.is_string or data.labels_of(by.name) else f"{by.name}="
        groups = [(g, named + label) for g, label in labelled_groups(call, [by], sample.rows)]
    if "genxq" in options:
        options.forbid("xq discrete", "with genxq()")
        (name,) = new_names(call, "genxq", 1)
        data = data.add(Variable.of(name, spread(bins + 1.0, sample.rows)))
    points, lines, styles = list[Layer](), list[Layer](), _style_options(options)
    coefficients: list[list[Array]] = [[] for _ in sample.outcomes]
    for (rows, name), (j, y) in product(groups, enumerate(sample.outcomes)):
        group, number = rows[sample.rows], len(points)
        outcome = source_label(data, sources[j]) * (len(sources) > 2 or not name)
        label = ": ".join(filter(None, (outcome, name)))
        style = style_of(styles, "connected", number, notes, number)
        across, up = _points(call, sample, y, bins, group)
        points.append(Layer("scatter", across, up, None, label, style))
        if degree:
            across, up, b = _fitted(sample, y, group, cuts, across, degree)
            coefficients[j].append(b)
            if np.isnan(b).any():
                notes.add(f"a line is left out where there are too few values of {sources[-1]}")
        else:
            order = np.argsort(across)
            breaks = np.searchsorted(across[order], cuts, "right")
            across, up = (np.insert(each[order], breaks, np.nan) for each in (across, up))
        if len(groups) * len(sample.outcomes) == 1 and degree and "colors" not in options:
            style = style_of(styles, "line", 1, notes)
        if shape != "none":
            lines.append(Layer("line", across, up, None, label, style, in_legend=False))
    y_axis = shared_axis([variable_axis(data, source) for source in sources[:-1]])
    graph = Graph((*points, *lines), variable_axis(data, sources[-1]), y_axis)
    marks = [Option("xline", " ".join(map(repr, cuts)))] * bool(cuts)
    final = gathered(session, options, notes, marks)
    graph = adjusted(graph, final, notes)
    if "savegraph" in options:
        chart = with_scheme(under_set_scheme(session, graph), final, notes)
        name = options.text("savegraph")
        if session.path(name, ".gph").suffix == ".gph":
            save_chart(session, chart, name, "replace" in options)
        else:
            export_chart(
                session, chart, name, Options({"replace": [None]} if "replace" in options else {})
            )
    keep_new(session, graph, final, notes)
    stored: dict[str, Result] = {"N": float(sample.weights.n_obs)}
    if degree:
        names = [f"c.{sources[-1]}#c.{sources[-1]}", str(sources[-1]), "_cons"][-degree - 1 :]
        for j, blocks in enumerate(coefficients, 1):
            stored[f"y{j}_coefs"] = Matrix.of(np.vstack(blocks), None, names)
    session.data = data
    post_estimates(session, EstimationResults(stored), sample.rows)
