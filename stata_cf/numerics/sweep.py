"""The sweep operator, and the generalised inverse that Stata's invsym() builds with it."""

from collections.abc import Sequence

import numpy as np

from stata_cf.numerics.arrays import Array

# A column is collinear when less than this share of its diagonal is left unexplained.
_COLLINEAR = 1e-13
# With every pivot above this share, the order of the sweeps cannot matter.
_CLEARLY_INDEPENDENT = 1e-8


def sweep(matrix: Array, k: int) -> Array:
    """Sweeping every position of a matrix in turn gives its inverse."""
    pivot, column, row = matrix[k, k], matrix[:, k], matrix[k] / matrix[k, k]
    swept = matrix - np.outer(column, row)
    swept[k], swept[:, k] = row, -column / pivot
    swept[k, k] = 1 / pivot
    return swept


def _well_conditioned_inverse(matrix: Array) -> Array | None:
    diagonal = np.diag(matrix)
    if not (diagonal > 0).all():
        return None
    scale = np.outer(np.sqrt(diagonal), np.sqrt(diagonal))
    try:
        root = np.linalg.cholesky(matrix / scale)
    except np.linalg.LinAlgError:
        return None
    if (np.diag(root) ** 2 < _CLEARLY_INDEPENDENT).any():
        return None
    inverse_root = np.linalg.inv(root)
    return inverse_root.T @ inverse_root / scale


def symmetric_inverse(matrix: Array, first: Sequence[int] = ()) -> Array:
    """The inverse of a positive definite matrix; of any other, a generalised inverse.

    The positions in `first` are swept in that order, then the rest, largest diagonal first.
    One whose diagonal has vanished or is negative gets a row and column of zeros.
    """
    if (inverse := _well_conditioned_inverse(matrix)) is not None:
        return inverse
    work, floor = matrix.astype(float), _COLLINEAR * np.abs(np.diag(matrix))
    swept, waiting = np.zeros(len(matrix), dtype=bool), list(first)
    while (usable := ~swept & (np.diag(work) > floor)).any():
        k = waiting.pop(0) if waiting else int(np.argmax(np.where(usable, np.diag(work), 0)))
        if usable[k]:
            work, swept[k] = sweep(work, k), True
    return np.where(np.outer(swept, swept), (work + work.T) / 2, 0.0)
