"""Variables' names, labels and formats, and value labels."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stata_cf.data.missing import MISSING
from stata_cf.data.names import is_name
from stata_cf.data.variable import text_array
from stata_cf.errors import StataError
from stata_cf.mata.errors import MataError
from stata_cf.mata.host import Host
from stata_cf.mata.library.dataset import one_variable
from stata_cf.mata.library.strings import format_type
from stata_cf.mata.library.table import builtin
from stata_cf.mata.values import Cell, vector
from stata_cf.numerics.arrays import Array

_LONGEST_LABEL = 80
_LARGEST_LABELLED = 2_147_483_620


def _require_name(name: str) -> str:
    if not is_name(name):
        raise MataError(3300, f"argument out of range: '{name}' is not a valid name")
    return name


@builtin("st_varlabel", "a|t", hosted=True)
def _variable_label(host: Host, which: Array, new: str | None = None) -> str | None:
    variable = one_variable(host, which)
    if new is None:
        return variable.label
    host.set_data(host.data.update(replace(variable, label=new[:_LONGEST_LABEL])))
    return None


@builtin("st_varformat", "a|t", hosted=True)
def _variable_format(host: Host, which: Array, new: str | None = None) -> str | None:
    variable = one_variable(host, which)
    if new is None:
        return variable.format
    if format_type(new) != ("string" if variable.is_string else "numeric"):
        raise MataError(3300, f"argument out of range: {new} is no format for {variable.name}")
    host.set_data(host.data.update(replace(variable, format=new)))
    return None


@builtin("st_varvaluelabel", "a|t", hosted=True)
def _attached_label(host: Host, which: Array, new: str | None = None) -> str | None:
    variable = one_variable(host, which)
    if new is None:
        return variable.value_label
    if new and variable.is_string:
        raise MataError(3300, "argument out of range: may not label strings")
    host.set_data(host.data.update(replace(variable, value_label=new and _require_name(new))))
    return None


@builtin("st_varrename", "at", hosted=True)
def _rename(host: Host, which: Array, new: str) -> None:
    old = one_variable(host, which).name
    try:
        host.set_data(host.data.rename({old: new}))
    except StataError as error:
        raise MataError(3300, error.message) from None


def _labels(host: Host, name: str) -> Mapping[float, str]:
    return host.data.value_labels.get(name, {})


def _set_labels(host: Host, name: str, labels: Mapping[float, str]) -> None:
    every = {**host.data.value_labels, name: dict(sorted(labels.items()))}
    if not labels:
        del every[name]
    host.set_data(replace(host.data, value_labels=every, changed=True))


builtin("st_vlexists", "t", hosted=True)(lambda host, name: name in host.data.value_labels)
builtin("st_vldrop", "t", hosted=True)(lambda host, name: _set_labels(host, name, {}))


@builtin("st_vlmap", "tr", hosted=True)
def _texts(host: Host, name: str, values: Array) -> Array:
    labels = _labels(host, name)
    return text_array(labels.get(value, "") for value in values.flat).reshape(values.shape)


@builtin("st_vlsearch", "ts", hosted=True)
def _values(host: Host, name: str, texts: Array) -> Array:
    values = {text: value for value, text in sorted(_labels(host, name).items(), reverse=True)}
    return np.array([values.get(text, MISSING) for text in texts.flat]).reshape(texts.shape)


@builtin("st_vlload", "too", hosted=True)
def _load(host: Host, name: str, values: Cell, texts: Cell) -> None:
    labels = dict(sorted(_labels(host, name).items()))
    values.set(np.array(list(labels), dtype=float)[:, None])
    texts.set(text_array(labels.values())[:, None])


@builtin("st_vlmodify", "trs", hosted=True)
def _modify(host: Host, name: str, values: Array, texts: Array) -> None:
    """An empty text removes the value's label."""
    if vector(values).size != vector(texts).size:
        raise MataError(3200)
    whole = (values % 1 == 0) & (np.abs(values) <= _LARGEST_LABELLED)
    if not (whole | (values > MISSING)).all():
        raise MataError(3300, "argument out of range: only integers and .a to .z can be labelled")
    changes = dict(zip(values.ravel().tolist(), texts.flat, strict=True))
    labels = {**_labels(host, _require_name(name)), **changes}
    _set_labels(host, name, {value: text for value, text in labels.items() if text})
