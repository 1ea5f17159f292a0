"""The indicators of a factor with many levels, kept as one code per row.

Both types here behave as the arrays that they stand for. The products that the engines spend
their time in go through the codes; any other operation expands them first.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from stata_cf import limits
from stata_cf.numerics.arrays import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class _Unexpanded(NDArrayOperatorsMixin):
    def expanded(self) -> Array:
        raise NotImplementedError

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.asarray(self.expanded(), dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        plain = (x.expanded() if isinstance(x, _Unexpanded) else x for x in inputs)
        return getattr(ufunc, method)(*plain, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.expanded(), name)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.expanded())

    def as_array(self) -> Array:
        return cast(Array, self)


@dataclass(frozen=True, eq=False)
class Codes:
    """Each row's place among `n_levels` levels; a missing value comes after them."""

    values: Array
    n_levels: int


@dataclass(frozen=True, eq=False)
class Indicator(_Unexpanded):
    codes: Codes
    level: int

    __hash__ = object.__hash__

    def __len__(self) -> int:
        return len(self.codes.values)

    def __getitem__(self, rows: Any) -> Any:
        table = np.zeros(self.codes.n_levels + 1)
        table[[self.level, -1]] = 1, np.nan
        return table.take(self.codes.values[rows])

    def expanded(self) -> Array:
        return self[:]


@dataclass(frozen=True, eq=False)
class SplitBlock(_Unexpanded):
    """A block with one line per column, whose indicators' lines are held sparse and transposed."""

    dense: Array
    sparse: "csr_array"
    # Where the dense and the sparse lines stand in the whole.
    dense_lines: Array
    sparse_lines: Array

    @classmethod
    def stack(cls, blocks: Sequence[Array]) -> "SplitBlock":
        from scipy import sparse

        parts = [as_split(block) for block in blocks]
        starts = np.cumsum([0, *map(len, parts)])
        pairs = list(zip(parts, starts, strict=False))
        return cls(
            np.vstack([part.dense for part in parts]),
            sparse.hstack([part.sparse for part in parts if len(part.sparse_lines)], "csr"),
            np.concatenate([part.dense_lines + start for part, start in pairs]),
            np.concatenate([part.sparse_lines + start for part, start in pairs]),
        )

    def __len__(self) -> int:
        return len(self.dense_lines) + len(self.sparse_lines)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.dense.shape[1]

    def _assembled(self, of_dense: Array, of_sparse: Array) -> Array:
        whole = np.empty((len(self), *of_dense.shape[1:]))
        whole[self.dense_lines], whole[self.sparse_lines] = of_dense, of_sparse
        return whole

    def expanded(self) -> Array:
        limits.require_memory(16.0 * len(self) * self.shape[1], "the model's indicators")
        return self._assembled(self.dense, self.sparse.T.toarray())

    def __getitem__(self, lines: Any) -> Any:
        if not isinstance(lines, slice) or lines.step:
            return self.expanded()[lines]
        start, stop, _ = lines.indices(len(self))
        dense, sparse = ((x >= start) & (x < stop) for x in (self.dense_lines, self.sparse_lines))
        table = self.sparse if sparse.all() else self.sparse[:, np.flatnonzero(sparse)]
        places = self.dense_lines[dense] - start, self.sparse_lines[sparse] - start
        return SplitBlock(self.dense[dense], table, *places)

    @property
    def _is_one_factor(self) -> bool:
        starts = self.sparse.indptr
        return bool(starts[-1] == len(starts) - 1 and (starts[1:] > starts[:-1]).all())

    def _per_entry(self, per_row: Array) -> Array:
        return per_row if self._is_one_factor else np.repeat(per_row, np.diff(self.sparse.indptr))

    def _scaled(self, factor: Any) -> "SplitBlock":
        table = copy(self.sparse)
        table.data = table.data * self._per_entry(np.broadcast_to(factor, self.shape[1]))
        return SplitBlock(self.dense * factor, table, self.dense_lines, self.sparse_lines)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        other = inputs[inputs[0] is self] if len(inputs) == 2 else self
        if method != "__call__" or options or isinstance(other, SplitBlock):
            return super().__array_ufunc__(ufunc, method, *inputs, **options)
        other = np.asarray(other)
        if ufunc is np.multiply and other.ndim < 2:
            return self._scaled(other)
        if ufunc is not np.matmul:
            return super().__array_ufunc__(ufunc, method, *inputs)
        if inputs[0] is self:
            return self._assembled(self.dense @ other, self.sparse.T @ other)
        through = self.sparse @ other[..., self.sparse_lines].T
        return other[..., self.dense_lines] @ self.dense + through.T

    def cross(self, other: "SplitBlock", dense_product: Array) -> Array:
        """self @ other.T, given that of their dense lines."""
        mine = self.sparse.T
        top = other._assembled(dense_product.T, other.sparse.T @ self.dense.T)
        whole = np.zeros((len(self), len(other)))
        whole[self.dense_lines] = top.T
        whole[np.ix_(self.sparse_lines, other.dense_lines)] = mine @ other.dense.T
        if self._is_one_factor and other._is_one_factor:
            left = self.sparse_lines[self.sparse.indices]
            cells = left * len(other) + other.sparse_lines[other.sparse.indices]
            np.add.at(whole.reshape(-1), cells, self.sparse.data * other.sparse.data)
        else:
            whole[np.ix_(self.sparse_lines, other.sparse_lines)] = (mine @ other.sparse).toarray()
        return whole

    def group_totals(self, groups: Array, n_groups: int) -> "SplitBlock":
        from scipy import sparse

        table, owners = self.sparse, self._per_entry(groups)
        totals = sparse.csr_array((table.data, (owners, table.indices)), (n_groups, table.shape[1]))
        dense = np.reshape([np.bincount(groups, x, n_groups) for x in self.dense], (-1, n_groups))
        return SplitBlock(dense, totals, self.dense_lines, self.sparse_lines)

    def squares(self) -> Array:
        """Each line's sum of squares."""
        table = self.sparse
        own = np.bincount(table.indices, table.data**2, table.shape[1])
        return self._assembled(np.einsum("ij,ij->i", self.dense, self.dense), own)

    def clear(self, lines: Array) -> None:
        """Set the lines of this mask to zero."""
        self.dense[lines[self.dense_lines]] = 0
        self.sparse.data[lines[self.sparse_lines][self.sparse.indices]] = 0


