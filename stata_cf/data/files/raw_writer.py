"""A dataset as text without a header, as `outfile` writes it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stata_cf.data import storage as types
from stata_cf.data.dataset import Dataset
from stata_cf.data.display_format import number_texts, parse_format
from stata_cf.data.missing import MISSING
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError

_LINE_WIDTH = 80


@dataclass(frozen=True)
class RawStyle:
    commas: bool = False
    dictionary: bool = False
    labels: bool = True
    quotes: bool = True
    # Otherwise blank-separated lines are broken before 80 columns.
    wide: bool = False
    # Otherwise `.` is left empty between commas.
    dots: bool = False


def write_raw(data: Dataset, path: Path, style: RawStyle) -> list[str]:
    """Returns the variables that their display formats rounded."""
    rounded: list[str] = []
    columns = [_cells(data, variable, style, rounded) for variable in data.variables.values()]
    lines = _lines([len(cells[0]) if cells else 0 for cells in columns], style)
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        if style.dictionary:
            file.writelines(line + "\n" for line in _dictionary(data, lines, style))
        separator = "," if style.commas else "  "
        for row in zip(*columns, strict=True):
            file.writelines(separator.join(row[part]) + "\n" for part in lines)
    return rounded


def _lines(widths: Sequence[int], style: RawStyle) -> list[slice]:
    """The variables on each line of an observation."""
    starts, used = [0], 0
    for place, width in enumerate(widths):
        if used and used + width > _LINE_WIDTH and not (style.wide or style.commas):
            starts.append(place)
            used = 0
        used += width + 2
    return list(map(slice, starts, [*starts[1:], None]))


def _quoted(text: str) -> str:
    return f'`"{text}"\'' if '"' in text else f'"{text}"'


def _dictionary(data: Dataset, lines: Sequence[slice], style: RawStyle) -> Iterator[str]:
    yield "dictionary {"
    for part in lines:
        if part.start:
            yield "_newline"
        for variable in list(data.variables.values())[part]:
            codes = f":{variable.value_label}" if style.labels and variable.value_label else ""
            label = _quoted(variable.label) if variable.label else ""
            yield f"    {variable.storage:7} {variable.name + codes:16} {label}".rstrip()
    yield "}"


def _cells(data: Dataset, variable: Variable, style: RawStyle, rounded: list[str]) -> list[str]:
    def text(value: str) -> str:
        if "\n" in value or "\r" in value:
            raise StataError(459, f"{variable.name} has a line break; use export delimited")
        return _quoted(value) if style.quotes else value

    values, form = variable.values(), parse_format(variable.format)
    if variable.is_string:
        cells = list(map(text, values.tolist()))
    else:
        is_date = form.kind == "t"
        # A comma, for thousands or for decimals, would split the value.
        display = variable.format if is_date else variable.format.rstrip("c").replace(",", ".")
        digits = number_texts(values, display)
        labels = data.labels_of(variable.name) if style.labels else {}
        plain = (values < MISSING) & ~np.isin(values, list(labels))
        if not is_date:
            reread = types.encode(digits[plain].astype(float), variable.storage)
            if (reread != variable.stored[plain]).any():
                rounded.append(variable.name)
        cells = [
            text(labels[value])
            if value in labels
            else text(shown)
            if " " in shown or "," in shown
            else shown
            for value, shown in zip(values.tolist(), digits.tolist(), strict=True)
        ]
        # A lone missing value would be a blank line, which readers skip.
        if style.commas and not style.dots and len(data.variables) > 1:
            cells = ["" if cell == "." else cell for cell in cells]
    if style.commas:
        return cells
    width = max([form.width, *map(len, cells)])
    return [cell.ljust(width) if variable.is_string else cell.rjust(width) for cell in cells]
