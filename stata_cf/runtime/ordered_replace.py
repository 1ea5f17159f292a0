"""`replace` when an expression reads other rows of the variable being replaced.

Stata works down the rows, so each sees the new values above it. Here the k-th rows of all
by-groups or panels are done together, since no group can see another.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from stata_cf.data import storage
from stata_cf.data.groups import Groups
from stata_cf.data.missing import MISSING
from stata_cf.data.variable import Variable
from stata_cf.design.time_series import TimeSettings
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.evaluation import broadcast
from stata_cf.runtime.evaluator import Evaluator
from stata_cf.runtime.operators import is_text, type_mismatch
from stata_cf.runtime.session import Session
from stata_cf.syntax.expressions import FunctionCall, Name, Node, Operated, Operation, walk
from stata_cf.syntax.varlist import parse_terms

# Below this many rows at a time, single values are quicker than columns.
_WORTH_VECTORISING = 8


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


def _waves(span: slice, groups: Groups | None) -> Iterator[int | Array]:
    if not groups or len(groups) < _WORTH_VECTORISING:
        yield from range(span.start, span.stop)
        return
    rows = np.arange(span.start, span.stop)
    position = rows - groups.first_row[span]
    order = np.argsort(position, kind="stable")
    yield from np.split(rows[order], np.flatnonzero(np.diff(position[order])) + 1)


def _independent_runs(session: Session, references: list[Node]) -> Groups | None:
    panel, data = TimeSettings.of(session.data).panel, session.data
    by_lags_alone = all(isinstance(node, Operated) for node in references)
    return Groups.of(data, [panel]) if by_lags_alone and data.sorted_by[:1] == (panel,) else None


def _as_stored(value: Any, variable: Variable) -> Any:
    """Rounded as the column will round it, because the next row reads it back."""
    if variable.storage != "float":
        return value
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
    nodes = [expression] if condition is None else [expression, condition]
    if any(isinstance(n, FunctionCall) and n.name == "sum" for top in nodes for n in walk(top)):
        raise StataError(
            198, f"sum() cannot be combined with other rows of {variable.name}; generate it first"
        )
    values = variable.values().copy()
    evaluator = Evaluator(session, groups=groups, working={variable.name: values})
    runs = groups or _independent_runs(session, _back_references(session, variable.name, nodes))
    for rows in _waves(span, runs):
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
