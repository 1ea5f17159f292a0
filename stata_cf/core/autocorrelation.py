"""Kernel variances beyond that of a single, heteroskedastic series."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stata_cf.core.variance import Hac, Robust
from stata_cf.design.weights import Weights
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.hac import kernel_weights
from stata_cf.numerics.scores import Scores


@dataclass(frozen=True, eq=False, kw_only=True)
class PanelHac(Hac):
    """Newey and West's, within panels that are independent of one another."""

    # Each row's panel, numbered from 0.
    panels: Array

    def _pairs(self) -> Iterator[tuple[float, Array, Array]]:
        """For each lag: its weight, the rows that have such a lag, and the rows that are it."""
        span = int(self.periods.max()) + 1
        # A gap of a whole span keeps one panel's lags out of the panel before it.
        places = 2 * span * self.panels.astype(np.int64) + self.periods
        order = np.argsort(places)
        places, weights = places[order], kernel_weights(self.kernel, self.lags or 0, span)
        for lag in np.flatnonzero(weights)[1:]:
            earlier = np.searchsorted(places, places - lag)
            found = places[earlier] == places - lag
            yield weights[lag], order[found], order[earlier[found]]

    def _sum(self, scores: Scores, weights: Weights) -> Array:
        total = Robust().meat(scores, weights).matrix
        values = scores.combine(np.eye(scores.width), weights.values)
        for weight, later, earlier in self._pairs():
            lagged = weight * values[:, later] @ values[:, earlier].T
            total += lagged + lagged.T
        return total


@dataclass(frozen=True, eq=False, kw_only=True)
class Autocorrelated(PanelHac):
    """For errors whose autocovariances do not depend on the regressors (Hayashi 2000, 6.7)."""

    kind: str = "ac"

    def _sum(self, scores: Scores, weights: Weights) -> Array:
        total = scores.model_product(weights.values, weights.total)
        roots = np.sqrt(weights.dense())
        errors = np.array([errors for errors, _ in scores.parts]) * roots
        values = np.vstack([columns.dense().T for _, columns in scores.parts]) * roots
        owner = np.repeat(np.arange(len(errors)), [len(columns) for _, columns in scores.parts])
        for weight, later, earlier in self._pairs():
            autocovariance = errors[:, later] @ errors[:, earlier].T / weights.total
            lagged = autocovariance[np.ix_(owner, owner)] * (
                values[:, later] @ values[:, earlier].T
            )
            total += weight * (lagged + lagged.T)
        return total

    @property
    def label(self) -> str:
        return ""


@dataclass(frozen=True, eq=False, kw_only=True)
class DriscollKraay(Hac):
    """Driscoll and Kraay's (1998): the kernel is applied to each period's total over the panels."""

    time: str

    @property
    def design_df(self) -> float:
        return int(np.count_nonzero(np.bincount(self.periods))) - 1

    @property
    def cluster_names(self) -> tuple[str, ...]:
        return (self.time,)

    @property
    def stored(self) -> dict[str, float | str]:
        return {**super().stored, "N_clust": self.design_df + 1, "clustvar": self.time}
