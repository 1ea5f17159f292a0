"""Comparing fits: information criteria, the likelihood-ratio test and Hausman's test."""

from typing import NamedTuple

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array

# A difference of variances this small, against the variances themselves, is rounding.
_NEGLIGIBLE = 1e-9


def information_criteria(log_likelihood: float, n_obs: float, df: float) -> tuple[float, float]:
    """Akaike's -2 ln L + 2k, and Schwarz's Bayesian -2 ln L + k ln N."""
    return -2 * log_likelihood + 2 * df, -2 * log_likelihood + df * np.log(n_obs)


class Hausman(NamedTuple):
    difference: Array
    se: Array
    statistic: float
    # Of V_b - V_B, which a finite sample may leave singular or indefinite.
    rank: int
    definite: bool


def hausman_test(b: Array, V_b: Covariance, B: Array, V_B: Covariance) -> Hausman:
    """Hausman (1978): (b - B)' (V_b - V_B)⁻ (b - B), for b consistent and B efficient.

    The generalised inverse is taken where V_b is the identity, so that neither the statistic
    nor the rank depends on the units or the origin of a covariate.
    """
    if not (np.diag(V_b.matrix) > 0).all() or np.isnan(V_B.matrix).any():
        raise StataError(498, "a coefficient that is compared has no standard error")
    whitening = V_b.whitening() @ np.eye(len(b))[V_b.testable]
    values, vectors = np.linalg.eigh(
        V_b.combined(whitening).matrix - V_B.combined(whitening).matrix
    )
    kept = np.abs(values) > _NEGLIGIBLE
    statistic = ((whitening @ (b - B) @ vectors[:, kept]) ** 2 / values[kept]).sum()
    errors, definite = np.sqrt(np.diag(V_b.matrix - V_B.matrix)), bool((values[kept] > 0).all())
    return Hausman(b - B, errors, statistic, int(kept.sum()), definite)
