"""Newton's method, and its relatives, with a line search that survives non-concave regions."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle
from typing import TypeAlias

import numpy as np

from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import scaled_eigen

# Stata's defaults for tolerance(), ltolerance() and nrtolerance().
_STATA_TOLERANCES = (1e-6, 1e-7, 1e-5)
# Left alone, we go on past Stata's rule until no digit can change, or for this many more steps.
_PATIENCE = 8
_SETTLED = 1e-15
_ROUNDING = 1e-13
_MAX_HALVINGS = 50


@dataclass(frozen=True, eq=False)
class Derivatives:
    value: float
    gradient: Array
    hessian: Array

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.value + self.gradient.sum() + self.hessian.sum()))


@dataclass(frozen=True, eq=False)
class Iteration:
    number: int
    theta: Array
    derivatives: Derivatives
    concave: bool
    # The share of the full step that led here, and g' inv(-H) g.
    step_size: float
    decrement: float


@dataclass(frozen=True)
class Search:
    """The maximisation options. A tolerance that is None was left to us."""

    # Techniques (nr, bhhh, bfgs, dfp), each with its number of iterations; the list repeats.
    schedule: tuple[tuple[str, int], ...] = (("nr", 1),)
    max_iterations: int = 300
    tolerance: float | None = None
    ltolerance: float | None = None
    nrtolerance: float | None = None
    difficult: bool = False
    observer: Callable[[Iteration], None] | None = None


@dataclass(frozen=True, eq=False)
class Optimum:
    theta: Array
    derivatives: Derivatives
    converged: bool
    # Still creeping when it stopped: the maximum lies at infinity, or on a boundary.
    drifting: bool
    values: tuple[float, ...]

    @property
    def n_iterations(self) -> int:
        return len(self.values) - 1


Objective: TypeAlias = Callable[[Array], Derivatives]


def _ascent_metric(curvature: Array, difficult: bool = False) -> tuple[Array, bool]:
    """A positive definite stand-in for the inverse of `curvature`, and whether it is exact."""
    values, vectors, scale = scaled_eigen(curvature)
    smallest = 1e-13 * np.abs(values).max(initial=1.0)
    concave = bool((values > smallest).all())
    if not concave:
        values = np.maximum(np.abs(values), 0.1 if difficult else 1e-7)
    root = vectors / np.sqrt(values) / scale[:, None]
    return root @ root.T, concave


def _secant_update(metric: Array, technique: str, moved: Array, fall: Array) -> Array:
    along, mapped = moved @ fall, metric @ fall
    if along <= 0:
        return metric
    if technique == "dfp":
        return metric + np.outer(moved, moved) / along - np.outer(mapped, mapped) / (fall @ mapped)
    mixed = np.outer(mapped, moved)
    return metric + (np.outer(moved, moved) * (1 + fall @ mapped / along) - mixed - mixed.T) / along


def _line_search(
    objective: Objective, theta: Array, at: Derivatives, step: Array, exact: bool
) -> tuple[float, Derivatives] | None:
    size, slope = 1.0, at.gradient @ step
    slack = _ROUNDING * abs(at.value)
    for _ in range(_MAX_HALVINGS):
        trial = objective(theta + size * step)
        if trial.finite and trial.value >= at.value + 1e-4 * size * slope - slack:
            break
        size /= 2 if trial.finite and size > 0.2 else 4
    else:
        return None
    # An approximate metric gives no step length: go on while the slope is still steep.
    while not exact and 1 <= size < 64 and trial.gradient @ step > 0.5 * slope:
        further = objective(theta + 2 * size * step)
        if not (further.finite and further.value > trial.value):
            break
        size, trial = 2 * size, further
    return size, trial


def _meets_stata_rule(search: Search, now: Iteration, before: Iteration | None) -> bool:
    given = (search.tolerance, search.ltolerance, search.nrtolerance)
    ptol, ltol, nrtol = (
        d if g is None else g for g, d in zip(given, _STATA_TOLERANCES, strict=True)
    )
    if before is None or not now.concave or now.decrement >= nrtol:
        return False
    moved = np.max(np.abs(now.theta - before.theta) / (np.abs(before.theta) + 1), initial=0)
    value = before.derivatives.value
    return moved <= ptol or abs(now.derivatives.value - value) / (abs(value) + 1) <= ltol


def _settled(now: Iteration) -> bool:
    """Another step could not change a printed digit."""
    size = np.abs(np.diag(now.derivatives.hessian)) @ now.theta**2
    return now.concave and now.decrement <= max(_SETTLED * abs(now.derivatives.value), 1e-28 * size)


def maximise(
    objective: Objective,
    start: Array,
    search: Search,
    outer_product: Callable[[Array], Array] | None = None,
) -> Optimum:
    """`outer_product` gives the summed outer product of the scores, for technique(bhhh)."""
    theta, at = start, objective(start)
    if not at.finite:
        raise StataError(1400, "initial values not feasible")
    left_to_us = (search.tolerance, search.ltolerance, search.nrtolerance) == (None,) * 3
    techniques = cycle(name for name, count in search.schedule for _ in range(count))
    history: list[Iteration] = []
    size, n_met, converged, metric = 0.0, 0, False, None
    while True:
        newton, concave = _ascent_metric(-at.hessian, search.difficult)
        decrement = float(at.gradient @ newton @ at.gradient)
        now, before = Iteration(len(history), theta, at, concave, size, decrement), history[-1:]
        history.append(now)
        if search.observer:
            search.observer(now)
        n_met = n_met + 1 if _meets_stata_rule(search, now, before[0] if before else None) else 0
        converged = _settled(now) or n_met >= (_PATIENCE if left_to_us else 1)
        if converged or now.number >= search.max_iterations:
            converged = converged or n_met > 0
            break
        technique = next(techniques)
        if technique == "bhhh" and outer_product:
            metric = _ascent_metric(outer_product(theta))[0]
        elif technique in ("bfgs", "dfp") and metric is not None:
            fall = before[0].derivatives.gradient - at.gradient
            metric = _secant_update(metric, technique, theta - before[0].theta, fall)
        else:
            metric = newton
        step = metric @ at.gradient
        found = _line_search(objective, theta, at, step, concave and metric is newton)
        if found is None or _stalled(history):
            converged = concave and decrement < (search.nrtolerance or _STATA_TOLERANCES[2])
            break
        size, at = found
        theta = theta + size * step
    drifting = bool(converged) and metric is not None and _creeping(history, search)
    return Optimum(
        theta, at, bool(converged), drifting, tuple(i.derivatives.value for i in history)
    )


def _stalled(history: list[Iteration]) -> bool:
    if len(history) <= _PATIENCE:
        return False
    latest, earlier = history[-1].derivatives.value, history[-1 - _PATIENCE].derivatives.value
    return latest - earlier <= 1e-11 * abs(latest)


def _creeping(history: list[Iteration], search: Search) -> bool:
    """Newton's method ends quadratically, unless there is no interior maximum to end at."""
    if len(history) < 4 or any(name != "nr" for name, _ in search.schedule):
        return False
    return bool(history[-1].decrement > 1e-3 * history[-4].decrement > 1e-40)
