"""Weighted least squares on sets of group indicators, and of slopes by group."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import BLOCK_ROWS, row_blocks, run_tasks
from stata_cf.numerics.columns import weighted
from stata_cf.numerics.linear import consecutive_slices
from stata_cf.numerics.numbering import numbered
from stata_cf.numerics.schur import SchurComplement

# What may be left in the normal equations, relative to a column's spread.
_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Effect:
    """For each group an intercept, slopes, or both."""

    # Each row's group, numbered from 0.
    codes: Array
    n_levels: int
    has_intercept: bool = True
    slopes: tuple[Array, ...] = ()

    @property
    def multipliers(self) -> list[Array | None]:
        """What each of a group's coefficients multiplies; None stands for 1."""
        return [None] * self.has_intercept + list(self.slopes)

    def totals(self, *factors: Array | None) -> Array:
        given = [factor for factor in factors if factor is not None]
        product = reduce(np.multiply, given) if given else None
        return np.bincount(self.codes, product, self.n_levels).astype(float, copy=False)

    @cached_property
    def _meetings(self) -> dict["Effect", tuple[Array, Array, Array]]:
        return {}

    def meetings(self, other: "Effect") -> tuple[Array, Array, Array]:
        """The pairs of groups that share a row, as the pattern of a sparse table: each row's
        pair, each pair's other group, and where each of these groups' pairs start."""
        if other not in self._meetings:
            pairs, cells = numbered(
                self.codes * other.n_levels + other.codes, self.n_levels * other.n_levels
            )
            own, others = np.divmod(pairs, other.n_levels)
            starts = np.append(0, np.bincount(own, minlength=self.n_levels).cumsum())
            self._meetings[other] = cells, others.astype(np.int32), starts.astype(np.int32)
        return self._meetings[other]

    def spread(self, per_level: Array, multiplier: Array | None) -> Array:
        values = per_level.take(self.codes)
        return values if multiplier is None else np.multiply(values, multiplier, out=values)


@dataclass(frozen=True, eq=False)
class _Block:
    """One column per group, of unit length and orthogonal to the effect's earlier blocks."""

    effect: Effect
    values: Array | None
    # Per group: 1 over the length of `values`, or 0 if nothing is left of them.
    scale: Array
    # Per earlier block and group: the multiple of its values that was subtracted.
    subtracted: list[Array]


def _orthonormal_blocks(effect: Effect, weights: Array | None) -> list[_Block]:
    blocks: list[_Block] = []
    for values in effect.multipliers:
        squares = spread = whole = effect.totals(weights, values, values)
        subtracted = [np.zeros(effect.n_levels) for _ in blocks]
        # Twice, since a power of a calendar year nearly cancels.
        for block, total in 2 * list(zip(blocks, subtracted, strict=True)):
            multiple = effect.totals(weights, values, block.values) * block.scale**2
            values = values - effect.spread(multiple, block.values)
            squares = effect.totals(weights, values, values)
            spread = squares if block.values is None and spread is whole else spread
            total += multiple
        real = squares > np.maximum(1e-18 * spread, 1e-26 * whole)
        blocks.append(_Block(effect, values, real / np.sqrt(squares + ~real), subtracted))
    return blocks


def _cross(left: list[_Block], right: list[_Block], weights: Array | None) -> sparse.csr_array:
    """The weighted products of the blocks' columns."""

    def pair(a: _Block, b: _Block) -> sparse.csr_array:
        if a.effect is b.effect:
            return sparse.diags_array(1.0 * (a.scale > 0) * (a is b), format="csr")
        cells, indices, starts = a.effect.meetings(b.effect)
        totals = Effect(cells, len(indices)).totals(weights, a.values, b.values)
        totals *= np.repeat(a.scale, np.diff(starts)) * b.scale.take(indices)
        return sparse.csr_array((totals, indices, starts), (a.effect.n_levels, b.effect.n_levels))

    if left is not right:
        return sparse.block_array([[pair(a, b) for b in right] for a in left], format="csr")
    upper = {(i, j): pair(left[i], left[j]) for j in range(len(left)) for i in range(j + 1)}
    places = range(len(left))
    table = [[upper[i, j] if i <= j else upper[j, i].T.tocsr() for j in places] for i in places]
    return sparse.block_array(table, format="csr")


