"""Removing some of a model's own regressors instead of estimating them."""

from dataclasses import dataclass

from stata_cf.core.absorber import Absorber, Projection
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import well_conditioned


@dataclass(frozen=True, eq=False)
class Partialling:
    """A projection on `columns` together with any absorbed effects, at a stated cost."""

    columns: Columns
    effects: Absorber | None
    df: int

    def residualise(self, targets: Columns, weights: Array | None) -> Columns:
        columns = self.columns
        if self.effects:
            targets = self.effects.residualise(targets, weights)
            columns = well_conditioned(self.effects.residualise(columns, weights), weights)
        return Projection(columns).residualise(targets, weights)
