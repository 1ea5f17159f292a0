"""ivregress."""

from dataclasses import replace
from functools import partial

import numpy as np

from stata_cf.commands.estimation.absorb_option import refuse_absorb
from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.instrumented import (
    constant_macro,
    estimator_word,
    instrument_footer,
    instrument_macros,
    linear_stage_reports,
    parse_instrumented,
)
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.variance_option import Vce, bind_vce, parse_vce, usable_rows
from stata_cf.commands.results.findings import ModelTest
from stata_cf.commands.results.storing import square_matrix
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Hac, Variance
from stata_cf.data.matrix import Matrix
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import spread_matrix
from stata_cf.estimators.moments import gmm
from stata_cf.estimators.moments.instrumenting import (
    build_instrumenting,
    check_not_perfectly_explained,
)
from stata_cf.estimators.moments.linear_iv import LinearIv, fit_linear_iv
from stata_cf.render.regression import instrumented_header, root_mse_statistic
from stata_cf.render.report import (
    Report,
    count_statistic,
    fixed_statistic,
)
from stata_cf.runtime.session import EstimationResults, Result

_VCES = "UNadjusted Robust CLuster hac"


def _steps(request: Request, weighting: Vce, sample: Sample) -> gmm.Steps:
    options = request.options
    if "igmm" not in options:
        options.forbid("eps weps iterate", "without igmm")
    if sample.weights.kind == "pweight" and not weighting.is_sandwich:
        raise StataError(198, "wmatrix(unadjusted) not allowed with pweights")
    return gmm.Steps(
        "igmm" if "igmm" in options else "twostep",
        bind_vce(weighting, sample.frame.data, sample.frame.rows, sample.weights),
        # Stata always takes an unadjusted residual variance about the mean.
        "center" in options or not weighting.is_sandwich,
        max_steps=options.integer("iterate", request.session.settings.maxiter, 1),
        parameter_tolerance=options.real("eps", 1e-6, low=0),
        weight_tolerance=options.real("weps", 1e-6, low=0),
    )


def _chosen_lags(variance: Variance) -> float | None:
    return variance.lags if isinstance(variance, Hac) and variance.tuning is not None else None


def _gmm_results(fit: LinearIv, weighting: str) -> dict[str, Result | None]:
    if fit.solution.gmm_fit is None or fit.hansen_test is None:
        return {}
    design = fit.instrumenting.first_stage(fit.instrumenting.groups[0])
    names = [column.name for column in design.active]
    weight = fit.moments.instruments.basis.reported_variance(fit.solution.gmm_fit.weight)
    return {
        "J": fit.hansen_test.statistic,
        "iterations": fit.solution.gmm_fit.n_steps,
        "converged": fit.solution.gmm_fit.converged,
        "wmatrix": weighting,
        "W": Matrix.of(weight, names, names),
    }


@estimation_command(
    "ivregress",
    usage="2sls|liml|gmm depvar [exogenous] (endogenous = instruments) [if] [in] [weight]",
    options="NOCONstant Hascons small perfect first WMATrix(type) Center Igmm eps(#) weps(#) "
    "ITERate(#) NOLOg LOg EForm(string) ABSorb(effects)",
    vce=_VCES,
    weights="aweight fweight iweight pweight",
    example="bcuse card, clear\n"
    "ivregress 2sls lwage exper expersq (educ = nearc2 nearc4), vce(robust)",
)
def ivregress(request: Request) -> EstimationResults:
    """Linear regression with instruments: two-stage least squares, LIML or GMM.

    Afterwards: estat firststage, estat endogenous, estat overid and estat weakrobust.

    Options:
      perfect  Do not check the endogenous regressors for collinearity with instruments
      wmatrix  gmm's weight matrix: robust, cluster, hac or unadjusted
      center   Centre the moments when forming the weight matrix
      igmm     Iterate the weight matrix until it settles
      eps      igmm's tolerance for the parameters; 1e-6 by default
      weps     igmm's tolerance for the weight matrix; 1e-6 by default
      iterate  Most steps of igmm
      nolog    No effect: there is no iteration log
      log      No effect

    Predict:
      xb residuals score stdp

    Estat:
      endogenous firststage iv overid weakrobust

    Stored:
      mss rss r2 r2_a rmse kappa endog exog exogr instd insts estimator df_m chi2 p
    """
    options = request.options
    estimator, text = estimator_word(request, "2sls liml gmm")
    model = parse_instrumented(request, text, required=False)
    if estimator == "gmm":
        refuse_absorb(
            request.call,
            "the effects' own moments enter the weight matrix",
            "2sls, or ivreghdfe with gmm2s",
        )
    else:
        options.forbid("wmatrix center igmm eps weps iterate", f"with {estimator}")
    typed_weighting = options.raw("wmatrix", "robust") if estimator == "gmm" else ""
    weighting = parse_vce(request.call, typed_weighting or "robust", _VCES, "wmatrix")
    within = usable_rows(request.session.data, weighting)
    sample = request.sample(
        [model.depvar], model.terms, within=within, vce=request.vce(typed_weighting)
    ).for_gmm()
    request.note_weight_total(sample)
    instrumenting = build_instrumenting(
        sample, model.groups, model.exogenous, (), not constant_macro(options), "hascons" in options
    )
    request.session.out.lines(instrumenting.notes)
    if "perfect" not in options:
        check_not_perfectly_explained(instrumenting, sample)
    steps = _steps(request, weighting, sample) if estimator == "gmm" else None
    small = "small" in options
    estimate, fit = fit_linear_iv(
        model.depvar, instrumenting, sample, estimator, steps, small, "center" in options
    )
    squares = fit.squares
    root_mse = np.sqrt(squares.mean_square if small else squares.residual / squares.n_obs)
    # Stata shows a negative R-squared as missing.
    r2, adjusted = (squares.r2, squares.adjusted_r2) if squares.r2 >= 0 else (np.nan, np.nan)
    shown = [fixed_statistic("R-squared", r2), fixed_statistic("Adj R-squared", adjusted)]
    report = Report(
        str(model.depvar),
        f"Instrumental-variables {estimator.upper()} regression",
        counts=[count_statistic("Number of obs", squares.n_obs)],
        widths=(15, 10),
        fit=[*shown[: 1 + small], root_mse_statistic(root_mse)],
        bottom_left=[f"GMM weight matrix: {fit.steps.weighting.description}"] if fit.steps else [],
        footer=instrument_footer(instrumenting),
        first_stages=partial(linear_stage_reports, fit),
    )
    if small and estimator == "2sls" and not sample.vce.is_sandwich:
        report = replace(report, own_header=partial(instrumented_header, squares))
    model_based = spread_matrix(fit.solution.model_based.matrix, estimate.estimated)
    stored = {
        "N": squares.n_obs,
        "mss": squares.model,
        "rss": squares.residual,
        "r2": r2,
        "r2_a": adjusted,
        "rmse": root_mse,
        "kappa": fit.solution.kappa if estimator != "gmm" else None,
        **instrument_macros(instrumenting, older_names=True),
        "constant": constant_macro(options),
        "estimator": estimator,
        "small": "small" * small,
        "moments": "centered" * ("center" in options),
        **_gmm_results(fit, typed_weighting),
        "wlagopt": _chosen_lags(fit.steps.weighting) if fit.steps else None,
        "vcelagopt": _chosen_lags(fit.sample.vce),
        "V_modelbased": square_matrix(estimate, model_based) if sample.vce.is_sandwich else None,
    }
    return request.results(estimate, report, stored, [ModelTest()])
