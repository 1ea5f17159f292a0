"""Telling a table's header from its titles, data and footnotes."""

import re
from collections import Counter
from collections.abc import Sequence

# What other programs write for a missing number. Stata's own are "", ".", and ".a" to ".z".
FOREIGN_MISSING = (
    *("NA", "N/A", "n/a", "na", "n.a.", "#N/A", "#NA", "<NA>"),
    *("NaN", "nan", "NAN", "NULL", "null", "\\N"),
    *("#NULL!", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?"),
)
SAMPLE_ROWS = 100
_NUMBER_LIKE = re.compile(r"[-+−(]?[$€£]?(?:\d[\d.,'\s]*|[.,]\d+)(?:[eE][-+]?\d+)? ?[%€)]?")
_DOTTED_DATE = re.compile(r"\d+\.\d\d?\.\d+")
_STATA_MISSING = re.compile(r"(\.[a-z]?)?")

Row = Sequence[str]


def looks_numeric(cell: str) -> bool:
    """In any country's spelling, and perhaps with a currency or percent sign."""
    cell = cell.strip()
    return bool(_NUMBER_LIKE.fullmatch(cell)) and not _DOTTED_DATE.fullmatch(cell)


def is_word(cell: str) -> bool:
    """Neither a number nor a missing value."""
    cell = cell.strip()
    return not (looks_numeric(cell) or cell in FOREIGN_MISSING or _STATA_MISSING.fullmatch(cell))


def extent(row: Row) -> int:
    """How many columns the row reaches across, less empty ones at its end."""
    return max((number for number, cell in enumerate(row, 1) if cell.strip()), default=0)


def heads_numbers(row: Row, below: Sequence[Row]) -> bool:
    """Whether a word stands above a column of numbers, which is how a header shows itself."""
    for number, heading in enumerate(row):
        if is_word(heading):
            cells = [other[number] for other in below if number < len(other)]
            if sum(map(looks_numeric, cells)) > sum(map(is_word, cells)):
                return True
    return False


def could_be_names(row: Row, below: Sequence[Row]) -> bool:
    """Distinct words, none of which comes again in its own column."""
    headings = row[: extent(row)]
    repeated = any(a == b for other in below for a, b in zip(headings, other, strict=False))
    return all(map(is_word, headings)) and len(set(headings)) == len(headings) and not repeated


def count_titles(rows: Sequence[Row]) -> int:
    """How many of a table's first non-empty rows are narrower titles above its header."""
    extents = [extent(row) for row in rows]
    counts = Counter(reach for reach in extents if reach > 1)
    usual = max(counts, key=lambda reach: (counts[reach], reach), default=1)
    first = next((i for i, reach in enumerate(extents) if reach >= usual), 0)
    if first == 0:
        return 0
    header, below = rows[first], rows[first + 1 :]
    if any(heads_numbers(row, [header]) and extent(row) > 1 for row in rows[:first]):
        return 0
    lone_cells = all(sum(bool(cell.strip()) for cell in row) == 1 for row in rows[:first])
    if heads_numbers(header, below) or (lone_cells and could_be_names(header, below)):
        return first
    return 0


def is_remark(row: Row, header: Row) -> bool:
    """A lone word or sentence at the left of a wider table."""
    left = next((number for number, cell in enumerate(header, 1) if cell.strip()), 1)
    return 0 < extent(row) <= left < extent(header) and is_word(row[extent(row) - 1])


def is_total(row: Row) -> bool:
    return any(cell.strip(" :").lower() in ("total", "totals", "grand total") for cell in row[:2])


def excerpt(cell: str) -> str:
    """A cell's text, quoted for a message."""
    text = " ".join(cell.split())
    return f'"{text}"' if len(text) <= 30 else f'"{text[:27]}..."'
