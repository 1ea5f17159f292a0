"""Eigenvectors, the QR and singular-value factors, and the places of extremes."""

from functools import partial

import numpy as np

from stata_cf.data.missing import MISSING
from stata_cf.mata.errors import MataError, outside_subset
from stata_cf.mata.library.algebra import symmetric, threshold, undefined
from stata_cf.mata.library.table import builtin
from stata_cf.mata.values import Cell, as_value, require_room, square, vector
from stata_cf.numerics.arrays import Array

# A diagonal element of R under this share of the average one counts as zero.
_SINGULAR = 1e-13
# Rounding can split a repeated real eigenvalue into a pair this far off the real line.
_IMAGINARY = 1e-12

builtin("Re", "r")(lambda x: x)
builtin("Im", "r")(np.zeros_like)


def _fill(cells: tuple[Cell, ...], *results: Array) -> None:
    for cell, result in zip(cells, results, strict=True):
        cell.set(as_value(result))


@builtin("symeigensystem _symeigensystem", "xoo")
def _symmetric_eigensystem(a: Array, *results: Cell) -> None:
    a = symmetric(a)
    if np.isnan(a).any():
        _fill(results, undefined(*a.shape), undefined(1, len(a)))
    else:
        values, vectors = np.linalg.eigh(a)
        _fill(results, vectors[:, ::-1], values[::-1])


def _eigensystem(a: Array) -> tuple[Array, Array]:
    """Right eigenvectors and their values, from the largest in absolute value."""
    if np.isnan(square(a)).any():
        return undefined(*a.shape), undefined(1, len(a))
    values, vectors = np.linalg.eig(a)
    if np.abs(values.imag).max(initial=0) > _IMAGINARY * np.abs(values).max(initial=0):
        raise outside_subset("complex eigenvalues")
    # The real and imaginary parts of such a pair's vectors span the same space.
    vectors = np.where(values.imag < 0, vectors.imag, vectors.real)
    order = np.argsort(-np.abs(values), kind="stable")
    return (vectors / np.linalg.norm(vectors, axis=0))[:, order], values.real[order]


builtin("eigensystem", "xoo")(lambda a, *results: _fill(results, *_eigensystem(a)))
builtin("eigenvalues", "x")(lambda a: _eigensystem(a)[1])


@builtin("svd", "xooo")
def _singular_value_factors(a: Array, *results: Cell) -> None:
    rows, columns = a.shape
    if rows < columns:
        raise MataError(3200)
    if np.isnan(a).any():
        _fill(results, undefined(*a.shape), undefined(columns, 1), undefined(columns, columns))
    else:
        left, values, right = np.linalg.svd(a, full_matrices=False)
        _fill(results, left, values[:, None], right)


@builtin("qrd", "xoo")
def _qr_factors(a: Array, *results: Cell) -> None:
    require_room(len(a), len(a))
    if np.isnan(a).any():
        _fill(results, undefined(len(a), len(a)), undefined(*a.shape))
    else:
        _fill(results, *np.linalg.qr(a, mode="complete"))


def _qr_solution(a: Array, b: Array, rank: Cell | None = None, tolerance: float = MISSING) -> Array:
    """Least squares by pivoted QR. A column that the others span gets coefficients of zero."""
    from scipy import linalg

    if len(a) != len(b) or len(a) < a.shape[1]:
        raise MataError(3200)
    require_room(a.shape[1], b.shape[1])
    solution, found = np.zeros((a.shape[1], b.shape[1])), 0.0
    if np.isnan(a).any() or np.isnan(b).any():
        solution, found = solution + np.nan, np.nan
    elif a.size:
        q, r, order = linalg.qr(a, mode="economic", pivoting=True)
        pivots = np.abs(r.diagonal())
        found = kept = int((pivots > threshold(_SINGULAR * pivots.mean(), tolerance)).sum())
        solution[order[:kept]] = np.linalg.solve(r[:kept, :kept], q[:, :kept].T @ b)
    if rank:
        rank.set(as_value(found))
    return solution


builtin("qrsolve", "xx|on")(_qr_solution)


@builtin("qrinv", "x|on")
def _qr_inverse(a: Array, rank: Cell | None = None, tolerance: float = MISSING) -> Array:
    require_room(len(a), len(a))
    return _qr_solution(a, np.eye(len(a)), rank, tolerance)


def _extreme_places(sign: int, v: Array, number: float, *results: Cell) -> None:
    """The places of the first `number` distinct extremes, then where each starts and its ties."""
    if abs(number) < 1:
        raise MataError(3300)
    values = vector(v).ravel() * (sign if number > 0 else -sign)
    order = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
    _, starts, ties = np.unique(values[order], return_index=True, return_counts=True)
    kept = int(min(abs(number), len(ties)))
    _fill(results, order[: ties[:kept].sum(), None] + 1, np.column_stack([starts + 1, ties])[:kept])


builtin("minindex", "xnoo")(partial(_extreme_places, 1))
builtin("maxindex", "xnoo")(partial(_extreme_places, -1))
