"""GMM on moments Z'u: weight matrices, the steps between them, and the variance."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from stata_cf.core.sample import Vce
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.covariance import Influence, meat
from stata_cf.estimators.moments.instrumenting import not_identified
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.linear import SingularMatrix, generalised_inverse, inverse, symmetric
from stata_cf.numerics.scores import Scores


class Moments(Protocol):
    """Parameters and weight matrices are in the coordinates of the centred columns."""

    @property
    def regressors(self) -> Columns: ...

    @property
    def instruments(self) -> Columns: ...

    @property
    def weights(self) -> Weights: ...

    def minimise(self, weight: Array, start: Array | None) -> tuple[Array, bool]:
        """The parameters that minimise the criterion, and whether the search converged."""

    def errors(self, theta: Array) -> Array: ...

    def slopes(self, theta: Array) -> Array:
        """Minus the derivative of the summed moments."""


@dataclass(frozen=True, eq=False)
class Steps:
    # onestep, twostep or igmm.
    estimator: str
    weighting: Vce
    centre_moments: bool = False
    # For the original instruments; None is the inverse of Z'Z / N.
    initial: Array | None = None
    max_steps: int = 300
    parameter_tolerance: float = 1e-6
    weight_tolerance: float = 1e-6
    announce: Callable[[int], None] | None = None


@dataclass(frozen=True, eq=False)
class GmmFit:
    theta: Array
    # The inverse of a mean outer product, as Stata stores it.
    weight: Array
    errors: Array
    n_steps: int
    converged: bool


def moment_covariance(moments: Moments, errors: Array, vce: Vce, centred: bool = False) -> Array:
    """S: the variance of the summed moments, over the total weight."""
    weights, scores = moments.weights, Scores([(errors, moments.instruments)])
    if centred and vce.is_sandwich:
        # A frequency weight repeats a row; any other weight is part of the row's moment.
        if weights.kind != "fweight":
            scores, weights = (
                Scores([(weights.times(errors), moments.instruments)]),
                Weights.none(weights.n_rows),
            )
        values = scores.combine(np.eye(scores.width))
        scores = Scores.of_rows(values - (values @ weights.dense() / weights.total)[:, None])
    elif centred:
        scores = Scores([(errors - weights.mean(errors), moments.instruments)])
    return meat(scores, weights, vce) / moments.weights.total


def _optimal_weight(moments: Moments, errors: Array, steps: Steps) -> Array:
    try:
        return inverse(moment_covariance(moments, errors, steps.weighting, steps.centre_moments))
    except SingularMatrix:
        raise StataError(
            506,
            "the weight matrix is singular: there are fewer clusters than moments, "
            "an indicator picks out a single observation, or the fit is perfect",
        ) from None


def original_weight(instruments: Columns, weight: Array) -> Array:
    transform = instruments.uncentring()
    return transform @ weight @ transform.T


def _relative_change(new: Array, old: Array) -> float:
    return float(np.max(np.abs(new - old) / (np.abs(old) + 1)))


def run_steps(moments: Moments, steps: Steps, start: Array | None = None) -> GmmFit:
    instruments, weights = moments.instruments, moments.weights
    weight = balanced = inverse(instruments.cross(weights.values) / weights.total)
    if steps.initial is not None:
        weight = instruments.recentre(instruments.recentre(steps.initial).T)
    # With exact identification every weight matrix has the same solution, and one that ignores
    # the instruments' units can only lose digits.
    exact = len(instruments) == len(moments.regressors)
    last_step = {"onestep": 1, "twostep": 2, "igmm": max(steps.max_steps, 2)}[steps.estimator]
    uncentring, fit = moments.regressors.uncentring(), None
    for number in range(1, last_step + 1):
        if fit:
            weight = _optimal_weight(moments, fit.errors, steps)
        if steps.announce:
            steps.announce(number)
        theta, converged = moments.minimise(
            balanced if exact and not fit else weight, fit.theta if fit else start
        )
        before, fit = fit, GmmFit(theta, weight, moments.errors(theta), number, converged)
        if before and steps.estimator == "igmm":
            moved = _relative_change(uncentring @ theta, uncentring @ before.theta)
            reweighted = _relative_change(
                *(original_weight(instruments, f.weight) for f in (fit, before))
            )
            if moved < steps.parameter_tolerance and reweighted < steps.weight_tolerance:
                return fit
        elif before and not before.converged:
            fit = replace(fit, converged=False)
    assert fit is not None
    return replace(fit, converged=False) if steps.estimator == "igmm" else fit


def weighted_inverse(slopes: Array, weight: Array) -> Array:
    """inv(G'WG)."""
    try:
        return inverse(slopes.T @ weight @ slopes)
    except SingularMatrix:
        raise not_identified("the instruments do not explain the endogenous variables") from None


def _bread(moments: Moments, fit: GmmFit) -> Array:
    slopes, weight = moments.slopes(fit.theta), fit.weight
    if fit.n_steps == 1 and len(moments.instruments) == len(moments.regressors):
        # The initial weight matrix cancels, however it is scaled.
        weight = inverse(moments.instruments.cross(moments.weights.values))
    return moments.regressors.uncentring() @ weighted_inverse(slopes, weight) @ slopes.T @ weight


def gmm_influence(moments: Moments, fit: GmmFit) -> Influence:
    return Influence(_bread(moments, fit), Scores([(fit.errors, moments.instruments)]))


def optimal_variance(moments: Moments, fit: GmmFit) -> Array:
    """The variance if the weight matrix is the optimal one."""
    bread = _bread(moments, fit)
    return moments.weights.total * symmetric(bread @ generalised_inverse(fit.weight) @ bread.T)


def criterion(moments: Moments, errors: Array, weight: Array) -> float:
    """Q, from the mean moments. Hansen's J is this times the total weight."""
    means = moments.instruments.sums(moments.weights.times(errors)) / moments.weights.total
    return float(means @ weight @ means)
