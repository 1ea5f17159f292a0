"""A dataset as delimited text."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stata_cf.data.dataset import Dataset
from stata_cf.data.display_format import number_text, parse_format
from stata_cf.data.missing import MISSING, missing_name
from stata_cf.data.variable import Variable
from stata_cf.numerics.arrays import Array

_BLOCK_CELLS = 2**20


@dataclass(frozen=True)
class ExportStyle:
    delimiter: str = ","
    names: bool = True
    labels: bool = True
    # Otherwise only text that would be misread without quotes gets them.
    quote_all_text: bool = False
    display_formats: bool = False


def write_delimited(data: Dataset, path: Path, style: ExportStyle) -> None:
    step = max(_BLOCK_CELLS // len(data.variables), 1)
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        if style.names:
            file.write(style.delimiter.join(_quoted(name, style) for name in data.names) + "\n")
        for start in range(0, data.n_rows, step):
            rows = slice(start, start + step)
            columns = [_cells(data, variable, rows, style) for variable in data.variables.values()]
            lines = pc.binary_join_element_wise(*columns, _texts([style.delimiter])[0])
            # A lone missing value would be a blank line, which readers skip.
            file.write("\n".join(line or '""' for line in lines.to_pylist()) + "\n")


def _texts(texts: list[str]) -> pa.Array:
    return pa.array(texts, pa.large_string())


def _quoted(text: str, style: ExportStyle, always: bool = False) -> str:
    if always or style.delimiter in text or '"' in text or "\n" in text or "\r" in text:
        return '"' + text.replace('"', '""') + '"'
    return text


def _cells(data: Dataset, variable: Variable, rows: slice, style: ExportStyle) -> pa.Array:
    values = variable.values(rows)
    if variable.is_string:
        return _texts([_quoted(text, style, style.quote_all_text) for text in values.tolist()])
    labels = data.labels_of(variable.name) if style.labels else {}
    formatted = style.display_formats or parse_format(variable.format).kind == "t"
    special = (values >= MISSING) | formatted | np.isin(values, list(labels))

    def text(value: float) -> str:
        if value in labels:
            return _quoted(labels[value], style, style.quote_all_text)
        if value >= MISSING:
            return missing_name(value).removesuffix(".")
        return _quoted(number_text(value, variable.format), style)

    levels, level_of_row = np.unique(values[special], return_inverse=True)
    replacements = _texts([text(level) for level in levels.tolist()]).take(level_of_row)
    digits = _digits(np.where(special, 0, values), variable.storage)
    return pc.replace_with_mask(digits, pa.array(special), replacements)


def _digits(values: Array, storage: str) -> pa.Array:
    """The fewest digits that read back as the same value; whole numbers are written in full."""
    whole = (values == np.trunc(values)) & (np.abs(values) < 2.0**63)
    integers = pc.cast(pa.array(np.where(whole, values, 0).astype(np.int64)), pa.large_string())
    if whole.all():
        return integers
    exact = values.astype(np.float32) if storage == "float" else values
    reals = pc.cast(pa.array(exact), pa.large_string())
    return pc.if_else(
        pa.array(whole), integers, pc.replace_substring_regex(reals, r"^(-?)0\.", r"\1.")
    )
