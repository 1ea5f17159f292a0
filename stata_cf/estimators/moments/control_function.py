"""Control functions: first stages, a main equation that includes their residuals, and the
variance of the two together from their stacked moments.

The columns of each equation count as fixed instruments: only error functions are
differentiated. With linear stages that gives exactly two-stage least squares.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from stata_cf.core.fixed_effects import FixedEffects
from stata_cf.core.influence import Influence
from stata_cf.core.sample import Sample
from stata_cf.design.frame import Frame
from stata_cf.design.specification import CONSTANT, Column
from stata_cf.estimators.estimate import require_maximum
from stata_cf.estimators.index.engine import IndexProblem
from stata_cf.estimators.index.separation import Separation, without_stand_ins
from stata_cf.estimators.moments.first_stages import (
    FirstStage,
    SolvedIndex,
    SolvedStage,
    solve_stage,
    solve_to_limit,
)
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.basis import Basis
from stata_cf.numerics.blocks import product, sum_blocks
from stata_cf.numerics.columns import Columns, weighted
from stata_cf.numerics.conditioning import well_conditioned
from stata_cf.numerics.linear import block_diagonal, consecutive_slices
from stata_cf.numerics.maximise import Search
from stata_cf.numerics.scores import Scores


@dataclass(frozen=True)
class ControlTerm:
    """The product of some stages' control functions and, perhaps, a column of the data."""

    stages: tuple[int, ...]
    multiplier: Column = CONSTANT

    def name(self, stages: Sequence[FirstStage]) -> str:
        product = "#".join(stages[k].control_name for k in self.stages)
        return self.multiplier.interacted_with(product)

    def multiplier_values(self, frame: Frame) -> list[Array]:
        return [self.multiplier.values(frame)] if self.multiplier.parts else []


@dataclass(frozen=True, eq=False)
class TwoStepProblem:
    stages: tuple[FirstStage, ...]
    stage_problems: list[list[IndexProblem]]
    # Without its control terms.
    main: IndexProblem
    # The estimated terms, each with its multiplier's values (none, or one array).
    terms: tuple[tuple[ControlTerm, list[Array]], ...] = ()
    # Every stage absorbs the same effects; the main equation does once it has its controls.
    absorber: FixedEffects | None = None

    def solve_stages(self, search: Search, starts: Sequence[list[Array]] = ()) -> list[SolvedStage]:
        return [
            solve_stage(stage, problems, search, starts[k] if starts else [])
            for k, (stage, problems) in enumerate(
                zip(self.stages, self.stage_problems, strict=True)
            )
        ]

    def controls(self, solved: Sequence[SolvedStage]) -> list[Array]:
        return [
            reduce(np.multiply, [solved[k].control for k in term.stages] + multiplier)
            for term, multiplier in self.terms
        ]

    def with_controls(self, solved: Sequence[SolvedStage]) -> IndexProblem:
        columns = self.main.columns.extend(*self.controls(solved))
        main = replace(self.main, columns=well_conditioned(columns, self.main.weights.values))
        return main.absorbing(self.absorber) if self.absorber else main

    def reweighted(self, counts: Array) -> "TwoStepProblem":
        stages = [[part.reweighted(counts) for part in parts] for parts in self.stage_problems]
        return replace(self, stage_problems=stages, main=self.main.reweighted(counts))


