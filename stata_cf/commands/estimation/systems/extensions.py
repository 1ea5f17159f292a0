"""The options that add equations to an extended regression model."""

import numpy as np

from stata_cf.commands.estimation.request import Request
from stata_cf.data.missing import is_missing
from stata_cf.design.sources import Source
from stata_cf.design.terms import Factor, Term
from stata_cf.errors import StataError
from stata_cf.estimators.prediction import Offset
from stata_cf.estimators.triangular.building import Limit
from stata_cf.estimators.triangular.extended import Extension
from stata_cf.syntax.clauses import parse_clauses
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.options import Options

EXTENSION_OPTIONS = (
    "ENDOGenous(depvars = varlist)... ENTReat(depvar = varlist) EXTReat(varname) "
    "SELect(depvar = varlist) TOBITSELect(depvar = varlist)"
)
_PER_OUTCOME = "POVARiance POCORRelation NOMain"
_SUBOPTIONS = {
    "select": "NOCONStant OFFset(varname)",
    "tobitselect": "ll[(limit)] ul[(limit)] main NOCONStant OFFset(varname)",
    "entreat": f"{_PER_OUTCOME} NOINTeract NOCUTSINTeract NOCONStant OFFset(varname)",
    "extreat": f"{_PER_OUTCOME} NOINTeract NOCUTSINTeract",
    "endogenous": f"PRobit OProbit {_PER_OUTCOME} NOCONStant",
}


def _limit(request: Request, options: Options, name: str, open_end: float) -> Limit:
    if name not in options:
        return open_end
    if not options.raw(name):
        return None
    number, session = read_number(options.raw(name)), request.session
    scalar = session.scalars.get(options.raw(name))
    if isinstance(scalar, float) and options.raw(name) not in session.data:
        number = scalar
    if number is None:
        return request.call.source(options.raw(name))
    return open_end if is_missing(number) else number


def read_limits(request: Request, options: Options) -> tuple[Limit, Limit]:
    """ll() and ul(): a number, scalar or variable or, with no argument, the most extreme value."""
    return _limit(request, options, "ll", -np.inf), _limit(request, options, "ul", np.inf)


def _extension(
    option: str, depvar: Source, terms: list[Term], options: Options, offset: Offset | None
) -> Extension:
    link = options.one_of("probit oprobit")
    return Extension(
        "covariate"
        if option == "endogenous"
        else "treatment"
        if "treat" in option
        else "selection",
        depvar,
        terms,
        offset,
        is_discrete=bool(link) or option not in ("endogenous", "tobitselect"),
        ordinal=link == "oprobit",
        modelled=option != "extreat",
        constant="noconstant" not in options,
        in_outcome="main" in options if "select" in option else "nomain" not in options,
        interacted="nointeract" not in options,
        own_cutpoints="nocutsinteract" not in options,
        own_variance="povariance" in options,
        own_correlation="pocorrelation" in options,
    )


def _check_operators(option: str, factor: Factor, discrete: bool) -> None:
    """The option decides how its variable enters, so an operator that disagrees is refused."""
    if factor.base is not None or factor.levels or factor.omitted:
        raise StataError(
            198,
            f"option {option}(): {factor.source} may not have a base or a level here; "
            "write such terms in the main equation",
        )
    if factor.categorical and not discrete:
        advice = "; add probit or oprobit" * (option == "endogenous")
        raise StataError(
            198, f"option {option}(): {factor.source} is not modelled as discrete{advice}"
        )


def _parse(request: Request, option: str, text: str) -> list[tuple[Extension, Options]]:
    clauses, call = parse_clauses(text), request.call
    options = Options.match(clauses.options, _SUBOPTIONS[option])
    needs_regressors = option not in ("entreat", "extreat")
    stray = clauses.condition or clauses.range or clauses.weight or clauses.using
    if stray or not clauses.left or (clauses.right is None and needs_regressors):
        raise StataError(198, f"option {option}() incorrectly specified: it takes depvar = varlist")
    if option == "extreat" and clauses.right is not None:
        raise StataError(198, "option extreat() takes one variable; use entreat() to model it")
    typed = [term.factors[0].source for term in call.terms(clauses.left) if len(term.factors) == 1]
    if len(typed) != len(call.terms(clauses.left)) or (option != "endogenous" and len(typed) != 1):
        raise StataError(
            198, f"option {option}() incorrectly specified: check its dependent variable"
        )
    terms, offset = call.terms(clauses.right or ""), request.offset(options)
    extensions = [_extension(option, depvar, terms, options, offset) for depvar in typed]
    for term in call.terms(clauses.left):
        _check_operators(option, term.factors[0], extensions[0].is_discrete)
    if not extensions[0].is_discrete:
        options.forbid("povariance pocorrelation", "for a continuous endogenous covariate")
    if option == "tobitselect" and "ll" not in options and "ul" not in options:
        raise StataError(198, "option tobitselect() needs ll() or ul()")
    return [(extension, options) for extension in extensions]


def parse_extensions(request: Request, outcomes: list[Source]) -> list[tuple[Extension, Options]]:
    """Each with its suboptions, in the equations' order: selection, treatment, covariates."""
    options = request.options
    options.one_of("select tobitselect")
    options.one_of("entreat extreat")
    extensions = [
        e
        for option in _SUBOPTIONS
        for text in options.each(option)
        for e in _parse(request, option, text)
    ]
    depvars = [*outcomes, *(extension.depvar for extension, _ in extensions)]
    for depvar in (extension.depvar for extension, _ in extensions):
        if depvars.count(depvar) > 1:
            raise StataError(198, f"{depvar} is the dependent variable of more than one equation")
    return extensions
