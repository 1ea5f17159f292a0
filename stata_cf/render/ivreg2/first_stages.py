"""ivreg2's first stages and reduced forms, and its summary of them."""

from collections.abc import Iterator, Sequence

from stata_cf.postestimation.inference import Test
from stata_cf.postestimation.iv_diagnostics import IvDiagnostics, StageSummary
from stata_cf.render.ivreg2 import wording
from stata_cf.render.ivreg2.wording import figure
from stata_cf.render.text import abbreviate


def regression_heading(found: IvDiagnostics, title: str, variance: Sequence[str]) -> list[str]:
    observations = wording.count_line("Number of obs", found.fit.squares.n_obs)
    return ["", title, "", *variance, observations, *wording.cluster_lines(found.fit.sample.vce)]


def exclusion_lines(test: Test, name: str = "") -> list[str]:
    return [
        f"{name}F test of excluded instruments:",
        f"  {wording.f_label(test)} = {figure(test.statistic, 8, 2)}",
        f"  Prob > F      = {figure(test.p, 8, 4)}",
    ]


def stage_test_lines(stage: StageSummary) -> list[str]:
    conditional = stage.sanderson_windmeijer.f
    return [
        *exclusion_lines(stage.alone.f),
        *exclusion_lines(conditional, "Sanderson-Windmeijer multivariate "),
        "",
    ]


def _strength_table(stages: Sequence[StageSummary]) -> Iterator[str]:
    plain, conditional = stages[0].alone.f, stages[0].sanderson_windmeijer.f
    yield f"{'':43}(Underid)            (Weak id)"
    yield (
        f"Variable     | {wording.f_label(plain)}  P-val | SW Chi-sq({conditional.df:3}) P-val"
        f" | SW {wording.f_label(conditional)}"
    )
    for stage in stages:
        f, sw = stage.alone.f, stage.sanderson_windmeijer
        yield (
            f"{abbreviate(stage.form.column.label, 12):<13}|   {figure(f.statistic, 8, 2)}"
            f"{figure(f.p, 10, 4)} |    {figure(sw.chi2.statistic, 8, 2)}{figure(sw.chi2.p, 9, 4)}"
            f" |    {figure(sw.f.statistic, 8, 2)}"
        )


def _critical_values(found: IvDiagnostics, lead: str, n_endogenous: int, note: str) -> list[str]:
    fit = found.fit
    rows = wording.stock_yogo_rows(fit.method.name, n_endogenous, len(fit.moments.excluded))
    lines = [f"{'':35}{label:<31}{value:6.2f}" for label, value in rows]
    lines += [wording.SOURCE, *[note] * bool(note)] if rows else [f"{'':57}<not available>"]
    return ["", f"Stock-Yogo weak ID {lead}:", *lines]


def _chi_squared(label: str, test: Test) -> str:
    statistic = f"Chi-sq({test.df})={figure(test.statistic, 9, 2).strip()}"
    return f"{label:<41}{statistic:<18} P-val={figure(test.p, 6, 4)}"


def _identification(found: IvDiagnostics) -> Iterator[str]:
    if not (tests := found.rank_tests):
        return
    robust, moments = found.fit.variance.is_sandwich, found.fit.moments
    yield from ("", "Underidentification test")
    yield "Ho: matrix of reduced form coefficients has rank=K1-1 (underidentified)"
    yield "Ha: matrix has rank=K1 (identified)"
    name = "Kleibergen-Paap rk" if robust else "Anderson canon. corr."
    yield _chi_squared(f"{name} LM statistic", tests.lm)
    yield from ("", "Weak identification test", "Ho: equation is weakly identified")
    yield f"{'Cragg-Donald Wald F statistic':<64}{figure(found.cragg_donald, 8, 2)}"
    if robust:
        yield f"{'Kleibergen-Paap Wald rk F statistic':<64}{figure(tests.f, 8, 2)}"
    count = len(moments.endogenous)
    lead = f"test critical values for K1={count} and L1={len(moments.excluded)}"
    yield from _critical_values(found, lead, count, wording.IID_ONLY * robust)


def _weak_robust(found: IvDiagnostics) -> Iterator[str]:
    yield from ("", "Weak-instrument-robust inference")
    yield "Tests of joint significance of endogenous regressors B1 in main equation"
    yield "Ho: B1=0 and orthogonality conditions are valid"
    for label, test in (
        ("Anderson-Rubin Wald test", found.anderson_rubin.f),
        ("Anderson-Rubin Wald test", found.anderson_rubin.chi2),
        ("Stock-Wright LM S statistic", found.stock_wright),
    ):
        name = f"F({test.df},{test.df_residual:.0f})" if test.df_residual else f"Chi-sq({test.df})"
        statistic = figure(test.statistic, 7, 2)
        yield f"{label:<35}{name + '=':<13}{statistic}     P-val={figure(test.p, 6, 4)}"


def _counts(found: IvDiagnostics) -> Iterator[str]:
    moments, clusters = found.fit.moments, wording.cluster_counts(found.fit.sample.vce)
    for j, count in enumerate(clusters, 1):
        label = f"clusters ({j})         N_clust{j}" if clusters[1:] else f"{'clusters':<21}N_clust"
        yield f"Number of {label:<29} = {count:10.0f}"
    for label, symbol, count in (
        ("observations", "N", found.fit.squares.n_obs),
        ("regressors", "K", len(moments.columns)),
        ("endogenous regressors", "K1", len(moments.endogenous)),
        ("instruments", "L", len(moments.instruments)),
        ("excluded instruments", "L1", len(moments.excluded)),
    ):
        yield f"Number of {label:<27}{symbol:<2} = {count:10.0f}"


def summary_lines(found: IvDiagnostics) -> Iterator[str]:
    vce = found.fit.sample.vce
    kind = "cluster" if vce.cluster_names else wording.allowances(vce)
    yield from ("", "", *wording.underlined("Summary results for first-stage regressions"), "")
    yield from _strength_table(found.stages)
    note = "NB: Critical values are for Sanderson-Windmeijer F statistic."
    if vce.is_sandwich:
        yield from ("", f"NB: first-stage test statistics {kind}-robust")
        note = "NB: Critical values are for i.i.d. errors only."
    lead = "F test critical values for single endogenous regressor"
    yield from _critical_values(found, lead, 1, note)
    yield from _identification(found)
    yield from _weak_robust(found)
    if vce.is_sandwich:
        yield ""
        yield "NB: Underidentification, weak identification and weak-identification-robust"
        yield f"    test statistics {kind}-robust"
    yield from ("", *_counts(found))
