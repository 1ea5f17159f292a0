"""Grouping rows by their keys without sorting the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stata_cf.data.variable import Variable, text_array
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.numbering import distinct_numbers


def distinct(values: Array) -> tuple[Array, Array]:
    """The distinct values in ascending order, and each row's position among them."""
    if values.dtype != object:
        return distinct_numbers(values)
    # Hashing first spares sorting every string.
    texts = values.tolist()
    position = {text: i for i, text in enumerate(sorted(set(texts)))}
    return text_array(position), np.fromiter(map(position.__getitem__, texts), np.intp, len(texts))


@dataclass(frozen=True, eq=False)
class Keyed:
    """Rows numbered by group, the groups in ascending order of their keys."""

    codes: Array
    n_groups: int

    @classmethod
    def of(cls, columns: Sequence[Array], n_rows: int) -> "Keyed":
        """With no columns, all rows are one group."""
        codes, n_groups = np.zeros(n_rows, dtype=np.intp), min(n_rows, 1)
        for column in columns:
            levels, inner = distinct(column)
            if n_groups > 1:
                levels, inner = distinct(codes * len(levels) + inner)
            codes, n_groups = inner, len(levels)
        return cls(codes, n_groups)

    @classmethod
    def by(cls, variables: Sequence[Variable], rows: Array) -> "Keyed":
        """The rows of a mask, grouped by variables."""
        return cls.of([v.stored[rows] for v in variables], int(np.count_nonzero(rows)))

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.codes, minlength=self.n_groups)

    @cached_property
    def order(self) -> Array:
        return np.argsort(self.codes, kind="stable")

    @cached_property
    def starts(self) -> Array:
        """Where each group begins in `order`."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def position(self) -> Array:
        """How many rows of its group come before each row."""
        position = np.empty(len(self.codes), dtype=np.intp)
        position[self.order] = np.arange(len(self.codes)) - np.repeat(self.starts, self.sizes)
        return position

    def first(self, eligible: Array | None = None) -> Array:
        """Each group's first row, or first eligible row; -1 if it has none."""
        n_rows = len(self.codes)
        rows = np.arange(n_rows) if eligible is None else np.flatnonzero(eligible)
        first = np.full(self.n_groups, n_rows)
        np.minimum.at(first, self.codes[rows], rows)
        return np.where(first == n_rows, -1, first)

    def last(self, eligible: Array | None = None) -> Array:
        rows = np.arange(len(self.codes)) if eligible is None else np.flatnonzero(eligible)
        last = np.full(self.n_groups, -1)
        np.maximum.at(last, self.codes[rows], rows)
        return last
