"""The ordered logit model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import special

from stata_cf.core.problem import Response
from stata_cf.core.sample import Sample
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.cutpoints import beside_cutpoints
from stata_cf.estimators.index.engine import IndexProblem
from stata_cf.estimators.index.families import Family, RowTerms
from stata_cf.estimators.index.likelihood import IndexModel
from stata_cf.estimators.index.links import LOGIT
from stata_cf.estimators.prediction import LinearIndex, Prediction
from stata_cf.estimators.triangular.equations import UNKNOWN, category_of
from stata_cf.estimators.triangular.predictions import level_position
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.basis import Basis
from stata_cf.numerics.columns import Columns


@dataclass(frozen=True)
class OrderedLogit(Family):
    """Pr(category <= j) = Λ(cut_j - index). The response is the category, counted from 0."""

    n_levels: int

    may_drift = False

    @property
    def auxiliary(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(f"cut{j}" for j in range(1, self.n_levels))

    def check(self, outcome: Array, name: str) -> None:
        return

    def starting_index(self, response: Response, mean: float) -> None:
        return None

    def starting_auxiliary(self, response: Response, index: Array) -> Array:
        totals = np.bincount(response[0], minlength=self.n_levels) + 1e-3
        return special.logit(np.cumsum(totals)[:-1] / totals.sum()) + index.mean()

    def terms(self, response: Response, index: Array, auxiliary: Array) -> RowTerms:
        """Λ(b) - Λ(a) is Λ(b) Λ(-a) (1 - exp(a - b)), in which nothing cancels."""
        category, cuts = response[0], np.concatenate([[-np.inf], auxiliary, [np.inf]])
        widths = np.where(np.diff(cuts) > 0, np.diff(cuts), np.nan)
        low, high = cuts[category] - index, cuts[category + 1] - index
        value = special.log_expit(high) + special.log_expit(-low)
        value += np.log(-np.expm1(-widths))[category]
        below, above, gap = special.expit(low), special.expit(-high), 1 / np.expm1(widths)[category]
        low_bend, high_bend, across = below * (1 - below), above * (1 - above), gap * (1 + gap)
        first, zero = [below - above], np.zeros(len(index))
        second = [[zero] * self.n_levels for _ in range(self.n_levels)]
        second[0][0] = -low_bend - high_bend
        for j in range(1, self.n_levels):
            tops, floors = category == j - 1, category == j
            first.append(tops * (above + gap) - floors * (below + gap))
            second[0][j] = second[j][0] = tops * high_bend + floors * low_bend
            second[j][j] = -second[0][j] - (tops | floors) * across
            if j > 1:
                second[j - 1][j] = second[j][j - 1] = tops * across
        return RowTerms(value, first, second)


@dataclass(frozen=True, eq=False, kw_only=True)
class OrderedProblem(IndexProblem):
    # The multiple of each coefficient that the cutpoints absorb, as a constant would.
    absorbed: Array

    @cached_property
    def basis(self) -> Basis:
        k, free = len(self.columns), len(self.family.auxiliary)
        shifts = np.zeros((k + free, k + free))
        shifts[k:, :k] = self.absorbed
        separate = Basis.side_by_side(self.columns.basis, Basis.identity(free))
        return separate.then(Basis.subtracting(shifts))

    def constant_only(self) -> "OrderedProblem":
        return replace(self, columns=self.columns.select([]), absorbed=self.absorbed[:, :0])


@dataclass(frozen=True, eq=False)
class OrderedLogitModel(IndexModel):
    levels: tuple[float, ...] = ()

    modifiers = "Outcome(level) NOOFFset"

    @classmethod
    def of(cls, depvar: Source, index: LinearIndex, levels: tuple[float, ...]) -> Self:
        return cls(depvar, index, OrderedLogit(LOGIT, len(levels)), "Pr xb", "", levels=levels)

    def response(self, frame: Frame) -> Response:
        return (category_of(frame.values(self.depvar), self.levels),)

    def problem(self, sample: Sample) -> OrderedProblem:
        frame, offset = sample.frame, self.index.offset
        columns, absorbed = beside_cutpoints(
            self.index.design.matrix(frame), Columns.intercept(frame.n_rows), sample.weights.values
        )
        return OrderedProblem(
            family=self.family,
            response=self.response(frame),
            columns=columns,
            weights=sample.weights,
            offset=offset.values(frame) if offset else None,
            absorbed=absorbed,
        )

    def _scores(self, frame: Frame, b: Array) -> list[Array]:
        unknown = self.response(frame)[0] == UNKNOWN
        return [np.where(unknown, np.nan, score) for score in super()._scores(frame, b)]

    @property
    def default_margins(self) -> list[str]:
        return [f"pr outcome({level:g})" for level in self.levels]

    def each_level(self, statistic: str, options: Mapping[str, str]) -> list[dict[str, str]]:
        if statistic != "pr" or "outcome" in options:
            return [dict(options)]
        return [{**options, "outcome": f"#{j + 1}"} for j in range(len(self.levels))]

    def _probability(self, category: int, with_offset: bool, frame: Frame, b: Array) -> Array:
        cuts = np.concatenate([[-np.inf], b[len(self.index.design) :], [np.inf]])
        low, high = cuts[category : category + 2]
        over_low, over_high = (self.index.at(frame, b, with_offset, cut) for cut in (low, high))
        return special.expit(over_low) * special.expit(-over_high) * -np.expm1(low - high)

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        """The index, or the probability of one level: by default the lowest."""
        if statistic != "pr":
            if "outcome" in options:
                raise StataError(198, f"option outcome() not allowed with {statistic}")
            return super().prediction(statistic, options)
        category = level_position(options.get("outcome", "#1"), self.levels, "outcome")
        label = f"Pr({self.depvar}=={self.levels[category]:g})"
        compute = partial(self._probability, category, "nooffset" not in options)
        return Prediction(label, compute, note=label)
