"""Changing how a variable is stored."""

from dataclasses import replace

import numpy as np

from stata_cf.data import storage
from stata_cf.data.dataset import Dataset
from stata_cf.data.keys import distinct
from stata_cf.data.variable import Variable, text_array
from stata_cf.numerics.arrays import Array


def compressed(variable: Variable) -> Variable:
    """In the narrowest type that loses nothing. As in Stata, a double never becomes a float."""
    values = variable.values()
    if variable.is_string:
        kind = storage.smallest_string_type(values)
    else:
        kind = storage.smallest_numeric_type(values)
        narrower = storage.byte_width(kind) < storage.byte_width(variable.storage)
        kind = kind if narrower and kind in storage.INTEGER_RANGES else variable.storage
    return variable if kind == variable.storage else variable.with_values(values, kind)


def assigned(variable: Variable, values: Array) -> Variable:
    """With new values, in a wider type if they need one."""
    return variable.with_values(values, storage.promoted_type(variable.storage, values))


def truncated(texts: Array, kind: str) -> Array:
    """Cut to the bytes that a string type holds, at a whole character."""
    if kind == "strL":
        return texts
    width = storage.byte_width(kind)
    levels, codes = distinct(texts)
    cut = (text.encode(errors="replace")[:width].decode(errors="ignore") for text in levels)
    return text_array(cut)[codes]


def with_value_label(data: Dataset, name: str, labels: dict[float, str]) -> Dataset:
    return replace(data, value_labels={**data.value_labels, name: labels}, changed=True)


def counting_type(largest: float, default: str) -> str:
    """The default type, unless a float could not hold every whole number up to `largest`."""
    return "long" if default == "float" and largest > 2**24 else default


def blank_like(variable: Variable, n_rows: int) -> Variable:
    return variable.take(np.full(n_rows, -1))
