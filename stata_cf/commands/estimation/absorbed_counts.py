"""Poisson regression with absorbed effects: poisson's absorb(), ppmlhdfe, ppml and xtpoisson."""

from dataclasses import replace

import numpy as np

from stata_cf.commands.estimation.absorb_option import Absorbing, save_in_sample
from stata_cf.commands.estimation.absorbed_linear import (
    HDFE_OPTIONS,
    hdfe_absorbing,
    hdfe_results,
    hdfe_table,
)
from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.likelihood_models import (
    FITTING_OPTIONS,
    RATE_RATIO,
    Summary,
    likelihood_line,
    null_log_likelihood,
    summarise,
)
from stata_cf.commands.estimation.request import Request, offset_rows
from stata_cf.commands.estimation.variance_option import Vce
from stata_cf.commands.results.findings import ModelTest
from stata_cf.design.effects import EffectTerm
from stata_cf.design.expansion import expand
from stata_cf.design.panels import panel_variable
from stata_cf.errors import StataError
from stata_cf.estimators.index.absorbed_counts import (
    CountEffectsApartModel,
    conditional_poisson,
    squared_correlation,
)
from stata_cf.estimators.index.families import Poisson
from stata_cf.estimators.index.likelihood import (
    IndexFit,
    IndexModel,
    deviance_statistic,
    fit_index_model,
)
from stata_cf.estimators.index.links import LOG
from stata_cf.estimators.index.poisson_effects import SeparatedZeros, in_groups_of_zeros
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.numerics.maximise import Search
from stata_cf.render.absorbed import absorbing_lines, cluster_lines
from stata_cf.render.panel import panel_counts
from stata_cf.render.report import Report, count_statistic, fixed_statistic
from stata_cf.runtime.session import EstimationResults, Result
from stata_cf.syntax.options import declare_options

_USAGE = "depvar [indepvars] [if] [in] [weight]"
_EVENTS = "Predicted number of events"
_OPTIONS = "Exposure(varname) OFFset(varname) IRr EForm NOLOg"
_EFORMS = {"irr": RATE_RATIO}
# One group of all the rows, so that a model without effects is searched for separation too.
_CONSTANT = (EffectTerm(()),)


def _without_separation(
    request: Request, absorbing: Absorbing, vce: Vce | None = None
) -> tuple[IndexFit, int]:
    """Rows whose zero counts are predicted perfectly are dropped, until none is left. The second
    result is their number."""
    depvar, terms = request.model()
    offset, family, out = request.offset(), Poisson(LOG), request.session.out
    within, n_separated, n_singletons = np.ones(request.session.data.n_rows, dtype=bool), 0, 0
    while True:
        sample = request.sample([depvar], terms, offset, within, vce, absorbing)
        outcome, n_singletons = sample.frame.values(depvar), n_singletons + sample.n_singletons
        family.check(outcome, str(depvar))
        assert sample.absorber is not None
        if not (separated := in_groups_of_zeros(sample.absorber, outcome)).any():
            typed = expand(sample.frame, terms).with_constant(absorbing.keeps_constant)
            (design,), notes = sample.omit_collinear([typed])
            if not design.active:
                raise StataError(102, "too few variables specified: the model has no regressors")
            index = LinearIndex(str(depvar), design, offset=offset)
            model = IndexModel(depvar, index, family, "n", _EVENTS, _EVENTS.lower())
            try:
                fit = fit_index_model(model, replace(sample, n_singletons=n_singletons), Search())
                break
            except SeparatedZeros as found:
                separated = found.rows
        within, n_separated = sample.frame.where(~separated).rows, n_separated + separated.sum()
    if n_separated:
        out.line(
            f"(dropped {n_separated:,} separated observations, whose zeros are predicted perfectly)"
        )
    out.lines(notes)
    return fit, int(n_separated)


def _summary(request: Request, fit: IndexFit, title: str) -> Summary:
    """The model test is of the slopes alone; the pseudo R-squared credits the effects too."""
    null = null_log_likelihood(replace(fit, problem=replace(fit.problem.restored(), profiled=None)))
    return replace(summarise(request, fit, title, _EFORMS, null), findings=[ModelTest(typed=True)])


def absorbed_poisson(request: Request, statistics: str) -> EstimationResults:
    """poisson, absorb(). Groups of zeros stay in the sample, as they do with indicators."""
    searching = (spec.name for spec in declare_options(FITTING_OPTIONS))
    request.options.forbid(" ".join(set(searching) - {"nolog"}), "with absorb()")
    (depvar, terms), offset = request.model(), request.offset()
    sample = request.sample([depvar], terms, offset)
    index = LinearIndex(str(depvar), request.design(sample, terms, constant=True), offset=offset)
    model = IndexModel(depvar, index, Poisson(LOG), statistics, _EVENTS, _EVENTS.lower())
    model.check(sample.frame)
    summary = _summary(
        request, fit := fit_index_model(model, sample, Search()), "Poisson regression"
    )
    return request.results(fit.estimate, summary.report, summary.stored, summary.findings)


