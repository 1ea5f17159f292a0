"""List subscripts, x[rows, columns], and range subscripts, x[|corner \\ corner|]."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from stata_cf.data.missing import MISSING
from stata_cf.mata.errors import MataError
from stata_cf.mata.values import Cell, require_room
from stata_cf.numerics.arrays import Array

Selection: TypeAlias = slice | Array


def _between(first: float, last: float, length: int) -> slice:
    first, last = 1 if first >= MISSING else first, length if last >= MISSING else last
    if not 1 <= int(first) <= int(last) <= length:
        raise MataError(3301)
    return slice(int(first) - 1, int(last))


def _listed(index: Array, length: int) -> Selection:
    if index.size == 1:
        position = index.item()
        return slice(0, length) if position >= MISSING else _between(position, position, length)
    if index.size and (1 not in index.shape or index.min() < 1 or index.max() >= length + 1):
        raise MataError(3301)
    return index.ravel().astype(np.intp) - 1


def _ranged(corners: Array, length: int) -> Selection:
    if len(corners) == 1:
        return _listed(corners, length)
    return _between(corners[0], corners[1], length)


def _selections(
    shape: tuple[int, ...], indexes: Sequence[Array], is_range: bool
) -> tuple[Selection, Selection]:
    if any(index.dtype != float for index in indexes):
        raise MataError(3301)
    as_column = shape[1] == 1 and (shape[0] != 1 or indexes[0].shape[1] == 1)
    select = _ranged if is_range else _listed
    if is_range:
        if not set(indexes[0].shape) <= {1, 2}:
            raise MataError(3301)
        indexes = list(indexes[0].T)
    if len(indexes) == 2:
        return select(indexes[0], shape[0]), select(indexes[1], shape[1])
    if as_column:
        return select(indexes[0], shape[0]), slice(0, 1)
    if shape[0] != 1:
        raise MataError(3301)
    return slice(0, 1), select(indexes[0], shape[1])


def _locate(value: Array, indexes: Sequence[Array], is_range: bool) -> tuple[Any, tuple[int, ...]]:
    """A numpy index, and the shape of what it selects."""
    rows, columns = both = _selections(value.shape, indexes, is_range)
    shape = tuple(part.stop - part.start if isinstance(part, slice) else len(part) for part in both)
    if isinstance(rows, slice) and isinstance(columns, slice):
        return both, shape
    require_room(*shape)
    if isinstance(rows, slice) or isinstance(columns, slice):
        return both, shape
    return np.ix_(rows, columns), shape


def read(value: Array, indexes: Sequence[Array], is_range: bool) -> Array:
    # A copy, because the variable may later be changed in place.
    return value[_locate(value, indexes, is_range)[0]].copy()


def write(cell: Cell, indexes: Sequence[Array], is_range: bool, new: Array) -> None:
    value = cell.writable()
    place, shape = _locate(value, indexes, is_range)
    if value.dtype != new.dtype:
        raise MataError(3250)
    if shape != new.shape:
        raise MataError(3200)
    value[place] = new
