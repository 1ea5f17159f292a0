"""A control-function model from its designs to its estimate and predictions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import combinations
from typing import Self

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.core.estimated_effects import EstimatedEffects
from stata_cf.core.influence import Influence
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Hac, Meat
from stata_cf.design.collinearity import omission_note, variation
from stata_cf.design.frame import Frame
from stata_cf.design.specification import Design, Part
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter, coefficients_of, slopes_of
from stata_cf.estimators.index.engine import LINEAR, IndexProblem
from stata_cf.estimators.index.likelihood import IndexModel, free_parameters
from stata_cf.estimators.index.links import IDENTITY
from stata_cf.estimators.index.regress import SumsOfSquares
from stata_cf.estimators.moments.control_function import (
    ControlTerm,
    TwoStepFit,
    TwoStepProblem,
    TwoStepRefit,
    two_step_problem,
)
from stata_cf.estimators.moments.first_stages import FirstStage, SolvedIndex, SolvedStage
from stata_cf.estimators.moments.instrumenting import InstrumentedFit, Instrumenting, not_identified
from stata_cf.estimators.moments.terza import terza_variance
from stata_cf.estimators.prediction import LinearIndex, Linked, Model, Prediction, Shake
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.conditioning import redundant_columns
from stata_cf.numerics.linear import consecutive_slices
from stata_cf.numerics.maximise import Search
from stata_cf.numerics.scores import Scores


@dataclass(frozen=True, eq=False)
class ControlModel(Model):
    """Coefficients run: regressors, control terms, free parameters, then any first stages."""

    outcome: IndexModel
    stages: tuple[FirstStage, ...]
    terms: tuple[ControlTerm, ...]
    # Used whenever the coefficient vector stops short of the first stages.
    first_stage_b: Array
    stage_effects: tuple[EstimatedEffects, ...] = ()

    modifiers = "NOOFFset"

    @property
    def statistics(self) -> str:
        return self.outcome.statistics

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return self.outcome.indexes

    @property
    def other_covariates(self) -> list[Part]:
        return [part for term in self.terms for part in term.multiplier.parts]

    @property
    def control_place(self) -> slice:
        start = len(self.outcome.index.design)
        return slice(start, start + len(self.terms))

    @property
    def n_reported(self) -> int:
        return self.control_place.stop + len(self.outcome.family.auxiliary)

    def shaken(self, shake: Shake) -> Self:
        if not self.stage_effects:
            return self
        moved = replace(self, outcome=self.outcome.shaken(shake))
        if (
            all(term == ControlTerm(term.stages[:1]) for term in self.terms)
            and self.outcome.family != LINEAR
        ):
            # The outcome's own effects then take up those of the first stages.
            return moved
        return replace(moved, stage_effects=tuple(map(shake, self.stage_effects)))

    def _control_functions(self, frame: Frame, first: Array) -> list[Array]:
        controls, position = [], 0
        for k, stage in enumerate(self.stages):
            columns = stage.design.matrix(frame)
            places = consecutive_slices([len(columns)] * len(stage.families))
            indexes = [columns.dot(first[position:][place]) for place in places]
            if self.stage_effects:
                indexes[0] += self.stage_effects[k].values(frame)
            controls.append(stage.control(stage.endogenous.values(frame), indexes)[0])
            position += places[-1].stop
        return controls

    def control_part(self, frame: Frame, b: Array) -> Array:
        """The control terms' share of the index. Control functions stay as observed."""
        first = b[self.n_reported :] if len(b) > self.n_reported else self.first_stage_b
        latest: dict[bytes, list[Array]] = frame.observed.remember(self, dict)
        if first.tobytes() not in latest:
            latest.clear()
            latest[first.tobytes()] = self._control_functions(frame.observed, first)
        controls, total = latest[first.tobytes()], np.zeros(frame.n_rows)
        for term, coefficient in zip(self.terms, b[self.control_place], strict=True):
            factors = [controls[k] for k in term.stages] + term.multiplier_values(frame)
            total += reduce(np.multiply, factors, coefficient)
        return total

    def _predict(self, statistic: str, with_offset: bool, frame: Frame, b: Array) -> Array:
        value = self.outcome.index.at(frame, b, with_offset)
        if statistic not in _WITHOUT_CONTROLS and not (statistic == "residuals" and self.is_linear):
            value = value + self.control_part(frame, b)
        if statistic in ("xb", "xbv"):
            return value
        mean = self.outcome.family.mean(value, b[self.control_place.stop : self.n_reported])
        value = self.outcome.response(frame)[0] - mean if statistic in _RESIDUALS else mean
        return value * self.outcome.trial_counts(frame)

    @property
    def is_linear(self) -> bool:
        return self.statistics.startswith("xb")

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        compute = partial(self._predict, statistic, "nooffset" not in options)
        if statistic in _RESIDUALS:
            return Prediction("Residuals", compute, for_margins=False)
        if statistic == "xb":
            return Prediction.linear(self.outcome.index, "nooffset" not in options, "fitted values")
        linked = self.with_controls(self.outcome.linked_mean("nooffset" not in options))
        if statistic == "xbv":
            linked = tuple(replace(each, link=IDENTITY) for each in linked)
            return Prediction("Linear prediction with control functions", compute, linked=linked)
        label, note = self.outcome.mean_label, self.outcome.mean_note
        return Prediction(label, compute, note=note, linked=linked)

    def with_controls(
        self, linked: Sequence[Linked], order: Array | slice = slice(None)
    ) -> tuple[Linked, ...]:
        """`order` picks this model's coefficients from those that a prediction is given."""

        def addition(frame: Frame, b: Array) -> Array:
            return self.control_part(frame, b[order])

        sources = [part.source for part in self.other_covariates]
        return tuple(replace(each, addition=addition, added_sources=sources) for each in linked)


