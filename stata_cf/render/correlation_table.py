"""The lower triangle that correlate and pwcorr show."""

from collections.abc import Callable, Iterator, Sequence

from stata_cf.data.display_format import format_value
from stata_cf.numerics.arrays import Array
from stata_cf.render.ruled import RuledTable
from stata_cf.render.text import abbreviate

_CELL = 9


def _per_panel(line_size: int) -> int:
    return max((line_size - 14) // _CELL, 1)


def _triangle(
    names: Sequence[str], cell: Callable[[int, int], Sequence[str]], per_panel: int
) -> Iterator[str]:
    """`cell(row, column)` gives a cell's lines, each nine columns wide."""
    for start in range(0, len(names), per_panel):
        shown = [abbreviate(name, 8) for name in names[start : start + per_panel]]
        table = RuledTable([_CELL] * len(shown))
        yield from ("", table.row("", *shown), table.divider)
        for row in range(start, len(names)):
            cells = [cell(row, column) for column in range(start, min(row + 1, start + per_panel))]
            for depth, texts in enumerate(zip(*cells, strict=True)):
                yield table.row("" if depth else names[row], *texts)
            yield from [table.line("")] * (len(cells[0]) > 1)


def correlation_lines(
    names: Sequence[str], values: Array, pattern: str, line_size: int | None
) -> Iterator[str]:
    """Without a line size there is one panel, however wide."""
    per_panel = _per_panel(line_size) if line_size else len(names)
    return _triangle(names, lambda i, j: [" " + format_value(values[i, j], pattern)], per_panel)


def pairwise_lines(
    names: Sequence[str],
    rho: Array,
    p: Array | None,
    n_obs: Array | None,
    starred: Array,
    hidden: Array,
    line_size: int,
) -> Iterator[str]:
    """The p-values and counts, if given, stand under their correlations."""
    per_panel = _per_panel(line_size)

    def cell(row: int, column: int) -> list[str]:
        texts = [format_value(rho[row, column], "%8.4f") + " *"[bool(starred[row, column])]]
        if p is not None:
            texts.append(" " * 9 if row == column else format_value(p[row, column], "%8.4f") + " ")
        if n_obs is not None:
            texts.append(f"{n_obs[row, column]:8.0f} ")
        # The star takes the blank that leads the next column.
        texts = [" " * (column % per_panel == 0) + text for text in texts]
        return [" " * len(text) for text in texts] if hidden[row, column] else texts

    return _triangle(names, cell, per_panel)
