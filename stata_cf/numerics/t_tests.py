"""Student's t tests of means."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries


class TTest(NamedTuple):
    t: float
    # The p-values against a mean below the null, on either side of it, and above it.
    lower: float
    both: float
    upper: float


class Mean(NamedTuple):
    name: str
    value: float
    se: float
    df: float
    # Both are NaN for a difference between independent samples.
    n: float = np.nan
    sd: float = np.nan

    @classmethod
    def of(cls, name: str, values: Array) -> "Mean":
        sample = Summaries(values)
        n = sample.count[0]
        return cls(name, sample.mean[0], sample.semean[0], n - 1, n, sample.sd[0])

    def interval(self, level: float) -> tuple[float, float]:
        margin = stdtrit(self.df, 0.5 + level / 200) * self.se
        return self.value - margin, self.value + margin

    def test(self, null: float) -> TTest:
        t = (self.value - null) / self.se if self.se > 0 else np.nan
        return TTest(t, stdtr(self.df, t), 2 * stdtr(self.df, -abs(t)), stdtr(self.df, -t))


def pooled_difference(one: Mean, two: Mean) -> Mean:
    """Of independent samples with one variance, on n₁ + n₂ - 2 degrees of freedom."""
    df, squares = one.df + two.df, np.nansum([one.df * one.sd**2, two.df * two.sd**2])
    return Mean("diff", one.value - two.value, np.sqrt(squares / df * (1 / one.n + 1 / two.n)), df)


def unequal_difference(one: Mean, two: Mean, welch: bool) -> Mean:
    """With unequal variances, on Satterthwaite's (1946) or Welch's (1947) degrees of freedom."""
    variance, shift = one.se**2 + two.se**2, 2 * welch
    df = variance**2 / (one.se**4 / (one.df + shift) + two.se**4 / (two.df + shift)) - shift
    return Mean("diff", one.value - two.value, np.sqrt(variance), df)
