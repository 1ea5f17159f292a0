"""The cluster totals from which every draw of a wild bootstrap follows, whatever N is.

A draw multiplies a column t by one number v per bootstrap cluster. A refit then needs only
h'(tv), and within each cluster of the variance h'M(tv), where M removes the other regressors
and any absorbed effects. Both are linear in v (Roodman, MacKinnon, Nielsen and Webb 2019).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from stata_cf import limits
from stata_cf.core.fixed_effects import FixedEffects
from stata_cf.core.variance import Clustered
from stata_cf.data.groups import group_codes
from stata_cf.design.effects import is_nested
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import row_blocks, sum_over
from stata_cf.numerics.columns import Columns, weighted
from stata_cf.numerics.effects import EffectSolver
from stata_cf.numerics.linear import inverse
from stata_cf.numerics.scores import Scores

# Draws are taken a few at a time, so that their scores stay in the processor's cache.
_CELLS_AT_ONCE = 2**16
_FEW_GROUPS = 256


@dataclass(frozen=True, eq=False)
class Clustering:
    variance: Clustered
    # Each row's bootstrap cluster, numbered from 0.
    flipped: Array
    # The k of the small-sample factor, or None for no factor.
    n_parameters: int | None
    # The effects that each refit absorbs again.
    effects: FixedEffects | None = None

    @property
    def n_flipped(self) -> int:
        return int(self.flipped.max()) + 1


@dataclass(frozen=True, eq=False)
class Term:
    """One of the clusterings whose meats add up to the variance. A cell is the part of one of
    its clusters that lies in one bootstrap cluster."""

    multiplier: float
    # h't, by cell, h and t.
    own: Array
    # Each cell's bootstrap cluster, and the sum of cells into clusters; None if all are the same.
    cells: tuple[Array, sparse.csr_array] | None
    # h'w for the other regressors w, by cluster, h and w.
    others: Array
    # What the absorbed effects take away, by cluster, h, t and bootstrap cluster.
    absorbed: Array | None

    def unflipped(self, products: Array) -> Array:
        """The clusters' totals of `own`, combined for each draw by h, t and draw."""
        own = self.own.reshape(len(self.own), -1)
        return (self.cells[1] @ own if self.cells else own) @ _flat(products)


def _flat(by_draw: Array) -> Array:
    return by_draw.reshape(-1, by_draw.shape[-1])


def _totals(left: Columns, right: Columns, codes: Array, weights: Array | None) -> Array:
    """By group, left column and right column."""
    count = int(codes.max()) + 1
    limits.require_memory(16 * count * len(left) * len(right), "the totals of so many clusters")
    if count > _FEW_GROUPS:
        scores = Scores([(values, right) for values in left.arrays])
        return scores.group_totals(codes, count, weights).T.reshape(count, len(left), len(right))

    def contribution(rows: slice) -> Array:
        """Sorted by group, a block's totals are one matrix product for each."""
        order = np.argsort(codes[rows].astype(np.uint8), kind="stable")
        ends = np.cumsum(np.bincount(codes[rows], minlength=count))[:-1]
        blocks = weighted(left.block(rows), weights, rows), right.block(rows)
        sides = (np.split(block.take(order, axis=1), ends, axis=1) for block in blocks)
        return np.array([a @ b.T for a, b in zip(*sides, strict=True)])

    return sum_over(contribution, row_blocks(len(codes), 2**15), threaded=False)


def _by_group(columns: Columns, codes: Array) -> sparse.csc_array:
    """A column for each column and group, which is zero outside that group."""
    shape, rows = (int(codes.max()) + 1, len(codes)), np.arange(len(codes) + 1)
    return sparse.vstack(
        [sparse.csc_array((values, codes, rows), shape=shape) for values in columns.arrays]
    ).T


