"""areg and reghdfe."""

from dataclasses import replace
from functools import partial

import numpy as np

from stata_cf.commands.estimation.absorb_option import Absorbing, effect_terms, save_in_sample
from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.regress import regression_report
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.results.findings import ModelTest
from stata_cf.core.fixed_effects import FixedEffects
from stata_cf.core.variance import Clustered
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.index.absorbed_linear import (
    EffectsApartModel,
    pooled_squares,
    within_squares,
)
from stata_cf.estimators.index.regress import (
    LeastSquaresFit,
    LinearModel,
    Regression,
    SumsOfSquares,
    regression_estimate,
)
from stata_cf.postestimation.inference import nested_f_test
from stata_cf.render.absorbed import (
    absorbed_table,
    absorbed_test_line,
    absorbing_lines,
    cluster_lines,
    reghdfe_header,
)
from stata_cf.render.report import count_statistic, fixed_statistic
from stata_cf.runtime.session import EstimationResults, Findings, Result

_USAGE = "depvar [indepvars] [if] [in] [weight]"


def _fit(
    request: Request, absorbing: Absorbing, common_factor: bool = False
) -> tuple[Estimate, LeastSquaresFit]:
    depvar, terms = request.model()
    sample = request.sample([depvar], terms, absorbing=absorbing)
    if common_factor and isinstance(sample.vce, Clustered):
        sample = replace(sample, vce=replace(sample.vce, one_factor=True))
    request.note_weight_total(sample)
    design = request.design(sample, terms, absorbing.keeps_constant)
    regression = Regression.of(sample.problem(sample.frame.values(depvar), design), sample.vce)
    if not absorbing.keeps_constant:
        # The effects hold the constant, so the total is still that of the data.
        residuals, raw = regression.solution.residuals, regression.problem.restored()
        total = SumsOfSquares.of(raw, sample.vce, residuals, True).total
        regression = replace(regression, squares=replace(regression.squares, total=total))
    fit = LeastSquaresFit(depvar, design, regression)
    estimate = regression_estimate(fit, sample)
    assert isinstance(estimate.model, LinearModel)
    return replace(estimate, model=EffectsApartModel(estimate.model)), fit


def _stored(squares: SumsOfSquares) -> dict[str, Result | None]:
    return {
        "N": squares.n_obs,
        "tss": squares.total,
        "mss": squares.model,
        "rss": squares.residual,
        "r2": squares.r2,
        "r2_a": squares.adjusted_r2,
        "rmse": np.sqrt(squares.mean_square),
        "ll": squares.log_likelihood(squares.residual),
    }


def _effects_test(regression: Regression, estimate: Estimate) -> Findings:
    if not estimate.vce.is_model_based:
        return Findings()
    test = nested_f_test(pooled_squares(regression), regression.squares)
    stored = {"F_absorb": test.statistic, "p_absorb": test.p}
    return Findings(stored, below=[absorbed_test_line(test)])


@estimation_command(
    "areg",
    usage=_USAGE,
    options="Absorb(effects)",
    vce="ols Robust CLuster",
    weights="aweight fweight pweight",
    example="bcuse card, clear\nareg lwage educ exper, absorb(age)",
)
def areg(request: Request) -> EstimationResults:
    """Linear regression that absorbs indicators, each of which costs a degree of freedom.

    predict offers xb, stdp, xbd, d, residuals and dresiduals.

    Estat:
      hettest ic ovtest

    Stored:
      tss mss rss r2 r2_a rmse ll ll_0 k_absorb df_a absvar df_m F p F_absorb p_absorb df_r
    """
    estimate, fit = _fit(request, Absorbing(effect_terms(request.call)))
    absorber, squares = fit.regression.problem.absorber, fit.regression.squares
    assert isinstance(absorber, FixedEffects)
    names, categories = " ".join(absorber.labels), sum(c.categories for c in absorber.counts)
    report = regression_report(str(fit.depvar), squares)
    report = replace(
        report,
        title="Linear regression, absorbing indicators",
        under_title=[f"Absorbed variable{'s' * (' ' in names)}: {names}"],
        counts=[*report.counts, count_statistic("No. of categories", categories)],
    )
    within = within_squares(fit.regression)
    stored = {
        **_stored(squares),
        "ll_0": within.log_likelihood(within.total),
        "k_absorb": categories,
        "df_a": absorber.df,
        "absvar": names,
    }
    findings = ModelTest(), partial(_effects_test, fit.regression)
    return request.results(estimate, report, stored, findings)


