"""Newey's (1987) two-step estimator for a probit or tobit with endogenous regressors."""

from dataclasses import dataclass, replace
from functools import partial

from stata_cf.core.covariance import Covariance
from stata_cf.core.sample import Sample
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, coefficients_of, require_maximum, slopes_of
from stata_cf.estimators.triangular.likelihood import EquationData
from stata_cf.estimators.triangular.starting import SingleFit
from stata_cf.estimators.triangular.system import System, check_identification
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.least_squares import least_squares
from stata_cf.numerics.linear import inverse, symmetric
from stata_cf.numerics.maximise import Search, maximise


@dataclass(frozen=True, eq=False)
class _Solution:
    b: Array
    covariance: Covariance
    # The Wald statistic for the first-stage residuals, among the outcome's own regressors.
    exogeneity: float


def _with_residuals(
    data: EquationData, weights: Weights, residuals: list[Array]
) -> tuple[Array, Array]:
    """The coefficients of the working columns and then of the residuals, and their variance."""
    fit, count = SingleFit(data, weights, residuals), len(data.columns) + len(residuals)
    if len(fit.likelihood.equations[0].columns) < count:
        raise StataError(481, "equation not identified; the first-stage residuals are collinear")
    optimum = maximise(fit.likelihood.derivatives, fit.theta, Search())
    return require_maximum(optimum)[:count], inverse(-optimum.derivatives.hessian)[:count, :count]


def _solve(outcome: EquationData, exogenous: Columns, count: int, weights: Weights) -> _Solution:
    """The first `count` of the outcome's columns are endogenous."""
    regressors, k = outcome.columns, len(exogenous)
    stages = [least_squares(exogenous, y, weights.values) for y in regressors.arrays[:count]]
    residuals, gram_inverse = [stage.residuals for stage in stages], stages[0].gram_inverse
    reduced, reduced_variance = _with_residuals(
        replace(outcome, columns=exogenous), weights, residuals
    )
    structural, structural_variance = _with_residuals(outcome, weights, residuals)
    # What estimating the first stages adds to the variance of the reduced form.
    carried = Columns.of(residuals, weights.n_rows).dot(reduced[k:] - structural[:count])
    added = weights.sum_of_squares(carried) / (weights.total - k) * gram_inverse
    mapping = gram_inverse @ exogenous.cross(weights.values, regressors)
    weighted = mapping.T @ inverse(reduced_variance[:k, :k] + added)
    variance, basis = inverse(symmetric(weighted @ mapping)), regressors.basis
    loadings = structural[-count:]
    return _Solution(
        basis.reported(variance @ weighted @ reduced[:k]),
        Covariance(basis.to_reported, variance),
        float(loadings @ inverse(structural_variance[-count:, -count:]) @ loadings),
    )


def _refit(
    outcome: EquationData, exogenous: Columns, count: int, weights: Weights, counts: Array
) -> Array:
    return _solve(outcome, exogenous, count, weights.reweighted(counts)).b


def fit_minimum_chi_squared(system: System, sample: Sample) -> tuple[Estimate, float]:
    """The outcome's equation, and the Wald statistic for exogeneity."""
    likelihood = system.likelihood(sample.frame, sample.weights, "partial")
    outcome, *stages = likelihood.equations
    if sample.n_obs <= len(stages[0].columns) + len(stages):
        raise StataError(2001, "insufficient observations")
    check_identification(system, likelihood)
    design = outcome.equation.index.design
    outcome = replace(outcome, columns=sample.columns(design, len(stages)))
    problem = outcome, stages[0].columns, len(stages), sample.weights
    solution = _solve(*problem)
    estimate = Estimate.of(
        coefficients_of(design),
        solution.b,
        solution.covariance,
        tested=slopes_of(design),
        sample=sample,
        refit=partial(_refit, *problem),
    )
    return estimate, solution.exogeneity
