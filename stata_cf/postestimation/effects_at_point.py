"""Marginal effects at one value of every covariate."""

from collections.abc import Sequence

import numpy as np

from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.margins import Margin, derivative, discrete_change, estimate_margins
from stata_cf.postestimation.scenarios import Plan, settle


def is_dummy(values: Array) -> bool:
    return set(np.unique(values[~np.isnan(values)])) == {0, 1}


def effects_at(
    estimate: Estimate, plan: Plan, discrete: Sequence[bool], with_errors: bool
) -> tuple[float, Estimate, Array]:
    """The prediction at the plan's one scenario, with any offset at its mean; the effects there,
    as changes from 0 to 1 where `discrete` says so; and those covariates' values."""
    assert estimate.model is not None
    rows, prediction = plan.subpopulation, plan.predictions[0]
    weights, frame = plan.weights[rows], plan.frame.where(rows)
    at = settle(plan, plan.scenarios[0], frame, rows)
    for offset in (index.offset for index in estimate.model.indexes if index.offset):
        mean = np.average(offset.values(frame), weights=weights)
        if offset.source not in at.fixed:
            at = at.with_values({offset.source: np.exp(mean) if offset.logged else mean})
    margins = (
        Margin(
            Parameter("", str(each.source)),
            discrete_change(prediction, at, each.source, 1, 0, False)
            if jumps
            else derivative(prediction, at, each.source, plan.effect, each.spread),
            rows,
            weights,
        )
        for each, jumps in zip(plan.with_respect_to, discrete, strict=True)
    )
    level = float(np.average(prediction.compute(at, estimate.all_b), weights=weights))
    # Regressors that were omitted are no part of the model here.
    effects = estimate_margins(estimate, margins, False, with_errors, check_estimability=False)
    return level, effects.estimate, np.array([at.fixed[c.source] for c in plan.with_respect_to])
