"""A whole estimation result: header, table and notes."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from stata_cf.data.matrix import Matrix
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.postestimation.inference import Row, coefficient_rows, critical_value
from stata_cf.render.coefficient_table import TableStyle, table_lines, table_stubs
from stata_cf.render.convergence import NOT_CONVERGED
from stata_cf.render.report import Eform, Report, header_lines
from stata_cf.render.row_labels import Stub
from stata_cf.render.text import hanging

REPAIRED_VARIANCE = (
    "The variance matrix was not positive semidefinite; its negative eigenvalues were set to zero."
)


@dataclass(frozen=True)
class Display:
    """The reporting options."""

    style: TableStyle = field(default_factory=TableStyle)
    eform: Eform | None = None
    header: bool = True
    table: bool = True
    constraints: bool = True
    first_stages: bool = False
    value_labels: bool = True


def styled(display: Display, estimate: Estimate, report: Report) -> TableStyle:
    labels = report.value_labels if display.value_labels else {}
    labelling = replace(display.style.labelling, value_labels=labels)
    student, tests = estimate.df_residual is not None, display.style.tests and report.shows_tests
    return replace(display.style, student=student, tests=tests, labelling=labelling)


def _eform_notes(eform: Eform, rows: list[Row]) -> Iterator[str]:
    if not all(row.exponentiated for row in rows):
        yield "Note: Estimates are transformed only in the first equation."
    if eform.baseline and any(r.exponentiated and r.parameter.name == "_cons" for r in rows):
        yield f"Note: _cons estimates baseline {eform.baseline}."


def estimation_lines(estimate: Estimate, report: Report, display: Display) -> Iterator[str]:
    if display.first_stages and report.first_stages:
        yield from ("", "First-stage regressions", "-" * 23)
        for stage in report.first_stages():
            yield from estimation_lines(*stage, replace(display, eform=None, first_stages=False))
        yield ""
    style, eform = styled(display, estimate, report), display.eform
    if display.header and "".join(header := header_lines(report)).strip():
        yield from ("", *header, *report.after_header)
    if not display.table:
        yield from [NOT_CONVERGED] * (not estimate.converged)
        return
    yield ""
    if display.constraints:
        yield from report.constraints
    rows = coefficient_rows(estimate, style.level, eform is not None)
    if not (display.first_stages or style.legend):
        rows = [row for row in rows if row.parameter.equation not in report.hidden_equations]
    stubs = table_stubs(rows, report, style.labelling, report.name_equations)
    if report.derived and not style.legend:
        derived = [
            Stub("free" if d.name.endswith(")") else "name", d.name, d.row(estimate, style.level))
            for d in report.derived
        ]
        stubs += [Stub("rule"), *derived]
    if report.constants and not style.legend:
        constants = [
            Stub("constant", name, Row(Parameter("/", name), x)) for name, x in report.constants
        ]
        stubs += [Stub("rule"), *constants]
    if report.components and not style.legend:
        components = [
            Stub("component", name, Row(Parameter(meaning, name), x))
            for name, x, meaning in report.components
        ]
        stubs += [Stub("rule"), *components]
    yield from table_lines(stubs, report, style, eform.heading if eform else report.heading)
    if eform:
        yield from _eform_notes(eform, rows)
    yield from report.tests_below
    repair = [("Note: ", REPAIRED_VARIANCE)] * estimate.covariance.repaired
    for lead, text in (*report.footer, *report.variance_notes, *repair):
        yield from hanging(lead, text, style.line_size - 1)
    yield from report.appendix
    if not estimate.converged:
        yield NOT_CONVERGED


def result_table(estimate: Estimate, level: float, exponentiate: bool = False) -> Matrix:
    """r(table)."""
    df, critical = estimate.df_residual, critical_value(level, estimate.df_residual)
    columns = [
        [r.b, r.se, r.statistic, r.p, r.lower, r.upper, df or np.nan, critical, r.exponentiated]
        for r in coefficient_rows(estimate, level, exponentiate)
    ]
    names = ["b", "se", "z" if df is None else "t", "pvalue", "ll", "ul", "df", "crit", "eform"]
    return Matrix.of(np.reshape(columns, (-1, len(names))).T, names, estimate.stripes)
