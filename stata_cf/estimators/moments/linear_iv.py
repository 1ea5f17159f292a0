"""Linear instrumental variables: two-stage least squares, LIML and GMM."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.core.estimated_effects import linear_effects
from stata_cf.core.influence import Influence
from stata_cf.core.problem import InstrumentedProblem
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Hac, Variance
from stata_cf.design.sources import Source
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, coefficients_of, slopes_of
from stata_cf.estimators.index.regress import LinearModel, SumsOfSquares
from stata_cf.estimators.moments import gmm
from stata_cf.estimators.moments.instrumenting import InstrumentedFit, Instrumenting
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import generalised_inverse, inverse, square_root
from stata_cf.numerics.scores import Scores


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearMoments(gmm.Moments):
    """Z'(y - X b)."""

    @cached_property
    def gram_inverse(self) -> Array:
        return inverse(self.instruments.cross(self.weights.values))

    @cached_property
    def _cross(self) -> Array:
        return self.instruments.cross(self.weights.values, self.columns)

    def slopes(self, theta: Array | None = None) -> Array:
        return self._cross

    def errors(self, theta: Array) -> Array:
        return self.outcome - self.columns.dot(theta)

    def minimise(self, weight: Array, start: Array | None = None) -> tuple[Array, bool]:
        bread = gmm.weighted_inverse(self._cross, weight) @ self._cross.T @ weight
        theta = bread @ self.instruments.sums(self.weights.times(self.outcome))
        # A second pass recovers the digits lost to a large mean or a poor condition.
        return theta + bread @ self.instruments.sums(self.weights.times(self.errors(theta))), True


def smallest_root(numerator: Array, denominator: Array) -> float:
    """The least value of v'Nv / v'Dv. D may be singular."""
    _, whitening = square_root(numerator)
    return 1 / np.linalg.eigvalsh(whitening @ denominator @ whitening.T)[-1]


def liml_kappa(moments: InstrumentedProblem) -> float:
    """The least ratio of the residual sums of squares without and with the excluded instruments,
    over combinations of the outcome and the endogenous regressors."""
    partial, weights = moments.partialled, moments.weights.values
    both = partial.columns.extend(partial.outcome)
    return smallest_root(both.cross(weights), partial.net_of_instruments(both).cross(weights))


@dataclass(frozen=True, eq=False)
class IvSolution:
    theta: Array
    errors: Array
    influence: Influence
    # The variance under homoskedasticity, or under an optimal GMM weight matrix.
    model_based: Covariance
    kappa: float = 1.0
    gmm_fit: gmm.GmmFit | None = None


def solve_k_class(moments: LinearMoments, kappa: float) -> IvSolution:
    """Theil's b = {X'(I - kM)X}⁻¹ X'(I - kM)y; k = 1 is two-stage least squares."""
    regressors, weights = moments.columns, moments.weights
    projection = moments.slopes().T @ moments.gram_inverse
    theta, _ = moments.minimise(moments.gram_inverse)
    curvature, errors = projection @ moments.slopes(), moments.errors(theta)
    if kappa != 1:
        curvature = kappa * curvature + (1 - kappa) * regressors.cross(weights.values)
        theta = theta + (1 - kappa) * inverse(curvature) @ regressors.sums(weights.times(errors))
        errors = moments.errors(theta)
    bread = generalised_inverse(curvature)
    influence = Influence(bread @ projection, Scores([(errors, moments.instruments)]))
    model_based = Covariance(regressors.basis.to_reported, weights.mean(errors**2) * bread)
    return IvSolution(theta, errors, influence, model_based, kappa)


def solve_iv(moments: LinearMoments, estimator: str, steps: gmm.Steps | None) -> IvSolution:
    if steps is None:
        return solve_k_class(moments, liml_kappa(moments) if estimator == "liml" else 1.0)
    fit = gmm.run_steps(moments, steps)
    variance = gmm.optimal_variance(moments, fit)
    return IvSolution(fit.theta, fit.errors, gmm.gmm_influence(moments, fit), variance, gmm_fit=fit)


def _refit(moments: LinearMoments, estimator: str, steps: gmm.Steps | None, counts: Array) -> Array:
    moments = moments.reweighted(counts)
    solution = solve_iv(moments, estimator, steps)
    if solution.gmm_fit and not solution.gmm_fit.converged:
        raise StataError(430, "convergence not achieved")
    return moments.columns.basis.reported(solution.theta)


@dataclass(frozen=True, eq=False)
class LinearIv(InstrumentedFit):
    estimator: str
    moments: LinearMoments
    solution: IvSolution
    squares: SumsOfSquares
    steps: gmm.Steps | None
    small: bool

    @property
    def is_linear(self) -> bool:
        return True

    @cached_property
    def hansen_test(self) -> gmm.HansenTest | None:
        fit = self.solution.gmm_fit
        return gmm.hansen_test(self.moments, fit, self.steps) if fit and self.steps else None


def _settled(variance: Variance, moments: LinearMoments) -> Variance:
    if not isinstance(variance, Hac):
        return variance
    return variance.settled(solve_k_class(moments, 1.0).influence.scores, moments.weights)


def fit_linear_iv(
    depvar: Source,
    instrumenting: Instrumenting,
    sample: Sample,
    estimator: str,
    steps: gmm.Steps | None = None,
    small: bool = False,
    centre_variance: bool = False,
) -> tuple[Estimate, LinearIv]:
    """`estimator` is 2sls, liml or, with `steps`, gmm. `small` asks for t and F statistics."""
    outcome, design, weights = sample.frame.values(depvar), instrumenting.regressors, sample.weights
    moments = instrumenting.problem(LinearMoments, outcome, instrumenting.groups[0], sample)
    if sample.n_linear <= moments.n_parameters:
        raise StataError(2001, "insufficient observations")
    sample = replace(sample, vce=_settled(sample.vce, moments))
    if steps:
        steps = replace(steps, weighting=_settled(steps.weighting, moments))
    solution, vce, basis = solve_iv(moments, estimator, steps), sample.vce, moments.columns.basis
    squares = SumsOfSquares.of(moments, vce, solution.errors, instrumenting.centred)
    influence = replace(solution.influence, n_parameters=moments.n_parameters if small else None)
    reported = influence
    if centre_variance and weights.kind not in ("", "fweight"):
        # Stata takes the unweighted mean here. The weighted one would cancel against the bread.
        scores = gmm.centred_scores(moments, solution.errors, Weights.none(weights.n_rows))
        reported = replace(influence, scores=scores)
    fit = LinearIv(
        depvar, instrumenting, sample, estimator, moments, solution, squares, steps, small
    )
    estimate = Estimate.of(
        coefficients_of(design),
        basis.reported(solution.theta),
        reported.covariance(vce, weights, basis.to_reported)
        if vce.is_sandwich
        else solution.model_based.scaled(vce.factor(weights, influence.n_parameters)),
        df_residual=vce.df_residual(weights, moments.n_parameters) if small else None,
        tested=slopes_of(design),
        implied_constant=instrumenting.implied_constant,
        sample=sample,
        model=LinearModel(
            depvar,
            LinearIndex("", design, effects=linear_effects(moments, solution.theta, sample.frame)),
        ),
        influence=influence,
        refit=partial(_refit, moments, estimator, steps and replace(steps, announce=None)),
        converged=solution.gmm_fit.converged if solution.gmm_fit else True,
        fit=fit,
    )
    return estimate, fit
