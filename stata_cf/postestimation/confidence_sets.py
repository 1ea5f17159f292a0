"""Confidence sets as the values that a test does not reject."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from stata_cf.numerics.arrays import Array

# Disjoint and in order. The outer ends may be infinite.
Intervals: TypeAlias = list[tuple[float, float]]


def whole_line(centre: float, scale: float, count: int, reach: float = 1e6) -> Array:
    """Points that are dense near the centre, and go as far as `reach` scales from it."""
    return centre + scale * np.tan(np.arctan(reach) * np.linspace(-1, 1, count))


def accepted_set(
    margin: Callable[[float], float], grid: Array, precision: float, margins: Array | None = None
) -> Intervals:
    """Where a continuous function is positive. A piece that reaches an end of the sorted grid
    counts as unbounded, and one that lies between two of its points is missed.

    `margins` are the function's values on the grid, if those are known.
    """
    from scipy import optimize

    values = np.array([margin(point) for point in grid]) if margins is None else margins
    inside = values > 0

    def crossing(j: int) -> float:
        known = {grid[j]: values[j], grid[j + 1]: values[j + 1]}
        return optimize.brentq(
            lambda point: known[point] if point in known else margin(point),
            grid[j],
            grid[j + 1],
            xtol=precision,
            maxiter=500,
        )

    ends = [crossing(int(j)) for j in np.flatnonzero(inside[:-1] != inside[1:])]
    ends = [-np.inf] * bool(inside[0]) + ends + [np.inf] * bool(inside[-1])
    return list(zip(ends[::2], ends[1::2], strict=True))
