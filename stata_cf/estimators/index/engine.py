"""Maximising a single-index likelihood."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from stata_cf.core.absorber import Absorber
from stata_cf.core.estimated_effects import EstimatedEffects, linear_effects
from stata_cf.core.fixed_effects import FixedEffects
from stata_cf.core.influence import score_information
from stata_cf.core.problem import Problem
from stata_cf.design.frame import Frame
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import require_maximum
from stata_cf.estimators.index.families import (
    COUNT_FAMILIES,
    Binomial,
    ExponentialFamily,
    Family,
    Gaussian,
    Poisson,
    RowTerms,
)
from stata_cf.estimators.index.links import CLOGLOG, IDENTITY, LOG, LOGIT, PROBIT
from stata_cf.estimators.index.poisson_effects import NO_EVENTS, profile_effects
from stata_cf.estimators.index.separation import Separation, find_separation, without_stand_ins
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.basis import Basis
from stata_cf.numerics.blocks import PILOT_ROWS, fill_blocks, pilot_rows, product, sum_blocks
from stata_cf.numerics.columns import Columns, weighted
from stata_cf.numerics.constraints import Subspace
from stata_cf.numerics.least_squares import least_squares
from stata_cf.numerics.linear import generalised_inverse
from stata_cf.numerics.maximise import Derivatives, Optimum, Search, maximise
from stata_cf.numerics.scores import Scores

LINEAR = Gaussian(IDENTITY)
_ROUGH = Search(max_iterations=20, nrtolerance=1.0, ltolerance=1e-3)
# How near to its outcome a separated row's mean is put, in place of an infinite index.
_NEARLY = 1e-14
_ALL_BUT_FITTED = 1e-4
_UNBOUNDED_BINOMIALS = [Binomial(link) for link in (PROBIT, LOGIT, CLOGLOG)]


def _distinct(values: Array) -> tuple[Array, Array]:
    """Levels, and each row's place among them; counts and indicators need no sorting."""
    codes = values.astype(np.intp)
    if (codes == values).all() and 0 <= codes.min() <= codes.max() < len(values):
        return np.arange(codes.max() + 1.0), codes
    return values, np.arange(len(values))


