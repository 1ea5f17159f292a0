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

_BLOCK_CELLS = 2**18
# No UTF-8 text holds this byte. It marks what to leave out, which is quicker than cutting cells.
_OMITTED = b"\xff"


@dataclass(frozen=True)
class ExportStyle:
    delimiter: str = ","
    names: bool = True
    labels: bool = True
    # Otherwise only text that would be misread without quotes gets them.
    quote_all_text: bool = False
    display_formats: bool = False


def write_delimited(data: Dataset, path: Path, style: ExportStyle) -> None:
    step = max(_BLOCK_CELLS // len(data.variables), 2**10)
    delimiter, newline, nothing, quotes = _texts([style.delimiter, "\n", "", '""'])
    with path.open("wb") as file:
        if style.names:
            names = style.delimiter.join(_quoted(name, style) for name in data.names)
            file.write(names.encode(errors="replace") + b"\n")
        for start in range(0, data.n_rows, step):
            rows = slice(start, start + step)
            *columns, last = (_cells(data, each, rows, style) for each in data.variables.values())
            if not columns:
                # A lone missing value would be a blank line, which readers skip.
                last = pc.if_else(pc.equal(last, nothing), quotes, last)
            last = pc.binary_join_element_wise(last, nothing, newline)
            _, codes = _offsets_and_bytes(pc.binary_join_element_wise(*columns, last, delimiter))
            file.write(codes.tobytes().replace(_OMITTED, b""))


def _texts(texts: list[str]) -> pa.Array:
    return pa.array(texts, pa.large_binary())


def _offsets_and_bytes(cells: pa.Array) -> tuple[Array, Array]:
    """Of an array that was just computed, and so is no slice of another."""
    _, offsets, codes = cells.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(cells) + 1)
    return bounds, np.frombuffer(codes, np.uint8, bounds[-1])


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
    special = (values >= MISSING) | formatted
    if labels:
        special |= np.isin(values, list(labels))

    def text(value: float) -> str:
        if value in labels:
            return _quoted(labels[value], style, style.quote_all_text)
        if value >= MISSING:
            return missing_name(value).removesuffix(".")
        return _quoted(number_text(value, variable.format), style)

    if not special.any():
        return _digits(values, variable.storage)
    levels, level_of_row = np.unique(values[special], return_inverse=True)
    replacements = _texts([text(level) for level in levels.tolist()]).take(level_of_row)
    return _merged(special, replacements, _digits(values[~special], variable.storage))


def _merged(mask: Array, inside: pa.Array, outside: pa.Array) -> pa.Array:
    """The cells of the masked rows and those of the others, in the order of the rows."""
    place = np.empty(len(mask), np.intp)
    place[np.argsort(~mask, kind="stable")] = np.arange(len(mask))
    return pa.concat_arrays([inside, outside]).take(place)


def _digits(values: Array, storage: str) -> pa.Array:
    """The fewest digits that read back as the same value; whole numbers are written in full."""
    whole = (values == np.trunc(values)) & (np.abs(values) < 2.0**63)
    integers = pc.cast(values[whole].astype(np.int64), pa.large_string()).view(pa.large_binary())
    if whole.all():
        return integers
    others = values[~whole].astype(np.float32 if storage == "float" else float, copy=False)
    offsets, codes = _offsets_and_bytes(pc.cast(others, pa.large_string()))
    # Stata writes .5 and -.5.
    codes, first_digit = codes.copy(), offsets[:-1] + (others < 0)
    codes[first_digit[codes[first_digit] == ord("0")]] = ord(_OMITTED)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(codes)]
    reals = pa.Array.from_buffers(pa.large_binary(), len(others), buffers)
    return _merged(whole, integers, reals) if len(integers) else reals
