"""Which control-function models can absorb effects without bias."""

from collections.abc import Sequence

import numpy as np

from stata_cf.core.sample import Sample
from stata_cf.data.groups import group_codes
from stata_cf.design.specification import Design
from stata_cf.estimators.index.engine import LINEAR
from stata_cf.estimators.index.families import Binomial, Poisson
from stata_cf.estimators.index.likelihood import IndexModel
from stata_cf.estimators.index.links import LOG
from stata_cf.estimators.moments.first_stages import FirstStage

_LARGE_GROUP = 20
INCIDENTAL_PARAMETERS = "an effect for each small group biases a probit or logit"


def objection_to_absorbing(
    outcome: IndexModel, stages: Sequence[FirstStage]
) -> tuple[str, str] | None:
    """The reason, and what to use instead. Only linear and Poisson stages are free of the
    incidental-parameters problem (Neyman and Scott 1948)."""
    families = [outcome.family, *(family for stage in stages for family in stage.families)]
    instead = "option cre after xtset, or i. indicators if the groups are large"
    if any(isinstance(family, Binomial) for family in families):
        return INCIDENTAL_PARAMETERS, instead
    if any(family not in (LINEAR, Poisson(LOG)) for family in families):
        return "every stage must be linear or Poisson", f"family(poisson), {instead}"
    if outcome.family == LINEAR and outcome.index.offset:
        return "a linear outcome may not have an offset too", "the outcome less the offset"
    return None


def small_group_notes(sample: Sample, design: Design, concern: str) -> list[str]:
    """A warning if the absorbed effects, or the design's indicators, have small groups."""
    sizes = [sample.absorber.median_group(sample.weights)] if sample.absorber else []
    frequencies = sample.weights.values if sample.weights.kind == "fweight" else None
    factors = {
        c.parts[0].source
        for c in design.active
        if len(c.parts) == 1 and c.parts[0].level is not None
    }
    for source in factors:
        sizes.append(
            float(np.median(np.bincount(group_codes(sample.frame.values(source)), frequencies)))
        )
    if min(sizes, default=_LARGE_GROUP) >= _LARGE_GROUP:
        return []
    return [f"the median group has {min(sizes):g} observations; {concern}"]
