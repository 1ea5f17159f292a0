"""Linear regression."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.core.estimated_effects import linear_effects
from stata_cf.core.fixed_effects import FixedEffects
from stata_cf.core.influence import Influence
from stata_cf.core.problem import Problem
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Robust, Variance
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, coefficients_of, slopes_of
from stata_cf.estimators.index.engine import LINEAR, IndexProblem
from stata_cf.estimators.prediction import LinearIndex, Model, Prediction, Shake
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.least_squares import LeastSquares, least_squares
from stata_cf.numerics.scores import Scores

# Residuals this small a share of the variation are rounding, and would give absurd t statistics.
_EXACT_FIT = 1e-29


@dataclass(frozen=True, eq=False)
class SumsOfSquares:
    n_obs: float
    n_parameters: int
    # Whether the total is taken about the mean.
    centred: bool
    total: float
    residual: float

    @classmethod
    def of(
        cls, problem: Problem, variance: Variance, residuals: Array, centred: bool
    ) -> "SumsOfSquares":
        weights, effects = problem.weights, problem.absorber
        # Where N counts rows, the sums must too.
        per_row = weights.kind == "pweight" or (weights.kind == "iweight" and variance.is_sandwich)
        scale = weights.n_rows / weights.total if per_row else 1.0
        # With a constant, absorbed effects count as part of the model, as indicators would.
        whole = isinstance(effects, FixedEffects) and effects.keeps_mean
        outcome = problem.restored().outcome if whole else problem.outcome
        total = scale * weights.sum_of_squares(outcome, weights.mean(outcome) if centred else 0.0)
        residual = scale * weights.sum_of_squares(residuals)
        return cls(
            variance.n_obs(weights),
            problem.n_parameters,
            centred,
            np.float64(total),
            np.float64(residual),
        )

    @property
    def model(self) -> float:
        return self.total - self.residual

    @property
    def df_model(self) -> int:
        return self.n_parameters - self.centred

    @property
    def df_residual(self) -> float:
        return self.n_obs - self.n_parameters

    @property
    def mean_square(self) -> float:
        return self.residual / self.df_residual if self.df_residual > 0 else np.nan

    @property
    def r2(self) -> float:
        return self.model / self.total

    @property
    def adjusted_r2(self) -> float:
        return 1 - self.mean_square * (self.n_obs - self.centred) / self.total

    def log_likelihood(self, squares: float) -> float:
        return -self.n_obs / 2 * (1 + np.log(2 * np.pi * squares / self.n_obs))


@dataclass(frozen=True, eq=False)
class LinearModel(Model):
    depvar: Source
    index: LinearIndex

    statistics = "xb Residuals SCore"
    modifiers = ""

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return (self.index,)

    def shaken(self, shake: Shake) -> Self:
        return replace(self, index=self.index.shaken(shake))

    def residuals(self, frame: Frame, b: Array) -> Array:
        return frame.values(self.depvar) - self.index.at(frame, b)

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        if statistic == "xb":
            return Prediction.linear(self.index, note="fitted values")
        return Prediction("Residuals", self.residuals, for_margins=False)


@dataclass(frozen=True, eq=False)
class DiagnosedLinearModel(LinearModel):
    """Unweighted least squares with its usual variance, for which leverage has a meaning."""

    # The inverse of X'X.
    unscaled: Covariance
    squares: SumsOfSquares

    statistics = "xb Residuals SCore Leverage Hat RSTAndard RSTUdent Cooksd stdf stdr"

    def _diagnostic(self, statistic: str, frame: Frame, b: Array) -> Array:
        leverage, squares = self.index.variance(frame, self.unscaled), self.squares
        if statistic in ("leverage", "hat"):
            return leverage
        spread = np.sqrt(
            squares.mean_square * (1 + (leverage if statistic == "stdf" else -leverage))
        )
        if statistic in ("stdf", "stdr"):
            return spread
        standard, df = self.residuals(frame, b) / spread, squares.df_residual
        if statistic == "cooksd":
            return standard**2 * leverage / (1 - leverage) / squares.n_parameters
        return standard * (np.sqrt((df - 1) / (df - standard**2)) if statistic == "rstudent" else 1)

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        if statistic not in _DIAGNOSTICS:
            return super().prediction(statistic, options)
        return Prediction(_DIAGNOSTICS[statistic], partial(self._diagnostic, statistic), False)


_DIAGNOSTICS = {
    "leverage": "Leverage",
    "hat": "Leverage",
    "rstandard": "Standardized residuals",
    "rstudent": "Studentized residuals",
    "cooksd": "Cook's D",
    "stdf": "S.E. of the forecast",
    "stdr": "S.E. of the residual",
}


@dataclass(frozen=True, eq=False)
class Regression:
    """Least squares on a problem. Every auxiliary regression of a diagnostic is one of these."""

    problem: Problem
    variance: Variance
    solution: LeastSquares
    squares: SumsOfSquares

    @classmethod
    def of(cls, problem: Problem, variance: Variance, centred: bool = True) -> "Regression":
        """`centred` takes the total sum of squares about the mean."""
        solution = least_squares(problem.columns, problem.outcome, problem.weights.values)
        squares = SumsOfSquares.of(problem, variance, solution.residuals, centred)
        if 0 < squares.residual < _EXACT_FIT * squares.total:
            solution = replace(solution, residuals=np.zeros(len(problem.outcome)))
            squares = replace(squares, residual=np.float64(0))
        if squares.df_residual < 0:
            raise StataError(2001, "insufficient observations")
        return cls(problem, variance, solution, squares)

    @property
    def b(self) -> Array:
        return self.problem.columns.basis.reported(self.solution.theta)

    @property
    def df_residual(self) -> float:
        return self.variance.df_residual(self.problem.weights, self.problem.n_parameters)

    @property
    def unscaled(self) -> Covariance:
        """The inverse of X'X."""
        return Covariance(self.problem.columns.basis.to_reported, self.solution.gram_inverse)

    @cached_property
    def influence(self) -> Influence:
        columns, weights, errors = (
            self.problem.columns,
            self.problem.weights,
            self.solution.residuals,
        )
        if isinstance(self.variance, Robust) and self.variance.leverage_power:
            leverage = columns.quadratic_form(self.solution.gram_inverse)
            leverage = leverage if weights.kind == "fweight" else weights.times(leverage)
            # A row with leverage 1 is fitted exactly, and tells nothing about the variance.
            spare = np.where(leverage < 1 - 1e-10, 1 - leverage, np.inf)
            errors = errors / spare**self.variance.leverage_power
        scores = Scores([(errors, columns)])
        return Influence(self.solution.gram_inverse, scores, self.problem.n_parameters)

    @cached_property
    def covariance(self) -> Covariance:
        if not self.variance.is_sandwich:
            return self.unscaled.scaled(self.squares.mean_square)
        return self.influence.covariance(self.variance, self.problem.weights, self.unscaled.basis)


