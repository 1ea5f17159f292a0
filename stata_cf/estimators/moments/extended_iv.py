"""Linear instrumental variables under the conventions of Baum, Schaffer and Stillman's ivreg2."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from stata_cf.core.covariance import Covariance
from stata_cf.core.estimated_effects import linear_effects
from stata_cf.core.moment_variance import MomentVariance, moment_variance
from stata_cf.core.partialling import Partialling
from stata_cf.core.problem import Problem
from stata_cf.core.sample import Sample
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Column, Design
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, coefficients_of, slopes_of
from stata_cf.estimators.index.absorbed_linear import EffectsApartModel
from stata_cf.estimators.index.regress import LinearModel, SumsOfSquares
from stata_cf.estimators.moments import gmm
from stata_cf.estimators.moments.cue import solve_cue
from stata_cf.estimators.moments.instrumenting import Group, Instrumenting
from stata_cf.estimators.moments.linear_iv import (
    IvSolution,
    LinearIv,
    LinearMoments,
    liml_kappa,
    solve_iv,
    solve_k_class,
)
from stata_cf.estimators.prediction import LinearIndex, Model, Prediction
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import SingularMatrix


@dataclass(frozen=True)
class Method:
    name: Literal["2sls", "gmm", "cue", "liml", "fuller", "kclass"] = "2sls"
    # Fuller's a, or the k of the k-class.
    constant: float = 0.0
    # Whether a k-class estimate takes the bread of two-stage least squares.
    two_stage_bread: bool = False
    max_iterations: int = 300

    @property
    def is_k_class(self) -> bool:
        return self.name in ("liml", "fuller", "kclass")

    @property
    def is_efficient(self) -> bool:
        return self.name in ("gmm", "cue")


@dataclass(frozen=True, eq=False)
class Equation:
    """What is fitted: the reported columns, once any others have been partialled out."""

    depvar: Source
    instrumenting: Instrumenting
    sample: Sample
    partialled: Design = Design()
    # d and s: the parameters removed from the data, which cost degrees of freedom always, and
    # only in small samples. The columns partialled are added to s.
    n_incidental: int = 0
    n_removed: int = 0

    @property
    def group(self) -> Group:
        return self.instrumenting.groups[0]

    @property
    def whole(self) -> Instrumenting:
        """With the partialled columns back among the exogenous regressors."""
        parts, constant = self.instrumenting, self.partialled.has_constant
        exogenous = self.partialled[: len(self.partialled) - constant] + parts.exogenous
        constant = constant or parts.constant
        return replace(parts, exogenous=exogenous, constant=constant, centred=constant)

    @property
    def n_small_sample(self) -> int:
        return self.n_removed + len(self.partialled.active)

    def moments(self) -> LinearMoments:
        sample, outcome = self.sample, self.sample.frame.values(self.depvar)
        raw = replace(sample, absorber=None)
        moments = self.instrumenting.problem(LinearMoments, outcome, self.group, raw)
        cost = self.n_incidental + self.n_small_sample
        if not (cost or sample.absorber):
            return moments
        return moments.absorbing(Partialling(raw.columns(self.partialled), sample.absorber, cost))

    def recast(
        self, endogenous: Sequence[Column], exogenous: Sequence[Column], excluded: Sequence[Column]
    ) -> "Equation":
        """With the columns in other roles."""
        group = Group(Design(tuple(endogenous)), Design(tuple(excluded)))
        parts = replace(self.instrumenting, groups=(group,), exogenous=Design(tuple(exogenous)))
        return replace(self, instrumenting=parts)


def _kappa(moments: LinearMoments, method: Method, vce: MomentVariance) -> float:
    """LIML's root λ; Fuller's (1977) λ - a / (N - L); or the k that was given."""
    if method.name == "kclass":
        return method.constant
    return liml_kappa(moments) - method.constant / (
        vce.n_obs(moments.weights) - len(moments.instruments)
    )


def _solve(moments: LinearMoments, method: Method, vce: MomentVariance) -> IvSolution:
    if method.name == "cue":
        return solve_cue(moments, vce, method.max_iterations)
    if method.name == "gmm":
        return solve_iv(moments, "gmm", gmm.Steps("twostep", vce))
    if not method.is_k_class:
        return solve_k_class(moments, 1.0)
    kappa = _kappa(moments, method, vce)
    try:
        return solve_k_class(moments, kappa)
    except SingularMatrix:
        raise StataError(506, f"X'(I - kM)X is not positive definite at k = {kappa:g}") from None


def _refit(moments: LinearMoments, method: Method, vce: MomentVariance, counts: Array) -> Array:
    moments = moments.reweighted(counts)
    solution = _solve(moments, method, vce)
    if solution.gmm_fit and not solution.gmm_fit.converged:
        raise StataError(430, "convergence not achieved")
    return moments.columns.basis.reported(solution.theta)


@dataclass(frozen=True, eq=False)
class ExtendedIv(LinearIv):
    """`moments` are those of `equation`, while `instrumenting` still has every column."""

    equation: Equation
    method: Method
    variance: MomentVariance
    # Without the small-sample factor.
    covariance: Covariance

    @property
    def design(self) -> Design:
        return self.equation.instrumenting.regressors

    @property
    def small_factor(self) -> float:
        return self.variance.factor(self.moments.weights, self.moments.n_parameters)


def _covariance(
    moments: LinearMoments, solution: IvSolution, method: Method, vce: MomentVariance
) -> Covariance:
    influence, basis = solution.influence, moments.columns.basis.to_reported
    if method.two_stage_bread:
        influence = replace(influence, bread=solve_k_class(moments, 1.0).influence.bread)
    if method.is_efficient:
        return solution.model_based
    if vce.is_sandwich or method.two_stage_bread:
        return influence.covariance(vce, moments.weights, basis)
    return solution.model_based.scaled(vce.inflation(moments.weights))


def _not_estimated() -> StataError:
    return StataError(321, "there are no predictions after partial(), which omits coefficients")


class _PartialIndex(LinearIndex):
    def at(
        self, frame: Frame, b: Array, with_offset: bool = True, less: Array | None = None
    ) -> Array:
        raise _not_estimated()

    def variance(self, frame: Frame, covariance: Covariance) -> Array:
        raise _not_estimated()


def linear_model(
    equation: Equation, depvar: Source, design: Design, problem: Problem, theta: Array
) -> Model:
    """Of the equation, or of one of its reduced forms, as `problem` was solved."""
    sample = equation.sample
    if equation.partialled.active:
        return LinearModel(depvar, _PartialIndex("", design))
    effects = linear_effects(replace(problem, absorber=sample.absorber), theta, sample.frame)
    model = LinearModel(depvar, LinearIndex("", design, effects=effects))
    return EffectsApartModel(model) if effects else model


@dataclass(frozen=True, eq=False)
class PanelErrorModel(Model):
    """Calls the residual e, as the panel commands do."""

    plain: Model

    statistics = "xb e Residuals"
    modifiers = ""

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return self.plain.indexes

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        return self.plain.prediction("xb" if statistic == "xb" else "residuals", options)


def fit_extended_iv(equation: Equation, method: Method, small: bool) -> tuple[Estimate, ExtendedIv]:
    """`small` multiplies the variance by its small-sample factor, and asks for t and F."""
    moments, sample, design = equation.moments(), equation.sample, equation.instrumenting.regressors
    weights, count = sample.weights, moments.n_parameters
    if sample.n_linear <= len(moments.instruments) + moments.n_absorbed:
        raise StataError(2001, "insufficient observations")
    if sample.vce.kind in ("hac", "ac"):
        scores = solve_k_class(moments, 1.0).influence.scores
        sample = replace(sample, vce=sample.vce.settled(scores, weights))
    vce = moment_variance(sample.vce, equation.n_incidental)
    solution = _solve(moments, method, vce)
    fit = ExtendedIv(
        equation.depvar,
        equation.whole,
        sample,
        "gmm" if method.is_efficient else method.name,
        moments,
        solution,
        SumsOfSquares.of(moments, vce, solution.errors, equation.instrumenting.constant),
        gmm.Steps("twostep", vce) if method.is_efficient else None,
        small,
        replace(equation, sample=sample),
        method,
        vce,
        _covariance(moments, solution, method, vce),
    )
    estimate = Estimate.of(
        coefficients_of(design),
        moments.columns.basis.reported(solution.theta),
        fit.covariance.scaled(fit.small_factor if small else 1.0),
        df_residual=vce.df_residual(weights, count) if small else None,
        tested=slopes_of(design),
        sample=sample,
        model=linear_model(equation, equation.depvar, design, moments, solution.theta),
        influence=replace(solution.influence, n_parameters=count if small else None),
        refit=partial(_refit, moments, method, vce),
        converged=solution.gmm_fit.converged if solution.gmm_fit else True,
        fit=fit,
    )
    return estimate, fit
