"""From the groups of endogenous variables to the first stages of a control function."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stata_cf.core.sample import Sample
from stata_cf.design.expansion import expand
from stata_cf.design.specification import Design
from stata_cf.design.terms import Factor, Term
from stata_cf.errors import StataError
from stata_cf.estimators.moments.first_stages import BINARY_STAGES, FirstStage
from stata_cf.estimators.moments.instrumenting import InstrumentedTerms, Instrumenting


def as_indicators(group: InstrumentedTerms, kind: str, sample: Sample) -> InstrumentedTerms:
    """A binary endogenous variable enters as 1.name; levels that were chosen stay as typed."""
    if kind not in BINARY_STAGES:
        return group
    terms = []
    for term in group.endogenous:
        factor, source = term.factors[0], term.factors[0].source
        values = sample.frame.values(source)
        binary = np.isin(values, (0, 1)).all()
        chosen = len(term.factors) > 1 or factor.levels is not None or factor.base is not None
        if all(f.categorical for f in term.factors) and (chosen or not binary):
            terms.append(term)
            continue
        if len(term.factors) > 1:
            raise StataError(198, f"a continuous interaction may not have a {kind} first stage")
        if not binary:
            raise StataError(
                450, f"{source} is not a 0/1 variable, as a {kind} first stage requires"
            )
        if values.min() == values.max():
            raise StataError(2000, f"outcome does not vary: {source} has a single value")
        terms.append(Term((Factor(source, categorical=True, levels=(1,)),)))
    return replace(group, endogenous=terms)


def build_stages(
    sample: Sample,
    instrumenting: Instrumenting,
    kinds: Sequence[str],
    interacted: Sequence[Sequence[Term]],
    generalised: bool,
) -> tuple[list[FirstStage], list[Design]]:
    """A first stage for each endogenous column, and the columns that multiply its residual."""
    stages, interactions = [], []
    for group, kind, terms in zip(instrumenting.groups, kinds, interacted, strict=True):
        for column in group.endogenous.active:
            design = instrumenting.first_stage(group)
            stages.append(FirstStage(column, design, group.instruments, kind, generalised))
            interactions.append(expand(sample.frame, terms) if terms else Design())
    if not stages:
        raise StataError(481, "every endogenous variable is collinear with the other regressors")
    return stages, interactions
