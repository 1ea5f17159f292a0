"""An estimation sample: its rows, their weights, and how they depend on one another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from stata_cf.core.fixed_effects import FixedEffects
from stata_cf.core.problem import Problem
from stata_cf.core.variance import Variance
from stata_cf.data.dataset import Dataset
from stata_cf.design.collinearity import omit_collinear
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Computed, Source
from stata_cf.design.specification import Design
from stata_cf.design.time_series import source_values
from stata_cf.design.weights import Weights
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import well_conditioned

P = TypeVar("P", bound=Problem)


@dataclass(frozen=True, eq=False)
class Sample:
    frame: Frame
    weights: Weights
    vce: Variance
    absorber: FixedEffects | None = None
    # Rows dropped for being alone in a group of the absorber.
    n_singletons: int = 0

    @property
    def n_obs(self) -> float:
        return self.weights.n_obs

    @property
    def n_linear(self) -> float:
        return self.vce.n_obs(self.weights)

    def for_gmm(self) -> "Sample":
        """A GMM criterion and its weight matrix must not depend on the units of pweights."""
        if self.weights.kind != "pweight":
            return self
        return replace(self, weights=self.weights.scaled_to_unit_mean())

    def columns(self, design: Design, n_endogenous: int = 0) -> Columns:
        """The design's estimated columns, well conditioned. No other is combined with the
        first `n_endogenous`."""
        return self.frame.remember(
            (design, n_endogenous),
            lambda: well_conditioned(
                design.matrix(self.frame), self.weights.values, range(n_endogenous)
            ),
        )

    def problem(self, outcome: Array, design: Design) -> Problem:
        columns = self.columns(design)
        return self.absorbed(Problem(response=(outcome,), columns=columns, weights=self.weights))

    def absorbed(self, problem: P) -> P:
        return problem.absorbing(self.absorber) if self.absorber else problem

    def omit_collinear(self, designs: Sequence[Design]) -> tuple[list[Design], list[str]]:
        """The designs, earlier ones taking priority, less the columns that the others or the
        absorbed effects span; and the notes."""
        weights, absorber = self.weights.values, self.absorber
        within = partial(absorber.residualise, weights=weights) if absorber else None
        return omit_collinear(self.frame, designs, weights, within)


def complete_rows(data: Dataset, sources: list[Source]) -> Array:
    """A mask of the rows in which none of the variables is missing."""
    complete = np.ones(data.n_rows, dtype=bool)
    for source in dict.fromkeys(sources):
        if isinstance(source, Computed):
            complete &= ~np.isnan(source.values(data))
            continue
        variable = data[source.variable]
        if source.operators or variable.is_string:
            complete &= ~np.isnan(source_values(data, source))
        elif variable.has_missing:
            complete &= ~variable.missing()
    return complete
