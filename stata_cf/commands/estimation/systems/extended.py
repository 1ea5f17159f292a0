"""eregress, eintreg, eprobit and eoprobit."""

from dataclasses import replace

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.systems.building import build_system
from stata_cf.commands.estimation.systems.extensions import EXTENSION_OPTIONS, parse_extensions
from stata_cf.commands.estimation.systems.fitting import (
    SYSTEM_OPTIONS,
    SYSTEM_WEIGHTS,
    fit_and_summarise,
    specification_notes,
)
from stata_cf.commands.results.findings import ModelTest
from stata_cf.design.sources import Source
from stata_cf.design.terms import Term
from stata_cf.errors import StataError
from stata_cf.estimators.triangular.extended import OutcomeKind
from stata_cf.estimators.triangular.predictions import SystemModel
from stata_cf.runtime.session import EstimationResults
from stata_cf.syntax.words import first_word

_USAGE = "depvar [indepvars] [if] [in] [weight]"
_DECLARATION = {
    "options": f"{EXTENSION_OPTIONS} NOCONStant OFFset(varname) cre INTPoints(#) "
    f"TRIintpoints(#) MULTIstart {SYSTEM_OPTIONS}",
    "weights": SYSTEM_WEIGHTS,
}


def interval_model(request: Request) -> tuple[list[Source], list[Term]]:
    """`lower upper indepvars`; one variable may serve as both limits."""
    first, rest = first_word(request.call.body)
    if first and first == first_word(rest)[0]:
        depvar, terms = request.model(rest)
        return [depvar, depvar], terms
    lower, terms = request.model()
    upper = terms[0].plain_source if terms else None
    if upper is None:
        raise StataError(102, "two dependent variables are required: the lower and the upper limit")
    if any(term.plain_source == upper for term in terms[1:]):
        raise StataError(498, f"{upper} may not be both the outcome and a regressor")
    return [lower, upper], terms[1:]


def _extended(request: Request, kind: OutcomeKind, title: str) -> EstimationResults:
    if kind == "interval":
        depvars, terms = interval_model(request)
    else:
        depvar, terms = request.model()
        depvars = [depvar]
    system, sample = build_system(request, kind, depvars, terms, parse_extensions(request, depvars))
    if len(system.equations) == 1:
        request.options.forbid("multistart", "without another equation to be correlated with")
    fitted = fit_and_summarise(request, system, sample, title, SystemModel(system))
    report = replace(
        fitted.report,
        unheaded_equation=system.equations[0].name * (kind == "interval"),
        footer=[*specification_notes(system), *fitted.report.footer],
    )
    points = {"n_quad": system.rule.points, "n_quad3": system.rule.trivariate_points}
    return request.results(
        fitted.estimate, report, {**fitted.stored, **points}, [ModelTest(typed=True)]
    )


@estimation_command(
    "eregress",
    usage=_USAGE,
    example="bcuse card, clear\n"
    "eregress lwage exper, endogenous(educ = exper nearc4) entreat(smsa = smsa66)",
    **_DECLARATION,
)
def eregress(request: Request) -> EstimationResults:
    """Linear regression with endogenous covariates, treatment and sample selection.

    The extensions combine freely, and each lists all of its own regressors:
      endogenous(depvars = varlist [, probit|oprobit povariance pocorrelation nomain noconstant])
      entreat(depvar [= varlist] [, povariance pocorrelation nomain nointeract noconstant offset()])
      extreat(varname [, povariance pocorrelation nomain nointeract])
      select(depvar = varlist [, noconstant offset()])
      tobitselect(depvar = varlist, ll() ul() [main noconstant offset()])

    povariance and pocorrelation give each level its own error variance and correlations. nomain
    keeps the variable out of the outcome's equation, and main puts it in. nointeract gives the
    treatment's levels common slopes.

    A note says when the likelihood has a higher peak; multistart returns the highest.

    Predict:
      mean        The mean, given the covariates and endogenous variables (the default)
      xb stdp     The linear prediction, and its standard error
      pomean      The mean of a potential outcome
      te tet      The treatment effect, and the effect on the treated
      pr(a,b)     The probability that the outcome lies between a and b
      e(a,b)      Its mean, given that it does
      ystar(a,b)  Its mean when censored at a and b
      expmean     The mean of its exponential
      scores      The equation-level scores
      With tlevel() for the treatment level and equation() for another equation. asf, fixedasf,
      noasf, fix(), base() and target() say what the endogenous variables reveal of the error.

    Estat:
      teffects  Average treatment effects, with entreat() or extreat()
      ic        Information criteria
      mundlak   Test of the panel means, after cre

    Stored:
      ll            The log likelihood
      chi2 df_m p   Wald test of the outcome's slopes
      k k_eq        Numbers of parameters and of equations
      converged ic  1 if the fit converged; the number of iterations
    """
    return _extended(request, "continuous", "Extended linear regression")


@estimation_command(
    "eintreg",
    usage=_USAGE.replace("depvar ", "lower upper ", 1),
    example="bcuse card, clear\ngenerate low = floor(lwage)\ngenerate high = low + 1\n"
    "eintreg low high exper, endogenous(educ = exper nearc4)",
    **_DECLARATION,
)
def eintreg(request: Request) -> EstimationResults:
    """Interval regression with the extensions of eregress. A missing limit is an open end.

    Predict:
      As after eregress, for the outcome before it is put in an interval.

    Estat:
      As after eregress: teffects, ic and mundlak.

    Stored:
      ll           The log likelihood; the rest is as after eregress
      N_unc N_int  Numbers of outcomes seen exactly, and in a closed interval
      N_lc N_rc    Numbers censored on the left, and on the right
    """
    return _extended(request, "interval", "Extended interval regression")


@estimation_command(
    "eprobit",
    usage=_USAGE,
    example="bcuse card, clear\neprobit enroll exper, endogenous(educ = exper nearc4)",
    **_DECLARATION,
)
def eprobit(request: Request) -> EstimationResults:
    """Probit regression with the extensions of eregress.

    Predict:
      pr       Probability of a success, given the endogenous variables (the default)
      xb stdp  The linear prediction, and its standard error
      With a treatment also pomean, te and tet, as probabilities. The options are those of eregress.

    Estat:
      As after eregress: teffects, ic and mundlak.

    Stored:
      ll  The log likelihood; the rest is as after eregress
    """
    return _extended(request, "binary", "Extended probit regression")


@estimation_command(
    "eoprobit",
    usage=_USAGE,
    example="bcuse card, clear\ngenerate band = (wage > 400) + (wage > 700)\n"
    "eoprobit band exper, endogenous(educ = exper nearc4)",
    **_DECLARATION,
)
def eoprobit(request: Request) -> EstimationResults:
    """Ordered probit with the extensions of eregress.

    Each treatment level has its own slopes unless entreat() or extreat() has nointeract, and its
    own cutpoints unless it has nocutsinteract.

    Predict:
      pr       Probability of the level in outlevel(), or of each level (the default)
      mean     The sum of each level times its probability
      xb stdp  The linear prediction, and its standard error
      With a treatment also pomean, te and tet, as probabilities. The options are those of eregress.

    Estat:
      As after eregress: teffects, ic and mundlak.

    Stored:
      ll           The log likelihood; the rest is as after eregress
      k_cat1 cat1  The number of the outcome's levels, and their values
    """
    return _extended(request, "ordinal", "Extended ordered probit regression")
