"""Mata values: two-dimensional arrays of coded doubles or of `str`, and their variables."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stata_cf import limits
from stata_cf.data.missing import LAST_MISSING, MISSING, coded
from stata_cf.errors import StataError
from stata_cf.mata.errors import MataError
from stata_cf.numerics.arrays import Array

# An operation holds its operands, its result and a mask or two at once.
_BYTES_PER_ELEMENT = 24


def scalar(value: float | str) -> Array:
    result = np.empty((1, 1), dtype=object if isinstance(value, str) else float)
    result[0, 0] = value
    return result


def void() -> Array:
    return np.empty((0, 0))


def as_value(result: Any) -> Array:
    """What a function computed as a Mata value: NaN is missing, and a flat array is a row."""
    if result is None:
        return void()
    if not isinstance(result, np.ndarray):
        return scalar(result if isinstance(result, str) else coded(float(result)))
    result = np.atleast_2d(result)
    if is_text(result) or is_composite(result):
        return result
    result = result.astype(float, copy=False)
    valid = (result > -MISSING) & (result <= LAST_MISSING)
    return result if valid.all() else np.where(valid, result, MISSING)


def is_text(value: Array) -> bool:
    return value.dtype.kind == "O"


def is_composite(value: Array) -> bool:
    """Of pointers or of structures."""
    return value.dtype.kind == "V"


def real(value: Array) -> Array:
    if value.dtype.kind in "OV":
        raise MataError(3253)
    return value


def text(value: Array) -> Array:
    if not is_text(value):
        raise MataError(3254)
    return value


def single(value: Array) -> Any:
    if value.size != 1:
        raise MataError(3204 if value.size else 3200)
    return value.item()


def vector(value: Array) -> Array:
    if 1 not in value.shape:
        raise MataError(3201)
    return value


def square(value: Array) -> Array:
    if value.shape[0] != value.shape[1]:
        raise MataError(3205)
    return value


def count(value: Array) -> int:
    number = single(real(value))
    if not 0 <= number < MISSING:
        raise MataError(3351 if number >= MISSING else 3300)
    return int(number)


def is_true(value: Array) -> bool:
    return single(real(value)) != 0


def element_type(value: Array) -> str:
    if value.dtype.names:
        return value.dtype.names[0].split()[0]
    return "string" if is_text(value) else "real"


def organisation(value: Array) -> str:
    rows, columns = value.shape
    if rows == 1:
        return "scalar" if columns == 1 else "rowvector"
    return "colvector" if columns == 1 else "matrix"


def require_room(rows: float, columns: float) -> None:
    # A void matrix counts too: its row sums are as long as it is.
    size = max(float(rows), 1) * max(float(columns), 1)
    try:
        limits.require_memory(size * _BYTES_PER_ELEMENT, "it")
    except StataError as error:
        shape = f"[{rows:.12g},{columns:.12g}]"
        raise MataError(3900, f"unable to allocate <tmp>{shape}: {error.message}") from None


def require_text_room(length: float) -> None:
    if length > limits.MAX_TEXT_LENGTH:
        raise MataError(3900, f"unable to allocate over {limits.MAX_TEXT_LENGTH:,} characters")


class Cell:
    """A variable. Passing by reference shares the cell; assignment shares only the array."""

    __slots__ = ("_value", "_private", "view")

    def __init__(self, value: Array) -> None:
        self.set(value)

    def set(self, value: Array, view: Callable[[], Array] | None = None) -> None:
        """A `view` reads the dataset's current values."""
        self._value = value
        # Nothing else refers to the array, so a loop may fill it in place.
        self._private = False
        self.view = view

    def peek(self) -> Array:
        """The value, for a reader that keeps no reference to it."""
        return self.view() if self.view else self._value

    def get(self) -> Array:
        self._private = False
        return self.peek()

    def writable(self) -> Array:
        if self.view:
            raise MataError(3104, "views are read-only in stata-cf; use st_store() to change data")
        if not self._private:
            self._value, self._private = self._value.copy(), True
        return self._value
