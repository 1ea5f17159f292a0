"""Tests and confidence intervals from a coefficient vector and its variance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from stata_cf.core.covariance import Covariance
from stata_cf.core.variance import Variance
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.estimators.index.regress import Regression, SumsOfSquares
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.delta import delta_method


@dataclass(frozen=True)
class Test:
    """A chi-squared statistic or, with `df_residual`, an F statistic."""

    statistic: float
    df: int
    df_residual: float | None = None

    @property
    def p(self) -> float:
        if self.df_residual is None:
            return special.chdtrc(self.df, np.maximum(self.statistic, 0)) if self.df else np.nan
        return special.fdtrc(self.df, self.df_residual, np.maximum(self.statistic, 0))

    @property
    def boundary_p(self) -> float:
        """For one parameter that is on its boundary under the null, which halves the tail."""
        return self.p / 2 if self.statistic > 1e-5 else 1.0

    def at_least_zero(self) -> "Test":
        """A comparison of nested fits is negative only by rounding."""
        return replace(self, statistic=max(self.statistic, 0))

    def survey_adjusted(self) -> "Test":
        """The adjusted Wald test for a design with `df_residual` degrees of freedom."""
        if not self.df_residual:
            return self
        remaining = self.df_residual - self.df + 1
        statistic = self.statistic * remaining / self.df_residual if remaining > 0 else np.nan
        return Test(statistic, self.df, remaining)


def wald_test(distance: Array, covariance: Covariance, df_residual: float | None = None) -> Test:
    """d' V⁻¹ d, that `distance` is zero. Constraints that cannot be tested are left out."""
    statistic, kept = covariance.mahalanobis(distance)
    return Test(
        statistic / (len(kept) if kept and df_residual is not None else 1), len(kept), df_residual
    )


def complete_test(distance: Array, covariance: Covariance, df_residual: float | None) -> Test:
    """The Wald test, but missing if the variance is short of rank."""
    test = wald_test(distance, covariance, df_residual)
    return test if test.df == len(distance) else replace(test, statistic=np.nan)


def joint_test(estimate: Estimate, positions: Sequence[int]) -> Test:
    """That these coefficients are all zero."""
    chosen = list(positions)
    if not estimate.identified[chosen].all():
        return Test(np.nan, len(chosen), estimate.df_residual)
    return complete_test(estimate.b[chosen], estimate.covariance.part(chosen), estimate.df_residual)


def _beyond_implied_constant(estimate: Estimate) -> Test:
    """That the coefficients are a multiple of those that add up to the constant."""
    assert estimate.sample is not None and estimate.model is not None
    chosen, sample = list(estimate.tested), estimate.sample
    design = estimate.model.indexes[0].design
    constant = Regression.of(sample.problem(np.ones(sample.frame.n_rows), design), Variance()).b
    sizes = [np.abs(values).max() for values in design.matrix(sample.frame).arrays]
    pivot = np.argmax(np.abs(constant) * sizes)
    contrasts = np.eye(len(chosen))
    contrasts[:, pivot] -= constant / constant[pivot]
    contrasts = np.delete(contrasts, pivot, axis=0)
    covariance = estimate.covariance.part(chosen).combined(contrasts)
    return complete_test(contrasts @ estimate.b[chosen], covariance, estimate.df_residual)


def model_test(estimate: Estimate) -> Test:
    """That only a constant matters.

    As in Stata it is missing unless the variance supports the slopes and the constant together:
    with G clusters, those may number G - 1.
    """
    equations = {estimate.parameters[j].equation for j in estimate.tested}
    constants = [
        j
        for j, parameter in enumerate(estimate.parameters)
        if parameter.name == "_cons" and parameter.equation in equations
        if not parameter.constrained
        # Beside absorbed effects, the constant has no variance of its own within their clusters.
        if not (estimate.sample and estimate.sample.absorber)
    ]
    whole = [*estimate.tested, *constants]
    if not estimate.vce.is_model_based:
        rank = len(estimate.covariance.part(whole).testable)
        rank = int(min(rank, estimate.vce.design_df or rank))
        if rank < len(whole):
            df = max(rank - len(constants) - estimate.implied_constant, 0)
            return Test(np.nan, df, estimate.df_residual)
    if estimate.implied_constant and estimate.identified.all():
        return _beyond_implied_constant(estimate)
    return joint_test(estimate, estimate.tested)


