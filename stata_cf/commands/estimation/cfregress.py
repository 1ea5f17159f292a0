"""cfregress."""

from dataclasses import replace
from functools import partial

import numpy as np

from stata_cf.commands.estimation.control_functions import (
    CONTROL_OPTIONS,
    CONTROL_USAGE,
    control_report,
    control_results,
    control_setup,
    fit_controls,
)
from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.results.findings import ModelTest
from stata_cf.estimators.index.engine import LINEAR
from stata_cf.estimators.index.likelihood import IndexModel
from stata_cf.estimators.moments.control_model import control_estimate
from stata_cf.render.report import count_statistic, fixed_statistic
from stata_cf.runtime.session import EstimationResults

STAGE_KINDS = "Linear probit fprobit poisson"
CONTROL_VCES = "CONVentional Robust CLuster hac"


@estimation_command(
    "cfregress",
    usage=CONTROL_USAGE.format(kinds="linear|probit|fprobit|poisson"),
    options=f"{CONTROL_OPTIONS} ABSorb(effects) EForm[(string)]",
    vce=CONTROL_VCES,
    weights="aweight fweight iweight pweight",
    example="bcuse card, clear\n"
    "cfregress lwage exper expersq black smsa south (educ = nearc4), vce(robust)",
)
def cfregress(request: Request) -> EstimationResults:
    """Linear regression with control functions for its endogenous regressors.

    Each parenthesised group has its own instruments and kind of first stage. The standard errors
    allow for the first stages having been estimated. interact() multiplies the group's control
    function by those variables. margins holds the control functions at their observed values.

    Predict:
      xb    The linear prediction, without the control functions (the default)
      xbv   The same with them
      e     The residual from xbv
      ve    The residual from xb; also typed residuals
      stdp  The standard error of xb

    Estat:
      endogenous  Test that the control functions' coefficients are zero
      firststage  Strength of the instruments
      weakrobust  Tests and sets that hold with weak instruments
      overid      Test of the overidentifying restrictions
      iv          One report with all of these
      mundlak     Test of the panel means, after cre

    Stored:
      r2 rmse        Fit without the control-function terms
      chi2 df_m p    Wald test of the slopes, without those terms
      endog k_endog  The endogenous regressors, and their number
      exogr exog     The exogenous regressors; the same with the instruments
      modeltypes     The kind of each first stage
      converged      1 if the fit converged
    """
    setup = control_setup(request, STAGE_KINDS, generalised=True)
    request.note_weight_total(setup.sample)
    outcome = partial(IndexModel, family=LINEAR, statistics="xb xbv e ve Residuals", mean_label="")
    fitted = fit_controls(request, setup, outcome)
    squares = fitted.structural_squares()
    r2 = squares.r2 if squares.r2 >= 0 else np.nan
    root_mse = np.sqrt(squares.residual / squares.n_obs)
    report = replace(
        control_report("Control-function linear regression", fitted),
        counts=[count_statistic("Number of obs", squares.n_obs)],
        fit=[fixed_statistic("R-squared", r2), fixed_statistic("Root MSE", root_mse)],
    )
    stored = {"N": squares.n_obs, "r2": r2, "rmse": root_mse, **control_results(request, fitted)}
    return request.results(control_estimate(fitted), report, stored, [ModelTest()])
