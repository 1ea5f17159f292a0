"""Stata's operators on numbers and strings, for single values and for columns."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from stata_cf import limits
from stata_cf.data.missing import MISSING
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array

_RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    ">": operator.gt,
    "<": operator.lt,
    ">=": operator.ge,
    "<=": operator.le,
}
_LOGIC: dict[str, Callable[[Any, Any], Any]] = {"&": operator.and_, "|": operator.or_}
_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}


def type_mismatch() -> StataError:
    return StataError(109, "type mismatch")


def is_text(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, np.ndarray) and value.dtype == object)


def truth(flags: Any) -> Any:
    """Booleans as Stata's 0 and 1."""
    return flags.astype(float) if isinstance(flags, np.ndarray) else float(flags)


def unary(symbol: str, value: Any) -> Any:
    if is_text(value):
        raise type_mismatch()
    if symbol == "!":
        return truth(value == 0)
    return value if symbol == "+" else binary("-", 0.0, value)


def _repeat(text: str, count: float) -> str:
    times = int(count) if 0 < count < MISSING else 0
    limits.require_text_length(len(text) * times)
    return text * times if text else ""


def _lengths(text: str | Array) -> int | Array:
    return len(text) if isinstance(text, str) else np.fromiter(map(len, text.tolist()), np.int64)


def _text_operation(symbol: str, left: Any, right: Any) -> Any:
    if symbol == "*" and is_text(left) != is_text(right):
        text, count = (left, right) if is_text(left) else (right, left)
        return np.frompyfunc(_repeat, 2, 1)(text, count)
    if not (is_text(left) and is_text(right)):
        raise type_mismatch()
    if symbol in _RELATIONS:
        return truth(_RELATIONS[symbol](left, right))
    if symbol != "+":
        raise type_mismatch()
    lengths = _lengths(left) + _lengths(right)
    if isinstance(lengths, np.ndarray):
        limits.require_text_length(lengths.max(initial=0))
        limits.require_memory(lengths.sum(), "the joined text")
    else:
        limits.require_text_length(lengths)
    return left + right


def binary(symbol: str, left: Any, right: Any) -> Any:
    single = type(left) is float and type(right) is float
    if not single and (is_text(left) or is_text(right)):
        return _text_operation(symbol, left, right)
    if symbol in _RELATIONS:
        return truth(_RELATIONS[symbol](left, right))
    if symbol in _LOGIC:
        return truth(_LOGIC[symbol](left != 0, right != 0))
    if symbol not in _ARITHMETIC:
        raise StataError(198, f"invalid syntax: {symbol} applies to matrices only")
    if single:
        if left >= MISSING or right >= MISSING:
            return MISSING
        try:
            result = math.pow(left, right) if symbol == "^" else _ARITHMETIC[symbol](left, right)
        except (ArithmeticError, ValueError):
            return MISSING
        return result if -MISSING < result < MISSING else MISSING
    result = _ARITHMETIC[symbol](left, right)
    result[~(np.abs(result) < MISSING) | (left >= MISSING) | (right >= MISSING)] = MISSING
    return result
