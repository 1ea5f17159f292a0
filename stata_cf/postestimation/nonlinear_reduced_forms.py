"""Reduced forms for a nonlinear outcome with linear first stages (Magnusson 2010).

With x = zπ + v, the outcome's index holds xβ = zπβ + vβ. So in the outcome's own model, fitted
with z and the residuals v in place of x, the coefficients of z are βπ, as in the linear case.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from stata_cf.core.influence import Influence
from stata_cf.core.problem import InstrumentedProblem
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Variance
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.index.engine import IndexProblem
from stata_cf.estimators.moments.first_stages import solve_to_limit
from stata_cf.estimators.triangular.likelihood import EquationData
from stata_cf.estimators.triangular.starting import SingleFit
from stata_cf.numerics.basis import Basis
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import well_conditioned
from stata_cf.numerics.least_squares import least_squares
from stata_cf.numerics.linear import block_diagonal, generalised_inverse
from stata_cf.numerics.maximise import Optimum, Search, maximise
from stata_cf.numerics.scores import Scores
from stata_cf.postestimation.anderson_rubin import ReducedForms

# The outcome's model fitted on other columns: its maximum, each row's scores there, and the
# basis that leads back to those columns.
OutcomeFit: TypeAlias = Callable[[Columns], tuple[Optimum, Scores, Basis]]


def _no_maximum() -> StataError:
    return StataError(
        430,
        "the outcome's model has no maximum with the instruments as regressors; one of them "
        "may predict the outcome perfectly",
    )


def index_outcome(
    main: IndexProblem, sample: Sample, n_tested: int, columns: Columns
) -> tuple[Optimum, Scores, Basis]:
    """Rows predicted perfectly are set apart, but the first `n_tested` columns must have
    finite coefficients."""
    problem = sample.absorbed(replace(main, columns=columns, separation=None))
    solved = solve_to_limit(problem, Search())
    problem, optimum = solved.problem, solved.optimum
    if problem.separation and problem.separation.unidentified[:n_tested].any():
        raise _no_maximum()
    if not optimum.converged or problem.is_unbounded(optimum):
        raise _no_maximum()
    return optimum, problem.scores(optimum.theta), problem.columns.basis


def limited_outcome(
    data: EquationData, weights: Weights, columns: Columns
) -> tuple[Optimum, Scores, Basis]:
    """A probit or a tobit."""
    fit = SingleFit(replace(data, columns=columns), weights)
    optimum = maximise(fit.likelihood.derivatives, fit.theta, Search())
    if not optimum.converged or optimum.drifting:
        raise _no_maximum()
    return optimum, fit.likelihood.scores(optimum.theta), columns.basis


def nonlinear_reduced_forms(
    problem: InstrumentedProblem, vce: Variance, fit_outcome: OutcomeFit
) -> ReducedForms:
    """The variance is the sandwich of both stages, with no small-sample factor."""
    partial, weights = problem.partialled, problem.weights
    excluded, count = partial.instruments, len(problem.excluded)
    stages = [least_squares(excluded, x, weights.values) for x in partial.columns.arrays]
    residuals = [stage.residuals for stage in stages]
    columns = excluded.select(range(count)).extend(*residuals).join(problem.exogenous)
    columns = well_conditioned(columns, weights.values)
    optimum, scores, basis = fit_outcome(columns)
    to_reported = basis.to_reported
    reported = to_reported @ optimum.theta[: len(columns)]
    bread = to_reported[:count] @ generalised_inverse(-optimum.derivatives.hessian)[: len(columns)]
    bread = block_diagonal(bread, *(stage.gram_inverse for stage in stages))
    # An error in a first stage moves its residual along z, and z's coefficients make up for it.
    bread[:count] += np.kron(reported[count : count + len(stages)], np.eye(count)) @ bread[count:]
    every = Scores([*scores.parts, *((errors, excluded) for errors in residuals)])
    variance = Influence(bread, every).covariance(vce, weights).working
    coefficients = np.array([reported[:count], *(stage.theta for stage in stages)])
    return ReducedForms(
        coefficients, variance.reshape(2 * coefficients.shape), None, partial.columns.basis
    )
