"""A control-function model from its designs to its estimate and predictions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import combinations

import numpy as np

from stata_cf.core.sample import Sample
from stata_cf.design.collinearity import omission_note, redundant_columns
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design, Part
from stata_cf.errors import StataError
from stata_cf.estimators.covariance import Influence, with_lags
from stata_cf.estimators.estimate import Estimate, Parameter, coefficients_of, slopes_of
from stata_cf.estimators.index.engine import IndexProblem
from stata_cf.estimators.index.likelihood import IndexModel, free_parameters
from stata_cf.estimators.moments.control_function import (
    ControlTerm,
    TwoStepFit,
    TwoStepProblem,
    TwoStepRefit,
    two_step_problem,
)
from stata_cf.estimators.moments.first_stages import FirstStage, SolvedIndex, SolvedStage
from stata_cf.estimators.moments.instrumenting import Instrumenting, not_identified
from stata_cf.estimators.prediction import LinearIndex, Prediction
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.linear import consecutive_slices
from stata_cf.numerics.maximise import Search
from stata_cf.numerics.scores import Scores


@dataclass(frozen=True, eq=False)
class ControlModel:
    """Coefficients run: regressors, control terms, free parameters, then any first stages."""

    outcome: IndexModel
    stages: tuple[FirstStage, ...]
    terms: tuple[ControlTerm, ...]
    # Used whenever the coefficient vector stops short of the first stages.
    first_stage_b: Array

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

    def _control_functions(self, frame: Frame, first: Array) -> list[Array]:
        controls, position = [], 0
        for stage in self.stages:
            columns = stage.design.matrix(frame)
            places = consecutive_slices([len(columns)] * len(stage.families))
            indexes = [columns.dot(first[position:][place]) for place in places]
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
        if statistic not in _WITHOUT_CONTROLS and not (statistic == "residuals" and self._linear):
            value = value + self.control_part(frame, b)
        if statistic in ("xb", "xbv"):
            return value
        mean = self.outcome.family.mean(value, b[self.control_place.stop : self.n_reported])
        value = self.outcome.response(frame)[0] - mean if statistic in _RESIDUALS else mean
        return value * self.outcome.trial_counts(frame)

    @property
    def _linear(self) -> bool:
        return self.statistics.startswith("xb")

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        compute = partial(self._predict, statistic, "nooffset" not in options)
        if statistic in _RESIDUALS:
            return Prediction("Residuals", compute, for_margins=False)
        if statistic == "xb":
            return Prediction("Linear prediction", compute, note="fitted values")
        if statistic == "xbv":
            return Prediction("Linear prediction with control functions", compute)
        return Prediction(self.outcome.mean_label, compute, note=self.outcome.mean_note)


_WITHOUT_CONTROLS = ("xb", "ve")
_RESIDUALS = ("residuals", "e", "ve")


@dataclass(frozen=True, eq=False)
class ControlFunction:
    """A fitted control-function model: the `details` of its estimate."""

    depvar: Source
    instrumenting: Instrumenting
    sample: Sample
    model: ControlModel
    fit: TwoStepFit
    # Both stages' parameters, and their joint variance.
    influence: Influence
    joint_variance: Array
    notes: tuple[str, ...]
    # Where the control terms stand among the reported parameters.
    control_positions: Sequence[int]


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
    redundant = redundant_columns(problem.main.columns.extend(*controls), weights.values)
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
    frame = sample.frame
    main: IndexProblem = replace(
        outcome.problem(sample), columns=outcome.index.design.matrix(frame)
    )
    if sample.n_linear <= len(main.columns) + len(stages):
        raise StataError(2001, "insufficient observations")
    problem = two_step_problem(stages, main, sample)
    solved = problem.solve_stages(search)
    terms, notes = _omit_collinear_terms(problem, solved, terms, frame)
    return _with_terms(problem, terms, frame), solved, terms, notes


def _structural_scores(fit: TwoStepFit, instrumenting: Instrumenting, sample: Sample) -> Scores:
    """The moments from which ivregress chooses a HAC lag, so that both choose the same."""
    main = fit.problem.main
    errors = main.response[0] - main.columns.dot(fit.main.b[: len(main.columns)])
    exogenous = (
        c for group in instrumenting.groups for c in instrumenting.first_stage(group).active
    )
    return Scores([(errors, Design(tuple(dict.fromkeys(exogenous))).matrix(sample.frame))])


def fit_control_function(
    outcome: IndexModel,
    instrumenting: Instrumenting,
    stages: Sequence[FirstStage],
    terms: list[ControlTerm],
    sample: Sample,
    solve_main: Callable[[IndexProblem], SolvedIndex],
    stage_search: Search | None = None,
) -> ControlFunction:
    problem, solved, terms, notes = _solve_first_stages(
        outcome, stages, terms, sample, stage_search or Search()
    )
    fit = TwoStepFit(problem, solved, solve_main(problem.with_controls(solved)))
    influence = fit.influence()
    by_instruments = sample.vce.tuning is not None and problem.main.is_linear
    scores = _structural_scores(fit, instrumenting, sample) if by_instruments else influence.scores
    sample = replace(sample, vce=with_lags(sample.vce, scores, sample.weights))
    model = ControlModel(outcome, tuple(stages), tuple(terms), fit.b[fit.places[0].stop :])
    variance = influence.sandwich(sample.weights, sample.vce)
    positions = range(model.control_place.start, model.control_place.stop)
    return ControlFunction(
        outcome.depvar,
        instrumenting,
        sample,
        model,
        fit,
        influence,
        variance,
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
    count = len(fit.b) if first_stage_varies else fit.places[0].stop
    return Estimate.of(
        coefficients_of(design, depvar) + controls + free_parameters(model.outcome.family),
        fit.b[:count],
        fitted.joint_variance[:count, :count],
        tested=slopes_of(design),
        implied_constant=fitted.instrumenting.implied_constant,
        sample=fitted.sample,
        model=model,
        influence=replace(fitted.influence, bread=fitted.influence.bread[:count]),
        refit=partial(_leading, TwoStepRefit.of(fit), count),
        converged=fit.converged and not fit.main.problem.is_unbounded(fit.main.optimum),
        details=fitted,
    )
