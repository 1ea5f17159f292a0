"""The headers and footers of gmm, nl, reg3 and sureg."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stata_cf.data.display_format import number_text
from stata_cf.estimators.index.regress import SumsOfSquares
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.association import correlation
from stata_cf.postestimation.inference import Test
from stata_cf.render.regression import regression_header
from stata_cf.render.report import (
    TABLE_WIDTH,
    Report,
    count_statistic,
    fixed_statistic,
    statistics_header,
)
from stata_cf.render.ruled import rule
from stata_cf.render.text import abbreviate


def _gmm_header(subtitle: str, report: Report) -> list[str]:
    upper, (initial, *rest) = report.under_title[:2], report.under_title[2:]
    lower = statistics_header(replace(report, title=initial, under_title=rest, widths=(15, 10)))
    return [report.title, *filter(None, [subtitle]), "", *upper, *lower]


def gmm_report(
    titles: Sequence[str],
    n_parameters: int,
    instruments: Mapping[str, Sequence[str]],
    initial: str,
    weighting: str,
) -> Report:
    return Report(
        "",
        titles[0],
        under_title=[
            f"Number of parameters = {n_parameters:3}",
            f"Number of moments    = {sum(map(len, instruments.values())):3}",
            f"Initial weight matrix: {initial}",
            *[f"GMM weight matrix:     {weighting}"] * bool(weighting),
        ],
        own_header=partial(_gmm_header, titles[1]),
        name_equations=True,
        footer=[
            (f"Instruments for equation {name}: ", " ".join(labels))
            for name, labels in instruments.items()
        ],
    )


def nonlinear_report(
    depvar: str, title: str, squares: SumsOfSquares, robust: bool, constant: str
) -> Report:
    note = f"Parameter {constant} is used as a constant term during estimation."
    return Report(
        depvar,
        title or "Nonlinear regression",
        counts=[count_statistic("Number of obs", squares.n_obs)],
        above=[title, ""] if title and not robust else (),
        fit=[
            fixed_statistic("R-squared", squares.r2),
            fixed_statistic("Adj R-squared", squares.adjusted_r2),
        ],
        own_header=partial(regression_header, squares, robust),
        footer=[("Note: ", note)] * bool(constant),
    )


def system_header(
    equations: Mapping[str, SumsOfSquares], root_mse: Array, small: bool, report: Report
) -> list[str]:
    """The report's test holds a statistic and its p-value for each equation."""

    def line(name: str, *cells: str) -> str:
        widths = zip(cells, (8, 8, 12, 13, 11, 9), strict=True)
        return f"{abbreviate(name, 16):<17}" + "".join(cell.rjust(width) for cell, width in widths)

    statistic, border = "F" if small else "chi2", rule(TABLE_WIDTH)
    rows = [
        line(
            name,
            f"{squares.n_obs:,.0f}",
            str(squares.df_model),
            number_text(root_mse[j]),
            number_text(squares.r2, "%9.4f"),
            *(each.text.strip() for each in report.test[2 * j : 2 * j + 2]),
        )
        for j, (name, squares) in enumerate(equations.items())
    ]
    heading = line("Equation", "Obs", "Params", "RMSE", '"R-squared"', statistic, f"P>{statistic}")
    return [report.title, border, heading, border, *rows, border]


def residual_correlation_lines(names: Sequence[str], sigma: Array, test: Test) -> list[str]:
    width, values = max(*map(len, names), 7), correlation(sigma)
    rows = [
        f"{name:>{width}}" + "".join(f"{r:{width + 2}.4f}" for r in values[j, : j + 1])
        for j, name in enumerate(names)
    ]
    p = "." if np.isnan(test.p) else f"{test.p:.4f}"
    return [
        *("", "Correlation matrix of residuals:", ""),
        " " * width + "".join(name.rjust(width + 2) for name in names),
        *rows,
        "",
        f"Breusch-Pagan test of independence: chi2({test.df}) = {test.statistic:9.3f}, Pr = {p}",
    ]
