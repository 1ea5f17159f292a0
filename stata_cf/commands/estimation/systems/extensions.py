"""The options that add equations to an extended regression model."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from stata_cf.commands.estimation.request import Request
from stata_cf.data.missing import is_missing
from stata_cf.design.sources import Source
from stata_cf.design.terms import Factor, Term, sources_of
from stata_cf.errors import StataError
from stata_cf.estimators.prediction import Offset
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
    "entreat": f"{_PER_OUTCOME} NOINTeract NOCONStant OFFset(varname)",
    "extreat": f"{_PER_OUTCOME} NOINTeract",
    "endogenous": f"PRobit OProbit {_PER_OUTCOME} NOCONStant",
}


@dataclass(frozen=True, eq=False)
class Extension:
    """One dependent variable of one option."""

    option: str
    depvar: Source
    terms: list[Term]
    options: Options
    offset: Offset | None

    @property
    def role(self) -> Literal["selection", "treatment", "covariate"]:
        if self.option == "endogenous":
            return "covariate"
        return "treatment" if self.option.endswith("treat") else "selection"

    @property
    def is_discrete(self) -> bool:
        return (
            self.role == "treatment"
            or self.option == "select"
            or bool(self.options.one_of("probit oprobit"))
        )

    @property
    def sources(self) -> list[Source]:
        return [
            self.depvar,
            *sources_of(self.terms),
            *([self.offset.source] if self.offset else []),
        ]


def censoring_limit(
    request: Request, options: Options, name: str, values: np.ndarray
) -> Source | float:
    """ll() or ul(): a number, a variable or, with no argument, the most extreme value."""
    open_end = -np.inf if name == "ll" else np.inf
    if name not in options:
        return open_end
    if not options.raw(name):
        return float(np.nanmin(values) if name == "ll" else np.nanmax(values))
    number = read_number(options.raw(name))
    return (
        request.call.source(options.raw(name))
        if number is None
        else open_end
        if is_missing(number)
        else number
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


def _parse(request: Request, option: str, text: str) -> list[Extension]:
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
    extensions = [Extension(option, depvar, terms, options, offset) for depvar in typed]
    for term in call.terms(clauses.left):
        _check_operators(option, term.factors[0], extensions[0].is_discrete)
    if not extensions[0].is_discrete:
        options.forbid("povariance pocorrelation", "for a continuous endogenous covariate")
    if option == "tobitselect" and "ll" not in options and "ul" not in options:
        raise StataError(198, "option tobitselect() needs ll() or ul()")
    return extensions


def parse_extensions(request: Request, outcomes: list[Source]) -> list[Extension]:
    """In the order of the equations: selection, treatment, endogenous covariates."""
    options = request.options
    options.one_of("select tobitselect")
    options.one_of("entreat extreat")
    extensions = [
        e
        for option in _SUBOPTIONS
        for text in options.each(option)
        for e in _parse(request, option, text)
    ]
    depvars = [*outcomes, *(extension.depvar for extension in extensions)]
    for depvar in (extension.depvar for extension in extensions):
        if depvars.count(depvar) > 1:
            raise StataError(198, f"{depvar} is the dependent variable of more than one equation")
    return extensions
