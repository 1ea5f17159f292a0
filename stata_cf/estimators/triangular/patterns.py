"""Rows that reveal the same things about the errors, and the normal law that goes with them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stata_cf.estimators.triangular.equations import UNKNOWN, Equation, Observed, Side
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.jets import Jet
from stata_cf.numerics.multivariate_normal import Bound


def rows_by_key(keys: Sequence[Array], wanted: Array) -> Iterator[tuple[list[int], Array]]:
    """Each distinct combination of small integers among the wanted rows, with its row numbers."""
    rows, codes = np.flatnonzero(wanted), np.zeros(len(wanted), dtype=np.int64)
    for key in keys:
        codes = codes * (key.max(initial=0) + 2) + key + 1
    codes = codes[rows]
    order = np.argsort(
        codes.astype(np.uint16) if codes.max(initial=0) < 2**16 else codes, kind="stable"
    )
    for group in (
        np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1) if len(rows) else ()
    ):
        yield [int(key[group[0]]) for key in keys], group


@dataclass(frozen=True)
class Pattern:
    """Equations are numbered as in the system. Its distances are the seen errors, then the
    finite sides of the others' intervals, each less its equation's index."""

    seen: tuple[int, ...]
    sides: tuple[tuple[int, Side], ...]

    @classmethod
    def of(cls, equations: Sequence[Equation], states: Sequence[int]) -> "Pattern":
        known = {j: equations[j].sides(state) for j, state in enumerate(states) if state != UNKNOWN}
        seen = tuple(j for j, sides in known.items() if not sides)
        return cls(seen, tuple((j, side) for j, sides in known.items() for side in sides))

    @property
    def bounded(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(j for j, _ in self.sides))

    @property
    def owners(self) -> list[int]:
        """The equation of each distance."""
        return [*self.seen, *(j for j, _ in self.sides)]

    @property
    def bounds(self) -> list[Bound]:
        return [Bound(self.bounded.index(j), side.upper) for j, side in self.sides]

    def values(self, observed: Sequence[Observed], rows: Array) -> Array:
        """The part of each distance that is in the data."""
        ends = [observed[j].lower for j in self.seen]
        ends += [observed[j].upper if side.upper else observed[j].lower for j, side in self.sides]
        return np.reshape([end[rows] for end in ends], (len(ends), len(rows)))


@dataclass(frozen=True, eq=False)
class ConditionalLaw:
    """The density of the seen errors, and the law of the bounded ones given those."""

    precision: Jet
    log_determinant: tuple[float, Array, Array]
    # Per bounded equation: one over its conditional spread, and its slopes over that spread.
    inverse_spreads: Jet
    scaled_slopes: Jet
    correlation: Jet

    @classmethod
    def of(cls, covariance: Jet, seen: Sequence[int], bounded: Sequence[int]) -> "ConditionalLaw":
        own, rest = list(seen), list(bounded)
        variance, across = covariance.take(own, own), covariance.take(rest, own)
        precision = variance.inverse()
        slopes = across @ precision
        remainder = covariance.take(rest, rest) - slopes @ across.T
        inverse_spreads = remainder.diagonal().power(-0.5)
        correlation = remainder * (inverse_spreads @ inverse_spreads.T)
        return cls(
            precision,
            variance.log_determinant(),
            inverse_spreads,
            slopes * inverse_spreads,
            correlation,
        )

    def standardiser(self, pattern: Pattern) -> Jet:
        """The matrix that turns a row's distances into its standardised limits."""
        n_seen, n_sides = len(pattern.seen), len(pattern.sides)
        choose = np.eye(len(pattern.bounded))[[bound.dimension for bound in pattern.bounds]]
        place = np.eye(n_seen + n_sides)
        spreads = self.inverse_spreads.linear(choose)
        own = Jet(
            *(part * place[n_seen:] for part in (spreads.value, spreads.first, spreads.second))
        )
        return own - self.scaled_slopes.linear(choose, place[:n_seen])
