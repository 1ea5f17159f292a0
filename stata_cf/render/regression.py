"""The header of a least-squares fit, and the layouts of its checks."""

from collections.abc import Sequence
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


def heteroskedasticity_lines(test: Test, normal: bool, variables: str) -> list[str]:
    return [
        *("", "Breusch-Pagan/Cook-Weisberg test for heteroskedasticity"),
        f"Assumption: {'Normal' if normal else 'i.i.d.'} error terms",
        f"Variable{'s' * (test.df > 1)}: {variables}",
        *("", "H0: Constant variance", *_test_lines(test)),
    ]


def reset_lines(test: Test, depvar: str) -> list[str]:
    return [
        *("", "Ramsey RESET test for omitted variables"),
        f"Omitted: Powers of fitted values of {depvar}",
        *("", "H0: Model has no omitted variables", *_test_lines(test)),
    ]


def inflation_lines(factors: Sequence[tuple[str, float]]) -> list[str]:
    table, mean = RuledTable([10, 12]), np.mean([factor for _, factor in factors])
    rows = [table.row(name, f"{factor:.2f}", f"{1 / factor:.6f}") for name, factor in factors]
    foot = table.line("Mean VIF", f"{mean:10.2f}")
    return ["", *table.divided([table.row("Variable", "VIF", "1/VIF")], rows, [foot])]
