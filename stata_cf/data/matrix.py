"""A Stata matrix: numbers with row and column names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stata_cf.numerics.arrays import Array


class Stripe(NamedTuple):
    """The name of one row or column. Free parameters have the equation `/`."""

    equation: str
    name: str

    def __str__(self) -> str:
        return f"{self.equation}:{self.name}" if self.equation else self.name


def _stripes(names: Sequence[str | Stripe] | None, count: int, letter: str) -> tuple[Stripe, ...]:
    if names is None:
        names = [f"{letter}{number}" for number in range(1, count + 1)]
    return tuple(name if isinstance(name, Stripe) else Stripe("", name) for name in names)


@dataclass(frozen=True, eq=False)
class Matrix:
    """`values` is two-dimensional, with NaN for missing, and is never written to."""

    values: Array
    rows: tuple[Stripe, ...]
    columns: tuple[Stripe, ...]

    @classmethod
    def of(
        cls,
        values: ArrayLike,
        rows: Sequence[str | Stripe] | None = None,
        columns: Sequence[str | Stripe] | None = None,
    ) -> "Matrix":
        """A vector becomes one row; names default to r1, r2, ... and c1, c2, ..."""
        array = np.array(values, dtype=float, ndmin=2)
        return cls(array, _stripes(rows, len(array), "r"), _stripes(columns, array.shape[1], "c"))

    def transposed(self) -> "Matrix":
        return Matrix(self.values.T, self.columns, self.rows)
