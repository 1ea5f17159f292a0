"""What xtreg and xtivreg share: their sample, their report and their stored results."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.variance_option import Vce
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Clustered
from stata_cf.data.display_format import number_text
from stata_cf.design.panels import Panels, panel_variable
from stata_cf.design.sources import Source
from stata_cf.design.terms import Term
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.panel.model import PanelFit
from stata_cf.numerics.summaries import Summaries
from stata_cf.postestimation.panel_tests import effects_test
from stata_cf.render.panel import (
    HEADER_WIDTHS,
    RHO_MEANING,
    correlation_line,
    effects_test_line,
    fit_lines,
    panel_counts,
    theta_lines,
)
from stata_cf.render.report import Report
from stata_cf.runtime.session import Findings, Result

PANEL_VCES = "CONVentional Robust CLuster"


def panel_sample(request: Request, depvar: Source, terms: Iterable[Term]) -> tuple[Sample, Panels]:
    """A robust variance is one clustered by panel."""
    data, options, vce = request.session.data, request.options, request.vce()
    name = panel_variable(
        data, request.call.variable(options.raw("i")).name if "i" in options else ""
    )
    vce = Vce("cluster", (name,)) if vce.kind == "robust" else vce
    sample = request.sample([depvar, Source(name)], terms, vce=vce)
    panels = Panels.of(data, sample.frame.rows, name)
    if sample.weights.kind and not panels.is_constant(sample.weights.dense()):
        raise StataError(199, f"weight must be constant within {name}")
    clusters = sample.vce.groups if isinstance(sample.vce, Clustered) else ()
    if clusters and "nonest" not in options and not any(map(panels.is_constant, clusters)):
        raise StataError(498, "panels are not nested within clusters")
    if isinstance(sample.vce, Clustered) and request.vce().kind == "robust":
        sample = replace(sample, vce=replace(sample.vce, kind="robust"))
    return sample, panels


def _shares(fit: PanelFit) -> dict[str, float]:
    """The estimator's own R-squared is that of its regression, and missing if negative."""
    own = {"fe": "w", "be": "b"}.get(fit.method.kind)
    r2 = fit.squares.r2
    return fit.levels.r2 | ({own: r2 if r2 >= 0 else np.nan} if own else {})


def _spreads(fit: PanelFit) -> dict[str, float]:
    if fit.method.kind == "be":
        return {}
    effect, error = fit.components.effect, fit.components.error
    return {"sigma_u": effect**0.5, "sigma_e": error**0.5, "rho": effect / (effect + error)}


def _thetas(fit: PanelFit) -> dict[str, float]:
    theta = Summaries(fit.components.theta(fit.sizes))
    if not np.ptp(fit.sizes):
        return {"theta": theta.min[0]}
    inner = {f"thta_{percent}": theta.percentile(percent)[0] for percent in (5, 50, 95)}
    return {"thta_min": theta.min[0], **inner, "thta_max": theta.max[0]}


def panel_report(request: Request, fit: PanelFit, title: str) -> Report:
    if fit.random_components:
        remark = "corr(u_i, X) = 0 (assumed)"
    elif fit.method.kind == "be":
        remark = f"sd(u_i + avg(e_i.)) = {number_text(fit.squares.mean_square**0.5)}"
    else:
        remark = correlation_line("u_i, Xb", fit.levels.effect_correlation)
    return Report(
        str(fit.depvar),
        title,
        counts=panel_counts(fit.sizes),
        under_title=fit_lines(fit.method.panels.name, _shares(fit)),
        bottom_left=[remark],
        widths=HEADER_WIDTHS,
        after_header=theta_lines(list(_thetas(fit).values())) if "theta" in request.options else [],
        components=[(name, x, RHO_MEANING * (name == "rho")) for name, x in _spreads(fit).items()],
    )


def panel_results(fit: PanelFit) -> dict[str, Result | None]:
    sizes, spreads = fit.sizes, _spreads(fit)
    stored: dict[str, Result | None] = {
        "N_g": len(sizes),
        "g_min": sizes.min(),
        "g_avg": sizes.mean(),
        "g_max": sizes.max(),
        "Tbar": 1 / np.mean(1 / sizes) if fit.random_components else sizes.mean(),
        "Tcon": not np.ptp(sizes),
        **{f"r2_{part}": share for part, share in _shares(fit).items()},
        **spreads,
        "sigma": np.hypot(spreads["sigma_u"], spreads["sigma_e"]) if spreads else None,
        "rmse": fit.squares.mean_square**0.5,
        "ivar": fit.method.panels.name,
    }
    if fit.random_components:
        return {**stored, **_thetas(fit)}
    stored["rss"] = fit.squares.residual
    if fit.method.kind != "be":
        stored |= {"corr": fit.levels.effect_correlation, "df_a": len(sizes) - 1}
    return stored


def effects_finding(fit: PanelFit, estimate: Estimate) -> Findings:
    if not (fit.n_effects and estimate.vce.is_model_based):
        return Findings()
    test = effects_test(fit)
    return Findings(
        {"F_f": test.statistic, "p_f": test.p}, below=[effects_test_line(test, fit.is_instrumented)]
    )
