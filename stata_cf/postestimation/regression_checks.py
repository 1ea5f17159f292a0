"""Checks of a least-squares fit: constant variance, functional form and collinearity."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from stata_cf import limits
from stata_cf.core.problem import Problem
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.index.regress import Regression
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import redundant_columns, well_conditioned
from stata_cf.numerics.least_squares import least_squares
from stata_cf.postestimation.inference import Test

_MAX_PRODUCTS = 2000


def _slopes(problem: Problem) -> list[Array]:
    columns = problem.columns
    return [values for j, values in enumerate(columns.arrays) if j != columns.constant]


def fitted_values(regression: Regression) -> Array:
    """With any absorbed effects."""
    problem = regression.problem
    effects = problem.restored().outcome - problem.outcome
    return problem.columns.dot(regression.solution.theta) + effects


def _standardised(values: Array) -> Array:
    return (values - values.mean()) / (values.std() or 1)


def _unexplained(
    outcome: Array, regressors: Sequence[Array], weights: Weights
) -> tuple[float, int]:
    """The residual sum of squares on these and a constant, and how many of them counted."""
    columns = Columns.intercept(weights.n_rows).extend(*regressors)
    redundant = redundant_columns(columns, weights.values)
    kept = columns.select(j for j in range(len(columns)) if j not in redundant)
    fit = least_squares(well_conditioned(kept, weights.values), outcome, weights.values)
    return weights.sum_of_squares(fit.residuals), len(kept) - 1


def breusch_pagan(regression: Regression, kind: str, own: bool, others: Sequence[Array]) -> Test:
    """The squared residuals regressed on the model's `own` regressors and `others`, or else on
    the fitted values.

    `kind` is normal for Breusch and Pagan's (1979) half of the explained sum of squares, iid for
    Koenker's (1981) N R-squared, or fstat.
    """
    weights, squares = regression.problem.weights, regression.solution.residuals**2
    squares, n_obs = squares / weights.mean(squares), weights.n_obs
    regressors = [*_slopes(regression.problem) * own, *others] or [fitted_values(regression)]
    (total, _), (left, df) = (_unexplained(squares, chosen, weights) for chosen in ([], regressors))
    if not df:
        raise StataError(498, "estat hettest needs a variable that varies")
    if kind == "fstat":
        return Test((total / left - 1) * (n_obs - df - 1) / df, df, n_obs - df - 1)
    return Test((total - left) / 2 if kind == "normal" else n_obs * (1 - left / total), df)


def information_matrix_tests(regression: Regression) -> dict[str, Test]:
    """Cameron and Trivedi's (1990) parts of White's (1982) test, and their total.

    Each is N times the uncentred R² of a regression with a constant: of e² - σ² on the regressors
    and their products, which is White's (1980) test; of e³ - 3σ²e on the regressors; and of
    e⁴ - 6σ²e² + 3σ⁴ on nothing else.
    """
    weights, errors = regression.problem.weights, regression.solution.residuals
    if not errors.any():
        raise StataError(498, "the model fits exactly, so its errors cannot be tested")
    errors = errors / np.sqrt(weights.mean(errors**2))
    slopes = list(map(_standardised, _slopes(regression.problem)))
    n_products = len(slopes) * (len(slopes) + 3) // 2
    if n_products > _MAX_PRODUCTS:
        raise StataError(103, f"too many regressors: over {_MAX_PRODUCTS:,} products of them")
    limits.require_memory(16.0 * n_products * len(errors), "the products of the regressors")
    products = [a * b for a, b in combinations_with_replacement(slopes, 2)]

    def test(moment: Array, regressors: Sequence[Array], df: int | None = None) -> Test:
        left, counted = _unexplained(moment, regressors, weights)
        return Test(weights.n_obs * (1 - left / weights.sum_of_squares(moment)), df or counted)

    tests = {
        "Heteroskedasticity": test(errors**2 - 1, [*slopes, *products]),
        "Skewness": test(errors**3 - 3 * errors, slopes),
        "Kurtosis": test(errors**4 - 6 * errors**2 + 3, [], 1),
    }
    parts = tests.values()
    return tests | {"Total": Test(sum(t.statistic for t in parts), sum(t.df for t in parts))}


def ramsey_reset(regression: Regression, regressors: Sequence[Array] | None = None) -> Test:
    """Ramsey (1969): the F test of the second, third and fourth powers of the fitted values, or
    of each of these regressors."""
    problem, slopes = regression.problem, _slopes(regression.problem)
    bases = [fitted_values(regression)] if regressors is None else regressors
    raised = (values**power for values in map(_standardised, bases) for power in (2, 3, 4))
    powers = Columns.of(raised, len(problem.outcome))
    if problem.absorber:
        powers = problem.absorber.residualise(powers, problem.weights.values)
    (before, few), (after, many) = (
        _unexplained(problem.outcome, chosen, problem.weights)
        for chosen in (slopes, [*slopes, *powers.arrays])
    )
    df, df_residual = many - few, problem.weights.n_obs - many - 1 - problem.n_absorbed
    if not df or df_residual < 1:
        which = "fitted values" if regressors is None else "explanatory variables"
        raise StataError(499, f"powers of the {which} are collinear with the regressors")
    return Test((before / after - 1) * df_residual / df, df, df_residual)


def variance_inflation(regression: Regression) -> Array:
    """1 / (1 - R²) of each slope's column on the others."""
    columns, gram = regression.problem.columns, regression.solution.gram
    assert columns.constant is not None
    ones = gram[columns.constant]
    about_means = gram - np.outer(ones, ones) / ones[columns.constant]
    slopes = [j for j in range(len(columns)) if j != columns.constant]
    mixing = columns.basis.to_working[np.ix_(slopes, slopes)]
    variation = np.diag(mixing.T @ about_means[np.ix_(slopes, slopes)] @ mixing)
    return np.diag(regression.unscaled.matrix)[slopes] * variation
