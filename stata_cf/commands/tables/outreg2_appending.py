"""Putting outreg2's tables side by side, and reading one back from its text file.

In these tables a row starts with a name and a label. The body is an empty row, each coefficient's
rows, another empty row, and the statistics.
"""

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from stata_cf.errors import StataError
from stata_cf.render.convergence import NOT_CONVERGED
from stata_cf.render.tables.model import Cell, Line, Table
from stata_cf.render.tables.outreg2 import FORMULA_STARTS

Cells: TypeAlias = tuple[Cell, ...]
# The rows of each coefficient or statistic, by its name.
Rows: TypeAlias = dict[str, list[Cells]]

CONSTANT = "Constant"
EXPONENTIATED = "Exponentiated coefficients"
_NUMBER = r"-?(?:\d[\d,]*\.?\d*|\.\d+)(?:e[+-]\d+)?"
_RESULT = re.compile(rf"([(\[]?{_NUMBER}(?: - {_NUMBER})?[)\]]?|-)(\**|\+)")
_LEGEND = re.compile(r"\S+ p<[\d.]+(?:, \S+ p<[\d.]+)*|.* in (?:parentheses|brackets)")


def assembled(
    headings: Sequence[Cells], coefficients: Rows, statistics: Rows, labelled: bool
) -> Table:
    """`headings` holds the columns' cells alone, in rows from the top."""
    numbers = tuple(Cell(f"({number})") for number in range(1, len(headings[-1]) + 1))
    head = [(Cell(), Cell(), *cells) for cells in (numbers, *headings[:-1])]
    head.append((Cell("VARIABLES"), Cell("LABELS" * labelled), *headings[-1]))
    names = sorted(coefficients, key=lambda name: name == CONSTANT)
    body: list[Cells] = [(), *(row for name in names for row in coefficients[name]), ()]
    body += [row for rows in statistics.values() for row in rows]
    return Table(tuple(map(Line, head)), tuple(map(Line, body)))


def _is_labelled(table: Table) -> bool:
    return bool(table.head[-1].cells[1].text)


def _by_name(lines: Iterable[Line]) -> Rows:
    found: Rows = {}
    rows: list[Cells] = []
    for line in lines:
        if name := line.cells[0].text:
            rows = found.setdefault(name, [])
        rows.append(line.cells)
    return found


def _parts(table: Table) -> tuple[Rows, Rows]:
    """The coefficients and the statistics."""
    gap = max(i for i, line in enumerate(table.body) if not any(c.text for c in line.cells))
    return _by_name(table.body[1:gap]), _by_name(table.body[gap + 1 :])


def _beside(left: Rows, right: Rows, width: int) -> Rows:
    """A new name goes under the one that it follows in its own model, or else at the end."""
    names, place = list(left), len(left)
    for name in right:
        if name not in left:
            names.insert(place, name)
        if name != CONSTANT:
            place = names.index(name) + 1
    joined: Rows = {}
    for name in names:
        old, new = left.get(name, []), right.get(name, [])
        joined[name] = []
        for i in range(max(len(old), len(new))):
            added = new[i] if i < len(new) else (Cell(), Cell())
            kept = old[i] if i < len(old) else added[:2] + (Cell(),) * (width - 2)
            joined[name].append(
                (kept[0], added[1] if added[1].text else kept[1], *kept[2:], *added[2:])
            )
    return joined


def side_by_side(left: Table, right: Table) -> Table:
    """Without a title or notes."""
    depth = max(len(left.head), len(right.head))
    old, new = (
        [(Cell(),) * (table.n_columns - 2)] * (depth - len(table.head))
        + [line.cells[2:] for line in table.head[1:]]
        for table in (left, right)
    )
    coefficients, statistics = (
        _beside(*pair, left.n_columns) for pair in zip(_parts(left), _parts(right), strict=True)
    )
    headings = [a + b for a, b in zip(old, new, strict=True)]
    return assembled(headings, coefficients, statistics, _is_labelled(left) or _is_labelled(right))


