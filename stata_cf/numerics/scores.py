"""Per-row scores, and the ways of summing them into the meat of a sandwich."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import fill_blocks, product, row_blocks, sum_blocks
from stata_cf.numerics.columns import Columns, weighted
from stata_cf.numerics.indicators import SplitBlock, as_split
from stata_cf.numerics.linear import consecutive_slices

# Residuals add up to zero in a group that has its own effect; what is left is rounding.
_CANCELLED = 1e-16


@dataclass(frozen=True, eq=False)
class Scores:
    """Each part is an error function times a set of columns. No weights are applied."""

    parts: Sequence[tuple[Array, Columns]]
    # Per part, what the model makes its error's variance proportional to; None is a constant.
    variance_functions: Sequence[Array | None] = ()

    @classmethod
    def of_rows(cls, values: Array) -> "Scores":
        """From a matrix with one row per score and one column per observation."""
        n_rows = values.shape[1]
        return cls([(np.broadcast_to(1.0, n_rows), Columns.of(values, n_rows))])

    @property
    def n_rows(self) -> int:
        return self.parts[0][1].n_rows

    @property
    def slices(self) -> list[slice]:
        return consecutive_slices(len(columns) for _, columns in self.parts)

    @property
    def width(self) -> int:
        return self.slices[-1].stop

    @property
    def _is_coded(self) -> bool:
        return any(columns.is_coded for _, columns in self.parts)

    def block(self, rows: slice, weights: Array | None = None) -> Array:
        if self._is_coded:
            blocks = [c.gather(rows) * weighted(e[rows], weights, rows) for e, c in self.parts]
            return SplitBlock.stack(blocks).as_array() if blocks[1:] else blocks[0]
        block = np.empty((self.width, rows.stop - rows.start))
        for (errors, columns), place in zip(self.parts, self.slices, strict=True):
            factor = errors[rows] if weights is None else errors[rows] * weights[rows]
            np.multiply(columns.gather(rows, block[place]), factor, out=block[place])
        return block

    def combine(self, matrix: Array, weights: Array | None = None) -> Array:
        """`matrix` times each observation's scores, as one column per observation."""
        return fill_blocks(
            lambda rows: matrix @ self.block(rows, weights), self.n_rows, len(matrix)
        )

    def outer_product(self, weights: Array | None = None) -> Array:
        """The sum of (w s)(w s)'."""

        def contribution(rows: slice) -> Array:
            block = self.block(rows, weights)
            return product(block, block)

        return sum_blocks(contribution, self.n_rows)

    def group_totals(self, groups: Array, n_groups: int, weights: Array | None = None) -> Array:
        """One column per group."""
        if self._is_coded:
            whole = as_split(self.block(slice(0, self.n_rows), weights))
            summed = whole.group_totals(groups, n_groups)
            summed.clear(summed.squares() < _CANCELLED * whole.squares())
            return summed.as_array()
        totals, squares = np.zeros((self.width, n_groups)), np.zeros(self.width)
        for rows in row_blocks(self.n_rows, max(n_groups, 65536)):
            for j, line in enumerate(self.block(rows, weights)):
                totals[j] += np.bincount(groups[rows], line, n_groups)
                squares[j] += line @ line
        totals[np.einsum("ij,ij->i", totals, totals) < _CANCELLED * squares] = 0
        return totals

    def model_product(self, weights: Array | None, total_weight: float) -> Array:
        """Block (j, k) is s_jk Σ √(h_j h_k) A_j A_k', where s_jk = Σ e_j e_k / Σ √(h_j h_k),
        for errors e with variance functions h and columns A."""
        moments = Columns.of((errors for errors, _ in self.parts), self.n_rows).cross(weights)
        functions = self.variance_functions or [None] * len(self.parts)
        roots = [None if h is None else np.sqrt(h) for h in functions]
        total = np.empty((self.width, self.width))
        for j, (mine, (_, left)) in enumerate(zip(self.slices, self.parts, strict=True)):
            for k, (theirs, (_, right)) in enumerate(
                zip(self.slices[: j + 1], self.parts, strict=False)
            ):
                scaled = weights
                for root in (roots[j], roots[k]):
                    if root is not None:
                        scaled = root if scaled is None else scaled * root
                count = total_weight if scaled is None or scaled is weights else scaled.sum()
                cross = left.cross(scaled, None if j == k else right)
                total[mine, theirs] = moments[j, k] / count * cross
                total[theirs, mine] = total[mine, theirs].T
        return total

    def slope_total(self) -> Array:
        """The combination that adds up the original columns' scores, except those of constants."""
        return np.concatenate(
            [
                columns.basis.working(np.arange(len(columns)) != columns.constant)
                for _, columns in self.parts
            ]
        )
