"""The delta method, by numerical derivatives that no scaling of the data can upset."""

from collections.abc import Callable

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import square_root

# In standard errors: small against curvature, large against rounding.
_STEP = 1e-3


def slopes_along(
    function: Callable[[Array], Array], b: Array, directions: Array, precise: bool = True
) -> Array:
    """One column per direction. `precise` doubles the work for a fourth-order formula."""

    def central(step: Array) -> Array:
        return (function(b + step) - function(b - step)) / 2

    slopes = [
        (8 * central(step) - central(2 * step)) / 6 if precise else central(step)
        for step in directions.T * _STEP
    ]
    return np.array(slopes).T / _STEP if slopes else np.zeros((len(function(b)), 0))


def delta_method(function: Callable[[Array], Array], b: Array, V: Array) -> tuple[Array, Array]:
    """The function's value and variance.

    Derivatives are taken along the columns of a square root of V, so correlated
    coefficients move together and nothing cancels in J V J'.
    """
    value = function(b)
    if not np.isfinite(V).all():
        return value, np.full((len(value), len(value)), np.nan)
    slopes = slopes_along(function, b, square_root(V)[0])
    return value, slopes @ slopes.T
