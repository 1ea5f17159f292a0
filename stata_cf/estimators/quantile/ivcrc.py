"""Correlated random coefficients: averages of regressions that are local in the ranks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from stata_cf import limits
from stata_cf.core.covariance import Covariance
from stata_cf.core.problem import Problem
from stata_cf.core.sample import Sample
from stata_cf.design.specification import Design
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, coefficients_of, spread_rows
from stata_cf.estimators.quantile.averaging import Averaging
from stata_cf.estimators.quantile.curves import CoefficientCurves, CurveFit, packed
from stata_cf.estimators.quantile.kernels import Kernel
from stata_cf.estimators.quantile.local import LocalFits, LocalRegression
from stata_cf.estimators.quantile.ranks import conditional_ranks, rule_of_thumb
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns

_CURVE_POINTS = 51
# The variance matrix is square in the number of curve values that are resampled.
_RESAMPLED_CURVE_VALUES = 620


@dataclass(frozen=True, eq=False)
class FirstStage:
    instruments: Columns
    n_ranks: int


@dataclass(frozen=True, eq=False, kw_only=True)
class RankedProblem(Problem):
    """The regressors start with the basic endogenous variables."""

    # As they are in the data, since the working columns may combine several.
    basic: tuple[Array, ...]
    # How to estimate the ranks, or their values: one row per observation.
    conditioning: FirstStage | Array
    kernel: Kernel
    averaging: Averaging
    # Empty asks for the rule of thumb.
    bandwidths: tuple[float, ...]
    # Whether to average only over the windows in which every basic variable varies.
    identified_only: bool = False

    def take(self, rows: Array) -> Self:
        given = self.conditioning
        return replace(
            super().take(rows),
            basic=tuple(values[rows] for values in self.basic),
            conditioning=replace(given, instruments=given.instruments.take(rows))
            if isinstance(given, FirstStage)
            else given[rows],
        )

    def ranks(self) -> Array:
        stage = self.conditioning
        if not isinstance(stage, FirstStage):
            return stage
        return np.column_stack(
            [
                conditional_ranks(stage.instruments, values, stage.n_ranks, self.weights.values)
                for values in self.basic
            ]
        )


@dataclass(frozen=True)
class Collinearity:
    """How often the averaged fits at one bandwidth gave a column the coefficient 0."""

    n_fits: int
    n_affected: int
    # Their weight in the overall average.
    share: float
    by_column: tuple[int, ...]
    # Per reported set: the weight of the windows in which some basic variable does not vary.
    unidentified: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class RandomCoefficients(CurveFit):
    problem: RankedProblem
    ranks: Array
    collinearity: tuple[Collinearity, ...]

    def local_coefficients(self) -> Iterator[tuple[Array, Array]]:
        """Per bandwidth: rows of bandwidth, point and coefficients; then the row of each
        observation, or grid point."""
        problem, subsets = self.problem, self.problem.averaging.subsets
        local = _local_regression(problem, self.ranks)
        points, rows = local.points, local.codes
        if any(subset.step for subset in subsets):
            parts = [s.grid if s.step else self.ranks[s.holds(self.ranks)] for s in subsets]
            points, rows = np.unique(np.vstack(parts)[:, 0], return_inverse=True)
            points = points[:, None]
        estimated = [column.estimated for column in self.design.columns]
        for bandwidth in problem.bandwidths:
            b = spread_rows(local.at(points, problem.kernel, bandwidth).coefficients.T, estimated)
            yield np.column_stack([np.full(len(points), bandwidth), points, b.T]), rows


def _local_regression(problem: RankedProblem, ranks: Array) -> LocalRegression:
    return LocalRegression(problem.columns, problem.outcome, ranks, problem.weights.dense())


def _require_fits(
    problem: RankedProblem, fits: LocalFits, points: Array, weights: Array, bandwidth: float
) -> None:
    narrow = f"bandwidth {bandwidth:g} is too narrow"
    if problem.columns.constant is not None and fits.empty.any():
        raise StataError(
            2001, f"{narrow}: no observation is near the grid point {points[fits.empty][0, 0]:g}"
        )
    slopes = [j for j in range(len(problem.columns)) if j != problem.columns.constant]
    for used in weights > 0:
        found = fits.identified[used & ~fits.saturated].any(axis=0)
        if not (found[: len(problem.basic)].all() and found[slopes or slice(None)].any()):
            raise StataError(
                2001, f"{narrow}: no local regression has enough observations and variation"
            )


def _averages(problem: RankedProblem, local: LocalRegression) -> tuple[Array, list[Collinearity]]:
    points, weights = problem.averaging.weights(local.points, local.totals / local.totals.sum())
    averages, collinearity = [], []
    for bandwidth in problem.bandwidths:
        fits = local.at(points, problem.kernel, bandwidth)
        _require_fits(problem, fits, points, weights, bandwidth)
        varies = np.asarray(fits.identified[:, : len(problem.basic)].all(axis=1))
        used, counted = weights, np.ones_like(varies)
        if problem.identified_only:
            used, counted = weights * varies, varies
            if not used.any(axis=1).all():
                raise StataError(2001, "the endogenous variables never all vary in one window")
            used = used / used.sum(axis=1, keepdims=True)
        averages.append(used @ fits.coefficients)
        dropped = ~fits.identified & counted[:, None]
        affected = dropped.any(axis=1)
        collinearity.append(
            Collinearity(
                int(counted.sum()),
                int(affected.sum()),
                float(used[0] @ affected),
                tuple(dropped.sum(axis=0)),
                tuple(weights @ ~varies),
            )
        )
    return np.ravel(averages), collinearity


def _curve_values(problem: RankedProblem, local: LocalRegression, grid: Array) -> Array:
    fits = [local.at(grid[:, None], problem.kernel, h) for h in problem.bandwidths]
    return np.array([np.where(fit.identified, fit.coefficients, np.nan) for fit in fits])


def _resampled_part(values: Array) -> Array:
    return packed(values[..., : max(_RESAMPLED_CURVE_VALUES // values[..., 0].size, 1)])


def _refit(problem: RankedProblem, grid: Array | None, counts: Array) -> Array:
    problem = problem.reweighted(counts).take(counts > 0)
    local = _local_regression(problem, problem.ranks())
    b = _averages(problem, local)[0]
    return b if grid is None else np.r_[b, _resampled_part(_curve_values(problem, local, grid))]


def equation_names(n_bandwidths: int, n_sets: int) -> list[str]:
    """Bandwidths vary slowest. A lone equation has no name."""
    widths = [f"bw{j}" for j in range(1, n_bandwidths + 1)] if n_bandwidths > 1 else [""]
    sets = ["union", *(f"set{j}" for j in range(1, n_sets))] if n_sets > 1 else [""]
    return [f"{width}_{chosen}".strip("_") for width in widths for chosen in sets]


def _chosen_bandwidths(problem: RankedProblem, ranks: Array) -> Sequence[float]:
    if problem.bandwidths:
        return problem.bandwidths
    pairs = enumerate(zip(problem.basic, ranks.T, strict=True))
    return [min(rule_of_thumb(problem, j, values, line) for j, (values, line) in pairs)]


def fit_ivcrc(problem: RankedProblem, design: Design, sample: Sample, axis_label: str) -> Estimate:
    """Masten and Torgovitsky (2016). The variance is zeros: only resampling can give it one."""
    if len(problem.outcome) <= len(problem.columns):
        raise StataError(2001, "insufficient observations")
    equations = equation_names(len(problem.bandwidths), len(problem.averaging.sets))
    limits.require_memory(40.0 * (len(equations) * len(design)) ** 2, "so many sets of averages")
    ranks = problem.ranks()
    problem = replace(problem, bandwidths=tuple(_chosen_bandwidths(problem, ranks)))
    local = _local_regression(problem, ranks)
    b, collinearity = _averages(problem, local)
    curves = grid = None
    if ranks.shape[1] == 1:
        grid = local.points[:, 0]
        if len(grid) > _CURVE_POINTS:
            grid = np.linspace(grid[0], grid[-1], _CURVE_POINTS)
        values = _curve_values(problem, local, grid)
        names = tuple(column.label for column in design.active)
        curves = CoefficientCurves(axis_label, grid, names, problem.bandwidths, values)
        b = np.r_[b, _resampled_part(values)]
    return Estimate.of(
        (parameter for name in equations for parameter in coefficients_of(design, name)),
        b,
        Covariance(np.zeros((len(b), 0)), np.zeros((0, 0))),
        sample=sample,
        refit=partial(_refit, problem, grid),
        fit=RandomCoefficients(design, curves, problem, ranks, tuple(collinearity)),
    )