_WITHOUT_CONTROLS = ("xb", "ve")
_RESIDUALS = ("residuals", "e", "ve")


@dataclass(frozen=True, eq=False)
class ControlFunction(InstrumentedFit):
    model: ControlModel
    fit: TwoStepFit
    # Both stages' working parameters vary as `bread` around `meat`.
    influence: Influence
    bread: Array
    meat: Meat
    notes: tuple[str, ...]
    # Where the control terms stand among the reported parameters.
    control_positions: Sequence[int]

    @property
    def design(self) -> Design:
        return self.model.outcome.index.design

    @property
    def is_linear(self) -> bool:
        stages = self.model.stages
        return self.model.is_linear and all(stage.kind == "linear" for stage in stages)

    @property
    def converged(self) -> bool:
        main = self.fit.main
        return self.fit.converged and not main.problem.is_unbounded(main.optimum)

    def covariance(self, place: slice) -> Covariance:
        """Of whole equations. Any repair then depends on no other equation."""
        return self.meat.around(self.bread[place], self.fit.basis.to_reported[place, place])

    def structural_squares(self) -> SumsOfSquares:
        """Of y - X b, without the control functions."""
        main = self.fit.problem.main
        errors = _structural_errors(self.fit)
        return SumsOfSquares.of(main, self.sample.vce, errors, self.instrumenting.centred)


def control_terms(interactions: Sequence[Design], among_controls: bool) -> list[ControlTerm]:
    """Each stage's control function with its interactions, then products of the functions."""
    terms = []
    for k, design in enumerate(interactions):
        terms.append(ControlTerm((k,)))
        for column in design.columns:
            parts = tuple(replace(part, base=False) for part in column.parts)
            status = "omitted" if column.status == "base" else column.status
            terms.append(ControlTerm((k,), replace(column, parts=parts, status=status)))
    pairs = combinations(range(len(interactions)), 2) if among_controls else ()
    return terms + [ControlTerm(pair) for pair in pairs]


def _with_terms(problem: TwoStepProblem, terms: list[ControlTerm], frame: Frame) -> TwoStepProblem:
    active = [term for term in terms if term.multiplier.estimated]
    return replace(problem, terms=tuple((term, term.multiplier_values(frame)) for term in active))


def _omit_collinear_terms(
    problem: TwoStepProblem, solved: list[SolvedStage], terms: list[ControlTerm], frame: Frame
) -> tuple[list[ControlTerm], list[str]]:
    """A control function that the regressors help to span means the model is not identified."""
    problem = _with_terms(problem, terms, frame)
    weights, active = problem.main.weights, [term for term, _ in problem.terms]
    for stage, fitted in zip(problem.stages, solved, strict=True):
        values = stage.endogenous.values(frame)
        spread = weights.sum_of_squares(values, weights.mean(values))
        if weights.sum_of_squares(fitted.control) <= 1e-11 * spread:
            raise StataError(
                481,
                f"{stage.endogenous.label} is collinear with its instruments: it is not endogenous",
            )
    controls, n_regressors = problem.controls(solved), len(problem.main.columns)

    def yardstick(j: int) -> float:
        if j < n_regressors or not (term := active[j - n_regressors]).multiplier.parts:
            return np.inf
        bare = reduce(np.multiply, [solved[k].control for k in term.stages])
        return variation(term.multiplier, frame, weights.times(bare**2))

    columns = problem.main.columns.extend(*controls)
    if problem.absorber:
        columns = problem.absorber.residualise(columns, weights.values)
    redundant = redundant_columns(columns, weights.values, yardstick)
    dropped = [active[j - n_regressors] for j in redundant]
    if dropped:
        among_themselves = redundant_columns(Columns.of(controls, frame.n_rows), weights.values)
        for term in set(dropped) - {active[j] for j in among_themselves}:
            if term == ControlTerm(term.stages[:1]):
                name = problem.stages[term.stages[0]].endogenous.label
                raise not_identified(f"the instruments add nothing to explain {name}")
    notes = [omission_note(term.name(problem.stages)) for term in dropped]
    return [
        replace(t, multiplier=replace(t.multiplier, status="omitted")) if t in dropped else t
        for t in terms
    ], notes


