"""Dense linear algebra that does not care how its rows and columns are scaled."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array

# A column is collinear when the others leave less than this share of its variation.
COLLINEARITY_TOLERANCE = 1e-11
_RANK_TOLERANCE = 1e-13


class SingularMatrix(StataError):
    def __init__(self, message: str = "a matrix is singular: the model is not identified") -> None:
        super().__init__(506, message)


def symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def diagonal_scale(matrix: Array) -> Array:
    """Dividing the rows and the columns by this gives a unit diagonal."""
    scale = np.sqrt(np.abs(matrix.diagonal()))
    return np.where(scale > 0, scale, 1.0)


def scaled_eigen(matrix: Array) -> tuple[Array, Array, Array]:
    """Eigenvalues and vectors of a symmetric matrix with its diagonal scaled to 1; the scale."""
    if not np.isfinite(matrix).all():
        raise SingularMatrix("a matrix has missing values: the numbers are too large to work with")
    scale = diagonal_scale(matrix)
    values, vectors = np.linalg.eigh(matrix / (scale[:, None] * scale))
    return values, vectors, scale


def _significant(values: Array) -> Array:
    return values > _RANK_TOLERANCE * values.max(initial=0)


def rank(matrix: Array) -> int:
    return int(_significant(scaled_eigen(np.nan_to_num(matrix))[0]).sum())


def generalised_inverse(matrix: Array) -> Array:
    """Of a positive semi-definite matrix."""
    values, vectors, scale = scaled_eigen(matrix)
    kept = _significant(values)
    root = vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None]
    return root @ root.T


def inverse(matrix: Array) -> Array:
    """Of a positive definite matrix."""
    values, vectors, scale = scaled_eigen(matrix)
    if not _significant(values).all():
        raise SingularMatrix
    root = vectors / np.sqrt(values) / scale[:, None]
    return root @ root.T


def square_root(matrix: Array, tolerance: float = _RANK_TOLERANCE) -> tuple[Array, Array]:
    """L with L L' equal to a positive semi-definite matrix, and a left inverse of L.

    Eigenvalues below `tolerance` times the largest count as zero.
    """
    values, vectors, scale = scaled_eigen(matrix)
    kept = values > tolerance * values.max(initial=0)
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
    return vectors * roots * scale[:, None], (vectors / roots / scale[:, None]).T


def independent_columns(gram: Array, order: Iterable[int], floor: Array | float = 0.0) -> list[int]:
    """Those that, taken in this order, are no combination of the ones kept before them.

    `floor` is the sum of squares below which a column's remainder is rounding noise.
    """
    remainder, order = gram.copy(), list(order)
    threshold = np.maximum(COLLINEARITY_TOLERANCE * np.diag(gram), floor)
    with suppress(np.linalg.LinAlgError):
        if (np.diag(np.linalg.cholesky(gram[np.ix_(order, order)])) ** 2 > threshold[order]).all():
            return order
    kept = []
    for j in order:
        if remainder[j, j] > threshold[j]:
            kept.append(j)
            remainder -= np.outer(remainder[j], remainder[j] / remainder[j, j])
    return kept


def orthonormal_rows(
    rows: Array, floor: Array, amplified: bool = False
) -> tuple[list[int], Array, Array]:
    """The rows that, in order, lie further than `floor` from the span of those kept before them;
    then L and Q with those rows equal to L Q, L lower triangular and Q orthonormal.

    With `amplified`, a row's floor also counts those of the rows subtracted from it.
    """
    kept = np.flatnonzero(np.linalg.norm(rows, axis=1) > floor).tolist()
    while True:
        across, upper = np.linalg.qr(rows[kept].T)
        lower, own = upper[:, : len(upper)].T, floor[kept[: len(upper)]]
        short = np.abs(np.diag(lower)) <= own
        if amplified and not short.any():
            short = np.abs(np.linalg.inv(lower / own[:, None])).sum(axis=1) >= 1
        if not short.any():
            return kept[: len(upper)], lower, across.T
        del kept[short.argmax()]


def block_diagonal(*blocks: Array) -> Array:
    joined = np.zeros(tuple(map(sum, zip(*(block.shape for block in blocks), strict=True))))
    row = column = 0
    for block in blocks:
        joined[row : row + len(block), column : column + block.shape[1]] = block
        row, column = row + len(block), column + block.shape[1]
    return joined


def consecutive_slices(lengths: Iterable[int]) -> list[slice]:
    slices, start = [], 0
    for length in lengths:
        slices.append(slice(start, start + length))
        start += length
    return slices
