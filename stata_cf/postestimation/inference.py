"""Tests and confidence intervals from a coefficient vector and its variance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.least_squares import least_squares
from stata_cf.numerics.linear import diagonal_scale, generalised_inverse, independent_columns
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

    def survey_adjusted(self) -> "Test":
        """The adjusted Wald test for a design with `df_residual` degrees of freedom."""
        if not self.df_residual:
            return self
        remaining = self.df_residual - self.df + 1
        statistic = self.statistic * remaining / self.df_residual if remaining > 0 else np.nan
        return Test(statistic, self.df, remaining)


def testable(variance: Array) -> list[int]:
    """The constraints that have a variance and do not repeat earlier ones."""
    scale = diagonal_scale(variance)
    return independent_columns(variance / np.outer(scale, scale), range(len(variance)))


def wald_test(distance: Array, variance: Array, df_residual: float | None = None) -> Test:
    """That `distance` is zero. Constraints that cannot be tested are left out."""
    kept = testable(variance)
    if not kept:
        return Test(np.nan, 0, df_residual)
    statistic = distance[kept] @ generalised_inverse(variance[np.ix_(kept, kept)]) @ distance[kept]
    return Test(statistic if df_residual is None else statistic / len(kept), len(kept), df_residual)


def joint_test(estimate: Estimate, positions: Sequence[int]) -> Test:
    """That these coefficients are all zero; missing if their variance is short of rank."""
    chosen = list(positions)
    test = wald_test(estimate.b[chosen], estimate.V[np.ix_(chosen, chosen)], estimate.df_residual)
    return test if test.df == len(chosen) else Test(np.nan, test.df, test.df_residual)


def model_test(estimate: Estimate) -> Test:
    """That only a constant matters, even if it is a sum of several columns."""
    if not estimate.implied_constant:
        return joint_test(estimate, estimate.tested)
    assert estimate.sample is not None and estimate.model is not None
    chosen, weights = list(estimate.tested), estimate.sample.weights.values
    columns = estimate.model.indexes[0].design.matrix(estimate.sample.frame)
    constant = least_squares(columns, np.ones(columns.n_rows), weights).theta
    # The coefficients are then a multiple of those that add up to the constant.
    pivot = np.argmax(np.abs(constant) * np.sqrt(np.diag(columns.cross(weights))))
    contrasts = np.eye(len(chosen))
    contrasts[:, pivot] -= constant / constant[pivot]
    contrasts = np.delete(contrasts, pivot, axis=0)
    variance = contrasts @ estimate.V[np.ix_(chosen, chosen)] @ contrasts.T
    test = wald_test(contrasts @ estimate.b[chosen], variance, estimate.df_residual)
    return test if test.df == len(contrasts) else Test(np.nan, test.df, test.df_residual)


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
    return np.tanh(np.arctanh(b) + sides / (1 - b * b)) if kind == "correlation" else b + sides


def coefficient_row(
    parameter: Parameter,
    b: float,
    variance: float,
    df_residual: float | None,
    level: float,
    exponentiate: bool = False,
) -> Row:
    se = np.sqrt(variance) if variance > 0 else np.nan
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
            value, variance = delta_method(
                lambda b: np.array([self.compute(b)]), estimate.b, estimate.V
            )
            return coefficient_row(parameter, value[0], variance[0, 0], estimate.df_residual, level)
        inner = coefficient_rows(estimate, level)[self.through]

        def at(value: float) -> float:
            return self.compute(
                np.where(np.arange(len(estimate.b)) == self.through, value, estimate.b)
            )

        step = 1e-5 * min(inner.se, 1)
        slope = abs(at(inner.b + step) - at(inner.b - step)) / (2 * step)
        lower, upper = sorted([at(inner.lower), at(inner.upper)])
        return Row(parameter, at(inner.b), slope * inner.se, lower=lower, upper=upper)
