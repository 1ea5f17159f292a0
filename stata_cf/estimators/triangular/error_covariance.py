"""The errors' covariance matrix as a function of its parameters.

The outcome is equation 0. Its variance, and its correlations, may differ between groups of
rows; a regime is one group of each kind.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.jets import Jet

# plain: variances and correlations. transformed: ln(sigma) and atanh(rho).
# partial: ln(sigma) and atanh of partial correlations, which is always positive definite.
Scale: TypeAlias = Literal["plain", "transformed", "partial"]
Regime: TypeAlias = tuple[int, int]

_SMALLEST_EIGENVALUE = 1e-9


class Cell(NamedTuple):
    """A variance if the two equations are one, otherwise a correlation."""

    earlier: int
    later: int
    group: int

    @property
    def is_variance(self) -> bool:
        return self.earlier == self.later


@dataclass(frozen=True)
class ErrorCovariance:
    has_variance: tuple[bool, ...]
    n_variance_groups: int = 1
    n_correlation_groups: int = 1
    scale: Scale = "partial"
    correlations_first: bool = False

    @cached_property
    def cells(self) -> list[Cell]:
        variances = [
            Cell(j, j, group)
            for j, free in enumerate(self.has_variance)
            for group in range(free * (1 if j else self.n_variance_groups))
        ]
        correlations = [
            Cell(i, j, group)
            for i, j in combinations(range(len(self.has_variance)), 2)
            for group in range(1 if i else self.n_correlation_groups)
        ]
        if self.correlations_first:
            return sorted(correlations + variances, key=lambda cell: cell.group)
        return variances + correlations

    @property
    def regimes(self) -> list[Regime]:
        """Enough of them to meet every parameter."""
        return [(g, 0) for g in range(self.n_variance_groups)] + [
            (0, g) for g in range(1, self.n_correlation_groups)
        ]

    @property
    def _outcome_last(self) -> Array:
        """In this order, the other equations' correlations do not depend on the regime."""
        return np.roll(np.arange(len(self.has_variance)), -1)

    def positions(self, regime: Regime) -> list[int]:
        """Of the parameters that a regime uses."""
        return [
            position
            for position, cell in enumerate(self.cells)
            if cell.earlier or cell.group == regime[not cell.is_variance]
        ]

    def _parts(self, values: Array, regime: Regime) -> tuple[Jet, Jet]:
        """The standard deviations as a column, and the correlation matrix."""
        count, used = len(self.has_variance), self.positions(regime)
        places = np.full((count, count), -1)
        for local, cell in enumerate(self.cells[position] for position in used):
            places[cell.earlier, cell.later] = places[cell.later, cell.earlier] = local
        own, diagonal, identity = values[used], np.diag(places)[:, None].copy(), np.eye(count)
        np.fill_diagonal(places, -1)
        if self.scale == "plain":
            return Jet.placing(own, diagonal, 1.0).power(0.5), Jet.placing(own, places, identity)
        spreads = Jet.placing(own, diagonal).exp()
        if self.scale == "transformed":
            return spreads, Jet.placing(own, places).tanh().shifted(identity)
        order = self._outcome_last
        angles = Jet.placing(own, np.where(np.tri(count, k=-1), places[np.ix_(order, order)], -1))
        remaining = angles.log_sech().linear(right=np.tri(count, k=-1).T).exp()
        root = (angles.tanh().shifted(identity) * remaining).linear(identity[order].T)
        return spreads, root @ root.T

    def matrix(self, values: Array, regime: Regime) -> Jet | None:
        """With derivatives in the regime's own parameters; None if it is not positive definite."""
        spreads, correlation = self._parts(values, regime)
        covariance = correlation * (spreads @ spreads.T)
        usable = np.isfinite(covariance.second).all() and np.isfinite(covariance.value).all()
        if not usable or spreads.value.min() < 1e-150:
            return None
        return (
            covariance if np.linalg.eigvalsh(correlation.value)[0] > _SMALLEST_EIGENVALUE else None
        )

    def closest_to_singular(self, values: Array) -> float:
        """The smallest eigenvalue of any regime's correlation matrix."""
        return min(np.linalg.eigvalsh(self._parts(values, r)[1].value)[0] for r in self.regimes)

    def parameters_of(self, covariance: Array) -> Array:
        """Those that give this matrix in every regime."""
        spreads = np.sqrt(np.diag(covariance))
        table = covariance / np.outer(spreads, spreads)
        if self.scale == "partial":
            order = self._outcome_last
            root = np.linalg.cholesky(table[np.ix_(order, order)])
            partial = np.tril(
                root / np.sqrt(np.maximum(1 - np.cumsum(root**2, axis=1) + root**2, 1e-300)), -1
            )
            table[np.ix_(order, order)] = partial + partial.T
        np.fill_diagonal(table, 0)
        table = (
            table + np.diag(spreads**2)
            if self.scale == "plain"
            else np.arctanh(table) + np.diag(np.log(spreads))
        )
        return np.array([table[cell.earlier, cell.later] for cell in self.cells])

    def converted(self, values: Array, scale: Scale) -> Array:
        """The same covariances on another scale."""
        other, result = replace(self, scale=scale), values.copy()
        for regime in self.regimes if scale != self.scale else ():
            spreads, correlation = (part.value for part in self._parts(values, regime))
            used = self.positions(regime)
            result[used] = other.parameters_of(correlation * (spreads @ spreads.T))[used]
        return result

    def jacobian(self, values: Array, scale: Scale) -> Array:
        """The derivative of `converted`, to the plain or the transformed scale."""
        jacobian = np.eye(len(values))
        for regime in self.regimes if scale != self.scale else ():
            (spreads, correlation), used = self._parts(values, regime), self.positions(regime)
            for position in used:
                i, j, _ = cell = self.cells[position]
                if cell.is_variance:
                    value, slope = spreads.value[i, 0], spreads.first[:, i, 0]
                    factor = 2 * value if scale == "plain" else 1 / value
                else:
                    value, slope = correlation.value[i, j], correlation.first[:, i, j]
                    factor = 1 if scale == "plain" else 1 / (1 - value**2)
                jacobian[position, used] = factor * slope
        return jacobian
