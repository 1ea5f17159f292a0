"""The layout of estat iv."""

from collections.abc import Iterator

import numpy as np

from stata_cf.data.display_format import number_text
from stata_cf.postestimation.iv_report import IvReport
from stata_cf.render.text import abbreviate
from stata_cf.render.wald import named_test_line
from stata_cf.render.weak_instruments import (
    METHODS,
    RESCALED,
    note_lines,
    set_table_lines,
    variance_line,
)

_WIDTH = 48


def _strength_lines(report: IvReport) -> Iterator[str]:
    yield f"{'Strength of the instruments':{_WIDTH}}{'Statistic':>13}{'Critical value':>17}"
    for strength in report.strengths:
        line = f"  {abbreviate(strength.title, _WIDTH):{_WIDTH}}"
        line += number_text(strength.statistic, "%9.2f").rjust(11)
        yield line + (f"{strength.critical:17.2f}" if np.isfinite(strength.critical) else "")
    if report.is_single:
        yield "  (Montiel Olea and Pflueger's 5% test that the bias exceeds 10%)"
    else:
        yield "  (Stock and Yogo's critical values, which assume homoskedastic errors)"


def iv_report_lines(report: IvReport) -> Iterator[str]:
    robust = report.robust
    yield from ("", "Instrumental-variables diagnostics", variance_line(robust.fit.sample.vce), "")
    yield from _strength_lines(report)
    if report.sets:
        name, estimate = robust.fit.instrumenting.endogenous.labels[0], robust.coefficients[0][0]
        yield from set_table_lines(name, estimate, report.sets, report.level)
        yield from note_lines([RESCALED] * robust.is_rescaled)
    tests = {
        "No effect": report.anderson_rubin and (METHODS["ar"], report.anderson_rubin),
        "Instruments agree": report.overidentification,
        "Exogenous": report.endogeneity,
    }
    yield from ("", "Tests of H0")
    for null, named in tests.items():
        if named:
            yield named_test_line(f"{null + ':':19}{named[0]}", named[1], _WIDTH)
        elif null == "Instruments agree" and not robust.fit.pooled_problem.n_overidentifying:
            yield f"  {null}: cannot be tested, as the model is just identified"
    yield ""
    yield from note_lines(report.problems, "Problem: ") or ["These checks found no problem."]
