"""Which tests that are robust to weak instruments a fit allows, and their confidence sets."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from stata_cf.core.problem import InstrumentedProblem
from stata_cf.core.variance import Clustered, Replicated, Robust, Variance
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.moments.control_function import ControlTerm
from stata_cf.estimators.moments.control_model import ControlFunction
from stata_cf.estimators.moments.extended_iv import ExtendedIv
from stata_cf.estimators.moments.instrumenting import InstrumentedFit
from stata_cf.estimators.moments.ivpoisson import ExponentialGmm
from stata_cf.estimators.triangular.classic import InstrumentedProbitModel
from stata_cf.estimators.triangular.instrumented_fit import InstrumentedSystem
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.anderson_rubin import ReducedForms
from stata_cf.postestimation.conditional_lr import ConditionalLr
from stata_cf.postestimation.confidence_sets import Intervals
from stata_cf.postestimation.continuous_updating import ContinuousUpdating
from stata_cf.postestimation.identification import instrument_strength
from stata_cf.postestimation.inference import critical_value
from stata_cf.postestimation.nonlinear_reduced_forms import (
    index_outcome,
    limited_outcome,
    nonlinear_reduced_forms,
)
from stata_cf.postestimation.specification_tests import n_incidental
from stata_cf.postestimation.tf import tf_interval

# Absorbed effects per observation. At this share a 5% test rejects 6% or more.
_MANY_EFFECTS = 0.1


def objection(fit: InstrumentedFit) -> str:
    """Why no test here is valid for this model, if none is."""
    if fit.pooled.main_only.active:
        return "mainonly() variables that are not instruments may be endogenous"
    if not isinstance(fit, ControlFunction):
        known = fit.is_linear or isinstance(fit, ExponentialGmm | InstrumentedSystem)
        return "" if known else "this model has no reduced form"
    if any(stage.kind != "linear" for stage in fit.model.stages):
        return "every first stage must be linear"
    plain = all(term == ControlTerm(term.stages[:1]) for term in fit.model.terms)
    return "" if plain or fit.is_linear else "the control functions of this model are interacted"


def linear_problem(fit: InstrumentedFit) -> tuple[InstrumentedProblem, Variance]:
    """Every endogenous column with every instrument, under the fit's own small-sample rules."""
    if isinstance(fit, ExtendedIv):
        return fit.moments, fit.variance
    return fit.pooled_problem, fit.sample.vce


def first_stage_f(fit: InstrumentedFit) -> float:
    """Of the first endogenous regressor."""
    problem, vce = linear_problem(fit)
    return instrument_strength(problem, vce, problem.partialled.endogenous.arrays[0]).f.statistic


@dataclass(frozen=True, eq=False)
class WeakRobust:
    estimate: Estimate
    fit: InstrumentedFit
    # F statistics, for a linear model.
    small: bool = False

    @property
    def vce(self) -> Variance:
        own = self.fit.sample.vce
        return own if self.fit.is_linear or own.is_sandwich else Robust()

    @property
    def caution(self) -> str:
        """If many absorbed effects shrink a variance that has no factor to make up for them."""
        fit, vce = self.fit, self.vce
        if fit.is_linear and (self.small or not isinstance(vce, Robust) or n_incidental(fit)):
            return ""
        count = linear_problem(fit)[0].n_absorbed
        if isinstance(vce, Clustered) or count < _MANY_EFFECTS * fit.sample.n_linear:
            return ""
        return (
            f"The robust variance does not allow for the {count:,} absorbed effects, so the tests "
            "reject too often and the sets are too narrow; refit with clusters."
        )

    @property
    def is_rescaled(self) -> bool:
        """A probit's reduced form conditions on the first-stage errors, as two-step estimators
        do. Maximum likelihood gives the whole error a variance of 1 instead."""
        return isinstance(self.estimate.model, InstrumentedProbitModel)

    @cached_property
    def coefficients(self) -> tuple[Array, Array]:
        """The endogenous regressors' estimates and standard errors; a single one is on the scale
        of the tests."""
        estimate = self.estimate
        names = [parameter.name for parameter in estimate.parameters]
        places = [names.index(column.name) for column in self.fit.instrumenting.endogenous.active]
        b, slopes = estimate.b[places], np.eye(len(names))[places]
        if isinstance(estimate.model, InstrumentedProbitModel) and len(b) == 1:
            # Over the root of 1 - rho², where rho is the tanh of this parameter.
            j = estimate.model.system.covariance_place.start
            slopes = slopes * np.cosh(estimate.b[j])
            slopes[0, j], b = b[0] * np.sinh(estimate.b[j]), b * np.cosh(estimate.b[j])
        return b, np.sqrt(np.diag(estimate.covariance.combined(slopes).matrix))

    def wald_interval(self, level: float) -> Intervals:
        (b,), (se,) = self.coefficients
        margin = critical_value(level, self.estimate.df_residual) * se
        return [(b - margin, b + margin)]

    @cached_property
    def anderson_rubin(self) -> ReducedForms | ContinuousUpdating:
        fit, vce = self.fit, self.vce
        problem, own = linear_problem(fit)
        if fit.is_linear:
            # Recorded output shows that Stata's robust form has no small-sample factor.
            return ReducedForms.of(
                problem, own, self.small, self.small or not isinstance(vce, Robust)
            )
        if isinstance(fit, ExponentialGmm):
            return ContinuousUpdating(fit.moments, vce, *self.coefficients)
        if isinstance(fit, ControlFunction):
            n_tested = len(problem.excluded) + len(problem.endogenous)
            return nonlinear_reduced_forms(
                problem, vce, partial(index_outcome, fit.fit.problem.main, fit.sample, n_tested)
            )
        assert isinstance(fit, InstrumentedSystem)
        outcome = partial(limited_outcome, fit.outcome, problem.weights)
        return nonlinear_reduced_forms(problem, vce, outcome)

    def conditional_lr(self) -> ConditionalLr:
        """Refused where it does not apply, as `tf_interval` is."""
        forms = self.anderson_rubin
        if len(self.fit.pooled_problem.endogenous) > 1:
            raise StataError(198, "the CLR test needs a single endogenous regressor")
        if not isinstance(forms, ReducedForms):
            raise StataError(198, "the CLR test is not available for an exponential mean by GMM")
        test = ConditionalLr(forms)
        if not test.is_defined:
            raise StataError(
                498,
                "the CLR test needs over twice as many clusters or observations as instruments, "
                "and a first stage that is not exact",
            )
        return test

    def tf_interval(self, level: float) -> Intervals:
        forms = self.anderson_rubin
        if not (self.fit.is_linear and isinstance(forms, ReducedForms) and forms.count == 1):
            raise StataError(198, "the tF interval needs a linear model with one instrument")
        if isinstance(self.estimate.vce, Replicated):
            raise StataError(198, "the tF interval needs the fit's own variance")
        if level != 95:
            raise StataError(198, "the tF interval is tabulated only for level(95)")
        (b,), (se,) = self.coefficients
        if not abs(forms.coefficients[0, 0] / forms.coefficients[1, 0] - b) <= 1e-5 * se:
            raise StataError(198, "the tF interval needs the two-stage least-squares estimate")
        return tf_interval(b, se, first_stage_f(self.fit))
