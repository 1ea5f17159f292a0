"""Reading and posting stored results: e(), r(), s(), c(), _b[] and _se[]."""

from dataclasses import replace

import numpy as np

from stata_cf.data.matrix import Matrix
from stata_cf.data.missing import coded
from stata_cf.design.names import locate
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.session import EstimationResults, Result, Returned, Session
from stata_cf.runtime.system_values import system_value


def stored_result(session: Session, store: str, name: str) -> Result | None:
    if store == "c":
        value: Result | None = system_value(session, name)
    elif store == "e":
        value = session.e.stored.get(name)
    else:
        stores = {"r": session.r, "s": session.s}
        value = stores.get(store, session.scope.returned).get(name)
    return value if value is None or isinstance(value, str | Matrix) else coded(value)


def hidden_names(session: Session, store: str) -> frozenset[str]:
    if store == "e":
        return session.e.hidden
    return session.r.hidden if store == "r" and isinstance(session.r, Returned) else frozenset()


def listed_results(session: Session, store: str, every: bool = False) -> dict[str, Result]:
    """e(), r() or s() without what a program has hidden, unless `every` result is wanted."""
    results = {"e": session.e.stored, "r": session.r, "s": session.s}[store]
    hidden = () if every else hidden_names(session, store)
    return {name: value for name, value in results.items() if name not in hidden}


def estimation_positions(session: Session) -> Array:
    """Each row's place in the estimation sample, from 1, however the data were sorted since."""
    mark = session.data.marks.get(session.e.sample_key or "")
    return np.zeros(session.data.n_rows, dtype=np.int32) if mark is None else mark


def estimation_sample(session: Session) -> Array:
    """e(sample): nowhere true once the data that it marked are gone."""
    return estimation_positions(session) != 0


def post_estimates(session: Session, results: EstimationResults, sample: Array | None) -> None:
    """Make these the current estimation results, and forget marks that nothing refers to."""
    stores = session.stored_estimates, session.held_estimates
    wanted = {kept.sample_key for store in stores for kept in store.values()}
    marks = {key: mark for key, mark in session.data.marks.items() if key in wanted}
    session.n_samples += 1
    key = None if sample is None else f"sample {session.n_samples}"
    if key and sample is not None:
        # In place: on millions of rows, each fresh array costs more than the arithmetic.
        positions = sample.astype(np.int32)
        marks[key] = np.multiply(np.cumsum(positions, out=positions), sample, out=positions)
    session.data = replace(session.data, marks=marks)
    session.e = replace(results, sample_key=key)
    session.fitted_panel = str(results.stored.get("ivar", session.fitted_panel))


def stored_matrix(session: Session, name: str) -> Matrix:
    """A matrix of e() that postestimation cannot do without."""
    matrix = session.e.stored.get(name)
    if not isinstance(matrix, Matrix):
        if "b" in session.e.stored:
            raise StataError(321, f"the last estimates have no e({name})")
        raise StataError(301, "last estimates not found")
    return matrix


def coefficient_value(session: Session, statistic: str, name: str) -> float:
    if "b" not in session.e.stored:
        raise StataError(111, "no variables defined: there are no estimation results")
    coefficients = stored_matrix(session, "b")
    position = locate(coefficients.columns, name)
    if statistic == "b":
        return coded(coefficients.values[0, position])
    return coded(np.sqrt(stored_matrix(session, "V").values[position, position]))
