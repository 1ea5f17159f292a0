"""The one type that every estimator returns and all postestimation reads."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any, Literal, Protocol, TypeVar

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.core.influence import Influence
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Variance
from stata_cf.data.matrix import Stripe
from stata_cf.design.specification import Design, Status
from stata_cf.errors import StataError
from stata_cf.estimators.prediction import Model
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.maximise import Optimum

T = TypeVar("T")

# What a refit gives for a coefficient that its resample does not identify. NaN is a failed fit.
UNIDENTIFIED = float(np.finfo(float).max)
# The share of its terms that is left of a sum which should cancel.
_CANCELLED = 1e-6


@dataclass(frozen=True)
class Parameter:
    equation: str
    name: str
    status: Status = "estimated"
    # Decides the interval (log for a variance, atanh for a correlation, logit for a proportion)
    # and whether a test against zero is shown (not for a variance, nor an "untested" cutpoint).
    kind: Literal[
        "coefficient", "auxiliary", "untested", "variance", "correlation", "proportion"
    ] = "coefficient"
    # Fixed by a constraint, so without a variance.
    constrained: bool = False
    # Under separation its value may only stand in for one that is infinite or arbitrary.
    identified: bool = True

    @cached_property
    def stripe(self) -> Stripe:
        return Stripe(self.equation, self.name)


# A prefix fits the same model thousands of times.
_coefficient = lru_cache(maxsize=4096)(Parameter)


def coefficients_of(design: Design, equation: str = "") -> list[Parameter]:
    return [_coefficient(equation, column.name, column.status) for column in design.columns]


def slopes_of(design: Design, start: int = 0) -> tuple[int, ...]:
    """The positions that a model test covers: every estimated column but the constant."""
    return tuple(start + int(j) for j in design.estimated if design.columns[j].parts)


class Fit(Protocol):
    """What an estimator keeps of its work, for the diagnostics that belong to it."""

    @property
    def design(self) -> Design:
        """The outcome's regressors."""


@dataclass(frozen=True, eq=False)
class Estimate:
    parameters: tuple[Parameter, ...]
    # The reported parameters, with zeros for those not estimated. Any entries after them
    # belong to an unreported first stage that predictions depend on.
    all_b: Array
    all_covariance: Covariance
    # For t and F statistics; None gives z and chi-squared.
    df_residual: float | None = None
    # The kind of `all_covariance`: the sample's, unless a prefix has replaced it.
    vce: Variance = Variance()
    tested: tuple[int, ...] = ()
    # Under `hascons` the tested columns add up to a constant, which is not itself tested.
    implied_constant: bool = False
    sample: Sample | None = None
    model: Model | None = None
    # Of the working coefficients of `all_covariance`.
    influence: Influence | None = None
    # From a count (or any multiplier) per row of the sample to a new `all_b`.
    refit: Callable[[Array], Array] | None = None
    converged: bool = True
    # After a bootstrap: one row of reported parameters per complete replicate.
    replicates: Array | None = None
    # With a subpopulation e(sample) is wider than `sample`: this says which rows were fitted.
    fitted_rows: Array | None = None
    fit: Fit | None = None
    # Absorbed coefficients that count in e(rank), as the indicators for them would.
    n_absorbed: int = 0
    # Under separation: changes in `b`, one per column, about which the data say nothing.
    undetermined: Array | None = None

    @classmethod
    def of(
        cls, parameters: Iterable[Parameter], b: Array, covariance: Covariance, **fields: Any
    ) -> "Estimate":
        """From b, its covariance and a refit that cover the estimated parameters alone."""
        listed = tuple(parameters)
        flags = [parameter.status == "estimated" for parameter in listed]
        estimated = np.array(flags + [True] * (len(b) - sum(flags)), dtype=bool)
        if sample := fields.get("sample"):
            fields.setdefault("vce", sample.vce)
        if refit := fields.get("refit"):
            fields["refit"] = partial(_spread_refit, refit, estimated)
        spread = replace(covariance, basis=spread_rows(covariance.basis, estimated))
        return cls(listed, spread_rows(b, estimated), spread, **fields)

    def undetermined_along(self, directions: Array | None) -> "Estimate":
        """With these marked. They have a row for each of the leading estimated parameters."""
        if directions is None:
            return self
        spread = np.zeros((len(self.parameters), directions.shape[1]))
        spread[np.flatnonzero(self.estimated)[: len(directions)]] = directions
        parameters = tuple(
            replace(parameter, identified=not row.any())
            for parameter, row in zip(self.parameters, spread, strict=True)
        )
        return replace(self, parameters=parameters, undetermined=spread)

    def estimable(self, weights: Array) -> Array:
        """For each row w, whether w b is the same whatever values stand in."""
        if self.undetermined is None:
            return np.ones(len(weights), dtype=bool)
        terms = np.abs(weights) @ np.abs(self.undetermined)
        return np.asarray((np.abs(weights @ self.undetermined) <= _CANCELLED * terms).all(axis=1))

    def offers(self, kind: type[T]) -> T | None:
        """The fit or the model, if it is of the kind that a diagnostic needs."""
        return next((part for part in (self.fit, self.model) if isinstance(part, kind)), None)

    @property
    def b(self) -> Array:
        return self.all_b[: len(self.parameters)]

    @cached_property
    def covariance(self) -> Covariance:
        return self.all_covariance.part(slice(len(self.parameters)))

    @property
    def V(self) -> Array:
        """As reported, with zeros for what is not identified. Combinations need `covariance`."""
        return np.where(np.outer(self.identified, self.identified), self.covariance.matrix, 0.0)

    @property
    def identified(self) -> Array:
        return np.array([parameter.identified for parameter in self.parameters], bool)

    @property
    def stripes(self) -> list[Stripe]:
        return [parameter.stripe for parameter in self.parameters]

    @property
    def estimated(self) -> Array:
        return np.array([parameter.status == "estimated" for parameter in self.parameters], bool)


def spread_rows(values: Array, estimated: Array | Sequence[bool]) -> Array:
    spread = np.zeros((len(estimated), *values.shape[1:]))
    spread[np.asarray(estimated, dtype=bool)] = values
    return spread


def spread_matrix(matrix: Array, estimated: Array | Sequence[bool]) -> Array:
    return spread_rows(spread_rows(matrix, estimated).T, estimated).T


def under_constraints(estimate: Estimate) -> Estimate:
    """With the fixed parameters marked, and a model test of what is still free."""
    fixed = estimate.estimated & ~estimate.covariance.basis.any(axis=1)
    parameters = tuple(
        replace(parameter, constrained=bool(flag))
        for parameter, flag in zip(estimate.parameters, fixed, strict=True)
    )
    free = estimate.covariance.filled()
    tested = tuple(estimate.tested[j] for j in free.part(estimate.tested).testable)
    return replace(estimate, parameters=parameters, tested=tested)


def _spread_refit(refit: Callable[[Array], Array], estimated: Array, counts: Array) -> Array:
    return spread_rows(refit(counts), estimated)


def require_maximum(optimum: Optimum) -> Array:
    """A replicate counts only if its likelihood has a proper maximum."""
    if not optimum.converged or optimum.drifting:
        raise StataError(430, "convergence not achieved")
    return optimum.theta
