"""Heckman's two-step estimator, for selection and for a binary treatment."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.core.sample import Sample
from stata_cf.estimators.estimate import (
    Estimate,
    Parameter,
    coefficients_of,
    require_maximum,
    slopes_of,
)
from stata_cf.estimators.index.engine import IndexProblem
from stata_cf.estimators.index.families import Binomial
from stata_cf.estimators.index.links import PROBIT
from stata_cf.estimators.moments.first_stages import SolvedIndex, solve_index
from stata_cf.estimators.triangular.equations import UNKNOWN
from stata_cf.estimators.triangular.likelihood import EquationData
from stata_cf.estimators.triangular.system import System
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.basis import Basis
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.least_squares import LeastSquares, least_squares
from stata_cf.numerics.linear import inverse, symmetric
from stata_cf.numerics.maximise import Search


@dataclass(frozen=True, eq=False)
class _Steps:
    probit: SolvedIndex
    # The outcome's regressors, with the hazard last, and the weights of the rows that count.
    columns: Columns
    weights: Array
    regression: LeastSquares

    @property
    def reordering(self) -> Array:
        """To the reported order: outcome, probit, then the hazard's coefficient."""
        k, count = len(self.columns), len(self.columns) + len(self.probit.b)
        basis = Basis.side_by_side(self.columns.basis, self.probit.problem.basis)
        return basis.to_reported[[*range(k - 1), *range(k, count), k - 1]]

    @property
    def b(self) -> Array:
        return self.reordering @ np.append(self.regression.theta, self.probit.optimum.theta)


def _solve(outcome: EquationData, probit: IndexProblem) -> _Steps:
    first = solve_index(probit, Search())
    require_maximum(first.optimum)
    used = outcome.observed.state != UNKNOWN
    values = np.where(
        used, outcome.observed.lower - (0 if outcome.offset is None else outcome.offset), 0
    )
    columns = outcome.columns.extend(first.errors[0]).centred()
    weights = probit.weights.times(1.0 * used)
    return _Steps(first, columns, weights, least_squares(columns, values, weights))


def _refit(outcome: EquationData, probit: IndexProblem, counts: Array) -> Array:
    return _solve(outcome, probit.reweighted(counts)).b


@dataclass(frozen=True, eq=False)
class TwoStep:
    estimate: Estimate
    rho: float
    sigma: float
    # The first estimate of rho, which may lie outside [-1, 1].
    raw_rho: float


def fit_two_step(
    system: System, sample: Sample, hazard_equation: str, rescaled: bool = True
) -> TwoStep:
    """When rho has to be truncated, `rescaled` raises sigma so that rho times sigma is kept."""
    outcome, chosen = system.likelihood(sample.frame, sample.weights, "plain").equations
    response = (chosen.observed.state.astype(float),)
    probit = IndexProblem(
        family=Binomial(PROBIT),
        response=response,
        columns=chosen.columns,
        weights=sample.weights,
        offset=chosen.offset,
    )
    steps = _solve(outcome, probit)
    columns, weights, fit = steps.columns, steps.weights, steps.regression
    loading, shrinkage = fit.theta[-1], -steps.probit.error_slopes[0]
    sigma = np.sqrt(weights @ (fit.residuals**2 + loading**2 * shrinkage) / weights.sum())
    raw_rho = loading / sigma
    rho, sigma = np.clip(raw_rho, -1, 1), max(sigma, abs(loading) * rescaled)
    probit_variance = inverse(-steps.probit.optimum.derivatives.hessian)
    through_hazard = (
        rho * sigma * fit.gram_inverse @ columns.cross(weights * shrinkage, probit.columns)
    )
    own = (
        sigma**2
        * fit.gram_inverse
        @ columns.cross(weights * (1 - rho**2 * shrinkage))
        @ fit.gram_inverse
    )
    across = through_hazard @ probit_variance
    own += across @ through_hazard.T
    main, first = (equation.index for equation in system.equations)
    tested = slopes_of(main.design)
    if system.selection is None:
        # Stata's etregress reports no covariance between the steps, and its model test covers
        # the outcome's regressors in both equations.
        across, shared = np.zeros_like(across), main.design.labels
        tested += tuple(
            first.start + j
            for j in slopes_of(first.design)
            if first.design.columns[j].label in shared
        )
    variance = np.block([[own, across], [across.T, probit_variance]])
    parameters = [p for eq in system.equations for p in coefficients_of(eq.index.design, eq.name)]
    estimate = Estimate.of(
        [*parameters, Parameter(hazard_equation, "lambda", kind="auxiliary")],
        steps.b,
        Covariance(steps.reordering, symmetric(variance)),
        tested=tested,
        sample=sample,
        refit=partial(_refit, outcome, probit),
    )
    return TwoStep(estimate, rho, sigma, raw_rho)
