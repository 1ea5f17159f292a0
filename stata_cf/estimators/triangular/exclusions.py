"""Which variables the auxiliary equations add to the outcome's, and which they leave out."""

from stata_cf.design.sources import Source
from stata_cf.estimators.triangular.equations import Equation
from stata_cf.estimators.triangular.system import System


def _regressors(equation: Equation) -> list[Source]:
    columns = equation.index.design.active
    return list(dict.fromkeys(part.source for column in columns for part in column.parts))


def without_instrument(system: System) -> list[str]:
    """The equations that have no variable, nor an offset, that the outcome's lacks."""
    main = set(_regressors(system.equations[0]))
    return [
        equation.name
        for equation in system.equations[1:]
        if main.issuperset(_regressors(equation)) and not equation.index.offset
    ]


def lacking_covariates(system: System) -> dict[str, list[Source]]:
    """By equation: the outcome's exogenous variables that are not in it."""
    endogenous = {equation.depvar for equation in system.equations}
    main = [source for source in _regressors(system.equations[0]) if source not in endogenous]
    lacking = {
        equation.name: [source for source in main if source not in equation.index.design.sources]
        for equation in system.equations[1:]
    }
    return {name: sources for name, sources in lacking.items() if sources}
