"""A finished table: text in cells, with nothing that belongs to one target."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

# XML forbids most of these, and a line break would end a row in the text formats.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_PLAIN_NUMBER = re.compile(r"-?(?:\d+\.?\d*|\.\d+)(?:e[+-]\d+)?")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(" ", text)


@dataclass(frozen=True)
class Cell:
    text: str = ""
    stars: str = ""
    # A formatted result, perhaps in brackets, as opposed to a label. It is never shortened.
    numeric: bool = False
    span: int = 1
    indent: int = 0
    # Markup for one of our own labels, such as R squared. Never text that a user typed.
    latex: str = ""
    # The text was typed in a table command's options, so in LaTeX it is the author's markup.
    typed: bool = False
    # The author's markup around the text, for estout's text formats alone.
    prefix: str = ""
    suffix: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", printable(self.text))
        object.__setattr__(self, "stars", printable(self.stars))

    @property
    def is_plain_number(self) -> bool:
        return self.numeric and bool(_PLAIN_NUMBER.fullmatch(self.text + self.stars))


@dataclass(frozen=True)
class Line:
    """The first cell is the row's label. Cells left off the end are empty."""

    cells: tuple[Cell, ...]
    rule_above: bool = False
    gap_above: bool = False
    # It names groups of columns, which a target may underline.
    groups: bool = False
    # For estout's text formats: whether a cell fills its span, and markup around the line.
    merged: bool = False
    begin: str = ""
    end: str = ""


class Frame(NamedTuple):
    """Lines around the head, the body and the foot. None leaves them to the target."""

    prehead: Sequence[str] | None = None
    posthead: Sequence[str] | None = None
    prefoot: Sequence[str] | None = None
    postfoot: Sequence[str] | None = None


@dataclass(frozen=True)
class Table:
    head: tuple[Line, ...]
    body: tuple[Line, ...]
    # Both count as typed.
    title: str = ""
    notes: tuple[str, ...] = ()
    # Whether rules are drawn at all.
    ruled: bool = True
    # How many of the body's last lines are its foot, the statistics.
    n_foot: int = 0
    frame: Frame = Frame()

    def __post_init__(self) -> None:
        object.__setattr__(self, "title", printable(self.title))
        object.__setattr__(self, "notes", tuple(map(printable, self.notes)))
        lines = (*self.head, *self.body)
        width = max(sum(cell.span for cell in line.cells) for line in lines)
        object.__setattr__(self, "head", tuple(_padded(line, width) for line in self.head))
        object.__setattr__(self, "body", tuple(_padded(line, width) for line in self.body))

    @property
    def lines(self) -> tuple[Line, ...]:
        return (*self.head, *self.body)

    @property
    def n_columns(self) -> int:
        """With the column of labels."""
        return sum(cell.span for cell in self.lines[0].cells)

    def has_rule_above(self, number: int) -> bool:
        """For a line, counted from the top of the head; one past the last is the foot."""
        outer = number in (0, len(self.head), len(self.lines))
        return self.ruled and (outer or self.lines[number].rule_above)


def _padded(line: Line, width: int) -> Line:
    cells = line.cells + (Cell(),) * (width - sum(cell.span for cell in line.cells))
    return replace(line, cells=cells)


def placed(line: Line) -> Iterator[tuple[int, Cell]]:
    """Each cell with the column that it starts in."""
    column = 0
    for cell in line.cells:
        yield column, cell
        column += cell.span


def unmerged(line: Line) -> list[Cell]:
    """One cell per column, for targets that cannot merge them."""
    return [each for cell in line.cells for each in (cell, *[Cell()] * (cell.span - 1))]
