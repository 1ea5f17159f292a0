"""Functions that build, measure, rearrange and edit matrices."""

from typing import Any

import numpy as np

from stata_cf.data.missing import MISSING
from stata_cf.mata.errors import MataError
from stata_cf.mata.library.table import builtin, generic, in_place
from stata_cf.mata.references import pointer_to
from stata_cf.mata.values import (
    Cell,
    element_type,
    is_text,
    organisation,
    require_room,
    single,
    square,
    vector,
)
from stata_cf.numerics.arrays import Array

builtin("rows", "p")(len)
builtin("cols", "p")(lambda x: x.shape[1])
builtin("length", "p")(lambda x: x.size)
builtin("eltype", "p")(element_type)
builtin("orgtype", "p")(organisation)
builtin("isreal", "p")(lambda x: element_type(x) == "real")
builtin("isstring", "p")(is_text)
builtin("isview", "c")(lambda cell: cell.view is not None)
builtin("issymmetric", "p")(lambda x: not is_text(x) and np.array_equal(x, x.T))
builtin("transposeonly", "a")(np.transpose)
builtin("vec", "a")(lambda x: x.T.reshape(x.size, 1))
builtin("vech", "a")(lambda x: square(x).T[np.triu_indices(len(x))][:, None])
builtin("diagonal", "r")(lambda x: x.diagonal()[:, None])
builtin("diag0cnt", "r")(lambda x: (square(x).diagonal() == 0).sum())
builtin("makesymmetric", "r")(lambda x: np.where(np.tri(len(square(x)), dtype=bool), x, x.T))
builtin("revorder", "a")(lambda x: vector(x)[::-1, ::-1])
builtin("editmissing", "rn")(lambda x, new: np.where(x >= MISSING, new, x))
builtin("pi", "")(lambda: np.pi)
builtin("epsilon", "x")(lambda x: np.abs(x) * np.finfo(float).eps)
builtin("maxdouble", "")(lambda: np.nextafter(MISSING, 0))
builtin("mindouble", "")(lambda: -np.nextafter(MISSING, 0))
builtin("smallestdouble", "")(lambda: np.finfo(float).tiny)


@builtin("missingof", "p")
def _missing_of(x: Array) -> Array | float | str:
    if element_type(x) == "struct":
        raise MataError(3250)
    return pointer_to(None) if element_type(x) == "pointer" else "" if is_text(x) else MISSING


@builtin("J", "kka")
def _tiled(rows: int, columns: int, block: Array) -> Array:
    require_room(rows, columns)
    require_room(rows * len(block), columns * block.shape[1])
    return np.tile(block, (rows, columns))


@builtin("I", "k|k")
def _identity(rows: int, columns: int | None = None) -> Array:
    require_room(rows, rows if columns is None else columns)
    return np.eye(rows, columns)


@builtin("e", "kk")
def _unit_vector(position: int, length: int) -> Array:
    if not 1 <= position <= length:
        raise MataError(3300)
    require_room(1, length)
    return np.eye(1, length, position - 1)


@builtin("range", "nnn")
def _stepped(first: float, last: float, step: float) -> Array:
    if max(first, last, step) >= MISSING or step == 0:
        raise MataError(3300)
    steps = abs((last - first) / step)
    require_room(steps + 1, 1)
    # 0.3/0.1 falls just short of 3, and the end point must not be lost to that.
    length = int(steps * (1 + 4 * np.finfo(float).eps)) + 1
    return (first + np.arange(length) * np.copysign(step, last - first))[:, None]


@builtin("rangen", "nnk")
def _spaced(first: float, last: float, length: int) -> Array:
    if max(first, last) >= MISSING:
        raise MataError(3351)
    require_room(length, 1)
    return np.linspace(first, last, length)[:, None]


@builtin("diag", "r")
def _diagonal_matrix(x: Array) -> Array:
    entries = x.ravel() if 1 in x.shape else square(x).diagonal()
    require_room(len(entries), len(entries))
    return np.diag(entries)


@builtin("_diag", "cr")
def _set_diagonal(cell: Cell, entries: Array) -> None:
    if is_text(cell.peek()):
        raise MataError(3253)
    if vector(entries).size not in (1, min(cell.peek().shape)):
        raise MataError(3200)
    positions = np.arange(min(cell.peek().shape))
    cell.writable()[positions, positions] = entries.ravel()


@builtin("blockdiag", "rr")
def _block_diagonal(upper: Array, lower: Array) -> Array:
    rows, columns = upper.shape
    shape = rows + lower.shape[0], columns + lower.shape[1]
    require_room(*shape)
    result = np.zeros(shape)
    result[:rows, :columns], result[rows:, columns:] = upper, lower
    return result