@dataclass(frozen=True, eq=False)
class TwoStepFit:
    problem: TwoStepProblem
    stages: list[SolvedStage]
    main: SolvedIndex

    @property
    def parts(self) -> list[SolvedIndex]:
        """The main equation, then every index of every first stage."""
        return [self.main, *(part for stage in self.stages for part in stage.parts)]

    @property
    def places(self) -> list[slice]:
        return consecutive_slices(len(part.optimum.theta) for part in self.parts)

    @property
    def b(self) -> Array:
        return np.concatenate([part.b for part in self.parts])

    @cached_property
    def basis(self) -> Basis:
        return Basis.side_by_side(*(part.problem.basis for part in self.parts))

    @property
    def converged(self) -> bool:
        return all(part.optimum.converged for part in self.parts)

    @property
    def stage_starts(self) -> list[list[Array]]:
        return [[part.optimum.theta for part in stage.parts] for stage in self.stages]

    def control_effect(self, stage: int, rows: slice) -> Array | float:
        """The derivative of the main index in one stage's control function."""
        coefficients = self.main.b[len(self.problem.main.columns) :]
        effect: Array | float = 0.0
        for (term, multiplier), coefficient in zip(self.problem.terms, coefficients, strict=False):
            if stage in term.stages:
                others = [self.stages[k].control for k in term.stages if k != stage] + multiplier
                effect = effect + reduce(np.multiply, (x[rows] for x in others), coefficient)
        return effect

    def first_stage_slopes(self, main_slopes: Array) -> Array:
        """The derivative of the summed main moments in every first-stage coefficient.

        `main_slopes` has a row per error function: its derivative in the main index.
        """
        main = self.main.problem
        linear = main.is_linear and all(stage.kind == "linear" for stage in self.problem.stages)
        if (
            linear
            and main_slopes is self.main.error_slopes
            and all(t == ControlTerm(t.stages[:1]) for t, _ in self.problem.terms)
        ):
            # Every factor is then the same in all rows, and the cross products are known.
            return np.hstack(
                [
                    self.control_effect(k, slice(1))
                    * main.columns.cross(main.weights.values, stage.parts[0].problem.columns)
                    for k, stage in enumerate(self.stages)
                ]
            )

        def contribution(rows: slice) -> Array:
            through_index = [
                part.problem.columns.block(rows)
                * weighted(self.control_effect(k, rows) * slope[rows], main.weights.values, rows)
                for k, stage in enumerate(self.stages)
                for part, slope in zip(stage.parts, stage.control_slopes, strict=True)
            ]
            moments = main.scores_from(main_slopes).block(rows)
            return np.hstack([product(moments, block) for block in through_index])

        return sum_blocks(contribution, main.columns.n_rows)

    def scores(self, model_based: bool = False) -> Scores:
        parts = list(self.main.problem.scores_from(self.main.errors).parts)
        for stage in self.stages:
            for j, part in enumerate(stage.parts):
                # The second part of a two-part model is fitted to the positive rows alone.
                errors = (
                    part.errors[0] * stage.parts[0].problem.response[0] if j else part.errors[0]
                )
                parts.append((errors, part.problem.columns))
        if not model_based:
            return Scores(parts)
        return Scores(parts, [p.problem.score_variance(p.optimum.theta) for p in self.parts])

    def _through_effects(self, stage: int) -> Columns | None:
        """A in the term A v by which a first stage's effects reach the main moments: the fitted
        values of W h ρ on the effects. It is zero for a linear stage with a constant ρ."""
        absorber, main, first = self.problem.absorber, self.main, self.stages[stage].parts[0]
        if absorber is None:
            return None
        slope = self.control_effect(stage, slice(None))
        if first.problem.is_linear and np.ndim(slope) == 0:
            return None
        factor, columns = -main.error_slopes[0] * slope, main.problem.columns
        targets = Columns.of(columns.dense().T * factor, columns.n_rows)
        weights = first.problem.weights
        information = (
            weights.values if first.problem.is_linear else weights.times(-first.error_slopes[0])
        )
        left = absorber.residualise(targets, information).arrays
        return Columns.of(map(np.subtract, targets.arrays, left), columns.n_rows)

    def influence(self, model_based: bool = False) -> Influence:
        """For every parameter of both stages. The Jacobian is block triangular."""
        main, *first = (
            p.problem.inverse_within(-p.optimum.derivatives.hessian) for p in self.parts
        )
        bread, own, scores = block_diagonal(main, *first), self.places[0], self.scores(model_based)
        rest, passed = slice(own.stop, None), main.copy()
        if self.problem.absorber and not self.main.problem.is_linear:
            # The effects take up whatever the first stages do to the level of the fitted means.
            passed[:, self.main.problem.columns.constant] = 0
        bread[own, rest] = (
            passed @ self.first_stage_slopes(self.main.error_slopes) @ bread[rest, rest]
        )
        for k in range(len(self.stages)):
            if (through := self._through_effects(k)) is not None:
                parts, functions = scores.parts, scores.variance_functions
                scores = Scores(
                    [*parts, (parts[k + 1][0], through)], [*functions, *functions[k + 1 : k + 2]]
                )
                bread = np.hstack([bread, np.eye(len(bread), own.stop) @ passed])
        return Influence(bread, scores)


@dataclass(frozen=True, eq=False)
class TwoStepRefit:
    """Both stages again under new weights, started from the full-sample estimates."""

    problem: TwoStepProblem
    stage_starts: list[list[Array]]
    main_start: Array
    separations: list[Separation | None]

    @classmethod
    def of(cls, fit: TwoStepFit) -> "TwoStepRefit":
        separations = [part.problem.separation for part in fit.parts]
        return cls(fit.problem, fit.stage_starts, fit.main.b, separations)

    def __call__(self, counts: Array) -> Array:
        problem, search = self.problem.reweighted(counts), Search(max_iterations=60)
        stages = problem.solve_stages(search, self.stage_starts)
        main = problem.with_controls(stages)
        solved = solve_to_limit(main, search, main.basis.working(self.main_start))
        fit = TwoStepFit(problem, stages, solved)
        for part in fit.parts:
            require_maximum(part.optimum)
        pairs = zip(fit.parts, self.separations, strict=True)
        return np.concatenate([without_stand_ins(p.b, p.problem.separation, s) for p, s in pairs])


def two_step_problem(
    stages: Sequence[FirstStage], main: IndexProblem, sample: Sample
) -> TwoStepProblem:
    for stage in stages:
        stage.check(sample.frame)
    return TwoStepProblem(
        tuple(stages), [stage.problems(sample) for stage in stages], main, absorber=sample.absorber
    )
