"""Variances and intervals from the replicates of a bootstrap or a jackknife."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from stata_cf.core.covariance import Covariance
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries

# The share of a variance that rounding may add.
_BLURRED = 1e-5


@dataclass(frozen=True, eq=False)
class Replicates:
    observed: Array
    # One row per replicate, all NaN where it failed.
    values: Array
    # How many observations each row stands for: only a jackknife with frequency weights varies.
    multiplicity: Array

    @property
    def succeeded(self) -> Array:
        return ~np.isnan(self.values.sum(axis=1))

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
    def mean(self) -> Array:
        return self.multiplicity[self.succeeded] @ self.complete / self.count

    def _squares(self, about_observed: bool) -> Covariance:
        deviations = self.complete - (self.observed if about_observed else self.mean)
        # A parameter that never varies must not get a variance from rounding.
        deviations[:, np.ptp(self.complete, axis=0) == 0] = 0
        counts = self.multiplicity[self.succeeded]
        return Covariance.of_deviations(deviations * np.sqrt(counts)[:, None])

    def bootstrap_variance(self, about_observed: bool) -> Covariance:
        return self._squares(about_observed).scaled(1 / (self.count - (not about_observed)))

    def jackknife_variance(self, about_observed: bool) -> Covariance:
        return self._squares(about_observed).scaled((self.count - 1) / self.count)

    def in_single_precision(self) -> "Replicates":
        """As Stata keeps them, unless that would blur the variance of some combination, as it
        does with a polynomial in calendar years."""
        rounded = replace(self, values=self.values.astype(np.float32).astype(float))
        exact = self._squares(False)
        errors = (rounded.complete - self.complete)[:, exact.testable] @ exact.whitening().T
        return rounded if (errors**2).sum(axis=0).max(initial=0) < _BLURRED else self

    def median_bias(self) -> Array:
        """z0."""
        return special.ndtri((self.complete <= self.observed).mean(axis=0))

    def acceleration(self) -> Array:
        """From jackknife replicates."""
        deviations = self.mean - self.complete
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
                Summaries(column).percentile(share)[0] if 0 < share < 100 else np.nan
                for share in pair
            ]
            for column, pair in zip(self.complete.T, shares.T, strict=True)
        ]
        return np.transpose(ends)
