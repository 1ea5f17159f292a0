"""The empirical distribution function."""

import numpy as np

from stata_cf.numerics.arrays import Array


def cumulative_weights(values: Array, weights: Array, ties_equal: bool) -> Array:
    """For each value, the weight of those up to it. Ties count in order, or all at once."""
    order = np.argsort(values, kind="stable")
    running = np.cumsum(weights[order])
    if ties_equal:
        return running[np.searchsorted(values[order], values, side="right") - 1]
    return running[np.argsort(order)]
