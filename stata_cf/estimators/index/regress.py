"""Linear regression."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stata_cf.core.sample import Sample
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.errors import StataError
from stata_cf.estimators.covariance import Influence, linear_factor
from stata_cf.estimators.estimate import Estimate, coefficients_of, slopes_of, spread_matrix
from stata_cf.estimators.index.engine import LINEAR, IndexProblem
from stata_cf.estimators.prediction import LinearIndex, Prediction
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import fill_blocks
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.least_squares import least_squares
from stata_cf.numerics.linear import symmetric
from stata_cf.numerics.scores import Scores

# Residuals this small a share of the variation are rounding, and would give absurd t statistics.
_EXACT_FIT = 1e-29


def quadratic_form(columns: Columns, matrix: Array) -> Array:
    """x M x' for each row."""

    def form(rows: slice) -> Array:
        block = columns.block(rows)
        return ((matrix @ block) * block).sum(axis=0)

    return fill_blocks(form, columns.n_rows)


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
        cls, sample: Sample, outcome: Array, residuals: Array, n_parameters: int, centred: bool
    ) -> "SumsOfSquares":
        weights = sample.weights
        scale = weights.n_rows / weights.total if weights.kind == "pweight" else 1.0
        total = scale * weights.sum_of_squares(outcome, weights.mean(outcome) if centred else 0.0)
        residual = scale * weights.sum_of_squares(residuals)
        return cls(sample.n_linear, n_parameters, centred, np.float64(total), np.float64(residual))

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
class LinearModel:
    depvar: Source
    index: LinearIndex

    statistics = "xb Residuals SCore"
    modifiers = ""

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return (self.index,)

    def residuals(self, frame: Frame, b: Array) -> Array:
        return frame.values(self.depvar) - self.index.at(frame, b)

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        if statistic == "xb":
            return Prediction("Linear prediction", self.index.at, note="fitted values")
        return Prediction("Residuals", self.residuals, for_margins=False)


@dataclass(frozen=True, eq=False)
class DiagnosedLinearModel(LinearModel):
    """Unweighted least squares with its usual variance, for which leverage has a meaning."""

    columns: Columns
    gram_inverse: Array
    squares: SumsOfSquares

    statistics = "xb Residuals SCore Leverage Hat RSTAndard RSTUdent Cooksd stdf stdr"

    def _diagnostic(self, statistic: str, frame: Frame, b: Array) -> Array:
        columns = replace(self.index.design.matrix(frame), centre=self.columns.centre)
        leverage, squares = quadratic_form(columns, self.gram_inverse), self.squares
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
    estimate: Estimate
    squares: SumsOfSquares
    model_based: Array


def fit_regression(
    depvar: Source, outcome: Array, design: Design, sample: Sample, centred: bool
) -> Regression:
    weights, vce = sample.weights, sample.vce
    columns = design.matrix(sample.frame).centred()
    fit = least_squares(columns, outcome, weights.values)
    squares = SumsOfSquares.of(sample, outcome, fit.residuals, len(columns), centred)
    if 0 < squares.residual < _EXACT_FIT * squares.total:
        fit = replace(fit, residuals=np.zeros(len(outcome)))
        squares = replace(squares, residual=np.float64(0))
    if squares.df_residual < 0:
        raise StataError(2001, "insufficient observations")
    uncentring, errors = columns.uncentring(), fit.residuals
    factor = linear_factor(squares.n_obs, len(columns), vce)
    if vce.kind in ("hc2", "hc3"):
        leverage = quadratic_form(columns, fit.gram_inverse)
        leverage = leverage if weights.kind == "fweight" else weights.times(leverage)
        # A row with leverage 1 is fitted exactly, and tells nothing about the variance.
        spare = np.where(leverage < 1 - 1e-10, 1 - leverage, np.inf)
        errors, factor = errors / (np.sqrt(spare) if vce.kind == "hc2" else spare), 1.0
    influence = Influence(uncentring @ fit.gram_inverse, Scores([(errors, columns)]), factor)
    unscaled = symmetric(influence.bread @ uncentring.T)
    index = LinearIndex("", design)
    plain = weights.kind in ("", "fweight") and not vce.is_sandwich
    estimate = Estimate.of(
        coefficients_of(design),
        uncentring @ fit.theta,
        influence.sandwich(weights, vce) if vce.is_sandwich else squares.mean_square * unscaled,
        df_residual=vce.n_groups - 1 if vce.kind == "cluster" else squares.df_residual,
        tested=slopes_of(design),
        sample=sample,
        model=DiagnosedLinearModel(depvar, index, columns, fit.gram_inverse, squares)
        if plain
        else LinearModel(depvar, index),
        influence=influence,
        refit=partial(IndexProblem(LINEAR, (outcome,), columns, weights).refit, fit.theta),
    )
    return Regression(estimate, squares, spread_matrix(unscaled, estimate.estimated))
