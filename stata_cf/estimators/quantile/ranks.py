"""Conditional ranks, and the rule-of-thumb bandwidth for conditioning on them."""

import numpy as np
from numpy.polynomial import legendre

from stata_cf.core.problem import Problem
from stata_cf.errors import StataError
from stata_cf.estimators.quantile.local import solve_in_order
from stata_cf.estimators.quantile.solver import fit_quantiles
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import fill_blocks, sum_blocks
from stata_cf.numerics.columns import Columns

# Every fitted plane passes through some rows, and those ties must count. This is single
# precision, but of the spread rather than of each value, so that it also works at 0 and at 1e9.
_TIE = 2.0**-23
_DEGREE = 4
_ROUGHNESS = 0.58


def conditional_ranks(
    instruments: Columns, values: Array, n_ranks: int, weights: Array | None = None
) -> Array:
    """Each row's share of the n_ranks - 1 fitted quantiles that are at most its value."""
    deviations = values - np.median(values)
    fits = fit_quantiles(instruments, deviations, np.arange(1, n_ranks) / n_ranks, weights)
    if not fits.converged:
        raise StataError(430, "convergence not achieved in a first-stage quantile regression")
    sizes = np.abs(deviations[deviations != 0])
    limits = deviations + _TIE * (np.median(sizes) if len(sizes) else 1.0)

    def count(rows: slice) -> Array:
        block = instruments.block(rows)
        batches = np.array_split(fits.theta, n_ranks // 64 + 1)
        return np.sum([(theta @ block <= limits[rows]).sum(axis=0) for theta in batches], axis=0)

    return fill_blocks(count, len(values)) / (n_ranks - 1)


def rule_of_thumb(problem: Problem, position: int, treatment: Array, ranks: Array) -> float:
    """From the curvature in the rank of the coefficient at `position`, in a quartic fit."""
    regressors, outcome, n_rows = problem.columns, problem.outcome, len(treatment)
    others = [j for j in range(len(regressors)) if j not in (position, regressors.constant)]
    columns = Columns.intercept(n_rows).join(regressors.select([position, *others])).centred()
    # Legendre polynomials span the same quartics as powers do, without their collinearity.
    stretched, deviations = 2 * ranks - 1, outcome - outcome.mean()

    def interacted(rows: slice) -> Array:
        products = columns.block(rows)[:, None] * legendre.legvander(stretched[rows], _DEGREE).T
        return np.vstack([products.reshape(-1, products.shape[-1]), deviations[rows]])

    def cross(rows: slice) -> Array:
        block = interacted(rows)
        return block @ block.T

    (b,), (kept,) = solve_in_order(sum_blocks(cross, n_rows)[None])
    own = slice(_DEGREE + 1, 2 * _DEGREE + 2)
    squares = sum_blocks(lambda rows: ((np.r_[-b, 1] @ interacted(rows)) ** 2).sum(), n_rows)
    shares = regressors.basis.to_reported[position, [position, *others]]
    series = shares @ b[own.start :].reshape(len(shares), -1)
    # Half the second derivative in the rank, which runs half as fast as `stretched`.
    curvature = 2 * legendre.legval(stretched, legendre.legder(series, 2))
    roughness = ((treatment * curvature) ** 2).sum()
    if not (kept[own].all() and kept[-1] and roughness > 0):
        raise StataError(
            498,
            "the rule-of-thumb bandwidth cannot be computed: there are too few observations or "
            "distinct ranks, or the outcome is fitted exactly; specify bandwidth()",
        )
    return float(_ROUGHNESS * (squares / n_rows / roughness) ** 0.2)