def _through_effects(
    tested: Columns, targets: Columns, codes: Array, clustering: Clustering, weights: Array | None
) -> Array | None:
    effects = clustering.effects.effects if clustering.effects else ()
    # Effects that lie within clusters take nothing from those clusters' totals.
    if any(
        all(is_nested(effect, groups) for effect in effects)
        for groups in (codes, clustering.flipped)
    ):
        return None
    shape = len(tested), int(codes.max()) + 1, len(targets), clustering.n_flipped
    limits.require_memory(32 * np.prod(shape, dtype=float), "absorbing effects in every draw")
    products = EffectSolver(effects, weights).explained_products(
        _by_group(tested, codes), _by_group(targets, clustering.flipped)
    )
    return np.ascontiguousarray(products.reshape(shape).swapaxes(0, 1))


@dataclass(frozen=True, eq=False)
class WildTotals:
    # h't, by bootstrap cluster, h and t.
    sums: Array
    # What each bootstrap cluster adds to t's coefficients on w, by w, t and bootstrap cluster.
    coefficients: Array
    terms: list[Term]

    @classmethod
    def of(
        cls,
        targets: Columns,
        n_tested: int,
        others: Columns,
        clustering: Clustering,
        weights: Array | None,
    ) -> "WildTotals":
        """The columns h are the last `n_tested` of the `targets` t; `others` are w."""
        first, flipped = len(targets) - n_tested, clustering.flipped
        tested = targets.select(range(first, len(targets)))
        sums = _totals(tested, targets, flipped, weights)
        with_others = _totals(targets, others, flipped, weights)
        terms = []
        for sign, codes, count in clustering.variance.terms:
            own, cells, left = sums, None, with_others[:, first:]
            if not np.array_equal(codes, flipped):
                both = group_codes(codes, flipped)
                own = _totals(tested, targets, both, weights)
                left = _totals(tested, others, codes, weights)
                owners = np.empty((2, len(own)), dtype=np.intp)
                owners[:, both] = codes, flipped
                places = owners[0], np.arange(len(own))
                cells = owners[1], sparse.csr_array((np.ones(len(own)), places))
            factor = 1 if clustering.n_parameters is None else count / (count - 1)
            absorbed = _through_effects(tested, targets, codes, clustering, weights)
            terms.append(Term(sign * factor, own, cells, left, absorbed))
        gram = others.cross(weights) if len(others) else np.empty((0, 0))
        bread = inverse(gram)
        if clustering.effects and (one := others.constant) is not None:
            # The effects span the constant, which must not be removed twice.
            bread[one, one] -= 1 / gram[one, one]
        return cls(sums, np.ascontiguousarray((with_others @ bread).T), terms)

    def mixed(self, mixing: Array) -> "WildTotals":
        """For combinations of the columns t: one for each column of `mixing`."""
        terms = [
            replace(
                term,
                own=term.own @ mixing,
                absorbed=None if term.absorbed is None else mixing.T @ term.absorbed,
            )
            for term in self.terms
        ]
        return WildTotals(self.sums @ mixing, mixing.T @ self.coefficients, terms)

    def batches(self, draws: Array) -> Iterator[Array]:
        size = max(_CELLS_AT_ONCE // max(len(term.own) for term in self.terms), 32)
        return (np.ascontiguousarray(draws[:, part]) for part in row_blocks(draws.shape[1], size))

    def products(self, draws: Array) -> Array:
        """h'(tv), by h, t and draw."""
        return (self.sums.reshape(len(draws), -1).T @ draws).reshape(*self.sums.shape[1:], -1)

    def scores(self, term: Term, along: Array, mixing: Array, draws: Array) -> Array:
        """h'M(tv) by cluster and draw. Each draw has its own combination of the columns h,
        `along`, and of the columns t, `mixing`."""
        both = along[:, None] * mixing
        scores = term.own.reshape(len(term.own), -1) @ _flat(both)
        scores *= draws[term.cells[0]] if term.cells else draws
        scores = term.cells[1] @ scores if term.cells else scores
        fitted = np.einsum("wtb,tb->wb", np.tensordot(self.coefficients, draws, 1), mixing)
        scores -= term.others.reshape(len(scores), -1) @ _flat(along[:, None] * fitted)
        if term.absorbed is not None:
            scores -= term.absorbed.reshape(len(scores), -1) @ _flat(both[:, :, None] * draws)
        return scores
