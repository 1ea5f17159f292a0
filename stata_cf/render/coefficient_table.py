"""Stata's coefficient table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise

import numpy as np

from stata_cf.data.display_format import number_text
from stata_cf.estimators.estimate import Parameter
from stata_cf.postestimation.inference import Row
from stata_cf.render.output import table_of_lines
from stata_cf.render.report import Report
from stata_cf.render.row_labels import Labelling, Stub, fit_stub, stub_width, term_stubs
from stata_cf.render.tables.model import Cell, Line, Table

_NARROWEST_STUB = 12
_NUMBERS_WIDTH = 64
_NUMBER_OR_REMARK = re.compile(r"\(.*|_b\[.*|\S+")


@dataclass(frozen=True)
class TableStyle:
    level: float = 95.0
    line_size: int = 79
    student: bool = False
    intervals: bool = True
    tests: bool = True
    legend: bool = False
    stretch: bool = True
    coefficient_format: str = "%9.0g"
    statistic_format: str = "%8.2f"
    p_format: str = "%5.3f"
    # Standardised coefficients, shown in place of the intervals.
    standardised: Mapping[str, float] = field(default_factory=dict)
    labelling: Labelling = field(default_factory=Labelling)


def _free_stubs(equation: str, rows: list[Row], labelling: Labelling) -> Iterator[Stub]:
    """Free parameters stand alone; a kind of parameter that is new starts a section."""
    if equation != "/":
        yield Stub("rule")
        per_level = rows[0].parameter.kind in ("variance", "correlation")
        yield Stub("equation", equation[1:] if per_level else equation)
        yield from term_stubs(rows, labelling)
        return
    for _, section in groupby(rows, lambda row: row.parameter.kind):
        yield Stub("rule")
        for row in section:
            name = row.parameter.name
            yield Stub("free", name, row) if name.endswith(")") else Stub("name", "/" + name, row)


def table_stubs(
    rows: Sequence[Row], report: Report, labelling: Labelling, name_equations: bool | None = None
) -> list[Stub]:
    """By default equations are named only if there are several."""
    equations = [
        (name, list(group)) for name, group in groupby(rows, lambda r: r.parameter.equation)
    ]
    if name_equations is None:
        name_equations = sum(not name.startswith("/") for name, _ in equations) > 1
    stubs: list[Stub] = []
    for equation, members in equations:
        if all(row.parameter.status == "base" for row in members) and not labelling.base_levels:
            continue
        if equation.startswith("/"):
            stubs += _free_stubs(equation, members, labelling)
            continue
        stubs.append(Stub("rule"))
        if name_equations and equation not in ("", report.unheaded_equation):
            stubs.append(Stub("equation", equation))
        stubs += term_stubs(members, labelling)
        for owner, name, meaning in report.offsets:
            if owner == equation:
                fixed = Row(Parameter(meaning, name), 1.0)
                stubs.append(Stub("offset", name, fixed))
    return stubs


def _headings(report: Report, style: TableStyle, heading: str) -> list[str]:
    above_b, above_interval = report.super_headings
    label, letter = report.vce_label, "t" if style.student else "z"
    text = heading.lower() if above_b and heading == "Coefficient" else heading
    lower = f" {text:>10}".ljust(12)
    if style.legend:
        return [lower + "  Legend"]
    lower += "  std. err." if label else "  Std. err."
    upper = above_b.rjust(11).ljust(18 - len(label) // 2) + label
    if style.tests:
        lower += f"      {letter}    P>|{letter}|"
    if style.intervals:
        lower += ("Beta" if style.standardised else f"[{style.level:g}% conf. interval]").rjust(25)
        upper = upper.ljust(len(lower) - 4 - len(above_interval)) + above_interval
    return [upper, lower] if upper.strip() else [lower]


def coefficient_reference(parameter: Parameter, with_equation: bool) -> str:
    if parameter.equation == "/":
        return f"_b[/{parameter.name}]"
    return f"_b[{parameter.stripe if with_equation else parameter.name}]"


def _numbers(stub: Stub, style: TableStyle, with_equation: bool) -> str:
    row = stub.row
    if row is None:
        return ""

    def number(value: float, width: int) -> str:
        return number_text(value, style.coefficient_format).rjust(width)

    status = row.parameter.status
    if stub.kind == "constant":
        return number_text(row.b, "%10.5f" if row.parameter.name == "rho" else "%10.0g").rjust(11)
    if stub.kind == "component":
        meaning = row.parameter.equation
        return number_text(row.b, "%10.0g").rjust(11) + f"   ({meaning})" * bool(meaning)
    if stub.kind == "offset":
        return f"{number(row.b, 11)}  ({row.parameter.equation})"
    if style.legend:
        return f"{number(row.b, 11)}  {coefficient_reference(row.parameter, with_equation)}"
    if status != "estimated":
        return f"{number(row.b, 11)}  ({status})"
    if row.parameter.constrained:
        return f"{number(row.b, 11)}  (constrained)"
    if np.isnan(row.b):
        return f"{'.':>11}  (not estimable)"
    text = number(row.b, 11) + number(row.se, 11)
    if style.tests and row.parameter.kind in ("variance", "untested"):
        text += " " * 17
    elif style.tests:
        text += number_text(row.statistic, style.statistic_format).rjust(9)
        text += number_text(row.p, style.p_format).rjust(8)
    if style.standardised:
        return text + number(style.standardised.get(row.parameter.name, np.nan), 25)
    if style.intervals:
        text += number(row.lower, 13 if style.tests else 14) + number(row.upper, 12)
    return text


def _in_cells(stubs: Sequence[Stub], report: Report, style: TableStyle, heading: str) -> Table:
    """The same table for a notebook, with labels that are not shortened."""
    letter, (above_b, above_interval) = "t" if style.student else "z", report.super_headings
    errors = f"{report.vce_label} std. err." if report.vce_label else "Std. err."
    interval = f"{above_interval} [{style.level:g}% conf. interval]".strip()
    further = [Cell(errors), *[Cell(letter), Cell(f"P>|{letter}|")] * style.tests]
    further += [Cell("Beta")] if style.standardised else [Cell(interval, span=2)] * style.intervals
    further = [Cell("Legend")] if style.legend else further
    head = Line((Cell(report.depvar), Cell(f"{above_b} {heading}".strip()), *further))
    with_equation, body = any(stub.kind == "equation" for stub in stubs), []
    for before, stub in pairwise([Stub("blank"), *stubs]):
        if stub.kind in ("rule", "blank"):
            continue
        texts = _NUMBER_OR_REMARK.findall(_numbers(stub, style, with_equation))
        untested = stub.row and stub.row.parameter.kind in ("variance", "untested")
        if untested and style.tests and len(texts) > 2:
            texts[2:2] = ["", ""]
        cells = [Cell(text, numeric=True) for text in texts]
        if texts[1:] and texts[-1].startswith("("):
            cells[-1] = Cell(texts[-1], span=sum(cell.span for cell in further))
        label = Cell(stub.text, indent=int(stub.kind == "level"))
        body.append(Line((label, *cells), rule_above=before.kind == "rule"))
    return Table((head,), tuple(body))


def table_lines(
    stubs: Sequence[Stub], report: Report, style: TableStyle, heading: str
) -> list[str]:
    headings = _headings(report, style, heading)
    numbers_width = _NUMBERS_WIDTH if style.legend else len(headings[-1]) + (not style.intervals)
    width = _NARROWEST_STUB
    if style.stretch:
        wanted = max([len(report.depvar), *map(stub_width, stubs)])
        width = max(width, min(wanted, style.line_size - numbers_width - 3))
    border = "-" * (width + 2 + numbers_width)
    lines = [border, *(" " * (width + 1) + "|" + text for text in headings[:-1])]
    lines.append(
        f"{fit_stub(Stub('name', report.depvar), width, style.labelling)[0]}|{headings[-1]}"
    )
    with_equation = any(stub.kind == "equation" for stub in stubs)
    for stub in stubs:
        if stub.kind == "rule":
            lines.append("-" * (width + 1) + "+" + "-" * numbers_width)
            continue
        *upper, last = fit_stub(stub, width, style.labelling)
        numbers = _numbers(stub, style, with_equation)
        lines += [*(text + "|" for text in upper), f"{last}|{numbers}"]
    drawn = table_of_lines([*lines, border], lambda: _in_cells(stubs, report, style, heading))
    return [*[report.remark.rjust(len(border))] * bool(report.remark), *drawn]
