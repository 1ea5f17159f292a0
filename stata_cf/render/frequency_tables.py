"""The layouts of tabulate."""

import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from stata_cf.data.display_format import number_text
from stata_cf.numerics.arrays import Array
from stata_cf.render.ruled import RuledTable, rule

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
        return map(RuledTable((), width).line, *padded)


def frequency_text(count: float) -> str:
    return f"{count:,.0f}" if count % 1 == 0 and count < 1e12 else number_text(count, "%10.0gc")


_LAYERS: dict[str, tuple[str, Callable[[float], str]]] = {
    "frequency": ("frequency", frequency_text),
    "expected": ("expected frequency", "{:,.1f}".format),
    **{name: (f"{name} percentage", "{:.2f}".format) for name in ("row", "column", "cell")},
}


def _centred(text: str, width: int) -> str:
    return " " * ((width - len(text)) // 2) + text


def one_way_lines(
    axis: Axis, title: str, names: Sequence[str], rows: Sequence[Sequence[str]]
) -> Iterator[str]:
    """`rows` has one more entry than the axis has labels: the total."""
    width = axis.width(11, 39)
    widths = [11 + (bool(title) or column > 0) for column in range(len(names))]
    table = RuledTable(widths, width)
    above = [_centred(line, sum(widths) + 1) for line in textwrap.wrap(title, max(sum(widths), 24))]
    yield ""
    yield from table.divided(
        axis.heading(width, [*above, table.cells(*names)]),
        (table.row(label[:width], *row) for label, row in zip(axis.labels, rows, strict=False)),
        [table.row("Total", *rows[-1])],
    )


def frequency_lines(axis: Axis, counts: Sequence[float]) -> Iterator[str]:
    total, running, rows = sum(counts), 0.0, []
    for count in counts:
        running += count
        shares = (f"{100 * part / total:.2f}" for part in (count, running))
        rows.append([frequency_text(count), *shares])
    rows.append([frequency_text(total), "100.00"])
    return one_way_lines(axis, "", ["Freq.", "Percent", "Cum."], rows)


def _key_lines(names: Sequence[str]) -> Iterator[str]:
    width = max(map(len, names))
    dashes = rule(width + 2)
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
        table = RuledTable([*(10, " ") * (panel.stop - start), "|", 10], width)
        names = table.cells(*(label[:9] for label in across.labels[panel]), "Total")
        titles = [_centred(line, room) for line in textwrap.wrap(across.title, room - 1)]
        yield from [""] * (1 + (start > 0))
        yield from down.heading(width, [*titles, names])
        for row, label in enumerate([*down.labels, "Total"]):
            if row in (0, len(down.labels)) or len(layers) > 1:
                yield table.divider
            for depth, layer in enumerate(layers):
                yield table.row("" if depth else label[:width], *layer[row][panel], layer[row][-1])


def cross_table_lines(
    down: Axis, across: Axis, layers: Mapping[str, Array], key: bool, line_size: int
) -> Iterator[str]:
    """`layers` are named as in `_LAYERS`, and have their margins."""
    if len(layers) > 1 and key:
        yield from _key_lines([_LAYERS[name][0] for name in layers])
    texts = [
        [list(map(_LAYERS[name][1], row)) for row in values.tolist()]
        for name, values in layers.items()
    ]
    if texts:
        yield from two_way_lines(down, across, texts, line_size)


def association_lines(results: Mapping[str, float], df: int) -> Iterator[str]:
    """The tests under a two-way table, from those that tabulate stores."""
    yield from [""] * bool(results)
    for title, suffix in (("Pearson", ""), ("Likelihood-ratio", "_lr")):
        if f"chi2{suffix}" in results:
            statistic, p = results[f"chi2{suffix}"], results[f"p{suffix}"]
            yield f"{f'{title} chi2({df})':>25} = {statistic:8.4f}   Pr = {p:.3f}"
    for title, key, pattern in (
        ("Cramér's V", "CramersV", "8.4f"),
        ("Fisher's exact", "p_exact", "21.3f"),
        ("1-sided Fisher's exact", "p1_exact", "21.3f"),
    ):
        if key in results:
            yield f"{title:>25} = {results[key]:{pattern}}"
