"""Poisson regression with absorbed effects, by iteratively reweighted least squares
(Correia, Guimarães and Zylkin 2020)."""

from dataclasses import dataclass, replace

import numpy as np

from stata_cf.core.fixed_effects import FixedEffects
from stata_cf.core.problem import Problem
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import well_conditioned
from stata_cf.numerics.least_squares import least_squares

_MAX_ITERATIONS = 200
_MAX_HALVINGS = 30
# An index whose mean is zero for every purpose, and which still leaves sums finite.
NO_EVENTS = -300.0


class SeparatedZeros(StataError):
    """The likelihood rises for ever as these rows' means go to zero."""

    def __init__(self, rows: Array) -> None:
        super().__init__(
            430,
            f"the regressors and the effects together predict {rows.sum():,} zero counts "
            "perfectly; ppmlhdfe finds and drops them",
        )
        self.rows = rows


def in_groups_of_zeros(absorber: FixedEffects, counts: Array) -> Array:
    """The rows of any group that has an intercept and no event."""
    rows = np.zeros(len(counts), dtype=bool)
    for effect in absorber.effects:
        if effect.has_intercept and (empty := effect.totals(counts) == 0).any():
            rows |= empty[effect.codes]
    return rows


@dataclass(frozen=True, eq=False)
class Profile:
    """An ordinary Poisson problem with the same slopes, scores and curvature in them."""

    # Net of the effects, under the weights of the fitted means.
    columns: Columns
    offset: Array
    theta: Array


def _start(problem: Problem, absorber: FixedEffects, live: Array) -> Array:
    """Each group's own level, shrunk a little, spares the steps that it takes to descend to it."""
    outcome, weights = problem.outcome, problem.weights.times(1.0 * live)
    mean = np.exp(problem.offset - problem.offset.max()) if problem.offset is not None else 1.0
    mean = mean * np.full(len(outcome), weights @ outcome / (weights * mean).sum())
    for effect in absorber.effects:
        if effect.has_intercept:
            ratios = effect.totals(weights, outcome) / effect.totals(weights, mean)
            mean *= np.nan_to_num(ratios, nan=1.0)[effect.codes]
    return np.where(live, np.log((outcome + 4 * mean) / 5), NO_EVENTS)


def _shortened(problem: Problem, weights: Array, index: Array, step: Array) -> Array:
    """The step, halved until it does not lower the likelihood."""
    mean = np.exp(index)
    for _ in range(_MAX_HALVINGS):
        if weights @ (problem.outcome * step - mean * np.expm1(step)) >= 0:
            break
        step = step / 2
    return step


def profile_effects(problem: Problem, absorber: FixedEffects) -> Profile:
    outcome, weights = problem.outcome, problem.weights
    live = (weights.dense() > 0) & ~in_groups_of_zeros(absorber, weights.times(outcome))
    counted, offset = weights.times(1.0 * live), 0.0 if problem.offset is None else problem.offset
    index, positive = _start(problem, absorber, live), outcome > 0
    for iteration in range(_MAX_ITERATIONS):
        mean = np.exp(index)
        information, working = counted * mean, live * (outcome / mean - 1)
        target = live * (index - offset) + working
        both = absorber.residualise(problem.columns.extend(target), information)
        columns = replace(both.select(range(len(problem.columns))), mixing=problem.columns.mixing)
        columns = well_conditioned(columns, information)
        fit = least_squares(columns, both.arrays[-1], information)
        step = live * (working - fit.residuals)
        largest, typical = np.abs(step).max(), np.sqrt(information @ step**2 / information.sum())
        if iteration and largest < 1e-4 and typical < 1e-7:
            break
        # A direction that lowers some zeros and moves nothing else proves that there is no maximum.
        if largest > 0.1 and iteration and max(step.max(), -step[positive].min()) < 1e-5:
            raise SeparatedZeros(step < -1e-2)
        index += _shortened(problem, counted, index, step) if iteration and largest > 0.1 else step
    else:
        raise StataError(430, "convergence not achieved with the absorbed effects")
    b = columns.basis.reported(fit.theta)
    if columns.constant is not None:
        # Exactly centred, so that the working constant is the level of the fitted means alone.
        centre = np.array([information @ values for values in columns.arrays]) / information.sum()
        columns = replace(columns, centre=centre * (np.arange(len(columns)) != columns.constant))
    theta = columns.basis.working(b)
    return Profile(columns, index + step - columns.dot(theta), theta)
