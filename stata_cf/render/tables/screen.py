"""A table in fixed-width text, in estout's layout or in that of collect."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from stata_cf.render.output import table_of_lines
from stata_cf.render.tables.frame import framed, with_frame_as_text
from stata_cf.render.tables.model import Cell, Frame, Line, Table, placed
from stata_cf.render.text import abbreviate


@dataclass(frozen=True)
class ScreenStyle:
    # The least widths of the labels and of the other columns, the last of which repeats.
    label_width: int = 0
    widths: Sequence[int] = (0,)
    # The room kept for stars after each column, in the same way.
    star_widths: Sequence[int] = (0,)
    # Shorten labels that do not fit, where otherwise the column would grow.
    abbreviate: bool = False
    # What comes between the labels and the numbers, and between a number and its stars.
    bar: str = ""
    before_stars: str = ""
    centre_headings: bool = False
    # The blanks between columns, and whether a centred heading has its odd blank on the left.
    gap: int = 1
    leans_right: bool = False


def _padding(column: int, style: ScreenStyle) -> int:
    """The blanks before a column, beyond the one that every column has."""
    return max(style.gap - 1 - (column == 1), 0) if column else 0


def _stars(cell: Cell, style: ScreenStyle) -> str:
    return style.before_stars + cell.stars if cell.stars else ""


def _measure(table: Table, style: ScreenStyle) -> tuple[list[int], list[int]]:
    def repeated(values: Sequence[int]) -> list[int]:
        return [values[min(i, len(values) - 1)] for i in range(table.n_columns - 1)]

    widths, stars = [style.label_width, *repeated(style.widths)], [0, *repeated(style.star_widths)]
    cells = [pair for line in table.lines for pair in placed(line)]
    for column, cell in sorted(cells, key=lambda pair: pair[1].span):
        stars[column] = max(stars[column], len(_stars(cell, style)))
        if cell.numeric or not style.abbreviate:
            others = range(column + 1, column + cell.span)
            lent = sum(style.gap + widths[i] + stars[i - 1] for i in others)
            widths[column] = max(widths[column], 2 * cell.indent + len(cell.text) - lent)
    return [width + _padding(i, style) for i, width in enumerate(widths)], stars


def _line(
    line: Line, heading: bool, widths: list[int], stars: list[int], style: ScreenStyle
) -> str:
    label = line.cells[0]
    text = abbreviate("  " * label.indent + label.text, widths[0]).ljust(widths[0]) + style.bar
    for column, cell in list(placed(line))[1:]:
        room = sum(1 + widths[i] + stars[i] for i in range(column, column + cell.span)) - 1
        if heading and (style.centre_headings or line.groups):
            shown = abbreviate(cell.text, room)
            if style.leans_right:
                before = (room + _padding(column, style) - len(shown) + 1) // 2
                shown = (" " * before + shown).ljust(room)
            text += " " + shown.center(room)
        else:
            fitting = room - stars[column + cell.span - 1]
            shown = abbreviate(cell.text, fitting).rjust(widths[column]) + _stars(cell, style)
            text += " " + shown.ljust(room)
    return text


def screen_lines(table: Table, style: ScreenStyle) -> Iterator[str]:
    widths, stars = _measure(table, style)
    right = "-" * (sum(widths[1:]) + sum(stars) + len(widths) - 1)
    inner = "-" * widths[0] + style.bar.replace(" ", "-").replace("|", "+") + right
    outer, between = ["-" * len(inner)] * table.ruled, [inner] * table.ruled
    defaults = Frame(
        [table.title] * bool(table.title) + outer,
        between * bool(table.head),
        between * (0 < table.n_foot < len(table.body)),
        [*outer, *table.notes],
    )

    def lines_of(number: int, is_first: bool) -> Iterator[str]:
        line = table.lines[number]
        if table.has_rule_above(number):
            yield from [inner] * (not is_first)
        elif line.gap_above:
            yield ""
        yield _line(line, number < len(table.head), widths, stars, style).rstrip()

    lines = framed(table, defaults, len(inner), lines_of)
    return table_of_lines(lines, lambda: with_frame_as_text(table))
