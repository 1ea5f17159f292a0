"""The ruled table of Stata's output: a stub, a bar, right-aligned cells, and rules between."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from stata_cf.data.display_format import number_text
from stata_cf.render.text import abbreviate


def rule(width: int, indent: int = 0) -> str:
    return " " * indent + "-" * width


@dataclass(frozen=True)
class RuledTable:
    """The geometry of a table; its methods give lines.

    A number in `columns` is the width of a cell. A text stands in every row as it is: a
    second bar, or blanks that lengthen the rules.
    """

    columns: Sequence[int | str]
    stub: int = 12
    indent: int = 0

    @property
    def divider(self) -> str:
        """A rule that crosses the bars."""
        blank = self.row("")[self.indent :]
        return " " * self.indent + blank.replace(" ", "-").replace("|", "+")

    @property
    def border(self) -> str:
        return self.divider.replace("+", "-")

    def cells(self, *cells: str | float) -> str:
        """Numbers are shown as %9.0g. Cells left out at the end are blank."""
        texts = (cell if isinstance(cell, str) else number_text(cell) for cell in cells)
        return "".join(c if isinstance(c, str) else next(texts, "").rjust(c) for c in self.columns)

    def line(self, label: str, text: str = "") -> str:
        """Free text after the bar. A label one wider than the stub touches the bar."""
        return f"{'':{self.indent}}{label.rjust(self.stub):{self.stub + 1}}|{text}"

    def row(self, label: str, *cells: str | float) -> str:
        """The label is abbreviated to fit the stub."""
        return self.line(abbreviate(label, self.stub), self.cells(*cells))

    def divided(self, heading: Iterable[str], *blocks: Iterable[str]) -> Iterator[str]:
        """The heading's lines, then each block of lines under a divider."""
        yield from heading
        for block in blocks:
            yield from (self.divider, *block)

    def boxed(self, heading: Iterable[str], *blocks: Iterable[str]) -> Iterator[str]:
        """As `divided`, with a border above and below."""
        yield from (self.border, *self.divided(heading, *blocks), self.border)
