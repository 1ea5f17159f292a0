"""The tables of contrast and pwcompare."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from stata_cf.data.display_format import number_text
from stata_cf.postestimation.inference import Row, Test
from stata_cf.render.coefficient_table import TableStyle, table_lines
from stata_cf.render.report import Report
from stata_cf.render.row_labels import Stub
from stata_cf.render.ruled import RuledTable

# A term's name, and its tests: each with a label, and any adjusted p-value.
TermTests = tuple[str, Sequence[tuple[str, Test, float | None]]]


def heading_lines(title: str, equation: str) -> list[str]:
    lines = ["", f"{title} of marginal linear predictions", "", "Margins: asbalanced"]
    return lines + [f"Equation: {equation}"] * bool(equation)


def wald_lines(terms: Sequence[TermTests], df_residual: float | None, method: str) -> Iterator[str]:
    """A term whose only test has no label takes one line."""
    labels = [name for name, _ in terms] + [f"{t[0]} " for _, tests in terms for t in tests]
    adjusted = any(p is not None for _, tests in terms for _, _, p in tests)
    table = RuledTable([11, 12, 11, *[12] * adjusted], stub=min(max(12, *map(len, labels)), 42))

    def line(label: str, test: Test, p: float | None) -> str:
        if not test.df:
            return table.row(label).rstrip() + "  (not testable)"
        shown = [number_text(each, "%6.4f") for each in (test.p, p) if each is not None]
        return table.row(label, str(test.df), number_text(test.statistic, "%10.2f"), *shown)

    lines: list[str] = []
    for name, tests in terms:
        lines += [table.line("")] * bool(lines) + [table.line(name)] * bool(tests[0][0])
        lines += [line(f"{label} " if label else name, test, p) for label, test, p in tests]
    if df_residual is not None:
        lines += [table.line(""), table.row("Denominator", f"{df_residual:.0f}")]
    letter = "chi2" if df_residual is None else "F"
    heading = [table.row("", "", "", "", method.title())] * adjusted
    heading.append(table.row("", "df", letter, f"P>{letter}", f"P>{letter}"))
    yield from ("", *(text.rstrip() for text in table.boxed(heading, lines)))


def effect_lines(rows: Sequence[Row], style: TableStyle, heading: str, method: str) -> list[str]:
    """Each row's parameter holds its term, and then its label."""
    stubs = [Stub("rule")]
    for term, members in groupby(rows, lambda row: row.parameter.equation):
        stubs += [Stub("blank")] * (len(stubs) > 1) + [Stub("term", term)]
        stubs += [Stub("level", row.parameter.name, row) for row in members]
    over = "Unadjusted" if method == "noadjust" else method.title()
    report = Report("", super_headings=("", over if method else ""))
    if method and not style.intervals:
        report = replace(report, remark=f"({over} p-values)")
    return ["", *table_lines(stubs, report, style, heading)]
