"""What ppmlhdfe, ppml and xtpoisson add to Poisson regression with absorbed effects."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from stata_cf.core.estimated_effects import EstimatedEffects
from stata_cf.core.variance import Clustered
from stata_cf.design.effects import is_nested
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.index.likelihood import IndexFit, IndexModel
from stata_cf.estimators.prediction import LinearIndex, Model, Prediction, Shake
from stata_cf.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class CountEffectsApartModel(Model):
    """Its mean includes the effects, and its linear prediction does not."""

    whole: IndexModel
    # Separated rows were dropped, so the coefficients do not hold for rows like them.
    in_sample_only: bool

    modifiers = "NOOFFset"

    @property
    def statistics(self) -> str:
        return "Mu xb Eta Response Pearson DEViance" + " xbd d" * bool(self.absorbed)

    @cached_property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return (replace(self.whole.index, effects=None),)

    @property
    def absorbed(self) -> EstimatedEffects | None:
        return self.whole.absorbed

    def shaken(self, shake: Shake) -> Self:
        return replace(self, whole=self.whole.shaken(shake))

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        if statistic == "d" and (effects := self.absorbed):
            return Prediction("d", lambda frame, _b: effects.values(frame), for_margins=False)
        model = replace(self.whole, index=self.indexes[0]) if statistic == "xb" else self.whole
        prediction = model.prediction("xb" if statistic == "xbd" else statistic, options)
        return replace(prediction, in_sample_only=self.in_sample_only)


@dataclass(frozen=True, eq=False)
class ConditionalModel(Model):
    """Predictions for a panel whose effect is zero."""

    without: IndexModel

    statistics = "xb nu0 iru0"
    modifiers = "NOOFFset"

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        return self.without.indexes

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction:
        return self.without.prediction({"nu0": "n", "iru0": "ir"}.get(statistic, "xb"), options)


def squared_correlation(fit: IndexFit) -> float:
    """Of the outcome with its fitted mean."""
    problem = fit.problem
    mean = np.exp(problem.index(fit.optimum.theta))
    products = np.cov(problem.outcome, mean, aweights=problem.weights.values)
    return products[0, 1] ** 2 / (products[0, 0] * products[1, 1])


def conditional_poisson(fit: IndexFit) -> tuple[Estimate, float, Array]:
    """Hausman, Hall and Griliches (1984): the likelihood given each panel's total, which has the
    same maximum as that with an effect for each panel. Also the panels' sizes.

    A robust variance is Wooldridge's (1999), with no small-sample factor.
    """
    estimate, sample, model = fit.estimate, fit.estimate.sample, fit.estimate.model
    assert sample and sample.absorber and estimate.influence and isinstance(model, IndexModel)
    (panels,) = sample.absorber.effects
    totals = panels.totals(fit.problem.outcome)
    of_totals = special.xlogy(totals, totals) - totals - special.gammaln(totals + 1)
    influence, covariance = replace(estimate.influence, n_parameters=None), estimate.all_covariance
    if isinstance(sample.vce, Clustered):
        if not all(is_nested(panels, clusters) for clusters in sample.vce.groups):
            raise StataError(498, "panels are not nested within clusters")
        covariance = influence.covariance(sample.vce, sample.weights, covariance.basis)
    model = ConditionalModel(replace(model, index=replace(model.index, effects=None)))
    estimate = replace(estimate, all_covariance=covariance, influence=influence, model=model)
    return estimate, fit.log_likelihood - of_totals.sum(), panels.totals()
