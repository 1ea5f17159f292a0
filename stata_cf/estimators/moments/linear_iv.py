"""Linear instrumental variables: two-stage least squares, LIML and GMM."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stata_cf.core.sample import Sample, Vce
from stata_cf.design.sources import Source
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.covariance import Influence, linear_factor, with_lags
from stata_cf.estimators.estimate import Estimate, coefficients_of, slopes_of
from stata_cf.estimators.index.regress import LinearModel, SumsOfSquares
from stata_cf.estimators.moments import gmm
from stata_cf.estimators.moments.instrumenting import Instrumenting
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.linear import generalised_inverse, inverse, square_root, symmetric
from stata_cf.numerics.scores import Scores


@dataclass(frozen=True, eq=False)
class LinearMoments:
    """The regressors start with the endogenous columns; both sets are centred."""

    outcome: Array
    regressors: Columns
    instruments: Columns
    weights: Weights
    n_endogenous: int

    @classmethod
    def of(cls, outcome: Array, instrumenting: Instrumenting, sample: Sample) -> "LinearMoments":
        first_stage = instrumenting.first_stage(instrumenting.groups[0])
        return cls(
            outcome,
            instrumenting.regressors.matrix(sample.frame).centred(),
            first_stage.matrix(sample.frame).centred(),
            sample.weights,
            len(instrumenting.endogenous.active),
        )

    @property
    def endogenous(self) -> Columns:
        return self.regressors.select(range(self.n_endogenous))

    @property
    def exogenous(self) -> Columns:
        return self.regressors.select(range(self.n_endogenous, len(self.regressors))).centred()

    @property
    def n_overidentifying(self) -> int:
        return len(self.instruments) - len(self.regressors)

    @cached_property
    def gram_inverse(self) -> Array:
        return inverse(self.instruments.cross(self.weights.values))

    @cached_property
    def _cross(self) -> Array:
        return self.instruments.cross(self.weights.values, self.regressors)

    def slopes(self, theta: Array | None = None) -> Array:
        return self._cross

    def errors(self, theta: Array) -> Array:
        return self.outcome - self.regressors.dot(theta)

    def minimise(self, weight: Array, start: Array | None = None) -> tuple[Array, bool]:
        bread = gmm.weighted_inverse(self._cross, weight) @ self._cross.T @ weight
        theta = bread @ self.instruments.sums(self.weights.times(self.outcome))
        # A second pass recovers the digits lost to a large mean or a poor condition.
        return theta + bread @ self.instruments.sums(self.weights.times(self.errors(theta))), True


def residualise(targets: Columns, columns: Columns, weights: Array | None) -> Columns:
    """What is left of each target after regression on the columns."""
    if not len(columns) or not len(targets):
        return targets
    fitted = columns.dot(inverse(columns.cross(weights)) @ columns.cross(weights, targets))
    return Columns.of(targets.dense().T - fitted, targets.n_rows)


def smallest_root(numerator: Array, denominator: Array) -> float:
    """The least value of v'Nv / v'Dv. D may be singular."""
    _, whitening = square_root(numerator)
    return 1 / np.linalg.eigvalsh(whitening @ denominator @ whitening.T)[-1]


def liml_kappa(moments: LinearMoments) -> float:
    weights, both = moments.weights.values, moments.endogenous.extend(moments.outcome)
    restricted = residualise(both, moments.exogenous, weights).cross(weights)
    return smallest_root(restricted, residualise(both, moments.instruments, weights).cross(weights))


@dataclass(frozen=True, eq=False)
class IvSolution:
    theta: Array
    errors: Array
    influence: Influence
    # The variance under homoskedasticity, or under an optimal GMM weight matrix.
    model_based: Array
    kappa: float = 1.0
    gmm_fit: gmm.GmmFit | None = None


def solve_k_class(moments: LinearMoments, kappa: float) -> IvSolution:
    regressors, weights = moments.regressors, moments.weights
    projection = moments.slopes().T @ moments.gram_inverse
    theta, _ = moments.minimise(moments.gram_inverse)
    curvature, errors = projection @ moments.slopes(), moments.errors(theta)
    if kappa != 1:
        curvature = kappa * curvature + (1 - kappa) * regressors.cross(weights.values)
        theta = theta + (1 - kappa) * inverse(curvature) @ regressors.sums(weights.times(errors))
        errors = moments.errors(theta)
    bread = regressors.uncentring() @ generalised_inverse(curvature)
    influence = Influence(bread @ projection, Scores([(errors, moments.instruments)]))
    model_based = weights.mean(errors**2) * symmetric(bread @ regressors.uncentring().T)
    return IvSolution(theta, errors, influence, model_based, kappa)


def solve_iv(moments: LinearMoments, estimator: str, steps: gmm.Steps | None) -> IvSolution:
    if steps is None:
        return solve_k_class(moments, liml_kappa(moments) if estimator == "liml" else 1.0)
    fit = gmm.run_steps(moments, steps)
    variance = gmm.optimal_variance(moments, fit)
    return IvSolution(fit.theta, fit.errors, gmm.gmm_influence(moments, fit), variance, gmm_fit=fit)


def replicate_weights(weights: Weights, counts: Array) -> Weights:
    """Whole counts are frequencies, which matters to a robust weight matrix."""
    kind = "fweight" if weights.kind in ("", "fweight") else "iweight"
    return Weights.of(kind, weights.times(counts))


def _refit(moments: LinearMoments, estimator: str, steps: gmm.Steps | None, counts: Array) -> Array:
    moments = replace(moments, weights=replicate_weights(moments.weights, counts))
    solution = solve_iv(moments, estimator, steps)
    if solution.gmm_fit and not solution.gmm_fit.converged:
        raise StataError(430, "convergence not achieved")
    return moments.regressors.uncentring() @ solution.theta


@dataclass(frozen=True, eq=False)
class LinearIv:
    """A fitted linear IV model: the `details` of its estimate."""

    estimator: str
    depvar: Source
    instrumenting: Instrumenting
    sample: Sample
    moments: LinearMoments
    solution: IvSolution
    squares: SumsOfSquares
    steps: gmm.Steps | None

    @property
    def hansen_j(self) -> float:
        fit = self.solution.gmm_fit
        if fit is None:
            return np.nan
        return self.sample.weights.total * gmm.criterion(self.moments, fit.errors, fit.weight)


def _with_lags(vce: Vce, moments: LinearMoments) -> Vce:
    if vce.kind != "hac":
        return vce
    return with_lags(vce, solve_k_class(moments, 1.0).influence.scores, moments.weights)


def fit_linear_iv(
    depvar: Source,
    instrumenting: Instrumenting,
    sample: Sample,
    estimator: str,
    steps: gmm.Steps | None = None,
    small: bool = False,
) -> Estimate:
    outcome, design = sample.frame.values(depvar), instrumenting.regressors
    moments = LinearMoments.of(outcome, instrumenting, sample)
    if sample.n_linear <= len(moments.regressors):
        raise StataError(2001, "insufficient observations")
    sample = replace(sample, vce=_with_lags(sample.vce, moments))
    if steps:
        steps = replace(steps, weighting=_with_lags(steps.weighting, moments))
    solution, vce = solve_iv(moments, estimator, steps), sample.vce
    squares = SumsOfSquares.of(
        sample, outcome, solution.errors, len(moments.regressors), instrumenting.centred
    )
    factor = linear_factor(squares.n_obs, squares.n_parameters, vce) if small else 1.0
    influence = replace(solution.influence, factor=factor)
    df_residual = vce.n_groups - 1 if vce.kind == "cluster" else squares.df_residual
    return Estimate.of(
        coefficients_of(design),
        moments.regressors.uncentring() @ solution.theta,
        influence.sandwich(sample.weights, vce)
        if vce.is_sandwich
        else factor * solution.model_based,
        df_residual=df_residual if small else None,
        tested=slopes_of(design),
        implied_constant=instrumenting.implied_constant,
        sample=sample,
        model=LinearModel(depvar, LinearIndex("", design)),
        influence=influence,
        refit=partial(_refit, moments, estimator, steps and replace(steps, announce=None)),
        converged=solution.gmm_fit.converged if solution.gmm_fit else True,
        details=LinearIv(
            estimator, depvar, instrumenting, sample, moments, solution, squares, steps
        ),
    )
