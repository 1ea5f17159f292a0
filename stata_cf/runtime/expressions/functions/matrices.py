"""Functions that take or return matrices."""

from dataclasses import replace
from typing import Any

import numpy as np

from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.data.missing import MISSING
from stata_cf.design.names import find_stripe
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.sweep import sweep, symmetric_inverse
from stata_cf.render.matrix_list import is_symmetric
from stata_cf.runtime.expressions.context import Context
from stata_cf.runtime.expressions.functions.table import function
from stata_cf.runtime.expressions.matrix_operators import (
    as_matrix,
    check_matrix_size,
    conformability_error,
    subscript_matrix,
)
from stata_cf.syntax.expressions import Name, Node

# Looser than the test behind `matrix list`: a sandwich of products is still symmetric.
_SYMMETRY_TOLERANCE = 1e-8


def _square(matrix: Matrix) -> Array:
    if len(matrix.rows) != len(matrix.columns) or not matrix.rows:
        raise conformability_error()
    return matrix.values


def _complete(matrix: Matrix) -> Array:
    if np.isnan(_square(matrix)).any():
        raise StataError(504, "matrix has missing values")
    return matrix.values


def symmetric_values(matrix: Matrix) -> Array:
    if not is_symmetric(matrix.values, _SYMMETRY_TOLERANCE):
        raise StataError(505, "matrix not symmetric")
    return (_complete(matrix) + matrix.values.T) / 2


def _single(value: Any) -> float:
    if isinstance(value, np.ndarray):
        raise StataError(509, "matrix operators that return matrices not allowed in this context")
    return value


def _shape(*sizes: Any) -> tuple[int, int]:
    n_rows, n_columns = map(_single, sizes)
    if not (1 <= n_rows < MISSING and 1 <= n_columns < MISSING):
        raise StataError(198, "a matrix needs at least one row and one column")
    check_matrix_size(n_rows, n_columns)
    return int(n_rows), int(n_columns)


@function("I", "n")
def _identity(size: Any) -> Matrix:
    return Matrix.of(np.eye(*_shape(size, size)))


@function("J", "nnn")
def _constant(n_rows: Any, n_columns: Any, value: Any) -> Matrix:
    return Matrix.of(np.full(_shape(n_rows, n_columns), as_matrix(_single(value)).values.item()))


@function("matuniform", "nn", contextual=True)
def _uniform(evaluator: Context, *sizes: Any) -> Matrix:
    shape = _shape(*sizes)
    return Matrix.of(evaluator.session.rng.uniform(shape[0] * shape[1]).reshape(shape))


@function("inv", "m")
def _inverse(matrix: Matrix) -> Matrix:
    values = _complete(matrix)
    # Equilibrated, so that variables in very different units do not pass for singularity.
    by_row = np.abs(values).max(axis=1, keepdims=True)
    by_column = np.abs(values / by_row).max(axis=0, keepdims=True)
    scaled = values / by_row / by_column
    if not np.isfinite(scaled).all() or np.linalg.matrix_rank(scaled) < len(scaled):
        raise StataError(504, "matrix has missing values: inv() of a singular matrix; see invsym()")
    return Matrix(np.linalg.inv(scaled) / by_column.T / by_row.T, matrix.columns, matrix.rows)


@function("invsym syminv", "m")
def _symmetric_inverse(matrix: Matrix) -> Matrix:
    return Matrix(symmetric_inverse(symmetric_values(matrix)), matrix.columns, matrix.rows)


@function("sweep", "mn")
def _sweep(matrix: Matrix, position: Any) -> Matrix:
    if not 1 <= _single(position) <= len(_complete(matrix)):
        raise conformability_error()
    k = int(position) - 1
    if matrix.values[k, k] == 0:
        raise StataError(508, "matrix has zero values on its diagonal")
    rows, columns = list(matrix.rows), list(matrix.columns)
    rows[k], columns[k] = columns[k], rows[k]
    return Matrix.of(sweep(matrix.values, k), rows, columns)


