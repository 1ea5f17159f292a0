"""One equation's error, given what a row shows of some of the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stata_cf.design.frame import Frame
from stata_cf.estimators.triangular.equations import UNKNOWN
from stata_cf.estimators.triangular.patterns import Pattern, rows_by_key
from stata_cf.estimators.triangular.system import System
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.multivariate_normal import Bound, log_probability
from stata_cf.numerics.rectangle_derivatives import Rectangle

# This many standard deviations stand in for an end that is open in only some rows.
_FAR = 30.0


@dataclass(frozen=True, eq=False)
class _Given:
    """For some rows: the bounded errors and, last, the target's, given the seen ones."""

    rows: Array
    bounds: list[Bound]
    limits: Array
    correlation: Array
    target_mean: Array
    target_spread: float


@dataclass(frozen=True, eq=False)
class Conditioning:
    system: System
    target: int
    given: Sequence[int]
    # Supplies the given equations' data.
    frame: Frame
    # Says whose variance and correlations apply: under a counterfactual treatment, not the row's.
    regime_frame: Frame

    def _patterns(self) -> list[tuple[Pattern, tuple[int, int], Array, Array]]:
        system, frame = self.system, self.frame
        observed = [equation.observe(frame) for equation in system.equations]
        unknown = np.full(frame.n_rows, UNKNOWN)
        states = [own.state if j in self.given else unknown for j, own in enumerate(observed)]
        groups = [
            g.codes(self.regime_frame) for g in (system.variance_groups, system.correlation_groups)
        ]
        wanted = np.min([*groups, *(states[j] for j in self.given)], axis=0) != UNKNOWN
        patterns = [
            (Pattern.of(system.equations, key[2:]), (key[0], key[1]), rows)
            for key, rows in rows_by_key([*groups, *states], wanted)
        ]
        return [
            (pattern, regime, rows, pattern.values(observed, rows))
            for pattern, regime, rows in patterns
        ]

    def _laws(self, b: Array) -> Iterator[_Given]:
        system = self.system
        key = ("patterns", system, tuple(self.given), self.frame)
        indexes = {j: system.equations[j].index.at(self.frame, b) for j in self.given}
        for pattern, regime, rows, values in self.regime_frame.remember(key, self._patterns):
            if (matrix := system.covariance.matrix(b[system.covariance_place], regime)) is None:
                continue
            covariance, seen, rest = (
                matrix.value,
                list(pattern.seen),
                [*pattern.bounded, self.target],
            )
            distances = values - np.reshape(
                [indexes[j][rows] for j in pattern.owners], values.shape
            )
            for line, (j, side) in zip(distances[len(seen) :], pattern.sides, strict=True):
                line += 0 if side.cut is None else b[system.cut_places[j]][side.cut]
            across = covariance[np.ix_(rest, seen)]
            slopes = across @ np.linalg.inv(covariance[np.ix_(seen, seen)])
            remainder = covariance[np.ix_(rest, rest)] - slopes @ across.T
            means, spreads = slopes @ distances[: len(seen)], np.sqrt(np.diag(remainder))
            places = [bound.dimension for bound in pattern.bounds]
            limits = (distances[len(seen) :] - means[places]) / spreads[places, None]
            correlation = remainder / np.outer(spreads, spreads)
            yield _Given(rows, pattern.bounds, limits, correlation, means[-1], spreads[-1])

    def _narrowed(
        self, law: _Given, lower: Array | None, upper: Array | None
    ) -> tuple[Array, list[Bound]]:
        """The law's rectangle, with the target's error between the limits; None is no limit."""
        low, high = (
            None if end is None else (end[law.rows] - law.target_mean) / law.target_spread
            for end in (lower, upper)
        )
        if low is not None and high is not None:
            low = np.where(low == -np.inf, np.minimum(high, 0) - _FAR, low)
            high = np.where(high == np.inf, np.maximum(low, 0) + _FAR, high)
        ends = [(end, side) for end, side in ((low, False), (high, True)) if end is not None]
        bounds = [Bound(len(law.correlation) - 1, side) for _, side in ends]
        return np.vstack([law.limits, *(end for end, _ in ends)]), law.bounds + bounds

    def _log_evidence(self, law: _Given, limits: Array) -> Array:
        return log_probability(limits, law.bounds, law.correlation[:-1, :-1], self.system.rule)

    def mean(self, b: Array) -> Array:
        result = np.full(self.frame.n_rows, np.nan)
        for law in self._laws(b):
            result[law.rows] = law.target_mean
            if law.bounds:
                rectangle = Rectangle(
                    law.limits, law.bounds, law.correlation[:-1, :-1], self.system.rule
                )
                loadings = law.correlation[-1, [bound.dimension for bound in law.bounds]]
                result[law.rows] -= (
                    law.target_spread * loadings @ rectangle.gradient(len(law.bounds))
                )
        return result

    def probability(self, b: Array, lower: Array | None, upper: Array | None) -> Array:
        """That the target's error lies between the limits; None is no limit."""
        result, rule = np.full(self.frame.n_rows, np.nan), self.system.rule
        for law in self._laws(b):
            others = self._log_evidence(law, law.limits)
            joint = log_probability(
                *self._narrowed(law, lower, upper), law.correlation, rule, others - 30
            )
            result[law.rows] = np.exp(np.minimum(joint - others, 0))
        return result

    def mean_between(self, b: Array, lower: Array, upper: Array) -> Array:
        """Of the target's error, given also that it lies between the limits."""
        result = np.full(self.frame.n_rows, np.nan)
        for law in self._laws(b):
            limits, bounds = self._narrowed(law, lower, upper)
            slopes = Rectangle(limits, bounds, law.correlation, self.system.rule).gradient(
                len(bounds)
            )
            loadings = law.correlation[-1, [bound.dimension for bound in bounds]]
            result[law.rows] = law.target_mean - law.target_spread * loadings @ slopes
        return result

    def log_mean_exponential(self, b: Array) -> Array:
        """ln E exp(error). Tilting a normal law shifts every error by its covariance."""
        result = np.full(self.frame.n_rows, np.nan)
        for law in self._laws(b):
            loadings = law.correlation[-1, [bound.dimension for bound in law.bounds]]
            tilted = law.limits - law.target_spread * loadings[:, None]
            result[law.rows] = (
                law.target_mean
                + law.target_spread**2 / 2
                + self._log_evidence(law, tilted)
                - self._log_evidence(law, law.limits)
            )
        return result
