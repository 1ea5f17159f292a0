"""The checks of a model with instruments, each chosen to suit the model, and what they find."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stata_cf.core.variance import Clustered
from stata_cf.errors import StataError
from stata_cf.estimators.moments.control_model import ControlFunction
from stata_cf.estimators.moments.ivpoisson import ExponentialGmm
from stata_cf.estimators.moments.linear_iv import LinearIv, fit_linear_iv
from stata_cf.postestimation import specification_tests as tests
from stata_cf.postestimation.anderson_rubin import ReducedForms
from stata_cf.postestimation.confidence_sets import Intervals
from stata_cf.postestimation.effective_f import EffectiveF
from stata_cf.postestimation.identification import (
    kleibergen_paap,
    sanderson_windmeijer,
)
from stata_cf.postestimation.inference import Test, joint_test
from stata_cf.postestimation.stock_yogo import critical_values
from stata_cf.postestimation.weak_robust import WeakRobust, first_stage_f, linear_problem, objection

_FEW_CLUSTERS = 30
# Staiger and Stock's (1997) rule of thumb.
_LOW_F = 10


@dataclass(frozen=True)
class Strength:
    # Its name among the stored results.
    key: str
    title: str
    statistic: float
    critical: float = np.nan


def _stock_yogo(n_endogenous: int, n_instruments: int) -> float:
    """For a 5% Wald test whose size is at most 10%; where that table stops, for 10% bias."""
    bias, size, _ = critical_values(n_endogenous, n_instruments).values()
    return next(iter(size[:1] + bias[1:2]), np.nan)


def _covers_zero(intervals: Intervals) -> bool:
    return any(low <= 0 <= high for low, high in intervals)


@dataclass(frozen=True, eq=False)
class IvReport:
    robust: WeakRobust
    level: float
    # The model's own test of exogeneity, if its command has made one.
    own_endogeneity: Test | None = None

    @property
    def is_single(self) -> bool:
        return len(self.robust.fit.pooled_problem.endogenous) == 1

    @cached_property
    def strengths(self) -> list[Strength]:
        """From linear first stages on all the instruments."""
        fit = self.robust.fit
        problem, vce = linear_problem(fit)
        count, n_excluded = len(problem.endogenous), len(problem.excluded)
        if self.is_single:
            effective, estimator = EffectiveF.of(problem, vce), "simp"
            if fit.is_linear and not objection(fit):
                other = "2sls" if isinstance(fit, ControlFunction) else ""
                name = fit.estimator if isinstance(fit, LinearIv) else other
                estimator = {"2sls": "TSLS", "liml": "LIML"}.get(name, "simp")
            critical = effective.critical_values(estimator, 0.05)[10]
            return [
                Strength("F", "First-stage F", first_stage_f(fit)),
                Strength("F_eff", "Effective F", effective.statistic, critical),
            ]
        conditional = [
            Strength(
                f"F_sw{j + 1}",
                f"Sanderson-Windmeijer F, {name}",
                sanderson_windmeijer(problem, vce, j).f.statistic,
                _stock_yogo(1, n_excluded - count + 1),
            )
            for j, name in enumerate(fit.instrumenting.endogenous.labels)
        ]
        title = "Kleibergen-Paap F" if vce.is_sandwich else "Cragg-Donald F"
        joint = kleibergen_paap(problem, vce).f
        return [Strength("F", title, joint, _stock_yogo(count, n_excluded)), *conditional]

    @cached_property
    def _robust_test(self) -> Test | str:
        """That the endogenous regressors have no effect; or why that cannot be tested."""
        fit = self.robust.fit
        try:
            zeros = np.zeros(len(fit.pooled_problem.endogenous))
            return objection(fit) or self.robust.anderson_rubin.test(zeros)
        except StataError as error:
            return error.message

    @property
    def anderson_rubin(self) -> Test | None:
        return self._robust_test if isinstance(self._robust_test, Test) else None

    @cached_property
    def sets(self) -> dict[str, Intervals]:
        """For one endogenous regressor: the usual interval, then the robust sets that apply."""
        robust, level = self.robust, self.level
        sets = {"wald": robust.wald_interval(level)} if self.is_single else {}
        if sets and self.anderson_rubin:
            sets["ar"] = robust.anderson_rubin.confidence_set(level)
            with suppress(StataError):
                if self.anderson_rubin.df > 1:
                    sets["clr"] = robust.conditional_lr().confidence_set(level)
                else:
                    sets["tf"] = robust.tf_interval(level)
        return sets

    @cached_property
    def _linear(self) -> LinearIv:
        """The fit if it is by two-stage least squares or GMM, and otherwise the former."""
        fit = self.robust.fit
        if isinstance(fit, LinearIv) and fit.estimator in ("2sls", "gmm"):
            return fit
        return fit_linear_iv(fit.depvar, fit.pooled, fit.sample, "2sls")[1]

    def _charged(self, test: Test, by_gmm: bool = False) -> Test:
        """For the absorbed effects, unless the weight matrix of GMM already is."""
        fit = self.robust.fit
        if incidental := tests.n_incidental(fit):
            return test if by_gmm else tests.charged(test, fit, incidental)
        return tests.charged(test, fit, fit.pooled_problem.n_absorbed)

    @cached_property
    def overidentification(self) -> tuple[str, Test] | None:
        fit = self.robust.fit
        if not (fit.pooled_problem.n_overidentifying and self.anderson_rubin):
            return None
        if isinstance(fit, LinearIv | ExponentialGmm) and (hansen := fit.hansen_test):
            if hansen.objection or hansen.caution:
                return None
            test = Test(hansen.statistic, hansen.df)
            return "Hansen's J", self._charged(test, by_gmm=True) if fit.is_linear else test
        if not fit.is_linear:
            forms = self.robust.anderson_rubin
            assert isinstance(forms, ReducedForms)
            return "Minimum distance", forms.overidentification()
        if isinstance(fit, ControlFunction) and len(fit.model.terms) > len(fit.model.stages):
            return None
        if fit.sample.vce.is_sandwich:
            return "Robust score", self._charged(
                tests.robust_score_overidentification(self._linear)
            )
        return "Sargan", self._charged(tests.sargan_basmann(self._linear)[0])

    @cached_property
    def endogeneity(self) -> tuple[str, Test] | None:
        fit = self.robust.fit
        if isinstance(fit, ControlFunction):
            estimate = self.robust.estimate
            positions = [j for j in fit.control_positions if estimate.estimated[j]]
            return "Control functions", joint_test(estimate, positions)
        if not fit.is_linear:
            return ("Wald", self.own_endogeneity) if self.own_endogeneity else None
        linear, every = self._linear, fit.pooled_problem.endogenous_positions
        if linear.steps:
            return "GMM C", self._charged(tests.difference_in_j(linear, every), by_gmm=True)
        if fit.sample.vce.is_sandwich:
            return "Robust regression", tests.regression_endogeneity(linear)
        return "Wu-Hausman", tests.durbin_wu_hausman(linear, every)[1]

    @property
    def problems(self) -> list[str]:
        """In plain words."""
        fit, sets, vce = self.robust.fit, self.sets, self.robust.fit.sample.vce
        found = ["The fit did not converge."] * (not self.robust.estimate.converged)
        if any(s.statistic < s.critical for s in self.strengths):
            found.append("The instruments are weak: estimates may be biased, and tests misleading.")
        elif self.is_single and self.strengths[1].statistic < _LOW_F:
            # With two instruments the approximate bias of 2SLS is nil, and any F above 3 passes.
            found.append(f"The effective F is under {_LOW_F}: the usual interval may mislead.")
        if any(np.isnan(s.statistic) for s in self.strengths):
            found.append("There are too few clusters to measure the instruments' strength.")
        if isinstance(self._robust_test, str):
            found.append(f"No test that is robust to weak instruments: {self._robust_test}.")
        elif self.robust.caution:
            found.append(self.robust.caution)
        if "ar" in sets:
            best = sets.get("clr", sets["ar"])
            if not np.isfinite(best).all():
                found.append("The robust set is unbounded: the data do not limit the effect.")
            if _covers_zero(best) and not _covers_zero(sets["wald"]):
                found.append("The usual interval excludes zero, but the robust set does not.")
            if not sets["ar"]:
                found.append("The Anderson-Rubin set is empty: no effect fits every instrument.")
        if self.overidentification and self.overidentification[1].p < 1 - self.level / 100:
            found.append(
                "The instruments disagree: one may be invalid, or the effect differs between "
                "the units that they move."
            )
        if isinstance(vce, Clustered) and min(vce.counts) < _FEW_CLUSTERS:
            advice = "; boottest allows for that" * fit.is_linear
            found.append(f"With {min(vce.counts)} clusters these tests reject too often{advice}.")
        return found
