"""Nonlinear least squares."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stata_cf.core.problem import Problem
from stata_cf.core.sample import Sample
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.index.regress import Regression, SumsOfSquares
from stata_cf.estimators.moments.substitutable import (
    BoundEquations,
    Equations,
    EquationsModel,
    SquaresCriterion,
    not_identified_here,
)
from stata_cf.estimators.prediction import Prediction
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import redundant_columns, well_conditioned
from stata_cf.numerics.maximise import Derivatives, Search

# A derivative that varies by less than this share of its size belongs to a constant term.
_CONSTANT = 1e-7


@dataclass(frozen=True, eq=False)
class NonlinearModel(EquationsModel):
    depvar: Source

    modifiers = ""

    @property
    def statistics(self) -> str:
        return "Yhat Residuals"

    def _fitted(self, frame: Frame, b: Array) -> Array:
        return self.equations.values(self.equations.formulas[0], frame, b)

    def _residuals(self, frame: Frame, b: Array) -> Array:
        return frame.values(self.depvar) - self._fitted(frame, b)

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        if statistic == "yhat":
            return Prediction("Fitted values", self._fitted, note="fitted values")
        return Prediction("Residuals", self._residuals, for_margins=False)

    def each_level(self, statistic: str, options: Mapping[str, str]) -> list[dict[str, str]]:
        return [dict(options)]


@dataclass(frozen=True, eq=False)
class NonlinearFit:
    estimate: Estimate
    squares: SumsOfSquares
    n_iterations: int
    # The position of the parameter that acts as a constant term.
    constant: int | None


def _criterion(mean: BoundEquations, outcome: Array, weights: Weights) -> SquaresCriterion:
    def residuals(theta: Array) -> Array:
        return outcome - mean.values(theta)[0]

    def gauss_newton(theta: Array) -> Derivatives:
        errors, slopes = residuals(theta), mean.jacobian(theta, 0)
        weighted = 2 * weights.times(slopes)
        return Derivatives(-weights.sum_of_squares(errors), weighted @ errors, -weighted @ slopes.T)

    return SquaresCriterion(
        mean,
        gauss_newton,
        lambda theta: mean.curvature(theta, [2 * weights.times(residuals(theta))]),
        lambda theta: weights.sum_of_squares(residuals(theta)) / weights.n_rows,
    )


def _refit(
    mean: BoundEquations, outcome: Array, weights: Weights, start: Array, counts: Array
) -> Array:
    criterion = _criterion(mean, outcome, weights.reweighted(counts))
    theta, converged, _ = criterion.minimise(start, Search(max_iterations=60))
    if not converged:
        raise StataError(430, "convergence not achieved")
    return mean.basis.reported(theta)


def fit_nonlinear(
    depvar: Source, equations: Equations, sample: Sample, search: Search, centred: bool | None
) -> NonlinearFit:
    """The variance is that of the Gauss-Newton regression of the residuals on the derivatives
    (Davidson and MacKinnon 2004, chapter 6). `centred` takes the total sum of squares about the
    mean; None does so if some parameter acts as a constant."""
    mean, weights = BoundEquations.of(equations, sample), sample.weights
    outcome, basis = sample.frame.values(depvar), mean.basis
    start = basis.working(equations.start[equations.estimated])
    if sample.n_obs <= len(start):
        raise StataError(2001, "insufficient observations")
    theta, converged, n_iterations = _criterion(mean, outcome, weights).minimise(start, search)
    residuals, slopes = outcome - mean.values(theta)[0], mean.jacobian(theta, 0)
    columns = Columns.of(slopes, len(outcome))
    if redundant_columns(columns, weights.values):
        raise not_identified_here(converged)
    columns = well_conditioned(columns, weights.values)
    problem = Problem(response=(residuals,), columns=columns, weights=weights)
    regression = Regression.of(problem, sample.vce)
    sample = replace(sample, vce=sample.vce.settled(regression.influence.scores, weights))
    reported = basis.to_working.T @ slopes
    flat = np.flatnonzero(np.ptp(reported, axis=1) < _CONSTANT * np.abs(reported).max(axis=1))
    constant = int(np.flatnonzero(equations.estimated)[flat[0]]) if len(flat) else None
    covariance = regression.covariance
    estimate = Estimate.of(
        equations.parameters,
        basis.reported(theta),
        replace(covariance, basis=basis.to_reported @ covariance.basis),
        df_residual=regression.df_residual,
        sample=sample,
        model=NonlinearModel(equations, depvar),
        influence=regression.influence,
        refit=partial(_refit, mean, outcome, weights, theta),
        converged=converged,
    )
    centred = constant is not None if centred is None else centred
    squares = SumsOfSquares.of(
        replace(problem, response=(outcome,)), sample.vce, residuals, centred
    )
    return NonlinearFit(estimate, squares, n_iterations, constant)
