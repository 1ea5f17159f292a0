"""The absorber of fixed effects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from stata_cf.design.effects import EffectTerm, connected_groups, is_nested
from stata_cf.design.frame import Frame
from stata_cf.design.weights import Weights
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.effects import Effect, EffectSolver
from stata_cf.numerics.linear import COLLINEARITY_TOLERANCE

# Up to this many levels beside the largest effect, the degrees of freedom are counted exactly.
_EXACT_LEVELS = 1500


class Count(NamedTuple):
    """One row of the table of absorbed degrees of freedom."""

    label: str
    categories: int
    redundant: int
    # "*" if nested in a cluster, "?" if more may be redundant.
    mark: str = ""


@dataclass(frozen=True, eq=False)
class FixedEffects:
    """With `keeps_mean`, a model keeps its constant: each column has its mean added back, and
    the effects average zero."""

    terms: tuple[EffectTerm, ...]
    effects: tuple[Effect, ...]
    keeps_mean: bool = True
    # reghdfe's count of the degrees of freedom rather than the indicators' rank, in which effects
    # nested in one of these clusters cost nothing.
    clusters: tuple[Array, ...] | None = None
    # The command stands for its model with i. variables, rather than having rules of its own.
    as_indicators: bool = False

    @classmethod
    def of(
        cls,
        terms: Sequence[EffectTerm],
        frame: Frame,
        keeps_mean: bool = True,
        clusters: tuple[Array, ...] | None = None,
    ) -> "FixedEffects":
        if keeps_mean and not any(term.has_intercept for term in terms):
            terms = [*terms, EffectTerm(())]
        effects = tuple(frame.remember(term, partial(term.on, frame)) for term in terms)
        return cls(tuple(terms), effects, keeps_mean, clusters)

    @property
    def labels(self) -> list[str]:
        return [label for term in self.terms for label in term.labels if label]

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "_known"}

    @cached_property
    def counts(self) -> list[Count]:
        """Exact for two sets of intercepts; a later one loses what it shares with any one other."""
        counts: list[Count] = []
        earlier: list[Effect] = []
        nested = [
            any(is_nested(effect, codes) for codes in self.clusters or ())
            for effect in self.effects
        ]
        for term, effect, inside in zip(self.terms, self.effects, nested, strict=True):
            size, labels = effect.n_levels, iter(term.labels)
            if effect.has_intercept and inside:
                counts.append(Count(next(labels) or "_cons", size, size, "*"))
            elif effect.has_intercept:
                shared = max((connected_groups(effect, other) for other in earlier), default=0)
                shared = max(shared, int(any(nested)))
                counts.append(
                    Count(next(labels) or "_cons", size, shared, "?" * (len(earlier) > 1))
                )
                earlier.append(effect)
            before = effect.n_levels * effect.has_intercept
            for number, label in enumerate(labels, 1):
                rank = EffectSolver([replace(effect, slopes=effect.slopes[:number])], None).rank()
                counts.append(Count(label, size, size - rank + before, "?"))
                before = rank
        return counts

    @cached_property
    def n_coefficients(self) -> int:
        """With the constant, unless an effect that is nested in a cluster stands for it."""
        if self.clusters is None and any(count.mark for count in self.counts):
            solver = EffectSolver(self.effects, None)
            if solver.n_remaining <= _EXACT_LEVELS:
                return solver.rank()
        return sum(count.categories - count.redundant for count in self.counts)

    @property
    def df(self) -> int:
        nested = any(count.mark == "*" for count in self.counts)
        return self.n_coefficients + nested - self.keeps_mean

    @cached_property
    def _known(self) -> list[tuple[EffectSolver, dict[int, tuple[Array, Array]]]]:
        return []

    def _solver(self, weights: Array | None) -> tuple[EffectSolver, dict[int, tuple[Array, Array]]]:
        """The check for collinearity and every stage ask for the same columns, so the residuals
        under the first weights seen are kept. Later ones belong to iterations or replicates."""
        if self._known and self._known[0][0].weights is weights:
            return self._known[0]
        fresh: tuple[EffectSolver, dict[int, tuple[Array, Array]]]
        fresh = EffectSolver(self.effects, weights), {}
        self._known.extend([fresh] * (not self._known))
        return fresh

    def _residuals(self, arrays: list[Array], solver: EffectSolver) -> list[Array]:
        weights, n_rows = solver.weights, len(arrays[0])
        scale = Weights.none(n_rows) if weights is None else Weights.of("iweight", weights)
        centred = any(effect.has_intercept for effect in self.effects)
        means = [scale.mean(values) * centred for values in arrays]
        left = [values - mean for values, mean in zip(arrays, means, strict=True)]
        before = [scale.sum_of_squares(values) for values in left]
        solver.remove_from(left)
        for values, squares, mean in zip(left, before, means, strict=True):
            # What the effects span must come out collinear, not as rounding that looks like data.
            if scale.sum_of_squares(values) <= COLLINEARITY_TOLERANCE * squares:
                values[:] = 0
            values += mean * self.keeps_mean
        return left

    def residualise(self, targets: Columns, weights: Array | None) -> Columns:
        solver, known = self._solver(weights)
        constant = targets.constant if self.keeps_mean else None
        varying = [values for j, values in enumerate(targets.arrays) if j != constant]
        if fresh := list({id(x): x for x in varying if id(x) not in known}.values()):
            found = zip(fresh, self._residuals(fresh, solver), strict=True)
            known |= {id(values): (values, left) for values, left in found}
        arrays = (x if j == constant else known[id(x)][1] for j, x in enumerate(targets.arrays))
        return replace(Columns.of(arrays, targets.n_rows, constant), mixing=targets.mixing)

    def median_group(self, weights: Weights) -> float:
        """The number of observations in the median group of the effect with the smallest."""
        counts = weights.values if weights.kind == "fweight" else None
        return min(float(np.median(effect.totals(counts))) for effect in self.effects)
