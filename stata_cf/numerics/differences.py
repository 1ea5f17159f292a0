"""Derivatives of a sum by central differences, with steps that suit each parameter's units."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from stata_cf.numerics.arrays import Array

_FIRST_STEP = 1e-3
_MAX_RESCALINGS = 24


@dataclass(frozen=True, eq=False)
class Probe:
    """A function's terms at one and two steps either side of a point, along one parameter."""

    move: Array
    step: float
    # Rows are -2, -1, 1 and 2 steps away, less the terms at the point itself.
    changes: Array

    @classmethod
    def of(cls, terms: Callable[[Array], Array], at: Array, centre: Array, move: Array) -> "Probe":
        move = (at + move) - at
        changes = np.array([terms(at + times * move) - centre for times in (-2, -1, 1, 2)])
        return cls(move, float(move.sum()), changes)

    @property
    def slopes(self) -> Array:
        """Of each term, to the fourth order."""
        return np.array([1, -8, 8, -1]) @ self.changes / (12 * self.step)

    @property
    def curvature(self) -> float:
        return float(np.array([-1, 16, 16, -1]) @ self.changes.sum(axis=1) / (12 * self.step**2))

    def rescaling(self, level: float) -> float:
        """Shorter if a parabola does not fit the five points, longer if rounding hides its bend."""
        if not np.isfinite(self.changes).all():
            return 1 / 4
        far_left, left, right, far_right = totals = self.changes.sum(axis=1)
        level += np.abs(totals).max()
        bend = left + right
        misfit = abs(far_left + far_right - 4 * bend) + abs(
            far_right - far_left - 2 * (right - left)
        )
        if misfit > max(4e-3 * abs(bend), 1e-10 * level):
            return 1 / 4
        return 4 if abs(bend) < 1e-7 * level and misfit < 1e-12 * level else 1


def probes(terms: Callable[[Array], Array], at: Array, centre: Array) -> list[Probe]:
    """One for each parameter. `centre` is terms(at)."""
    found, level = [], float(np.abs(centre).sum())
    for unit in np.eye(len(at)):
        probe = Probe.of(terms, at, centre, unit * _FIRST_STEP * (abs(at @ unit) + _FIRST_STEP))
        factor = probe.rescaling(level)
        for _ in range(_MAX_RESCALINGS if factor != 1 else 0):
            trial = Probe.of(terms, at, centre, probe.move * factor)
            wanted = trial.rescaling(level)
            if not trial.step or (factor > 1 and wanted < 1):
                break
            probe = trial
            if wanted != factor:
                break
        found.append(probe)
    return found


def hessian_of_values(
    terms: Callable[[Array], Array], at: Array, centre: Array, along: list[Probe]
) -> Array:
    hessian = np.diag([probe.curvature for probe in along])
    for (i, first), (j, second) in combinations(enumerate(along), 2):
        move = first.move + second.move
        bend = (terms(at + move) - centre).sum() + (terms(at - move) - centre).sum()
        bend -= first.changes[1:3].sum() + second.changes[1:3].sum()
        hessian[i, j] = hessian[j, i] = bend / (2 * first.step * second.step)
    return hessian


def hessian_of_gradients(
    gradient: Callable[[Array], Array], at: Array, along: list[Probe]
) -> Array:
    rows = np.array([(gradient(at + p.move) - gradient(at - p.move)) / (2 * p.step) for p in along])
    return (rows + rows.T) / 2
