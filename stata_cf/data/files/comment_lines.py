"""Lines that start with # at the top of a table: comments, unless they are its header or rows."""

import re
from collections.abc import Sequence
from dataclasses import replace

from stata_cf.data.files import table_layout as layout
from stata_cf.data.files.fields import Dialect, Fields

_MARKED_LINES = re.compile(r"(?:\n*#[^\n]*\n)*")


def leading(text: str) -> str:
    """The text up to the end of those lines; nothing if no other line follows them."""
    end = match.end() if (match := _MARKED_LINES.match(text)) else 0
    return text[:end] if end and text[end : end + 4096].lstrip()[:1] not in ("", "#") else ""


def count(lines: Sequence[str], rest: str, dialect: Dialect) -> int:
    """How many of the marked lines, from the first, are comments on the table in `rest`."""
    table = _rows(
        [line for line in rest.split("\n") if line.strip()][: layout.SAMPLE_ROWS], dialect
    )
    if layout.heads_numbers(table[0], table[1:]):
        return len(lines)
    rows, end = _rows(lines, dialect), len(lines)
    # As wide as the table and with no blank after the mark: "#,name", "#id,wage" or "#FF0000,1".
    while end and len(rows[end - 1]) == len(table[0]) and re.match(r"#[^\s#]", lines[end - 1]):
        end -= 1
    # numpy writes the names as a comment.
    names = len(rows[-1]) == len(table[0]) and layout.heads_numbers(rows[-1], table)
    return min(end, len(lines) - names)


def _rows(lines: Sequence[str], dialect: Dialect) -> list[list[str]]:
    """A row for each line, whatever quotes it leaves open."""
    rows = []
    for line in lines:
        binding = dialect.bind_quotes and line.count('"') % 2 == 0
        plain = re.sub(r'"[^"]*"', _without_delimiters, line) if binding else line
        rows.append(
            Fields(plain.encode(errors="replace"), replace(dialect, bind_quotes=False)).row(0)
        )
    return rows


def _without_delimiters(quoted: re.Match[str]) -> str:
    return re.sub(r"[^\w.+-]", "", quoted[0])