@dataclass(frozen=True, eq=False)
class LeastSquaresFit:
    depvar: Source
    design: Design
    regression: Regression


def regression_estimate(fit: LeastSquaresFit, sample: Sample) -> Estimate:
    regression = fit.regression
    effects = linear_effects(regression.problem, regression.solution.theta, sample.frame)
    index = LinearIndex("", fit.design, effects=effects)
    estimate = Estimate.of(
        coefficients_of(fit.design),
        regression.b,
        regression.covariance,
        df_residual=regression.df_residual,
        tested=slopes_of(fit.design),
        sample=sample,
        model=LinearModel(fit.depvar, index),
        influence=regression.influence,
        refit=partial(IndexProblem.of(LINEAR, regression.problem).refit, regression.solution.theta),
        fit=fit,
    )
    if sample.weights.kind not in ("", "fweight") or sample.vce.is_sandwich or effects:
        return estimate
    unscaled = replace(estimate.covariance, working=regression.solution.gram_inverse)
    model = DiagnosedLinearModel(fit.depvar, index, unscaled, regression.squares)
    return replace(estimate, model=model)


def standardised_coefficients(fit: LeastSquaresFit, frame: Frame) -> Array:
    """Each estimated coefficient times its column's standard deviation over the outcome's."""
    problem, columns = fit.regression.problem.restored(), fit.design.matrix(frame)
    every = columns.join(Columns.intercept(frame.n_rows)) if columns.constant is None else columns
    products = every.extend(problem.outcome).centred().cross(problem.weights.values)
    totals = products[every.constant]
    squares = np.maximum(np.diag(products) - totals**2 / totals[every.constant], 0)
    return fit.regression.b * np.sqrt(squares[: len(columns)] / squares[-1])
