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
_NONE = np.array([], np.int32)


@dataclass(frozen=True)
class NumberStyle:
    decimal: str = "."
    group: str = ""


def holds(cells: pa.Array, pattern: str) -> Array:
    """A mask of the cells that match a regular expression."""
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


class TextColumn:
    """A column's cells, sorted into the missing ones and those that may be numbers."""

    def __init__(self, cells: pa.Array, trim: bool = False) -> None:
        self.cells = cells = pc.utf8_trim_whitespace(cells) if trim else cells
        self._parsed: dict[NumberStyle, Array | None] = {}
        if (values := _finite_numbers(cells)) is not None:
            # Every cell is a bare number, so there is nothing to trim or to look up.
            self._parsed[NumberStyle()] = values
            self.present, self._absent, self._spelling = cells, np.zeros(len(cells), bool), _NONE
            return
        trimmed = pc.utf8_trim_whitespace(cells)
        spelling = pc.index_in(trimmed, pa.array(list(_MISSING_TEXTS), cells.type))
        self._absent = spelling.is_valid().to_numpy(zero_copy_only=False)
        self._spelling = spelling.drop_null().to_numpy()
        self.present = trimmed.filter(spelling.is_null())

    def foreign_missing(self) -> list[str]:
        """Which other programs' words for a missing value occur."""
        counts = np.bincount(self._spelling, minlength=len(_MISSING_TEXTS))
        used = (text for text, count in zip(_MISSING_TEXTS, counts, strict=True) if count)
        return [text for text in used if text in FOREIGN_MISSING]

    def numbers(self, style: NumberStyle) -> Array | None:
        """Coded doubles, or None if some cell is not a number."""
        if style not in self._parsed:
            self._parsed[style] = self._parse(style)
        return self._parsed[style]

    def _parse(self, style: NumberStyle) -> Array | None:
        if not _starts_with_numbers(_plain(self.present[:SAMPLE_ROWS], style)):
            return None
        values = _finite_numbers(_plain(self.present, style))
        return None if values is None else self._with_missing(values)

    def forced_numbers(self, style: NumberStyle) -> tuple[Array, Array]:
        """Coded doubles with `.` for what is not a number, and the rows where that happened."""
        plain = _plain(self.present, style)
        values, readable = np.full(len(plain), np.inf), holds(plain, _PLAIN_NUMBER)
        values[readable] = pc.cast(plain.filter(readable), pa.float64()).to_numpy()
        lost = np.abs(values) >= MISSING
        rows = np.flatnonzero(~self._absent)[lost]
        return self._with_missing(np.where(lost, MISSING, values)), rows

    def _with_missing(self, present: Array) -> Array:
        values = np.empty(len(self.cells))
        values[self._absent], values[~self._absent] = _MISSING_VALUES[self._spelling], present
        return values

    def rounded_identifier(self, values: Array, style: NumberStyle) -> str | None:
        """A cell that a double would round, if every cell is a whole number written in full."""
        present = values[~self._absent] if self._spelling.size else values
        if _magnitude(present) < _LARGEST_EXACT_INTEGER:
            return None
        plain = _plain(self.present, style)
        if not holds(plain, r"^[-+]?\d+(\.0*)?$").all():
            return None
        large = np.flatnonzero(np.abs(present) >= _LARGEST_EXACT_INTEGER)
        for row, cell in zip(large.tolist(), plain.take(large).to_pylist(), strict=True):
            if cell.partition(".")[0].lstrip("+-0") != f"{abs(present[row]):.0f}":
                return self.present[row].as_py()
        return None

    def abridged_identifier(self) -> str | None:
        """A cell such as 1.23457E+11, which is how Excel saves a long identifier."""
        sample = self.present[:SAMPLE_ROWS]
        abridged = holds(sample, r"^\d[.,]\d{4,5}E\+1[1-9]$")
        return sample.filter(abridged)[0].as_py() if 2 * abridged.sum() > len(sample) else None

    def has_leading_zeros(self) -> bool:
        longer = pc.greater(pc.binary_length(self.present), 1)
        suspects = self.present.filter(pc.and_(longer, pc.starts_with(self.present, "0")))
        return bool(holds(suspects, r"^0\d+$").any())

    def is_mostly_numbers(self) -> bool:
        sample = self.present[:SAMPLE_ROWS].to_pylist()
        return bool(sample) and 2 * sum(map(is_word, sample)) <= len(sample)


def _magnitude(values: Array) -> float:
    """The largest absolute value; NaN if there is one."""
    return np.maximum(values.max(initial=0), -values.min(initial=0))


def _starts_with_numbers(cells: pa.Array) -> bool:
    """Most text columns give themselves away in their first rows."""
    return bool(holds(cells[:SAMPLE_ROWS], _PLAIN_NUMBER).all())


def _finite_numbers(cells: pa.Array) -> Array | None:
    """The cells as doubles, if each is a plain number that Stata can hold."""
    if not _starts_with_numbers(cells):
        return None
    try:
        values = pc.cast(cells, pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return values if _magnitude(values) < MISSING else None


def _plain(cells: pa.Array, style: NumberStyle) -> pa.Array:
    """The cells respelled with a decimal point and no grouping; misfits stay unreadable."""
    if np.frombuffer(cells.buffers()[2] or b"", np.uint8).max(initial=0) > 127:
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
    present = values if values.max(initial=0) < MISSING else values[values < MISSING]
    if _whole(present[:SAMPLE_ROWS]).all() and _whole(present).all():
        narrowest = types.smallest_numeric_type(present)
        return narrowest if narrowest in types.INTEGER_RANGES else "double"
    if real_type == "double" or (magnitude := _magnitude(present)) >= types.FLOAT_MISSING / 2:
        return "double"
    single = present.astype(np.float32)
    # A float holds every whole number up to 2^24.
    rounded = magnitude > 2**24 and ((single != present) & _whole(present)).any()
    return "double" if rounded or present[single == 0].any() else "float"


def _whole(values: Array) -> Array:
    return values == np.trunc(values)
