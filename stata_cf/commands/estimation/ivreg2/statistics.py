"""The statistics that ivreg2 stores, as a finding."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stata_cf.commands.results.findings import ModelTest
from stata_cf.core.variance import Hac
from stata_cf.data.matrix import Matrix
from stata_cf.estimators.estimate import Estimate
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import generalised_inverse
from stata_cf.postestimation.identification import Strength, canonical_correlations
from stata_cf.postestimation.inference import Test
from stata_cf.postestimation.iv_diagnostics import IvDiagnostics, StageSummary
from stata_cf.postestimation.reduced_forms import excluded_first
from stata_cf.render.ivreg2 import wording
from stata_cf.render.ivreg2.main_equation import statistics_lines
from stata_cf.runtime.session import Findings, Result

Stored = dict[str, Result | None]


def _test(name: str, test: Test | None, stem: str = "") -> Stored:
    if test is None:
        return {}
    return {name: test.statistic, f"{stem or name}p": test.p, f"{stem or name}df": test.df}


def _conditional(prefix: str, strength: Strength) -> dict[str, float]:
    f, chi2 = strength.f, strength.chi2
    values = f.statistic, f.df, f.df_residual or 0, f.p, chi2.statistic, chi2.p, strength.partial_r2
    names = "F", "Fdf1", "Fdf2", "Fp", "chi2", "chi2p", "r2"
    return {prefix + name: value for name, value in zip(names, values, strict=True)}


def _stage_column(stage: StageSummary) -> dict[str, float]:
    f = stage.alone.f
    return {
        "rmse": stage.form.root_mse,
        "sheapr2": stage.shea_r2,
        "pr2": stage.alone.partial_r2,
        **{"F": f.statistic, "df": f.df, "df_r": f.df_residual or 0, "pvalue": f.p},
        **_conditional("SW", stage.sanderson_windmeijer),
        **_conditional("AP", stage.angrist_pischke),
    }


def _first_stages(found: IvDiagnostics) -> Stored:
    columns, rubin = list(map(_stage_column, found.stages)), found.anderson_rubin
    values = np.transpose([list(column.values()) for column in columns])
    return {
        "first": Matrix.of(values, list(columns[0]), [column.label for column in found.roles[0]]),
        **{"arf": rubin.f.statistic, "arfp": rubin.f.p},
        **{"archi2": rubin.chi2.statistic, "archi2p": rubin.chi2.p},
        **{"ardf": rubin.f.df, "ardf_r": rubin.f.df_residual},
        **_test("sstat", found.stock_wright),
    }


def _identification(found: IvDiagnostics) -> Stored:
    if not (tests := found.rank_tests):
        return {}
    squares = canonical_correlations(found.fit.moments) ** 2
    names = [f"c{j + 1}" for j in range(len(squares))]
    return {
        **_test("idstat", tests.lm, "id"),
        "cdf": found.cragg_donald,
        "rkf": tests.f if found.fit.variance.is_sandwich else None,
        "widstat": tests.f,
        "ccev": Matrix.of(squares, ["r1"], names),
        "cdev": Matrix.of(squares / (1 - squares), ["r1"], names),
    }


def _moment_matrices(found: IvDiagnostics) -> Stored:
    fit, order = found.fit, excluded_first(found.fit)
    moments, basis = fit.moments, fit.moments.instruments.basis
    labels = [c.label for c in fit.equation.instrumenting.first_stage(fit.equation.group).active]

    def named(values: Array) -> Matrix:
        names = [labels[j] for j in order]
        return Matrix.of(values[np.ix_(order, order)], names, names)

    weight = generalised_inverse(found.moment_covariance)
    if not fit.method.is_efficient:
        variance = fit.squares.residual / (fit.squares.n_obs - fit.equation.n_incidental)
        weight = moments.gram_inverse * moments.weights.total / variance
    return {
        "S": named(basis.reported_products(found.moment_covariance)),
        "W": None if fit.method.is_k_class else named(basis.reported_variance(weight)),
        "rankS": found.moment_rank,
    }


def _specification(found: IvDiagnostics) -> Stored:
    vce, rubin = found.fit.sample.vce, found.liml_overidentification
    robust = wording.allows_heteroskedasticity(vce)
    return {
        **_test("j", found.overidentification),
        **_test("sargan", None if robust else found.overidentification),
        **_test("arubin", rubin[0] if rubin else None),
        **({"arubin_lin": rubin[1].statistic, "arubin_linp": rubin[1].p} if rubin else {}),
        **_test("cstat", found.orthogonality[1] if found.orthogonality else None),
        **_test("estat", found.endogeneity),
        **_test("redstat", found.redundancy, "red"),
        "bw": (vce.lags or 0) + 1 if isinstance(vce, Hac) else None,
        "kernel": wording.kernel_name(vce) if isinstance(vce, Hac) else None,
    }


@dataclass(frozen=True, eq=False)
class Statistics:
    """They hold under the fit's own variance, so a prefix leaves only a model test."""

    found: IvDiagnostics
    with_first_stages: bool
    # How each header describes the variance.
    variance_lines: Sequence[str]
    # What comes before every section.
    preface: Sequence[str]

    def __call__(self, estimate: Estimate) -> Findings:
        found, rank = self.found, len(estimate.covariance.testable)
        if estimate.vce is not found.fit.sample.vce:
            return ModelTest()(estimate)
        f = found.model_test
        stored: Stored = {
            **{"df_m": f.df, "F": f.statistic, "Fp": f.p, "Fdf1": f.df, "Fdf2": f.df_residual},
            "rankV": rank,
            **_moment_matrices(found),
            **_specification(found),
            **_identification(found),
            **(_first_stages(found) if self.with_first_stages else {}),
        }
        return Findings(stored, below=statistics_lines(found))
