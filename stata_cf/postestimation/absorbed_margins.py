"""Which margins have a standard error after a fit with absorbed effects.

The variance covers the slopes and the effects' common level, but not the single effects. That is
enough for a margin that does not move when the effects move about their level: a marginal effect
in a linear model, or the average prediction or slope of an exponential mean. Any other is refused.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import count

import numpy as np

from stata_cf.core.variance import Replicated
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.prediction import Model, Prediction
from stata_cf.postestimation.margins import Margin
from stata_cf.postestimation.scenarios import Plan, margins_of

# Small against the curvature of a mean, and large against rounding.
_SHAKE = 1e-4


def require_free_of_effects(
    estimate: Estimate, plan: Plan, predictions: Callable[[Model], Mapping[str, Prediction]]
) -> None:
    model, b = estimate.model, estimate.all_b
    if model is None or model.absorbed is None:
        return
    # A replicate's constant is the level of another sample's effects.
    keep_level = not isinstance(estimate.vce, Replicated)

    def margins(sign: int) -> Iterator[Margin]:
        seeds = count()
        shaken = model.shaken(
            lambda effects: effects.shaken(sign * _SHAKE, keep_level, next(seeds))
        )
        return margins_of(replace(plan, predictions=list(predictions(shaken).values())))

    for up, down in zip(margins(1), margins(-1), strict=True):
        if up.function is None or down.function is None:
            continue
        values = up.function(b)
        change = up.weights * np.nan_to_num(values - down.function(b))
        rounding = 1e-10 * up.weights @ np.abs(np.nan_to_num(values))
        if abs(change.sum()) > 1e-6 * np.abs(change).sum() + rounding:
            raise StataError(
                322,
                "this margin depends on single absorbed effects, whose variance is not known; "
                "add option nose, or refit with i. indicators",
            )
