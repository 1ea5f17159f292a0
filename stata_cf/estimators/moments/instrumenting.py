"""The columns of an instrumented model, checked for collinearity and identification."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from stata_cf.core.problem import InstrumentedProblem
from stata_cf.core.sample import Sample
from stata_cf.design.collinearity import spans_constant
from stata_cf.design.expansion import expand
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.design.terms import Term
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import ones
from stata_cf.numerics.conditioning import redundant_columns

P = TypeVar("P", bound=InstrumentedProblem)


@dataclass(frozen=True)
class InstrumentedTerms:
    """One `(endogenous = instruments)` group as typed."""

    endogenous: Sequence[Term]
    instruments: Sequence[Term]


@dataclass(frozen=True, eq=False)
class Group:
    endogenous: Design
    instruments: Design


@dataclass(frozen=True, eq=False)
class Instrumenting:
    groups: tuple[Group, ...]
    exogenous: Design
    main_only: Design
    constant: bool
    # With `hascons` there is no column of ones, yet the model has a constant.
    centred: bool
    notes: tuple[str, ...]

    @property
    def implied_constant(self) -> bool:
        return self.centred and not self.constant

    @property
    def endogenous(self) -> Design:
        return sum((group.endogenous for group in self.groups), Design())

    @property
    def regressors(self) -> Design:
        return (self.endogenous + self.main_only + self.exogenous).with_constant(self.constant)

    def first_stage(self, group: Group) -> Design:
        return (self.exogenous + group.instruments).with_constant(self.constant)

    def problem(
        self, kind: type[P], outcome: Array, group: Group, sample: Sample, **fields: Any
    ) -> P:
        """One group's endogenous columns and the exogenous ones, with the group's instruments."""
        regressors = (group.endogenous + self.exogenous).with_constant(self.constant)
        problem = kind(
            response=(outcome,),
            columns=sample.columns(regressors, len(group.endogenous.active)),
            instruments=sample.columns(self.first_stage(group)),
            endogenous=group.endogenous.matrix(sample.frame),
            weights=sample.weights,
            **fields,
        )
        return sample.absorbed(problem)

    def identified_by(self, group: Group, sample: Sample) -> "Instrumenting":
        """One group, as its diagnostics must see it. A `main_only` column that its instruments
        span is in both equations, so it is exogenous and identifies nothing."""
        first, own = self.first_stage(group), self.main_only.active
        shared = Design(tuple(c for c in own if spans(first, Design((c,)), sample)))
        if not shared.columns:
            return replace(self, groups=(group,))
        exogenous = self.exogenous + shared
        included = exogenous.with_constant(self.constant)
        (_, excluded), _ = sample.omit_collinear([included, group.instruments])
        return replace(
            self,
            groups=(Group(group.endogenous, excluded),),
            exogenous=exogenous,
            main_only=Design(tuple(c for c in own if c not in shared.columns)),
        )

    @property
    def instrument_labels(self) -> list[str]:
        return list(dict.fromkeys(name for g in self.groups for name in g.instruments.labels))


@dataclass(frozen=True, eq=False)
class InstrumentedFit:
    """What every model with instruments offers: its first stages and reduced forms, as linear."""

    depvar: Source
    instrumenting: Instrumenting
    sample: Sample

    @property
    def design(self) -> Design:
        return self.instrumenting.regressors

    @property
    def is_linear(self) -> bool:
        """Whether the outcome and every first stage really are."""
        return False

    def _problem(self, parts: Instrumenting) -> InstrumentedProblem:
        outcome = self.sample.frame.values(self.depvar)
        return parts.problem(InstrumentedProblem, outcome, parts.groups[0], self.sample)

    @cached_property
    def by_group(self) -> list[Instrumenting]:
        parts = self.instrumenting
        return [parts.identified_by(group, self.sample) for group in parts.groups]

    @cached_property
    def pooled(self) -> Instrumenting:
        """Every endogenous column with every instrument."""
        parts, sample = self.instrumenting, self.sample
        if len(parts.groups) == 1:
            return self.by_group[0]
        included = parts.exogenous.with_constant(parts.constant)
        every = sum((group.instruments for group in parts.groups), Design())
        (_, excluded), _ = sample.omit_collinear([included, every])
        return parts.identified_by(Group(parts.endogenous, excluded), sample)

    @cached_property
    def group_problems(self) -> list[InstrumentedProblem]:
        return list(map(self._problem, self.by_group))

    @cached_property
    def pooled_problem(self) -> InstrumentedProblem:
        return self.group_problems[0] if len(self.by_group) == 1 else self._problem(self.pooled)


def spans(design: Design, others: Design, sample: Sample) -> bool:
    (_, left), _ = sample.omit_collinear([design, others])
    return not left.active


def not_identified(reason: str) -> StataError:
    return StataError(481, f"equation not identified; {reason}")


def _main_effects(terms: Iterable[Term]) -> set[Source]:
    return {term.factors[0].source for term in terms if len(term.factors) == 1}


def _check_roles(groups: Sequence[InstrumentedTerms], exogenous: Sequence[Term]) -> None:
    taken = {
        "be both endogenous and exogenous": _main_effects(exogenous),
        "be both endogenous and an instrument": _main_effects(
            term for group in groups for term in group.instruments
        ),
    }
    earlier = taken["have two first stages"] = set()
    for group in groups:
        for role, sources in taken.items():
            if clash := sources & _main_effects(group.endogenous):
                raise StataError(498, f"{min(clash)} may not {role}")
        earlier |= _main_effects(group.endogenous)


def build_instrumenting(
    sample: Sample,
    groups: Sequence[InstrumentedTerms],
    exogenous: Sequence[Term],
    main_only: Sequence[Term] = (),
    constant: bool = True,
    has_constant: bool = False,
) -> Instrumenting:
    """`has_constant` is Stata's `hascons`: the exogenous columns already span a constant."""
    _check_roles(groups, [*exogenous, *main_only])
    frame, weights = sample.frame, sample.weights.values
    everything = [*exogenous, *main_only, *(term for g in groups for term in g.endogenous)]
    common, notes = expand(frame, exogenous), []
    if has_constant:
        constant = not spans_constant(common.matrix(frame), weights)
        notes += ["note: option hascons false."] * constant
    parts = [
        expand(frame, terms, everything) for terms in (main_only, *(g.endogenous for g in groups))
    ]
    excluded = [expand(frame, group.instruments, exogenous) for group in groups]
    every = sum([*parts, *excluded], common.with_constant(constant)).matrix(frame)
    if sample.absorber:
        # Solving for all the columns together costs little more than for one.
        sample.absorber.residualise(every, weights)
    elif every.remembers(weights):
        # One pass over the data then serves every check and every stage.
        every.centred().cross(weights)
    (common, own, *endogenous), found = sample.omit_collinear(
        [common.with_constant(constant), *parts]
    )
    notes += found
    built = []
    for typed, design in zip(excluded, endogenous, strict=True):
        (_, instruments), found = sample.omit_collinear([common, typed])
        notes += [note for note in found if note not in notes]
        built.append(Group(design, instruments))
    common = common[: len(common) - constant]
    result = Instrumenting(
        tuple(built), common, own, constant, constant or has_constant, tuple(notes)
    )
    counts = [(len(g.instruments.active), len(g.endogenous.active)) for g in built]
    counts.append((len(result.instrument_labels), len(result.endogenous.active)))
    if any(n_instruments < n_endogenous for n_instruments, n_endogenous in counts):
        raise not_identified(
            "must have at least as many instruments not in the regression as there are "
            "instrumented variables"
        )
    return result


def check_not_perfectly_explained(instrumenting: Instrumenting, sample: Sample) -> None:
    """Refuse endogenous columns that the instruments span: they would not be endogenous."""
    for group in instrumenting.groups:
        first = instrumenting.first_stage(group)
        problem = instrumenting.problem(
            InstrumentedProblem, ones(sample.frame.n_rows), group, sample
        )
        columns = problem.instruments.join(problem.columns.select(range(len(problem.endogenous))))
        if redundant := redundant_columns(columns, sample.weights.values):
            name = group.endogenous.labels[redundant[0] - len(first.active)]
            raise StataError(
                481,
                f"endogenous regressor {name} is collinear with the instruments and the other "
                "regressors; option perfect skips this check",
            )
