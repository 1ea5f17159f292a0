"""An outcome and one probit: Heckman's selection model and the endogenous treatment model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from stata_cf.core.sample import Sample
from stata_cf.data.dataset import Dataset
from stata_cf.design.expansion import expand
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.design.terms import Term, sources_of
from stata_cf.estimators.prediction import LinearIndex, Offset
from stata_cf.estimators.triangular.building import (
    CUTPOINTS,
    Marker,
    Pruner,
    check_outcome,
    marked_sample,
    observed_levels,
    require_binary,
    selected_frame,
)
from stata_cf.estimators.triangular.equations import Equation, Grouping
from stata_cf.estimators.triangular.system import System
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.normal import log_cdf_and_ratio


@dataclass(frozen=True, eq=False)
class TwoEquationSpecification:
    depvar: Source
    terms: Sequence[Term]
    offset: Offset | None
    constant: bool
    role: Literal["selection", "treatment"]
    # Without one, a row is selected when its outcome is not missing.
    indicator: Source | None
    probit_terms: Sequence[Term]
    probit_offset: Offset | None
    probit_constant: bool
    # Whether a treatment that is not among the terms enters as a factor variable.
    factor_treatment: bool
    # Whether each potential outcome has its own variance and correlation.
    potential_outcomes: bool
    kind: Literal["continuous", "binary", "ordinal"] = "continuous"


def build_two_equations(
    spec: TwoEquationSpecification, data: Dataset, marked: Marker, pruner: Pruner
) -> tuple[System, Sample]:
    """y = xβ + u, seen when or shifted by d = 1(zγ + v > 0), with (u, v) bivariate normal.

    A binary or ordinal outcome shows only the interval that y lies in.
    """
    depvar, terms, implicit = spec.depvar, spec.terms, spec.indicator is None
    chosen = spec.indicator or depvar
    index = LinearIndex(str(depvar), Design(), offset=spec.offset)
    ordinal = spec.kind == "ordinal"
    outcome = Equation("binary" if ordinal else spec.kind, "outcome", index, depvar)
    index = LinearIndex("select" if implicit else str(chosen), Design(), offset=spec.probit_offset)
    probit = Equation("binary", spec.role, index, chosen, selected_if_present=implicit)
    selection = probit if spec.role == "selection" else None
    sample = marked_sample(data, outcome, terms, selection, marked)
    frame = selected_frame(sample, selection)
    if ordinal:
        levels = observed_levels(frame, frame.values(depvar), outcome.name)
        outcome = replace(outcome, kind="ordinal", levels=levels)
    check_outcome(outcome, frame)
    if selection is None:
        require_binary(frame.values(chosen), str(chosen))
        if not any(len(term.factors) == 1 and term.factors[0].source == chosen for term in terms):
            terms = [*terms, Term.of(chosen, categorical=spec.factor_treatment)]
    designs = (
        pruner.pruned(
            frame,
            expand(frame, terms),
            spec.constant and not ordinal,
            CUTPOINTS if ordinal else None,
        ),
        pruner.pruned(sample.frame, expand(sample.frame, spec.probit_terms), spec.probit_constant),
    )
    outcome, probit = (
        replace(eq, index=replace(eq.index, design=d))
        for eq, d in zip((outcome, probit), designs, strict=True)
    )
    groups = Grouping(((chosen, (0, 1)),) if spec.potential_outcomes else ())
    equations = pruner.settled(frame, outcome), pruner.settled(sample.frame, probit)
    return System(equations, groups, groups, scale="transformed").placed(), sample


@dataclass(frozen=True, eq=False)
class EquationSpecification:
    depvar: Source
    terms: Sequence[Term]
    name: str
    offset: Offset | None = None
    constant: bool = True

    @property
    def sources(self) -> list[Source]:
        return [
            self.depvar,
            *sources_of(self.terms),
            *([self.offset.source] if self.offset else []),
        ]


def build_probits(specs: Sequence[EquationSpecification], frame: Frame, pruner: Pruner) -> System:
    """Probits with correlated errors. One's outcome may be a regressor of another."""
    equations = []
    for spec in specs:
        design = pruner.pruned(frame, expand(frame, spec.terms), spec.constant)
        index = LinearIndex(spec.name, design, offset=spec.offset)
        equation = Equation("binary", "outcome", index, spec.depvar)
        check_outcome(equation, frame)
        equations.append(pruner.settled(frame, equation))
    return System(tuple(equations), scale="transformed").placed()


def inverse_mills_ratio(probit: Equation, frame: Frame, b: Array) -> Array:
    """The hazard φ/Φ at the probit's index; for the untreated, -φ/(1 - Φ)."""
    sign = 2 * frame.values(probit.depvar) - 1 if probit.role == "treatment" else 1
    return sign * log_cdf_and_ratio(sign * probit.index.at(frame, b))[1]
