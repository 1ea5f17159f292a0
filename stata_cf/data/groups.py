"""Sorting rows, and finding the runs of equal keys in sorted rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stata_cf.data.dataset import Dataset
from stata_cf.data.keys import distinct
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.numbering import distinct_numbers


def group_codes(*keys: Array) -> Array:
    """Number the distinct key combinations 0, 1, ... in ascending order."""
    codes = distinct(keys[0])[1]
    for key in keys[1:]:
        levels, inner = distinct(key)
        codes = distinct_numbers(codes * len(levels) + inner)[1]
    return codes


def sort_order(data: Dataset, names: Sequence[str]) -> Array:
    """The stable ascending order, missing values last."""
    keys = [group_codes(data[n].stored) if data[n].is_string else data[n].stored for n in names]
    return np.lexsort(keys[::-1])


def sort_by(data: Dataset, names: Sequence[str]) -> Dataset:
    if data.sorted_by[: len(names)] == tuple(names):
        return data
    return replace(data.take(sort_order(data, names), names), changed=data.changed)


@dataclass(frozen=True, eq=False)
class Groups:
    """Consecutive runs of rows: run g is `bounds[g]:bounds[g + 1]`."""

    names: tuple[str, ...]
    bounds: Array

    @classmethod
    def of(cls, data: Dataset, names: Sequence[str]) -> "Groups":
        starts = np.zeros(data.n_rows, dtype=bool)
        starts[:1] = True
        for name in names:
            stored = data[name].stored
            starts[1:] |= stored[1:] != stored[:-1]
        return cls(tuple(names), np.append(np.flatnonzero(starts), data.n_rows))

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def codes(self) -> Array:
        """Each row's group number."""
        return np.repeat(np.arange(len(self)), np.diff(self.bounds))

    @cached_property
    def first_row(self) -> Array:
        """For each row, where its group starts."""
        return self.bounds[self.codes]

    @cached_property
    def size(self) -> Array:
        """For each row, the length of its group."""
        return np.diff(self.bounds)[self.codes]
