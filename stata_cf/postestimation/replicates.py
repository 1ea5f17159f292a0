"""Variances and intervals from the replicates of a bootstrap or a jackknife."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from stata_cf.core.covariance import Covariance
from stata_cf.estimators.estimate import Estimate
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.postestimation.delta import left_inverse

# The share of a variance that rounding may add.
_BLURRED = 1e-5


@dataclass(frozen=True, eq=False)
class Replicates:
    observed: Array
    # One row per replicate: all NaN where it failed, and NaN for what it did not identify.
    values: Array
    # How many observations each row stands for: only a jackknife with frequency weights varies.
    multiplicity: Array
    # For each constant's position: its slopes on the parameters that no replicate lacks.
    anchors: Mapping[int, Array] = field(default_factory=dict)

    @property
    def succeeded(self) -> Array:
        return np.asarray(~np.isnan(self.values).all(axis=1))

    @property
    def complete(self) -> Array:
        return self.values[self.succeeded]

    @property
    def count(self) -> float:
        return float(self.multiplicity[self.succeeded].sum())

    @property
    def n_failed(self) -> float:
        return float(self.multiplicity.sum()) - self.count

    @property
    def counts(self) -> Array:
        """For each parameter, how many replicates supply it."""
        return self.multiplicity @ ~np.isnan(self.values)

    def _mean_of(self, values: Array) -> Array:
        totals = self.multiplicity[self.succeeded] @ np.nan_to_num(values)
        return totals / np.where(self.counts > 0, self.counts, np.nan)

    @property
    def mean(self) -> Array:
        return self._mean_of(self.complete)

    def anchored(self, estimate: Estimate) -> "Replicates":
        """A constant offsets its regressors' means, and must go on doing so where it is missing,
        or predictions would get a spurious variance. The fit's own variance says by how much."""
        gaps, anchors = self.counts < self.count, {}
        for j, parameter in enumerate(estimate.parameters):
            if gaps[j] and parameter.name == "_cons":
                root = estimate.all_covariance.root
                anchors[j] = root[j] @ left_inverse(root * ~gaps[:, None]) * ~gaps
        return replace(self, anchors=anchors)

    def _variance(self, about_observed: bool, factor: Callable[[Array], Array]) -> Covariance:
        """Each parameter's squared deviations, times `factor` of the number that it has."""
        values, observed = self.complete.copy(), self.observed.copy()
        for j, slopes in self.anchors.items():
            values[:, j] -= np.nan_to_num(values) @ slopes
            observed[j] -= observed @ slopes
        deviations = np.nan_to_num(values - (observed if about_observed else self._mean_of(values)))
        # A parameter that never varies must not get a variance from rounding.
        deviations[:, ~(np.fmax.reduce(values) > np.fmin.reduce(values))] = 0
        deviations *= np.sqrt(factor(np.maximum(self.counts, 2)))
        for j, slopes in self.anchors.items():
            deviations[:, j] += deviations @ slopes * (self.counts[j] > 1)
        weights = self.multiplicity[self.succeeded]
        return Covariance.of_deviations(deviations * np.sqrt(weights)[:, None])

    def bootstrap_variance(self, about_observed: bool) -> Covariance:
        return self._variance(about_observed, lambda n: 1 / (n - (not about_observed)))

    def jackknife_variance(self, about_observed: bool) -> Covariance:
        return self._variance(about_observed, lambda n: (n - 1) / n)

    def in_single_precision(self) -> "Replicates":
        """As Stata keeps them, unless that would blur the variance of some combination, as it
        does with a polynomial in calendar years."""
        rounded = replace(self, values=self.values.astype(np.float32).astype(float))
        exact = self._variance(False, np.ones_like)
        errors = np.nan_to_num(rounded.complete - self.complete)[:, exact.testable]
        errors = errors @ exact.whitening().T
        return rounded if (errors**2).sum(axis=0).max(initial=0) < _BLURRED else self

    def median_bias(self) -> Array:
        """z0."""
        return special.ndtri(self._mean_of(1.0 * (self.complete <= self.observed)))

    def acceleration(self) -> Array:
        """From jackknife replicates."""
        deviations = np.nan_to_num(self.mean - self.complete)
        return (deviations**3).sum(axis=0) / (6 * (deviations**2).sum(axis=0) ** 1.5)

    def percentile_interval(
        self, level: float, bias: Array | float = 0.0, acceleration: Array | float = 0.0
    ) -> Array:
        """Two rows. With `bias` it is bias-corrected, and with `acceleration` too, BCa."""
        shifted = bias + special.ndtri([[(100 - level) / 200], [(100 + level) / 200]])
        shares = special.ndtr(bias + shifted / (1 - acceleration * shifted))
        shares = np.broadcast_to(np.round(100 * shares, 10), (2, len(self.observed)))
        ends = [
            [
                Summaries(column[~np.isnan(column)]).percentile(share)[0]
                if 0 < share < 100 and count > 1
                else np.nan
                for share in pair
            ]
            for column, pair, count in zip(self.complete.T, shares.T, self.counts, strict=True)
        ]
        return np.transpose(ends)
