"""The bivariate normal distribution function, to an absolute error near 1e-16."""

import numpy as np
from scipy import special

from stata_cf.numerics.arrays import Array

# Stands in for zero, where Owen's formula divides by a limit.
_NEARLY_ZERO = 1e-150


def bivariate_cdf(h: Array, k: Array, rho: Array | float) -> Array:
    """Pr(X < h, Y < k), by Owen's (1956) T function. The arguments broadcast."""
    h, k = (np.where(limit == 0, _NEARLY_ZERO, np.clip(limit, -40, 40)) for limit in (h, k))
    root = np.maximum(np.sqrt((1 - rho) * (1 + rho)), _NEARLY_ZERO)
    # Taking each half from its nearer tail keeps small results from cancelling against 1/2.
    halves = sum(
        np.where(a < 0, 0.5, -0.5) * special.ndtr(-np.abs(a))
        - special.owens_t(a, (b - rho * a) / (a * root))
        for a, b in ((h, k), (k, h))
    )
    return np.clip(halves + ((h > 0) & (k > 0)), 0, 1)
