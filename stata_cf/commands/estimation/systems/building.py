"""From an extended regression command's options to its sample and system."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.systems.extensions import Extension, censoring_limit
from stata_cf.commands.estimation.systems.fitting import CUTPOINTS, observed_levels, pruned
from stata_cf.core.sample import Sample, complete_rows
from stata_cf.design.expansion import expand, level_counts
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import CONSTANT, Design, Part
from stata_cf.design.terms import Term, sources_of
from stata_cf.errors import StataError
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.estimators.triangular.equations import (
    BELOW,
    BETWEEN,
    SEEN,
    UNKNOWN,
    Equation,
    Grouping,
)
from stata_cf.estimators.triangular.system import System, Treatment, is_selected
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.multivariate_normal import Quadrature

OutcomeKind = Literal["continuous", "censored", "interval", "binary", "ordinal"]


def require_binary(values: Array, name: str) -> None:
    if not np.isin(values, (0, 1)).all():
        raise StataError(450, f"{name} is not a 0/1 variable")
    if values.min() == values.max():
        raise StataError(2000, f"outcome does not vary: {name} has a single value")


def check_outcome(equation: Equation, frame: Frame) -> None:
    state, lower, upper = equation.observe(frame)
    if equation.kind == "interval" and (lower > upper).any():
        raise StataError(
            498, f"observations with {equation.depvar} > {equation.upper_variable} not allowed"
        )
    if equation.kind == "censored":
        if (np.subtract(*equation.limit_values(frame)) >= 0).any():
            raise StataError(198, "the lower limit must be less than the upper limit")
        if not (state == SEEN).any():
            raise StataError(2000, f"no uncensored observations of {equation.depvar}")
    one_state = state.min() == state.max()
    if one_state and (
        not equation.has_variance
        or (state[0] != BETWEEN and np.ptp(upper if state[0] == BELOW else lower) == 0)
    ):
        raise StataError(2000, f"outcome does not vary: {equation.depvar} has a single value")


def _bare_equation(request: Request, extension: Extension, frame: Frame) -> Equation:
    """What is observed of it, without its regressors."""
    index, depvar = (
        LinearIndex(str(extension.depvar), Design(), offset=extension.offset),
        extension.depvar,
    )
    if extension.option == "tobitselect":
        low, high = (
            censoring_limit(request, extension.options, name, frame.values(depvar))
            for name in ("ll", "ul")
        )
        return Equation("censored", "selection", index, depvar, limits=(low, high))
    return Equation(
        "binary" if extension.is_discrete else "continuous", extension.role, index, depvar
    )


def _equation(request: Request, extension: Extension, frame: Frame) -> Equation:
    equation, name = _bare_equation(request, extension, frame), str(extension.depvar)
    values, constant = frame.values(extension.depvar), "noconstant" not in extension.options
    if extension.role == "treatment" or "oprobit" in extension.options:
        levels = observed_levels(frame, values, name)
        ordinal = len(levels) > 2 or "oprobit" in extension.options
        equation = replace(equation, kind="ordinal" if ordinal else "binary", levels=levels)
    elif extension.is_discrete:
        require_binary(values, name)
    check_outcome(equation, frame)
    ordinal = equation.kind == "ordinal"
    if ordinal:
        extension.options.forbid("noconstant", f"for {name}: an ordinal equation has no constant")
    design = pruned(
        request,
        frame,
        expand(frame, extension.terms),
        constant and not ordinal,
        CUTPOINTS if ordinal else None,
    )
    return replace(equation, index=replace(equation.index, design=design))


def marked_sample(
    request: Request,
    outcome: Equation,
    terms: Sequence[Term],
    selection: Equation | None,
    others: Sequence[Source],
) -> Sample:
    """A row that was not selected stays in, though its outcome or regressors are missing."""
    data, offset = request.session.data, outcome.index.offset
    everything = Frame.of(data, np.ones(data.n_rows, dtype=bool))
    usable = outcome.observe(everything).state != UNKNOWN
    usable &= complete_rows(data, [*sources_of(terms), *([offset.source] if offset else [])])
    if selection:
        usable |= ~is_selected(selection, selection.observe(everything))
    return request.sample(others, within=usable)


def selected_frame(sample: Sample, selection: Equation | None) -> Frame:
    if selection is None:
        return sample.frame
    selected = is_selected(selection, selection.observe(sample.frame))
    if selected.all() or not selected.any():
        problem = "every" if selected.any() else "no"
        raise StataError(
            2000 if problem == "no" else 498,
            f"{problem} observation is selected, so selection cannot be modelled",
        )
    return sample.frame.where(selected)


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
    request: Request,
    frame: Frame,
    terms: Sequence[Term],
    extensions: Sequence[Extension],
    treatment: Treatment | None,
    ordinal: bool,
) -> tuple[Design, Grouping]:
    """The regressors, and the groups that have cutpoints of their own."""
    present = {term.factors[0].source for term in terms if len(term.factors) == 1}
    added = [
        e
        for e in extensions
        if e.depvar not in present
        and "nomain" not in e.options
        and (e.role != "selection" or "main" in e.options)
    ]
    own = [*terms, *(Term.of(e.depvar, e.is_discrete) for e in added if e.role != "treatment")]
    indicators = [Term.of(e.depvar, True) for e in added if e.role == "treatment"]
    constant, implicit = (
        "noconstant" not in request.options and not ordinal,
        CUTPOINTS if ordinal else None,
    )
    interacted = any(e.role == "treatment" and "nointeract" not in e.options for e in extensions)
    if not (treatment and interacted):
        return pruned(
            request, frame, expand(frame, own + indicators), constant, implicit
        ), Grouping()
    design, levels = (
        _crossed(expand(frame, own), treatment),
        _crossed(Design((CONSTANT,)), treatment),
    )
    if indicators and ordinal:
        return pruned(request, frame, design, False, levels), Grouping(
            ((treatment.source, treatment.levels),)
        )
    if indicators and constant:
        # Each potential outcome has its own intercept, which no other column may displace.
        return pruned(request, frame, design, False, levels) + levels, Grouping()
    return pruned(
        request, frame, design + expand(frame, indicators), constant, implicit
    ), Grouping()


def _grouping(
    extensions: Sequence[Extension], option: str, sample: Sample, selected: Frame
) -> Grouping:
    chosen = [extension.depvar for extension in extensions if option in extension.options]
    grouping = Grouping(
        tuple((source, tuple(level_counts(sample.frame, source))) for source in chosen)
    )
    counts = np.bincount(grouping.codes(selected), minlength=len(grouping))
    if chosen and counts.min() < 2:
        raise StataError(
            2001,
            f"option {option}: too few outcomes are observed for {grouping.names[counts.argmin()]}",
        )
    return grouping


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


def build_system(
    request: Request,
    kind: OutcomeKind,
    depvars: list[Source],
    terms: Sequence[Term],
    extensions: Sequence[Extension],
) -> tuple[System, Sample]:
    data, options = request.session.data, request.options
    index = LinearIndex(str(depvars[0]), Design(), offset=request.offset())
    outcome = Equation(
        "binary" if kind == "ordinal" else kind,
        "outcome",
        index,
        depvars[0],
        depvars[1] if depvars[1:] else None,
    )
    needed = [source for extension in extensions for source in extension.sources]
    choosing = next((extension for extension in extensions if extension.role == "selection"), None)
    candidates = Frame.of(data, request.call.rows() & complete_rows(data, needed))
    if not candidates.n_rows:
        raise StataError(2000, "no observations")
    selection = _bare_equation(request, choosing, candidates) if choosing else None
    sample = marked_sample(request, outcome, terms, selection, needed)
    equations = [_equation(request, e, sample.frame) for e in extensions if e.option != "extreat"]
    if selection:
        equations[0] = replace(equations[0], limits=selection.limits)
    selected = selected_frame(sample, selection)
    treatment = _treatment(extensions, sample, selected)
    design, cut_groups = _outcome_design(
        request, selected, terms, extensions, treatment, kind == "ordinal"
    )
    outcome = replace(outcome, index=replace(index, design=design))
    if kind == "ordinal":
        options.forbid("noconstant", "with an ordinal outcome")
        levels = observed_levels(selected, selected.values(outcome.depvar), outcome.name)
        outcome = replace(outcome, kind=kind, levels=levels, cut_groups=cut_groups)
        if len(np.unique(outcome.observe(selected).state)) < len(levels) * len(cut_groups):
            raise StataError(
                2000,
                f"some level of {outcome.name} is never seen under some treatment; try nointeract",
            )
    check_outcome(outcome, selected)
    for extension in extensions:
        if not outcome.has_variance:
            extension.options.forbid("povariance", "when the outcome has no variance to estimate")
        if not equations:
            extension.options.forbid(
                "pocorrelation", "without another equation to be correlated with"
            )
    rule = Quadrature(
        options.integer("triintpoints", 10, 2, 128), options.integer("intpoints", 128, 2, 5000)
    )
    groupings = (
        _grouping(extensions, option, sample, selected)
        for option in ("povariance", "pocorrelation")
    )
    return System(
        (outcome, *equations), next(groupings), next(groupings), treatment, rule
    ).placed(), sample
