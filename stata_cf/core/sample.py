"""An estimation sample: its rows, their weights, and how they depend on one another."""

from dataclasses import dataclass, replace

import numpy as np

from stata_cf.core.problem import Problem
from stata_cf.core.variance import Variance
from stata_cf.data.dataset import Dataset
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.design.time_series import source_values
from stata_cf.design.weights import Weights
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import well_conditioned


@dataclass(frozen=True, eq=False)
class Sample:
    frame: Frame
    weights: Weights
    vce: Variance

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
        return Problem(response=(outcome,), columns=self.columns(design), weights=self.weights)


def complete_rows(data: Dataset, sources: list[Source]) -> Array:
    """A mask of the rows in which none of the variables is missing."""
    complete = np.ones(data.n_rows, dtype=bool)
    for source in dict.fromkeys(sources):
        variable = data[source.variable]
        if source.operators or variable.is_string:
            complete &= ~np.isnan(source_values(data, source))
        elif variable.has_missing:
            complete &= ~variable.missing()
    return complete
