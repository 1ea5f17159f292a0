"""An estimation sample: its rows, their weights, and how they depend on one another."""

from dataclasses import dataclass, replace

import numpy as np

from stata_cf.data.dataset import Dataset
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.survey import SurveyStage
from stata_cf.design.time_series import source_values
from stata_cf.design.weights import Weights
from stata_cf.numerics.arrays import Array

SANDWICH_KINDS = ("robust", "cluster", "hac", "hc2", "hc3", "linearized")


@dataclass(frozen=True, eq=False)
class Vce:
    # conventional, unadjusted, ols, oim, opg, or one of SANDWICH_KINDS.
    kind: str
    cluster: str = ""
    kernel: str = ""
    # None asks for N - 2 lags, or with `tuning` for Newey and West's choice.
    lags: float | None = None
    tuning: float | None = None
    # Each row's cluster or, for HAC, its period; numbered from 0.
    groups: Array | None = None
    survey: tuple[SurveyStage, ...] = ()

    @property
    def is_sandwich(self) -> bool:
        return self.kind in SANDWICH_KINDS

    @property
    def n_groups(self) -> int:
        return 0 if self.groups is None else int(self.groups.max()) + 1


@dataclass(frozen=True, eq=False)
class Sample:
    frame: Frame
    weights: Weights
    vce: Vce

    @property
    def n_obs(self) -> float:
        return self.weights.n_obs

    @property
    def n_linear(self) -> float:
        """N in linear models, where importance weights count as frequencies unless robust."""
        counted = self.weights.kind == "iweight" and not self.vce.is_sandwich
        return float(np.floor(self.weights.total + 1e-9)) if counted else self.n_obs

    def for_gmm(self) -> "Sample":
        """A GMM criterion and its weight matrix must not depend on the units of pweights."""
        if self.weights.kind != "pweight":
            return self
        return replace(self, weights=self.weights.scaled_to_unit_mean())

    def reweighted(self, counts: Array) -> "Sample":
        """A replicate, in which each row's weight is multiplied by its count."""
        values = self.weights.times(counts.astype(float))
        return replace(self, weights=Weights.of("iweight", values), vce=Vce("oim"))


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
