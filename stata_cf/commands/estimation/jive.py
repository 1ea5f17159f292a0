"""jive."""

from dataclasses import replace
from functools import partial

import numpy as np

from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.instrumented import instrument_macros, parse_instrumented
from stata_cf.commands.estimation.regress import regression_report
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.results.findings import ModelTest
from stata_cf.core.variance import Variance
from stata_cf.errors import StataError
from stata_cf.estimators.moments.instrumenting import InstrumentedFit, build_instrumenting
from stata_cf.estimators.moments.jive import fit_jive
from stata_cf.postestimation.first_stage import linear_first_stages
from stata_cf.render.older_iv import first_stage_summary, instruments_footer, jive_header
from stata_cf.runtime.session import EstimationResults, Result


@estimation_command(
    "jive",
    usage="depvar [exogenous] (endogenous = instruments) [if] [in]",
    options="ujive1 ujive2 jive1 jive2",
    vce="UNadjusted Robust",
    example="bcuse card, clear\njive lwage exper (educ = nearc2 nearc4), robust",
)
def jive(request: Request) -> EstimationResults:
    """Jackknife instrumental variables, which leave each row out of its own first stage.

    Options jive1 and jive2 are refused. predict offers xb, residuals and stdp.

    Options:
      ujive1  Angrist, Imbens and Krueger's first estimator (the default)
      ujive2  Their second
      jive1   Refused
      jive2   Refused

    Estat:
      firststage iv weakrobust

    Stored:
      rss mss rmse r2 r2_a model instd insts F1 df_m_F1 df_r_F1 r2_1 df_m F p df_r
    """
    kind = request.options.one_of("ujive1 ujive2 jive1 jive2", "ujive1")
    if not kind.startswith("u"):
        raise StataError(198, f"option {kind} not allowed: its variance is unknown; use u{kind}")
    model = parse_instrumented(request, request.call.body)
    sample = request.sample([model.depvar], model.terms)
    parts = build_instrumenting(sample, model.groups, model.exogenous)
    request.session.out.lines(parts.notes)
    estimate, squares = fit_jive(model.depvar, parts, sample, kind == "ujive1")
    macros, summary = instrument_macros(parts), []
    stored: dict[str, Result | None] = {
        **{"rss": squares.residual, "mss": squares.model, "rmse": np.sqrt(squares.mean_square)},
        **{"r2": squares.r2, "r2_a": squares.adjusted_r2},
        **{"model": kind.upper(), "instd": macros["endog"], "insts": macros["exog"]},
    }
    if len(parts.endogenous.active) == 1:
        classical = InstrumentedFit(model.depvar, parts, replace(sample, vce=Variance()))
        (stage,) = linear_first_stages(classical)
        test, r2 = stage.test, stage.regression.squares.r2
        summary = first_stage_summary(test, r2)
        stored |= {"F1": test.statistic, "df_m_F1": test.df, "df_r_F1": test.df_residual}
        stored["r2_1"] = r2
    report = replace(
        regression_report(str(model.depvar), squares),
        title=f"Jackknife instrumental variables regression ({kind.upper()})",
        own_header=partial(jive_header, summary),
        footer=instruments_footer(parts),
    )
    return request.results(estimate, report, stored, [ModelTest()])
