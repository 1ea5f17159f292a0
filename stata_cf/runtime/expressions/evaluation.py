"""What commands ask of an expression: one value, a column or a matrix."""

from typing import Any

import numpy as np

from stata_cf.data.groups import Groups
from stata_cf.data.matrix import Matrix
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.expressions.evaluator import Evaluator
from stata_cf.runtime.expressions.matrix_operators import as_matrix
from stata_cf.runtime.expressions.operators import is_text, type_mismatch
from stata_cf.runtime.session import Session
from stata_cf.syntax.expressions import Node, parse_expression, parse_matrix_expression


def _tree(expression: str | Node) -> Node:
    return parse_expression(expression) if isinstance(expression, str) else expression


def _not_matrix(value: Any) -> Any:
    if isinstance(value, Matrix):
        raise StataError(509, "matrix operators that return matrices not allowed in this context")
    return value


def scalar(session: Session, expression: str | Node) -> float | str:
    """One value; a variable stands for its first observation."""
    return _not_matrix(Evaluator(session).evaluate(_tree(expression)))


def number(session: Session, expression: str | Node) -> float:
    value = scalar(session, expression)
    if isinstance(value, str):
        raise type_mismatch()
    return value


def broadcast(value: Any, length: int) -> Array:
    if isinstance(_not_matrix(value), np.ndarray):
        return value
    return np.full(length, value, dtype=object if is_text(value) else float)


def column(
    session: Session,
    expression: str | Node,
    rows: Array | slice | None = None,
    groups: Groups | None = None,
) -> Array:
    """Coded doubles or text, one for each selected row. The result must not be written to."""
    if isinstance(rows, np.ndarray) and rows.dtype == bool:
        rows = None if rows.all() else np.flatnonzero(rows)
    evaluator = Evaluator(session, slice(0, session.data.n_rows) if rows is None else rows, groups)
    node = _tree(expression)
    evaluator.draw_ahead(node)
    return broadcast(evaluator.evaluate(node), evaluator.length or 0)


def numeric_column(
    session: Session,
    expression: str | Node,
    rows: Array | slice | None = None,
    groups: Groups | None = None,
) -> Array:
    values = column(session, expression, rows, groups)
    if is_text(values):
        raise type_mismatch()
    return values


def matrix_or_value(session: Session, text: str) -> Matrix | float | str:
    return Evaluator(session, matrices_first=True).evaluate(parse_matrix_expression(text))


def matrix(session: Session, text: str) -> Matrix:
    return as_matrix(matrix_or_value(session, text))
