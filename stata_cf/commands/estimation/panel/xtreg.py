"""xtreg."""

from dataclasses import replace
from functools import partial

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.panel.shared import (
    PANEL_VCES,
    effects_finding,
    panel_report,
    panel_results,
    panel_sample,
)
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.results.findings import Finding, ModelTest
from stata_cf.commands.results.storing import stored_test
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.index.regress import SumsOfSquares
from stata_cf.estimators.panel.linear import Kind, Method
from stata_cf.estimators.panel.model import (
    PanelFit,
    mundlak_parameters,
    omit_unidentified,
    with_panel_means,
)
from stata_cf.postestimation.inference import joint_test
from stata_cf.postestimation.panel_tests import mean_positions, mundlak_test
from stata_cf.render.panel import correlation_line
from stata_cf.render.report import test_statistics
from stata_cf.render.wald import test_line
from stata_cf.runtime.session import EstimationResults, Findings, Result

# Each model's estimator, its title, and the options that only some models take.
_MODELS: dict[str, tuple[Kind, str, str]] = {
    "fe": ("fe", "Fixed-effects (within) regression", "nonest dfadj"),
    "be": ("be", "Between regression (regression on group means)", "wls"),
    "re": ("re", "Random-effects GLS regression", "sa theta nonest"),
    "cre": ("re", "Correlated random-effects regression", "sa theta nonest"),
}


def _within_test(fit: PanelFit, estimate: Estimate) -> Findings:
    """The slopes are tested alone: clustered by panel, the constant has no variance of its own.
    Stata's e(df_m) counts the effects, or is one short under a robust variance."""
    test = joint_test(estimate, estimate.tested)
    df_model = max(test.df - 1, 0) if estimate.vce.is_sandwich else test.df + fit.n_effects
    return Findings({**stored_test(test), "df_m": df_model, "df_b": test.df}, test_statistics(test))


def _means_test(estimate: Estimate) -> Findings:
    if estimate.df_residual is not None or not mean_positions(estimate):
        return Findings()
    test = mundlak_test(estimate)
    return Findings(
        {"chi2_mundlak": test.statistic, "df_mundlak": test.df, "p_mundlak": test.p},
        below=[test_line("Mundlak test (xt_means = 0)", test)],
    )


def _least_squares_results(fit: PanelFit, count_effects: bool) -> dict[str, Result | None]:
    squares = fit.squares
    if not count_effects:
        squares = replace(squares, n_parameters=len(fit.problem.columns))
    overall = SumsOfSquares.of(fit.problem, fit.sample.vce, fit.problem.outcome, True)
    return {
        "tss": overall.total if fit.method.kind == "fe" else None,
        "mss": squares.model,
        "r2": squares.r2,
        "r2_a": squares.adjusted_r2,
        "rmse": squares.mean_square**0.5,
        "ll": squares.log_likelihood(squares.residual),
        "ll_0": squares.log_likelihood(squares.total),
    }


@estimation_command(
    "xtreg",
    usage="depvar [indepvars] [if] [in] [weight]",
    options="fe re be cre Wls sa THeta i(varname) nonest dfadj",
    vce=PANEL_VCES,
    weights="aweight fweight pweight",
    example="bcuse wagepan, clear\nxtset nr year\nxtreg lwage union married, fe vce(robust)",
)
def xtreg(request: Request) -> EstimationResults:
    """Linear regression on panels: fixed effects (fe), random effects (re, the default), group
    means (be), or random effects with the covariates' panel means (cre).

    vce(robust) clusters by panel, and the bootstrap and jackknife resample panels. Only fe takes
    weights, which must be constant within panels. Afterwards: hausman, estat mundlak, margins,
    and predict with xb, ue, xbu, u or e.

    Options:
      fe      Fixed effects
      re      Random effects (the default)
      be      Regression on the panels' means
      cre     Random effects, with the regressors' panel means
      wls     With be, weight the panels by their sizes
      sa      Swamy and Arora's variance components, for unbalanced panels
      theta   Show the share of the panel mean that random effects remove
      i       The panel variable, in place of xtset's
      nonest  Allow panels that are not nested in the clusters
      dfadj   Count the fixed effects in the clustered variance's factor

    Estat:
      ic mundlak

    Stored:
      ivar N_g g_min g_avg g_max Tbar Tcon r2_w r2_b r2_o sigma_u sigma_e rho sigma rmse rss corr
      df_a tss mss r2 r2_a ll ll_0 model df_m F p df_b df_r
    """
    options = request.options
    name = options.one_of(" ".join(_MODELS), "re")
    # Here cre is a model, with its own default variance, and not the option of other commands.
    request = replace(request, call=replace(request.call, options=options.without("cre")))
    kind, title, own = _MODELS[name]
    others = (option for option in ("wls", "sa", "theta", "nonest", "dfadj") if option not in own)
    options.forbid(" ".join(others), f"with {name}")
    if request.call.weight_kind and name != "fe":
        raise StataError(101, f"weights not allowed with {name}")
    if name == "be" and request.vce().is_sandwich:
        raise StataError(198, f"vce({request.vce().kind}) not allowed with be")
    depvar, terms = request.model()
    sample, panels = panel_sample(request, depvar, terms)
    method = Method(
        kind, panels, "swamy-arora" if "sa" in options else "harmonic", "wls" in options
    )
    full_design = request.design(sample, terms, constant=True)
    design, notes = omit_unidentified(method, sample, full_design)
    request.session.out.lines(notes)
    design = with_panel_means(sample, panels, design) if name == "cre" else design
    problem = sample.problem(sample.frame.values(depvar), design)
    fit = PanelFit.of(depvar, design, problem, sample, method, full_design)
    count_effects = "dfadj" in options or not sample.vce.is_sandwich
    estimate = fit.estimate(kind != "re", count_effects)
    report = panel_report(request, fit, title)
    stored = {
        **panel_results(fit),
        **({} if kind == "re" else _least_squares_results(fit, count_effects)),
        "model": name,
        "typ": "WLS" * ("wls" in options),
        "sa": "sa" * ("sa" in options),
    }
    findings: list[Finding] = [ModelTest(typed=kind == "re")]
    if name == "fe":
        findings = [partial(_within_test, fit), partial(effects_finding, fit)]
    if name == "cre":
        findings.append(_means_test)
        parts = correlation_line("xit_vars*b, xt_means*γ", fit.means_correlation)
        report = replace(report, bottom_left=[parts])
        estimate = replace(estimate, parameters=mundlak_parameters(design))
    return request.results(estimate, report, stored, findings)
