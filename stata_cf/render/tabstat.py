"""The layout of tabstat."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stata_cf.data.display_format import number_text
from stata_cf.data.variable import Variable
from stata_cf.numerics.arrays import Array
from stata_cf.render.ruled import RuledTable
from stata_cf.render.text import abbreviate


@dataclass(frozen=True)
class TabstatStyle:
    # One for each variable.
    formats: Sequence[str]
    statistics_across: bool
    name_width: int
    label_width: int
    long_stub: bool
    total: bool
    separators: bool
    line_size: int


def _panels(
    stub: str,
    names: Sequence[str],
    blocks: Sequence[Sequence[tuple[str, Sequence[str]]]],
    line_size: int,
) -> Iterator[str]:
    """Blocks of labelled rows, with rules between them, in panels that fit the line."""
    rows = [row for block in blocks for row in block]
    width = max(len(stub), *(len(label) for label, _ in rows))
    cell = max(9, *(len(text) for _, texts in rows for text in texts)) + 1
    per_panel = max((line_size - width - 2) // cell, 1)
    for start in range(0, len(names), per_panel):
        panel = slice(start, start + per_panel)
        table = RuledTable([cell] * len(names[panel]), width)
        heading = table.row(stub, *(abbreviate(name, 8) for name in names[panel]))
        body = ([table.row(label, *texts[panel]) for label, texts in block] for block in blocks)
        yield from ("", *table.divided([heading], *body), table.border)


def tabstat_lines(
    cube: Array,
    names: Sequence[str],
    titles: Sequence[str],
    key: Variable | None,
    labels: Sequence[str],
    style: TabstatStyle,
) -> Iterator[str]:
    """`cube` is by group of `key`, statistic and variable, with the total as the last group."""
    across, size = style.statistics_across, style.line_size
    texts = np.frompyfunc(number_text, 2, 1)(cube, np.array(style.formats, object))
    stubs = [abbreviate(name, style.name_width) for name in names]
    columns, inner = (titles, stubs) if across else (names, titles)
    tables = (texts.transpose(0, 2, 1) if across else texts).tolist()
    inner_stub = "    Variable" if across else "   Stats"
    if key is None:
        yield from _panels(inner_stub, columns, [list(zip(inner, tables[0], strict=True))], size)
        return
    if not style.long_stub:
        yield ""
        lead = "Summary for variables" if across else "Summary statistics"
        yield f"{lead}: {' '.join(names) if across else ', '.join(titles)}"
        yield f"Group variable: {key.name}" + (f" ({key.label})" if key.label else "")
    width = max(map(len, [*labels, key.name]))

    def stub(group: str, item: str) -> str:
        return f"{group:{width}} {item:>{len(inner_stub)}}" if style.long_stub else group

    blocks = [
        [
            (stub("" if i else label[: style.label_width], inner[i]), row)
            for i, row in enumerate(table)
        ]
        for label, table in zip([*labels, "Total"], tables, strict=True)
    ]
    groups, total = blocks[:-1], blocks[-1:] * style.total
    if len(inner) == 1 or not style.separators:
        groups = [[row for block in groups for row in block]]
    yield from _panels(stub(key.name, inner_stub), columns, groups + total, size)
