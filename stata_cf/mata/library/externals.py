"""Global variables and functions by name, and tests of pointers and structures."""

from stata_cf.data.names import is_name
from stata_cf.mata.errors import MataError
from stata_cf.mata.library.table import Caller, builtin, generic, reflective
from stata_cf.mata.references import Function, pointee, pointer_to, structure_name
from stata_cf.mata.values import Cell, element_type, void
from stata_cf.numerics.arrays import Array

builtin("ispointer", "p")(lambda x: element_type(x) == "pointer")
builtin("structname", "p")(structure_name)
generic("ispointer structname")


@reflective("findexternal", "t")
def _find(caller: Caller, name: str) -> Array:
    if not name.endswith("()"):
        return pointer_to(caller.workspace.variables.get(name))
    found = caller.find(name.removesuffix("()"))
    return pointer_to(found if isinstance(found, Function) else None)


@reflective("crexternal", "t")
def _create(caller: Caller, name: str) -> Array:
    """NULL if the variable exists already."""
    if not is_name(name):
        raise MataError(3300, f"argument out of range: '{name}' is not a valid name")
    variables = caller.workspace.variables
    return pointer_to(None if name in variables else variables.setdefault(name, Cell(void())))


@reflective("rmexternal", "t")
def _remove(caller: Caller, name: str) -> None:
    caller.workspace.variables.pop(name, None)


@reflective("valofexternal", "t")
def _value(caller: Caller, name: str) -> Array | None:
    cell = caller.workspace.variables.get(name)
    return cell.get() if cell else None


@reflective("nameexternal", "a")
def _name(caller: Caller, pointer: Array) -> str:
    target = pointee(pointer)
    if isinstance(target, Function):
        return f"{target.definition.name}()"
    return next((name for name, cell in caller.workspace.variables.items() if cell is target), "")
