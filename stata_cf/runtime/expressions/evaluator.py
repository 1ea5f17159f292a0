"""Evaluating an expression tree over rows of the dataset.

A value is a Python float (missing coded), a str, a Matrix, or a column of either kind.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stata_cf.data import storage
from stata_cf.data.groups import Groups
from stata_cf.data.matrix import Matrix
from stata_cf.data.missing import MISSING
from stata_cf.data.variable import Variable
from stata_cf.design.sources import Source
from stata_cf.design.time_series import TimeIndex, lag_weights
from stata_cf.errors import StataError, suggestion
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.expressions import operators
from stata_cf.runtime.expressions.functions import find_function
from stata_cf.runtime.expressions.functions.table import RANDOM_FUNCTIONS
from stata_cf.runtime.expressions.matrix_operators import matrix_operation, subscript_matrix
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import coefficient_value, estimation_sample, stored_result
from stata_cf.syntax import expressions as tree
from stata_cf.syntax.expressions import Node

_MATRIX_ONLY = (",", "\\", "'", "#")


def _apply(symbol: str, *values: Any) -> Any:
    if symbol == "..":
        return values
    if symbol in _MATRIX_ONLY or Matrix in (type(values[0]), type(values[-1])):
        return matrix_operation(symbol, *values)
    if len(values) == 1:
        return operators.unary(symbol, values[0])
    return operators.binary(symbol, *values)


@dataclass(slots=True)
class Evaluator:
    session: Session
    # One row number gives single values; a slice or an array of row numbers gives columns.
    rows: int | slice | Array = 0
    groups: Groups | None = None
    # In a matrix expression a name is a matrix before it is a variable.
    matrices_first: bool = False
    # Values that stand in for variables while `replace` works through the rows.
    working: dict[str, Array] = field(default_factory=dict)
    # Values that stand in for _b[] while `nlcom` differentiates.
    coefficients: dict[str, float] | None = None
    # Uniforms already drawn for the random functions still to be evaluated, first call first.
    drawn: list[Array] = field(default_factory=list)

    def evaluate(self, node: Node) -> Any:
        return _HANDLERS[type(node)](self, node)

    def matrix_view(self) -> "Evaluator":
        return replace(self, matrices_first=True)

    @property
    def row_numbers(self) -> Any:
        rows = self.rows
        return np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows

    @property
    def length(self) -> int | None:
        """How long a column is here; None when values are single."""
        rows = self.rows
        if isinstance(rows, int):
            return None
        return rows.stop - rows.start if isinstance(rows, slice) else len(rows)

    def uniforms(self) -> Array:
        """One uniform draw for each row."""
        if self.drawn:
            return self.drawn.pop(0)
        return self.session.rng.uniform(1 if self.length is None else self.length)

    def draw_ahead(self, node: Node) -> None:
        """Stata finishes one row before the next, so several random calls take turns to draw."""
        calls = [find_function(n.name) for n in tree.walk(node) if type(n) is tree.FunctionCall]
        count = sum(function.name in RANDOM_FUNCTIONS for function in calls)
        if count > 1 and self.length:
            self.drawn = list(self.session.rng.uniform(self.length * count).reshape(-1, count).T)

    def _per_row(self, values: Array) -> Any:
        if isinstance(self.rows, int):
            return float(values[self.rows]) if self.rows < len(values) else 0.0
        return values[self.rows].astype(float)

    def _read(self, variable: Variable, rows: Any) -> Any:
        """A variable's values; a row number that does not exist gives a missing value."""
        blank = "" if variable.is_string else MISSING
        column = self.working.get(variable.name)
        n_rows = len(variable.stored)
        if isinstance(rows, int | np.integer):
            if not 0 <= rows < n_rows:
                return blank
            value = (variable.stored if column is None else column)[rows]
            if variable.is_string:
                return value
            if column is not None or value < storage.first_missing(variable.storage):
                return float(value)
            return float(variable.values(slice(rows, rows + 1))[0])
        if isinstance(rows, slice) or rows.size == 0 or rows.min() >= 0:
            return variable.values(rows) if column is None else column[rows]
        values = self._read(variable, np.maximum(rows, 0))
        values[rows < 0] = blank
        return values

    def find_variable(self, name: str) -> Variable | None:
        """A variable hides a scalar of the same name, but an abbreviation does not."""
        session = self.session
        if name in session.scalars or name in session.matrices:
            return session.data.variables.get(name)
        return session.data.find(name, session.settings.varabbrev)

    def _system_variable(self, name: str) -> Any:
        groups = self.groups
        if name == "_n":
            number = self.row_numbers + 1.0
            return number - self._per_row(groups.first_row) if groups else number
        if name == "_N":
            return self._per_row(groups.size) if groups else float(self.session.data.n_rows)
        if name == "_rc":
            return float(self.session.return_code)
        return {"_pi": math.pi, "_cons": 1.0}.get(name)

    def _name(self, node: tree.Name) -> Any:
        name, session = node.name, self.session
        if name[0] == "_" and (value := self._system_variable(name)) is not None:
            return value
        if self.matrices_first and name in session.matrices:
            return session.matrices[name]
        if variable := self.find_variable(name):
            return self._read(variable, self.rows)
        if name in session.scalars:
            return session.scalars[name]
        if name in session.matrices:
            return session.matrices[name]
        known = [*session.data.variables, *session.scalars, *session.matrices]
        raise StataError(111, f"{name} not found{suggestion(name, known)}")

    def _source(self, source: Source) -> Any:
        variable = self.session.data[source.variable]
        if variable.is_string:
            raise operators.type_mismatch()
        if not source.operators:
            return self._read(variable, self.rows)
        index, total = TimeIndex.of(self.session.data), None
        for lag, weight in lag_weights(source).items():
            value = self._read(variable, index.lagged_rows(lag)[self.rows])
            value = value if weight == 1 else operators.binary("*", float(weight), value)
            total = value if total is None else operators.binary("+", total, value)
        return total

    def _operated(self, node: tree.Operated) -> Any:
        from stata_cf.syntax.varlist import parse_terms

        terms = parse_terms(self.session.data, node.text, self.session.settings.varabbrev)
        product = None
        for factor in terms[0].factors:
            value = self._source(factor.source)
            if factor.categorical:
                if not factor.levels:
                    raise StataError(198, f"{node.text}: an expression needs one level, as in 1.x")
                present = operators.binary("+", operators.binary("*", 0.0, value), 1.0)
                value = operators.binary("*", present, operators.truth(value == factor.levels[0]))
            product = value if product is None else operators.binary("*", product, value)
        return product

    def _stored(self, node: tree.Stored) -> Any:
        if (node.store, node.name) == ("e", "sample"):
            return self._per_row(estimation_sample(self.session))
        value = stored_result(self.session, node.store, node.name)
        if value is None and node.store == "c":
            raise StataError(133, f"c({node.name}) undefined")
        return ("" if node.store == "s" else MISSING) if value is None else value

    def _coefficient(self, node: tree.Coefficient) -> float:
        if self.coefficients is not None and node.statistic == "b":
            return self.coefficients[node.name]
        return coefficient_value(self.session, node.statistic, node.name)

    def _labelled(self, node: tree.Labelled) -> float:
        labels = self.session.data.value_labels.get(node.label)
        if labels is None:
            raise StataError(111, f"value label {node.label} not found")
        return next((float(v) for v, text in labels.items() if text == node.text), MISSING)

    def _subscript(self, target: Node, *indexes: Node) -> Any:
        if len(indexes) == 2:
            matrix = self.matrix_view().evaluate(target)
            if not isinstance(matrix, Matrix):
                raise StataError(111, f"matrix {getattr(target, 'name', '')} not found")
            row, column = map(self.evaluate, indexes)
            return subscript_matrix(matrix, row, column, self.matrices_first)
        variable = self.find_variable(target.name) if isinstance(target, tree.Name) else None
        if variable is None:
            self.evaluate(target)
            raise StataError(198, "invalid syntax: only a variable takes one subscript")
        index = self.evaluate(indexes[0])
        if operators.is_text(index) or isinstance(index, tuple | Matrix):
            raise operators.type_mismatch()
        first = self._per_row(self.groups.first_row) if self.groups else 0.0
        inside = (index >= 1) & (index < self._system_variable("_N") + 1)
        if isinstance(inside, bool):
            return self._read(variable, int(first + index) - 1 if inside else -1)
        return self._read(variable, np.where(inside, first + index, 0).astype(np.int64) - 1)

    def _operation(self, node: tree.Operation) -> Any:
        symbol = node.operator
        if symbol == "[":
            return self._subscript(*node.operands)
        # A sum of thousands of terms leans to the left, so that side is followed by a loop.
        chain, first = [node], node.operands[0]
        while type(first) is tree.Operation and first.operator != "[":
            chain.append(first)
            first = first.operands[0]
        value = self.evaluate(first)
        for step in reversed(chain):
            if len(step.operands) == 2:
                value = _apply(step.operator, value, self.evaluate(step.operands[1]))
            else:
                value = _apply(step.operator, value)
        return value

    def _call(self, node: tree.FunctionCall) -> Any:
        return find_function(node.name).call(self, node.operands)


_HANDLERS: dict[type, Any] = {
    tree.Constant: lambda _, node: node.value,
    tree.Name: Evaluator._name,
    tree.Operated: Evaluator._operated,
    tree.Coefficient: Evaluator._coefficient,
    tree.Stored: Evaluator._stored,
    tree.Labelled: Evaluator._labelled,
    tree.Operation: Evaluator._operation,
    tree.FunctionCall: Evaluator._call,
}