def sorted_rows(table: Table, ranks: Mapping[str, int]) -> Table:
    """The coefficients that have a rank come first."""
    coefficients, statistics = _parts(table)
    names = sorted(coefficients, key=lambda name: (name not in ranks, ranks.get(name, 0)))
    headings = [line.cells[2:] for line in table.head[1:]]
    return assembled(headings, {n: coefficients[n] for n in names}, statistics, _is_labelled(table))


def lasting_notes(earlier: Sequence[str], legend: Sequence[str]) -> tuple[list[str], ...]:
    """Of earlier notes: the legends that a new one does not replace, warnings, and the author's."""

    def plain(note: str) -> str:
        return note.lower().removeprefix("robust ").replace("z-stat", "t-stat")

    warnings = [n for n in earlier if n.startswith((NOT_CONVERGED[:-1], EXPONENTIATED))]
    legends = [note for note in earlier if _LEGEND.fullmatch(note)]
    own = [note for note in earlier if note not in (*warnings, *legends)]
    return [note for note in legends if plain(note) not in map(plain, legend)], warnings, own


def as_shown(table: Table, both: bool) -> Table:
    """With the labels in place of the names or, for `both`, beside them if there are any."""
    if both and _is_labelled(table):
        return table

    def shown(line: Line, in_body: bool) -> Line:
        name, label, *cells = line.cells
        return Line((label if in_body and label.text else name, *cells))

    head = tuple(shown(line, False) for line in table.head)
    return replace(table, head=head, body=tuple(shown(line, True) for line in table.body))


def _unshielded(text: str) -> str:
    shielded = text.startswith("'") and text.lstrip("'\" ").startswith(FORMULA_STARTS)
    return text[shielded:]


def _result(text: str) -> Cell:
    if match := _RESULT.fullmatch(text):
        return Cell(match[1], match[2], numeric=True)
    # A negative number with the author's own symbols was written without a shield.
    return Cell(_unshielded(text), numeric=bool(re.match(r"-[\d.]", text)), typed=True)


def read_table(text: str, name: str, typed_headings: Container[str]) -> Table:
    """A heading may be a dataset's label, so it is markup only if known to have been typed."""
    rows = [line.removesuffix("\r").split("\t") for line in text.rstrip("\r\n").split("\n")]
    last = next((i for i, row in enumerate(rows) if row[0] == "VARIABLES" and any(row[1:])), 0)
    labelled = rows[last][1:2] == ["LABELS"] and not any(row[1] for row in rows[:last] if row[1:])
    if not labelled:
        rows = [[row[0], "", *row[1:]] for row in rows]
    first = next((i for i, row in enumerate(rows[:last]) if row[:3] == ["", "", "(1)"]), None)
    gaps = [i for i, row in enumerate(rows) if i > last and not any(row)]
    width = len(rows[last])
    if first is None or len(gaps) < 2 or gaps[0] != last + 1 or max(map(len, rows)) > width:
        raise StataError(610, f"file {name} holds no table of outreg2 to append to; use replace")

    def line(number: int) -> Line:
        row, in_foot = rows[number] + [""] * (width - len(rows[number])), number > gaps[-1]
        stubs = Cell(_unshielded(row[0]), typed=in_foot), Cell(_unshielded(row[1]))
        if number > last:
            return Line((*stubs, *(_result(field) for field in row[2:])))
        headings = map(_unshielded, row[2:])
        return Line((*stubs, *(Cell(each, typed=each in typed_headings) for each in headings)))

    end = max(i for i, row in enumerate(rows) if i == gaps[-1] or any(row[1:])) + 1
    return Table(
        tuple(map(line, range(first, last + 1))),
        tuple(map(line, range(last + 1, end))),
        " ".join(_unshielded(row[0]) for row in rows[:first]),
        tuple(_unshielded(row[0]) for row in rows[end:]),
    )
