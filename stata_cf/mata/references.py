"""Pointers and structures: matrices whose elements are Python objects.

Each is an array with one named field. The name is the element type, so that a void matrix keeps
its type, and subscripts and joins work as they do on numbers.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from stata_cf.mata import tree
from stata_cf.mata.errors import MataError
from stata_cf.mata.values import Cell, element_type, single
from stata_cf.numerics.arrays import Array

POINTER = "pointer"
_STRUCTURE = "struct "


@dataclass(frozen=True, eq=False)
class Function:
    definition: tree.Definition
    # What is private to the ado-file that defined it; None if no ado-file did.
    neighbours: "Definitions | None"


Definitions: TypeAlias = dict[str, Function | tree.Structure]


class Copyable(Protocol):
    def copy(self) -> "Copyable": ...


@dataclass(frozen=True, eq=False)
class Instance:
    """One element of a matrix of structures."""

    members: dict[str, Cell]

    def copy(self) -> "Instance":
        return Instance({name: Cell(copied(cell.get())) for name, cell in self.members.items()})


def packed(kind: str, elements: Iterable[object], shape: tuple[int, ...] = (1, 1)) -> Array:
    result = np.empty(shape, dtype=[(kind, object)])
    result[kind] = np.fromiter(elements, dtype=object).reshape(shape)
    return result


def structures(name: str, elements: Iterable[Copyable], shape: tuple[int, ...] = (1, 1)) -> Array:
    return packed(_STRUCTURE + name, elements, shape)


def structure_name(value: Array) -> str:
    """Empty unless the elements are structures."""
    names = value.dtype.names
    return names[0].removeprefix(_STRUCTURE) if names and names[0] != POINTER else ""


def copied(value: Array) -> Array:
    """A value fit to be stored: no two variables or elements may share a structure."""
    if not (name := structure_name(value)):
        return value
    return structures(name, (each.copy() for each in value[_STRUCTURE + name].flat), value.shape)


def pointer_to(target: Cell | Function | None) -> Array:
    return packed(POINTER, [target])


def pointee(value: Array) -> Cell | Function | None:
    if element_type(value) != POINTER:
        raise MataError(3257)
    return single(value)[0]


def pointed_variable(value: Array) -> Cell:
    target = pointee(value)
    if not isinstance(target, Cell):
        raise MataError(3010) if target is None else MataError(3012)
    return target


def pointed_function(value: Array) -> Function:
    target = pointee(value)
    if not isinstance(target, Function):
        raise MataError(3010) if target is None else MataError(3011)
    return target


def member(value: Array, name: str) -> Cell:
    if not structure_name(value):
        raise MataError(3259)
    instance = single(value)[0]
    if not isinstance(instance, Instance) or name not in instance.members:
        raise MataError(3000, f"{name} not found in struct {structure_name(value)}")
    return instance.members[name]
