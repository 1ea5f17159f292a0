"""Fixed-effects, between and random-effects estimators, with or without instruments.

Each is least squares or two-stage least squares on a transformed problem (Baltagi, Econometric
Analysis of Panel Data, chapters 2, 7 and 9).
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.core.influence import Influence
from stata_cf.core.problem import InstrumentedProblem, Problem
from stata_cf.core.variance import Variance
from stata_cf.design.panels import Panels
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.index.regress import Regression
from stata_cf.estimators.moments.instrumenting import not_identified
from stata_cf.estimators.moments.linear_iv import LinearMoments, solve_k_class
from stata_cf.estimators.panel.transforms import (
    Transform,
    between,
    error_component_instruments,
    estimable_part,
    quasi_demeaned,
    redundant_after,
    transformed,
    within,
)
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import SingularMatrix, inverse

# fd takes a problem that is already in differences.
Kind: TypeAlias = Literal["fe", "be", "re", "ec2sls", "fd"]
Rule: TypeAlias = Literal["harmonic", "swamy-arora", "baltagi-chang"]

# With less of the variance within panels, the constant is lost in quasi-demeaning.
_NO_IDIOSYNCRATIC_ERROR = 1e-20


@dataclass(frozen=True, eq=False)
class Solved:
    problem: Problem
    b: Array
    errors: Array
    # With the mean squared error, and so without a correction for degrees of freedom.
    model_based: Covariance
    influence: Influence

    @property
    def residual_squares(self) -> float:
        return self.problem.weights.sum_of_squares(self.errors)


def solve(problem: Problem) -> Solved:
    """Least squares or, with instruments, two-stage least squares."""
    if isinstance(problem, LinearMoments):
        iv = solve_k_class(problem, 1.0)
        b = problem.columns.basis.reported(iv.theta)
        return Solved(problem, b, iv.errors, iv.model_based, iv.influence)
    fit = Regression.of(problem, Variance())
    errors = fit.solution.residuals
    model_based = fit.unscaled.scaled(problem.weights.mean(errors**2))
    return Solved(problem, fit.b, errors, model_based, fit.influence)


def panel_weights(panels: Panels, weights: Weights, by_size: bool = False) -> Weights:
    """For one row a panel: how often a replicate holds it, or that times its size."""
    copies = panels.shared(weights.dense())
    return Weights.of("aweight", copies * panels.sizes if by_size else copies)


@dataclass(frozen=True, eq=False)
class Components:
    """The variances of the panel effect u and of the idiosyncratic error e."""

    effect: float
    error: float

    def theta(self, sizes: Array) -> Array:
        """The share of each panel's mean that GLS removes."""
        return 1 - np.sqrt(self.error / (sizes * self.effect + self.error))


def _auxiliary(problem: Problem, transform: Transform, weights: Weights, where: str) -> Solved:
    part = estimable_part(problem, transform, weights)
    if isinstance(part, InstrumentedProblem) and part.n_overidentifying < 0:
        raise not_identified(f"too few instruments vary {where} panels for the variance components")
    return solve(part)


def variance_components(problem: Problem, panels: Panels, rule: Rule) -> Components:
    """From the residuals within panels and between them. With n panels, N rows, and k columns
    between panels, var(u) is the greater of zero and

    harmonic:       SSR_b / (n - k) - var(e) / T, for T the harmonic mean of the sizes T_i;
    swamy-arora:    (sum T_i r_i² - (n - k) var(e)) / (N - tr[(sum T_i x x')⁻¹ sum T_i² x x']);
    baltagi-chang:  (sum T_i r_i² - n var(e)) / N, and var(e) does not count the slopes either.

    The weights are a replicate's counts: a panel drawn twice is two panels.
    """
    weights, sizes = problem.weights, panels.sizes
    copies = panels.shared(weights.dense())
    n_rows, n_panels = weights.total, copies.sum()
    inside = _auxiliary(problem, partial(within, panels, weights), weights, "within")
    across = _auxiliary(
        problem, partial(between, panels), panel_weights(panels, weights), "between"
    )
    means = across.problem.columns
    # With instruments, Stata counts a regressor that is constant within panels all the same.
    counted = problem if isinstance(problem, InstrumentedProblem) else inside.problem
    df_within, df_between = n_rows - n_panels - len(counted.columns) + 1, n_panels - len(means)
    if min(df_within, df_between) <= 0:
        raise StataError(2001, "insufficient observations to estimate the variance components")
    error = inside.residual_squares / (n_rows - n_panels if rule == "baltagi-chang" else df_within)
    squares = (copies if rule == "harmonic" else copies * sizes) @ across.errors**2
    if rule == "harmonic":
        effect = squares / df_between - error * (copies / sizes).sum() / n_panels
    elif rule == "swamy-arora":
        trace = np.trace(inverse(means.cross(copies * sizes)) @ means.cross(copies * sizes**2))
        effect = (squares - df_between * error) / (n_rows - trace)
    else:
        effect = (squares - n_panels * error) / n_rows
    if error <= _NO_IDIOSYNCRATIC_ERROR * max(effect, 0):
        raise StataError(459, "the outcome has no unexplained variation within panels; use be")
    return Components(max(effect, 0.0), error)


@dataclass(frozen=True, eq=False)
class Method:
    kind: Kind
    panels: Panels
    rule: Rule = "harmonic"
    # Between panels: weight each by its number of rows.
    by_size: bool = False

    def reduction(self, weights: Weights) -> tuple[Transform, Weights] | None:
        """The transformation and its rows' weights, if it is one that can wipe a column out."""
        if self.kind == "be":
            return partial(between, self.panels), panel_weights(self.panels, weights, self.by_size)
        return (partial(within, self.panels, weights), weights) if self.kind == "fe" else None

    def fit(self, problem: Problem) -> tuple[Solved, Components | None]:
        if reduction := self.reduction(problem.weights):
            return solve(transformed(problem, *reduction)), None
        if self.kind == "fd":
            return solve(problem), None
        components = variance_components(problem, self.panels, self.rule)
        theta = components.theta(self.panels.sizes)
        spherical = transformed(problem, partial(quasi_demeaned, self.panels, theta))
        if self.kind == "ec2sls":
            assert isinstance(problem, LinearMoments) and isinstance(spherical, LinearMoments)
            both = error_component_instruments(problem, self.panels, theta)
            spherical = replace(spherical, instruments=both)
        return solve(spherical), components

    def refit(self, problem: Problem, counts: Array) -> Array:
        """The variance components are estimated again."""
        if not self.panels.is_constant(counts):
            raise StataError(498, "a replicate must hold whole panels")
        problem = problem.reweighted(counts)
        if reduction := self.reduction(problem.weights):
            columns, (transform, weights) = problem.columns, reduction
            if redundant_after(columns, transform(columns), problem.weights, weights):
                raise SingularMatrix
        return self.fit(problem)[0].b
