"""Resamples, each as a multiplier per row: how often it was drawn, or its weight."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.random import MersenneTwister


def stata_counts(rng: MersenneTwister, n_rows: int) -> Array:
    """Stata's own bootstrap draw.

    Rows fall into bins by one uniform each; a second uniform picks the row that stands for
    its bin, as many times as the bin has rows.
    """
    bins = (n_rows * rng.uniform(n_rows)).astype(np.intp)
    rank, highest = rng.uniform(n_rows), np.zeros(n_rows)
    np.maximum.at(highest, bins, rank)
    return np.bincount(bins, minlength=n_rows)[bins] * (rank == highest[bins])


@dataclass(frozen=True, eq=False)
class Units:
    """What is resampled: rows or clusters, within strata. Both are numbered from 0."""

    n_rows: int
    clusters: Array | None = None
    strata: Array | None = None

    @property
    def count(self) -> int:
        return self.n_rows if self.clusters is None else int(self.clusters.max()) + 1

    @cached_property
    def _unit_strata(self) -> Array:
        strata = np.zeros(self.count, dtype=np.intp)
        if self.strata is not None:
            strata[slice(None) if self.clusters is None else self.clusters] = self.strata
        return strata

    @property
    def stratum_sizes(self) -> Array:
        return np.bincount(self._unit_strata)

    def per_row(self, per_unit: Array) -> Array:
        return per_unit if self.clusters is None else per_unit[self.clusters]

    def drawn_cluster_numbers(self, counts: Array) -> Array:
        """For rows repeated by their counts: a number, from 1, for each copy of each cluster."""
        assert self.clusters is not None
        rows, copies = np.repeat(np.arange(len(counts)), counts), np.zeros(self.count, np.intp)
        copies[self.clusters] = counts
        copy = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
        return (np.cumsum(copies) - copies)[self.clusters[rows]] + copy + 1

    def bootstrap(
        self, rng: MersenneTwister, n_replicates: int, size: int | None = None
    ) -> Iterator[Array]:
        """`size` units from each stratum; by default as many as it has."""
        if self.clusters is None and self.strata is None and size in (None, self.n_rows):
            yield from (stata_counts(rng, self.n_rows) for _ in range(n_replicates))
            return
        sizes, members = self.stratum_sizes, np.argsort(self._unit_strata, kind="stable")
        draws = sizes if size is None else np.full(len(sizes), size)
        first, width = np.repeat(np.cumsum(sizes) - sizes, draws), np.repeat(sizes, draws)
        for _ in range(n_replicates):
            chosen = members[first + (width * rng.uniform(len(width))).astype(np.intp)]
            yield self.per_row(np.bincount(chosen, minlength=self.count))

    def jackknife(self, frequencies: Array | None = None) -> Iterator[Array]:
        """With frequency weights, a row loses one of the observations that it stands for."""
        for unit in range(self.count):
            kept = np.ones(self.count)
            kept[unit] = 0 if frequencies is None else 1 - 1 / frequencies[unit]
            yield self.per_row(kept)

    def dirichlet(
        self, rng: MersenneTwister, n_replicates: int, powers: Array | None = None
    ) -> Iterator[Array]:
        """Weights that sum to the number of rows. `powers` are the prior's exponents."""
        from scipy.special import gammaincinv

        for _ in range(n_replicates):
            uniform = rng.uniform(self.count)
            weights = -np.log(uniform) if powers is None else gammaincinv(powers + 2, uniform)
            yield self.per_row(weights) * (self.count / weights.sum())