def as_split(block: Any) -> SplitBlock:
    from scipy import sparse

    if isinstance(block, SplitBlock):
        return block
    none = sparse.csr_array((block.shape[1], 0))
    return SplitBlock(block, none, np.arange(len(block)), np.arange(0))


class IndicatorLayout:
    """Where some columns' indicators go in a sparse table."""

    def __init__(self, indicators: dict[int, Indicator], n_columns: int) -> None:
        self.sparse_lines = np.array(list(indicators), dtype=np.intp)
        self.dense_lines = np.setdiff1d(np.arange(n_columns), self.sparse_lines)
        # Per factor: each level's column, and its entry there, which is 0 if it has none.
        self._factors: list[tuple[Codes, Array, Array]] = []
        for place, column in enumerate(indicators.values()):
            free = (f for f in self._factors if f[0] is column.codes and not f[2][column.level])
            if (factor := next(free, None)) is None:
                entries = np.append(np.zeros(column.codes.n_levels), np.nan)
                factor = column.codes, np.full(len(entries), place, dtype=np.int32), entries
                self._factors.append(factor)
            factor[1][column.level], factor[2][column.level] = place, 1

    def block(self, dense: Array, rows: slice | Array) -> SplitBlock:
        from scipy import sparse

        found = [(codes.values[rows], places, entries) for codes, places, entries in self._factors]
        places = np.column_stack([places.take(levels) for levels, places, _ in found])
        entries = np.column_stack([entries.take(levels) for levels, _, entries in found])
        starts = np.arange(0, places.size + 1, len(found), dtype=np.int32)
        shape = len(places), len(self.sparse_lines)
        table = sparse.csr_array((entries.ravel(), places.ravel(), starts), shape)
        return SplitBlock(dense, table, self.dense_lines, self.sparse_lines)
