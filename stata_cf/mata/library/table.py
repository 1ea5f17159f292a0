"""How a built-in function is declared, and how its arguments are checked.

A signature has a letter per argument. Letters after `|` are optional; a final `*` repeats one.

    a  anything          r  real matrix, with missing codes    x  real matrix, with NaN
    s  string matrix     n  real scalar     t  string scalar   k  count, as an int
    p  anything, of which the function keeps no part
    c  a variable to change                 o  a variable to fill, which need not exist

Only a function marked with `generic` takes pointers and structures.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np

from stata_cf.data.missing import to_nan
from stata_cf.mata import tree
from stata_cf.mata.errors import MataError
from stata_cf.mata.host import Host
from stata_cf.mata.references import Function
from stata_cf.mata.values import Cell, as_value, count, is_composite, real, single, text
from stata_cf.mata.workspace import Workspace
from stata_cf.numerics.arrays import Array

Body: TypeAlias = Callable[..., Any]

CONVERSIONS: dict[str, Callable[[Array], Any]] = {
    "r": real,
    "x": lambda value: to_nan(real(value)),
    "s": text,
    "n": lambda value: single(real(value)),
    "t": lambda value: single(text(value)),
    "k": count,
}


class Caller(Protocol):
    """The running code, for the built-in functions that find or call others."""

    host: Host
    workspace: Workspace

    def find(self, name: str) -> Function | tree.Structure | None: ...

    def invoke(self, function: Function, arguments: list[Cell]) -> Array: ...


def require_argument_count(received: int, fewest: int, most: int) -> None:
    if not fewest <= received <= most:
        expected = fewest if fewest == most else f"{fewest} to {most}"
        raise MataError(3001, f"expected {expected} arguments but received {received}")


@dataclass(frozen=True)
class Builtin:
    signature: str
    body: Body
    # It takes the host first.
    hosted: bool = False
    # It takes the `Caller` first.
    reflective: bool = False
    generic: bool = False

    @cached_property
    def _kinds(self) -> str:
        return self.signature.replace("|", "").rstrip("*") or "a"

    def kind(self, position: int) -> str:
        return self._kinds[min(position, len(self._kinds) - 1)]

    def call(self, context: Host | Caller, arguments: Sequence[Any]) -> Array:
        required, _, optional = self.signature.partition("|")
        most = max(len(arguments), 1) if "*" in optional else len(required + optional)
        require_argument_count(len(arguments), len(required), most)
        if not self.generic:
            for i, argument in enumerate(arguments):
                kind = self.kind(i)
                if kind in "apc" and is_composite(argument.peek() if kind == "c" else argument):
                    raise MataError(3250)
        values = [
            CONVERSIONS[kind](argument) if (kind := self.kind(i)) in CONVERSIONS else argument
            for i, argument in enumerate(arguments)
        ]
        try:
            first = [context] if self.hosted or self.reflective else []
            return as_value(self.body(*first, *values))
        except np.linalg.LinAlgError as error:
            raise MataError(3360, f"failure to converge: {error}") from None


BUILTINS: dict[str, Builtin] = {}


def builtin(names: str, signature: str, hosted: bool = False) -> Callable[[Body], Body]:
    def register(body: Body) -> Body:
        BUILTINS.update(dict.fromkeys(names.split(), Builtin(signature, body, hosted)))
        return body

    return register


def generic(names: str) -> None:
    """Let these functions take pointers and structures."""
    for name in names.split():
        BUILTINS[name] = replace(BUILTINS[name], generic=True)


def reflective(names: str, signature: str) -> Callable[[Body], Body]:
    def register(body: Body) -> Body:
        function = Builtin(signature, body, reflective=True, generic=True)
        BUILTINS.update(dict.fromkeys(names.split(), function))
        return body

    return register


def in_place(name: str) -> None:
    """Add _name(), which leaves the result of name() in its first argument."""
    plain = BUILTINS[name]

    def overwrite(host: Host, cell: Any, *others: Array) -> None:
        cell.writable()
        cell.set(plain.call(host, [cell.get(), *others]))

    others = "".join(letter if letter == "|" else "a" for letter in plain.signature[1:])
    builtin(f"_{name}", f"c{others}", hosted=True)(overwrite)
