"""asarray(): values kept under string or real keys."""

from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from stata_cf.mata.errors import MataError
from stata_cf.mata.library.table import builtin, generic
from stata_cf.mata.references import copied, pointed_variable, pointer_to, structures
from stata_cf.mata.values import (
    Cell,
    element_type,
    is_composite,
    require_room,
    single,
    vector,
    void,
)
from stata_cf.numerics.arrays import Array

_Key: TypeAlias = tuple[float | str, ...]


@dataclass(eq=False)
class _Table:
    key_type: str
    key_length: int
    entries: dict[_Key, Array] = field(default_factory=dict)
    absent: Array = field(default_factory=void)

    def copy(self) -> "_Table":
        return replace(self, entries={key: copied(value) for key, value in self.entries.items()})

    def key(self, value: Array) -> _Key:
        if element_type(value) != self.key_type:
            raise MataError(3254 if self.key_type == "string" else 3253)
        if vector(value).size != self.key_length:
            raise MataError(3200)
        return tuple(value.ravel().tolist())

    def keys(self, chosen: list[_Key]) -> Array:
        kind = object if self.key_type == "string" else float
        return np.array(chosen, dtype=kind).reshape(len(chosen), self.key_length)


@dataclass(frozen=True, eq=False)
class _Place:
    """A position in a walk over the keys that an array had when the walk began."""

    keys: list[_Key]
    position: int

    def copy(self) -> "_Place":
        return self


def _table(value: Array) -> _Table:
    if not is_composite(value) or not isinstance(table := single(value)[0], _Table):
        raise MataError(3259, "the result of asarray_create() is required")
    return table


def _place(location: Array) -> _Place:
    value = pointed_variable(location).peek()
    if not is_composite(value) or not isinstance(place := single(value)[0], _Place):
        raise MataError(3259, "the result of asarray_first() or asarray_next() is required")
    return place


@builtin("asarray_create", "|tknnn")
def _create(key_type: str = "string", key_length: int = 1, *_hash_tuning: float) -> Array:
    if key_type not in ("string", "real") or key_length < 1:
        raise MataError(3300, "argument out of range: keys are one or more strings or reals")
    require_room(1, key_length)
    return structures("asarray", [_Table(key_type, key_length)])


@builtin("asarray", "pa|a")
def _entry(array: Array, key: Array, value: Array | None = None) -> Array | None:
    table = _table(array)
    if value is None:
        return table.entries.get(table.key(key), table.absent)
    table.entries[table.key(key)] = copied(value)
    return None


@builtin("asarray_remove", "pa")
def _remove(array: Array, key: Array) -> None:
    table = _table(array)
    table.entries.pop(table.key(key), None)


@builtin("asarray_notfound", "p|a")
def _absent(array: Array, value: Array | None = None) -> Array | None:
    if value is None:
        return _table(array).absent
    _table(array).absent = copied(value)
    return None


def _walk(keys: list[_Key], position: int) -> Array:
    """A pointer, so that a loop can compare it with NULL."""
    place = Cell(structures("asarray_place", [_Place(keys, position)]))
    return pointer_to(place if position < len(keys) else None)


@builtin("asarray_next", "pa")
def _next(array: Array, location: Array) -> Array:
    _table(array)
    return _walk(_place(location).keys, _place(location).position + 1)


def _key_at(location: Array) -> _Key:
    return _place(location).keys[_place(location).position]


builtin("asarray_contains", "pa")(lambda a, key: _table(a).key(key) in _table(a).entries)
builtin("asarray_elements", "p")(lambda a: len(_table(a).entries))
builtin("asarray_keys", "p")(lambda a: _table(a).keys(list(_table(a).entries)))
builtin("asarray_first", "p")(lambda a: _walk(list(_table(a).entries), 0))
builtin("asarray_key", "pa")(lambda a, at: _table(a).keys([_key_at(at)]))
builtin("asarray_contents", "pa")(
    lambda a, at: _table(a).entries.get(_key_at(at), _table(a).absent)
)
generic("asarray asarray_remove asarray_notfound asarray_contains asarray_elements asarray_keys")
generic("asarray_first asarray_next asarray_key asarray_contents")
