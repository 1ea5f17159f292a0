"""Looking for a higher peak of a selection or treatment likelihood.

With the correlations held fixed these likelihoods have one maximum, or all but, so
other peaks show in the profile along a correlation: where it rises again, away from the fit.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stata_cf.estimators.triangular.problem import REAL_GAIN, SystemProblem
from stata_cf.estimators.triangular.starting import thinned
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import PILOT_ROWS
from stata_cf.numerics.maximise import Derivatives, Optimum, Search, maximise

# In atanh of a correlation, so out to .995.
_GRID = np.array([-3, -2.2, -1.5, -0.9, -0.4, 0, 0.4, 0.9, 1.5, 2.2, 3])
# Far tails are costly in several dimensions: the grid stops here with three, and with more.
_REACH = 1.5, 0.9
_SCAN_ROWS = 1000
_FEW_ROWS = 5000
# A profile is followed only to within about this many units of log likelihood.
_SLACK = 1.0
# In a subsample, a peak this much lower than the fit may yet be the higher one in all the rows.
_SAMPLING_MARGIN = 15.0
# A profile that has fallen by this much for each row is followed no further.
_HOPELESS = 0.15
# A rise that starts at the fit and ends this near is the fit's own peak, moved by subsampling.
_NEARBY = 0.5
_CLIMB = Search(max_iterations=40)


def _on_rows(problem: SystemProblem, count: int) -> SystemProblem:
    """On about `count` rows, spread irregularly; on all, if there are not many more."""
    n_rows = problem.likelihood.weights.n_rows
    if n_rows <= max(2 * count, _FEW_ROWS):
        return problem
    rows = np.unique((np.arange(count) * 0.6180339887498949 % 1 * n_rows).astype(np.intp))
    return replace(problem, likelihood=thinned(problem.likelihood, rows))


def _dimensions(problem: SystemProblem) -> int:
    """The most that a row's normal probability can have."""
    return sum(data.equation.kind != "continuous" for data in problem.likelihood.equations)


def _correlations(problem: SystemProblem, every: bool) -> list[int]:
    """Among the free parameters: the outcome's correlations with errors that are not seen."""
    likelihood, free = problem.likelihood, list(problem.subspace.free)
    return [
        free.index(position)
        for position, cell in enumerate(
            likelihood.covariance.cells, likelihood.covariance_place.start
        )
        if cell.earlier == 0 < cell.later
        and position in free
        and (every or likelihood.equations[cell.later].equation.kind != "continuous")
    ]


class _Profile:
    """The likelihood along one correlation, with everything else roughly at its best."""

    def __init__(self, problem: SystemProblem, position: int) -> None:
        self.objective = problem.subspace.restrict(problem.likelihood.derivatives)
        self.position = position
        self.others = np.arange(len(problem.subspace.free)) != position
        count = _dimensions(problem)
        grid = _GRID if count < 3 else _GRID[np.abs(_GRID) <= _REACH[count > 3]]
        self.grid = np.tanh(grid) if problem.likelihood.covariance.scale == "plain" else grid
        weights = problem.likelihood.weights
        self.total = weights.dense().sum()
        self.slack = _SLACK * self.total / weights.n_rows

    def _step(self, at: Derivatives, move: float) -> Array:
        """Newton's step for the other parameters, when the correlation moves by `move`."""
        others, step = self.others, np.full(len(self.others), move)
        curvature = -at.hessian[np.ix_(others, others)]
        # A subsample may say nothing about a rare category.
        curvature += np.diag(1e-6 * np.abs(np.diag(curvature)) + 1e-9 * self.slack)
        pull = at.gradient[others] + move * at.hessian[others, self.position]
        step[others] = np.linalg.solve(curvature, pull)
        return step

    def settle(self, theta: Array) -> tuple[Array, Derivatives]:
        at = self.objective(theta)
        for _ in range(6):
            if not at.finite or abs(at.gradient @ (step := self._step(at, 0.0))) < 4 * self.slack:
                break
            for size in np.sign(at.gradient @ step) * np.array([1, 0.3, 0.05]):
                trial = self.objective(theta + size * step)
                if trial.finite and trial.value > at.value:
                    theta, at = theta + size * step, trial
                    break
            else:
                break
        return theta, at

    def points(
        self, theta: Array, at: Derivatives, side: int
    ) -> Iterator[tuple[Array, float, bool]]:
        """Outward from the fit: each point, its height, and whether the profile rises there."""
        floor = at.value - _HOPELESS * self.total
        for value in self.grid[::side]:
            move = value - theta[self.position]
            if side * move < 0.02 or not at.finite or at.value < floor:
                continue
            theta, at = self.settle(theta + self._step(at, move))
            if at.finite:
                step = self._step(at, 0.0)
                slope = at.gradient[self.position] + at.hessian[self.position] @ step
                yield theta, at.value + at.gradient @ step / 2, side * slope > 0


