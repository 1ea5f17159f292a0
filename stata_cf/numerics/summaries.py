"""Descriptive statistics of many groups at once, by Stata's definitions."""

from functools import cached_property

import numpy as np

from stata_cf.numerics.arrays import Array

# A cumulative weight this close to a percentile's target, relatively, has hit it exactly.
_TIE_TOLERANCE = 1e-13


class Summaries:
    """Each statistic has one value per group, NaN where it is undefined.

    NaN values are left out. Weights are positive and as typed; unless they are `counts`,
    as frequency and importance weights are, they are scaled to each group's size.
    """

    def __init__(
        self,
        values: Array,
        codes: Array | None = None,
        n_groups: int = 1,
        weights: Array | None = None,
        counts: bool = False,
    ) -> None:
        codes = np.zeros(len(values), dtype=np.intp) if codes is None else codes
        present = ~np.isnan(values)
        if not present.all():
            values, codes = values[present], codes[present]
            weights = None if weights is None else weights[present]
        self.values, self.codes, self.n_groups = values, codes, n_groups
        self.weights, self.counts = weights, counts

    def _sums(self, values: Array) -> Array:
        if self.n_groups == 1:
            return np.array([values.sum()])
        return np.bincount(self.codes, values, self.n_groups).astype(float)

    def _weighted_sums(self, values: Array) -> Array:
        return self._sums(values if self.weights is None else values * self.weights)

    def _per_row(self, statistic: Array) -> Array:
        return statistic if self.n_groups == 1 else statistic[self.codes]

    @cached_property
    def n_rows(self) -> Array:
        if self.n_groups == 1:
            return np.array([len(self.values)])
        return np.bincount(self.codes, minlength=self.n_groups)

    @cached_property
    def weight(self) -> Array:
        return self.n_rows.astype(float) if self.weights is None else self._sums(self.weights)

    @property
    def count(self) -> Array:
        return self.weight if self.counts else self.n_rows.astype(float)

    @cached_property
    def total(self) -> Array:
        return self._weighted_sums(self.values)

    @cached_property
    def mean(self) -> Array:
        # Rounding must not give a constant a mean other than itself, and so a variance.
        return np.where(self.min == self.max, self.min, self.total / self.weight)

    def _extreme(self, pick: np.ufunc) -> Array:
        if self.n_groups == 1:
            return np.array([pick.reduce(self.values, initial=np.nan)])
        extremes = np.full(self.n_groups, np.nan)
        pick.at(extremes, self.codes, self.values)
        return extremes

    @cached_property
    def min(self) -> Array:
        return self._extreme(np.fmin)

    @cached_property
    def max(self) -> Array:
        return self._extreme(np.fmax)

    @cached_property
    def _deviations(self) -> Array:
        return self.values - self._per_row(self.mean)

    @cached_property
    def _second_moment(self) -> Array:
        return self._weighted_sums(self._deviations**2) / self.weight

    @property
    def variance(self) -> Array:
        n = self.count
        return np.where(n > 1, self._second_moment * n / (n - 1), np.nan)

    @property
    def sd(self) -> Array:
        return np.sqrt(self.variance)

    @property
    def semean(self) -> Array:
        return np.sqrt(self.variance / self.count)

    @property
    def cv(self) -> Array:
        return self.sd / self.mean

    @property
    def range(self) -> Array:
        return self.max - self.min

    @property
    def overview(self) -> list[float]:
        """The mean, standard deviation, minimum and maximum of the first group."""
        return [float(each[0]) for each in (self.mean, self.sd, self.min, self.max)]

    @property
    def skewness(self) -> Array:
        third = self._weighted_sums(self._deviations**2 * self._deviations) / self.weight
        return third / self._second_moment**1.5

    @property
    def kurtosis(self) -> Array:
        fourth = self._weighted_sums((self._deviations**2) ** 2) / self.weight
        return fourth / self._second_moment**2

    @cached_property
    def _order(self) -> Array:
        order = np.argsort(self.values)
        return order if self.n_groups == 1 else order[np.argsort(self.codes[order], kind="stable")]

    @cached_property
    def ordered(self) -> Array:
        """The values, by group and then ascending."""
        return self.values[self._order]

    @cached_property
    def _cumulative_share(self) -> Array:
        """Each row's group + i (its group's share so far), which numpy orders by both parts.

        Doubles would drift over many rows, and long doubles are no longer on Windows or ARM
        Macs. So each group's weights are scaled to 61 bits and their whole parts summed exactly.
        """
        assert self.weights is not None
        codes = self.codes[self._order]
        scaled = np.ldexp(
            self.weights[self._order].astype(float), 61 - np.frexp(self.weight)[1][codes]
        )
        fractions, wholes = np.modf(scaled)
        end = np.cumsum(self.n_rows)
        sums = np.zeros(len(codes))
        for part in (wholes.astype(np.uint64), fractions):
            # The integers wrap around from group to group, which the subtraction undoes.
            running = np.append(part.dtype.type(0), np.cumsum(part))
            sums += running[1:] - running[end - self.n_rows][codes]
        return codes + 1j * (sums / sums[end[codes] - 1])

    def percentile(self, percent: float) -> Array:
        """The first value whose cumulative weight passes the target; on a tie, a midpoint."""
        if not len(self.values):
            return np.full(self.n_groups, np.nan)
        end = np.cumsum(self.n_rows)
        start = end - self.n_rows
        if self.weights is None:
            target = self.n_rows * percent / 100
            lower = start + np.ceil(target * (1 - _TIE_TOLERANCE)).astype(np.intp) - 1
            upper = start + np.floor(target * (1 + _TIE_TOLERANCE)).astype(np.intp)
        else:
            share = np.arange(self.n_groups) + 1j * (percent / 100)
            lower = np.searchsorted(self._cumulative_share, share - 1j * _TIE_TOLERANCE)
            upper = np.searchsorted(self._cumulative_share, share + 1j * _TIE_TOLERANCE)
        low, high = (self.ordered[np.clip(place, start, end - 1)] for place in (lower, upper))
        return np.where(self.n_rows > 0, low / 2 + high / 2, np.nan)

    def interpolated_percentile(self, percent: float) -> Array:
        """Stata's alternative definition, unweighted: position (n + 1) p, interpolated."""
        if not len(self.values):
            return np.full(self.n_groups, np.nan)
        start = np.cumsum(self.n_rows) - self.n_rows
        place = np.clip((self.n_rows + 1) * percent / 100, 1, self.n_rows) - 1
        low, high = (self.ordered[start + f(place).astype(np.intp)] for f in (np.floor, np.ceil))
        return np.where(self.n_rows > 0, low + place % 1 * (high - low), np.nan)

    @property
    def median(self) -> Array:
        return self.percentile(50)

    @property
    def iqr(self) -> Array:
        return self.percentile(75) - self.percentile(25)
