"""The arithmetic of a binned scatterplot."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from stata_cf.core.fixed_effects import FixedEffects
from stata_cf.core.problem import Problem
from stata_cf.core.variance import Variance
from stata_cf.design.collinearity import omit_collinear
from stata_cf.design.frame import Frame
from stata_cf.design.specification import Design
from stata_cf.design.weights import Weights
from stata_cf.estimators.index.regress import Regression
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import well_conditioned
from stata_cf.numerics.summaries import Summaries


def net_of_controls(
    targets: Sequence[Array],
    frame: Frame,
    controls: Design,
    effects: FixedEffects | None,
    weights: Weights,
) -> list[Array]:
    """Each target's residuals on a constant, the controls and the effects. One residual's slope
    on another is that of the full regression (Frisch, Waugh and Lovell)."""
    within = partial(effects.residualise, weights=weights.values) if effects else None
    (design,), _ = omit_collinear(frame, [controls.with_constant()], weights.values, within)
    columns = well_conditioned(design.matrix(frame), weights.values)
    problems = (Problem(response=(values,), columns=columns, weights=weights) for values in targets)
    return [
        Regression.of(each.absorbing(effects) if effects else each, Variance()).solution.residuals
        for each in problems
    ]


def quantile_bins(x: Array, weights: Weights, count: int) -> Array:
    """As xtile numbers them, from 0: a value on a boundary is in the lower bin."""
    summary = Summaries(x, weights=weights.values)
    cuts = [summary.percentile(100 * number / count)[0] for number in range(1, count)]
    return np.searchsorted(cuts, x)


def polynomial_regression(
    x: Array, y: Array, weights: Weights, degree: int, grid: Array
) -> tuple[Array, Array]:
    """The coefficients, the highest power first, and the fitted values on the grid."""
    centre = weights.mean(x)
    powers = [(x - centre) ** power for power in range(degree, -1, -1)]
    columns = well_conditioned(Columns.of(powers, len(x), degree), weights.values)
    b = Regression.of(Problem(response=(y,), columns=columns, weights=weights), Variance()).b
    about_zero = np.polynomial.Polynomial(b[::-1])(np.polynomial.Polynomial([-centre, 1])).coef
    return np.pad(about_zero, (0, degree + 1 - len(about_zero)))[::-1], np.polyval(b, grid - centre)
