"""regress."""

from dataclasses import replace
from functools import partial

import numpy as np

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.results.findings import ModelTest
from stata_cf.commands.results.storing import square_matrix
from stata_cf.data.matrix import Matrix
from stata_cf.design.collinearity import spans_constant
from stata_cf.design.expansion import expand
from stata_cf.estimators.estimate import spread_matrix, spread_rows
from stata_cf.estimators.index.regress import (
    LeastSquaresFit,
    Regression,
    SumsOfSquares,
    regression_estimate,
    standardised_coefficients,
)
from stata_cf.postestimation.inference import analysis_of_variance
from stata_cf.render.regression import regression_header
from stata_cf.render.report import (
    Report,
    count_statistic,
    fixed_statistic,
)
from stata_cf.runtime.session import EstimationResults


def regression_report(depvar: str, squares: SumsOfSquares) -> Report:
    return Report(
        depvar,
        "Linear regression",
        counts=[count_statistic("Number of obs", squares.n_obs)],
        fit=[
            fixed_statistic("R-squared", squares.r2),
            fixed_statistic("Adj R-squared", squares.adjusted_r2),
            fixed_statistic("Root MSE", np.sqrt(squares.mean_square)),
        ],
    )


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
    design = request.design(sample, terms, constant)
    problem = sample.problem(sample.frame.values(depvar), design)
    regression = Regression.of(problem, sample.vce, constant or implied or "tsscons" in options)
    fit = LeastSquaresFit(depvar, design, regression)
    estimate = replace(regression_estimate(fit, sample), implied_constant=implied)
    squares, robust = regression.squares, sample.vce.is_sandwich
    slopes = [j for j, column in enumerate(design.columns) if column.parts]
    beta = spread_rows(standardised_coefficients(fit, sample.frame), estimate.estimated)[slopes]
    names = [design.columns[j].name for j in slopes]
    report = replace(
        regression_report(str(depvar), squares),
        own_header=partial(regression_header, squares, robust),
        standardised=dict(zip(names, beta, strict=True)),
    )
    model_based = spread_matrix(regression.unscaled.matrix, estimate.estimated) if robust else None
    stored = {
        "N": squares.n_obs,
        "r2": squares.r2,
        "rmse": np.sqrt(squares.mean_square),
        "mss": squares.model,
        "rss": squares.residual,
        "r2_a": squares.adjusted_r2,
        "ll": squares.log_likelihood(squares.residual),
        "ll_0": squares.log_likelihood(squares.total) if squares.centred else None,
        "model": "ols",
        "beta": Matrix.of(beta, ["y1"], names) if slopes else None,
        "V_modelbased": None if model_based is None else square_matrix(estimate, model_based),
    }
    return request.results(estimate, report, stored, [ModelTest(analysis_of_variance(squares))])
