"""Stata's matrices, scalars, macros and commands, as seen from Mata."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stata_cf import limits
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.data.names import is_name
from stata_cf.data.variable import text_array
from stata_cf.errors import StataError
from stata_cf.mata.errors import MataError
from stata_cf.mata.host import Host
from stata_cf.mata.library.table import builtin
from stata_cf.mata.values import single
from stata_cf.numerics.arrays import Array

_BREAK = 1


def _is_hidden(category: str) -> bool:
    if not re.fullmatch(r"visible|hidden|historical(\([\d.]+\))?|", category):
        raise MataError(3300, f"{category} is not visible, hidden or historical")
    return category.startswith("h")


@builtin("st_matrix", "t|xt", hosted=True)
def _matrix(host: Host, name: str, values: Array | None = None, category: str = "") -> Array | None:
    hidden = _is_hidden(category)
    if values is None:
        found = host.matrix(name)
        return None if found is None else found.values
    if max(values.shape) > limits.MAX_MATRIX_SIZE:
        raise MataError(
            3300, f"a Stata matrix has at most {limits.MAX_MATRIX_SIZE:,} rows or columns"
        )
    host.set_matrix(name, Matrix.of(values) if values.size else None)
    host.set_hidden(name, hidden)
    return None


def _existing(host: Host, name: str) -> Matrix:
    if (found := host.matrix(name)) is None:
        raise MataError(3300, f"Stata matrix {name} not found")
    return found


@builtin("st_replacematrix", "tx", hosted=True)
def _replace_matrix(host: Host, name: str, values: Array) -> None:
    found = _existing(host, name)
    if found.values.shape != values.shape:
        raise MataError(3200)
    host.set_matrix(name, replace(found, values=values))


def _stripe(side: str, host: Host, name: str, names: Array | None = None) -> Array | None:
    if names is None:
        found = host.matrix(name)
        return np.array(getattr(found, side) if found else [], dtype=object).reshape(-1, 2)
    found = _existing(host, name)
    if names.shape != (len(getattr(found, side)), 2):
        raise MataError(3200)
    if not all(names[:, 1]):
        raise MataError(3300, "a row or column name may not be empty")
    change: Any = {side: tuple(Stripe(*pair) for pair in names)}
    host.set_matrix(name, replace(found, **change))
    return None


builtin("st_matrixrowstripe", "t|s", hosted=True)(partial(_stripe, "rows"))
builtin("st_matrixcolstripe", "t|s", hosted=True)(partial(_stripe, "columns"))


def _scalar(
    textual: bool, host: Host, name: str, value: Array | None = None, category: str = ""
) -> Any:
    hidden = _is_hidden(category)
    if value is not None:
        host.set_scalar(name, single(value) if value.size else None)
        host.set_hidden(name, hidden)
        return None
    found = host.scalar(name)
    if found is None or isinstance(found, str) != textual:
        return np.empty((0, 0), dtype=object if textual else float)
    return found


builtin("st_numscalar", "t|rt", hosted=True)(partial(_scalar, False))
builtin("st_strscalar", "t|s", hosted=True)(partial(_scalar, True))


def _macro(local: bool, host: Host, name: str, value: str | None = None) -> str | None:
    if value is None:
        return host.macro(name, local)
    host.set_macro(name, local, value)
    return None


def _characteristic(host: Host, owner: str, key: str, value: str | None) -> str | None:
    data = host.data
    if value is None:
        found = data if owner == "_dta" else data.variables.get(owner)
        return found.characteristics.get(key, "") if found else ""
    if not is_name(key) or (owner != "_dta" and owner not in data):
        raise MataError(3300, f"argument out of range: no characteristic {owner}[{key}] can be set")
    if owner == "_dta":
        host.set_data(replace(data.with_characteristics({key: value}), changed=True))
    else:
        kept = {k: text for k, text in {**data[owner].characteristics, key: value}.items() if text}
        host.set_data(data.update(replace(data[owner], characteristics=kept)))
    return None


@builtin("st_global", "t|tt", hosted=True)
def _global(host: Host, name: str, value: str | None = None, category: str = "") -> str | None:
    hidden = _is_hidden(category)
    if found := re.fullmatch(r"(\w+)\[(\w+)\]", name):
        return _characteristic(host, found[1], found[2], value)
    text = _macro(False, host, name, value)
    if value is not None:
        host.set_hidden(name, hidden)
    return text


@builtin("st_tempname", "|k", hosted=True)
def _temporary_names(host: Host, number: int = 1) -> Array:
    if number > limits.MAX_VARIABLES:
        raise MataError(3300)
    return text_array(host.temporary_name() for _ in range(number))


builtin("st_local", "t|t", hosted=True)(partial(_macro, True))
builtin("st_rclear", "", hosted=True)(lambda host: host.clear_results("r"))
builtin("st_eclear", "", hosted=True)(lambda host: host.clear_results("e"))
builtin("st_macroexpand", "t", hosted=True)(lambda host, text: host.expand(text))


@builtin("c", "t", hosted=True)
def _system_value(host: Host, name: str) -> float | str:
    value = host.scalar(f"c({name})")
    return host.macro(f"c({name})", local=False) if value is None else value


@builtin("_stata", "t|n", hosted=True)
def _try_command(host: Host, command: str, silent: float = 0) -> int:
    try:
        with host.out.hushed(host.out.quiet or bool(silent)):
            host.run(command)
    except StataError as error:
        if error.code == _BREAK:
            raise
        if error.message and not error.reported and not silent:
            host.out.line(error.message, "error")
        return error.code
    return 0


@builtin("stata", "t|n", hosted=True)
def _command(host: Host, command: str, silent: float = 0) -> None:
    if code := _try_command(host, command, silent):
        raise MataError(3598, f"Stata returned error r({code})")
