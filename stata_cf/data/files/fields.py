"""Finding the fields of delimited text, with array operations on its bytes."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stata_cf.data.files.text_numbers import TextColumn
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array

_QUOTE, _NEWLINE, _BLANK = b'"\n '
# Few enough that the work on them stays in the processor's cache.
_BLOCK_BYTES, _BLOCK_FIELDS = 2**18, 2**16


@dataclass(frozen=True)
class Dialect:
    # Each character separates fields unless `as_string`; empty until it has been detected.
    delimiters: str = ""
    as_string: bool = False
    collapse: bool = False
    bind_quotes: bool = True
    max_quoted_rows: int = 20
    # "default" removes the quotes that enclose a field, "yes" every quote and "no" none.
    strip_quotes: str = "default"


class Fields:
    """Rows of fields. A row is a line, unless a quoted field carries it over several."""

    def __init__(self, text: bytes, dialect: Dialect) -> None:
        if dialect.collapse and " " in dialect.delimiters:
            text = re.sub(rb"(?m)^ +| +$", b"", text)
        self._text = text = text if text.endswith(b"\n") else text + b"\n"
        self._dialect = dialect
        self._has_quotes = b'"' in text
        codes = np.frombuffer(text, np.uint8)
        ends, starts, separates = _separators(text, dialect)
        if self._has_quotes and dialect.bind_quotes:
            outside = np.searchsorted(_binding_quotes(text, separates, dialect), ends) % 2 == 0
            ends, starts = ends[outside], starts[np.append(True, outside)]
        self._starts, self._ends = starts[:-1], ends
        bounds = np.append(0, np.flatnonzero(codes[ends] == _NEWLINE) + 1)
        self._first_field = bounds[:-1]
        self.widths: Array = np.diff(bounds)

    def __len__(self) -> int:
        return len(self.widths)

    def column(self, number: int, rows: Array) -> pa.Array:
        """One field of each of these ascending rows; it is empty in a row that is too short."""
        widths = self.widths[rows]
        fields = self._first_field[rows] + np.minimum(number, widths - 1)
        ends = self._ends[fields]
        return self._cells(np.where(number < widths, self._starts[fields], ends), ends)

    def columns(self, numbers: range, rows: Array) -> list[pa.Array]:
        """Several columns, cut from one block of rows at a time so the text is fetched once."""
        step = max(_BLOCK_FIELDS // len(numbers), 2**12)
        pieces: list[list[pa.Array]] = [[] for _ in numbers]
        for start in range(0, max(len(rows), 1), step):
            for number, column in zip(numbers, pieces, strict=True):
                column.append(self.column(number, rows[start : start + step]))
        return [pa.concat_arrays(pieces.pop(0)) for _ in numbers]

    def text_columns(self, numbers: range, rows: Array, trim: bool) -> list[TextColumn]:
        return [TextColumn(cells, trim) for cells in self.columns(numbers, rows)]

    def row(self, number: int) -> list[str]:
        first = self._first_field[number]
        fields = slice(first, first + self.widths[number])
        return self._cells(self._starts[fields], self._ends[fields]).to_pylist()

    def starts_with_quote(self, rows: Array) -> Array:
        return np.frombuffer(self._text, np.uint8)[self._starts[self._first_field[rows]]] == _QUOTE

    def blank_rows(self) -> Array:
        """A mask of the rows in which no field holds anything."""
        first = self._first_field
        starts, ends = self._starts[first], self._ends[first]
        leading = np.frombuffer(self._text, np.uint8)[starts]
        rows = np.flatnonzero(may_be_blank(leading) | (starts == ends))
        for number in range(self.widths.max()):
            lengths = pc.binary_length(pc.utf8_trim_whitespace(self.column(number, rows)))
            rows = rows[lengths.to_numpy() == 0]
            if not (self.widths[rows] > number + 1).any():
                break
        blank = np.zeros(len(self), bool)
        blank[rows] = True
        return blank

    def _cells(self, starts: Array, ends: Array) -> pa.Array:
        # Fields and the gaps between them alternate in one array that shares the text's memory.
        offsets = np.empty(2 * len(starts) + 1, np.int64)
        offsets[:-1:2], offsets[1::2], offsets[-1] = starts, ends, len(self._text)
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(self._text)]
        pieces = pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, buffers)
        cells = pieces.take(np.arange(0, len(pieces), 2))
        return _unquoted(cells, self._dialect.strip_quotes) if self._has_quotes else cells


def may_be_blank(leading: Array) -> Array:
    """From rows' first bytes: a visible character, other than a quote, settles most of them."""
    return (leading <= _QUOTE) | (leading > ord("~"))


