"""Text without a header, as `infile` reads it: the user says what the variables are."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from stata_cf import limits
from stata_cf.data import storage as types
from stata_cf.data.dataset import Dataset
from stata_cf.data.files.table_layout import excerpt
from stata_cf.data.files.text_numbers import NumberStyle, TextColumn
from stata_cf.data.missing import MISSING
from stata_cf.data.variable import Variable, text_array
from stata_cf.errors import StataError

_VALUE = r"""`".*?"'|"[^"]*"|'[^']*'(?![^\s,])|[^\s,]+"""
_VALUE_OR_COMMA = re.compile(_VALUE + "|,")
_NEXT_VALUE = re.compile(rf"\s*({_VALUE})?\s*,?")
# Roughly what a Python string in a list takes, for each character of a file of short values.
_BYTES_PER_CHARACTER = 16


@dataclass(frozen=True)
class Field:
    name: str
    storage: str
    value_label: str = ""
    label: str = ""
    # The digits that are decimals in a number written without a point.
    decimals: int = 0


@dataclass(frozen=True)
class Placed:
    """A field of a record. Lines and columns count from 0."""

    field: Field
    line: int
    # None goes on from the field before; either way `skip` more columns are passed.
    column: int | None
    skip: int
    # 0 reads up to the next blank or comma.
    width: int
    keeps_blanks: bool


def _unquoted(value: str) -> str:
    if value.startswith('`"') and value.endswith("\"'"):
        return value[2:-2]
    if len(value) > 1 and value[0] == value[-1] and value[0] in "\"'":
        return value[1:-1]
    if value.startswith('"'):
        raise StataError(5101, f"unmatched quote before {excerpt(value[1:])}")
    return value


def _line_values(line: str) -> Iterator[str]:
    """A comma that follows no value stands for a missing one."""
    after_value = False
    for token in _VALUE_OR_COMMA.findall(line):
        if token != ",":
            yield _unquoted(token)
        elif not after_value:
            yield ""
        after_value = token != ","


def free_columns(text: str, count: int, notes: list[str]) -> list[list[str]]:
    """Values separated by blanks, commas or line ends, dealt in turn to `count` columns."""
    limits.require_memory(_BYTES_PER_CHARACTER * len(text), "the file")
    lines = [line.rstrip() for line in text.split("\n") if line.strip()]
    plain = not any(mark in text for mark in ",\"'")
    rows = [line.split() if plain else list(_line_values(line)) for line in lines]
    # A last comma leaves a missing value if that makes every line one observation.
    if all(len(row) + (line[-1] == ",") == count for row, line in zip(rows, lines, strict=True)):
        rows = [row + [""] * (count - len(row)) for row in rows]
    values = [value for row in rows for value in row]
    if lacking := -len(values) % count:
        notes.append("the file ends within an observation; check the number of variables")
    elif _straddles(rows, count):
        notes.append("an observation ends within a line; check the number of variables")
    values += [""] * lacking
    return [values[place::count] for place in range(count)]


def _straddles(rows: Sequence[Sequence[str]], count: int) -> bool:
    """Whether a line holds the end of one observation and only part of another."""
    ends = np.cumsum([0, *map(len, rows)])
    crosses = ends[:-1] // count != (ends[1:] - 1) // count
    return bool((crosses & ((ends[:-1] % count > 0) | (ends[1:] % count > 0))).any())


