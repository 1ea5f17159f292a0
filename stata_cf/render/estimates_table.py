"""The layout of estimates table."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stata_cf.data.display_format import number_text, parse_format
from stata_cf.data.matrix import Stripe
from stata_cf.postestimation.inference import Row
from stata_cf.render.coefficient_table import table_stubs
from stata_cf.render.report import Report
from stata_cf.render.row_labels import Labelling, Stub, fit_stub
from stata_cf.render.ruled import RuledTable
from stata_cf.render.text import abbreviate


@dataclass(frozen=True)
class ComparisonStyle:
    # Of those among b, se, t and p that are shown.
    formats: Mapping[str, str]
    stars: Sequence[float]
    label_width: int
    model_width: int
    labelling: Labelling


def _cell(row: Row | None, field: str, style: ComparisonStyle) -> tuple[str, int]:
    """The text, and its number of stars."""
    if row is None:
        return "", 0
    if row.parameter.status != "estimated":
        return f"({row.parameter.status})" * (field == "b"), 0
    value = {"b": row.b, "se": row.se, "t": row.statistic, "p": row.p}[field]
    n_stars = sum(row.p < level for level in style.stars) * (field == "b")
    return number_text(value, style.formats[field]), n_stars


def _lead(stripe: Stripe, rows: Sequence[Row | None]) -> Row:
    """What labels a line: its parameter, from a model that estimates it if one does."""
    parameter = min((r.parameter for r in rows if r), key=lambda p: p.status != "estimated")
    return Row(replace(parameter, equation=stripe.equation))


def comparison_lines(
    names: Sequence[str],
    aligned: Mapping[Stripe, Sequence[Row | None]],
    statistics: Sequence[tuple[str, str, Sequence[float | str | None]]],
    style: ComparisonStyle,
) -> Iterator[str]:
    """A statistic has a name, a format and a value for each model."""
    shown = [_cell(row, "b", style)[0] for rows in aligned.values() for row in rows]
    shown += [
        number_text(x, p)
        for _, p, xs in statistics
        for x in xs
        if isinstance(x, float) and not np.isnan(x)
    ]
    widths = (parse_format(pattern).width for pattern in style.formats.values())
    width = max(style.model_width, *widths, *map(len, shown))
    room, labelling = len(style.stars), style.labelling
    table = RuledTable([width + room + 3] * len(names), style.label_width)

    def line(label: str, cells: Iterable[tuple[str, int]]) -> str:
        texts = (f" {text:>{width}}{'*' * n_stars:<{room}}  " for text, n_stars in cells)
        return table.line(label, table.cells(*texts))

    titles = ("Active" if name == "." else abbreviate(name, width) for name in names)
    heading = table.cells(*(f" {title:^{width + room}}  " for title in titles))
    yield from ("", table.border, table.line("Variable".rjust(table.stub) + " ", heading))
    leads = [_lead(stripe, rows) for stripe, rows in aligned.items()]
    rows_of = {id(lead): rows for lead, rows in zip(leads, aligned.values(), strict=True)}
    for stub in table_stubs(leads, Report(""), labelling):
        if stub.kind == "rule":
            yield table.divider
            continue
        *upper, label = fit_stub(stub, table.stub, labelling)
        yield from map(table.line, upper)
        for field in style.formats if stub.row else [""]:
            yield line(label, (_cell(row, field, style) for row in rows_of.get(id(stub.row), ())))
            label = " " * len(label)
    yield from [table.divider] * bool(statistics)
    for name, pattern, values in statistics:
        texts = (
            number_text(value, pattern) if isinstance(value, float) and not np.isnan(value) else ""
            for value in values
        )
        yield line(fit_stub(Stub("name", name), table.stub, labelling)[0], ((t, 0) for t in texts))
    yield table.border
    starred = (f"{'*' * n} p<{number_text(level)}" for n, level in enumerate(style.stars, 1))
    if legend := ["/".join(style.formats)] * (len(style.formats) > 1) + list(starred):
        yield f"Legend: {'; '.join(legend)}".rjust(len(table.border))
