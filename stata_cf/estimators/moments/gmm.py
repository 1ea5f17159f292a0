"""GMM on moments Z'u: weight matrices, the steps between them, and the variance."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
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
from stata_cf.numerics.basis import Basis
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.linear import SingularMatrix, block_diagonal, generalised_inverse, inverse
from stata_cf.numerics.scores import Scores


class Conditions(ABC):
    """E(z u) = 0 for each equation's instruments and errors.

    Parameters and weight matrices are in the coordinates of the working columns.
    """

    weights: Weights

    @property
    @abstractmethod
    def instrument_sets(self) -> Sequence[Columns]: ...

    @property
    @abstractmethod
    def parameter_basis(self) -> Basis: ...

    @abstractmethod
    def minimise(self, weight: Array, start: Array | None) -> tuple[Array, bool]:
        """The parameters that minimise the criterion, and whether the search converged."""

    @abstractmethod
    def errors(self, theta: Array) -> Array:
        """With several equations, one row for each."""

    @abstractmethod
    def slopes(self, theta: Array) -> Array:
        """Minus the derivative of the summed moments."""

    @property
    def moment_basis(self) -> Basis:
        return Basis.side_by_side(*(each.basis for each in self.instrument_sets))

    @property
    def n_surplus(self) -> int:
        """Moments less free parameters."""
        return sum(map(len, self.instrument_sets)) - self.parameter_basis.to_reported.shape[1]

    def moment_scores(self, errors: Array) -> Scores:
        return Scores(list(zip(np.atleast_2d(errors), self.instrument_sets, strict=True)))

    def moment_sums(self, errors: Array) -> Array:
        parts = self.moment_scores(errors).parts
        return np.concatenate([each.sums(self.weights.times(own)) for own, each in parts])

    def instrument_products(self) -> Array:
        """Z'Z, with zeros between equations."""
        return block_diagonal(*(each.cross(self.weights.values) for each in self.instrument_sets))

    def by_moment(self, by_equation: Array) -> Array:
        """A matrix over pairs of equations, spread over the pairs of their moments."""
        sizes = list(map(len, self.instrument_sets))
        return np.repeat(np.repeat(by_equation, sizes, axis=0), sizes, axis=1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Moments(InstrumentedProblem, Conditions):
    """One equation, whose parameters are those of its regressors."""

    @property
    def instrument_sets(self) -> Sequence[Columns]:
        return (self.instruments,)

    @property
    def parameter_basis(self) -> Basis:
        return self.columns.basis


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
    # Multiplies the block of S for each pair of equations; the identity makes them independent.
    pair_factors: Array | None = None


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


def centred_scores(moments: Conditions, errors: Array, weights: Weights) -> Scores:
    """Each row's moments, less their mean under `weights`."""
    scores = moments.moment_scores(errors)
    values = scores.combine(np.eye(scores.width))
    return Scores.of_rows(values - (values @ weights.dense() / weights.total)[:, None])


def moment_covariance(
    moments: Conditions, errors: Array, vce: Variance, centred: bool = False
) -> Array:
    """S: the variance of the summed moments, over the total weight."""
    weights, scores = moments.weights, moments.moment_scores(errors)
    if centred and vce.is_sandwich:
        scores = centred_scores(moments, errors, weights)
    elif centred:
        scores = Scores([(own - weights.mean(own), each) for own, each in scores.parts])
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


def run_steps(moments: Conditions, steps: Steps, start: Array | None = None) -> GmmFit:
    """Hansen (1982): minimise, re-estimate the weight matrix as S⁻¹, and minimise again."""
    weight = balanced = inverse(moments.instrument_products() / moments.weights.total)
    if steps.initial is not None:
        weight = moments.moment_basis.working_variance(steps.initial)
    # With exact identification every weight matrix has the same solution, and one that ignores
    # the instruments' units can only lose digits.
    exact = not moments.n_surplus
    last_step = {"onestep": 1, "twostep": 2, "igmm": max(steps.max_steps, 2)}[steps.estimator]
    basis, fit, assumed = moments.parameter_basis, None, generalised_inverse(weight)
    for number in range(1, last_step + 1):
        if fit:
            assumed = moment_covariance(moments, fit.errors, steps.weighting, steps.centre_moments)
            if steps.pair_factors is not None:
                assumed = assumed * moments.by_moment(steps.pair_factors)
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
                *(moments.moment_basis.reported_variance(f.weight) for f in (fit, before))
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


def _bread(moments: Conditions, fit: GmmFit) -> Array:
    slopes, weight = moments.slopes(fit.theta), fit.weight
    if not moments.n_surplus:
        # The weight matrix cancels, however it is scaled, and may be singular.
        weight = inverse(moments.instrument_products())
    return weighted_inverse(slopes, weight) @ slopes.T @ weight


def gmm_influence(moments: Conditions, fit: GmmFit) -> Influence:
    """(G'WG)⁻¹ G'W times each row's moments."""
    return Influence(_bread(moments, fit), moments.moment_scores(fit.errors))


def sandwich_variance(
    moments: Conditions, fit: GmmFit, vce: Variance, pair_factors: Array | None = None
) -> Covariance:
    """The full sandwich at the estimates, with the meat's blocks multiplied as in `Steps`."""
    meat = vce.meat(moments.moment_scores(fit.errors), moments.weights)
    if pair_factors is not None:
        factors = moments.by_moment(pair_factors)
        meat = Meat(meat.matrix * factors, None if meat.gross is None else meat.gross * factors)
    return meat.around(_bread(moments, fit), moments.parameter_basis.to_reported)


def optimal_variance(moments: Conditions, fit: GmmFit) -> Covariance:
    """The variance if the weight matrix is the optimal one."""
    meat = Meat(moments.weights.total * fit.assumed)
    return meat.around(_bread(moments, fit), moments.parameter_basis.to_reported)


def criterion(moments: Conditions, errors: Array, weight: Array) -> float:
    """Q, from the mean moments. Hansen's J is this times the total weight."""
    means = moments.moment_sums(errors) / moments.weights.total
    return float(means @ weight @ means)


@dataclass(frozen=True, eq=False)
class HansenTest:
    """J, and the grounds on which it is chi-squared."""

    statistic: float
    df: int
    # Why it is not valid, or what it assumes.
    objection: str = ""
    caution: str = ""


def hansen_test(moments: Conditions, fit: GmmFit, steps: Steps) -> HansenTest:
    """After one step, J uses the weight matrix that is optimal under homoskedasticity."""
    weight, objection, caution = fit.weight, "", ""
    if steps.estimator == "onestep":
        covariance = moment_covariance(moments, fit.errors, Variance(), steps.centre_moments)
        weight = generalised_inverse(covariance)
        caution = "After one step, J is valid only with homoskedastic errors."
        if moments.weights.kind == "pweight":
            objection = "Hansen's J is not valid after one step with pweights; use twostep"
        if steps.initial is not None or len(moments.instrument_sets) > 1:
            objection = "Hansen's J is not valid after one step with this initial weight matrix"
    statistic = moments.weights.total * criterion(moments, fit.errors, weight)
    if fit.converged and not moments.n_surplus:
        statistic = 0.0
    return HansenTest(statistic, moments.n_surplus, objection, caution)
