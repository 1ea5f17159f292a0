"""GMM on residual equations that the user writes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stata_cf.core.sample import Sample
from stata_cf.core.variance import Variance
from stata_cf.design.specification import Design
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.moments import gmm
from stata_cf.estimators.moments.substitutable import (
    BoundEquations,
    Equations,
    EquationsModel,
    SquaresCriterion,
    not_identified_here,
)
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.basis import Basis
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.linear import SingularMatrix, consecutive_slices, inverse
from stata_cf.numerics.maximise import Derivatives, Search


@dataclass(frozen=True, eq=False)
class GeneralMoments(gmm.Conditions):
    equations: BoundEquations
    instruments: tuple[Columns, ...]
    weights: Weights
    search: Search = Search()
    always_newton: bool = False

    @property
    def instrument_sets(self) -> Sequence[Columns]:
        return self.instruments

    @property
    def parameter_basis(self) -> Basis:
        return self.equations.basis

    def errors(self, theta: Array) -> Array:
        return self.equations.values(theta)

    def slopes(self, theta: Array) -> Array:
        weights, summed = self.weights.dense(), self.equations.summed_slopes
        return -np.vstack([summed(theta, j, z, weights) for j, z in enumerate(self.instruments)])

    def minimise(self, weight: Array, start: Array | None) -> tuple[Array, bool]:
        assert start is not None
        metric = 2 * weight / self.weights.total**2

        def gauss_newton(theta: Array) -> Derivatives:
            sums, slopes = self.moment_sums(self.errors(theta)), self.slopes(theta)
            weighted = slopes.T @ metric
            return Derivatives(-sums @ metric @ sums / 2, weighted @ sums, -weighted @ slopes)

        def remainder(theta: Array) -> Array:
            pull = metric @ self.moment_sums(self.errors(theta))
            parts = zip(
                self.instruments, consecutive_slices(map(len, self.instruments)), strict=True
            )
            by_row = [self.weights.times(z.dot(pull[place])) for z, place in parts]
            return -self.equations.curvature(theta, by_row)

        def noise(theta: Array) -> float:
            spread = gmm.moment_covariance(self, self.errors(theta), Variance())
            return float(np.sum(weight * spread)) / len(weight) / self.weights.n_rows

        criterion = SquaresCriterion(
            self.equations, gauss_newton, remainder, noise, self.always_newton
        )
        return criterion.minimise(start, self.search)[:2]

    def joint_initial_weight(self) -> Array:
        """The inverse of the mean outer product of all the instruments, as they were typed."""
        values, sets = self.weights.values, self.instruments
        products = np.block([[left.cross(values, right) for right in sets] for left in sets])
        try:
            return self.moment_basis.reported_variance(inverse(products / self.weights.total))
        except SingularMatrix:
            raise StataError(
                498,
                "initial weight matrix not positive definite: the equations share instruments; "
                "use winitial(unadjusted, independent) or winitial(identity)",
            ) from None


@dataclass(frozen=True, eq=False)
class GeneralFit:
    design: Design
    moments: GeneralMoments
    solution: gmm.GmmFit
    hansen_test: gmm.HansenTest


def general_moments(
    equations: Equations, instruments: Sequence[Design], sample: Sample
) -> GeneralMoments:
    columns = tuple(sample.columns(design) for design in instruments)
    moments = GeneralMoments(BoundEquations.of(equations, sample), columns, sample.weights)
    if moments.n_surplus < 0:
        raise StataError(
            481,
            f"model not identified: there are {equations.estimated.sum()} parameters "
            f"but only {sum(map(len, columns))} moments",
        )
    return moments


def _refit(moments: GeneralMoments, steps: gmm.Steps, start: Array, counts: Array) -> Array:
    fit = gmm.run_steps(replace(moments, weights=moments.weights.reweighted(counts)), steps, start)
    if not fit.converged:
        raise StataError(430, "convergence not achieved")
    return moments.parameter_basis.reported(fit.theta)


def fit_general_gmm(
    equations: Equations,
    moments: GeneralMoments,
    steps: gmm.Steps,
    sample: Sample,
    independent: bool = False,
) -> tuple[Estimate, GeneralFit]:
    """Hansen (1982). The variance is the sandwich, without a small-sample factor, or (G'WG)⁻¹/N
    if unadjusted after several steps. `independent` zeroes its meat between equations."""
    basis = moments.parameter_basis
    solution = gmm.run_steps(moments, steps, basis.working(equations.start[equations.estimated]))
    try:
        influence = gmm.gmm_influence(moments, solution)
    except StataError:
        raise not_identified_here(solution.converged) from None
    sample = replace(sample, vce=sample.vce.settled(influence.scores, sample.weights))
    if sample.vce.is_sandwich or steps.estimator == "onestep":
        factors = np.eye(len(equations.names)) if independent else None
        covariance = gmm.sandwich_variance(moments, solution, sample.vce, factors)
    else:
        covariance = gmm.optimal_variance(moments, solution)
    model, quiet = EquationsModel(equations), replace(moments, search=Search(max_iterations=60))
    hansen = gmm.hansen_test(moments, solution, steps)
    fit = GeneralFit(model.indexes[0].design, quiet, solution, hansen)
    estimate = Estimate.of(
        equations.parameters,
        basis.reported(solution.theta),
        covariance,
        sample=sample,
        model=model,
        influence=influence,
        refit=partial(_refit, quiet, replace(steps, announce=None), solution.theta),
        converged=solution.converged,
        fit=fit,
    )
    return estimate, fit
