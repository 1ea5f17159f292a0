"""The layouts of tabulate."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from stata_cf.data.display_format import number_text

_CELL = 11


@dataclass(frozen=True)
class Axis:
    title: str
    labels: Sequence[str]

    def width(self, least: int, most: int) -> int:
        return min(max(least, *map(len, self.labels)), most)

    def heading(self, width: int, beside: Sequence[str]) -> Iterator[str]:
        """The title wrapped in the stub, level at the bottom with the lines beside it."""
        stub = textwrap.wrap(self.title, width, break_on_hyphens=False)
        height = max(len(stub), len(beside))
        padded = ([""] * (height - len(lines)) + list(lines) for lines in (stub, beside))
        return (f"{left:>{width}} |{right}" for left, right in zip(*padded, strict=True))


def frequency_text(count: float) -> str:
    return f"{count:,.0f}" if count % 1 == 0 and count < 1e12 else number_text(count, "%10.0gc")


def _centred(text: str, width: int) -> str:
    return " " * ((width - len(text)) // 2) + text


def one_way_lines(
    axis: Axis, title: str, names: Sequence[str], rows: Sequence[Sequence[str]]
) -> Iterator[str]:
    """`rows` has one more entry than the axis has labels: the total."""
    width = axis.width(11, 39)
    widths = [11 + (bool(title) or column > 0) for column in range(len(names))]

    def cells(texts: Sequence[str]) -> str:
        return "".join(text.rjust(room) for text, room in zip(texts, widths, strict=False))

    rule = "-" * (width + 1) + "+" + "-" * sum(widths)
    above = [_centred(line, sum(widths) + 1) for line in textwrap.wrap(title, max(sum(widths), 24))]
    yield ""
    yield from axis.heading(width, [*above, cells(names)])
    yield rule
    for label, row in zip(axis.labels, rows, strict=False):
        yield f"{label[:width]:>{width}} |{cells(row)}"
    yield from (rule, f"{'Total':>{width}} |{cells(rows[-1])}")


def frequency_lines(axis: Axis, counts: Sequence[float]) -> Iterator[str]:
    total, running, rows = sum(counts), 0.0, []
    for count in counts:
        running += count
        shares = (f"{100 * part / total:.2f}" for part in (count, running))
        rows.append([frequency_text(count), *shares])
    rows.append([frequency_text(total), "100.00"])
    return one_way_lines(axis, "", ["Freq.", "Percent", "Cum."], rows)


def key_lines(names: Sequence[str]) -> Iterator[str]:
    width = max(map(len, names))
    dashes = "-" * (width + 2)
    yield from ("", f"+{dashes}+", f"| {'Key':{width}} |", f"|{dashes}|")
    yield from (f"| {_centred(name, width):{width}} |" for name in names)
    yield f"+{dashes}+"


def two_way_lines(
    down: Axis, across: Axis, layers: Sequence[Sequence[Sequence[str]]], line_size: int
) -> Iterator[str]:
    """A layer is one statistic's cells, with the totals as its last row and last column."""
    width, n_columns = down.width(10, 21), len(across.labels)
    per_panel = max((line_size - width - 2 - _CELL) // _CELL, 1)
    for start in range(0, n_columns, per_panel):
        panel = slice(start, min(start + per_panel, n_columns))
        room = _CELL * (panel.stop - start)
        rule = "-" * (width + 1) + "+" + "-" * room + "+" + "-" * (_CELL - 1)
        names = "".join(f"{label[:9]:>10} " for label in across.labels[panel])
        titles = [_centred(line, room) for line in textwrap.wrap(across.title, room - 1)]
        yield from [""] * (1 + (start > 0))
        yield from down.heading(width, [*titles, f"{names}|{'Total':>10}"])
        for row, label in enumerate([*down.labels, "Total"]):
            if row in (0, len(down.labels)) or len(layers) > 1:
                yield rule
            for depth, layer in enumerate(layers):
                cells = "".join(f"{text:>10} " for text in layer[row][panel])
                yield f"{'' if depth else label[:width]:>{width}} |{cells}|{layer[row][-1]:>10}"
