"""estat plot: a coefficient of ivcrc against the rank."""

from dataclasses import replace

import numpy as np

from stata_cf.commands.graphs.axes import source_label
from stata_cf.commands.graphs.cosmetics import Notes
from stata_cf.commands.graphs.finishing import GRAPH_OPTIONS, present
from stata_cf.commands.graphs.intervals import Series, estimate_layer, interval_layer
from stata_cf.commands.graphs.margin_cells import coefficient_label
from stata_cf.commands.graphs.styles import STYLE_OPTIONS, nested_options
from stata_cf.commands.results.current import current_estimate
from stata_cf.data.matrix import Stripe
from stata_cf.design.names import find_stripe
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.quantile.curves import CoefficientCurves, coefficient_curves
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import critical_value
from stata_cf.render.graphs.description import Axis, Graph, Text
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session


def _coefficient(curves: CoefficientCurves, typed: str) -> int:
    position = find_stripe([Stripe("", name) for name in curves.names], typed) if typed else 0
    if position is None:
        raise StataError(111, f"coefficient {typed} not found; use one of {' '.join(curves.names)}")
    return position


def _standard_errors(draws: Array) -> Array:
    """Missing where most replicates have no fit: the few that do would understate the spread."""
    fitted = np.count_nonzero(~np.isnan(draws), axis=0)
    enough, se = fitted >= max(2, len(draws) / 2), np.full(draws.shape[1], np.nan)
    se[enough] = np.nanstd(draws[:, enough], axis=0, ddof=1)
    return se


@command(
    "estat plot",
    usage="[coefficient]",
    options=f"Level(#) noci recast(type) CIOpts(options)... {STYLE_OPTIONS} {GRAPH_OPTIONS} *",
    example="bcuse card, clear\nquietly ivcrc lwage (educ = nearc4) exper, bandwidth(.1)\n"
    "estat plot educ",
)
def estat_plot(session: Session, call: Call) -> None:
    """After ivcrc, draw a coefficient against the rank, or against the varcoef() variable.

    The default is the first endogenous variable's, with one curve for each bandwidth. After a
    bootstrap there is a pointwise normal confidence band.

    Options:
      noci    Leave out the intervals
      recast  Draw the estimates as this kind of plot
      ciopts  Style of the intervals
    """
    options, notes = call.options, Notes()
    curves = coefficient_curves(current_estimate(session))
    column, used = _coefficient(curves, call.body), session.e.stored.get("level")
    level = options.real(
        "level", used if isinstance(used, float) else session.settings.level, 10, 99.99
    )
    of_band, lines, bands = nested_options(options.each("ciopts"), notes, "recast(type)"), [], []
    if curves.replicates is None:
        options.forbid("level ciopts", "without a bootstrap")
    for number, bandwidth in enumerate(curves.bandwidths):
        b = curves.values[number, :, column]
        series = Series(f"Bandwidth {bandwidth:.4g}", curves.grid, b, b, b)
        lines.append(estimate_layer(series, "line", options, number, notes, False))
        if n_gaps := np.isnan(b).sum():
            notes.add(f"bandwidth {bandwidth:.4g} has no fit at {n_gaps} of {len(b)} points")
        if curves.replicates is not None and "noci" not in options:
            se = _standard_errors(curves.replicates[:, number, :, column])
            margin = critical_value(level, None) * se
            series = replace(series, lower=b - margin, upper=b + margin)
            bands.append(interval_layer(series, "rarea", of_band, lines[-1], notes))
    remarks = [lines[0].label] if len(lines) == 1 else []
    remarks += [f"{level:g}% pointwise bootstrap confidence band"] if bands else []
    graph = Graph(
        (*bands, *lines),
        Axis(Text(source_label(session.data, Source(curves.axis_label)))),
        Axis(Text(f"Coefficient on {coefficient_label(session.data, curves.names[column])}")),
        note=Text("; ".join(remarks)),
    )
    present(session, graph, options, notes)
