"""The lower triangle that correlate and pwcorr show."""

from collections.abc import Callable, Iterator, Sequence

from stata_cf.render.text import abbreviate

_STUB, _CELL = 12, 9


def triangle_lines(
    names: Sequence[str], cell: Callable[[int, int], Sequence[str]], line_size: int
) -> Iterator[str]:
    """`cell(row, column)` gives a cell's lines, each nine columns wide."""
    per_panel = max((line_size - _STUB - 2) // _CELL, 1)
    for start in range(0, len(names), per_panel):
        shown = names[start : start + per_panel]
        yield ""
        yield f"{'':{_STUB}} |" + "".join(f"{abbreviate(name, 8):>{_CELL}}" for name in shown)
        yield "-" * (_STUB + 1) + "+" + "-" * (_CELL * len(shown))
        for row in range(start, len(names)):
            cells = [cell(row, column) for column in range(start, min(row + 1, start + per_panel))]
            stub = abbreviate(names[row], _STUB)
            for texts in zip(*cells, strict=True):
                yield f"{stub:>{_STUB}} |" + "".join(texts)
                stub = ""
            yield from [f"{'':{_STUB}} |"] * (len(cells[0]) > 1)
