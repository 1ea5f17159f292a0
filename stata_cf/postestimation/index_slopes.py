"""Exact derivatives of margins whose prediction is a link function of an index."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.estimators.prediction import Linked
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.delta import Nudges

# Up to this many cells, the changes in a row's addition to the index are kept between margins.
_KEPT_CELLS = 30_000_000


@dataclass(frozen=True, eq=False)
class Directions:
    """Moves of the coefficients `b`, one per column."""

    b: Array
    moves: Array
    # The coefficients in which the derivatives are exact.
    own: slice

    @cached_property
    def others(self) -> tuple[Nudges, Array]:
        """As few nudges as span the moves of the other coefficients, and how they combine."""
        rest = self.moves.copy()
        rest[self.own] = 0
        moving = rest.any(axis=1)
        mixes, spans = np.linalg.qr(rest[moving].T)
        basis = np.zeros((len(rest), len(spans)))
        basis[moving] = spans.T
        return Nudges.along(self.b, basis), mixes.T


@dataclass(frozen=True, eq=False)
class Term:
    """`sign` times a linked index, or its logarithm; or times its slope in `source`."""

    linked: Linked
    frame: Frame
    sign: float = 1.0
    logged: bool = False
    source: Source | None = None
    # For an elasticity: the variable's values.
    factor: Array | float = 1.0

    def _link_slopes(self, b: Array) -> tuple[Array, Array]:
        """The first two derivatives in the index."""
        linked, frame = self.linked, self.frame
        latest: dict[bytes, tuple[Array, Array]] = frame.remember((linked, self.logged), dict)
        if b.tobytes() not in latest:
            index = linked.index.at(frame, b, linked.with_offset)
            index = index + linked.addition(frame, b) if linked.addition else index
            mean = linked.link.mean(index)
            first, second = (x + 0 * mean for x in linked.link.slopes(index, mean))
            if self.logged:
                first, second = first / mean, second / mean - (first / mean) ** 2
            latest.clear()
            latest[b.tobytes()] = first, second
        return latest[b.tobytes()]

    @cached_property
    def _column_slopes(self) -> dict[int, Array | float]:
        assert self.source is not None
        index = self.linked.index
        return {
            index.start + j: column.slope(self.frame, self.source)
            for j, column in enumerate(index.design.columns)
            if column.is_continuous_in(self.source)
        }

    def _index_slope(self, b: Array) -> Array | float:
        slopes = (b[j] * slope for j, slope in self._column_slopes.items())
        return self.sign * self.factor * sum(slopes, 0.0)

    def values(self, b: Array) -> Array:
        """Of a term that is a slope."""
        return self._link_slopes(b)[0] * self._index_slope(b)

    def slopes(self, shares: Array, directions: Directions) -> Array:
        """Of the term's average, in each direction."""
        b, index = directions.b, self.linked.index
        first, second = self._link_slopes(b)
        gradient = np.zeros(len(b))
        if self.source is None:
            pull = self.sign * shares * first
        else:
            pull, direct = shares * second * self._index_slope(b), shares * first
            for j, slope in self._column_slopes.items():
                gradient[j] = np.sum(direct * (self.sign * self.factor * slope))
        if not pull.any():
            return gradient @ directions.moves
        gradient[index.start + index.design.estimated] += index.design.matrix(self.frame).sums(pull)
        return gradient @ directions.moves + self._through_addition(pull, directions)

    def _through_addition(self, pull: Array, directions: Directions) -> Array | float:
        if (addition := self.linked.addition) is None:
            return 0.0
        frame, (nudges, mixes) = self.frame, directions.others
        if len(mixes) * frame.n_rows > _KEPT_CELLS:
            return nudges.slopes(lambda b: np.array([pull @ addition(frame, b)]))[0] @ mixes
        changes = frame.remember(
            (self.linked, directions), lambda: nudges.slopes(lambda b: addition(frame, b))
        )
        return pull @ changes @ mixes


def terms_of(
    linked: Sequence[Linked], frame: Frame, sign: float = 1.0, logged: bool = False
) -> list[Term]:
    """Empty if the logarithm is of a sum."""
    if logged and len(linked) > 1:
        return []
    return [Term(each, each.frame_of(frame), sign * each.sign, logged) for each in linked]


def summed(terms: Sequence[Term]) -> Callable[[Array], Array]:
    return lambda b: sum((term.values(b) for term in terms[1:]), terms[0].values(b))
