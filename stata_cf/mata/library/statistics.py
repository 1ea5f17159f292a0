"""Sums, extremes, counts, moments and cross products. The quad forms use long doubles."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from stata_cf.data.missing import MISSING, to_nan
from stata_cf.mata.errors import MataError
from stata_cf.mata.library.table import builtin
from stata_cf.mata.values import is_text, require_room, single, vector
from stata_cf.numerics.arrays import Array

_DIRECTIONS = {"": None, "row": 1, "col": 0}
_PRECISIONS = {"": np.float64, "quad": np.longdouble}
_UNWEIGHTED = np.ones((1, 1))


def _terms(x: Array, keep_missing: float) -> Array:
    return x if keep_missing else np.where(np.isnan(x), 0.0, x)


def _sum(axis: int | None, precision: Any, x: Array, keep_missing: float = 0) -> Array:
    return _terms(x, keep_missing).sum(axis=axis, dtype=precision, keepdims=True)


def _running_sum(precision: Any, x: Array, keep_missing: float = 0) -> Array:
    return _terms(vector(x), keep_missing).cumsum(dtype=precision).reshape(x.shape)


def _extreme(pick: np.ufunc, axis: int | None, x: Array) -> Array:
    return pick.reduce(x, axis=axis, keepdims=True, initial=np.nan)


def _both_extremes(axis: int | None, x: Array) -> Array:
    ends = [_extreme(pick, axis, x) for pick in (np.fmin, np.fmax)]
    return np.concatenate(ends, axis=0 if axis == 0 else 1)


def _largest_size(axis: int | None, x: Array) -> Array:
    return _extreme(np.fmax, axis, np.abs(x))


def _count(missing: bool, axis: int | None, x: Array) -> Array:
    return ((x >= MISSING) == missing).sum(axis=axis, keepdims=True)


for _prefix, _axis in _DIRECTIONS.items():
    for _quad, _precision in _PRECISIONS.items():
        builtin(f"{_quad}{_prefix}sum", "x|n")(partial(_sum, _axis, _precision))
    builtin(f"{_prefix}min", "x")(partial(_extreme, np.fmin, _axis))
    builtin(f"{_prefix}max", "x")(partial(_extreme, np.fmax, _axis))
    builtin(f"{_prefix}minmax", "x")(partial(_both_extremes, _axis))
    builtin(f"{_prefix}missing", "r")(partial(_count, True, _axis))
    builtin(f"{_prefix}nonmissing", "r")(partial(_count, False, _axis))
builtin("rowmaxabs", "x")(partial(_largest_size, 1))
builtin("colmaxabs", "x")(partial(_largest_size, 0))
builtin("hasmissing", "r")(lambda x: (x >= MISSING).any())
builtin("any", "r")(np.any)
builtin("all", "r")(np.all)


def _equal_to(x: Array, wanted: Array) -> Array:
    if is_text(x) != is_text(wanted):
        raise MataError(3250)
    return x == single(wanted)


builtin("anyof", "aa")(lambda x, wanted: _equal_to(x, wanted).any())
builtin("allof", "aa")(lambda x, wanted: _equal_to(x, wanted).all())


@builtin("mreldif", "rr")
def _largest_relative_difference(x: Array, y: Array) -> float:
    if x.shape != y.shape:
        raise MataError(3200)
    gaps = np.abs(to_nan(x) - to_nan(y)) / (np.abs(to_nan(y)) + 1)
    return np.where(x == y, 0.0, gaps).max(initial=0.0)


def _complete_rows(weights: Array, *matrices: Array) -> list[Array]:
    """The weights as a column, then the matrices, without the rows where any is missing."""
    parts = [vector(weights).reshape(weights.size, 1), *matrices]
    lengths = {len(part) for part in parts if part.shape != (1, 1)}
    if len(lengths) > 1:
        raise MataError(3200)
    length = lengths.pop() if lengths else 1
    parts = [np.broadcast_to(part, (length, part.shape[1])) for part in parts]
    incomplete = np.any([np.isnan(part).any(axis=1) for part in parts], axis=0)
    return [part[~incomplete] for part in parts] if incomplete.any() else parts


def _weighted_product(precision: Any, x: Array, weights: Array, z: Array) -> Array:
    require_room(x.shape[1], z.shape[1])
    product = x.T.astype(precision, copy=False) @ (weights.astype(precision) * z)
    # Rounding must not cost X'WX its symmetry.
    return (product + product.T) / 2 if np.array_equal(x, z) else product


def _with_constant(x: Array, wanted: Array) -> Array:
    return np.column_stack([x, np.ones(len(x))]) if single(wanted) != 0 else x


def _centred(x: Array, centre: Array) -> Array:
    if centre.shape not in ((1, 1), (1, x.shape[1])):
        raise MataError(3200)
    return x - centre


def _cross(precision: Any, deviations: bool, *arguments: Array) -> Array:
    """Each side is X [, constant] [, centre]; an odd argument in the middle is the weight."""
    half = len(arguments) // 2
    left, right = arguments[:half], arguments[-half:]
    weights = arguments[half] if len(arguments) % 2 else _UNWEIGHTED
    weights, *matrices = _complete_rows(weights, left[0], right[0])
    for i, side in enumerate((left, right)):
        if half - deviations == 2:
            matrices[i] = _with_constant(matrices[i], side[1])
        if deviations:
            matrices[i] = _centred(matrices[i], side[-1])
    return _weighted_product(precision, matrices[0], weights, matrices[1])


@builtin("mean", "x|x")
def _mean(x: Array, weights: Array = _UNWEIGHTED) -> Array:
    weights, x = _complete_rows(weights, x)
    total = (weights * x).sum(axis=0, dtype=np.longdouble, keepdims=True)
    return (total / weights.sum(dtype=np.longdouble)).astype(float)


def _variance(precision: Any, x: Array, weights: Array = _UNWEIGHTED) -> Array:
    weights, x = _complete_rows(weights, x)
    deviations = x - _mean(x, weights)
    divisor = weights.sum() - 1 if len(x) else np.nan
    return _weighted_product(precision, deviations, weights, deviations) / divisor


@builtin("corr", "x")
def _standardised(variance: Array) -> Array:
    if variance.shape[0] != variance.shape[1]:
        raise MataError(3205)
    spread = np.sqrt(variance.diagonal())
    result = variance / np.outer(spread, spread)
    np.fill_diagonal(result, np.where(spread > 0, 1.0, np.nan))
    return result


def _register_moments(quad: str, precision: Any) -> None:
    variance: Callable[..., Array] = partial(_variance, precision)
    builtin(f"{quad}runningsum", "x|n")(partial(_running_sum, precision))
    builtin(f"{quad}cross", "xx|xxx")(partial(_cross, precision, False))
    builtin(f"{quad}crossdev", "xxxx|xxx")(partial(_cross, precision, True))
    builtin(f"{quad}variance", "x|x")(variance)
    builtin(f"{quad}correlation", "x|x")(lambda *given: _standardised(variance(*given)))
    builtin(f"{quad}meanvariance", "x|x")(
        lambda *given: np.vstack([_mean(*given), variance(*given)])
    )


for _quad, _precision in _PRECISIONS.items():
    _register_moments(_quad, _precision)
