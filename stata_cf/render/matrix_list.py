"""The layouts of `matrix list` and `matlist`."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from stata_cf.data.display_format import number_text, parse_format
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.render.text import abbreviate

# Rounding leaves a product such as X'X this far from symmetric.
_SYMMETRY_TOLERANCE = 1e-14


def is_symmetric(values: np.ndarray, tolerance: float = _SYMMETRY_TOLERANCE) -> bool:
    if values.shape[0] != values.shape[1]:
        return False
    size = np.sqrt(np.abs(np.nan_to_num(np.diag(values))))
    close = np.abs(values - values.T) <= tolerance * np.outer(size, size)
    return bool((close | (np.isnan(values) & np.isnan(values.T))).all())


def _cells(matrix: Matrix, pattern: str, triangle: bool) -> list[list[str]]:
    return [
        [number_text(value, pattern) for value in (row[: i + 1] if triangle else row)]
        for i, row in enumerate(matrix.values.tolist())
    ]


def _name_lines(name: str) -> list[str]:
    """A column's name from the top down: an operator or interacted factor has its own line."""
    if "#" in name:
        *leading, last = name.split("#")
        return [*(part + "#" for part in leading), last]
    operated = re.fullmatch(r"(\w+\.)(\w+)", name)
    return list(operated.groups()) if operated else [name]


def _headings(columns: Sequence[Stripe]) -> list[list[str]]:
    """One list for each heading line. Every entry ends in a mark or blank that overhangs."""
    stacks = [_name_lines(stripe.name) for stripe in columns]
    height = max(map(len, stacks))
    padded = [[" "] * (height - len(s)) + [*s[:-1], s[-1] + " "] for s in stacks]
    lines = [list(line) for line in zip(*padded, strict=True)]
    if any(stripe.equation for stripe in columns):
        lines.insert(0, [f"{s.equation}:" if s.equation else " " for s in columns])
    return lines


def matrix_list_lines(
    matrix: Matrix,
    name: str,
    line_size: int,
    pattern: str = "%10.0g",
    half: bool = True,
    header: bool = True,
    names: bool = True,
    title: str = "",
) -> Iterator[str]:
    symmetric = is_symmetric(matrix.values)
    triangle = symmetric and half
    if header:
        size = f"{name}[{len(matrix.rows)},{len(matrix.columns)}]"
        yield "symmetric " * symmetric + size + (f":  {title}" if title else "")
    cells = _cells(matrix, pattern, triangle)
    labels = [str(stripe) if names else "" for stripe in matrix.rows]
    headings = _headings(matrix.columns) if names else []
    margin = max(map(len, labels))
    widths = [len(cell) for row in cells for cell in row]
    width = 2 + max(widths + [len(text) - 1 for line in headings for text in line])
    per_panel = max((line_size - margin - 1) // width, 1)
    for first in range(0, len(matrix.columns), per_panel):
        panel = slice(first, first + per_panel)
        if first:
            yield ""
        for line in headings:
            if "".join(line[panel]).strip():
                yield " " * (margin + 1) + "".join(text.rjust(width) for text in line[panel])
        for label, row in zip(labels, cells, strict=True):
            if row[panel]:
                yield label.rjust(margin) + "".join(cell.rjust(width) for cell in row[panel])


def matlist_lines(
    matrix: Matrix, line_size: int, pattern: str, half: bool, margin: int, row_title: str
) -> Iterator[str]:
    cells = _cells(matrix, pattern, half and is_symmetric(matrix.values))
    width = max(parse_format(pattern).width, *(len(cell) for row in cells for cell in row))
    per_panel = max((line_size - margin - 2) // (width + 2), 1)

    def line(label: str, texts: Sequence[str]) -> str:
        return f"{abbreviate(label, margin):>{margin}} |" + "".join(
            f" {abbreviate(text, width):>{width}} " for text in texts
        )

    for first in range(0, len(matrix.columns), per_panel):
        panel = slice(first, first + per_panel)
        columns = matrix.columns[panel]
        rule = "-" * (margin + 1) + "+" + "-" * ((width + 2) * len(columns) - 1)
        if first:
            yield ""
        if any(stripe.equation for stripe in columns):
            yield line("", [stripe.equation for stripe in columns])
        yield line(row_title, [stripe.name for stripe in columns])
        equation = None
        for stripe, row in zip(matrix.rows, cells, strict=True):
            if not row[panel]:
                continue
            if stripe.equation != equation:
                equation = stripe.equation
                yield rule
                if equation:
                    yield line(equation.ljust(margin), [])
            yield line(stripe.name, row[panel])
