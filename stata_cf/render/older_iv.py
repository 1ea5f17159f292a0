"""The layouts of ivreg, jive, overid and ivendog."""

from collections.abc import Mapping, Sequence

from stata_cf.data.display_format import number_text
from stata_cf.estimators.moments.instrumenting import Instrumenting
from stata_cf.postestimation.inference import Test
from stata_cf.render.report import TABLE_WIDTH, Report
from stata_cf.render.ruled import rule


def instruments_footer(parts: Instrumenting) -> list[tuple[str, str]]:
    if not parts.endogenous.labels:
        return [("", "(no endogenous regressors)")]
    return [
        ("Instrumented:  ", " ".join(parts.endogenous.labels)),
        ("Instruments:   ", " ".join(parts.exogenous.labels + parts.instrument_labels)),
        ("", rule(TABLE_WIDTH)),
    ]


def first_stage_summary(test: Test, r2: float) -> list[str]:
    return [
        "First-stage summary",
        rule(25),
        f"F({test.df:4},{test.df_residual:6.0f})  ={number_text(test.statistic, '%8.2f'):>8}",
        f"Prob > F        ={number_text(test.p, '%8.4f'):>8}",
        f"R-squared       ={r2:8.4f}",
    ]


def jive_header(first_stage: Sequence[str], report: Report) -> list[str]:
    lines = [report.title, ""]
    for j, (label, text) in enumerate([*report.counts, *report.test, *report.fit]):
        if label.startswith("F("):
            numerator, denominator = label[2:-1].split(", ")
            label = f"F({numerator:>4},{denominator:>6})"
        lines.append(f"{''.join(first_stage[j : j + 1]):<53}{label:<16}={text:>8}")
    return lines


def _distribution(test: Test) -> str:
    if test.df_residual is None:
        return f"Chi-sq({test.df})"
    return f"F({test.df},{test.df_residual:.0f})"


def overidentification_lines(tests: Mapping[str, Test]) -> list[str]:
    return ["", "Tests of overidentifying restrictions:"] + [
        f"{name:<24}{test.statistic:7.3f}  {_distribution(test):<12} P-value = {test.p:6.4f}"
        for name, test in tests.items()
    ]


def endogeneity_lines(names: Sequence[str], tests: Mapping[str, Test]) -> list[str]:
    lines = ["", f"Tests of endogeneity of: {' '.join(names)}"]
    lines.append(f"H0: Regressor{'s are' if names[1:] else ' is'} exogenous")
    return lines + [
        f"    {name + ':':<33}{test.statistic:10.5f}  {_distribution(test):<11} "
        f"P-value = {test.p:7.5f}"
        for name, test in tests.items()
    ]
