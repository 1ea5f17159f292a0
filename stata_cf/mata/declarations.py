"""What a declared type starts as and admits, and the checks on a definition."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from stata_cf.data.missing import MISSING
from stata_cf.mata import tree
from stata_cf.mata.errors import MataError, compile_error
from stata_cf.mata.references import POINTER, Instance, packed, structure_name, structures
from stata_cf.mata.values import Cell, element_type, require_room
from stata_cf.numerics.arrays import Array

_INITIAL_SHAPES = {"scalar": (1, 1), "vector": (1, 0), "rowvector": (1, 0), "colvector": (0, 1)}
# The element type that each declared one admits, and the error for any other.
_ADMITTED = {
    "real": ("real", 3253),
    "numeric": ("real", 3251),
    "string": ("string", 3254),
    "pointer": ("pointer", 3257),
    "struct": ("struct", 3259),
}
# A member costs about as much memory as this many numbers.
_MEMBER_SIZE = 16

FindStructure: TypeAlias = Callable[[str], tree.Structure]


def new_structures(
    name: str, shape: tuple[int, int], find: FindStructure, within: tuple[str, ...] = ()
) -> Array:
    def instance() -> Instance:
        if name in within:
            raise MataError(3000, f"struct {name} contains itself")
        inside = (*within, name)
        members = find(name).members
        return Instance({key: Cell(initial_value(kind, find, inside)) for key, kind in members})

    if count := shape[0] * shape[1]:
        require_room(count, _MEMBER_SIZE * (len(find(name).members) + 1))
    require_room(*shape)
    return structures(name, (instance() for _ in range(count)), shape)


def initial_value(kind: tree.Type, find: FindStructure, within: tuple[str, ...] = ()) -> Array:
    shape = _INITIAL_SHAPES.get(kind.shape, (0, 0))
    if kind.element == "struct":
        return new_structures(kind.structure, shape, find, within)
    if kind.element == POINTER:
        return packed(POINTER, [None] * (shape[0] * shape[1]), shape)
    return np.full(shape, "", dtype=object) if kind.element == "string" else np.full(shape, MISSING)


def require_type(kind: tree.Type, value: Array) -> None:
    if kind.element in _ADMITTED:
        admitted, code = _ADMITTED[kind.element]
        if element_type(value) != admitted:
            raise MataError(code)
        if kind.structure and structure_name(value) != kind.structure:
            found = structure_name(value)
            raise MataError(3250, f"struct {found} found where struct {kind.structure} required")
    rows, columns = value.shape
    if kind.shape == "scalar" and value.size != 1:
        raise MataError(3204)
    if kind.shape == "vector" and 1 not in value.shape:
        raise MataError(3201)
    if kind.shape == "rowvector" and rows != 1:
        raise MataError(3202)
    if kind.shape == "colvector" and columns != 1:
        raise MataError(3203)


def require_distinct(declared: list[str], owner: str) -> None:
    for name in declared:
        if declared.count(name) > 1:
            raise compile_error(f"{name} declared more than once in {owner}")


def check_definition(function: tree.Definition, strict: bool) -> None:
    declared = [name for name, _ in function.parameters]
    declared += [name for declaration in function.declarations for name in declaration.names]
    require_distinct(declared, f"{function.name}()")
    for node in tree.walk(function.body):
        if strict and isinstance(node, tree.Name) and node.name not in declared:
            raise compile_error(f"variable {node.name} undeclared")
        if isinstance(node, tree.Jump) and node.value and function.returns.element == "void":
            raise compile_error(f"{function.name}() is void and may not return a value")
