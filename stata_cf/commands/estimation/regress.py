"""regress."""

from dataclasses import replace
from functools import partial

import numpy as np

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.instrument_list import fit_with_instrument_list, split_instruments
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
from stata_cf.render.regression import instrumented_header, regression_header
from stata_cf.render.report import (
    Report,
    count_statistic,
    fixed_statistic,
)
from stata_cf.runtime.session import EstimationResults, Result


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


def _fit_results(squares: SumsOfSquares) -> dict[str, Result | None]:
    return {
        "N": squares.n_obs,
        "r2": squares.r2,
        "rmse": np.sqrt(squares.mean_square),
        "mss": squares.model,
        "rss": squares.residual,
        "r2_a": squares.adjusted_r2,
    }


def _two_stage(request: Request, model: str, instruments: str) -> EstimationResults:
    estimate, fit = fit_with_instrument_list(request, model, instruments)
    squares = fit.squares
    report = replace(
        regression_report(str(fit.depvar), squares), title="Instrumental variables 2SLS regression"
    )
    r2, adjusted = (squares.r2, squares.adjusted_r2) if squares.r2 >= 0 else (np.nan, np.nan)
    shown = [fixed_statistic("R-squared", r2), fixed_statistic("Adj R-squared", adjusted)]
    report = replace(
        report,
        fit=[*shown, *report.fit[2:]],
        own_header=partial(regression_header, squares, True)
        if fit.sample.vce.is_sandwich
        else partial(instrumented_header, squares),
        footer=[("Instruments: ", " ".join(fit.instrumenting.instrument_labels))],
    )
    stored = {**_fit_results(squares), "r2": r2, "r2_a": adjusted, "model": "iv"}
    return request.results(estimate, report, stored, [ModelTest()])


@estimation_command(
    "REGress",
    usage="depvar [indepvars] [(instruments)] [if] [in] [weight]",
    options="NOConstant Hascons tsscons hc2 hc3 Beta EForm(string) Absorb(effects)",
    vce="ols Robust CLuster hc2 hc3",
    weights="aweight fweight iweight pweight",
    example="bcuse card, clear\nregress lwage educ exper i.south, vce(robust)",
)
def regress(request: Request) -> EstimationResults:
    """Linear regression by least squares.

    A final list in parentheses names every instrument, exogenous regressors included, and asks
    for two-stage least squares: `regress y x w (z w)` is `ivregress 2sls y w (x = z), small`.

    Options:
      tsscons  Take the total sum of squares about the mean, even with noconstant
      hc2      The same as vce(hc2)
      hc3      The same as vce(hc3)
      beta     Show standardised coefficients in place of intervals

    Predict:
      xb, stdp, residuals and score. With the default variance also leverage (or hat), rstandard,
      rstudent, cooksd, stdf and stdr.

    Estat:
      hettest ic imtest ovtest vif

    Stored:
      r2 rmse mss rss r2_a ll ll_0 model beta df_m F p df_r
    """
    options = request.options
    if lists := split_instruments(request.call.body):
        return _two_stage(request, *lists)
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
        **_fit_results(squares),
        "ll": squares.log_likelihood(squares.residual),
        "ll_0": squares.log_likelihood(squares.total) if squares.centred else None,
        "model": "ols",
        "beta": Matrix.of(beta, ["y1"], names) if slopes else None,
        "V_modelbased": None if model_based is None else square_matrix(estimate, model_based),
    }
    return request.results(
        estimate,
        report,
        stored,
        [ModelTest(None if sample.absorber else analysis_of_variance(squares))],
    )
