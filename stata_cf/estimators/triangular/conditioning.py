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
        ends = [
            (end, is_upper) for end, is_upper in ((lower, False), (upper, True)) if end is not None
        ]
        for law in self._laws(b):
            own = [(end[law.rows] - law.target_mean) / law.target_spread for end, _ in ends]
            bounds = law.bounds + [
                Bound(len(law.correlation) - 1, is_upper) for _, is_upper in ends
            ]
            others = log_probability(law.limits, law.bounds, law.correlation[:-1, :-1], rule)
            joint = log_probability(
                np.vstack([law.limits, *own]), bounds, law.correlation, rule, others - 30
            )
            result[law.rows] = np.exp(np.minimum(joint - others, 0))
        return result
