"""Every variance is bread, meat, bread. Estimators supply the scores; the sums are here."""

from dataclasses import dataclass, replace

import numpy as np

from stata_cf.core.sample import Vce
from stata_cf.design.survey import SurveyStage
from stata_cf.design.weights import Weights
from stata_cf.numerics import hac
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import generalised_inverse, symmetric
from stata_cf.numerics.scores import Scores


@dataclass(frozen=True, eq=False)
class Influence:
    """The estimation error is, to first order, `bread` times the weighted sum of the scores."""

    bread: Array
    scores: Scores
    # The small-sample factor that multiplies the sandwich.
    factor: float = 1.0

    def sandwich(self, weights: Weights, vce: Vce) -> Array:
        return self.around(self.factor * meat(self.scores, weights, vce))

    def around(self, middle: Array) -> Array:
        return symmetric(self.bread @ middle @ self.bread.T)


def with_lags(vce: Vce, scores: Scores, weights: Weights) -> Vce:
    """A HAC request with its number of lags decided."""
    if vce.kind != "hac" or vce.lags is not None or vce.groups is None:
        return vce
    if vce.tuning is None:
        return replace(vce, lags=max(weights.n_rows - 2, 0))
    total = scores.combine(scores.slope_total()[None], weights.values)[0]
    series = np.bincount(vce.groups, total)
    return replace(vce, lags=hac.optimal_lags(series, weights.n_rows, vce.kernel, vce.tuning))


def _stage_meat(scores: Scores, weights: Weights, stage: SurveyStage) -> Array:
    totals = scores.group_totals(stage.units, len(stage.strata), weights.values)
    sizes = np.bincount(stage.strata)
    means = np.array([np.bincount(stage.strata, line) for line in totals]) / np.maximum(sizes, 1)
    means[:, stage.centred_overall] = totals.mean(axis=1, keepdims=True)
    deviations = totals - means[:, stage.strata]
    return (deviations * stage.multipliers[stage.strata]) @ deviations.T


def meat(scores: Scores, weights: Weights, vce: Vce) -> Array:
    """The variance of the weighted sum of the scores, with no small-sample factor."""
    if not vce.is_sandwich:
        return scores.homoskedastic_product(weights.values, weights.total)
    if vce.survey:
        return np.sum([_stage_meat(scores, weights, stage) for stage in vce.survey], axis=0)
    if vce.groups is None:
        # A frequency weight stands for separate rows, so it is not squared.
        repeated = weights.kind == "fweight"
        return scores.outer_product(np.sqrt(weights.dense()) if repeated else weights.values)
    totals = scores.group_totals(vce.groups, vce.n_groups, weights.values)
    if vce.kind == "hac":
        return hac.kernel_sum(totals, vce.kernel, with_lags(vce, scores, weights).lags or 0)
    return totals @ totals.T


def likelihood_factor(weights: Weights, vce: Vce) -> float:
    """N / (N - 1), or G / (G - 1) with clusters."""
    count = vce.n_groups if vce.kind == "cluster" else weights.n_obs
    return count / (count - 1) if count > 1 else np.nan


def linear_factor(n_obs: float, n_parameters: int, vce: Vce) -> float:
    """N / (N - k), or (N - 1) / (N - k) times G / (G - 1) with clusters."""
    if n_obs <= n_parameters:
        return np.nan
    if vce.kind == "cluster":
        return (n_obs - 1) / (n_obs - n_parameters) * vce.n_groups / (vce.n_groups - 1)
    return n_obs / (n_obs - n_parameters)


def score_information(scores: Scores, weights: Weights) -> Array:
    """The outer-product estimate of the information matrix."""
    return scores.outer_product(None if weights.values is None else np.sqrt(weights.values))


@dataclass(frozen=True, eq=False)
class LikelihoodVariance:
    matrix: Array
    model_based: Array
    influence: Influence


def likelihood_variance(
    hessian: Array,
    jacobian: Array,
    scores: Scores,
    weights: Weights,
    vce: Vce,
    dispersion: float = 1.0,
    basis: Array | None = None,
) -> LikelihoodVariance:
    """`jacobian` takes the parameters of the Hessian and the scores to the reported ones.

    Under constraints, the columns of `basis` are the directions in which those may move.
    """
    free = np.eye(len(hessian)) if basis is None else basis

    def inverted(information: Array) -> Array:
        return free @ generalised_inverse(free.T @ information @ free) @ free.T

    bread = jacobian @ inverted(-hessian)
    influence = Influence(bread, scores, likelihood_factor(weights, vce))
    matrix = model_based = dispersion * symmetric(bread @ jacobian.T)
    if vce.is_sandwich:
        matrix = influence.sandwich(weights, vce)
    elif vce.kind == "opg":
        spread = inverted(score_information(scores, weights))
        matrix = dispersion**2 * symmetric(jacobian @ spread @ jacobian.T)
    return LikelihoodVariance(matrix, model_based, influence)
