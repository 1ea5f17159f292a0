"""xtivreg."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.instrumented import (
    InstrumentedModel,
    instrument_footer,
    instrument_macros,
    parse_instrumented,
)
from stata_cf.commands.estimation.panel.shared import (
    PANEL_VCES,
    effects_finding,
    panel_report,
    panel_results,
    panel_sample,
)
from stata_cf.commands.estimation.request import Request, stage_table
from stata_cf.commands.results.storing import stored_test
from stata_cf.design.terms import Term
from stata_cf.design.time_series import TimeSettings
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.moments.instrumenting import (
    InstrumentedTerms,
    Instrumenting,
    build_instrumenting,
)
from stata_cf.estimators.moments.linear_iv import LinearMoments
from stata_cf.estimators.panel.linear import Kind, Method
from stata_cf.estimators.panel.model import PanelFit, identified_part
from stata_cf.postestimation.inference import joint_test
from stata_cf.render.panel import with_time_variable
from stata_cf.render.report import Report, test_statistics
from stata_cf.runtime.session import EstimationResults, Findings

# Each estimator, with its title and the name of its first stages.
_MODELS: dict[Kind, tuple[str, str]] = {
    "fe": ("Fixed-effects (within) IV regression", "within"),
    "be": ("Between-effects IV regression", "between"),
    "fd": ("First-differenced IV regression", "first-differenced"),
    "re": ("G2SLS random-effects IV regression", "G2SLS"),
    "ec2sls": ("EC2SLS random-effects IV regression", "EC2SLS"),
}


def _kind(request: Request) -> Kind:
    options = request.options
    name = options.one_of("fe be fd re", "re")
    if name != "re":
        options.forbid("ec2sls nosa theta", f"with {name}")
    if name != "fd":
        options.forbid("noconstant", f"with {name}")
    if "ec2sls" in options:
        options.forbid("first", "with ec2sls")
        return "ec2sls"
    return next(kind for kind in _MODELS if kind == name)


def _differenced(model: InstrumentedModel) -> InstrumentedModel:
    def differences(terms: Sequence[Term]) -> list[Term]:
        sources = [term.plain_source for term in terms]
        if None in sources:
            raise StataError(101, "factor variables and interactions not allowed with fd")
        return [Term.of(source.apply("D", 1)) for source in sources if source]

    group = model.groups[0]
    return replace(
        model,
        depvar=model.depvar.apply("D", 1),
        exogenous=differences(model.exogenous),
        groups=[InstrumentedTerms(differences(group.endogenous), differences(group.instruments))],
    )


def _model_test(fit: PanelFit, estimate: Estimate) -> Findings:
    """After fe, Stata's conventional chi-squared covers the constant too, but does not count it."""
    test = joint_test(estimate, estimate.tested)
    if fit.method.kind == "fe" and estimate.vce.is_model_based and estimate.df_residual is None:
        whole = joint_test(estimate, [*estimate.tested, len(estimate.b) - 1])
        test = replace(test, statistic=whole.statistic)
    stored = {
        **stored_test(test),
        "chi2_p" if test.df_residual is None else "F_p": test.p,
        "df_m": test.df + (fit.n_effects + 1) * (fit.method.kind == "fe"),
        "df_b": test.df,
    }
    return Findings(stored, test_statistics(test))


def _first_stages(fit: PanelFit, parts: Instrumenting) -> list[tuple[Estimate, Report]]:
    title, design = _MODELS[fit.method.kind][1], parts.first_stage(parts.groups[0])
    stages = zip(parts.endogenous.labels, fit.first_stages(design), strict=True)
    return [
        stage_table(stage, Report(name, f"First-stage {title} regression"), fit.sample)
        for name, stage in stages
    ]


@estimation_command(
    "xtivreg",
    usage="depvar [exogenous] (endogenous = instruments) [if] [in]",
    options="fe re be fd EC2sls nosa THeta NOConstant SMall first i(varname)",
    vce=PANEL_VCES,
    example="bcuse airfare, clear\nxtset id year\n"
    "xtivreg lpassen i.year (lfare = concen), fe vce(robust)",
)
def xtivreg(request: Request) -> EstimationResults:
    """Two-stage least squares on panels: fixed effects (fe), group means (be), first differences
    (fd), or random effects (re, the default) by G2SLS or, with ec2sls, by Baltagi's estimator.

    vce(robust) clusters by panel, and the bootstrap and jackknife resample panels. Afterwards:
    hausman, margins, and predict with xb, ue, xbu, u or e; after fd, xb and e are differences.

    Options:
      fe          Fixed effects
      re          Random effects (the default)
      be          Regression on the panels' means
      fd          First differences
      ec2sls      Baltagi's random-effects estimator, in place of G2SLS
      nosa        Variance components without degrees-of-freedom corrections
      theta       Show the share of the panel mean that random effects remove
      noconstant  With fd, leave out the constant
      small       Report t and F statistics
      i           The panel variable, in place of xtset's

    Estat:
      firststage iv weakrobust

    Stored:
      ivar N_g g_min g_avg g_max Tbar Tcon r2_w r2_b r2_o sigma_u sigma_e rho sigma rmse rss corr
      df_a endog exog exogr instd insts df_rz model tvar df_m chi2 p chi2_p df_b
    """
    options, kind = request.options, _kind(request)
    model = parse_instrumented(request, request.call.body)
    if kind == "fd":
        options.forbid("i", "with fd")
        model = _differenced(model)
    sample, panels = panel_sample(request, model.depvar, model.terms)
    method = Method(kind, panels, "baltagi-chang" if "nosa" in options else "swamy-arora")
    parts = build_instrumenting(
        sample, model.groups, model.exogenous, (), "noconstant" not in options
    )
    parts = identified_part(method, sample, parts)
    request.session.out.lines(parts.notes)
    if not parts.regressors.active:
        raise StataError(102, "too few variables specified: the model has no regressors")
    problem = parts.problem(
        LinearMoments, sample.frame.values(model.depvar), parts.groups[0], sample
    )
    fit = PanelFit.of(model.depvar, parts.regressors, problem, sample, method)
    fit = replace(fit, instrumenting=parts)
    report = replace(
        panel_report(request, fit, _MODELS[kind][0]),
        footer=instrument_footer(parts),
        first_stages=None if kind == "ec2sls" else partial(_first_stages, fit, parts),
    )
    time = TimeSettings.of(request.session.data).time
    report = with_time_variable(report, time) if kind == "fd" else report
    macros = instrument_macros(parts)
    stored = {
        **panel_results(fit),
        **macros,
        "instd": macros["endog"],
        "insts": macros["exog"],
        "df_rz": fit.squares.df_residual,
        "model": "g2sls" if kind == "re" else kind,
        "small": "small" * ("small" in options),
        "tvar": time,
        "title": _MODELS[kind][0],
    }
    findings = [partial(_model_test, fit), partial(effects_finding, fit)]
    return request.results(fit.estimate("small" in options), report, stored, findings)
