"""Reading a column of text as numbers, and choosing a type that loses nothing."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stata_cf.data import storage as types
from stata_cf.data.files.table_layout import FOREIGN_MISSING, SAMPLE_ROWS, excerpt, is_word
from stata_cf.data.missing import MISSING, MISSING_CODES
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array

_MISSING_TEXTS = {**dict.fromkeys(("", *FOREIGN_MISSING), MISSING), **MISSING_CODES}
_MISSING_VALUES = np.array(list(_MISSING_TEXTS.values()))
_PLAIN_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_LARGEST_EXACT_INTEGER = 2**53


@dataclass(frozen=True)
class NumberStyle:
    decimal: str = "."
    group: str = ""


def holds(cells: pa.Array, pattern: str) -> Array:
    """A mask of the cells that match a regular expression."""
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


class TextColumn:
    """A column's cells, sorted into the missing ones and those that may be numbers."""

    def __init__(self, cells: pa.Array) -> None:
        self.cells = cells
        trimmed = pc.utf8_trim_whitespace(cells)
        spellings = pa.array(list(_MISSING_TEXTS), cells.type)
        self._spelling = pc.fill_null(pc.index_in(trimmed, spellings), -1).to_numpy()
        self.present_rows = np.flatnonzero(self._spelling < 0)
        self.present = trimmed.take(self.present_rows)
        self._parsed: dict[NumberStyle, Array | None] = {}

    def foreign_missing(self) -> list[str]:
        """Which other programs' words for a missing value occur."""
        counts = np.bincount(self._spelling + 1, minlength=len(_MISSING_TEXTS) + 1)[1:]
        used = (text for text, count in zip(_MISSING_TEXTS, counts, strict=True) if count)
        return [text for text in used if text in FOREIGN_MISSING]

    def numbers(self, style: NumberStyle) -> Array | None:
        """Coded doubles, or None if some cell is not a number."""
        if style not in self._parsed:
            self._parsed[style] = self._parse(style)
        return self._parsed[style]

    def _parse(self, style: NumberStyle) -> Array | None:
        # Most text columns give themselves away in their first rows.
        if not holds(_plain(self.present[:SAMPLE_ROWS], style), _PLAIN_NUMBER).all():
            return None
        try:
            values = pc.cast(_plain(self.present, style), pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            return None
        return self._with_missing(values) if (np.abs(values) < MISSING).all() else None

    def forced_numbers(self, style: NumberStyle) -> tuple[Array, Array]:
        """Coded doubles with `.` for what is not a number, and the rows where that happened."""
        plain = _plain(self.present, style)
        values, readable = np.full(len(plain), np.inf), holds(plain, _PLAIN_NUMBER)
        values[readable] = pc.cast(plain.filter(readable), pa.float64()).to_numpy()
        lost = np.abs(values) >= MISSING
        return self._with_missing(np.where(lost, MISSING, values)), self.present_rows[lost]

    def _with_missing(self, present: Array) -> Array:
        values = _MISSING_VALUES[self._spelling]
        values[self.present_rows] = present
        return values

    def rounded_identifier(self, values: Array) -> str | None:
        """A cell that a double would round, if every cell is a string of digits."""
        present = values[self.present_rows]
        large = np.flatnonzero(np.abs(present) >= _LARGEST_EXACT_INTEGER)
        if not large.size or not holds(self.present, r"^[-+]?\d+$").all():
            return None
        cells = zip(self.present.take(large).to_pylist(), present[large].tolist(), strict=True)
        return next(
            (cell for cell, value in cells if cell.lstrip("+-0") != f"{abs(value):.0f}"), None
        )

    def is_mostly_numbers(self) -> bool:
        sample = self.present[:SAMPLE_ROWS].to_pylist()
        return bool(sample) and 2 * sum(map(is_word, sample)) <= len(sample)


def _plain(cells: pa.Array, style: NumberStyle) -> pa.Array:
    """The cells respelled with a decimal point and no grouping; misfits stay unreadable."""
    if b"\xe2\x88\x92" in (cells.buffers()[2] or pa.py_buffer(b"")).to_pybytes():
        cells = pc.replace_substring(cells, "\N{MINUS SIGN}", "-")
    if style.group:
        mark = "[ \u00a0\u202f]" if style.group == " " else re.escape(style.group)
        # Only true groups: with groupseparator(",") the cell 1,5 must not become 15.
        grouped = (
            rf"^[-+]?\d{{1,3}}({mark}\d{{2,3}})*{mark}\d{{3}}({re.escape(style.decimal)}\d*)?$"
        )
        ungrouped = pc.replace_substring_regex(cells, mark, "")
        cells = pc.if_else(pc.match_substring_regex(cells, grouped), ungrouped, cells)
    if style.decimal != ".":
        cells = pc.replace_substring(pc.replace_substring(cells, ".", "?"), style.decimal, ".")
    return cells


def detect_style(columns: Sequence[tuple[str, TextColumn]], delimiters: str) -> NumberStyle:
    """Decimal points or commas, by the evidence of the whole table; doubt is an error."""
    if "," in delimiters:
        return NumberStyle()
    proven, doubtful = set(), {}
    for name, column in columns:
        for mark in ".,":
            marked = column.present.filter(pc.match_substring(column.present, mark))
            if len(marked) and column.numbers(NumberStyle(mark)) is not None:
                thousands = rf"^[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$"
                if holds(marked[:SAMPLE_ROWS], thousands).all() and holds(marked, thousands).all():
                    doubtful[mark] = (name, marked[0].as_py())
                else:
                    proven.add(mark)
    if len(proven) == 1:
        return NumberStyle(proven.pop())
    # Points are suspect only where the file has some sign of continental habits.
    if "," not in doubtful and not proven and ";" not in delimiters:
        return NumberStyle()
    for mark, (name, cell) in doubtful.items():
        other = "." if mark == "," else ","
        raise StataError(
            198,
            f"{excerpt(cell)} in column {name} is ambiguous: "
            f'"{mark}" may mark decimals or thousands\n'
            f'    Specify decimalseparator("{mark}"), '
            f'or decimalseparator("{other}") groupseparator("{mark}").',
        )
    return NumberStyle()


def import_type(values: Array, real_type: str) -> str:
    """The narrowest integer type, else `real_type`; but a whole number is never rounded."""
    present = values[values < MISSING]
    whole = present == np.trunc(present)
    if whole.all():
        narrowest = types.smallest_numeric_type(present)
        return narrowest if narrowest in types.INTEGER_RANGES else "double"
    if real_type == "double" or np.abs(present).max() >= types.FLOAT_MISSING / 2:
        return "double"
    single = present.astype(np.float32)
    damaged = (single != present) & (whole | (single == 0))
    return "double" if damaged.any() else "float"
