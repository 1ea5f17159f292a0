"""`replace` when an expression reads other rows of the variable being replaced.

Stata works down the rows, so each sees the new values above it. Here the k-th rows of all
by-groups or panels are done together, since no group can see another, and a plain copy
such as x[_n-1] needs no loop at all.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from stata_cf.data import storage
from stata_cf.data.groups import Groups
from stata_cf.data.missing import MISSING
from stata_cf.data.variable import Variable
from stata_cf.design.time_series import TimeIndex, TimeSettings
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.expressions.evaluation import broadcast, numeric_column
from stata_cf.runtime.expressions.evaluator import Evaluator
from stata_cf.runtime.expressions.operators import is_text, type_mismatch
from stata_cf.runtime.session import Session
from stata_cf.syntax.expressions import FunctionCall, Name, Node, Operated, Operation, walk
from stata_cf.syntax.varlist import parse_terms

# Below this many rows at a time, single values are quicker than columns.
_WORTH_VECTORISING = 8
# These follow Stata's stream of draws, which goes to the rows in order.
_UNIFORM_DRAWS = ("runiform", "uniform", "runiformint")


def _back_references(session: Session, name: str, nodes: list[Node]) -> list[Node]:
    found: list[Node] = []
    for node in (below for top in nodes for below in walk(top)):
        if isinstance(node, Operated):
            factors = parse_terms(session.data, node.text)[0].factors
            if any(f.source.variable == name and f.source.operators for f in factors):
                found.append(node)
        elif isinstance(node, Operation) and node.operator == "[" and len(node.operands) == 2:
            target = node.operands[0]
            variable = isinstance(target, Name) and Evaluator(session).find_variable(target.name)
            if variable and variable.name == name:
                found.append(node)
    return found


def reads_other_rows(session: Session, name: str, nodes: list[Node]) -> bool:
    return bool(_back_references(session, name, nodes))


def _calls(nodes: list[Node], names: tuple[str, ...]) -> bool:
    return any(isinstance(n, FunctionCall) and n.name in names for top in nodes for n in walk(top))


def _waves(rows: Array, runs: Groups | None) -> Iterator[int | Array]:
    if not runs or len(runs) < _WORTH_VECTORISING:
        yield from rows.tolist()
        return
    position = rows - runs.first_row[rows]
    order = np.argsort(position, kind="stable")
    yield from np.split(rows[order], np.flatnonzero(np.diff(position[order])) + 1)


def _independent_runs(
    session: Session, references: list[Node], groups: Groups | None
) -> Groups | None:
    """Subscripts stay within a by-group and lags within a panel, which need not be the same."""
    panel, data = TimeSettings.of(session.data).panel, session.data
    lags = [isinstance(node, Operated) for node in references]
    if not any(lags) or (groups and groups.names == (panel,)):
        return groups
    return Groups.of(data, [panel]) if all(lags) and data.sorted_by[:1] == (panel,) else None


def _copied_rows(
    session: Session, name: str, expression: Node, rows: Array, groups: Groups | None
) -> Array | None:
    """If the expression only copies another row of the variable, that row (or -1) for each."""
    if _back_references(session, name, [expression]) != [expression]:
        return None
    if isinstance(expression, Operated):
        source = parse_terms(session.data, expression.text)[0].plain_source
        if source is None or source.differences or session.data[name].is_string:
            return None
        return TimeIndex.of(session.data).lagged_rows(source.lag)[rows]
    assert isinstance(expression, Operation)
    index = numeric_column(session, expression.operands[1], rows, groups)
    first, size = (
        (groups.first_row[rows], groups.size[rows]) if groups else (0, session.data.n_rows)
    )
    return np.where((index >= 1) & (index < size + 1), first + index, 0).astype(np.intp) - 1


def _follow_copies(variable: Variable, rows: Array, sources: Array) -> Array:
    """A copy of an earlier row gets that row's new value, and of any other its old one."""
    every = np.arange(len(variable.stored))
    origin = every.copy()
    origin[rows] = sources
    link = np.where((origin >= 0) & (origin < every), origin, every)
    # Each pass doubles the length of the chain that has been followed.
    while ((further := link[link]) != link).any():
        link = further
    return variable.take(origin[link]).values()


def _as_stored(value: Any, variable: Variable) -> Any:
    """Rounded as the column will round it, because the next row reads it back."""
    if variable.storage != "float":
        return value
    if isinstance(value, float):
        return np.float32(value) if abs(value) < storage.FLOAT_MISSING else value
    return np.where(np.abs(value) < storage.FLOAT_MISSING, np.float32(value), value)


def replace_in_order(
    session: Session,
    variable: Variable,
    expression: Node,
    condition: Node | None,
    span: slice,
    groups: Groups | None,
) -> Array:
    """The variable's new values, for every row."""
    name, nodes = variable.name, [expression] if condition is None else [expression, condition]
    if _calls(nodes, ("sum",)):
        raise StataError(
            198, f"sum() cannot be combined with other rows of {name}; generate it first"
        )
    draws, candidates = _calls(nodes, _UNIFORM_DRAWS), np.arange(span.start, span.stop)
    if condition is not None and not draws and not reads_other_rows(session, name, [condition]):
        candidates = candidates[numeric_column(session, condition, span, groups) != 0]
        condition = None
    if condition is None:
        sources = _copied_rows(session, name, expression, candidates, groups)
        if sources is not None:
            return _follow_copies(variable, candidates, sources)
    values = variable.values().copy()
    evaluator = Evaluator(session, groups=groups, working={name: values})
    references = _back_references(session, name, nodes)
    for rows in _waves(
        candidates, None if draws else _independent_runs(session, references, groups)
    ):
        evaluator.rows = rows
        if condition is not None:
            chosen = evaluator.evaluate(condition)
            if is_text(chosen):
                raise type_mismatch()
            if not isinstance(rows, int):
                evaluator.rows = rows[broadcast(chosen, len(rows)) != 0]
            elif not chosen:
                continue
        value = evaluator.evaluate(expression)
        if is_text(value) != variable.is_string:
            raise type_mismatch()
        if variable.storage in ("byte", "int") and np.any((value % 1 != 0) & (value < MISSING)):
            variable = replace(variable, storage="float")
        values[evaluator.rows] = _as_stored(value, variable)
    return values
