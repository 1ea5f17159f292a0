"""Separation in binary models: outcomes that the regressors predict perfectly."""

from collections.abc import Callable

from stata_cf.core.sample import Sample
from stata_cf.design.perfect_prediction import Rule, find_rule
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.errors import StataError
from stata_cf.estimators.index.likelihood import IndexFit
from stata_cf.estimators.index.links import Link
from stata_cf.numerics.arrays import Array

# The probability at a logit index of -18, beyond which Stata counts a row.
_CERTAIN = 1.523e-8


def successes(sample: Sample, depvar: Source) -> Array:
    """Where the outcome is not zero. It must vary."""
    success = sample.frame.values(depvar) != 0
    if success.all() or not success.any():
        raise StataError(
            2000, f"outcome does not vary: {depvar} is {'never' if success.any() else 'always'} 0"
        )
    return success


def without_perfect_predictors(
    sample: Sample, design: Design, depvar: Source, marked: Callable[[Array], Sample]
) -> tuple[Sample, Design, list[tuple[Rule, float]]]:
    """Remove quasi-complete separation by single regressors, one at a time.

    Each rule comes with the number of observations that it cost.
    """
    dropped = []
    while rule := find_rule(design, sample.frame, successes(sample, depvar)):
        before, settled = sample.n_obs, rule.applies(sample.frame)
        sample = marked(sample.frame.where(~settled).rows)
        design = design.with_status(
            [rule.position], "empty" if rule.column.parts[0].level is not None else "omitted"
        )
        dropped.append((rule, before - sample.n_obs))
    return sample, design, dropped


def completely_determined(fit: IndexFit, link: Link) -> tuple[int, int]:
    """How many rows have a fitted probability of all but 0, and of all but 1."""
    chances = link.mean(fit.problem.index(fit.optimum.theta))
    return int((chances < _CERTAIN).sum()), int((1 - chances < _CERTAIN).sum())
