"""Least squares near given values of the conditioning variables."""

from dataclasses import dataclass

import numpy as np

from stata_cf.data.groups import group_codes
from stata_cf.estimators.quantile.kernel_sums import KernelSums
from stata_cf.estimators.quantile.kernels import Kernel
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns

# A column is collinear in a window when those before it leave less than this share of it.
_COLLINEAR = 1e-10
_MAX_TABLE_VALUES = 5000
_MAX_TABLE_CELLS = 8_000_000


@dataclass(frozen=True, eq=False)
class LocalFits:
    """One row per point."""

    # 0 for a column that is not `identified`.
    coefficients: Array
    identified: Array
    # No observation is near enough; or so few that some of the columns fit them exactly.
    empty: Array
    saturated: Array


def solve_in_order(products: Array) -> tuple[Array, Array]:
    """From a stack of [X y]'[X y]: coefficients, and which columns add to those before them.

    The second result has a last entry for y, which is False if the fit is exact.
    """
    size = products.shape[1]
    root, kept = np.zeros_like(products), np.zeros(products.shape[:2], dtype=bool)
    for j in range(size):
        column = products[:, j:, j] - (root[:, j:, :j] @ root[:, j, :j, None])[..., 0]
        kept[:, j] = column[:, 0] > _COLLINEAR * np.abs(products[:, j, j])
        root[:, j:, j] = column / np.sqrt(np.where(kept[:, j], column[:, 0], np.inf))[:, None]
    b = np.zeros((len(products), size - 1))
    for j in reversed(range(size - 1)):
        rest = root[:, -1, j] - (root[:, :-1, j] * b).sum(axis=1)
        b[:, j] = rest / np.where(kept[:, j], root[:, j, j], np.inf)
    return b, kept


class LocalRegression:
    """`conditioning` has one row per observation; `points` are its distinct rows, ascending."""

    def __init__(
        self, columns: Columns, outcome: Array, conditioning: Array, weights: Array
    ) -> None:
        self.codes = group_codes(*conditioning.T)
        self.totals = np.bincount(self.codes, weights)
        self.points = np.empty((len(self.totals), conditioning.shape[1]))
        self.points[self.codes] = conditioning
        self._columns = columns
        # The constant goes first, so that it is never the column to be dropped.
        self._order = sorted(range(len(columns)), key=lambda j: j != columns.constant)
        self._level = 0.0 if columns.constant is None else float(outcome.mean())
        rows = np.argsort(self.codes, kind="stable")
        table = np.column_stack([columns.dense()[:, self._order], outcome - self._level])[rows]
        table *= np.sqrt(weights[rows])[:, None]
        self._upper = upper = np.triu_indices(table.shape[1])
        limit = min(_MAX_TABLE_VALUES, _MAX_TABLE_CELLS // len(upper[0]), len(rows) // 2)
        self._by_value = len(self.points) <= limit
        if self._by_value:
            groups = np.split(table, np.cumsum(np.bincount(self.codes))[:-1])
            self._sources, self._table = self.points, np.array([(g.T @ g)[upper] for g in groups])
        else:
            self._sources, self._table = conditioning[rows], table

    def _products(self, sources: Array) -> Array:
        if self._by_value:
            return self._table[sources]
        lines = np.ascontiguousarray(self._table[sources].T)
        return (lines[self._upper[0]] * lines[self._upper[1]]).T

    def at(self, points: Array, kernel: Kernel, bandwidth: float) -> LocalFits:
        size = len(self._columns) + 1
        places = np.empty((size, size), dtype=np.intp)
        places[self._upper] = places.T[self._upper] = np.arange(len(self._upper[0]))
        theta, kept = np.empty((len(points), size - 1)), np.empty((len(points), size), dtype=bool)
        for rows, sums in KernelSums(self._sources, self._products, kernel, bandwidth).at(points):
            theta[rows], kept[rows] = solve_in_order(sums[:, places])
        typed_order = np.argsort(self._order)
        theta, identified = theta[:, typed_order], kept[:, typed_order]
        if (constant := self._columns.constant) is not None:
            theta[:, constant] += self._level * identified[:, constant]
        return LocalFits(
            theta @ self._columns.basis.to_reported.T,
            identified,
            empty=kept.sum(axis=1) == 0,
            saturated=~kept[:, -1] & ~identified.all(axis=1),
        )
