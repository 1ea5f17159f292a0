"""What the correlated random coefficients model conditions on, and when it is identified."""

from collections.abc import Sequence

import numpy as np

from stata_cf.core.sample import Sample
from stata_cf.design.collinearity import omit_collinear
from stata_cf.design.sources import Source
from stata_cf.design.terms import Term, sources_of
from stata_cf.errors import StataError
from stata_cf.estimators.moments.instrumenting import (
    InstrumentedTerms,
    Instrumenting,
    not_identified,
)
from stata_cf.estimators.quantile.ivcrc import FirstStage
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.conditioning import redundant_columns


def conditioning_values(sample: Sample, sources: Sequence[Source]) -> Array:
    """One column for each variable that the coefficients vary with."""
    return np.column_stack([sample.frame.values(source) for source in sources])


def check_roles(
    depvar: Source, included: Sequence[Term], group: InstrumentedTerms, derived: list[Term]
) -> None:
    """Basic endogenous variables are continuous, and no variable has two roles."""
    basic = [term.plain_source for term in group.endogenous]
    if None in basic:
        raise StataError(
            198,
            "a basic endogenous variable must be continuous, not a factor variable or an "
            "interaction; functions of it belong in dendog()",
        )
    exogenous = sources_of([*included, *group.instruments])
    plain = [term.plain_source for term in derived]
    for source in exogenous:
        if source in basic or source in plain:
            raise StataError(
                498,
                f"{source} may not be both endogenous and part of an exogenous variable or "
                "instrument; its functions belong in dendog()",
            )
    for source in sources_of(derived):
        if source == depvar or (source in basic and source in plain):
            raise StataError(498, f"{source} may not be in dendog(): it is already in the model")


def rank_conditioning(
    sample: Sample, parts: Instrumenting, n_basic: int, given: Sequence[Source], n_ranks: int
) -> FirstStage | Array:
    """Masten and Torgovitsky's conditional ranks F(x | z): as `given`, or their first stage."""
    basic, frame = parts.endogenous, sample.frame
    if len(basic.active) < n_basic:
        raise not_identified("a basic endogenous variable is collinear with the other regressors")
    if given:
        ranks = conditioning_values(sample, given)
        if ranks.min() < 0 or ranks.max() > 1:
            raise StataError(459, "userank() must lie between 0 and 1; otherwise use varcoef()")
        return ranks
    # The quantiles have a constant even if the outcome's equation has none.
    (common, excluded), _ = omit_collinear(
        frame, [parts.exogenous.with_constant(), parts.groups[0].instruments]
    )
    instruments = sample.columns(common + excluded)
    if len(excluded.active) < n_basic:
        raise not_identified("too few instruments vary apart from the exogenous variables")
    for name, values in zip(basic.labels, basic.matrix(frame).arrays, strict=True):
        if redundant_columns(instruments.extend(values)):
            raise not_identified(f"the instruments determine {name}, so it has no rank")
        # Given its rank such a variable is constant, so any slope is smoothing bias.
        if ((values == values.min()) | (values == values.max())).all():
            raise not_identified(
                f"{name} takes only two values, and ranks need a multivalued variable; "
                "see cfregress or etregress"
            )
    return FirstStage(instruments, n_ranks)
