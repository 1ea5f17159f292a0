"""How Mata shows a value."""

from collections.abc import Iterator

import numpy as np

from stata_cf.data.display_format import number_text
from stata_cf.mata.references import structure_name
from stata_cf.numerics.arrays import Array

_GAP = "   "


def _text(element: float | str | tuple[object]) -> str:
    if isinstance(element, tuple):
        return hex(0 if element[0] is None else id(element[0]))
    return element if isinstance(element, str) else number_text(element, "%12.0g")


def value_lines(value: Array, line_size: int) -> Iterator[str]:
    """Every column is as wide as the widest element; what does not fit goes in further panels."""
    if name := structure_name(value):
        yield f"  struct {name}[{value.shape[0]},{value.shape[1]}]"
        return
    if value.size <= 1:
        yield from (f"  {_text(element)}" for element in value.ravel().tolist())
        return
    n_rows, n_columns = value.shape
    cells = [[_text(element) for element in row] for row in value.tolist()]
    width = max(len(str(n_columns)), *(len(cell) for row in cells for cell in row))
    if np.array_equal(value, value.T):
        yield "[symmetric]"
        cells = [row[: i + 1] + [""] * (n_columns - i - 1) for i, row in enumerate(cells)]
    stub = len(str(n_rows)) + 2
    per_panel = max((line_size - stub - 4) // (width + len(_GAP)), 1)
    for start in range(0, n_columns, per_panel):
        stop = min(start + per_panel, n_columns)
        opens, closes = start == 0, stop == n_columns
        heading = _GAP.join(f"{number:>{width}}" for number in range(start + 1, stop + 1))
        rule = f"{'':{stub}} {'+' if opens else ' '}{'-' * (len(heading) + 4)}{'+' * closes}"
        if not opens:
            yield ""
        yield f"{'':{stub}}    {heading}"
        yield rule
        for number, row in enumerate(cells, 1):
            body = _GAP.join(cell.rjust(width) for cell in row[start:stop])
            yield f"{number:>{stub}} {'|' if opens else ' '}  {body}  {'|' * closes}"
        yield rule
