"""What a declared type starts as and admits, and the checks on a function's definition."""

import numpy as np

from stata_cf.data.missing import MISSING
from stata_cf.mata import tree
from stata_cf.mata.errors import MataError, compile_error
from stata_cf.mata.values import is_text
from stata_cf.numerics.arrays import Array

_INITIAL_SHAPES = {"scalar": (1, 1), "vector": (1, 0), "rowvector": (1, 0), "colvector": (0, 1)}


def initial_value(kind: tree.Type) -> Array:
    shape = _INITIAL_SHAPES.get(kind.shape, (0, 0))
    return np.full(shape, "", dtype=object) if kind.element == "string" else np.full(shape, MISSING)


def require_type(kind: tree.Type, value: Array) -> None:
    if kind.element in ("real", "numeric") and is_text(value):
        raise MataError(3253 if kind.element == "real" else 3251)
    if kind.element == "string" and not is_text(value):
        raise MataError(3254)
    rows, columns = value.shape
    if kind.shape == "scalar" and value.size != 1:
        raise MataError(3204)
    if kind.shape == "vector" and 1 not in value.shape:
        raise MataError(3201)
    if kind.shape == "rowvector" and rows != 1:
        raise MataError(3202)
    if kind.shape == "colvector" and columns != 1:
        raise MataError(3203)


def check_definition(function: tree.Definition, strict: bool) -> None:
    declared = [name for name, _ in function.parameters]
    declared += [name for declaration in function.declarations for name in declaration.names]
    for name in declared:
        if declared.count(name) > 1:
            raise compile_error(f"{name} declared more than once in {function.name}()")
    for node in tree.walk(function.body):
        if strict and isinstance(node, tree.Name) and node.name not in declared:
            raise compile_error(f"variable {node.name} undeclared")
        if isinstance(node, tree.Jump) and node.value and function.returns.element == "void":
            raise compile_error(f"{function.name}() is void and may not return a value")
