"""Comparing fits: information criteria, the likelihood-ratio test and Hausman's test."""

from typing import NamedTuple

import numpy as np

from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import Test

# A difference of variances this small, against the variances themselves, is rounding.
_NEGLIGIBLE = 1e-9


def information_criteria(log_likelihood: float, n_obs: float, df: float) -> tuple[float, float]:
    """Akaike's -2 ln L + 2k, and Schwarz's Bayesian -2 ln L + k ln N."""
    return -2 * log_likelihood + 2 * df, -2 * log_likelihood + df * np.log(n_obs)


def likelihood_ratio_test(full: float, restricted: float, df: int) -> Test:
    """Twice the log likelihood that `df` restrictions cost."""
    return Test(2 * (full - restricted), df)


class Hausman(NamedTuple):
    difference: Array
    se: Array
    statistic: float
    # Of V_b - V_B, which a finite sample may leave singular or indefinite.
    rank: int
    definite: bool


def hausman_test(b: Array, V_b: Array, B: Array, V_B: Array) -> Hausman:
    """Hausman (1978): (b - B)' (V_b - V_B)⁻ (b - B), for b consistent and B efficient.

    The generalised inverse is taken in units of b's standard errors, so that neither the
    statistic nor the rank depends on the units of a covariate.
    """
    errors = np.sqrt(np.diag(V_b))
    if not (errors > 0).all() or np.isnan(V_B).any():
        raise StataError(498, "a coefficient that is compared has no standard error")
    values, vectors = np.linalg.eigh((V_b - V_B) / np.outer(errors, errors))
    kept = np.abs(values) > _NEGLIGIBLE
    statistic = ((((b - B) / errors) @ vectors[:, kept]) ** 2 / values[kept]).sum()
    definite = bool((values[kept] > 0).all())
    return Hausman(b - B, np.sqrt(np.diag(V_b - V_B)), statistic, int(kept.sum()), definite)
