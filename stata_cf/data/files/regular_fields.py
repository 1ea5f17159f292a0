"""A quicker way through a long, regular file: Arrow splits it and reads its fractions at once."""

import codecs
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
from pyarrow import csv

from stata_cf.data.files.fields import Dialect, Fields, may_be_blank
from stata_cf.data.files.table_layout import SAMPLE_ROWS
from stata_cf.data.files.text_numbers import NumberStyle, TextColumn, holds
from stata_cf.data.missing import MISSING
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import run_tasks

_WORTHWHILE_BYTES = 2**20
# Arrow is quickest on blocks that stay in the cache. A thread takes several at a time.
_BLOCK_BYTES, _TASK_LINES = 2**18, 2**14
_ABSENT = ["", "."]


def split_fields(text: bytes, dialect: Dialect, parse_fractions: bool) -> Fields:
    """`parse_fractions` says that no option makes a column text, or changes the decimal mark."""
    body = text.find(b"\n") + 1
    if (
        parse_fractions
        and len(text) >= _WORTHWHILE_BYTES
        and len(dialect.delimiters.encode()) == 1
        and not dialect.collapse
        and 0 < body < len(text)
        and text.find(b'"', body) < 0
    ):
        try:
            return RegularFields(text, dialect)
        except (_Irregular, pa.ArrowInvalid, StataError):
            pass
    return Fields(text, dialect)


class _Irregular(Exception):
    """The file needs the general reader."""


class RegularFields(Fields):
    """Every line is a row of the same width, and only the first may hold quotes."""

    def __init__(self, text: bytes, dialect: Dialect) -> None:
        self._text, self._dialect = text, dialect
        self._line_starts = starts = _line_starts(text)
        buffers = [None, pa.py_buffer(starts), pa.py_buffer(text)]
        self._lines = pa.Array.from_buffers(pa.large_binary(), len(starts) - 1, buffers)
        width = Fields(text[: starts[1]], dialect).widths[0]
        self.widths = np.full(len(self._lines), width)
        if not 2 <= width <= len(self) or np.diff(starts).min() < 2:
            raise _Irregular
        self._head = Fields(text[: starts[min(len(self), 2 * SAMPLE_ROWS)]], dialect)
        # Past this many lines split on demand, it is cheaper to split them all, once.
        self._lines_to_spare = len(self) // 2
        sample = np.arange(1, min(len(self), SAMPLE_ROWS + 1))
        types = {
            str(number): pa.float64() if _are_fractions(cells) else pa.large_string()
            for number, cells in enumerate(self.columns(range(width), sample))
        }
        block_size = max(_BLOCK_BYTES, 2**12 * int(width))

        def parse(line: int) -> pa.Table:
            """A row of another width, or a word among the fractions, raises ArrowInvalid."""
            start, stop = starts[[line, min(line + _TASK_LINES, len(self))]].tolist()
            if text.startswith(codecs.BOM_UTF8, start):
                raise _Irregular
            return csv.read_csv(
                pa.BufferReader(pa.py_buffer(text)[start:stop]),
                csv.ReadOptions(column_names=list(types), block_size=block_size, use_threads=False),
                csv.ParseOptions(delimiter=dialect.delimiters, quote_char=False),
                csv.ConvertOptions(column_types=types, null_values=_ABSENT, check_utf8=False),
            )

        self._table = pa.concat_tables(run_tasks(parse, list(range(1, len(self), _TASK_LINES))))

    @cached_property
    def _general(self) -> Fields:
        return Fields(self._text, self._dialect)

    def _part(self, rows: Array) -> tuple[Fields, Array]:
        """Fields that hold these rows, and their numbers there."""
        if rows.max(initial=0) < len(self._head):
            return self._head, rows
        self._lines_to_spare -= len(rows)
        if self._lines_to_spare < 0:
            return self._general, rows
        lines = self._lines.take(rows).to_pylist()
        return Fields(b"".join(lines), self._dialect), np.arange(len(rows))

    def column(self, number: int, rows: Array) -> pa.Array:
        part, places = self._part(rows)
        return part.column(number, places)

    def columns(self, numbers: range, rows: Array) -> list[pa.Array]:
        part, places = self._part(rows)
        return part.columns(numbers, places)

    def row(self, number: int) -> list[str]:
        return Fields(self._lines[int(number)].as_py(), self._dialect).row(0)

    def starts_with_quote(self, rows: Array) -> Array:
        return (rows == 0) & self._text.startswith(b'"')

    def blank_rows(self) -> Array:
        leading = np.frombuffer(self._text, np.uint8)[self._line_starts[:-1]]
        blank = may_be_blank(leading) | (leading == ord(self._dialect.delimiters))
        for column in self._table.columns:
            if column.type == pa.float64() and blank[1:].any():
                blank[1:] &= column.is_null().to_numpy()
        part, places = self._part(rows := np.flatnonzero(blank))
        blank[rows] = part.blank_rows()[places]
        return blank

    def text_columns(self, numbers: range, rows: Array, trim: bool) -> list[TextColumn]:
        if not rows.size or rows[0] == 0:
            return super().text_columns(numbers, rows, trim)
        if rows[-1] - rows[0] + 1 == len(rows):
            table = self._table.slice(rows[0] - 1, len(rows))
        else:
            table = self._table.take(rows - 1)
        return list(run_tasks(lambda n: self._text_column(table[n], n, rows, trim), list(numbers)))

    def _text_column(
        self, column: pa.ChunkedArray, number: int, rows: Array, trim: bool
    ) -> TextColumn:
        if column.type != pa.float64():
            return TextColumn(column.combine_chunks(), trim)
        present = rows[column.is_valid().to_numpy()] if column.null_count else rows
        first = self.column(number, present[:SAMPLE_ROWS])
        values = (column.fill_null(MISSING) if column.null_count else column).to_numpy()
        # Arrow also reads nan, inf and numbers that are too large for Stata.
        readable = np.count_nonzero((values < MISSING) & (values > -MISSING)) == len(present)
        if readable and _are_fractions(first):
            return _Fractions(first, values, rows, partial(self.column, number))
        return TextColumn(self.column(number, rows), trim)


class _Fractions(TextColumn):
    """Numbers whose first cells, the only ones kept, already settle the questions about text."""

    def __init__(
        self, first: pa.Array, values: Array, rows: Array, cells_in: Callable[[Array], pa.Array]
    ) -> None:
        super().__init__(first)
        self._values, self._rows, self._cells_in = values, rows, cells_in
        self._parsed[NumberStyle()] = values

    def rounded_identifier(self, values: Array, style: NumberStyle) -> None:
        return None

    def has_leading_zeros(self) -> bool:
        whole = (self._values == np.trunc(self._values)) & (self._values < MISSING)
        return TextColumn(self._cells_in(self._rows[whole])).has_leading_zeros()


def _are_fractions(cells: pa.Array) -> bool:
    """Plain numbers, of which one is no identifier and has a point that cannot mark thousands."""
    plain = holds(cells, r"^ *[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)? *$|^\.?$")
    proof = holds(cells, r"\.\d*[1-9]") & ~holds(cells, r"[1-9]\d{0,2}\.\d{3} *$")
    return bool(plain.all() and proof.any())


def _line_starts(text: bytes) -> Array:
    """And, last, the end of the text."""
    codes = np.frombuffer(text, np.uint8)[:-1]

    def starts_in(start: int) -> Array:
        return np.flatnonzero(codes[start : start + 2**21] == ord("\n")) + (start + 1)

    starts = run_tasks(starts_in, list(range(0, len(codes), 2**21)))
    return np.concatenate([[0], *starts, [len(text)]])
