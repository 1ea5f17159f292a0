"""A single-index likelihood model, from its design to its estimate and predictions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from stata_cf.core.influence import likelihood_variance
from stata_cf.core.problem import Response
from stata_cf.core.sample import Sample
from stata_cf.design.frame import Frame
from stata_cf.design.perfect_prediction import Rule
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import (
    Estimate,
    Parameter,
    coefficients_of,
    slopes_of,
    spread_matrix,
    under_constraints,
)
from stata_cf.estimators.index.counts import count_probability
from stata_cf.estimators.index.engine import IndexProblem
from stata_cf.estimators.index.families import (
    COUNT_FAMILIES,
    ExponentialFamily,
    Family,
    NegativeBinomial,
    Poisson,
)
from stata_cf.estimators.prediction import LinearIndex, Linked, Model, Prediction, Shake
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.constraints import Subspace
from stata_cf.numerics.maximise import Iteration, Optimum, Search


@dataclass(frozen=True, eq=False)
class IndexModel(Model):
    depvar: Source
    index: LinearIndex
    family: Family
    # The spellings of the statistics. The first is the mean; the others are named below.
    statistics: str
    mean_label: str
    mean_note: str = ""
    # The outcome is any value but zero, as in probit and logit.
    dichotomised: bool = False
    trials: Source | float | None = None
    rules: tuple[Rule, ...] = ()

    @property
    def modifiers(self) -> str:
        return "NOOFFset" + (" rules asif" if self.dichotomised else "")

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return (self.index,)

    def shaken(self, shake: Shake) -> Self:
        return replace(self, index=self.index.shaken(shake))

    def trial_counts(self, frame: Frame) -> Array:
        if isinstance(self.trials, Source):
            return frame.values(self.trials)
        return np.broadcast_to(self.trials or 1.0, frame.n_rows)

    def response(self, frame: Frame) -> Response:
        outcome = frame.values(self.depvar)
        if self.dichotomised:
            return (np.abs(np.sign(outcome)),)
        return (
            (outcome / self.trial_counts(frame), self.trial_counts(frame))
            if self.trials
            else (outcome,)
        )

    def check(self, frame: Frame) -> None:
        share, *trials = self.response(frame)
        if self.trials and not ((trials[0] > 0) & (share >= 0) & (share <= 1)).all():
            raise StataError(
                499, f"{self.depvar} must lie between 0 and a positive number of trials"
            )
        self.family.check(share, str(self.depvar))

    def problem(self, sample: Sample) -> IndexProblem:
        frame, offset = sample.frame, self.index.offset
        return IndexProblem(
            family=self.family,
            response=self.response(frame),
            columns=sample.columns(self.index.design),
            weights=sample.weights,
            offset=offset.values(frame) if offset else None,
        )

    def _mean(self, options: Mapping[str, str], frame: Frame, b: Array) -> Array:
        index = self.index.at(frame, b, "nooffset" not in options)
        mean = self.family.mean(index, b[len(self.index.design) :])
        for rule in () if "asif" in options else self.rules:
            settled = rule.outcome(frame.observed) if "rules" in options else np.nan
            mean = np.where(rule.applies(frame.observed), settled, mean)
        return mean * self.trial_counts(frame) if self.trials else mean

    def _residual(
        self, statistic: str, options: Mapping[str, str], frame: Frame, b: Array
    ) -> Array:
        index = self.index.at(frame, b, "nooffset" not in options)
        response, auxiliary = self.response(frame), b[len(self.index.design) :]
        assert isinstance(self.family, ExponentialFamily)
        mean, trials = self.family.mean(index, auxiliary), self.trial_counts(frame)
        residual = response[0] - mean
        if statistic == "deviance":
            return np.sign(residual) * np.sqrt(trials * self.family.deviance(response[0], mean))
        if statistic == "pearson":
            return residual * np.sqrt(trials / self.family.variance(mean)[0])
        if statistic == "working":
            return residual / self.family.link.slopes(index, mean)[0]
        return residual * trials

    def _count_probability(self, options: Mapping[str, str], frame: Frame, b: Array) -> Array:
        mean, auxiliary = self._mean(options, frame, b), b[len(self.index.design) :]
        return count_probability(self.family, options["pr"], frame, mean, auxiliary)

    @property
    def equation_scores(self) -> Callable[[Frame, Array], list[Array]]:
        return self._scores

    def _scores(self, frame: Frame, b: Array) -> list[Array]:
        index, auxiliary = self.index.at(frame, b), b[len(self.index.design) :]
        return self.family.terms(self.response(frame), index, auxiliary).first

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        if statistic in ("xb", "eta", "index"):
            return Prediction.linear(self.index, "nooffset" not in options)
        if statistic == "ir":
            return Prediction("Predicted incidence rate", partial(self._mean, {"nooffset": ""}))
        if "pr" in options and isinstance(self.family, Poisson | NegativeBinomial):
            low, comma, high = (text.strip() for text in options["pr"].partition(","))
            event = f"{low}<={self.depvar}<={high}" if comma else f"{self.depvar}={low}"
            return Prediction(f"Pr({event})", partial(self._count_probability, options))
        if statistic in _RESIDUALS:
            compute = partial(self._residual, statistic, options)
            return Prediction(_RESIDUALS[statistic], compute, for_margins=False)
        mean, linked = partial(self._mean, options), self.linked_mean("nooffset" not in options)
        return Prediction(self.mean_label, mean, note=self.mean_note, linked=linked)

    def linked_mean(self, with_offset: bool) -> tuple[Linked, ...]:
        if self.rules or self.trials or type(self.family).mean is not Family.mean:
            return ()
        return Linked(self.index, self.family.link, with_offset).alone()


_RESIDUALS = {
    "deviance": "Deviance residual",
    "pearson": "Pearson residual",
    "response": "Response residual",
    "working": "Working residual",
}


@dataclass(frozen=True, eq=False)
class IndexFit:
    estimate: Estimate
    problem: IndexProblem
    optimum: Optimum
    model_based: Array
    dispersion: float

    @property
    def log_likelihood(self) -> float:
        return self.problem.log_likelihood(self.optimum.derivatives.value)


def pearson_statistic(problem: IndexProblem, theta: Array) -> float:
    family = problem.family
    if not isinstance(family, ExponentialFamily):
        return np.nan
    mean = family.link.mean(problem.index(theta))
    squares = (problem.response[0] - mean) ** 2 / family.variance(mean)[0]
    return problem.weights.sum(np.nan_to_num(squares) * _trials_of(problem))


def deviance_statistic(problem: IndexProblem, theta: Array) -> float:
    family = problem.family
    if not isinstance(family, ExponentialFamily):
        return np.nan
    deviance = family.deviance(problem.response[0], family.link.mean(problem.index(theta)))
    return problem.weights.sum(deviance * _trials_of(problem))


def _trials_of(problem: IndexProblem) -> Array | float:
    return problem.response[1] if len(problem.response) > 1 else 1.0


def estimated_dispersion(problem: IndexProblem, theta: Array, scale: str | float = "") -> float:
    """`scale` is x2, dev or a number; by default x2 for continuous families, otherwise 1."""
    if not isinstance(scale, str):
        return scale
    if not scale and not problem.family.has_dispersion:
        return 1.0
    statistic = (deviance_statistic if scale == "dev" else pearson_statistic)(problem, theta)
    df_residual = problem.weights.n_obs - problem.n_free
    return statistic / df_residual if df_residual > 0 else np.nan


def free_parameters(family: Family) -> list[Parameter]:
    # No test is shown for ln(alpha) or a cutpoint: zero is no special value of them.
    untested = ("lnalpha", "lndelta", "cut")
    return [
        Parameter("/", name, kind="untested" if name.startswith(untested) else "auxiliary")
        for name in family.auxiliary
    ]


def _in_full(observer: Callable[[Iteration], None], problem: IndexProblem, step: Iteration) -> None:
    assert problem.space is not None
    observer(replace(step, theta=problem.space.expand(step.theta)))


def fit_index_model(
    model: IndexModel,
    sample: Sample,
    search: Search,
    start: Array | None = None,
    scale: str | float = "",
    subspace: Subspace | None = None,
    expected_information: bool = False,
) -> IndexFit:
    """Maximum likelihood by Newton's method.

    `start` and `subspace` are in the coordinates of `model.problem(sample)`.
    """
    problem = sample.absorbed(replace(model.problem(sample), subspace=subspace))
    if isinstance(model.family, COUNT_FAMILIES):
        problem = problem.separating_zeros()
    if problem.separation and (observer := search.observer):
        search = replace(search, observer=partial(_in_full, observer, problem))
    optimum = problem.solve(search, start)
    # probit and logit drop a perfect predictor beforehand, and otherwise report as Stata does.
    if not model.dichotomised and (optimum.drifting or not optimum.converged):
        limit = problem.separating_certainties(optimum.theta)
        if limit is not problem:
            problem, optimum = limit, limit.solve(replace(search, observer=None), start)
    if effects := problem.estimated_effects(optimum.theta, sample.frame):
        model = replace(model, index=replace(model.index, effects=effects))
    dispersion = estimated_dispersion(problem, optimum.theta, scale)
    variance = likelihood_variance(
        problem.expected_hessian(optimum.theta)
        if expected_information
        else optimum.derivatives.hessian,
        problem.basis.to_reported,
        problem.scores(optimum.theta),
        sample.weights,
        sample.vce,
        dispersion,
        problem.space.basis if problem.space else None,
    )
    estimate = Estimate.of(
        coefficients_of(model.index.design, model.index.name) + free_parameters(model.family),
        problem.basis.reported(optimum.theta),
        variance.covariance,
        tested=slopes_of(model.index.design),
        sample=sample,
        model=model,
        influence=variance.influence,
        refit=partial(problem.refit, optimum.theta),
        converged=optimum.converged and not problem.is_unbounded(optimum),
    ).undetermined_along(problem.undetermined)
    if subspace:
        estimate = under_constraints(estimate)
    model_based = spread_matrix(variance.model_based.matrix, estimate.estimated)
    return IndexFit(estimate, problem, optimum, model_based, dispersion)
