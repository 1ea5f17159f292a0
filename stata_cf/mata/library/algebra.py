"""Inverses, solvers and decompositions. As in Mata, one that does not exist is all missing."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from stata_cf.data.missing import MISSING
from stata_cf.mata.errors import MataError
from stata_cf.mata.library.table import builtin, in_place
from stata_cf.mata.values import require_room, square, vector
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.sweep import symmetric_inverse

# A pivot under this share of the average one counts as zero.
_SINGULAR = 1e-13
# Asymmetry that rounding can explain, relative to the diagonal.
_ASYMMETRY = 1e-6


def undefined(*shape: int) -> Array:
    return np.full(shape, np.nan)


def symmetric(x: Array) -> Array:
    """Mata would read one triangle without a word; an asymmetric matrix here is a mistake."""
    size = np.sqrt(np.abs(square(x).diagonal()))
    if (np.abs(x - x.T) > _ASYMMETRY * (np.outer(size, size) + np.abs(x))).any():
        raise MataError(3300, "argument out of range: the matrix is not symmetric")
    return (x + x.T) / 2


def threshold(default: float, tolerance: float) -> float:
    """A positive tolerance scales the default; any other is the threshold, negated."""
    if tolerance >= MISSING:
        return default
    return default * tolerance if tolerance > 0 else -tolerance


def _is_singular(triangle: Array, tolerance: float) -> bool:
    pivots = np.abs(triangle.diagonal())
    return not (pivots > threshold(_SINGULAR * pivots.mean(), tolerance)).all()


@builtin("invsym", "x|r")
def _invsym(x: Array, first: Array | None = None) -> Array:
    x = symmetric(x)
    order = np.empty(0) if first is None or not first.size else vector(first).ravel()
    if ((order < 1) | (order > len(x))).any():
        raise MataError(3300)
    if not x.size or np.isnan(x).any():
        return undefined(*x.shape)
    inverse = symmetric_inverse(x, [int(position) - 1 for position in order])
    return (inverse + inverse.T) / 2


@builtin("cholesky", "x")
def _cholesky(x: Array) -> Array:
    x = symmetric(x)
    try:
        return undefined(*x.shape) if np.isnan(x).any() else np.linalg.cholesky(x)
    except np.linalg.LinAlgError:
        return undefined(*x.shape)


def _lu_solution(a: Array, b: Array, tolerance: float) -> Array | None:
    from scipy import linalg

    with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
        factors = linalg.lu_factor(a, check_finite=False)
    if _is_singular(factors[0], tolerance):
        return None
    return linalg.lu_solve(factors, b, check_finite=False)


def _cholesky_solution(a: Array, b: Array, tolerance: float) -> Array | None:
    from scipy import linalg

    root = _cholesky(a)
    if _is_singular(root, tolerance):
        return None
    return linalg.cho_solve((root, True), b, check_finite=False)


def _solve(
    method: Callable[..., Array | None], a: Array, b: Array, tolerance: float = MISSING
) -> Array:
    if len(square(a)) != len(b):
        raise MataError(3200)
    if not b.size or np.isnan(a).any() or np.isnan(b).any():
        return undefined(*b.shape)
    solution = method(a, b, tolerance)
    return undefined(*b.shape) if solution is None else solution


builtin("lusolve", "xx|n")(partial(_solve, _lu_solution))
builtin("cholsolve", "xx|n")(partial(_solve, _cholesky_solution))


@builtin("luinv", "x|n")
def _lu_inverse(a: Array, tolerance: float = MISSING) -> Array:
    return _solve(_lu_solution, a, np.eye(len(square(a))), tolerance)


@builtin("cholinv", "x|n")
def _cholesky_inverse(a: Array, tolerance: float = MISSING) -> Array:
    inverse = _solve(_cholesky_solution, a, np.eye(len(square(a))), tolerance)
    return (inverse + inverse.T) / 2


def _nonzero(singular_values: Array, rows: int, tolerance: float) -> Array:
    default = np.finfo(float).eps * rows * singular_values.max(initial=0.0)
    return singular_values > threshold(default, tolerance)


@builtin("svdsv", "x")
def _singular_values(x: Array) -> Array:
    if np.isnan(x).any():
        return undefined(min(x.shape), 1)
    return np.linalg.svd(x, compute_uv=False)[:, None]


@builtin("rank", "x|n")
def _rank(x: Array, tolerance: float = MISSING) -> float:
    return np.nan if np.isnan(x).any() else _nonzero(_singular_values(x), len(x), tolerance).sum()


@builtin("pinv", "x")
def _pseudoinverse(x: Array) -> Array:
    if np.isnan(x).any():
        return undefined(*x.T.shape)
    left, values, right = np.linalg.svd(x, full_matrices=False)
    kept = _nonzero(values, len(x), MISSING)
    return (right[kept].T / values[kept]) @ left[:, kept].T


@builtin("svsolve", "xx")
def _least_squares(a: Array, b: Array) -> Array:
    if len(a) != len(b):
        raise MataError(3200)
    require_room(a.shape[1], b.shape[1])
    return _pseudoinverse(a) @ b


@builtin("det", "x")
def _determinant(x: Array) -> float:
    return np.nan if np.isnan(square(x)).any() else np.linalg.det(x)


@builtin("trace", "x|xn")
def _trace(a: Array, b: Array | None = None, transposed: float = 0) -> float:
    if b is None:
        return np.trace(square(a))
    a = a if transposed else a.T
    if a.shape != b.shape:
        raise MataError(3200)
    return (a * b).sum()


@builtin("norm", "x|n")
def _norm(x: Array, power: float = 2) -> float:
    if not x.size or np.isnan(x).any():
        return np.nan if x.size else 0.0
    order = np.inf if power >= MISSING else power
    if 1 in x.shape and order >= 1:
        return float(np.linalg.norm(x.ravel(), order))
    if 1 in x.shape or order not in (0, 1, 2, np.inf):
        raise MataError(3300)
    return float(np.linalg.norm(x, order or None))


@builtin("symeigenvalues", "x")
def _eigenvalues(x: Array) -> Array:
    x = symmetric(x)
    return undefined(1, len(x)) if np.isnan(x).any() else np.linalg.eigvalsh(x)[::-1]


@builtin("matpowersym", "xn")
def _matrix_power(x: Array, power: float) -> Array:
    x = symmetric(x)
    if np.isnan(x).any() or power >= MISSING:
        return undefined(*x.shape)
    values, vectors = np.linalg.eigh(x)
    result = (vectors * values**power) @ vectors.T
    return (result + result.T) / 2


for _name in ("invsym", "cholesky", "luinv", "cholinv"):
    in_place(_name)
