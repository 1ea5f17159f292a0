"""The control-function estimator of an exponential mean, reported with its first stages."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from stata_cf.estimators.estimate import Estimate, Parameter, coefficients_of, slopes_of
from stata_cf.estimators.moments.control_function import TwoStepRefit
from stata_cf.estimators.moments.control_model import ControlFunction
from stata_cf.estimators.moments.exponential import ExponentialModel
from stata_cf.numerics.arrays import Array


def reported_order(fitted: ControlFunction) -> Array:
    """Where the reported parameters (outcome, first stages, controls) are in the joint fit."""
    n_outcome, n_main = len(fitted.model.outcome.index.design.active), fitted.fit.places[0].stop
    return np.r_[:n_outcome, n_main : len(fitted.fit.b), n_outcome:n_main]


def _reordered(refit: Callable[[Array], Array], order: Array, counts: Array) -> Array:
    return refit(counts)[order]


def exponential_control_estimate(fitted: ControlFunction) -> Estimate:
    control, order = fitted.model, reported_order(fitted)
    index, names = control.outcome.index, [stage.endogenous.label for stage in control.stages]
    outcome = coefficients_of(index.design, index.name)
    first = [
        p
        for name, stage in zip(names, control.stages, strict=True)
        for p in coefficients_of(stage.design, name)
    ]
    controls = [
        Parameter("/", f"c_{name}", term.multiplier.status, "auxiliary")
        for name, term in zip(names, control.terms, strict=True)
    ]
    estimated_first = [len(outcome) + j for j, p in enumerate(first) if p.status == "estimated"]
    positions = range(len(outcome + first), len(outcome + first + controls))
    control_order = np.array([*range(len(outcome)), *positions, *estimated_first])
    return Estimate.of(
        outcome + first + controls,
        fitted.fit.b[order],
        fitted.joint_variance[np.ix_(order, order)],
        tested=slopes_of(index.design),
        sample=fitted.sample,
        model=ExponentialModel(fitted.depvar, index, True, control, control_order),
        influence=replace(fitted.influence, bread=fitted.influence.bread[order]),
        refit=partial(_reordered, TwoStepRefit.of(fitted.fit), order),
        converged=fitted.fit.converged,
        details=replace(fitted, control_positions=positions),
    )
