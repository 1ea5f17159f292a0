"""Tests of the panel effects: that there are none, and that they are uncorrelated with x."""

from dataclasses import replace
from functools import partial

from stata_cf.core.problem import InstrumentedProblem, Problem
from stata_cf.design.panel_means import is_panel_mean
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.panel.linear import solve
from stata_cf.estimators.panel.model import PanelFit, with_panel_means
from stata_cf.estimators.panel.transforms import transformed, within
from stata_cf.postestimation.inference import Test, joint_test


def effects_test(fit: PanelFit) -> Test:
    """The F test that every fixed effect is the same, from the sum of squares that they save.
    With instruments that is in the second stage, which makes it the Wald test."""
    pooled, inside, squares = fit.problem, fit.solved.problem, fit.squares
    demean, left = partial(within, fit.method.panels, pooled.weights), squares.residual
    if isinstance(inside, InstrumentedProblem):
        columns, endogenous = pooled.columns, range(len(inside.endogenous))
        errors = inside.net_of_instruments(demean(columns.select(endogenous))).arrays
        fitted = (
            *(columns.arrays[j] - errors[j] for j in endogenous),
            *columns.arrays[len(errors) :],
        )
        second = replace(columns, arrays=fitted, known=None)
        pooled = Problem(response=pooled.response, columns=second, weights=pooled.weights)
        left = solve(transformed(pooled, demean)).residual_squares
    saved = solve(pooled).residual_squares - left
    return Test(saved / fit.n_effects / squares.mean_square, fit.n_effects, squares.df_residual)


def mean_positions(estimate: Estimate) -> list[int]:
    """Those of the panel means in the outcome's equation."""
    if estimate.model is None:
        return []
    index = estimate.model.indexes[0]
    design = index.design
    return [index.start + int(j) for j in design.estimated if is_panel_mean(design.columns[j])]


def mundlak_test(estimate: Estimate) -> Test:
    """Mundlak's (1978) Wald test that the panel means have no effect."""
    return joint_test(estimate, mean_positions(estimate))


def with_correlated_effects(fit: PanelFit) -> Estimate:
    """The random-effects fit of the same model, with the panel means added."""
    sample, method = fit.sample, replace(fit.method, kind="re")
    design = with_panel_means(sample, method.panels, fit.full_design)
    problem = sample.problem(fit.problem.outcome, design)
    return PanelFit.of(fit.depvar, design, problem, sample, method).estimate(small=False)