@dataclass(frozen=True, eq=False, kw_only=True)
class IndexProblem(Problem):
    """Its parameters are the coefficients of the working columns, then the free ones."""

    family: Family
    # Where constraints confine the parameters.
    subspace: Subspace | None = None
    # Rows that are fitted exactly in the limit, and so add nothing to the likelihood.
    separation: Separation | None = None
    # The maximum, where absorbing the effects has already found it.
    profiled: Array | None = None

    @classmethod
    def of(cls, family: Family, problem: Problem) -> "IndexProblem":
        return cls(
            family=family,
            response=problem.response,
            columns=problem.columns,
            weights=problem.weights,
            offset=problem.offset,
            absorber=problem.absorber,
            unabsorbed=problem.unabsorbed,
        )

    @property
    def is_linear(self) -> bool:
        return self.family == LINEAR and self.offset is None and self.subspace is None

    @property
    def n_free(self) -> int:
        count = len(self.columns) + len(self.family.auxiliary)
        return len(self.subspace.free) if self.subspace else count

    @cached_property
    def basis(self) -> Basis:
        free = len(self.family.auxiliary)
        own = self.columns.basis
        return Basis.side_by_side(own, Basis.identity(free)) if free else own

    @cached_property
    def space(self) -> Subspace | None:
        """Where the search moves: within the constraints, or among the identified parameters."""
        if not self.separation:
            return self.subspace
        fixed = np.eye(len(self.columns) + len(self.family.auxiliary))[self.separation.redundant]
        return Subspace.where(fixed, np.zeros(len(fixed)))

    @property
    def undetermined(self) -> Array | None:
        return self.separation.undetermined if self.separation else None

    def inverse_within(self, information: Array) -> Array:
        if self.space is None:
            return generalised_inverse(information)
        free = self.space.basis
        return free @ generalised_inverse(free.T @ information @ free) @ free.T

    def _separating(self, sides: Array) -> "IndexProblem":
        found = find_separation(self.columns, sides, self.weights.values)
        return replace(self, separation=found) if found or self.separation else self

    def separating_certainties(self, theta: Array) -> "IndexProblem":
        """With any successes and failures that can be fitted exactly set apart. Only rows that
        a search has all but fitted at `theta` are tried, which keeps the check cheap."""
        if self.family not in _UNBOUNDED_BINOMIALS or self.subspace or self.absorber:
            return self
        outcome = self.outcome
        near = np.abs(outcome - self.family.link.mean(self.index(theta))) < _ALL_BUT_FITTED
        return self._separating((1.0 * (outcome == 1) - (outcome == 0)) * near)

    def separating_zeros(self) -> "IndexProblem":
        """With any zeros that an exponential mean can fit exactly set apart."""
        exponential = self.family.link is LOG and not isinstance(self.family, Binomial)
        if not exponential or self.subspace or self.absorber or len(self.response) > 1:
            return self
        return self._separating(-1.0 * (self.outcome == 0))

    def at_limit(self, theta: Array) -> Array:
        """Moved along the separating direction until its rows are all but fitted."""
        if not self.separation or not self.separation.rows.any():
            return theta
        rows, direction, link = self.separation.rows, self.separation.direction, self.family.link
        lowest = link.link(_NEARLY * self.weights.mean(np.abs(self.outcome)))
        pace = self.columns.dot(direction)[rows]
        target = np.where(pace < 0, lowest, link.link(1 - _NEARLY))
        distance = ((target - self.index(theta)[rows]) / pace).max()
        return theta + distance * np.pad(direction, (0, len(theta) - len(direction)))

    def absorbing(self, absorber: Absorber) -> Self:
        if self.is_linear:
            return super().absorbing(absorber)
        assert self.family == Poisson(LOG) and isinstance(absorber, FixedEffects)
        profile = profile_effects(self, absorber)
        within = replace(self, columns=profile.columns, offset=profile.offset)
        return replace(within, profiled=profile.theta, absorber=absorber, unabsorbed=self)

    def estimated_effects(self, theta: Array, frame: Frame) -> EstimatedEffects | None:
        if self.is_linear or not isinstance(self.absorber, FixedEffects):
            return linear_effects(self, theta, frame)

        def total() -> Array:
            raw, index = self.restored(), self.index(theta)
            left = index - raw.index(raw.basis.working(self.basis.reported(theta)))
            return np.where(index < NO_EVENTS / 2, -np.inf, left)

        def information() -> Array:
            return self.weights.times(np.exp(self.index(theta)))

        return EstimatedEffects(self.absorber, frame, total, information)

    def index(self, theta: Array) -> Array:
        index = self.columns.dot(theta[: len(self.columns)])
        return index if self.offset is None else index + self.offset

    def _terms(self, theta: Array, block: Array, rows: slice) -> RowTerms:
        index = theta[: len(block)] @ block
        if self.offset is not None:
            index += self.offset[rows]
        response = tuple(values[rows] for values in self.response)
        if not self.separation:
            return self.family.terms(response, index, theta[len(block) :])
        kept = ~self.separation.rows[rows]
        value, first, second = self.family.terms(response, index * kept, theta[len(block) :])
        return RowTerms(
            value * kept, [x * kept for x in first], [[x * kept for x in line] for line in second]
        )

    @cached_property
    def _constant_term(self) -> float:
        term = self.family.constant_term(self.response)
        return self.weights.sum(term) if isinstance(term, np.ndarray) else 0.0

    def log_likelihood(self, criterion: float) -> float:
        """A Gaussian criterion is a sum of squares: its variance is concentrated out here."""
        if not isinstance(self.family, Gaussian):
            return criterion
        total = self.weights.total
        return -total / 2 * (1 + np.log(-4 * np.pi * criterion / total))

    def derivatives(self, theta: Array) -> Derivatives:
        k, weights = len(self.columns), self.weights.values

        def contribution(rows: slice) -> tuple[float, Array, Array]:
            block = self.columns.block(rows)
            value, first, second = self._terms(theta, block, rows)
            gradient, hessian = np.empty(len(theta)), np.empty((len(theta), len(theta)))
            gradient[:k] = block @ weighted(first[0], weights, rows)
            hessian[:k, :k] = product(block * weighted(second[0][0], weights, rows), block)
            for a in range(1, len(first)):
                j = k + a - 1
                gradient[j] = weighted(first[a], weights, rows).sum()
                hessian[j, :k] = hessian[:k, j] = block @ weighted(second[0][a], weights, rows)
                hessian[j, k:] = [weighted(term, weights, rows).sum() for term in second[a][1:]]
            return weighted(value, weights, rows).sum(), gradient, hessian

        value, gradient, hessian = sum_blocks(contribution, self.columns.n_rows, threaded=True)
        return Derivatives(float(value) + self._constant_term, gradient, hessian)

    def row_derivatives(self, theta: Array) -> tuple[Array, Array]:
        """Per row: the first derivatives, and the derivative of each of them in the index."""

        def both(rows: slice) -> Array:
            terms = self._terms(theta, self.columns.block(rows), rows)
            return np.array(np.broadcast_arrays(*terms.first, *terms.second[0]))

        count = 1 + len(self.family.auxiliary)
        filled = fill_blocks(both, self.columns.n_rows, 2 * count, threaded=True)
        return filled[:count], filled[count:]

    def scores_from(self, first: Array) -> Scores:
        free = Columns.intercept(self.columns.n_rows)
        return Scores([(first[0], self.columns), *((errors, free) for errors in first[1:])])

    def scores(self, theta: Array) -> Scores:
        return self.scores_from(self.row_derivatives(theta)[0])

    def _starts(self) -> list[Array]:
        mean, columns = self.weights.mean(self.response[0]), self.columns
        offset = 0.0 if self.offset is None else self.offset
        flat = np.zeros(len(columns))
        if columns.constant is not None:
            flat[columns.constant] = self.family.link.link(mean) - np.mean(offset)
        target = None if self.separation else self.family.starting_index(self.response, mean)
        if target is None or not np.isfinite(target).all():
            return [flat]
        return [least_squares(columns, target - offset, self.weights.values).theta, flat]

    def pilot_start(self) -> Array:
        """Rough estimates: from a spread of the rows if there are many, and that is enough."""
        if self.columns.n_rows > 4 * PILOT_ROWS:
            pilot = replace(self.take(pilot_rows(self.columns.n_rows)), subspace=None)
            # A rare indicator may be absent from those rows, or predict their outcomes perfectly.
            with suppress(StataError):
                rough = pilot.solve(Search(max_iterations=12))
                if rough.converged and not rough.drifting:
                    return rough.theta
        return maximise(self.derivatives, self._plain_start(), _ROUGH).theta

    def start(self) -> Array:
        large = self.columns.n_rows > 4 * PILOT_ROWS and not self.separation
        return self.pilot_start() if large else self._plain_start()

    def _plain_start(self) -> Array:
        for theta in (starts := self._starts()):
            if self.family.auxiliary:
                free = self.family.starting_auxiliary(self.response, self.index(theta))
                theta = np.concatenate([theta, free])
            if len(starts) == 1 or self.derivatives(theta).finite:
                break
        return theta

    def is_unbounded(self, optimum: Optimum) -> bool:
        """A dispersion that runs to zero does not count: it leaves the coefficients sound."""
        return optimum.drifting and not (self.family.auxiliary and self.family.may_drift)

    def solve(self, search: Search, start: Array | None = None) -> Optimum:
        def information(theta: Array) -> Array:
            return score_information(self.scores(theta), self.weights)

        start = start if self.profiled is None else self.profiled
        start, space = self.start() if start is None else start, self.space
        if space is None:
            return maximise(self.derivatives, start, search, information)
        optimum = maximise(
            space.restrict(self.derivatives),
            space.nearest(start, -self.derivatives(start).hessian),
            search,
            lambda free: space.basis.T @ information(space.expand(free)) @ space.basis,
        )
        theta = self.at_limit(space.expand(optimum.theta))
        return replace(optimum, theta=theta, derivatives=self.derivatives(theta))

    def expected_hessian(self, theta: Array) -> Array:
        """The Hessian if every outcome were at its mean."""
        assert isinstance(self.family, ExponentialFamily)
        mean = self.family.link.mean(self.index(theta))
        return replace(self, response=(mean, *self.response[1:])).derivatives(theta).hessian

    def score_variance(self, theta: Array) -> Array | None:
        """Per row, the variance of the index's score at a dispersion of 1; None if constant."""
        if self.family == LINEAR:
            return None
        at_mean = replace(self, response=(self.family.link.mean(self.index(theta)),))
        return -at_mean.row_derivatives(theta)[1][0]

    def constant_only(self) -> "IndexProblem":
        if self.offset is not None or self.family.auxiliary or len(self.response) > 1:
            return replace(self, columns=Columns.intercept(self.columns.n_rows), separation=None)
        # Then only the distinct outcomes and their total weights matter.
        levels, codes = _distinct(self.response[0])
        totals = Weights.of(
            "iweight", np.bincount(codes, self.weights.values, len(levels)).astype(float)
        )
        constant = Columns.intercept(len(levels))
        return IndexProblem(
            family=self.family, response=(levels,), columns=constant, weights=totals
        )

    def null_log_likelihood(self) -> float:
        """The maximum with a constant alone, which in an exponential family fits the mean."""
        null, start = self.constant_only(), None
        if isinstance(self.family, ExponentialFamily) and null.offset is None:
            start = np.array([self.family.link.link(null.weights.mean(null.response[0]))])
            start = start if len(null.response) == 1 and np.isfinite(start).all() else None
        return null.solve(Search(), start).derivatives.value

    def refit(self, start: Array, counts: Array) -> Array:
        """The reported parameters when each row's weight is multiplied by its count."""
        problem = self.reweighted(counts)
        if isinstance(self.family, COUNT_FAMILIES):
            problem = problem.separating_zeros()
        if self.is_linear:
            theta = least_squares(problem.columns, problem.outcome, problem.weights.values).theta
        else:
            if self.separation:
                problem = problem.separating_certainties(start)
            theta = require_maximum(problem.solve(Search(max_iterations=60), start))
        return without_stand_ins(problem.basis.reported(theta), problem.separation, self.separation)
