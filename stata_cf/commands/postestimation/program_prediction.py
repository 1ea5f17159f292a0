"""Predictions from the program that e(predict) names, as `margins` needs them."""

from dataclasses import replace

from stata_cf.commands.results.current import estimate_of
from stata_cf.data.dataset import Dataset
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable
from stata_cf.design.frame import Frame
from stata_cf.design.names import name_parts
from stata_cf.errors import StataError
from stata_cf.estimators.prediction import Prediction
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.interpreter.execution import dispatch
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import stored_matrix
from stata_cf.syntax.clauses import parse_options
from stata_cf.syntax.words import choose


def _as_in(frame: Frame, lagged: set[str]) -> Dataset:
    """The data with the values that `margins` has set."""
    if frame.shares or any(source.operators or source.variable in lagged for source in frame.fixed):
        raise StataError(
            322, "a program's own predictions cannot set a lag, or a factor to its means"
        )
    data = frame.data
    for source in frame.fixed:
        values = data[source.variable].numbers().copy()
        values[frame.rows] = frame.values(source)
        data = data.update(Variable.of(source.variable, from_nan(values), "double"))
    return data


def require_suitable(session: Session, options: str) -> None:
    """Refuse a standard error, and what the program has ruled out in e(marginsnotok)."""
    declared = session.e.stored.get("marginsnotok", "") if session.e.changed("marginsnotok") else ""
    refused = f"stdp stdf stdr SCores Residuals {declared}"
    if any(choose(option.name, refused) for option in parse_options(options)):
        raise StataError(322, f"prediction {options} is not suitable for margins")


def program_prediction(session: Session, program: str, options: str) -> Prediction:
    results, name = session.e, session.unique_name()
    estimate, stripes = estimate_of(results), stored_matrix(session, "b")
    parts = [part for stripe in stripes.columns for part in name_parts(stripe.name)]
    # Setting x in the data would move L.x with it.
    lagged = {part.source.variable for part in parts if part.source.operators}

    def compute(frame: Frame, b: Array) -> Array:
        before = session.data, session.e, session.r
        stored = {**results.stored, "b": replace(stripes, values=b[None, : len(estimate.b)])}
        own = results.estimate and replace(estimate, all_b=b)
        try:
            session.data = _as_in(frame, lagged)
            session.e = replace(results, stored=stored, estimate=own)
            with session.out.hushed():
                dispatch(session, f"{program} double {name}, {options}")
            if name not in session.data or session.data[name].storage != "double":
                raise StataError(322, f"{program} must create a double variable when asked to")
            return session.data[name].numbers(frame.rows)
        finally:
            session.data, session.e, session.r = before

    return Prediction(f"Prediction of {program}", compute)
