"""Three-stage least squares and seemingly unrelated regressions, as GMM.

With the same instruments in every equation and an unadjusted weight matrix, the first step is
two-stage least squares and the second Zellner and Theil's (1962) estimator. If every regressor is
an instrument, they are least squares and Zellner's (1962) seemingly unrelated regressions.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stata_cf.core.problem import Problem
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Variance
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import (
    Estimate,
    Parameter,
    coefficients_of,
    slopes_of,
    under_constraints,
)
from stata_cf.estimators.index.regress import SumsOfSquares
from stata_cf.estimators.moments import gmm
from stata_cf.estimators.moments.substitutable import equation_position
from stata_cf.estimators.prediction import LinearIndex, Model, Prediction
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.basis import Basis
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.constraints import Subspace
from stata_cf.numerics.linear import block_diagonal, consecutive_slices


@dataclass(frozen=True, eq=False)
class SystemMoments(gmm.Conditions):
    """The parameters are the working coefficients that the constraints leave free."""

    problems: tuple[Problem, ...]
    instruments: Columns
    weights: Weights
    space: Subspace

    @property
    def instrument_sets(self) -> Sequence[Columns]:
        return (self.instruments,) * len(self.problems)

    @cached_property
    def _whole_basis(self) -> Basis:
        return Basis.side_by_side(*(problem.columns.basis for problem in self.problems))

    @cached_property
    def parameter_basis(self) -> Basis:
        whole, free = self._whole_basis, self.space.basis
        to_reported = whole.to_reported @ free
        # Rounding must not give a variance to a coefficient that the constraints fix.
        moves = np.abs(to_reported) > 1e-12 * (np.abs(whole.to_reported) @ np.abs(free))
        return Basis(to_reported * moves.any(axis=1)[:, None], whole.to_working[self.space.free])

    def coefficients(self, theta: Array) -> Array:
        return self._whole_basis.reported(self.space.expand(theta))

    def errors(self, theta: Array) -> Array:
        whole = self.space.expand(theta)
        places = consecutive_slices(len(problem.columns) for problem in self.problems)
        pairs = zip(self.problems, places, strict=True)
        return np.array([each.outcome - each.columns.dot(whole[place]) for each, place in pairs])

    @cached_property
    def _slopes(self) -> Array:
        blocks = (self.instruments.cross(self.weights.values, p.columns) for p in self.problems)
        return block_diagonal(*blocks) @ self.space.basis

    def slopes(self, theta: Array) -> Array:
        return self._slopes

    def minimise(self, weight: Array, start: Array | None) -> tuple[Array, bool]:
        theta = np.zeros(len(self.space.free)) if start is None else start
        bread = gmm.weighted_inverse(self._slopes, weight) @ self._slopes.T @ weight
        return theta + bread @ self.moment_sums(self.errors(theta)), True


@dataclass(frozen=True, eq=False)
class SystemModel(Model):
    depvars: tuple[Source, ...]
    equations: tuple[LinearIndex, ...]

    statistics = "xb Residuals Difference"
    modifiers = "EQuation(name)"

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return self.equations

    @property
    def parameters(self) -> list[Parameter]:
        return [p for index in self.equations for p in coefficients_of(index.design, index.name)]

    @property
    def default_margins(self) -> list[str]:
        return [f"xb equation({index.name})" for index in self.equations]

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        names, typed = [index.name for index in self.equations], options.get("equation", "")
        chosen = [equation_position(names, each) for each in typed.split(",")]
        if typed and len(chosen) != 1 + (statistic == "difference"):
            raise StataError(198, "equation() takes two equations with difference, otherwise one")
        index = self.equations[chosen[0]]

        def less(first: Callable[[Frame, Array], Array], frame: Frame, b: Array) -> Array:
            if statistic == "difference" and not typed:
                raise StataError(198, "option difference needs equation(first, second)")
            return first(frame, b) - self.equations[chosen[-1]].at(frame, b)

        if statistic == "xb":
            return Prediction.linear(index, note="fitted values")
        if statistic == "difference":
            return Prediction("Difference of linear predictions", partial(less, index.at))
        depvar = self.depvars[chosen[0]]
        residuals = partial(less, lambda frame, _b: frame.values(depvar))
        return Prediction(f"Residuals: {index.name}", residuals, for_margins=False)

    def each_level(self, statistic: str, options: Mapping[str, str]) -> list[dict[str, str]]:
        if "equation" in options:
            return [dict(options)]
        return [{**options, "equation": index.name} for index in self.equations]


@dataclass(frozen=True, eq=False)
class SystemMethod:
    iterated: bool = False
    independent: bool = False
    # What divides the residuals' cross products: N, or with dfk √((N - k_i)(N - k_j)), or with
    # dfk2 the mean of the equations' N - k.
    divisor: str = ""
    small: bool = False
    max_steps: int = 300
    tolerance: float = 1e-6


@dataclass(frozen=True, eq=False)
class SystemFit:
    estimate: Estimate
    squares: list[SumsOfSquares]
    root_mse: Array
    # The errors' covariance that weighted the last step.
    sigma: Array
    n_steps: int
    # The covariance of the final residuals, over N; diagonal if the errors are independent.
    final_sigma: Array

    @property
    def log_likelihood(self) -> float:
        """Under normal errors."""
        n_obs, size = self.squares[0].n_obs, len(self.sigma)
        determinant = np.linalg.slogdet(self.final_sigma)[1]
        return -n_obs / 2 * (size * (1 + np.log(2 * np.pi)) + determinant)


def _divisor_factors(divisor: str, n_obs: float, sizes: Array) -> Array:
    if (sizes >= n_obs).any():
        raise StataError(2001, "insufficient observations")
    left = {"": n_obs + 0 * sizes, "dfk": n_obs - sizes, "dfk2": n_obs - sizes.mean() + 0 * sizes}
    return n_obs / np.sqrt(np.outer(left[divisor], left[divisor]))


def _refit(moments: SystemMoments, steps: gmm.Steps, start: Array, counts: Array) -> Array:
    fit = gmm.run_steps(replace(moments, weights=moments.weights.reweighted(counts)), steps, start)
    if not fit.converged:
        raise StataError(430, "convergence not achieved")
    return moments.coefficients(fit.theta)


def _solve(moments: SystemMoments, steps: gmm.Steps) -> gmm.GmmFit:
    try:
        return gmm.run_steps(moments, steps)
    except StataError as error:
        if error.code != 506:
            raise
        raise StataError(
            506,
            "the covariance matrix of the errors is singular: an equation fits exactly, or the "
            "outcomes add up to a constant; drop one equation",
        ) from None


def fit_simultaneous(
    model: SystemModel,
    instruments: Design,
    sample: Sample,
    method: SystemMethod,
    constraints: tuple[Array, Array] | None = None,
) -> SystemFit:
    """b = {X'(Σ⁻¹ ⊗ P)X}⁻¹ X'(Σ⁻¹ ⊗ P)y, for P the projection on the instruments.

    `constraints` are R and r of R b = r, with a column of R for every parameter.
    """
    weights, parameters = sample.weights, model.parameters
    problems = tuple(
        sample.problem(sample.frame.values(depvar), index.design)
        for depvar, index in zip(model.depvars, model.equations, strict=True)
    )
    sizes = np.array([len(problem.columns) for problem in problems])
    factors, space = (
        _divisor_factors(method.divisor, sample.n_obs, sizes),
        Subspace.whole(sizes.sum()),
    )
    if constraints:
        estimated = [parameter.status == "estimated" for parameter in parameters]
        basis = Basis.side_by_side(*(problem.columns.basis for problem in problems))
        space = Subspace.where(constraints[0][:, estimated] @ basis.to_reported, constraints[1])
        if not len(space.free):
            raise StataError(412, "the constraints leave nothing to estimate")
    moments = SystemMoments(problems, sample.columns(instruments), weights, space)
    for index, size in zip(model.equations, sizes, strict=True):
        if size > len(moments.instruments) and not constraints:
            raise StataError(
                481, f"equation {index.name} is not identified: it fails the order condition"
            )
    kept = np.eye(len(sizes)) if method.independent else 1.0
    steps = gmm.Steps(
        "igmm" if method.iterated else "twostep",
        Variance(),
        max_steps=method.max_steps + 1,
        parameter_tolerance=method.tolerance,
        weight_tolerance=np.inf,
        pair_factors=factors * kept,
    )
    fit = _solve(moments, steps)
    if sample.vce.is_sandwich:
        covariance = gmm.sandwich_variance(moments, fit, sample.vce, factors)
    else:
        covariance = gmm.optimal_variance(moments, fit)
    df = sample.vce.design_df or len(sizes) * sample.n_obs - len(space.free)
    estimate = Estimate.of(
        parameters,
        moments.coefficients(fit.theta),
        covariance,
        df_residual=df if method.small else None,
        tested=tuple(j for index in model.equations for j in slopes_of(index.design, index.start)),
        sample=sample,
        model=model,
        influence=gmm.gmm_influence(moments, fit),
        refit=partial(_refit, moments, steps, fit.theta),
        converged=fit.converged,
    )
    squares = [
        SumsOfSquares.of(problem, sample.vce, errors, index.design.has_constant)
        for problem, errors, index in zip(problems, fit.errors, model.equations, strict=True)
    ]
    final = weights.times(fit.errors) @ fit.errors.T / weights.total
    # S is Σ ⊗ Z'Z / N.
    first = slice(None, None, len(moments.instruments))
    sigma = fit.assumed[first, first] * weights.total / moments.instrument_products()[0, 0]
    return SystemFit(
        under_constraints(estimate) if constraints else estimate,
        squares,
        np.sqrt(np.diag(final * factors)),
        sigma,
        fit.n_steps - 1,
        final * kept,
    )
