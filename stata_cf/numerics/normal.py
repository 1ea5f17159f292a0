"""The univariate normal distribution, accurate in the far tails."""

import numpy as np
from scipy import special

from stata_cf.numerics.arrays import Array

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
# Below this, the probability itself is about to underflow.
_FAR_TAIL = -30.0


def log_density(x: Array) -> Array:
    return -0.5 * x * x - LOG_ROOT_TWO_PI


def density(x: Array) -> Array:
    return np.exp(log_density(x))


def log_cdf(x: Array) -> Array:
    """ln Phi(x), to an absolute error near 1e-16; quicker than scipy's own."""
    result = np.log(special.ndtr(x))
    if (far := x < _FAR_TAIL).any():
        result[far] = special.log_ndtr(x[far])
    return result


def log_cdf_and_ratio(x: Array) -> tuple[Array, Array]:
    """ln Phi(x), and its derivative phi(x) / Phi(x)."""
    probability = special.ndtr(x)
    log_cdf, ratio = np.log(probability), density(x) / probability
    if (far := x < _FAR_TAIL).any():
        log_cdf[far] = special.log_ndtr(x[far])
        ratio[far] = np.sqrt(2 / np.pi) / special.erfcx(-x[far] / np.sqrt(2))
    return log_cdf, ratio


def log_interval(lower: Array, upper: Array) -> Array:
    """ln Pr(lower < Z < upper), computed in whichever tail loses no digits."""
    flipped = lower > -upper
    near, far = np.where(flipped, -lower, upper), np.where(flipped, -upper, lower)
    log_near = special.log_ndtr(near)
    return log_near + np.log(-np.expm1(special.log_ndtr(far) - log_near))