def _unquoted(cells: pa.Array, strip_quotes: str) -> pa.Array:
    if strip_quotes == "no" or not pc.any(pc.match_substring(cells, '"')).as_py():
        return cells
    if strip_quotes == "yes":
        return pc.replace_substring(cells, '"', "")
    trimmed = pc.ascii_trim(cells, " ")
    enclosed = pc.and_(pc.starts_with(trimmed, '"'), pc.ends_with(trimmed, '"'))
    enclosed = pc.and_(enclosed, pc.greater(pc.binary_length(trimmed), 1))
    inside = pc.replace_substring(pc.utf8_slice_codeunits(trimmed, 1, -1), '""', '"')
    return pc.if_else(enclosed, inside, cells)


def _separators(text: bytes, dialect: Dialect) -> tuple[Array, Array, Array]:
    """Where each delimiter or line end is; 0 and the places after them; a mask of their bytes."""
    codes = np.frombuffer(text, np.uint8)
    separates = codes == _NEWLINE
    pieces = [dialect.delimiters] if dialect.as_string else list(dialect.delimiters)
    encoded = [piece.encode() for piece in pieces]
    if not dialect.collapse and all(len(piece) == 1 for piece in encoded):
        for start in range(0, len(codes), _BLOCK_BYTES):
            block = slice(start, start + _BLOCK_BYTES)
            for piece in encoded:
                separates[block] |= codes[block] == piece[0]
        starts = np.flatnonzero(separates)
        following = np.zeros(len(starts) + 1, np.int64)
        np.add(starts, 1, out=following[1:])
        return starts, following, separates
    pattern = b"\n|(?:%b)%b" % (b"|".join(map(re.escape, encoded)), b"+" * dialect.collapse)
    starts, stops = np.array([match.span() for match in re.finditer(pattern, text)]).T
    separates[starts] = separates[stops - 1] = True
    return starts, np.append(0, stops), separates


def _binding_quotes(text: bytes, separates: Array, dialect: Dialect) -> Array:
    """The positions of the quotes that open and close fields, alternately."""
    codes = np.frombuffer(text, np.uint8)
    quotes = np.flatnonzero(codes == _QUOTE)
    # Position -1 is the text's final newline, which suits a quote at the very start.
    neighbours = np.append(quotes[::2] - 1, quotes[1::2] + 1)
    if len(quotes) % 2 or not (separates[neighbours] | (codes[neighbours] == _QUOTE)).all():
        quotes = _scan_quotes(text, separates, quotes.tolist())
    lines = np.searchsorted(np.flatnonzero(codes == _NEWLINE), quotes)
    too_long = np.flatnonzero(lines[1::2] - lines[::2] >= dialect.max_quoted_rows)
    if too_long.size:
        first, last = lines[2 * too_long[0] : 2 * too_long[0] + 2] + 1
        raise StataError(
            5101,
            f"the quote that opens on line {first} closes only on line {last}\n"
            "    If that is one value, use bindquotes(strict) maxquotedrows(unlimited); "
            "if the quotes are ordinary characters, bindquotes(nobind).",
        )
    return quotes


def _scan_quotes(text: bytes, separates: Array, quotes: list[int]) -> Array:
    """For irregular text, one quote at a time: one inside a field, as in 5" disk, is plain."""

    def borders_separator(position: int, step: int) -> bool:
        position += step
        while text[position] == _BLANK and not separates[position]:
            position += step
        return bool(separates[position])

    binding: list[int] = []
    escaped, has_stray = -1, False
    for position in quotes:
        if position == escaped:
            continue
        if len(binding) % 2 == 0:
            if borders_separator(position, -1):
                binding.append(position)
                has_stray = False
        elif text[position + 1] == _QUOTE:
            escaped = position + 1
        elif not borders_separator(position, 1):
            has_stray = True
        elif has_stray and b"\n" in text[binding[-1] : position]:
            break
        else:
            binding.append(position)
    if len(binding) % 2:
        line = text.count(b"\n", 0, binding[-1]) + 1
        raise StataError(
            5101,
            f"unmatched quote on line {line}\n"
            "    Repair the file, or read quotes as ordinary characters with bindquotes(nobind).",
        )
    return np.array(binding, dtype=np.int64)
