"""The statistics that ivreg2 reports with a fit, each computed when it is first asked for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stata_cf.design.specification import Column
from stata_cf.errors import StataError
from stata_cf.estimators.moments import gmm
from stata_cf.estimators.moments.extended_iv import ExtendedIv
from stata_cf.estimators.moments.linear_iv import liml_kappa, solve_k_class
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation import identification
from stata_cf.postestimation.first_stage import minimum_eigenvalue, shea_r2
from stata_cf.postestimation.identification import RankTests, Strength
from stata_cf.postestimation.inference import Test, complete_test
from stata_cf.postestimation.overidentification import hansen_j, moment_rank
from stata_cf.postestimation.reduced_forms import ReducedForm, reduced_forms
from stata_cf.postestimation.specification_tests import difference_in_j


@dataclass(frozen=True, eq=False)
class StageSummary:
    form: ReducedForm
    shea_r2: float
    alone: Strength
    sanderson_windmeijer: Strength
    angrist_pischke: Strength


@dataclass(frozen=True)
class Suspects:
    """The columns named for each optional test."""

    endogenous: tuple[Column, ...] = ()
    orthogonal: tuple[Column, ...] = ()
    redundant: tuple[Column, ...] = ()


@dataclass(frozen=True, eq=False)
class IvDiagnostics:
    fit: ExtendedIv
    suspects: Suspects
    tests_identification: bool = True

    @property
    def roles(self) -> tuple[list[Column], list[Column], list[Column]]:
        """The endogenous regressors, the exogenous ones, and the excluded instruments."""
        group, exogenous = self.fit.equation.group, self.fit.equation.instrumenting.exogenous
        return group.endogenous.active, exogenous.active, group.instruments.active

    @cached_property
    def model_test(self) -> Test:
        """An F, whether or not the coefficients have t statistics."""
        fit, moments = self.fit, self.fit.moments
        slopes = [j for j, column in enumerate(fit.design.active) if column.parts]
        test = complete_test(
            moments.columns.basis.reported(fit.solution.theta)[slopes],
            fit.covariance.scaled(fit.small_factor).part(slopes),
            fit.variance.df_residual(moments.weights, moments.n_parameters),
        )
        return replace(test, df=len(slopes))

    @cached_property
    def _errors_of_s(self) -> Array:
        """Two-step GMM keeps the S of its first step."""
        two_step = self.fit.method.name == "gmm"
        return (solve_k_class(self.fit.moments, 1.0) if two_step else self.fit.solution).errors

    @cached_property
    def moment_covariance(self) -> Array:
        """S, for the working instruments."""
        return gmm.moment_covariance(self.fit.moments, self._errors_of_s, self.fit.variance)

    @cached_property
    def moment_rank(self) -> int:
        return moment_rank(self.fit.moments, self.moment_covariance)

    @property
    def has_full_rank(self) -> bool:
        return self.moment_rank == len(self.fit.moments.instruments)

    @cached_property
    def overidentification(self) -> Test:
        fit = self.fit
        minimised = fit.variance.is_sandwich and fit.method.name != "cue"
        return hansen_j(fit.moments, self._errors_of_s, fit.variance, minimised)

    @cached_property
    def liml_root(self) -> float | None:
        return liml_kappa(self.fit.moments) if self.fit.method.name in ("liml", "fuller") else None

    @property
    def liml_overidentification(self) -> tuple[Test, Test] | None:
        """Anderson and Rubin's (1950) N ln λ, and its linear form N (λ - 1)."""
        if (root := self.liml_root) is None:
            return None
        n_obs = self.fit.squares.n_obs - self.fit.equation.n_incidental
        df = self.fit.moments.n_overidentifying
        return Test(n_obs * np.log(root) * bool(df), df), Test(n_obs * (root - 1) * bool(df), df)

    @cached_property
    def orthogonality(self) -> tuple[Test, Test] | None:
        """J without the suspect instruments, under its block of the same S; and C, the fall."""
        if not (named := self.suspects.orthogonal):
            return None
        endogenous, exogenous, excluded = self.roles
        narrower = self.fit.equation.recast(
            endogenous + [column for column in exogenous if column in named],
            [column for column in exogenous if column not in named],
            [column for column in excluded if column not in named],
        )
        whole = self.overidentification
        if whole.df < len(named):
            return Test(np.nan, 0), Test(np.nan, len(named))
        rest = hansen_j(narrower.moments(), self._errors_of_s, self.fit.variance)
        return rest, Test(whole.statistic - rest.statistic, len(named))

    @cached_property
    def endogeneity(self) -> Test | None:
        if not (named := self.suspects.endogenous):
            return None
        efficient = replace(self.fit, steps=gmm.Steps("twostep", self.fit.variance))
        try:
            if self.has_full_rank:
                return difference_in_j(efficient, [self.roles[0].index(each) for each in named])
        except StataError as error:
            if error.code != 506:
                raise
        return Test(np.nan, len(named))

    @cached_property
    def redundancy(self) -> Test | None:
        if not (named := self.suspects.redundant):
            return None
        endogenous, exogenous, excluded = self.roles
        others = exogenous + [column for column in excluded if column not in named]
        problem = self.fit.equation.recast(endogenous, others, named).moments()
        return identification.irrelevance(problem, self.fit.variance)

    @cached_property
    def rank_tests(self) -> RankTests | None:
        if not (self.tests_identification and self.roles[0]):
            return None
        return identification.kleibergen_paap(self.fit.moments, self.fit.variance)

    @cached_property
    def cragg_donald(self) -> float:
        return minimum_eigenvalue(self.fit.moments, self.fit.squares.n_obs)

    @cached_property
    def reduced_forms(self) -> list[ReducedForm]:
        return reduced_forms(self.fit)

    @cached_property
    def stages(self) -> list[StageSummary]:
        problem, vce, squares = self.fit.moments, self.fit.variance, self.fit.squares
        shea, _ = shea_r2(problem, squares.n_obs, squares.centred)
        summaries = []
        for j, values in enumerate(problem.partialled.endogenous.arrays):
            alone = identification.instrument_strength(problem, vce, values)
            conditional = (
                test(problem, vce, j) if len(shea) > 1 else alone
                for test in (identification.sanderson_windmeijer, identification.angrist_pischke)
            )
            summaries.append(StageSummary(self.reduced_forms[j + 1], shea[j], alone, *conditional))
        return summaries

    @cached_property
    def anderson_rubin(self) -> Strength:
        problem = self.fit.moments
        return identification.instrument_strength(
            problem, self.fit.variance, problem.partialled.outcome
        )

    @cached_property
    def stock_wright(self) -> Test:
        return identification.stock_wright(self.fit.moments, self.fit.variance)
