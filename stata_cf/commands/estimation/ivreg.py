"""ivreg, which ivregress replaced."""

from dataclasses import replace
from functools import partial

import numpy as np

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.instrumented import (
    constant_macro,
    instrument_macros,
    linear_stage_reports,
    parse_instrumented,
)
from stata_cf.commands.estimation.regress import regression_report
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.results.findings import ModelTest
from stata_cf.core.variance import Variance
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.index.regress import SumsOfSquares
from stata_cf.estimators.moments.instrumenting import InstrumentedFit, build_instrumenting
from stata_cf.estimators.moments.linear_iv import LinearIv, fit_linear_iv
from stata_cf.postestimation.first_stage import linear_first_stages
from stata_cf.render.older_iv import instruments_footer
from stata_cf.render.regression import regression_header
from stata_cf.render.report import Report, fixed_statistic
from stata_cf.runtime.session import EstimationResults

_TITLE = "Instrumental variables (2SLS) regression"


def _first_stages(fit: LinearIv) -> list[tuple[Estimate, Report]]:
    """They assume i.i.d. errors, whatever the model's variance."""
    plain = InstrumentedFit(fit.depvar, fit.instrumenting, replace(fit.sample, vce=Variance()))
    pairs = zip(linear_stage_reports(plain), linear_first_stages(plain), strict=True)
    return [
        (estimate, replace(report, own_header=partial(regression_header, squares, False)))
        for (estimate, report), stage in pairs
        for squares in [stage.regression.squares]
    ]


def _header(squares: SumsOfSquares, robust: bool, report: Report) -> list[str]:
    return [_TITLE, ""] * (not robust) + regression_header(squares, robust, report)


@estimation_command(
    "ivreg",
    usage="depvar [exogenous] (endogenous = instruments) [if] [in] [weight]",
    options="NOConstant Hascons First EForm(string)",
    vce="UNadjusted Robust CLuster",
    weights="aweight fweight iweight pweight",
    example="bcuse card, clear\nivreg lwage exper expersq (educ = nearc2 nearc4), first",
)
def ivreg(request: Request) -> EstimationResults:
    """Two-stage least squares with t statistics: the older spelling of ivregress 2sls, small.

    Afterwards: overid and ivendog, and whatever follows ivregress.

    Predict:
      xb residuals score stdp

    Estat:
      endogenous firststage iv overid weakrobust

    Stored:
      rss mss r2 r2_a rmse model instd insts df_m F p df_r
    """
    options = request.options
    model = parse_instrumented(request, request.call.body, required=False)
    sample = request.sample([model.depvar], model.terms).for_gmm()
    request.note_weight_total(sample)
    parts = build_instrumenting(
        sample, model.groups, model.exogenous, (), not constant_macro(options), "hascons" in options
    )
    request.session.out.lines(parts.notes)
    estimate, fit = fit_linear_iv(model.depvar, parts, sample, "2sls", small=True)
    squares, macros = fit.squares, instrument_macros(parts)
    # A negative R-squared is stored, but shown as missing.
    shown = (squares.r2, squares.adjusted_r2) if squares.r2 >= 0 else (np.nan, np.nan)
    report = regression_report(str(model.depvar), squares)
    report = replace(
        report,
        title=_TITLE,
        fit=[*map(fixed_statistic, ("R-squared", "Adj R-squared"), shown), report.fit[2]],
        own_header=partial(_header, squares, sample.vce.is_sandwich),
        footer=instruments_footer(parts),
        first_stages=partial(_first_stages, fit),
    )
    stored = {
        **{"N": squares.n_obs, "rss": squares.residual, "mss": squares.model},
        **{"r2": squares.r2, "r2_a": squares.adjusted_r2, "rmse": np.sqrt(squares.mean_square)},
    }
    names = {"model": "iv", "instd": macros["endog"], "insts": macros["exog"]}
    return request.results(estimate, report, {**stored, **names}, [ModelTest()])
