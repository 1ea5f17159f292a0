"""How well a binary model fits, judged over groups of rows that share their covariates."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries


@dataclass(frozen=True, eq=False)
class GroupedOutcomes:
    """Per group: the observations, the successes, and the mean fitted probability."""

    trials: Array
    successes: Array
    chance: Array

    @classmethod
    def of(cls, codes: Array, success: Array, chance: Array, weights: Array) -> "GroupedOutcomes":
        trials, successes, expected = (
            np.bincount(codes, weights * values) for values in (1, success, chance)
        )
        return cls(trials, successes, expected / trials)

    @property
    def variance(self) -> Array:
        return self.trials * self.chance * (1 - self.chance)

    @property
    def pearson(self) -> Array:
        residual = self.successes - self.trials * self.chance
        return np.where(residual == 0, 0, residual / np.sqrt(self.variance))

    @property
    def deviance(self) -> Array:
        expected = self.trials * self.chance
        half = special.rel_entr(self.successes, expected) + special.rel_entr(
            self.trials - self.successes, self.trials - expected
        )
        return np.sign(self.successes - expected) * np.sqrt(2 * np.maximum(half, 0))


def quantile_groups(chance: Array, weights: Array, count: int) -> Array:
    """Hosmer and Lemeshow's groups, numbered from 0. Ties may leave fewer than `count`."""
    summaries = Summaries(chance, weights=weights)
    cuts = [summaries.percentile(100 * j / count)[0] for j in range(1, count)]
    return np.unique(np.searchsorted(cuts, chance), return_inverse=True)[1]
