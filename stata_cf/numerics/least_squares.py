"""Weighted least squares on centred columns."""

from dataclasses import dataclass, replace

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import sum_blocks
from stata_cf.numerics.columns import Columns, rough_centre, weighted
from stata_cf.numerics.linear import inverse


@dataclass(frozen=True, eq=False)
class LeastSquares:
    # In the coordinates of the centred columns.
    theta: Array
    gram: Array
    gram_inverse: Array
    residuals: Array


def least_squares(columns: Columns, outcome: Array, weights: Array | None) -> LeastSquares:
    level = 0.0 if columns.constant is None else rough_centre(outcome)
    both = replace(columns.extend(outcome), centre=np.append(columns.centre, level))
    products = both.cross(weights)
    gram, moment = products[:-1, :-1], products[:-1, -1]
    gram_inverse = inverse(gram)
    theta = gram_inverse @ moment
    residuals = np.empty(columns.n_rows)

    def leftover(rows: slice) -> Array:
        block = both.block(rows)
        residuals[rows] = np.append(-theta, 1) @ block
        return (block @ weighted(residuals[rows], weights, rows))[:-1]

    # One step of refinement recovers the digits that forming X'X loses.
    correction = gram_inverse @ sum_blocks(leftover, columns.n_rows)
    theta = theta + correction
    if columns.constant is not None:
        theta[columns.constant] += level
    return LeastSquares(theta, gram, gram_inverse, residuals)
