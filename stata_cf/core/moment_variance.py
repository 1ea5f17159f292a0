"""The small-sample conventions of Baum, Schaffer and Stillman's (2007) ivreg2."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.core.variance import Meat, Variance
from stata_cf.design.weights import Weights
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.scores import Scores


@dataclass(frozen=True, eq=False, kw_only=True)
class IndefiniteCovariance(Covariance):
    """Reported as it was computed. The delta method needs a square root, and so takes `mended`,
    the working matrix without its negative eigenvalues."""

    mended: Array

    def scaled(self, factor: float) -> "IndefiniteCovariance":
        return replace(self, working=factor * self.working, mended=factor * self.mended)

    @cached_property
    def root(self) -> Array:
        return Covariance(self.basis, self.mended).root


class _UnrepairedMeat(Meat):
    def around(self, bread: Array, basis: Array | None = None) -> Covariance:
        usual = super().around(bread, basis)
        if not usual.repaired:
            return usual
        working = Meat(self.matrix).around(bread).working
        return IndefiniteCovariance(usual.basis, working, mended=usual.working)


@dataclass(frozen=True, eq=False, kw_only=True)
class MomentVariance(Variance):
    """Another variance's sums, under one factor however many ways it is clustered.

    Negative eigenvalues are left as they are, so a test that meets one is missing.
    """

    plain: Variance
    # d: parameters, such as panel means, that cost observations even in a large sample. They are
    # among every count of parameters that is passed in.
    n_incidental: int = 0

    def n_obs(self, weights: Weights) -> float:
        return self.plain.n_obs(weights)

    @property
    def design_df(self) -> float | None:
        return self.plain.design_df

    def factor(self, weights: Weights, n_parameters: int | None) -> float:
        """(N - d) / (N - k); with G clusters, (N - 1) / (N - k + d) times G / (G - 1)."""
        if n_parameters is None:
            return 1.0
        n_obs, lost = self.n_obs(weights), self.n_incidental
        if n_obs <= n_parameters:
            return np.nan
        if self.design_df is None:
            return (n_obs - lost) / (n_obs - n_parameters)
        return (n_obs - 1) / (n_obs - n_parameters + lost) * (self.design_df + 1) / self.design_df

    def inflation(self, weights: Weights) -> float:
        """N / (N - d), which clusters do without."""
        if self.design_df is not None:
            return 1.0
        return weights.total / (self.n_obs(weights) - self.n_incidental)

    def meat(self, scores: Scores, weights: Weights, n_parameters: int | None = None) -> Meat:
        factor = self.inflation(weights) * self.factor(weights, n_parameters)
        meat = self.plain.meat(scores, weights)
        gross = None if meat.gross is None else factor * meat.gross
        return _UnrepairedMeat(factor * meat.matrix, gross)


class SandwichMomentVariance(MomentVariance):
    is_sandwich = True
    is_model_based = False


def moment_variance(plain: Variance, n_incidental: int = 0) -> MomentVariance:
    kind = SandwichMomentVariance if plain.is_sandwich else MomentVariance
    return kind(plain.kind, plain=plain, n_incidental=n_incidental)
