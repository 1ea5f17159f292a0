"""Effects that are removed from a model's columns instead of being estimated."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns, rough_centre
from stata_cf.numerics.linear import inverse


class Absorber(Protocol):
    @property
    def df(self) -> int:
        """The number of coefficients that it stands for."""

    def residualise(self, targets: Columns, weights: Array | None) -> Columns:
        """What is left of each target after weighted regression on the effects."""


@dataclass(frozen=True, eq=False)
class Projection:
    """On ordinary columns, which must be well conditioned (Frisch, Waugh and Lovell)."""

    columns: Columns

    @classmethod
    def on_constant(cls, n_rows: int) -> "Projection":
        return cls(Columns.intercept(n_rows))

    @property
    def df(self) -> int:
        return len(self.columns)

    def residualise(self, targets: Columns, weights: Array | None) -> Columns:
        columns = self.columns
        if not len(columns) or not len(targets):
            return targets
        if columns.constant is not None:
            targets = replace(targets, centre=np.array(list(map(rough_centre, targets.arrays))))
        fitted = columns.dot(inverse(columns.cross(weights)) @ columns.cross(weights, targets))
        return replace(
            Columns.of(targets.dense().T - fitted, targets.n_rows), mixing=targets.mixing
        )
