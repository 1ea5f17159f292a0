"""The delta method, by numerical derivatives that no scaling of the data can upset."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array

# In standard errors: small against curvature, large against rounding.
_STEP = 1e-3
# For a function that is straight over so long a step, which leaves less rounding still.
_LONG_STEP = 1 / 16
_LEAST_ERROR = 1e-12


def left_inverse(directions: Array) -> Array:
    """Whatever the units of the coefficients."""
    lengths = np.linalg.norm(directions, axis=1)
    lengths[lengths == 0] = 1
    return np.linalg.pinv(directions / lengths[:, None], rcond=1e-15) / lengths


@dataclass(frozen=True, eq=False)
class Nudges:
    """Small moves of the coefficients, one along each of some directions."""

    b: Array
    steps: Array
    # Takes changes over the steps to slopes in the directions.
    to_slopes: Array

    @classmethod
    def along(cls, b: Array, directions: Array, size: float = _STEP) -> "Nudges":
        # A large constant cannot move by exactly a small step, so allow for the steps as taken.
        steps = (b[:, None] + size * directions) - b[:, None]
        error = left_inverse(directions) @ (steps / size - directions)
        return cls(b, steps, np.linalg.pinv(np.eye(len(error)) + error) / size)

    def slopes(self, function: Callable[[Array], Array], multiple: int = 1) -> Array:
        """By central differences; one column per direction."""
        changes = [function(self.b + s) - function(self.b - s) for s in multiple * self.steps.T]
        if not changes:
            return np.zeros((len(function(self.b)), 0))
        return np.array(changes).T @ self.to_slopes / (2 * multiple)


def delta_method(
    function: Callable[[Array], Array], b: Array, covariance: Covariance
) -> tuple[Array, Covariance]:
    """The function's value, and its variance J V J'.

    Derivatives are taken along the columns of a square root of V, so correlated
    coefficients move together and nothing cancels.
    """
    value = function(b)
    if not np.isfinite(covariance.working).all():
        return value, Covariance.of(np.full((len(value), len(value)), np.nan))

    def extrapolated(size: float) -> tuple[Array, Array]:
        """Richardson's fourth-order slopes, and a bound on each row's error."""
        nudges = Nudges.along(b, covariance.root, size)
        near, far = nudges.slopes(function), nudges.slopes(function, 2)
        return (4 * near - far) / 3, np.linalg.norm(near - far, axis=1)

    slopes, errors = extrapolated(_STEP)
    # A long step may leave the function's domain.
    with suppress(StataError):
        long, bends = extrapolated(_LONG_STEP)
        straight = bends <= np.maximum(1e-7 * np.linalg.norm(long, axis=1), errors)
        slopes, errors = (
            np.where(straight[:, None], long, slopes),
            np.where(straight, bends, errors),
        )
    return value, Covariance.of_slopes(
        slopes, np.maximum(errors, _LEAST_ERROR * np.linalg.norm(slopes, axis=1))
    )