def _solve_first_stages(
    outcome: IndexModel,
    stages: Sequence[FirstStage],
    terms: list[ControlTerm],
    sample: Sample,
    search: Search,
) -> tuple[TwoStepProblem, list[SolvedStage], list[ControlTerm], list[str]]:
    """Everything up to the main equation, which is then `problem.with_controls(solved)`."""
    frame, main = sample.frame, outcome.problem(sample)
    if sample.n_linear <= len(main.columns) + len(stages) + (
        sample.absorber.df if sample.absorber else 0
    ):
        raise StataError(2001, "insufficient observations")
    problem = two_step_problem(stages, main, sample)
    solved = problem.solve_stages(search)
    terms, notes = _omit_collinear_terms(problem, solved, terms, frame)
    return _with_terms(problem, terms, frame), solved, terms, notes


def _structural_errors(fit: TwoStepFit) -> Array:
    main = fit.problem.main
    if fit.problem.absorber:
        controls = Columns.of(fit.problem.controls(fit.stages), main.columns.n_rows)
        return fit.main.errors[0] + controls.dot(fit.main.b[len(main.columns) :])
    errors = main.columns.dot(-main.basis.working(fit.main.b[: len(main.columns)]))
    errors += main.outcome
    return errors


def fit_control_function(
    outcome: IndexModel,
    instrumenting: Instrumenting,
    stages: Sequence[FirstStage],
    terms: list[ControlTerm],
    sample: Sample,
    solve_main: Callable[[IndexProblem], SolvedIndex],
    stage_search: Search | None = None,
) -> ControlFunction:
    """Wooldridge (2015): fit the first stages, then the outcome with their residuals added."""
    problem, solved, terms, notes = _solve_first_stages(
        outcome, stages, terms, sample, stage_search or Search()
    )
    fit = TwoStepFit(problem, solved, solve_main(problem.with_controls(solved)))
    influence = fit.influence(model_based=sample.vce.kind == "conventional")
    scores = influence.scores
    if isinstance(sample.vce, Hac) and sample.vce.tuning is not None and problem.main.is_linear:
        # The moments from which ivregress chooses a lag, so that both choose the same.
        pooled = InstrumentedFit(outcome.depvar, instrumenting, sample).pooled_problem
        scores = Scores([(_structural_errors(fit), pooled.instruments)])
    sample = replace(sample, vce=sample.vce.settled(scores, sample.weights))
    model = ControlModel(outcome, tuple(stages), tuple(terms), fit.b[fit.places[0].stop :])
    if sample.absorber:
        found = (p.problem.estimated_effects(p.optimum.theta, sample.frame) for p in fit.parts)
        own, *first = filter(None, found)
        outcome = replace(outcome, index=replace(outcome.index, effects=own))
        model = replace(model, outcome=outcome, stage_effects=tuple(first))
    bread, meat = (
        terza_variance(fit)
        if sample.vce.kind == "acse"
        else (influence.bread, sample.vce.meat(influence.scores, sample.weights))
    )
    positions = range(model.control_place.start, model.control_place.stop)
    return ControlFunction(
        outcome.depvar,
        instrumenting,
        sample,
        model,
        fit,
        influence,
        bread,
        meat,
        tuple(notes),
        positions,
    )


def _leading(refit: TwoStepRefit, count: int, counts: Array) -> Array:
    return refit(counts)[:count]


def control_estimate(fitted: ControlFunction, first_stage_varies: bool = False) -> Estimate:
    """With `first_stage_varies`, margins also count the sampling error in the residuals."""
    model, fit = fitted.model, fitted.fit
    design, depvar = model.outcome.index.design, str(fitted.depvar)
    controls = [
        Parameter(f"e.{depvar}", term.name(model.stages), term.multiplier.status)
        for term in model.terms
    ]
    # Beside absorbed effects, an exponential mean's level does not depend on the first stages.
    first_stage_varies &= fit.main.problem.is_linear or not fit.problem.absorber
    count = len(fit.b) if first_stage_varies else fit.places[0].stop
    return Estimate.of(
        coefficients_of(design, depvar) + controls + free_parameters(model.outcome.family),
        fit.b[:count],
        fitted.covariance(slice(count)),
        tested=slopes_of(design),
        implied_constant=fitted.instrumenting.implied_constant,
        sample=fitted.sample,
        model=model,
        influence=replace(fitted.influence, bread=fitted.influence.bread[:count]),
        refit=partial(_leading, TwoStepRefit.of(fit), count),
        converged=fitted.converged,
        fit=fitted,
    ).undetermined_along(fit.main.problem.undetermined)