@estimation_command(
    "ppmlhdfe",
    usage=_USAGE,
    options=f"{HDFE_OPTIONS} {_OPTIONS} d[(newvar)]",
    vce="Robust CLuster",
    weights="pweight fweight",
    example="bcuse card, clear\nppmlhdfe wage educ, absorb(age south#smsa) vce(cluster age)",
)
def ppmlhdfe(request: Request) -> EstimationResults:
    """Poisson pseudo-likelihood regression that absorbs effects, as reghdfe does.

    Singletons, and zeros that the model predicts perfectly, are dropped. d() saves the sum of the
    effects. predict offers mu, xb, xbd, d, response, pearson and deviance.

    Options:
      nolog  No effect: there is no iteration log
      d      Save the sum of the absorbed effects

    Estat:
      ic

    Stored:
      k k_eq ll ic converged ll_0 r2_p N_hdfe N_hdfe_extended df_a df_a_initial df_a_redundant
      df_a_nested absvars extended_absvars df deviance num_separated num_singletons N_full df_m
      chi2 p
    """
    options = request.options
    absorbing = hdfe_absorbing(request) if "absorb" in options else Absorbing(_CONSTANT)
    fit, n_separated = _without_separation(request, absorbing)
    summary, estimate = _summary(request, fit, "HDFE PPML regression"), fit.estimate
    sample, whole = estimate.sample, estimate.model
    assert sample and sample.absorber and isinstance(whole, IndexModel) and whole.absorbed
    deviance = deviance_statistic(fit.problem, fit.optimum.theta)
    df = sample.vce.df_residual(sample.weights, fit.problem.n_parameters)
    report = replace(
        summary.report,
        counts=[count_statistic("No. of obs", sample.n_obs), count_statistic("Residual df", df)],
        under_title=absorbing_lines(len(absorbing.terms), sample.vce),
        bottom_left=[
            f"{'Deviance':<21}= {deviance:12.10g}",
            f"Log pseudolikelihood = {fit.log_likelihood:12.10g}",
        ],
        widths=(15, 10),
        after_header=["", *lines] if (lines := cluster_lines(sample.vce)) else [],
        appendix=hdfe_table(request, sample.absorber),
    )
    stored = {
        **summary.stored,
        **hdfe_results(sample.absorber),
        "df": df,
        "deviance": deviance,
        "num_separated": n_separated,
        "num_singletons": sample.n_singletons,
        "N_full": sample.n_obs + n_separated + sample.n_singletons,
    }
    if "d" in options:
        stored["d"] = name = options.text("d") or "_ppmlhdfe_d"
        effects = whole.absorbed.total()
        save_in_sample(request.session, name, effects, sample.frame.rows, "Sum of fixed effects")
    estimate = replace(estimate, model=CountEffectsApartModel(whole, bool(n_separated)))
    return request.results(estimate, report, stored, summary.findings)


@estimation_command(
    "ppml",
    usage=_USAGE,
    options=_OPTIONS,
    vce="Robust CLuster",
    weights="pweight fweight",
    example="bcuse card, clear\nppml wage educ exper",
)
def ppml(request: Request) -> EstimationResults:
    """Poisson pseudo-likelihood regression, after dropping the zeros that it predicts perfectly.

    predict offers mu, xb, response, pearson and deviance.

    Options:
      nolog  No effect: there is no iteration log

    Estat:
      ic

    Stored:
      k k_eq ll ic converged ll_0 r2_p r2 num_separated df_m chi2 p
    """
    fit, n_separated = _without_separation(request, Absorbing(_CONSTANT))
    summary, estimate = _summary(request, fit, "Poisson pseudo-likelihood regression"), fit.estimate
    assert estimate.sample and isinstance(estimate.model, IndexModel)
    r2 = squared_correlation(fit)
    whole = replace(estimate.model, index=replace(estimate.model.index, effects=None))
    model = CountEffectsApartModel(whole, bool(n_separated))
    estimate = replace(estimate, model=model, sample=replace(estimate.sample, absorber=None))
    report = replace(summary.report, fit=[fixed_statistic("R-squared", r2)])
    stored = {**summary.stored, "r2": r2, "num_separated": n_separated}
    return request.results(estimate, report, stored, summary.findings)


@estimation_command(
    "xtpoisson",
    usage=_USAGE,
    options=f"fe re pa i(varname) {_OPTIONS}",
    vce="oim Robust CLuster",
    example="bcuse airfare, clear\nxtset id year\nxtpoisson passen lfare, fe vce(robust)",
)
def xtpoisson(request: Request) -> EstimationResults:
    """Conditional fixed-effects Poisson regression; only fe is available.

    vce(robust) is clustered by panel. predict offers xb, nu0 and iru0.

    Options:
      fe     Conditional fixed effects; required
      re     Refused
      pa     Refused
      i      The panel variable, in place of xtset's
      nolog  No effect: there is no iteration log

    Estat:
      ic

    Stored:
      ivar N_g g_min g_avg g_max ll converged model df_m chi2 p
    """
    options, data, vce = request.options, request.session.data, request.vce()
    if options.one_of("fe re pa") != "fe":
        raise StataError(198, "only xtpoisson, fe is available")
    panel = panel_variable(
        data, request.call.variable(options.raw("i")).name if "i" in options else ""
    )
    vce = Vce("cluster", (panel,)) if vce.kind == "robust" else vce
    absorbing = Absorbing((EffectTerm((panel,)),), drops_singletons=True, keeps_constant=False)
    fit, _ = _without_separation(request, absorbing, vce)
    estimate, log_likelihood, sizes = conditional_poisson(fit)
    sample, index = estimate.sample, fit.estimate.model.indexes[0] if fit.estimate.model else None
    assert sample and index
    report = Report(
        index.name,
        "Conditional fixed-effects Poisson regression",
        counts=panel_counts(sizes),
        under_title=[f"Group variable: {panel}"],
        bottom_left=[likelihood_line(sample, log_likelihood)],
        offsets=offset_rows(index.name, index.offset),
        eforms=_EFORMS,
    )
    stored: dict[str, Result | None] = {
        "N_g": len(sizes),
        "g_min": sizes.min(),
        "g_avg": sizes.mean(),
        "g_max": sizes.max(),
        "ll": log_likelihood,
        "converged": estimate.converged,
        "ivar": panel,
        "model": "fe",
        "offset": str(index.offset or ""),
    }
    return request.results(estimate, report, stored, [ModelTest(typed=True)])
