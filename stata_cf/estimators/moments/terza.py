"""Terza's (2017) standard errors for two-stage residual inclusion, his formulas (12) and (14).

They add the first stage's contribution to the variances that each stage would report on its
own, and take the two stages' scores to be uncorrelated.
"""

import numpy as np

from stata_cf.core.influence import likelihood_variance
from stata_cf.core.variance import Meat, Robust, Variance
from stata_cf.design.weights import Weights
from stata_cf.estimators.index.families import Binomial, ExponentialFamily
from stata_cf.estimators.moments.control_function import TwoStepFit
from stata_cf.estimators.moments.first_stages import SolvedIndex
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import block_diagonal


def _is_full_likelihood(part: SolvedIndex) -> bool:
    """Otherwise only the mean is specified, and the stage's own variance is the robust one."""
    family, response = part.problem.family, part.problem.response
    if isinstance(family, Binomial):
        return len(response) > 1 or bool(np.isin(response[0], (0, 1)).all())
    return not family.has_dispersion


def _own_variance(part: SolvedIndex) -> Array:
    problem = part.problem
    return likelihood_variance(
        part.optimum.derivatives.hessian,
        np.eye(len(part.optimum.theta)),
        problem.scores_from(part.errors),
        Weights.of("fweight", problem.weights.dense()),
        Variance("oim") if _is_full_likelihood(part) else Robust(),
        free=problem.space.basis if problem.space else None,
    ).covariance.matrix


def terza_variance(fit: TwoStepFit) -> tuple[Array, Meat]:
    """A bread and a meat for both stages' working parameters. Any weights must be frequencies."""
    main, problem = fit.main, fit.main.problem
    second, *firsts = map(_own_variance, fit.parts)
    if _is_full_likelihood(main) or not isinstance(problem.family, ExponentialFamily):
        response = second @ fit.first_stage_slopes(main.errors * main.errors[0])
    else:
        index, link = problem.index(main.optimum.theta), problem.family.link
        mean = link.mean(index)
        information = link.slopes(index, mean)[0] ** 2 / problem.family.variance(mean)[0] + 0 * mean
        if problem.separation:
            information[problem.separation.rows] = 0
        curvature = problem.columns.cross(problem.weights.times(information))
        response = problem.inverse_within(curvature) @ fit.first_stage_slopes(information[None])
    propagation = np.eye(len(fit.b))
    propagation[: len(second), len(second) :] = -response
    return propagation, Meat(block_diagonal(second, *firsts))