def hdfe_absorbing(request: Request) -> Absorbing:
    """As reghdfe and its relatives read absorb(), noabsorb and keepsingletons."""
    options = request.options
    absorbs = options.one_of("absorb noabsorb") == "absorb"
    terms = effect_terms(request.call) if absorbs else ()
    intercepts = any(term.has_intercept for term in terms)
    if not intercepts:
        options.forbid("noconstant", "unless intercepts are absorbed")
    return Absorbing(terms, "keepsingletons" not in options, True, "noconstant" not in options)


def hdfe_results(absorber: FixedEffects | None) -> dict[str, Result | None]:
    if absorber is None:
        return {"N_hdfe": 1, "df_a": 0, "absvars": "_cons"}
    counts = absorber.counts
    return {
        "N_hdfe": len(absorber.terms),
        "N_hdfe_extended": len(counts),
        "df_a": absorber.n_coefficients,
        "df_a_initial": sum(count.categories for count in counts),
        "df_a_redundant": sum(count.redundant for count in counts),
        "df_a_nested": sum(count.categories for count in counts if count.mark == "*"),
        "absvars": " ".join(absorber.labels),
        "extended_absvars": " ".join(absorber.labels),
    }


HDFE_OPTIONS = "Absorb(effects) NOAbsorb KEEPSINgletons NOFOOTnote TOLerance(#) Verbose(#)"


def hdfe_table(request: Request, absorber: FixedEffects | None) -> list[str]:
    if request.options.real("tolerance", 1, low=0) < 1e-10:
        raise StataError(198, "option tolerance() below 1e-10 not allowed: that is what is used")
    shown = absorber is not None and "nofootnote" not in request.options
    return absorbed_table(absorber.counts) if absorber and shown else []


@estimation_command(
    "reghdfe",
    usage=_USAGE,
    options=f"{HDFE_OPTIONS} RESiduals[(newvar)] NOCONStant",
    vce="UNadjusted ols Robust CLuster",
    weights="aweight fweight pweight",
    example="bcuse card, clear\nreghdfe lwage educ, absorb(age south#smsa) vce(cluster age)",
)
def reghdfe(request: Request) -> EstimationResults:
    """Linear regression that absorbs any number of effects, such as a, a#b, a#c.t and a##c.t.

    Singletons are dropped, and an effect nested in a cluster costs no degree of freedom.
    absorb(name = a) saves an effect. predict offers xb, stdp, xbd, d, residuals and dresiduals.

    Options:
      residuals  Save the residuals

    Estat:
      hettest ic ovtest

    Stored:
      tss mss rss r2 r2_a rmse ll N_hdfe N_hdfe_extended df_a df_a_initial df_a_redundant
      df_a_nested absvars extended_absvars tss_within r2_within r2_a_within ll_0 num_singletons
      N_full df_m F p df_r
    """
    estimate, fit = _fit(request, hdfe_absorbing(request), common_factor=True)
    regression, sample, options = fit.regression, estimate.sample, request.options
    assert sample is not None
    absorbed = hdfe_results(sample.absorber)
    # The measures of fit do count the nested effects.
    nested = (
        sum(c.categories for c in sample.absorber.counts if c.mark == "*") if sample.absorber else 0
    )
    squares = replace(
        regression.squares, n_parameters=regression.squares.n_parameters + max(nested - 1, 0)
    )
    within, report = within_squares(regression), regression_report(str(fit.depvar), squares)
    within_df = squares.df_residual + len(estimate.tested)
    report = replace(
        report,
        title="HDFE Linear regression",
        under_title=absorbing_lines(
            len(sample.absorber.terms) if sample.absorber else 1, sample.vce
        ),
        bottom_left=cluster_lines(sample.vce),
        fit=[*report.fit[:2], fixed_statistic("Within R-sq.", within.r2), report.fit[2]],
        own_header=reghdfe_header,
        appendix=hdfe_table(request, sample.absorber),
    )
    stored = {
        **_stored(squares),
        **absorbed,
        "tss_within": within.total,
        "r2_within": within.r2,
        "r2_a_within": 1 - squares.mean_square * within_df / within.total,
        "ll_0": within.log_likelihood(within.total),
        "num_singletons": sample.n_singletons,
        "N_full": squares.n_obs + sample.n_singletons,
    }
    if "residuals" in options:
        stored["resid"] = name = options.text("residuals") or "_reghdfe_resid"
        residuals = regression.solution.residuals
        save_in_sample(request.session, name, residuals, sample.frame.rows, "Residuals")
    return request.results(estimate, report, stored, [ModelTest()])
