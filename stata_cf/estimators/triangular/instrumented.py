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
        continuous = [part.source for part in column.parts if part.level is None]
        if not continuous:
            raise StataError(
                101, f"{column.label}: the endogenous variables must be continuous; see eprobit"
            )
        equations.append(
            Equation(
                "continuous",
                "covariate",
                LinearIndex(column.label, first_stage),
                continuous[0],
                product=column if len(column.parts) > 1 else None,
            )
        )
    if len(equations) == 1:
        raise StataError(498, "no endogenous regressor is left once collinear ones are omitted")
    return System(tuple(equations), scale="transformed").placed()
