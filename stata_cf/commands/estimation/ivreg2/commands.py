"""ivreg2, ivreghdfe and xtivreg2."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stata_cf.commands.estimation.absorb_option import Absorbing, save_in_sample
from stata_cf.commands.estimation.absorbed_linear import (
    HDFE_OPTIONS,
    hdfe_absorbing,
    hdfe_results,
    hdfe_table,
)
from stata_cf.commands.estimation.declaration import estimation_command, with_display
from stata_cf.commands.estimation.ivreg2.equation import Reading
from stata_cf.commands.estimation.ivreg2.fitting import Variant, ivreg2_results
from stata_cf.commands.estimation.ivreg2.options import DISPLAY_OPTIONS, OPTIONS, VCES
from stata_cf.commands.estimation.ivreg2.stages import show_ivreg2
from stata_cf.commands.estimation.request import Request
from stata_cf.core.sample import Sample
from stata_cf.design.effects import EffectTerm
from stata_cf.design.terms import Term
from stata_cf.design.time_series import TimeSettings
from stata_cf.errors import StataError
from stata_cf.estimators.moments.extended_iv import ExtendedIv
from stata_cf.render.ivreg2.main_equation import panel_lines
from stata_cf.runtime.command import Command
from stata_cf.runtime.session import EstimationResults


def _ivreg2_command(
    name: str, *, options: str = "", example: str
) -> Callable[[Callable[[Request], EstimationResults]], Command]:
    declare = estimation_command(
        name,
        usage="depvar [exogenous] [(endogenous = instruments)] [if] [in] [weight]",
        options=f"{options} {OPTIONS}",
        vce=VCES,
        weights="aweight fweight iweight pweight",
        example=example,
    )
    return lambda fit: with_display(declare(fit), show_ivreg2, DISPLAY_OPTIONS.lower())


@_ivreg2_command(
    "ivreg2", example="bcuse card, clear\nivreg2 lwage exper (educ = nearc2 nearc4), robust first"
)
def ivreg2(request: Request) -> EstimationResults:
    """Linear regression with instruments, with tests of identification and overidentification.

    By 2SLS, or by gmm2s, cue, liml, fuller() or kclass(). predict offers xb, residuals and stdp.

    Estat:
      endogenous firststage ic iv overid weakrobust

    Stored:
      rss mss yy yyc r2 r2_a r2c r2u rmse ll rankxx rankzz endog_ct inexog_ct exexog_ct cons
      center partialcons partial_ct dofminus sdofminus model ivreg2cmd version instd insts inexog
      exexog df_m F Fp Fdf1 Fdf2 rankV S W rankS j jp jdf idstat idp iddf cdf rkf widstat ccev
      cdev first arf arfp archi2 archi2p ardf ardf_r sstat sstatp sstatdf
    """
    reading = Reading(request)
    return ivreg2_results(reading, reading.sample(), Variant())


@_ivreg2_command(
    "ivreghdfe",
    options=f"{HDFE_OPTIONS} RESiduals[(newvar)]",
    example="bcuse card, clear\nivreghdfe lwage exper (educ = nearc4), absorb(south smsa)",
)
def ivreghdfe(request: Request) -> EstimationResults:
    """ivreg2 with absorbed fixed effects, and t statistics. Singleton groups are dropped.

    absorb(name = a) saves an effect. predict offers xb, stdp, xbd, d, residuals and dresiduals.

    Options:
      residuals  Save the residuals

    Estat:
      endogenous firststage ic iv overid weakrobust

    Stored:
      rss mss yy yyc r2 r2_a r2c r2u rmse ll rankxx rankzz endog_ct inexog_ct exexog_ct cons
      center partialcons partial_ct dofminus sdofminus model small ivreg2cmd version instd insts
      inexog exexog N_hdfe N_hdfe_extended df_a df_a_initial df_a_redundant df_a_nested absvars
      extended_absvars num_singletons df_m F Fp Fdf1 Fdf2 rankV S W rankS j jp jdf sargan sarganp
      sargandf idstat idp iddf cdf widstat ccev cdev df_r
    """
    options = request.options
    if options.one_of("absorb noabsorb") != "absorb":
        options.forbid("keepsingletons nofootnote tolerance residuals", "without absorb()")
        return ivreg2_results(Reading(request), Reading(request).sample(), Variant())
    absorbing = replace(hdfe_absorbing(request), keeps_constant=False)
    if any(term.saved_as for term in absorbing.terms):
        options.forbid("partial", "when absorb() saves an effect")
    reading = Reading(request, absorbing)
    sample = reading.sample()
    assert sample.absorber is not None
    stored = {**hdfe_results(sample.absorber), "num_singletons": sample.n_singletons}
    if "residuals" in options:
        stored["resid"] = options.text("residuals") or "_reghdfe_resid"
    variant = Variant(
        small=True,
        n_removed=max(sample.absorber.n_coefficients, 1),
        below=hdfe_table(request, sample.absorber),
        partials_constant=any(term.has_intercept for term in absorbing.terms),
        stored=stored,
    )
    results = ivreg2_results(reading, sample, variant)
    if "resid" in stored and results.estimate and (fit := results.estimate.offers(ExtendedIv)):
        name, rows = str(stored["resid"]), sample.frame.rows
        save_in_sample(request.session, name, fit.solution.errors, rows, "Residuals")
    return results


def _panel_variable(request: Request, needs_time: bool) -> str:
    options, declared = request.options, TimeSettings.of(request.session.data)
    panel, time = (
        request.call.variable(options.raw(name)).name if name in options else default
        for name, default in (("ivar", declared.panel), ("tvar", declared.time))
    )
    if not panel:
        raise StataError(459, "must specify panelvar; use xtset")
    if needs_time and not (time and (panel, time) == (declared.panel, declared.time)):
        raise StataError(459, "must specify panelvar and timevar; use xtset")
    return panel


def _differenced(term: Term) -> Term:
    if term.plain_source is None:
        raise StataError(101, "factor variables and interactions not allowed with option fd")
    return Term.of(term.plain_source.apply("D", 1))


def _without_singletons(reading: Reading) -> tuple[Sample, int]:
    sample = reading.sample()
    alone = replace(reading.absorbing, drops_singletons=True).singletons(
        sample.frame, sample.weights
    )
    if not (count := int(alone.sum())):
        return sample, 0
    reading.request.session.out.line(
        f"Warning - singleton groups detected.  {count} observation(s) not used."
    )
    return reading.sample(sample.frame.where(~alone).rows), count


@_ivreg2_command(
    "xtivreg2",
    options="fe fd Ivar(varname) Tvar(varname)",
    example="bcuse airfare, clear\nxtivreg2 lpassen y98 y99 y00 (lfare = concen), fe ivar(id)",
)
def xtivreg2(request: Request) -> EstimationResults:
    """ivreg2 for panels: with fixed effects (fe), or on first differences (fd).

    predict offers xb, stdp and the residual e.

    Options:
      fe    Fixed effects
      fd    First differences
      ivar  The panel variable, in place of xtset's
      tvar  The time variable, in place of xtset's

    Estat:
      endogenous firststage ic iv overid weakrobust

    Stored:
      ivar rss mss yy yyc r2 r2_a r2c r2u rmse ll rankxx rankzz endog_ct inexog_ct exexog_ct cons
      center partialcons partial_ct dofminus sdofminus model ivreg2cmd version instd insts inexog
      exexog g_min g_avg g_max N_g singleton xtmodel df_m F Fp Fdf1 Fdf2 rankV S W rankS j jp jdf
      sargan sarganp sargandf idstat idp iddf cdf widstat ccev cdev
    """
    options = request.options
    if not (model := options.one_of("fe fd")):
        raise StataError(198, "option fe or fd required")
    panel = _panel_variable(request, model == "fd" or "bw" in options or "dkraay" in options)
    term = EffectTerm((panel,))
    if model == "fe":
        reading = Reading(request, Absorbing((term,), keeps_constant=False))
        sample, n_singletons = _without_singletons(reading)
    else:
        reading = Reading(request, transform=_differenced)
        sample, n_singletons = reading.sample(), 0
    weights = sample.weights
    sizes = term.on(sample.frame).totals(weights.values if weights.kind == "fweight" else None)
    spread = float(sizes.min()), float(np.mean(sizes)), float(sizes.max())
    title = "FIXED EFFECTS ESTIMATION" if model == "fe" else "FIRST DIFFERENCES ESTIMATION"
    variant = Variant(
        n_incidental=len(sizes) * (model == "fe"),
        prefix="_xtivreg2_",
        above=["", *panel_lines(title, len(sizes), spread)],
        is_panel=True,
        stored={
            **dict(zip(("g_min", "g_avg", "g_max"), spread, strict=True)),
            **{"N_g": len(sizes), "singleton": n_singletons, "xtmodel": model, "ivar": panel},
        },
    )
    return ivreg2_results(reading, sample, variant)
