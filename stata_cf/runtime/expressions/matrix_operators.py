"""Stata's operators and subscripts on matrices."""

from dataclasses import replace
from typing import Any

import numpy as np

from stata_cf import limits
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.data.missing import MISSING, coded, is_missing
from stata_cf.design.names import find_stripe
from stata_cf.errors import StataError
from stata_cf.runtime.expressions.operators import type_mismatch


def conformability_error() -> StataError:
    return StataError(503, "conformability error")


def check_matrix_size(n_rows: float, n_columns: float) -> None:
    if max(n_rows, n_columns) > limits.MAX_MATRIX_SIZE:
        raise StataError(915, f"a matrix may have {limits.MAX_MATRIX_SIZE:,} rows and columns")
    limits.require_memory(24 * n_rows * n_columns, "the matrix")


def as_matrix(value: Any) -> Matrix:
    if isinstance(value, Matrix):
        return value
    if not isinstance(value, float):
        raise type_mismatch()
    return Matrix.of(np.nan if is_missing(value) else value)


def _renumbered(stripes: tuple[Stripe, ...], offset: int, letter: str) -> tuple[Stripe, ...]:
    """Default names go on counting across a join; chosen names stay."""
    default = all(s == Stripe("", f"{letter}{i}") for i, s in enumerate(stripes, 1))
    if not default:
        return stripes
    return tuple(Stripe("", f"{letter}{offset + i}") for i in range(1, len(stripes) + 1))


def _join(left: Matrix, right: Matrix, letter: str) -> Matrix:
    # nullmat() of a matrix that does not exist has no cells, and joins anything.
    if not left.values.size or not right.values.size:
        return left if left.values.size else right
    if len(left.rows) != len(right.rows):
        raise conformability_error()
    check_matrix_size(0, len(left.columns) + len(right.columns))
    columns = left.columns + _renumbered(right.columns, len(left.columns), letter)
    return Matrix(np.hstack([left.values, right.values]), left.rows, columns)


def _kronecker(left: Matrix, right: Matrix) -> Matrix:
    check_matrix_size(*np.multiply(left.values.shape, right.values.shape))
    rows = tuple(Stripe(a.name, b.name) for a in left.rows for b in right.rows)
    columns = tuple(Stripe(a.name, b.name) for a in left.columns for b in right.columns)
    return Matrix(np.kron(left.values, right.values), rows, columns)


def matrix_operation(symbol: str, *operands: Any) -> Matrix:
    matrices = [as_matrix(operand) for operand in operands]
    left, right = matrices[0], matrices[-1]
    if symbol == "'":
        return left.transposed()
    if len(operands) == 1 and symbol in "+-":
        return replace(left, values=left.values if symbol == "+" else -left.values)
    if symbol == ",":
        return _join(left, right, "c")
    if symbol == "\\":
        return _join(left.transposed(), right.transposed(), "r").transposed()
    if symbol == "#":
        return _kronecker(left, right)
    if symbol in ("+", "-"):
        if left.values.shape != right.values.shape:
            raise conformability_error()
        named = right if isinstance(operands[1], Matrix) else left
        return replace(named, values=left.values + (1 if symbol == "+" else -1) * right.values)
    if symbol == "/" and right.values.size == 1:
        return replace(left, values=left.values / (right.values.item() or np.nan))
    if symbol != "*":
        raise conformability_error() if symbol == "/" else type_mismatch()
    if all(isinstance(o, Matrix) for o in operands) and len(left.columns) == len(right.rows):
        return Matrix(left.values @ right.values, left.rows, right.columns)
    if 1 not in (left.values.size, right.values.size):
        raise conformability_error()
    named = left if right.values.size == 1 and isinstance(operands[0], Matrix) else right
    return replace(named, values=left.values * right.values)


def _positions(stripes: tuple[Stripe, ...], index: Any) -> list[int]:
    """The positions that a number, a name or an `equation:` selects."""
    if isinstance(index, str):
        if index.endswith(":"):
            return [i for i, stripe in enumerate(stripes) if stripe.equation == index[:-1]]
        position = find_stripe(stripes, index, abbreviations=False)
        return [] if position is None else [position]
    if not isinstance(index, float):
        raise type_mismatch()
    return [int(index) - 1] if 1 <= index < len(stripes) + 1 else []


def _selection(stripes: tuple[Stripe, ...], index: Any) -> list[int]:
    if isinstance(index, float) and index == MISSING:
        return list(range(len(stripes)))
    ends = [_positions(stripes, end) for end in (index if isinstance(index, tuple) else [index])]
    if not all(ends):
        raise conformability_error()
    if not isinstance(index, tuple):
        return ends[0]
    span = list(range(ends[0][0], ends[1][-1] + 1 if len(ends) > 1 else len(stripes)))
    if not span:
        raise conformability_error()
    return span


def subscript_matrix(matrix: Matrix, row: Any, column: Any, keep_names: bool) -> Any:
    """An element, a column of elements, or a submatrix. A range is a tuple of its ends."""
    if isinstance(row, np.ndarray) or isinstance(column, np.ndarray):
        element = np.vectorize(subscript_matrix, otypes=[float], excluded=[0, 3])
        return element(matrix, row, column, False)
    if any(isinstance(i, tuple) or (keep_names and isinstance(i, str)) for i in (row, column)):
        rows, columns = _selection(matrix.rows, row), _selection(matrix.columns, column)
        return Matrix(
            matrix.values[np.ix_(rows, columns)],
            tuple(matrix.rows[i] for i in rows),
            tuple(matrix.columns[j] for j in columns),
        )
    rows, columns = _positions(matrix.rows, row), _positions(matrix.columns, column)
    return coded(matrix.values[rows[0], columns[0]]) if rows and columns else MISSING