class EffectSolver:
    """The largest effect is eliminated exactly, by group means. The others then solve one sparse
    system whose size is their number of levels, and no longer depends on the rows."""

    def __init__(self, effects: Sequence[Effect], weights: Array | None) -> None:
        self.effects, self.weights = effects, weights
        largest = max(effects, key=lambda effect: effect.n_levels * len(effect.multipliers))
        self._first = _orthonormal_blocks(largest, weights)
        self._rest = [
            block for e in effects if e is not largest for block in _orthonormal_blocks(e, weights)
        ]
        if self._rest:
            self._coupling = _cross(self._first, self._rest, weights)
            self._system = SchurComplement(_cross(self._rest, self._rest, weights), self._coupling)

    @property
    def n_remaining(self) -> int:
        return sum(block.effect.n_levels for block in self._rest)

    def rank(self) -> int:
        """Exact, at a cost that grows with the cube of `n_remaining`."""
        first = int(sum(np.count_nonzero(block.scale) for block in self._first))
        if not self._rest:
            return first
        return first + int((np.linalg.eigvalsh(self._system.matrix().toarray()) > 1e-10).sum())

    def _solve(self, arrays: Sequence[Array]) -> list[tuple[_Block, Array]]:
        """For each block, the coefficients of its values: one row per array."""
        blocks = self._first + self._rest

        def moments(values: Array) -> tuple[Array, float]:
            weighted = values if self.weights is None else values * self.weights
            totals = [b.effect.totals(weighted, b.values) * b.scale for b in blocks]
            return np.concatenate(totals), float(np.sqrt(weighted @ values))

        found = list(run_tasks(moments, list(arrays), len(arrays[0]) > BLOCK_ROWS))
        solution = np.column_stack([totals for totals, _ in found])
        if self._rest:
            first, rest = np.split(solution, [len(solution) - self.n_remaining])
            tolerances = _TOLERANCE * np.array([length for _, length in found])
            rest[:] = self._system.solve(rest - self._coupling.T @ first, tolerances)
            first -= self._coupling @ rest
        places = consecutive_slices(block.effect.n_levels for block in blocks)
        pairs = zip(blocks, places, strict=True)
        return [(block, np.ascontiguousarray(solution[at].T * block.scale)) for block, at in pairs]

    def remove_from(self, arrays: Sequence[Array]) -> None:
        """Leave in each array its residuals."""
        solved = self._solve(arrays)

        def subtract(j: int) -> None:
            for rows in row_blocks(len(arrays[j]), 4 * BLOCK_ROWS):
                for block, coefficients in solved:
                    part = coefficients[j].take(block.effect.codes[rows])
                    arrays[j][rows] -= weighted(part, block.values, rows)

        list(run_tasks(subtract, list(range(len(arrays))), len(arrays[0]) > BLOCK_ROWS))

    def explained_products(self, left: sparse.csc_array, right: sparse.csc_array) -> Array:
        """The weighted cross products of what the effects explain of two sets of sparse columns."""
        weights = np.ones(left.shape[0]) if self.weights is None else self.weights

        def moments(blocks: list[_Block], columns: sparse.csc_array) -> sparse.csr_array:
            def one(block: _Block) -> sparse.csr_array:
                effect, rows = block.effect, np.arange(len(weights) + 1)
                values = weights * effect.spread(block.scale, block.values)
                shape = effect.n_levels, len(weights)
                return sparse.csc_array((values, effect.codes, rows), shape=shape) @ columns

            return sparse.vstack(list(map(one, blocks)), format="csr")

        first = [moments(self._first, side) for side in (left, right)]
        products = (first[0].T @ first[1]).toarray()
        if not self._rest:
            return products
        rest = [
            (moments(self._rest, side) - self._coupling.T @ known).toarray()
            for side, known in zip((left, right), first, strict=True)
        ]
        lengths = np.sqrt(weights @ left.power(2))
        return products + self._system.solve(rest[0], _TOLERANCE * lengths).T @ rest[1]

    def coefficients(self, values: Array) -> list[Array]:
        """For each effect, one row per multiplier and one column per group. Where the effects
        overlap, this is one solution of many."""
        solved, tables = self._solve([values]), []
        for effect in self.effects:
            own = [(block, found[0]) for block, found in solved if block.effect is effect]
            table = np.array([found for _, found in own])
            for j in reversed(range(len(own))):
                for i, multiple in enumerate(own[j][0].subtracted):
                    table[i] -= multiple * table[j]
            tables.append(table)
        return tables
