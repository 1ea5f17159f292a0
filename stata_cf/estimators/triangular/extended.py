"""Extended regression models: an outcome with selection, treatment and endogenous covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from stata_cf.core.sample import Sample
from stata_cf.design.expansion import expand, level_counts
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import CONSTANT, Design, Part
from stata_cf.design.terms import Term, sources_of
from stata_cf.errors import StataError
from stata_cf.estimators.prediction import LinearIndex, Offset
from stata_cf.estimators.triangular.building import (
    CUTPOINTS,
    Limit,
    Marker,
    Pruner,
    censoring_limits,
    check_outcome,
    marked_sample,
    observed_levels,
    require_binary,
    selected_frame,
)
from stata_cf.estimators.triangular.equations import Equation, Grouping
from stata_cf.estimators.triangular.system import System, Treatment

OutcomeKind = Literal["continuous", "censored", "interval", "binary", "ordinal"]


@dataclass(frozen=True, eq=False)
class Extension:
    """One auxiliary dependent variable. A selection that is not discrete is censored."""

    role: Literal["selection", "treatment", "covariate"]
    depvar: Source
    terms: Sequence[Term]
    offset: Offset | None
    is_discrete: bool
    ordinal: bool
    # An exogenous treatment has no equation.
    modelled: bool
    constant: bool
    # Whether it is a regressor of the outcome and, for a treatment, crossed with the others.
    in_outcome: bool
    interacted: bool
    # Whether an ordinal outcome has cutpoints for each level of this treatment.
    own_cutpoints: bool
    # Whether each potential outcome has its own.
    own_variance: bool
    own_correlation: bool
    limits: tuple[Limit, Limit] = (-np.inf, np.inf)

    @property
    def sources(self) -> list[Source]:
        offset = [self.offset.source] if self.offset else []
        return [self.depvar, *sources_of(self.terms), *offset]


@dataclass(frozen=True, eq=False)
class ExtendedSpecification:
    """An interval outcome has two `depvars`. A selection is the first of the `extensions`."""

    kind: OutcomeKind
    depvars: Sequence[Source]
    terms: Sequence[Term]
    offset: Offset | None
    constant: bool
    extensions: Sequence[Extension]


def _bare_equation(extension: Extension, frame: Frame) -> Equation:
    """What is observed of it, without its regressors."""
    depvar = extension.depvar
    index = LinearIndex(str(depvar), Design(), offset=extension.offset)
    if extension.role == "selection" and not extension.is_discrete:
        limits = censoring_limits(extension.limits, frame.values(depvar))
        return Equation("censored", "selection", index, depvar, limits=limits)
    kind: OutcomeKind = "binary" if extension.is_discrete else "continuous"
    return Equation(kind, extension.role, index, depvar)


def _equation(pruner: Pruner, extension: Extension, frame: Frame) -> Equation:
    equation, name = _bare_equation(extension, frame), str(extension.depvar)
    values, constant = frame.values(extension.depvar), extension.constant
    if extension.role == "treatment" or extension.ordinal:
        levels = observed_levels(frame, values, name)
        ordinal = len(levels) > 2 or extension.ordinal
        equation = replace(equation, kind="ordinal" if ordinal else "binary", levels=levels)
    elif extension.is_discrete:
        require_binary(values, name)
    check_outcome(equation, frame)
    ordinal = equation.kind == "ordinal"
    if ordinal and not constant:
        raise StataError(
            198, f"option noconstant not allowed for {name}: an ordinal equation has no constant"
        )
    design = pruner.pruned(
        frame,
        expand(frame, extension.terms),
        constant and not ordinal,
        CUTPOINTS if ordinal else None,
    )
    return replace(equation, index=replace(equation.index, design=design))


def _crossed(design: Design, treatment: Treatment) -> Design:
    """One column per treatment level for each column, unless the treatment is already in it."""
    columns = []
    for column in design.columns:
        if any(part.source == treatment.source for part in column.parts):
            columns.append(column)
            continue
        factors = [part for part in column.parts if part.level is not None]
        slopes = [part for part in column.parts if part.level is None]
        columns += [
            replace(column, parts=(*factors, Part(treatment.source, level), *slopes))
            for level in treatment.levels
        ]
    return Design(tuple(columns))


def _outcome_design(
    pruner: Pruner, frame: Frame, spec: ExtendedSpecification, treatment: Treatment | None
) -> tuple[Design, Grouping]:
    """The regressors, and the groups that have cutpoints of their own."""
    terms, extensions, ordinal = spec.terms, spec.extensions, spec.kind == "ordinal"
    present = {term.factors[0].source for term in terms if len(term.factors) == 1}
    added = [e for e in extensions if e.depvar not in present and e.in_outcome]
    own = [*terms, *(Term.of(e.depvar, e.is_discrete) for e in added if e.role != "treatment")]
    indicators = [Term.of(e.depvar, True) for e in added if e.role == "treatment"]
    constant, implicit = (
        spec.constant and not ordinal,
        CUTPOINTS if ordinal else None,
    )
    interacted = any(e.role == "treatment" and e.interacted for e in extensions)
    own_cutpoints = ordinal and any(e.role == "treatment" and e.own_cutpoints for e in added)
    if treatment and own_cutpoints:
        design, levels = expand(frame, own), _crossed(Design((CONSTANT,)), treatment)
        design = _crossed(design, treatment) if interacted else design
        groups = Grouping(((treatment.source, treatment.levels),))
        return pruner.pruned(frame, design, False, levels), groups
    if not (treatment and interacted):
        return pruner.pruned(frame, expand(frame, own + indicators), constant, implicit), Grouping()
    design, levels = (
        _crossed(expand(frame, own), treatment),
        _crossed(Design((CONSTANT,)), treatment),
    )
    if indicators and constant:
        # Each potential outcome has its own intercept, which no other column may displace.
        return pruner.pruned(frame, design, False, levels) + levels, Grouping()
    return pruner.pruned(frame, design + expand(frame, indicators), constant, implicit), Grouping()


def _treatment(
    extensions: Sequence[Extension], sample: Sample, selected: Frame
) -> Treatment | None:
    source = next(
        (extension.depvar for extension in extensions if extension.role == "treatment"), None
    )
    if source is None:
        return None
    observed_levels(sample.frame, sample.frame.values(source), str(source))
    levels = tuple(level_counts(sample.frame, source))
    if len(level_counts(selected, source)) < len(levels):
        raise StataError(2000, f"no outcome is observed under some level of the treatment {source}")
    return Treatment(source, levels)


def build_extended(
    spec: ExtendedSpecification, candidates: Frame, marked: Marker, pruner: Pruner
) -> tuple[System, Sample]:
    """The recursive system with jointly normal errors, and its sample.

    `candidates` are the rows that have every variable of the extensions.
    """
    kind, depvars, extensions = spec.kind, spec.depvars, spec.extensions
    index = LinearIndex(str(depvars[0]), Design(), offset=spec.offset)
    outcome = Equation(
        "binary" if kind == "ordinal" else kind,
        "outcome",
        index,
        depvars[0],
        depvars[1] if depvars[1:] else None,
    )
    choosing = next((extension for extension in extensions if extension.role == "selection"), None)
    selection = _bare_equation(choosing, candidates) if choosing else None
    sample = marked_sample(candidates.data, outcome, spec.terms, selection, marked)
    equations = [_equation(pruner, e, sample.frame) for e in extensions if e.modelled]
    if selection:
        equations[0] = replace(equations[0], limits=selection.limits)
    selected = selected_frame(sample, selection)
    treatment = _treatment(extensions, sample, selected)
    design, cut_groups = _outcome_design(pruner, selected, spec, treatment)
    outcome = replace(outcome, index=replace(index, design=design))
    if kind == "ordinal":
        if not spec.constant:
            raise StataError(198, "option noconstant not allowed with an ordinal outcome")
        levels = observed_levels(selected, selected.values(outcome.depvar), outcome.name)
        outcome = replace(outcome, kind=kind, levels=levels, cut_groups=cut_groups)
        if len(np.unique(outcome.observe(selected).state)) < len(levels) * len(cut_groups):
            raise StataError(
                2000,
                f"some level of {outcome.name} is never seen under some treatment; "
                "try nocutsinteract",
            )
    check_outcome(outcome, selected)
    outcome = pruner.settled(selected, outcome)
    equations = [pruner.settled(sample.frame, equation) for equation in equations]
    return System((outcome, *equations), treatment=treatment), sample


def _grouping(chosen: Sequence[Source], option: str, system: System, sample: Sample) -> Grouping:
    grouping = Grouping(tuple((s, tuple(level_counts(sample.frame, s))) for s in chosen))
    if chosen:
        selection = next((eq for eq in system.equations if eq.role == "selection"), None)
        codes = grouping.codes(selected_frame(sample, selection))
        counts = np.bincount(codes, minlength=len(grouping))
        if counts.min() < 2:
            name = grouping.names[counts.argmin()]
            raise StataError(2001, f"option {option}: too few outcomes are observed for {name}")
    return grouping


def with_potential_outcomes(
    system: System, extensions: Sequence[Extension], sample: Sample
) -> System:
    """With a variance or correlations for each potential outcome, where asked: the Roy model."""
    variances = [e.depvar for e in extensions if e.own_variance]
    correlations = [e.depvar for e in extensions if e.own_correlation]
    return replace(
        system,
        variance_groups=_grouping(variances, "povariance", system, sample),
        correlation_groups=_grouping(correlations, "pocorrelation", system, sample),
    )