def analysis_of_variance(squares: SumsOfSquares) -> Test:
    """The classical F: the model's mean square over the residual one."""
    explained = squares.model / squares.df_model if squares.df_model else 0.0
    return Test(explained / squares.mean_square, squares.df_model, squares.df_residual)


def nested_f_test(restricted: SumsOfSquares, full: SumsOfSquares) -> Test:
    """The classical F, from the rise in the residual sum of squares."""
    df = full.n_parameters - restricted.n_parameters
    rise = (restricted.residual - full.residual) / df if df else np.nan
    return Test(rise / full.mean_square, df, full.df_residual)


def likelihood_ratio_test(full: float, restricted: float, df: int) -> Test:
    """Twice the log likelihood that `df` restrictions cost."""
    return Test(2 * (full - restricted), df)


@lru_cache(maxsize=64)
def critical_value(level: float, df_residual: float | None) -> float:
    tail = (1 + level / 100) / 2
    return special.ndtri(tail) if df_residual is None else special.stdtrit(df_residual, tail)


@dataclass(frozen=True)
class Row:
    """One line of a coefficient table; NaN for what it does not have."""

    parameter: Parameter
    b: float = np.nan
    se: float = np.nan
    statistic: float = np.nan
    p: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    exponentiated: bool = False


def _interval(kind: str, b: float, margin: float) -> Array:
    sides = np.array([-margin, margin])
    if kind == "variance":
        return b * np.exp(sides / b)
    if kind == "proportion":
        return special.expit(special.logit(b) + sides / (b * (1 - b)))
    return np.tanh(np.arctanh(b) + sides / (1 - b * b)) if kind == "correlation" else b + sides


def coefficient_row(
    parameter: Parameter,
    b: float,
    variance: float,
    df_residual: float | None,
    level: float,
    exponentiate: bool = False,
) -> Row:
    se = np.sqrt(variance) if variance > 0 and parameter.identified else np.nan
    statistic = np.nan if parameter.kind in ("variance", "untested") else b / se
    tail = special.ndtr(-abs(statistic))
    if df_residual is not None:
        tail = special.stdtr(df_residual, -abs(statistic))
    lower, upper = _interval(parameter.kind, b, critical_value(level, df_residual) * se)
    if exponentiate:
        b, se, lower, upper = np.exp(b), np.exp(b) * se, np.exp(lower), np.exp(upper)
    return Row(parameter, b, se, statistic, 2 * tail, lower, upper, exponentiate)


def coefficient_rows(estimate: Estimate, level: float, exponentiate: bool = False) -> list[Row]:
    """`exponentiate` applies to the first equation's coefficients, as Stata's eform does."""
    first = estimate.parameters[0].equation if estimate.parameters else ""
    return [
        coefficient_row(
            parameter,
            b,
            variance,
            estimate.df_residual,
            level,
            exponentiate and parameter.equation == first and parameter.kind == "coefficient",
        )
        for parameter, b, variance in zip(
            estimate.parameters, estimate.b, np.diag(estimate.V), strict=True
        )
    ]


@dataclass(frozen=True)
class Derived:
    """A function of the parameters shown under them, such as rho from /athrho."""

    name: str
    compute: Callable[[Array], float]
    # If it rises or falls with one parameter alone, that parameter's interval is mapped.
    through: int | None = None

    def row(self, estimate: Estimate, level: float) -> Row:
        parameter = Parameter("/", self.name, kind="untested")
        if self.through is None:
            value, covariance = delta_method(
                lambda b: np.array([self.compute(b)]), estimate.b, estimate.covariance
            )
            return coefficient_row(
                parameter, value[0], covariance.matrix[0, 0], estimate.df_residual, level
            )
        inner = coefficient_rows(estimate, level)[self.through]

        def at(value: float) -> float:
            return self.compute(
                np.where(np.arange(len(estimate.b)) == self.through, value, estimate.b)
            )

        step = 1e-5 * min(inner.se, 1)
        slope = abs(at(inner.b + step) - at(inner.b - step)) / (2 * step)
        lower, upper = sorted([at(inner.lower), at(inner.upper)])
        return Row(parameter, at(inner.b), slope * inner.se, lower=lower, upper=upper)
