"""The rows of a dataset that a model reads, with any values that `margins` has fixed."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from stata_cf.data.dataset import Dataset
from stata_cf.design.sources import Computed, Source
from stata_cf.design.time_series import source_values
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.indicators import Codes
from stata_cf.numerics.numbering import distinct_numbers

T = TypeVar("T")

CODED_ROWS = 10_000
CODED_LEVELS = 20


@dataclass(frozen=True, eq=False)
class Frame:
    data: Dataset
    rows: Array
    n_rows: int
    fixed: Mapping[Source, Array | float] = field(default_factory=dict)
    # For a factor at its means: the value of each level's indicator.
    shares: Mapping[Source, Mapping[int, Array | float]] = field(default_factory=dict)
    origin: "Frame | None" = None
    # For a step of a derivative: the frame that it is taken from, the variable and the distance.
    shift: "tuple[Frame, Source, float] | None" = None
    _memory: dict[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Dataset, rows: Array) -> "Frame":
        """`rows` is a mask."""
        return cls(data, rows, int(np.count_nonzero(rows)))

    @property
    def observed(self) -> "Frame":
        """The same rows as they are in the data."""
        return self.origin or self

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        found = self._memory.get(key, self)
        if found is self:
            found = self._memory[key] = compute()
        return found

    def _read(self, source: Source) -> Array:
        if isinstance(source, Computed):
            return source.values(self.data)[self.rows]
        rows = None if self.n_rows == len(self.rows) else self.rows
        if not source.operators:
            return self.data[source.variable].numbers(rows)
        return source_values(self.data, source)[self.rows]

    def values(self, source: Source) -> Array:
        """Doubles, with NaN for missing."""
        if self.fixed and source in self.fixed:
            return np.broadcast_to(self.fixed[source], self.n_rows)
        if self.shares and source in self.shares:
            # A factor may also enter the model as a continuous variable.
            mean = sum(level * share for level, share in self.shares[source].items())
            return np.broadcast_to(mean, self.n_rows)
        observed = self.observed
        return observed.remember(source, lambda: observed._read(source))

    def indicator(self, source: Source, level: int) -> Array:
        if source in self.shares:
            return np.broadcast_to(self.shares[source].get(level, 0.0), self.n_rows)
        values = self.values(source)
        return (values == level) + 0 * values

    def codes(self, source: Source) -> tuple[dict[float, int], Codes]:
        """A factor's levels with their places, and each row's place."""

        def number() -> tuple[dict[float, int], Codes]:
            levels, places = distinct_numbers(self.values(source))
            known = levels[~np.isnan(levels)].tolist()
            return {level: j for j, level in enumerate(known)}, Codes(places, len(known))

        return self.remember(("codes", source), number)

    def is_coded(self, source: Source) -> bool:
        """Whether the factor's indicators are many enough to be kept as codes."""
        if self.n_rows < CODED_ROWS or source in self.shares:
            return False
        return self.codes(source)[1].n_levels >= CODED_LEVELS or source in self.fixed

    def with_values(self, changes: Mapping[Source, Array | float]) -> "Frame":
        shares = {source: share for source, share in self.shares.items() if source not in changes}
        fixed = {**self.fixed, **changes}
        return Frame(self.data, self.rows, self.n_rows, fixed, shares, self.observed)

    def shifted(self, source: Source, step: float) -> "Frame":
        moved = self.with_values({source: self.values(source) + step})
        return replace(moved, shift=(self, source, step))

    def with_shares(self, changes: Mapping[Source, Mapping[int, Array | float]]) -> "Frame":
        shares = {**self.shares, **changes}
        return Frame(self.data, self.rows, self.n_rows, self.fixed, shares, self.observed)

    def where(self, kept: Array) -> "Frame":
        """The observed data in those of these rows that the mask keeps."""
        if kept.all():
            return self.observed
        rows = self.rows.copy()
        rows[rows] = kept
        return Frame.of(self.data, rows)
