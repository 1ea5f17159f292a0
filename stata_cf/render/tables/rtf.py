"""A table in Rich Text Format."""

import struct
from collections.abc import Iterator

from stata_cf.render.tables.model import Cell, Table, placed

RTF_OPENING = r"{\rtf1\ansi\deff0{\fonttbl{\f0\froman Times New Roman;}}\fs22"
# In twentieths of a point.
_PAGE_WIDTH, _LABEL_WIDTH, _WIDEST_COLUMN, _NARROWEST_COLUMN = 9360, 2600, 1700, 1000


def _character(character: str) -> str:
    if character.isascii():
        return "\\" * (character in "\\{}") + character
    return "".join(rf"\u{u}?" for (u,) in struct.iter_unpack("<h", character.encode("utf-16-le")))


def escape(text: str) -> str:
    return "".join(map(_character, text))


def _cell(cell: Cell, is_label: bool, spaced: bool) -> str:
    layout = rf"\ql\li{200 * cell.indent}" if is_label else r"\qc"
    stars = rf"{{\super {escape(cell.stars)}}}" * bool(cell.stars)
    return rf"\pard\intbl\sb{120 * spaced}{layout} {{{escape(cell.text)}}}{stars}\cell"


def rtf_lines(table: Table) -> Iterator[str]:
    """What goes between RTF_OPENING and the closing brace."""
    share = (_PAGE_WIDTH - _LABEL_WIDTH) // max(table.n_columns - 1, 1)
    width = max(min(share, _WIDEST_COLUMN), _NARROWEST_COLUMN)
    if table.title:
        yield rf"{{\pard\keepn\ql {escape(table.title)}\par}}"
    for number, line in enumerate(table.lines):
        borders = r"\clbrdrt\brdrw10\brdrs" * table.has_rule_above(number)
        borders += r"\clbrdrb\brdrw10\brdrs" * (table.ruled and number == len(table.lines) - 1)
        edges = "".join(
            rf"{borders}\cellx{_LABEL_WIDTH + width * (column + cell.span - 1)}"
            for column, cell in placed(line)
        )
        cells = "".join(_cell(cell, at == 0, line.gap_above) for at, cell in placed(line))
        yield rf"{{\trowd\trgaph80{edges}{cells}\row}}"
    for note in table.notes:
        yield rf"{{\pard\ql\fs18 {escape(note)}\par}}"
    yield r"{\pard\par}"
