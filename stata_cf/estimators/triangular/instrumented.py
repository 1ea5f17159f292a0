"""A limited dependent variable with continuous endogenous regressors."""

from stata_cf.errors import StataError
from stata_cf.estimators.moments.instrumenting import Instrumenting
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.estimators.triangular.equations import Equation
from stata_cf.estimators.triangular.system import System


def instrumented_system(outcome: Equation, instrumenting: Instrumenting) -> System:
    """The outcome, then a linear reduced form in all the instruments for each regressor."""
    equations = [outcome]
    first_stage = instrumenting.first_stage(instrumenting.groups[0])
    for column in instrumenting.endogenous.active:
        if len(column.parts) > 1 or column.parts[0].level is not None:
            raise StataError(
                101, f"{column.label}: the endogenous variables must be continuous; see eprobit"
            )
        equations.append(
            Equation(
                "continuous",
                "covariate",
                LinearIndex(column.label, first_stage),
                column.parts[0].source,
            )
        )
    if len(equations) == 1:
        raise StataError(498, "no endogenous regressor is left once collinear ones are omitted")
    return System(tuple(equations), scale="transformed").placed()
