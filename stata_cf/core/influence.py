"""How estimates respond to each row, from which every kind of variance follows."""

from dataclasses import dataclass

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.core.variance import Variance
from stata_cf.design.weights import Weights
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import generalised_inverse
from stata_cf.numerics.scores import Scores


@dataclass(frozen=True, eq=False)
class Influence:
    """To first order, the error in the working coefficients is `bread` times the weighted sum
    of the scores."""

    bread: Array
    scores: Scores
    # The k of the small-sample factor: 1 for a likelihood, None for no factor.
    n_parameters: int | None = None

    def covariance(
        self, variance: Variance, weights: Weights, basis: Array | None = None
    ) -> Covariance:
        """`basis` takes the working coefficients to the reported ones."""
        return variance.meat(self.scores, weights, self.n_parameters).around(self.bread, basis)


def score_information(scores: Scores, weights: Weights) -> Array:
    """The outer-product estimate of the information matrix."""
    return scores.outer_product(None if weights.values is None else np.sqrt(weights.values))


@dataclass(frozen=True, eq=False)
class LikelihoodVariance:
    covariance: Covariance
    model_based: Covariance
    influence: Influence


def likelihood_variance(
    hessian: Array,
    jacobian: Array,
    scores: Scores,
    weights: Weights,
    variance: Variance,
    dispersion: float = 1.0,
    free: Array | None = None,
) -> LikelihoodVariance:
    """The inverse information, observed or outer-product, or the sandwich around it.

    `jacobian` takes the parameters of the Hessian and the scores to the reported ones. Under
    constraints, the columns of `free` are the directions in which those may move.
    """
    free = np.eye(len(hessian)) if free is None else free
    # Rounding must not give a variance to a parameter that the constraints fix.
    moves = np.abs(jacobian @ free) > 1e-12 * (np.abs(jacobian) @ np.abs(free))
    basis = jacobian @ free * moves.any(axis=1, keepdims=True)
    inverse = generalised_inverse(free.T @ -hessian @ free)
    influence = Influence(inverse @ free.T, scores, 1)
    covariance = model_based = Covariance(basis, dispersion * inverse)
    if variance.is_sandwich:
        covariance = influence.covariance(variance, weights, basis)
    elif variance.kind == "opg":
        spread = generalised_inverse(free.T @ score_information(scores, weights) @ free)
        covariance = Covariance(basis, dispersion**2 * spread)
    return LikelihoodVariance(covariance, model_based, influence)
