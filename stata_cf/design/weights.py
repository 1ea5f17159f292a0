"""The four kinds of weight, and what each means for sums, counts and scores."""

from dataclasses import dataclass, replace

import numpy as np

from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import sum_blocks
from stata_cf.numerics.columns import weighted


def check_weights(kind: str, values: Array) -> Array:
    """Refuse impossible weights; return a mask of those that are neither zero nor missing."""
    if (values < 0).any():
        raise StataError(402, "negative weights encountered")
    usable = values > 0
    if kind == "fweight" and (values[usable] % 1 != 0).any():
        raise StataError(401, "may not use noninteger frequency weights")
    return usable


@dataclass(frozen=True, eq=False)
class Weights:
    kind: str  # "" without weights
    n_rows: int
    # None stands for all ones.
    values: Array | None
    # The sum of the weights as typed.
    typed_total: float
    # Whether `values` have been scaled to a mean of 1.
    scaled: bool = False

    @classmethod
    def none(cls, n_rows: int) -> "Weights":
        return cls("", n_rows, None, n_rows)

    @classmethod
    def of(cls, kind: str, typed: Array) -> "Weights":
        weights = cls(kind, len(typed), typed, float(typed.sum()))
        return weights.scaled_to_unit_mean() if kind == "aweight" else weights

    def scaled_to_unit_mean(self) -> "Weights":
        if self.values is None or self.scaled or not self.typed_total:
            return self
        return replace(self, values=self.values * (self.n_rows / self.typed_total), scaled=True)

    @property
    def total(self) -> float:
        """The sum of `values`."""
        return self.n_rows if self.scaled else self.typed_total

    @property
    def n_obs(self) -> float:
        """Stata's N: a frequency weight counts as that many observations."""
        return self.typed_total if self.kind == "fweight" else self.n_rows

    def dense(self) -> Array:
        return np.ones(self.n_rows) if self.values is None else self.values

    def typed(self) -> Array:
        """The weights before any scaling."""
        return self.dense() * (self.typed_total / self.total if self.total else 1.0)

    def times(self, values: Array) -> Array:
        return values if self.values is None else values * self.values

    def sum(self, values: Array) -> float:
        return float(values.sum() if self.values is None else self.values @ values)

    def sum_of_squares(self, values: Array, about: float = 0.0) -> float:
        def contribution(rows: slice) -> float:
            deviations = values[rows] - about
            return float(weighted(deviations, self.values, rows) @ deviations)

        return sum_blocks(contribution, len(values))

    def mean(self, values: Array) -> float:
        return self.sum(values) / self.total

    def reweighted(self, counts: Array) -> "Weights":
        """Of a replicate. Its counts are frequencies, which matters to a robust weight matrix."""
        kind = "fweight" if self.kind in ("", "fweight") else "iweight"
        return Weights.of(kind, self.times(np.asarray(counts, dtype=float)))

    def take(self, rows: Array) -> "Weights":
        kept = self.typed()[rows]
        return Weights.of(self.kind, kept) if self.kind else Weights.none(len(kept))