@function("cholesky", "m")
def _cholesky(matrix: Matrix) -> Matrix:
    try:
        return replace(matrix, values=np.linalg.cholesky(symmetric_values(matrix)))
    except np.linalg.LinAlgError:
        raise StataError(506, "matrix not positive definite") from None


@function("corr", "m")
def _correlation(matrix: Matrix) -> Matrix:
    variances = np.diag(symmetric_values(matrix))
    if (variances <= 0).any():
        raise StataError(508, "matrix has zero or negative values on its diagonal")
    return replace(matrix, values=matrix.values / np.sqrt(np.outer(variances, variances)))


@function("diag", "m")
def _diagonal_matrix(vector: Matrix) -> Matrix:
    if 1 not in vector.values.shape:
        raise conformability_error()
    names = vector.columns if len(vector.rows) == 1 else vector.rows
    return Matrix(np.diag(vector.values.ravel()), names, names)


@function("vecdiag", "m")
def _diagonal(matrix: Matrix) -> Matrix:
    return Matrix.of(np.diag(_square(matrix)), None, matrix.columns)


@function("vec", "m")
def _stacked(matrix: Matrix) -> Matrix:
    check_matrix_size(matrix.values.size, 1)
    rows = [Stripe(column.name, row.name) for column in matrix.columns for row in matrix.rows]
    return Matrix.of(matrix.values.T.reshape(-1, 1), rows)


def _same_shape(left: Matrix, right: Matrix) -> tuple[Array, Array]:
    if left.values.shape != right.values.shape or not left.rows:
        raise conformability_error()
    return left.values, right.values


@function("hadamard", "mm")
def _hadamard(left: Matrix, right: Matrix) -> Matrix:
    return replace(left, values=np.multiply(*_same_shape(left, right)))


@function("mreldif", "mm")
def _largest_relative_difference(left: Matrix, right: Matrix) -> float:
    x, y = _same_shape(left, right)
    return np.where(np.isnan(x) & np.isnan(y), 0.0, np.abs(x - y) / (np.abs(y) + 1)).max()


@function("nullmat", "x", contextual=True)
def _matrix_or_nothing(evaluator: Context, operand: Node) -> Matrix:
    if not isinstance(operand, Name):
        raise StataError(198, "invalid syntax: nullmat() takes a matrix's name")
    return evaluator.session.matrices.get(operand.name) or Matrix(np.empty((0, 0)), (), ())


@function("matrix", "x", contextual=True)
def _as_matrix_expression(evaluator: Context, operand: Node) -> Any:
    value = evaluator.matrix_view().evaluate(operand)
    return value.values.item() if isinstance(value, Matrix) and value.values.size == 1 else value


def _number(stripes: tuple[Stripe, ...], name: Any) -> Any:
    def find(text: str) -> float:
        if text.endswith(":"):
            position = next((i for i, s in enumerate(stripes) if s.equation == text[:-1]), None)
        else:
            position = find_stripe(stripes, text, abbreviations=False)
            position = next((i for i, s in enumerate(stripes) if str(s) == text), position)
        return MISSING if position is None else position + 1.0

    return np.asarray(np.frompyfunc(find, 1, 1)(name), dtype=float)


function("rownumb", "ms")(lambda matrix, name: _number(matrix.rows, name))
function("colnumb", "ms")(lambda matrix, name: _number(matrix.columns, name))
function("rowsof", "m")(lambda matrix: len(matrix.rows))
function("colsof", "m")(lambda matrix: len(matrix.columns))
function("el", "mnn")(lambda matrix, row, column: subscript_matrix(matrix, row, column, False))
function("det", "m")(lambda matrix: np.linalg.det(_complete(matrix)))
function("trace", "m")(lambda matrix: np.trace(_square(matrix)))
function("diag0cnt", "m")(lambda matrix: np.count_nonzero(np.diag(_square(matrix)) == 0))
function("issymmetric issym", "m")(lambda matrix: is_symmetric(matrix.values))
function("matmissing", "m")(lambda matrix: np.isnan(matrix.values).any())
