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

    Afterwards: estat teffects, margins, and predict with mean, xb, pomean, te, tet, pr(a,b),
    e(a,b), ystar(a,b), expmean or scores, and tlevel(), equation(), asf, fixedasf, noasf, fix(),
    base() or target().

    A note says when the likelihood has a higher peak; multistart returns the highest.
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
    """Interval regression with the extensions of eregress. A missing limit is an open end."""
    return _extended(request, "interval", "Extended interval regression")


@estimation_command(
    "eprobit",
    usage=_USAGE,
    example="bcuse card, clear\neprobit enroll exper, endogenous(educ = exper nearc4)",
    **_DECLARATION,
)
def eprobit(request: Request) -> EstimationResults:
    """Probit regression with the extensions of eregress. predict's default is pr."""
    return _extended(request, "binary", "Extended probit regression")


@estimation_command(
    "eoprobit",
    usage=_USAGE,
    example="bcuse card, clear\ngenerate band = (wage > 400) + (wage > 700)\n"
    "eoprobit band exper, endogenous(educ = exper nearc4)",
    **_DECLARATION,
)
def eoprobit(request: Request) -> EstimationResults:
    """Ordered probit with the extensions of eregress. predict offers pr with outlevel().

    Each treatment level has its own slopes unless entreat() or extreat() has nointeract, and its
    own cutpoints unless it has nocutsinteract.
    """
    return _extended(request, "ordinal", "Extended ordered probit regression")
