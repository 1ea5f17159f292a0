"""The table of dprobit."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stata_cf.data.display_format import number_text
from stata_cf.postestimation.inference import Row
from stata_cf.render.report import Report
from stata_cf.render.ruled import RuledTable
from stata_cf.render.text import abbreviate

_TABLE = RuledTable((11, 11, 9, 8, 10, 10, 9), stub=8)


class Effect(NamedTuple):
    # The test is that of the coefficient; the rest is of the effect.
    row: Row
    x: float
    discrete: bool


def _line(effect: Effect) -> str:
    row = effect.row
    tests = number_text(row.statistic, "%8.2f"), number_text(row.p, "%5.3f")
    rest = (number_text(value, "%8.0g") for value in (effect.x, row.lower, row.upper))
    label = abbreviate(row.parameter.name, _TABLE.stub).rjust(_TABLE.stub) + "*" * effect.discrete
    return _TABLE.line(label, _TABLE.cells(row.b, row.se, *tests, *rest))


def effect_lines(
    report: Report, effects: Sequence[Effect], chances: tuple[float, float], at: str, level: float
) -> Iterator[str]:
    """`chances` are the observed one and that predicted at the point, which `at` names."""
    yield from ["", *[report.remark.rjust(len(_TABLE.border))] * bool(report.remark)]
    columns = f"      dF/dx   Std. err.      z    P>|z|{at:>10}  [{f'{level:g}% C.I.':^15}]"
    heading = [_TABLE.row("", "", report.vce_label)] * bool(report.vce_label)
    yield from _TABLE.boxed(
        [*heading, _TABLE.line(abbreviate(report.depvar, _TABLE.stub), columns)],
        map(_line, effects),
        [
            _TABLE.row("obs. P", chances[0]),
            _TABLE.row("pred. P", chances[1]).rstrip() + f"  (at {at})",
        ],
    )
    if any(effect.discrete for effect in effects):
        yield "(*) dF/dx is for discrete change of dummy variable from 0 to 1"
    yield "    z and P>|z| correspond to the test of the underlying coefficient being 0"
    yield from (lead + text for lead, text in (*report.footer, *report.variance_notes))
