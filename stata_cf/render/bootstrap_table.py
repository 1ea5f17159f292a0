"""The layout of estat bootstrap."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from stata_cf.data.display_format import number_text
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import Row
from stata_cf.render.coefficient_table import table_stubs
from stata_cf.render.report import Report, header_lines
from stata_cf.render.row_labels import Labelling, Stub, fit_stub
from stata_cf.render.ruled import RuledTable

INTERVALS = {
    "normal": ("N", "Normal"),
    "percentile": ("P", "Percentile"),
    "bc": ("BC", "Bias-corrected"),
    "bca": ("BCa", "Bias-corrected and accelerated"),
}


def bootstrap_lines(
    rows: Sequence[Row],
    bias: Array,
    intervals: Mapping[str, Array],
    level: float,
    report: Report,
    header: bool,
) -> Iterator[str]:
    """Each kind of interval has a row of lower limits and a row of upper ones."""
    table, labelling = RuledTable((12, 11, 12, 12, 11, 6)), Labelling(report.value_labels)
    if header:
        above = header_lines(replace(report, test=(), fit=(), bottom_left=()))
        yield from ("", *above, *report.after_header)
    yield from ("", table.border, table.line("", "    Observed               Bootstrap"))
    corner = fit_stub(Stub("name", report.depvar), table.stub, labelling)[0]
    yield table.line(corner, f" coefficient       Bias    std. err.  [{level:g}% conf. interval]")
    for stub in table_stubs(rows, replace(report, offsets=()), labelling):
        if stub.kind == "rule":
            yield table.divider
            continue
        *upper, label = fit_stub(stub, table.stub, labelling)
        yield from map(table.line, upper)
        if stub.row is None or stub.row.parameter.status != "estimated":
            yield table.line(label, f"{0:12}  ({stub.row.parameter.status})" if stub.row else "")
            continue
        j = next(j for j, row in enumerate(rows) if row is stub.row)
        lead = [
            number_text(stub.row.b, "%10.0g"),
            number_text(bias[j]),
            number_text(stub.row.se, "%10.0g"),
        ]
        for kind, ends in intervals.items():
            yield table.line(label, table.cells(*lead, *ends[:, j], f"({INTERVALS[kind][0]})"))
            label, lead = "", [""] * 3
    yield table.border
    width = max(len(INTERVALS[kind][0]) for kind in intervals)
    for number, kind in enumerate(intervals):
        mark, meaning = INTERVALS[kind]
        yield f"{'    ' if number else 'Key:'} {mark:>{width}}: {meaning}"