def record_columns(
    lines: list[str], fields: Sequence[Placed], height: int, in_bytes: bool, notes: list[str]
) -> list[list[str]]:
    """Records of `height` lines. Stata counts the columns of UTF-8 text in bytes."""
    while lines and not lines[-1].strip():
        lines.pop()
    limits.require_memory(64 * len(fields) * len(lines) / height, "the file")
    if lacking := -len(lines) % height:
        notes.append("the file ends within an observation; check _lines()")
    lines = lines + [""] * lacking
    # Each byte of an accent becomes a character of its own.
    in_bytes = in_bytes and not all(map(str.isascii, lines))
    if in_bytes:
        lines = [line.encode().decode("ascii", "surrogateescape") for line in lines]
    columns: list[list[str]] = [[] for _ in fields]
    for top in range(0, len(lines), height):
        position = 0
        for placed, cells in zip(fields, columns, strict=True):
            line = lines[top + placed.line]
            start = placed.skip + (position if placed.column is None else placed.column)
            if placed.width:
                position = start + placed.width
                cell = line[start:position]
                cells.append(cell if placed.keeps_blanks else cell.strip())
            else:
                match = _NEXT_VALUE.match(line, start)
                assert match
                position = match.end()
                cells.append(_unquoted(match[1] or ""))
    if in_bytes:
        return [[_rejoined(cell) for cell in cells] for cells in columns]
    return columns


def _rejoined(cell: str) -> str:
    return cell.encode("ascii", "surrogateescape").decode(errors="replace")


def typed_dataset(
    columns: Sequence[tuple[Field, list[str]]],
    known: Mapping[str, Mapping[float, str]],
    automatic: bool,
    notes: list[str],
) -> Dataset:
    """Words in a variable that names a value label become its codes; `automatic` adds codes."""
    variables = []
    labels = {name: dict(each) for name, each in known.items()}
    for field, cells in columns:
        if types.is_string_type(field.storage):
            variable = _text_variable(field, cells, notes)
        else:
            own = labels.setdefault(field.value_label, {}) if field.value_label else {}
            variable = _number_variable(
                field, cells, own, automatic and bool(field.value_label), notes
            )
        variables.append(replace(variable, label=field.label[:80], value_label=field.value_label))
    return replace(Dataset.of(variables), value_labels={k: v for k, v in labels.items() if v})


def _text_variable(field: Field, cells: list[str], notes: list[str]) -> Variable:
    if field.storage != "strL":
        width = types.byte_width(field.storage)
        cut = [cell.encode()[:width].decode(errors="ignore") for cell in cells]
        if count := sum(map(str.__ne__, cut, cells)):
            notes.append(f"{field.name}: cut short to fit {field.storage}: {count:,}")
        cells = cut
    return Variable.of(field.name, text_array(cells), field.storage)


def _number_variable(
    field: Field, cells: list[str], labels: dict[float, str], automatic: bool, notes: list[str]
) -> Variable:
    column = TextColumn(pa.array(cells, pa.large_string()))
    values, lost = column.forced_numbers(NumberStyle())
    if field.decimals:
        implied = np.array(["." not in cell for cell in cells], bool) & (values < MISSING)
        values[implied] /= 10.0**field.decimals
    codes = {word: code for code, word in labels.items()}
    words = [cells[row] for row in lost.tolist()]
    if automatic:
        last = max((code for code in labels if code < MISSING), default=0.0)
        unknown = dict.fromkeys(word for word in words if word not in codes)
        added = {word: last + step for step, word in enumerate(unknown, 1)}
        if np.isin(values, list(added.values())).any():
            raise StataError(
                459, f"{field.name} has both words and the numbers that would code them"
            )
        codes |= added
        labels.update({code: word for word, code in added.items()})
    values[lost] = [codes.get(word, MISSING) for word in words]
    if (lost := lost[values[lost] == MISSING]).size:
        place = f"{excerpt(cells[lost[0]])} in observation {lost[0] + 1}"
        notes.append(f"{field.name}: set to missing: {len(lost):,}, starting with {place}")
    if spellings := column.foreign_missing():
        notes.append(f"{field.name}: {', '.join(spellings)} read as missing")
    variable = Variable.of(field.name, values, field.storage)
    changed = variable.values() != values
    if field.storage == "float":
        # A float is expected to round a fraction, but not an identifier.
        changed &= values % 1 == 0
    if changed.any():
        notes.append(
            f"{field.name}: changed to fit a {field.storage}: {changed.sum():,}; use double"
        )
    return variable
