"""newey."""

from dataclasses import replace

import numpy as np

from stata_cf import limits
from stata_cf.commands.estimation.declaration import estimation_command
from stata_cf.commands.estimation.request import Request
from stata_cf.commands.estimation.variance_option import Vce, period_numbers, usable_rows
from stata_cf.commands.results.findings import ModelTest
from stata_cf.core.sample import Sample
from stata_cf.core.variance import Hac
from stata_cf.data.groups import group_codes
from stata_cf.design.time_series import TimeSettings
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.index.regress import LeastSquaresFit, Regression, regression_estimate
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import model_test
from stata_cf.render.report import Report
from stata_cf.runtime.session import EstimationResults, Findings


class _NeweyWest(Hac):
    """The header names the lag, so no note does."""

    @property
    def label(self) -> str:
        return "Newey–West"

    @property
    def notes(self) -> list[tuple[str, str]]:
        return []


def _periods(request: Request, sample: Sample, lag: int) -> Array:
    """With the panels laid end to end, too far apart for any lag to join them."""
    data, rows = request.session.data, sample.frame.rows
    periods = period_numbers(data, rows)
    if lag > periods.max():
        raise StataError(198, f"lag({lag}) is longer than the sample's span of time")
    if panel := TimeSettings.of(data).panel:
        periods = periods + group_codes(data[panel].stored[rows]) * (periods.max() + lag + 1)
        limits.require_memory(400 * periods.max(), "a HAC variance over this span of time")
    if periods.max() >= len(periods) and "force" not in request.options:
        raise StataError(
            198,
            "the sample is not regularly spaced: it has gaps or several panels; with force, "
            "lags are taken by the time variable within each panel",
        )
    return periods


def _model_test(estimate: Estimate) -> Findings:
    found, test = ModelTest()(estimate), model_test(estimate)
    if not isinstance(estimate.vce, Hac):
        return found
    label = f"F({test.df:3},{test.df_residual:10.0f})"
    return replace(found, header=[found.header[0]._replace(label=label), *found.header[1:]])


@estimation_command(
    "newey",
    usage="depvar [indepvars] [if] [in] [weight]",
    options="lag(#) NOCONStant force",
    vce=None,
    weights="aweight",
    example="bcuse phillips, clear\ntsset year\nnewey inf unem, lag(2)",
)
def newey(request: Request) -> EstimationResults:
    """Linear regression with Newey-West standard errors, for errors correlated up to lag().

    force allows gaps and panels. lag(0) is regress with vce(robust), and needs no tsset.

    Options:
      lag    The longest lag at which errors are correlated
      force  Allow gaps in time, and panels

    Predict:
      xb residuals score stdp

    Stored:
      lag df_m F p df_r hac_lag hac_kernel
    """
    options = request.options
    options.required("lag")
    lag, (depvar, terms) = options.integer("lag", 0, 0), request.model()
    timed = usable_rows(request.session.data, Vce("hac")) if lag else True
    sample = request.sample([depvar], terms, within=timed, vce=Vce("robust"))
    periods = _periods(request, sample, lag) if lag else np.arange(sample.frame.n_rows)
    sample = replace(sample, vce=_NeweyWest(kernel="bartlett", periods=periods, lags=lag))
    request.note_weight_total(sample)
    design = request.design(sample, terms, "noconstant" not in options)
    problem = sample.problem(sample.frame.values(depvar), design)
    fit = LeastSquaresFit(depvar, design, Regression.of(problem, sample.vce, design.has_constant))
    # The diagnostics of regress assume errors that are not correlated.
    estimate = replace(regression_estimate(fit, sample), fit=None)
    title = "Regression with Newey–West standard errors"
    report = Report(str(depvar), title, under_title=[f"Maximum lag = {lag}"], widths=(17, 10))
    return request.results(estimate, report, {"lag": lag}, [_model_test])
