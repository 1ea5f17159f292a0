"""GMM on moments Z'u: weight matrices, the steps between them, and the variance."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.core.influence import Influence
from stata_cf.core.problem import InstrumentedProblem
from stata_cf.core.variance import Meat, Variance
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.moments.instrumenting import not_identified
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import SingularMatrix, generalised_inverse, inverse
from stata_cf.numerics.scores import Scores


@dataclass(frozen=True, eq=False, kw_only=True)
class Moments(InstrumentedProblem, ABC):
    """Parameters and weight matrices are in the coordinates of the working columns."""

    @abstractmethod
    def minimise(self, weight: Array, start: Array | None) -> tuple[Array, bool]:
        """The parameters that minimise the criterion, and whether the search converged."""

    @abstractmethod
    def errors(self, theta: Array) -> Array: ...

    @abstractmethod
    def slopes(self, theta: Array) -> Array:
        """Minus the derivative of the summed moments."""


@dataclass(frozen=True, eq=False)
class Steps:
    # onestep, twostep or igmm.
    estimator: str
    weighting: Variance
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
    # The S that it inverts. With exact identification that may be singular.
    assumed: Array
    errors: Array
    n_steps: int
    converged: bool


def centred_scores(moments: Moments, errors: Array, weights: Weights) -> Scores:
    """Each row's moments, less their mean under `weights`."""
    values = Scores([(errors, moments.instruments)]).combine(np.eye(len(moments.instruments)))
    return Scores.of_rows(values - (values @ weights.dense() / weights.total)[:, None])


def moment_covariance(
    moments: Moments, errors: Array, vce: Variance, centred: bool = False
) -> Array:
    """S: the variance of the summed moments, over the total weight."""
    weights, scores = moments.weights, Scores([(errors, moments.instruments)])
    if centred and vce.is_sandwich:
        scores = centred_scores(moments, errors, weights)
    elif centred:
        scores = Scores([(errors - weights.mean(errors), moments.instruments)])
    return vce.meat(scores, weights).matrix / weights.total


def _optimal_weight(covariance: Array, exact: bool) -> Array:
    try:
        return inverse(covariance)
    except SingularMatrix:
        if exact:
            return generalised_inverse(covariance)
        raise StataError(
            506,
            "the weight matrix is singular: there are fewer clusters than moments, "
            "an indicator picks out a single observation, the fit is perfect, or clustering in "
            "several ways has left a negative eigenvalue",
        ) from None


def _relative_change(new: Array, old: Array) -> float:
    return float(np.max(np.abs(new - old) / (np.abs(old) + 1)))


def run_steps(moments: Moments, steps: Steps, start: Array | None = None) -> GmmFit:
    """Hansen (1982): minimise, re-estimate the weight matrix as S⁻¹, and minimise again."""
    instruments, weights = moments.instruments, moments.weights
    weight = balanced = inverse(instruments.cross(weights.values) / weights.total)
    if steps.initial is not None:
        weight = instruments.basis.working_variance(steps.initial)
    # With exact identification every weight matrix has the same solution, and one that ignores
    # the instruments' units can only lose digits.
    exact = len(instruments) == len(moments.columns)
    last_step = {"onestep": 1, "twostep": 2, "igmm": max(steps.max_steps, 2)}[steps.estimator]
    basis, fit, assumed = moments.columns.basis, None, generalised_inverse(weight)
    for number in range(1, last_step + 1):
        if fit:
            assumed = moment_covariance(moments, fit.errors, steps.weighting, steps.centre_moments)
            weight = _optimal_weight(assumed, exact)
        if steps.announce:
            steps.announce(number)
        theta, converged = moments.minimise(
            balanced if exact else weight, fit.theta if fit else start
        )
        before, fit = fit, GmmFit(theta, weight, assumed, moments.errors(theta), number, converged)
        if before and steps.estimator == "igmm":
            moved = _relative_change(basis.reported(theta), basis.reported(before.theta))
            reweighted = _relative_change(
                *(instruments.basis.reported_variance(f.weight) for f in (fit, before))
            )
            settled = reweighted < steps.weight_tolerance or (exact and converged and number > 2)
            if moved < steps.parameter_tolerance and settled:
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
    if len(moments.instruments) == len(moments.columns):
        # The weight matrix cancels, however it is scaled, and may be singular.
        weight = inverse(moments.instruments.cross(moments.weights.values))
    return weighted_inverse(slopes, weight) @ slopes.T @ weight


def gmm_influence(moments: Moments, fit: GmmFit) -> Influence:
    """(G'WG)⁻¹ G'W times each row's moments."""
    return Influence(_bread(moments, fit), Scores([(fit.errors, moments.instruments)]))


def optimal_variance(moments: Moments, fit: GmmFit) -> Covariance:
    """The variance if the weight matrix is the optimal one."""
    meat = Meat(moments.weights.total * fit.assumed)
    return meat.around(_bread(moments, fit), moments.columns.basis.to_reported)


def criterion(moments: Moments, errors: Array, weight: Array) -> float:
    """Q, from the mean moments. Hansen's J is this times the total weight."""
    means = moments.instruments.sums(moments.weights.times(errors)) / moments.weights.total
    return float(means @ weight @ means)


@dataclass(frozen=True, eq=False)
class HansenTest:
    """J, and the grounds on which it is chi-squared."""

    statistic: float
    df: int
    # Why it is not valid, or what it assumes.
    objection: str = ""
    caution: str = ""


def hansen_test(moments: Moments, fit: GmmFit, steps: Steps) -> HansenTest:
    """After one step, J uses the weight matrix that is optimal under homoskedasticity."""
    weight, objection, caution = fit.weight, "", ""
    if steps.estimator == "onestep":
        covariance = moment_covariance(moments, fit.errors, Variance(), steps.centre_moments)
        weight = generalised_inverse(covariance)
        caution = "After one step, J is valid only with homoskedastic errors."
        if moments.weights.kind == "pweight":
            objection = "Hansen's J is not valid after one step with pweights; use twostep"
        if steps.initial is not None:
            objection = "Hansen's J is not valid after one step with this initial weight matrix"
    statistic = moments.weights.total * criterion(moments, fit.errors, weight)
    if fit.converged and not moments.n_overidentifying:
        statistic = 0.0
    return HansenTest(statistic, moments.n_overidentifying, objection, caution)
