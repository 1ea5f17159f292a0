"""Regression for one quantile."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.core.problem import Problem
from stata_cf.core.sample import Sample
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, coefficients_of, slopes_of
from stata_cf.estimators.index.regress import LinearModel
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.estimators.quantile.solver import check_loss, fit_quantiles
from stata_cf.estimators.quantile.sparsity import (
    DensityMethod,
    NoVariance,
    QuantileVariance,
    quantile_variance,
)
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import SingularMatrix, symmetric


@dataclass(frozen=True, eq=False)
class QuantileModel(LinearModel):
    statistics = "xb Residuals"


@dataclass(frozen=True, eq=False)
class QuantileRegression:
    estimate: Estimate
    unique: bool
    deviations: float
    # The outcome's own quantile, and the sum of deviations about it.
    raw_quantile: float
    raw_deviations: float
    # Or the reason that there is none.
    variance: QuantileVariance | str


def _raw_quantile(outcome: Array, weights: Weights, quantile: float) -> float:
    """Stata's header takes the order statistic number floor(q (N + 1))."""
    order = np.argsort(outcome)
    positions = np.cumsum(weights.dense()[order]) * (weights.n_obs / weights.total)
    wanted = np.floor(quantile * (weights.n_obs + 1) + 1e-9)
    return float(outcome[order[min(np.searchsorted(positions, wanted - 1e-7), len(order) - 1)]])


def _refit(problem: Problem, quantile: float, counts: Array) -> Array:
    columns, drawn = problem.columns, problem.reweighted(counts).weights.values
    fits = fit_quantiles(columns, problem.outcome, np.array([quantile]), drawn, vertex=True)
    if not fits.full_rank:
        raise SingularMatrix
    if not fits.converged:
        raise StataError(430, "convergence not achieved")
    return columns.basis.reported(fits.theta[0])


def fit_quantile_regression(
    depvar: Source, design: Design, sample: Sample, quantile: float, method: DensityMethod
) -> QuantileRegression:
    """Koenker and Bassett (1978): the plane with the least sum of tilted absolute residuals."""
    problem = sample.problem(sample.frame.values(depvar), design)
    weights, outcome, columns = problem.weights, problem.outcome, problem.columns
    if weights.n_obs <= len(columns):
        raise StataError(2001, "insufficient observations")
    fits = fit_quantiles(columns, outcome, np.array([quantile]), weights.values, vertex=True)
    if not fits.full_rank:
        raise SingularMatrix
    residuals = outcome - columns.dot(fits.theta[0])
    variance: QuantileVariance | str
    try:
        variance = quantile_variance(
            columns, outcome, residuals, weights, quantile, method, sample.vce.is_sandwich
        )
        working = variance.matrix
    except NoVariance as reason:
        variance, working = str(reason), np.zeros((len(columns), len(columns)))
    estimate = Estimate.of(
        coefficients_of(design),
        columns.basis.reported(fits.theta[0]),
        Covariance(columns.basis.to_reported, symmetric(working)),
        df_residual=weights.n_obs - len(columns),
        tested=slopes_of(design),
        sample=sample,
        model=QuantileModel(depvar, LinearIndex("", design)),
        refit=partial(_refit, problem, quantile),
        converged=fits.converged,
    )
    about = _raw_quantile(outcome, weights, quantile)
    return QuantileRegression(
        estimate,
        fits.unique,
        check_loss(residuals, quantile, weights.dense()),
        about,
        check_loss(outcome - about, quantile, weights.dense()),
        variance,
    )