@builtin("lowertriangle", "r|n")
def _lower_triangle(x: Array, diagonal: float = MISSING) -> Array:
    result = np.tril(x[:, : min(x.shape)])
    if diagonal < MISSING:
        np.fill_diagonal(result, diagonal)
    return result


builtin("uppertriangle", "r|n")(lambda x, *diagonal: _lower_triangle(x.T, *diagonal).T)


@builtin("invvech", "a")
def _from_half(half: Array) -> Array:
    size = int(np.sqrt(2 * vector(half).size))
    if size * (size + 1) != 2 * half.size:
        raise MataError(3200)
    result, upper = np.empty((size, size), dtype=half.dtype), np.triu_indices(size)
    result[upper] = result.T[upper] = half.ravel()
    return result


def _other_extent(x: Array, extent: int) -> int:
    if x.size % extent if extent else x.size:
        raise MataError(3200)
    require_room(extent, 1)
    return x.size // max(extent, 1)


builtin("rowshape", "ak")(lambda x, rows: x.reshape(rows, _other_extent(x, rows)))
builtin("colshape", "ak")(lambda x, columns: x.reshape(_other_extent(x, columns), columns))


@builtin("select", "ar")
def _select(x: Array, wanted: Array) -> Array:
    if vector(wanted).shape == (len(x), 1):
        return x[wanted[:, 0] != 0]
    if wanted.shape == (1, x.shape[1]):
        return x[:, wanted[0] != 0]
    raise MataError(3200)


@builtin("selectindex", "r")
def _nonzero_positions(wanted: Array) -> Array:
    positions = np.flatnonzero(vector(wanted)) + 1
    return positions[None, :] if len(wanted) == 1 else positions[:, None]


def _row_order(x: Array, keys: Array) -> Array:
    """A negative key sorts that column in descending order. Ties keep their order."""
    if not keys.size or ((np.abs(keys) < 1) | (np.abs(keys) >= x.shape[1] + 1)).any():
        raise MataError(3300)
    ranks = [
        np.unique(x[:, int(abs(key)) - 1], return_inverse=True)[1] * np.sign(key)
        for key in vector(keys).flat
    ]
    return np.lexsort(ranks[::-1])


builtin("order", "ar")(lambda x, keys: _row_order(x, keys)[:, None] + 1)
builtin("sort", "ar")(lambda x, keys: x[_row_order(x, keys)])


@builtin("invorder", "r")
def _inverse_permutation(permutation: Array) -> Array:
    order = np.argsort(vector(permutation), axis=None)
    if not np.array_equal(permutation.ravel()[order], np.arange(1, len(order) + 1)):
        raise MataError(3300, "invalid permutation vector")
    return order.reshape(permutation.shape) + 1


@builtin("uniqrows", "a")
def _distinct_rows(x: Array) -> Array:
    if not x.size:
        return x[:0]
    ordered = x[_row_order(x, np.arange(1, x.shape[1] + 1)[None, :])]
    return ordered[np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))]


@builtin("editvalue", "aaa")
def _edit_value(x: Array, old: Array, new: Array) -> Array:
    if not is_text(x) == is_text(old) == is_text(new):
        raise MataError(3250)
    result = x.copy()
    result[x == single(old)] = single(new)
    return result


@builtin("swap", "cc")
def _swap(first: Cell, second: Cell) -> None:
    held: Any = first.get(), first.view
    first.set(second.get(), second.view)
    second.set(*held)


@builtin("panelsetup", "ak")
def _panel_bounds(x: Array, column: int) -> Array:
    if not 1 <= column <= x.shape[1]:
        raise MataError(3300)
    if not len(x):
        return np.empty((0, 2))
    changes = np.flatnonzero(x[1:, column - 1] != x[:-1, column - 1]) + 1
    return np.column_stack([np.append(0, changes) + 1, np.append(changes, len(x))])


@builtin("panelsubmatrix", "akr")
def _panel_rows(x: Array, panel: int, bounds: Array) -> Array:
    if bounds.shape[1] < 2 or not 1 <= panel <= len(bounds):
        raise MataError(3301)
    first, last = bounds[panel - 1, :2]
    if not 1 <= first <= last <= len(x):
        raise MataError(3301)
    return x[int(first) - 1 : int(last)]


for _name in ("sort", "editmissing", "editvalue", "makesymmetric"):
    in_place(_name)
generic("rows cols length eltype orgtype isreal isstring isview missingof transposeonly vec")
generic("revorder J rowshape colshape select swap")
