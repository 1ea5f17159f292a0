"""Weighted least squares on centred columns."""

from dataclasses import dataclass

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import sum_blocks
from stata_cf.numerics.columns import Columns, weighted
from stata_cf.numerics.linear import inverse


@dataclass(frozen=True, eq=False)
class LeastSquares:
    # In the coordinates of the centred columns.
    theta: Array
    gram: Array
    gram_inverse: Array
    residuals: Array


def least_squares(columns: Columns, outcome: Array, weights: Array | None) -> LeastSquares:
    level = 0.0 if columns.constant is None else float(outcome[:4096].mean())

    def products(rows: slice) -> tuple[Array, Array]:
        block = columns.block(rows)
        left = weighted(block, weights, rows)
        return left @ block.T, left @ (outcome[rows] - level)

    gram, moment = sum_blocks(products, columns.n_rows)
    gram_inverse = inverse(gram)
    theta = gram_inverse @ moment
    residuals = np.empty(columns.n_rows)

    def leftover(rows: slice) -> Array:
        block = columns.block(rows)
        residuals[rows] = outcome[rows] - level - theta @ block
        return block @ weighted(residuals[rows], weights, rows)

    # One step of refinement recovers the digits that forming X'X loses.
    correction = gram_inverse @ sum_blocks(leftover, columns.n_rows)
    theta = theta + correction
    if columns.constant is not None:
        theta[columns.constant] += level
    return LeastSquares(theta, gram, gram_inverse, residuals)
