"""cfprobit."""

from functools import partial

from stata_cf.commands.estimation.cfregress import CONTROL_VCES, STAGE_KINDS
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
from stata_cf.estimators.index.families import Binomial
from stata_cf.estimators.index.likelihood import IndexModel
from stata_cf.estimators.index.links import PROBIT
from stata_cf.estimators.moments.absorbed_control import INCIDENTAL_PARAMETERS
from stata_cf.estimators.moments.control_model import control_estimate
from stata_cf.runtime.session import EstimationResults


@estimation_command(
    "cfprobit",
    usage=CONTROL_USAGE.format(kinds="linear|probit|fprobit|poisson"),
    options=f"{CONTROL_OPTIONS} OFFset(varname) asis ITERate(#) NOLOg EForm[(string)]",
    vce=CONTROL_VCES,
    no_absorb=(
        INCIDENTAL_PARAMETERS,
        "xtset and then cfprobit {model}, cre; or i. indicators if the groups are large",
    ),
    weights="fweight iweight pweight",
    example="bcuse card, clear\ncfprobit enroll exper black (educ = nearc4), vce(robust)",
)
def cfprobit(request: Request) -> EstimationResults:
    """Probit regression with control functions; the syntax and first stages of cfregress.

    The coefficients are those of the probit given the control functions, not rescaled. margins
    holds the control functions at their observed values.

    Predict:
      pr    Probability of a success, given the control functions (the default)
      xb    The linear prediction, without the control functions
      xbv   The same with them
      stdp  The standard error of xb

    Estat:
      As after cfregress: endogenous, firststage, weakrobust, iv and mundlak.

    Stored:
      chi2 df_m p    Wald test of the slopes, without the control-function terms
      endog k_endog  The endogenous regressors, and their number
      exogr exog     The exogenous regressors; the same with the instruments
      modeltypes     The kind of each first stage
      converged      1 if the fit converged

    Options:
      nolog  No effect: there is no iteration log
    """
    setup = control_setup(request, STAGE_KINDS, generalised=True, binary_outcome=True)
    label = f"Pr({setup.depvar})"
    outcome = partial(
        IndexModel,
        family=Binomial(PROBIT),
        statistics="Pr xb xbv",
        mean_label=label,
        mean_note=label,
        dichotomised=True,
    )
    fitted = fit_controls(request, setup, outcome)
    report = control_report("Control-function probit regression", fitted)
    stored = control_results(request, fitted)
    return request.results(control_estimate(fitted), report, stored, [ModelTest()])
