"""Mata's operators and their conformability rules."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stata_cf.data.missing import MISSING, from_nan, to_nan
from stata_cf.mata.errors import MataError
from stata_cf.mata.values import (
    element_type,
    is_composite,
    is_text,
    real,
    require_room,
    require_text_room,
    scalar,
    single,
)
from stata_cf.numerics.arrays import Array

_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "^": np.power,
}
_RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def unary(symbol: str, value: Array) -> Array:
    if symbol == "'":
        return value.T
    if is_text(value) or is_composite(value):
        raise MataError(3250)
    if symbol == "!":
        return (value == 0).astype(float)
    return np.where(value < MISSING, 0.0 - value, MISSING) if symbol == "-" else value


def join(axis: int, parts: Sequence[Array]) -> Array:
    if len({part.dtype for part in parts}) > 1:
        raise MataError(3250)
    if len({part.shape[1 - axis] for part in parts}) > 1:
        raise MataError(3200)
    shape = list(parts[0].shape)
    shape[axis] = sum(part.shape[axis] for part in parts)
    require_room(*shape)
    return np.concatenate(parts, axis=axis)


def _spreads_over(small: Array, large: Array) -> bool:
    return all(own in (1, other) for own, other in zip(small.shape, large.shape, strict=True))


def require_c_conformable(left: Array, right: Array) -> None:
    """Unlike numpy's rule, a row and a column do not make a table."""
    if not (_spreads_over(left, right) or _spreads_over(right, left)):
        raise MataError(3200)


def _concatenate(first: str, second: str) -> str:
    require_text_room(len(first) + len(second))
    return first + second


def _repeat(text: str, times: float) -> str:
    copies = int(times) if text and 0 < times < MISSING else 0
    require_text_room(len(text) * copies)
    return text * copies


def _each_pair(combine: Callable[[Any, Any], str], left: Array, right: Array) -> Array:
    return np.asarray(np.frompyfunc(combine, 2, 1)(left, right))


def _arithmetic(symbol: str, left: Array, right: Array) -> Array:
    if is_text(left) or is_text(right):
        if symbol == "+" and is_text(left) == is_text(right):
            return _each_pair(_concatenate, left, right)
        if symbol == "*" and is_text(left) != is_text(right):
            return _each_pair(_repeat, *((left, right) if is_text(left) else (right, left)))
        raise MataError(3250)
    result = from_nan(_ARITHMETIC[symbol](to_nan(left), to_nan(right)))
    if symbol == "^":
        # IEEE makes NaN^0 and 1^NaN equal to 1.
        return np.where((left >= MISSING) | (right >= MISSING), MISSING, result)
    return result


def _elementwise(symbol: str, left: Array, right: Array) -> Array:
    require_c_conformable(left, right)
    if symbol in _ARITHMETIC:
        return _arithmetic(symbol, left, right)
    if symbol in _RELATIONS:
        if is_text(left) != is_text(right) and symbol not in ("==", "!="):
            raise MataError(3250)
        return _RELATIONS[symbol](left, right).astype(float)
    combine = np.logical_and if symbol == "&" else np.logical_or
    return combine(real(left), real(right)).astype(float)


def _product(left: Array, right: Array) -> Array:
    if left.size == 1 or right.size == 1:
        return _arithmetic("*", left, right)
    if is_text(left) or is_text(right):
        raise MataError(3250).leaving("*")
    if left.shape[1] != right.shape[0]:
        raise MataError(3200).leaving("*")
    require_room(left.shape[0], right.shape[1])
    return from_nan(to_nan(left) @ to_nan(right))


def _sequence(left: Array, right: Array) -> Array:
    first, last = single(real(left)), single(real(right))
    if max(first, last) >= MISSING:
        raise MataError(3351)
    require_room(abs(last - first) + 1, 1)
    return first + np.arange(int(abs(last - first)) + 1.0) * (1 if last >= first else -1)


def _between_numbers(symbol: str, left: float, right: float) -> float:
    if symbol in _RELATIONS:
        return float(_RELATIONS[symbol](left, right))
    if left >= MISSING or right >= MISSING:
        return MISSING
    result = _ARITHMETIC[symbol](left, right)
    return result if -MISSING < result < MISSING else MISSING


def _same_pointers(symbol: str, left: Array, right: Array) -> Array:
    """Equality of pointers is the only operation on pointers and structures."""
    if symbol.lstrip(":") not in ("==", "!=") or "struct" in map(element_type, (left, right)):
        raise MataError(3250)
    alike = left.dtype == right.dtype
    if symbol[0] != ":":
        return scalar(float((alike and np.array_equal(left, right)) == (symbol == "==")))
    require_c_conformable(left, right)
    equal = left == right if alike else np.zeros(np.broadcast_shapes(left.shape, right.shape))
    return (equal == (symbol == ":==")).astype(float)


def binary(symbol: str, left: Array, right: Array) -> Array:
    # Loops spend their time on real scalars, where numpy's overhead would dominate.
    if left.size == 1 == right.size and (symbol in _ARITHMETIC or symbol in _RELATIONS):
        first, second = left.item(), right.item()
        if type(first) is type(second) is float:
            return scalar(_between_numbers(symbol, first, second))
    if is_composite(left) or is_composite(right):
        return _same_pointers(symbol, left, right)
    if symbol in ("..", "::"):
        return _sequence(left, right).reshape((1, -1) if symbol == ".." else (-1, 1))
    if symbol[0] == ":":
        return _elementwise(symbol[1:], left, right)
    if symbol in ("==", "!="):
        equal = is_text(left) == is_text(right) and np.array_equal(left, right)
        return scalar(float(equal == (symbol == "==")))
    if symbol == "*":
        return _product(left, right)
    if symbol == "#":
        shape = left.shape[0] * right.shape[0], left.shape[1] * right.shape[1]
        require_room(*shape)
        blocks = to_nan(real(left))[:, None, :, None] * to_nan(real(right))[None, :, None, :]
        return from_nan(blocks.reshape(shape))
    if symbol in ("+", "-"):
        conforms = left.shape == right.shape
    else:
        conforms = right.size == 1 and (symbol == "/" or left.size == 1)
    if not conforms:
        raise MataError(3200)
    return _elementwise(symbol, left, right)
