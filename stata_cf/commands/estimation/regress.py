"""regress."""

from dataclasses import replace

import numpy as np

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.results.storing import square_matrix, stored_test
from stata_cf.core.sample import Sample
from stata_cf.data.display_format import number_text
from stata_cf.data.matrix import Matrix
from stata_cf.design.collinearity import spans_constant
from stata_cf.design.expansion import expand
from stata_cf.design.specification import Design
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.index.regress import Regression, SumsOfSquares, fit_regression
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import Test, model_test
from stata_cf.render.report import (
    Report,
    Statistic,
    count_statistic,
    fixed_statistic,
    header_lines,
    test_statistics,
)
from stata_cf.runtime.session import EstimationResults


def root_mse_statistic(value: float) -> Statistic:
    """Five significant digits, as in Stata's older headers."""
    return Statistic("Root MSE", number_text(value, "%7.0g"))


def regression_report(depvar: str, squares: SumsOfSquares, test: Test) -> Report:
    return Report(
        depvar,
        "Linear regression",
        counts=[count_statistic("Number of obs", squares.n_obs)],
        test=test_statistics(test),
        fit=[
            fixed_statistic("R-squared", squares.r2),
            fixed_statistic("Adj R-squared", squares.adjusted_r2),
            fixed_statistic("Root MSE", np.sqrt(squares.mean_square)),
        ],
    )


def _anova_lines(squares: SumsOfSquares) -> list[str]:
    def line(name: str, total: float, df: float) -> str:
        mean = number_text(total / df if df else np.nan, "%11.0g")
        return f"{name:>12} | {number_text(total, '%11.0g'):>11} {df:>9,.0f} {mean:>11}"

    rule = "-" * 13 + "+" + "-" * 34
    return [
        "      Source |       SS           df       MS",
        rule,
        line("Model", squares.model, squares.df_model),
        line("Residual", squares.residual, squares.df_residual),
        rule,
        line("Total", squares.total, squares.df_model + squares.df_residual),
    ]


def _header(report: Report, squares: SumsOfSquares, robust: bool) -> list[str]:
    root_mse = root_mse_statistic(np.sqrt(squares.mean_square))
    if robust:
        return header_lines(replace(report, fit=[report.fit[0], root_mse], widths=(17, 10)))
    title, *rest = _anova_lines(squares)
    fit = [*report.fit[:2], root_mse]
    return header_lines(replace(report, title=title, under_title=rest, fit=fit, widths=(15, 9)))


def _f_test(estimate: Estimate, squares: SumsOfSquares, sample: Sample) -> Test:
    if not sample.vce.is_sandwich:
        explained = squares.model / squares.df_model if squares.df_model else 0.0
        return Test(explained / squares.mean_square, squares.df_model, squares.df_residual)
    return model_test(estimate)


def _standardised(fit: Regression, sample: Sample, design: Design, outcome: Array) -> Array:
    def spread(values: Array) -> float:
        return np.sqrt(sample.weights.mean((values - sample.weights.mean(values)) ** 2))

    spreads = [
        spread(design.values(sample.frame, j)) if c.estimated else 0.0
        for j, c in enumerate(design.columns)
    ]
    return fit.estimate.b * spreads / spread(outcome)


@estimation_command(
    "REGress",
    usage="depvar [indepvars] [if] [in] [weight]",
    options="NOConstant Hascons tsscons hc2 hc3 Beta EForm(string)",
    vce="ols Robust CLuster hc2 hc3",
    weights="aweight fweight iweight pweight",
    example="regress lwage educ exper i.south, vce(robust)",
)
def regress(request: Request) -> EstimationResults:
    """Linear regression by least squares."""
    options = request.options
    depvar, terms = request.model()
    sample = request.sample([depvar], terms)
    request.note_weight_total(sample)
    constant = options.one_of("noconstant hascons") == ""
    implied = "hascons" in options and spans_constant(
        expand(sample.frame, terms).matrix(sample.frame), sample.weights.values
    )
    if "hascons" in options and not implied:
        request.session.out.line("note: option hascons false.")
        constant = True
    design, outcome = request.design(sample, terms, constant), sample.frame.values(depvar)
    fit = fit_regression(
        depvar, outcome, design, sample, constant or implied or "tsscons" in options
    )
    estimate = replace(fit.estimate, implied_constant=implied)
    squares, robust = fit.squares, sample.vce.is_sandwich
    test = _f_test(estimate, squares, sample)
    report = regression_report(str(depvar), squares, test)
    report = replace(report, own_header=_header(report, squares, robust))
    slopes = [j for j, column in enumerate(design.columns) if column.parts]
    beta = _standardised(fit, sample, design, outcome)[slopes]
    names = [design.columns[j].name for j in slopes]
    stored = {
        "N": squares.n_obs,
        **stored_test(test),
        "df_r": estimate.df_residual,
        "r2": squares.r2,
        "rmse": np.sqrt(squares.mean_square),
        "mss": squares.model,
        "rss": squares.residual,
        "r2_a": squares.adjusted_r2,
        "ll": squares.log_likelihood(squares.residual),
        "ll_0": squares.log_likelihood(squares.total) if squares.centred else None,
        "model": "ols",
        "beta": Matrix.of(beta, ["y1"], names) if slopes else None,
        "V_modelbased": square_matrix(estimate, fit.model_based) if robust else None,
    }
    return request.results(
        estimate, replace(report, standardised=dict(zip(names, beta, strict=True))), stored
    )
