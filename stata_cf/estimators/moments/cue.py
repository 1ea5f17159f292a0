"""The continuously updated GMM estimator of a linear model."""

from functools import partial

import numpy as np

from stata_cf.core.variance import Variance
from stata_cf.estimators.moments import gmm
from stata_cf.estimators.moments.linear_iv import IvSolution, LinearMoments, solve_iv
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.linear import SingularMatrix, inverse
from stata_cf.numerics.maximise import Derivatives, Search, maximise
from stata_cf.numerics.scores import Scores


def _minus_half_criterion(moments: LinearMoments, vce: Variance, theta: Array) -> Derivatives:
    """With the exact gradient, and the Hessian that a fixed weight matrix would have."""
    weights, instruments, errors = moments.weights, moments.instruments, moments.errors(theta)
    try:
        weight = inverse(vce.meat(Scores([(errors, instruments)]), weights).matrix)
    except SingularMatrix:
        return Derivatives(np.nan, theta, np.eye(len(theta)))
    sums, slopes = instruments.sums(weights.times(errors)), moments.slopes()
    # With a = S⁻¹g, a'Sa is the meat of u times Za, and each regressor in u's place is its slope.
    combined = Columns.of([instruments.dot(weight @ sums)], weights.n_rows)
    parts = [(values, combined) for values in (errors, *moments.columns.dense().T)]
    through_weight = vce.meat(Scores(parts), weights).matrix[0, 1:]
    gradient = slopes.T @ weight @ sums - through_weight
    return Derivatives(-sums @ weight @ sums / 2, gradient, -slopes.T @ weight @ slopes)


def solve_cue(moments: LinearMoments, vce: Variance, max_iterations: int = 300) -> IvSolution:
    """Hansen, Heaton and Yaron (1996): minimise u'Z S(u)⁻¹ Z'u, starting from two-step GMM."""
    two_step = solve_iv(moments, "gmm", gmm.Steps("twostep", vce))
    if not moments.n_overidentifying:
        return two_step
    search = Search((("bfgs", 1),), max_iterations)
    optimum = maximise(partial(_minus_half_criterion, moments, vce), two_step.theta, search)
    errors = moments.errors(optimum.theta)
    assumed = gmm.moment_covariance(moments, errors, vce)
    fit = gmm.GmmFit(optimum.theta, inverse(assumed), assumed, errors, 2, optimum.converged)
    variance = gmm.optimal_variance(moments, fit)
    return IvSolution(fit.theta, errors, gmm.gmm_influence(moments, fit), variance, gmm_fit=fit)
