"""A problem for optimize(): a user's evaluator as an objective for `numerics.maximise`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from stata_cf.data.missing import MISSING, to_nan
from stata_cf.mata.errors import MataError
from stata_cf.mata.values import Cell, as_value, real, scalar
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.differences import hessian_of_gradients, hessian_of_values, probes
from stata_cf.numerics.maximise import Derivatives, Search, maximise
from stata_cf.numerics.sweep import symmetric_inverse

# Asymmetry of an evaluator's Hessian that rounding can explain.
_ASYMMETRY = 1e-6


@dataclass(frozen=True, eq=False)
class Point(Derivatives):
    """In the evaluator's own sign. `scores` has a row for each term of the sum."""

    parameters: Array
    scores: Array


@dataclass(frozen=True, eq=False)
class Solution:
    point: Point
    # The directions that the constraints leave free, as columns.
    free: Array
    sign: float
    values: tuple[float, ...]
    converged: bool

    def _inverse(self, information: Array) -> Array:
        inner = self.free.T @ information @ self.free
        inverse = self.free @ symmetric_inverse((inner + inner.T) / 2, []) @ self.free.T
        return (inverse + inverse.T) / 2

    def variance(self, kind: str) -> Array:
        """inv(-H) for oim, inv(S'S) for opg, and inv(H) S'S inv(H) N/(N-1) for robust."""
        scores = self.point.scores
        if kind == "opg":
            return self._inverse(scores.T @ scores)
        bread = self._inverse(-self.sign * self.point.hessian)
        if kind == "oim":
            return bread
        influence = scores @ bread
        return influence.T @ influence * len(scores) / np.float64(len(scores) - 1)


Setting: TypeAlias = str | float | Array


@dataclass(eq=False)
class Problem:
    """What optimize_init() returns."""

    settings: dict[str, Setting] = field(default_factory=dict)
    arguments: dict[int, Cell] = field(default_factory=dict)
    solution: Solution | None = None
    failure: str = ""

    def copy(self) -> "Problem":
        return replace(self, settings=dict(self.settings), arguments=dict(self.arguments))


@dataclass(frozen=True)
class Evaluator:
    # Takes todo, the parameters, and the variables for the value, gradient and Hessian.
    call: Callable[[Cell, Cell, list[Cell]], object]
    # How many orders of derivative it supplies, and whether it returns the terms of a sum.
    order: int
    by_term: bool

    def _run(self, todo: int, at: Array) -> list[Array]:
        size = len(at)
        results = [Cell(np.full(shape, MISSING)) for shape in ((1, 1), (1, size), (size, size))]
        self.call(Cell(scalar(float(todo))), Cell(as_value(at.copy())), results)
        found = [to_nan(real(cell.get())) for cell in results[: todo + 1]]
        if not found[0].size or np.isnan(found[0]).any():
            return [np.full(shape, np.nan) for shape in ((1, 1), (1, size), (size, size))]
        rows = len(found[0]) if self.by_term else 1
        shapes = {"value": (rows, 1), "gradient": (rows, size), "Hessian": (size, size)}
        for (name, shape), result in zip(shapes.items(), found, strict=False):
            if result.shape != shape:
                raise MataError(3200, f"the evaluator's {name} must be {shape[0]} x {shape[1]}")
        return found

    def _terms(self, at: Array) -> Array:
        return self._run(0, at)[0][:, 0]

    def _gradient(self, at: Array) -> Array:
        return self._run(1, at)[1].sum(axis=0)

    def point(self, at: Array) -> Point:
        found = self._run(self.order, at)
        centre = found[0][:, 0]
        if np.isnan(centre).any():
            scores, hessian = found[1:]
        elif self.order == 2:
            scores, hessian = found[1:]
            size = np.sqrt(np.abs(hessian.diagonal()))
            if (np.abs(hessian - hessian.T) > _ASYMMETRY * np.outer(size, size)).any():
                raise MataError(3300, "the evaluator's Hessian is not symmetric")
        elif self.order == 1:
            along = probes(self._terms, at, centre)
            scores, hessian = found[1], hessian_of_gradients(self._gradient, at, along)
        else:
            along = probes(self._terms, at, centre)
            scores = np.column_stack([probe.slopes for probe in along])
            hessian = hessian_of_values(self._terms, at, centre, along)
        return Point(float(centre.sum()), scores.sum(axis=0), hessian, at, scores)


def _feasible_set(start: Array, constraints: Array) -> tuple[Array, Array]:
    """For constraints (C, c), the solutions of Cp = c as an origin and free directions."""
    if not constraints.size:
        return np.zeros(len(start)), np.eye(len(start))
    from scipy.linalg import null_space

    if constraints.shape[1] != len(start) + 1 or np.isnan(constraints).any():
        raise MataError(3200, "constraints need a column for each parameter, and one more")
    left, right = constraints[:, :-1], constraints[:, -1]
    origin = np.linalg.lstsq(left, right)[0]
    if not np.allclose(left @ origin, right, rtol=1e-9, atol=1e-9 * np.abs(right).max()):
        raise MataError(412, "inconsistent constraints")
    return origin, null_space(left)


def solve(
    evaluator: Evaluator, start: Array, constraints: Array, sign: float, search: Search
) -> Solution:
    """The maximum of `sign` times the evaluator's value."""
    origin, free = _feasible_set(start, constraints)
    latest: dict[bytes, Point] = {}

    def point(theta: Array) -> Point:
        if (key := theta.tobytes()) not in latest:
            latest.clear()
            latest[key] = evaluator.point(origin + free @ theta)
        return latest[key]

    def objective(theta: Array) -> Derivatives:
        at = point(theta)
        return Derivatives(
            sign * at.value, sign * at.gradient @ free, sign * free.T @ at.hessian @ free
        )

    def outer_product(theta: Array) -> Array:
        scores = point(theta).scores @ free
        return scores.T @ scores

    optimum = maximise(objective, (start - origin) @ free, search, outer_product)
    values = tuple(sign * value for value in optimum.values)
    return Solution(point(optimum.theta), free, sign, values, optimum.converged)
