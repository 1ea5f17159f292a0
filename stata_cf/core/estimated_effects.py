"""The fixed effects that a fit leaves, for its predictions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stata_cf.core.fixed_effects import FixedEffects
from stata_cf.core.problem import Problem
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.effects import EffectSolver


@dataclass(frozen=True, eq=False)
class EstimatedEffects:
    """What the effects add to an index, for any row whose groups were in the sample."""

    absorber: FixedEffects
    frame: Frame
    # Their sum in each row of the sample; -inf where a count is zero in a whole group.
    total: Callable[[], Array]
    # How much each row tells about the index.
    information: Callable[[], Array]
    # The size of a typical change in the index.
    unit: float = 1.0

    @cached_property
    def tables(self) -> list[Array]:
        """For each effect, one row per multiplier and one column per group. Every set of
        intercepts but the first averages zero."""
        total, effects = self.total(), self.absorber.effects
        finite = np.isfinite(total)
        tables = EffectSolver(effects, 1.0 * finite).coefficients(np.where(finite, total, 0))
        intercepts = [(e, t[0]) for e, t in zip(effects, tables, strict=True) if e.has_intercept]
        weights = self.information()
        for effect, levels in intercepts[1:]:
            mean = effect.totals(weights) @ levels / weights.sum()
            levels -= mean
            intercepts[0][1][:] += mean
        for effect, levels in intercepts:
            levels[effect.totals(1.0 * finite) == 0] = -np.inf
        return tables

    @cached_property
    def _undetermined(self) -> list[Array]:
        """A random change in the tables that no row of the sample can see."""
        effects, rng = self.absorber.effects, np.random.default_rng(0)
        tables, total = [], np.zeros(self.frame.n_rows)
        for effect in effects:
            sizes = [1 if m is None else np.abs(m).max() or 1 for m in effect.multipliers]
            tables.append(rng.normal(size=(len(sizes), effect.n_levels)) / np.c_[sizes])
            for line, multiplier in zip(tables[-1], effect.multipliers, strict=True):
                total += effect.spread(line, multiplier)
        seen = EffectSolver(effects, 1.0 * np.isfinite(self.total())).coefficients(total)
        return list(map(np.subtract, tables, seen))

    def _per_row(self, frame: Frame, tables: list[Array]) -> Iterator[Array]:
        for term, effect, table in zip(
            self.absorber.terms, self.absorber.effects, tables, strict=True
        ):
            levels = frame.remember(
                (self.absorber, term), partial(term.locate, frame, self.frame, effect)
            )
            yield np.where(levels >= 0, table[:, levels], np.nan)

    def each(self, frame: Frame) -> list[Array]:
        """For each term, one row per multiplier and one column per row of the frame."""
        return list(self._per_row(frame.observed, self.tables))

    def _sum(self, frame: Frame, tables: list[Array]) -> Array:
        total = np.zeros(frame.n_rows)
        for term, table in zip(self.absorber.terms, self._per_row(frame, tables), strict=True):
            slopes = [slope.values(frame) for slope in term.slopes]
            for line, multiplier in zip(table, [1] * term.has_intercept + slopes, strict=True):
                total += line * multiplier
        return total

    def _identified(self, frame: Frame) -> Array:
        total, effects = self._sum(frame, self.tables), self.absorber.effects
        if len(effects) > 1 or effects[0].slopes:
            # Such as a worker at a firm that no chain of moves links to the worker's own.
            total[(np.abs(self._sum(frame, self._undetermined)) > 1e-5) & np.isfinite(total)] = (
                np.nan
            )
        return total

    @property
    def sources(self) -> set[Source]:
        terms = self.absorber.terms
        return {s for term in terms for s in (*map(Source, term.variables), *term.sources)}

    def values(self, frame: Frame) -> Array:
        """NaN for a row whose sum the sample does not determine."""
        for source in self.sources & {*frame.fixed, *frame.shares}:
            raise StataError(322, f"{source} is part of an absorbed effect, and cannot be varied")
        return frame.observed.remember(self, partial(self._identified, frame.observed))

    def shaken(self, size: float, keep_level: bool, seed: int = 0) -> "EstimatedEffects":
        """With every effect moved a little at random, to see whether a result depends on them.
        With `keep_level`, not in the direction of the constant."""
        rng, information = np.random.default_rng(seed), self.information()
        moves = np.zeros(len(information))
        for effect in self.absorber.effects:
            for multiplier in effect.multipliers:
                move = effect.spread(rng.normal(size=effect.n_levels), multiplier)
                moves += move / (np.abs(move).max() or 1)
        moves -= keep_level * (information @ moves / information.sum())
        total = self.total()
        total = total + size * moves * self.unit
        return replace(self, total=lambda: total)


def linear_effects(problem: Problem, theta: Array, frame: Frame) -> EstimatedEffects | None:
    """After a linear fit: the residuals as the data have them, less the absorbed residuals."""
    if not isinstance(problem.absorber, FixedEffects):
        return None

    def total() -> Array:
        raw, b = problem.restored(), problem.columns.basis.reported(theta)
        whole = raw.outcome - raw.columns.dot(raw.columns.basis.working(b))
        return whole - (problem.outcome - problem.columns.dot(theta))

    return EstimatedEffects(
        problem.absorber,
        frame,
        total,
        problem.weights.dense,
        float(np.std(problem.outcome[:10_000])),
    )
