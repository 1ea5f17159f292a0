"""Moreira's (2003) conditional likelihood-ratio test, for one endogenous regressor.

It is in Kleibergen's (2005) form, which takes any kind of variance. Unlike Anderson and
Rubin's test, it spends no degrees of freedom on the surplus instruments.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import rank
from stata_cf.postestimation.anderson_rubin import ReducedForms
from stata_cf.postestimation.confidence_sets import Intervals, accepted_set, whole_line

_GRID_POINTS = 101


@cache
def _quadrature() -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(96)
    return (nodes + 1) * np.pi / 4, weights


def conditional_p(statistic: Array, strength: Array, count: int) -> Array:
    """Andrews, Moreira and Stock's (2007) integral: with m the statistic and r the strength,
    the mean of P{χ²(count) > (r + m) / (1 + r sin²θ / m)} under the density cos^(count-2) θ."""
    if count == 1:
        return special.chdtrc(1, statistic)
    angles, weights = _quadrature()
    m, r = np.maximum(statistic, 1e-100)[:, None], strength[:, None]
    density = weights * np.cos(angles) ** (count - 2)
    tails = special.chdtrc(count, m * (r + m) / (m + r * np.sin(angles) ** 2))
    return tails @ density / density.sum()


def _solve(matrices: Array, vectors: Array) -> Array:
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]


@dataclass(frozen=True, eq=False)
class ConditionalLr:
    forms: ReducedForms

    @property
    def is_defined(self) -> bool:
        """It needs the joint variance of both reduced forms to have full rank."""
        size = 2 * self.forms.count
        return rank(self.forms.variance.reshape(size, size)) == size

    @cached_property
    def _axes(self) -> tuple[float, float]:
        """The value at which the two reduced forms' errors are least related, and its unit."""
        variance = self.forms.variance
        (outcome, both), (_, regressor) = np.einsum(
            "aibi,i->ab", variance, 1 / np.diag(variance[1, :, 1])
        )
        return both / regressor, np.sqrt(outcome / regressor - (both / regressor) ** 2)

    def _statistics(self, values: Array) -> tuple[Array, Array, Array]:
        """At each value: Anderson and Rubin's statistic, Kleibergen's K, and the strength r."""
        forms, (centre, unit) = self.forms, self._axes
        # Any second combination gives the same statistics; this one stays clear of the first
        # as the value runs to infinity.
        turn = (values - centre) / unit
        null = np.column_stack([np.ones(len(values)), -values])
        other = np.column_stack([turn, unit - turn * centre])
        moments, spread = null @ forms.coefficients, forms.covariances(null, null)
        across = forms.covariances(other, null)
        weighted = _solve(spread, moments)
        slopes = other @ forms.coefficients - np.einsum("nij,nj->ni", across, weighted)
        left = forms.covariances(other, other) - across @ np.linalg.solve(
            spread, across.swapaxes(1, 2)
        )
        score = (slopes * weighted).sum(1) ** 2 / (slopes * _solve(spread, slopes)).sum(1)
        return (moments * weighted).sum(1), score, (slopes * _solve(left, slopes)).sum(1)

    def _tests(self, values: Array) -> tuple[Array, Array]:
        whole, score, strength = self._statistics(values)
        gap = whole - strength
        root = np.sqrt(gap**2 + 4 * score * strength)
        # (gap + root) / 2, without the cancellation that strong instruments bring.
        statistic = np.where(gap > 0, (gap + root) / 2, 2 * score * strength / (root + abs(gap)))
        return statistic, conditional_p(statistic, strength, self.forms.count)

    def test(self, value: float) -> tuple[float, float]:
        """The statistic and its p-value."""
        statistic, p = self._tests(np.array([value]))
        return statistic[0], p[0]

    def _around(self, value: float) -> Array:
        """A grid in steps of the standard error that efficient GMM has at this value."""
        null, first = np.array([1, -value]), self.forms.coefficients[1]
        information = first @ np.linalg.solve(self.forms.covariances(null, null), first)
        return whole_line(value, information**-0.5, _GRID_POINTS)

    def confidence_set(self, level: float) -> Intervals:
        """Every value that is not rejected. The search is densest where the reduced forms fit
        best, since strong instruments leave only a narrow piece there."""
        forms, tail = self.forms, 1 - level / 100
        outcome, first = forms.coefficients
        weighted = np.linalg.solve(forms.variance[1, :, 1], first)
        wide = whole_line(*self._axes, _GRID_POINTS)
        near = self._around(outcome @ weighted / (first @ weighted))
        for _ in range(3):
            grid = np.union1d(wide, near)
            near = self._around(grid[self._statistics(grid)[0].argmin()])
        grid = np.union1d(wide, near)
        return accepted_set(
            lambda value: self.test(value)[1] - tail,
            grid,
            1e-9 * min(np.diff(points).min() for points in (wide, near)),
            self._tests(grid)[1] - tail,
        )
