"""Fitting a triangular system by maximum likelihood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from stata_cf.core.influence import likelihood_variance
from stata_cf.core.sample import Sample
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import (
    Estimate,
    Parameter,
    slopes_of,
    spread_matrix,
    spread_rows,
    under_constraints,
)
from stata_cf.estimators.triangular.peaks import higher_peak
from stata_cf.estimators.triangular.problem import SystemProblem
from stata_cf.estimators.triangular.starting import SingleFit, starting_points
from stata_cf.estimators.triangular.system import System, check_identification
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.constraints import Subspace
from stata_cf.numerics.maximise import Derivatives, Optimum, Search, maximise


@dataclass(frozen=True, eq=False)
class SystemFit:
    estimate: Estimate
    problem: SystemProblem
    optimum: Optimum
    model_based: Array
    gradient: Array
    at_boundary: bool
    # The information matrix is singular: the data cannot tell some parameters apart.
    flat: bool
    # The log likelihood of a higher peak than this one, if a scan found any.
    higher: float | None = None

    @property
    def log_likelihood(self) -> float:
        return self.optimum.derivatives.value


def system_problem(
    system: System, sample: Sample, constraints: Array | None, checked: bool
) -> SystemProblem:
    """Each row of `constraints` is weights on the estimated parameters, then their total."""
    system.causal_order()
    n_free = len(system.covariance.cells)
    # A constraint on a variance or correlation is linear only on the reported scale.
    on_covariance = constraints is not None and constraints[:, -1 - n_free : -1].any()
    likelihood = system.likelihood(
        sample.frame, sample.weights, system.scale if on_covariance else "partial"
    )
    count = likelihood.covariance_place.stop
    if constraints is not None:
        subspace = Subspace.where(
            constraints[:, :-1] @ likelihood.basis.to_reported, constraints[:, -1]
        )
        return SystemProblem(likelihood, system.scale, subspace)
    if sample.n_obs < count:
        raise StataError(2001, "insufficient observations")
    if checked:
        check_identification(system, likelihood)
    return SystemProblem(likelihood, system.scale, Subspace.whole(count))


def fit_system(
    system: System,
    parameters: Sequence[Parameter],
    problem: SystemProblem,
    sample: Sample,
    search: Search,
    initial: Callable[[Array], Array] | None = None,
    peaks: Literal["ignore", "report", "highest"] = "ignore",
) -> SystemFit:
    """`initial` edits the default start, as a full vector of reported parameters.

    `peaks` says what to do about other local maxima than the one that the start leads to.
    """
    estimated = np.array([parameter.status == "estimated" for parameter in parameters])
    starts, likelihood, subspace = (
        problem.starts(system.causal_order()),
        problem.likelihood,
        problem.subspace,
    )
    if initial:
        given = initial(spread_rows(problem.reported(starts[0]), estimated))
        starts = [problem.working(given[estimated])[subspace.free]]
    optimum, higher = problem.best_of(starts, search), None
    if peaks == "highest" and optimum.n_iterations < search.max_iterations:
        peak = higher_peak(problem, optimum, thorough=True)
        optimum = problem.solve(peak.theta, search) if peak else optimum
    elif peaks == "report" and problem.is_proper(optimum):
        peak = higher_peak(problem, optimum)
        higher = peak.derivatives.value if peak else None
    theta, at_boundary = subspace.expand(optimum.theta), problem.at_boundary(optimum.theta)
    stopped = optimum.n_iterations < search.max_iterations
    flat = stopped and not at_boundary and problem.is_flat(optimum)
    constrained = len(subspace.free) < len(theta)
    at: Derivatives = likelihood.derivatives(theta) if constrained else optimum.derivatives
    jacobian = problem.jacobian(theta)
    variance = likelihood_variance(
        at.hessian,
        jacobian,
        likelihood.scores(theta),
        sample.weights,
        sample.vce,
        free=subspace.basis,
    )
    estimate = Estimate.of(
        parameters,
        problem.reported(optimum.theta),
        variance.covariance,
        tested=tuple(
            j
            for equation in system.equations
            if equation.role == "outcome"
            for j in slopes_of(equation.index.design, equation.index.start)
        ),
        sample=sample,
        influence=variance.influence,
        refit=partial(problem.refit, optimum.theta),
        converged=optimum.converged and not (at_boundary or flat or optimum.drifting),
    )
    if constrained:
        estimate = under_constraints(estimate)
    gradient = spread_rows(np.linalg.lstsq(jacobian.T, at.gradient, rcond=None)[0], estimated)
    model_based = spread_matrix(variance.model_based.matrix, estimated)
    return SystemFit(estimate, problem, optimum, model_based, gradient, at_boundary, flat, higher)


def maximum_log_likelihood(system: System, sample: Sample, independent: bool = False) -> float:
    """Of a comparison model; with `independent`, that of the equations fitted one by one."""
    likelihood = system.likelihood(sample.frame, sample.weights, "partial")
    if independent:
        fits = [SingleFit(data, sample.weights) for data in likelihood.equations]
        return sum(
            maximise(fit.likelihood.derivatives, fit.theta, Search()).derivatives.value
            for fit in fits
        )
    start = starting_points(likelihood, system.causal_order())[0]
    return maximise(likelihood.derivatives, start, Search()).derivatives.value
