"""A probit's marginal effects at one point, as dprobit reports them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from stata_cf.estimators.estimate import Estimate
from stata_cf.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class ProbitPoint:
    # A value for every coefficient, the constant's being 1.
    x: Array
    # Which regressors change from 0 to 1, rather than at the margin.
    discrete: Array
    offset: float = 0.0

    def index(self, b: Array) -> float:
        return float(self.x @ b + self.offset)

    def probability(self, b: Array) -> float:
        return float(ndtr(self.index(b)))

    def effects(self, estimate: Estimate) -> tuple[Array, Array]:
        """φ(xb) b, or Φ(x₁b) - Φ(x₀b) for an indicator, with delta-method standard errors."""
        b, x, identity = estimate.b, self.x, np.eye(len(self.x))
        index = self.index(b)
        slopes = _density(index) * (identity - index * np.outer(b, x))
        zero, one = index - x * b, index + (1 - x) * b
        at_zero = x * (1 - identity)
        steps = _density(one)[:, None] * (at_zero + identity) - _density(zero)[:, None] * at_zero
        jacobian = np.where(self.discrete[:, None], steps, slopes)
        effects = np.where(self.discrete, ndtr(one) - ndtr(zero), _density(index) * b)
        return effects, np.sqrt(np.diag(estimate.covariance.combined(jacobian).matrix))


def _density(z: Array | float) -> Array:
    return np.exp(-np.square(z) / 2) / np.sqrt(2 * np.pi)


def point_of_means(estimate: Estimate) -> ProbitPoint:
    """The weighted means of the regressors. Those that are only ever 0 or 1 are discrete."""
    assert estimate.sample is not None and estimate.model is not None
    frame, weights = estimate.sample.frame, estimate.sample.weights.dense()
    index, means, discrete = estimate.model.indexes[0], [], []
    for column in index.design.columns:
        values = column.values(frame)
        means.append(np.average(values, weights=weights))
        discrete.append(bool(column.parts) and np.isin(values, (0, 1)).all())
    offset = np.average(index.offset.values(frame), weights=weights) if index.offset else 0.0
    return ProbitPoint(np.array(means), np.array(discrete), float(offset))
