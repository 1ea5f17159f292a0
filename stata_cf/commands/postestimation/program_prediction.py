"""Predictions from the program that e(predict) names, as `margins` needs them."""

from dataclasses import replace

import numpy as np

from stata_cf.commands.results.current import estimate_of, is_posted
from stata_cf.data.dataset import Dataset
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable
from stata_cf.design.frame import Frame
from stata_cf.design.names import name_parts
from stata_cf.design.sources import Source
from stata_cf.design.specification import Column, Part
from stata_cf.errors import StataError
from stata_cf.estimators.prediction import Prediction
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.interpreter.execution import dispatch
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import stored_matrix
from stata_cf.syntax.clauses import parse_options
from stata_cf.syntax.words import choose


def _variable(name: str, frame: Frame, values: Array, elsewhere: Array) -> Variable:
    column = elsewhere.copy()
    column[frame.rows] = values
    return Variable.of(name, from_nan(column), "double")


def _as_in(frame: Frame, lagged: set[str]) -> Dataset:
    """The data with the values that `margins` has set."""
    if any(s.operators or s.variable in lagged for s in (*frame.fixed, *frame.shares)):
        raise StataError(322, "a program's own predictions cannot set a lag or a lagged variable")
    data = frame.data
    for source in frame.fixed:
        observed = data[source.variable].numbers()
        data = data.update(_variable(source.variable, frame, frame.values(source), observed))
    return data


def _with_shares(session: Session, frame: Frame, b: Matrix) -> Matrix:
    """No value of a factor stands for its means, so b names variables that hold the shares.

    The factor is dropped, which stops a program that would read it rather than the names in b.
    """
    stand_ins: dict[Part, Part] = {}

    def replaced(part: Part) -> Part:
        if part.source not in frame.shares:
            return part
        if part not in stand_ins:
            name, values = session.unique_name(), Column((part,)).values(frame)
            blank = np.full(session.data.n_rows, np.nan)
            session.data = session.data.add(_variable(name, frame, values, blank))
            stand_ins[part] = Part(Source(name))
        return stand_ins[part]

    def renamed(stripe: Stripe) -> Stripe:
        parts = [Part(part.source, part.level) for part in name_parts(stripe.name)]
        if not any(part.source in frame.shares for part in parts):
            return stripe
        return Stripe(stripe.equation, Column(tuple(map(replaced, parts))).name)

    b = replace(b, columns=tuple(map(renamed, b.columns)))
    session.data = session.data.drop([source.variable for source in frame.shares])
    session.settings.varabbrev = False
    return b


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
    posted = is_posted(results)

    def compute(frame: Frame, b: Array) -> Array:
        if frame.shares and not posted:
            raise StataError(322, "a program's own predictions cannot set a factor to its means")
        before = session.data, session.e, session.r, session.settings.varabbrev
        vector = replace(stripes, values=b[None, : len(estimate.b)])
        try:
            session.data = _as_in(frame, lagged)
            vector = _with_shares(session, frame, vector) if frame.shares else vector
            own = None if posted else replace(estimate, all_b=b)
            session.e = replace(results, stored={**results.stored, "b": vector}, estimate=own)
            with session.out.hushed():
                dispatch(session, f"{program} double {name}, {options}")
            if name not in session.data or session.data[name].storage != "double":
                raise StataError(322, f"{program} must create a double variable when asked to")
            return session.data[name].numbers(frame.rows)
        finally:
            session.data, session.e, session.r, session.settings.varabbrev = before

    return Prediction(f"Prediction of {program}", compute)
