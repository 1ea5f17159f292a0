"""The header of a least-squares fit, and the layouts of its checks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stata_cf.data.display_format import number_text
from stata_cf.estimators.index.regress import SumsOfSquares
from stata_cf.postestimation.inference import Test
from stata_cf.render.report import Report, Statistic, statistics_header
from stata_cf.render.ruled import RuledTable


def root_mse_statistic(value: float) -> Statistic:
    """Five significant digits, as in Stata's older headers."""
    return Statistic("Root MSE", number_text(value, "%7.0g"))


def _anova_lines(squares: SumsOfSquares) -> list[str]:
    table = RuledTable([12, 10, 12])

    def line(name: str, total: float, df: float) -> str:
        mean = number_text(total / df if df else np.nan, "%11.0g")
        return table.row(name, number_text(total, "%11.0g"), f"{df:,.0f}", mean)

    parts = [
        line("Model", squares.model, squares.df_model),
        line("Residual", squares.residual, squares.df_residual),
    ]
    total = line("Total", squares.total, squares.df_model + squares.df_residual)
    return list(
        table.divided([table.line("Source", "       SS           df       MS")], parts, [total])
    )


def regression_header(squares: SumsOfSquares, robust: bool, report: Report) -> list[str]:
    root_mse = root_mse_statistic(np.sqrt(squares.mean_square))
    if robust:
        return statistics_header(replace(report, fit=[report.fit[0], root_mse], widths=(17, 10)))
    title, *rest = _anova_lines(squares)
    fit = [*report.fit[:2], root_mse]
    return statistics_header(
        replace(report, title=title, under_title=rest, fit=fit, widths=(15, 9))
    )


def instrumented_header(squares: SumsOfSquares, report: Report) -> list[str]:
    """Two-stage least squares with small-sample statistics and the usual variance."""
    return [report.title, "", *regression_header(squares, False, report)]


def _test_lines(test: Test) -> list[str]:
    labels = f"chi2({test.df})", "Prob > chi2"
    if test.df_residual is not None:
        labels = f"F({test.df}, {test.df_residual:.0f})", "Prob > F"
    width = max(map(len, labels))
    return [
        "",
        f"{labels[0]:>{width}} = {test.statistic:6.2f}",
        f"{labels[1]:>{width}} = {test.p:6.4f}",
    ]


def each_variable_lines(
    tests: Sequence[tuple[str, Test, float]], joint: Test, method: str
) -> list[str]:
    """Each variable's name, test and adjusted p-value."""
    table = RuledTable([11, 6, 10, " "])

    def line(name: str, test: Test, p: float) -> str:
        return table.row(name, f"{test.statistic:.2f}", str(test.df), f"{p:.4f}").rstrip()

    heading = table.row("Variable", "chi2" if joint.df_residual is None else "F", "df", "p")
    rows = [line(*each) + "*" for each in tests]
    kind = "Unadjusted" if method == "noadjust" else f"{method.title()}-adjusted"
    boxed = table.boxed([heading.rstrip()], rows, [line("Simultaneous", joint, joint.p)])
    return ["", *boxed, f"* {kind} p-values"]


def information_matrix_lines(tests: Mapping[str, Test], white: bool) -> list[str]:
    table = RuledTable([11, 7, 10], stub=20)
    *rows, total = (
        table.row(name, f"{test.statistic:.2f}", str(test.df), number_text(test.p, "%6.4f"))
        for name, test in tests.items()
    )
    hypotheses = ["", "White's test", "H0: Homoskedasticity", "Ha: Unrestricted heteroskedasticity"]
    return [
        *[*hypotheses, *_test_lines(tests["Heteroskedasticity"])] * white,
        *("", "Cameron & Trivedi's decomposition of IM-test", ""),
        *table.boxed([table.row("Source", "chi2", "df", "p")], rows, [total]),
    ]


def heteroskedasticity_lines(
    test: Test, normal: bool, variables: str, table: Sequence[str] = ()
) -> list[str]:
    return [
        *("", "Breusch-Pagan/Cook-Weisberg test for heteroskedasticity"),
        f"Assumption: {'Normal' if normal else 'i.i.d.'} error terms",
        f"Variable{'s' * (test.df > 1)}: {variables}",
        *("", "H0: Constant variance", *(table or _test_lines(test))),
    ]


def reset_lines(test: Test, powers_of: str) -> list[str]:
    return [
        *("", "Ramsey RESET test for omitted variables"),
        f"Omitted: Powers of {powers_of}",
        *("", "H0: Model has no omitted variables", *_test_lines(test)),
    ]


def inflation_lines(factors: Sequence[tuple[str, float]]) -> list[str]:
    table, mean = RuledTable([10, 12]), np.mean([factor for _, factor in factors])
    rows = [table.row(name, f"{factor:.2f}", f"{1 / factor:.6f}") for name, factor in factors]
    foot = table.line("Mean VIF", f"{mean:10.2f}")
    return ["", *table.divided([table.row("Variable", "VIF", "1/VIF")], rows, [foot])]