def _starts(problem: SystemProblem, home: Array, thorough: bool) -> Iterator[Array]:
    """The last point of each rise that follows a fall; if `thorough`, every point."""
    for position in _correlations(problem, thorough):
        profile = _Profile(problem, position)
        centre = profile.settle(home)
        for side in (1, -1):
            points = list(profile.points(*centre, side))
            heights = [np.inf, *(height for _, height, _ in points)]
            rises = [up or heights[j + 1] > heights[j] for j, (_, _, up) in enumerate(points)]
            for j, (theta, _, _) in enumerate(points):
                own = all(rises[:j]) and abs(theta[position] - home[position]) < _NEARBY
                if thorough or (rises[j] and not own and not any(rises[j + 1 : j + 2])):
                    yield theta


def _climb(problem: SystemProblem, start: Array) -> Optimum | None:
    objective = problem.subspace.restrict(problem.likelihood.derivatives)
    return maximise(objective, start, _CLIMB) if objective(start).finite else None


def _peaks(problem: SystemProblem, home: Array, thorough: bool) -> Iterator[Optimum]:
    """Interior maxima in all the rows, found from those of a subsample if there are many."""
    small = _on_rows(problem, PILOT_ROWS if thorough else _SCAN_ROWS)
    starts, place = list(_starts(small, home, thorough)), _correlations(problem, every=True)
    own = _climb(small, home) if starts and small is not problem else None
    margin = _SAMPLING_MARGIN * small.likelihood.weights.dense().mean()
    known = [home[place]]
    # A subsample may have no peak near the fit, and then climbs from there to another one.
    if own and np.abs(own.theta[place] - home[place]).max() < _NEARBY:
        known.append(own.theta[place])
    for start in starts:
        peak = _climb(small, start)
        if peak is None or any(np.allclose(peak.theta[place], k, atol=0.01) for k in known):
            continue
        known.append(peak.theta[place])
        if own:
            if peak.derivatives.value < own.derivatives.value - margin:
                continue
            # A sharp peak of all the rows may be a boundary in a few of them.
            peak = _climb(problem, start if small.at_boundary(peak.theta) else peak.theta)
        if peak and problem.is_proper(peak):
            yield peak


def higher_peak(problem: SystemProblem, fit: Optimum, thorough: bool = False) -> Optimum | None:
    """The highest interior maximum above `fit` that a scan of the correlations leads to.

    `thorough` also climbs from every point of the scan, and scans again from each better peak.
    Without it, a likelihood with probabilities in four or more dimensions is not scanned.
    """
    if _dimensions(problem) > 3 and not thorough:
        return None
    best = fit
    while True:
        home = best
        floor = home.derivatives.value + REAL_GAIN * problem.likelihood.weights.dense().mean()
        for mode in (False, True)[: 1 + thorough]:
            try:
                found = [
                    p for p in _peaks(problem, home.theta, mode) if p.derivatives.value > floor
                ]
            except np.linalg.LinAlgError:
                found = []
            best = max([best, *found], key=lambda optimum: optimum.derivatives.value)
        if best is home or not thorough:
            return None if best is fit else best
