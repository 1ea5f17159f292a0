"""First stages as stored estimation results, for estat firststage, store()."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stata_cf.commands.results.findings import ModelTest, concluded
from stata_cf.commands.results.storing import with_value_labels
from stata_cf.data.names import is_name
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.index.regress import LeastSquaresFit, regression_estimate
from stata_cf.estimators.moments.control_model import ControlFunction
from stata_cf.estimators.moments.instrumenting import InstrumentedFit
from stata_cf.postestimation.first_stage import (
    LinearStage,
    stage_estimates,
    stage_instrument_tests,
)
from stata_cf.render.report import Report, count_statistic
from stata_cf.runtime.session import EstimationResults, Result, Session


def _names(prefix: str, stages: Sequence[LinearStage]) -> list[str]:
    names = [prefix + re.sub(r"\W", "_", stage.name) for stage in stages]
    for name in names:
        if not is_name(name) or name == "_all" or names.count(name) > 1:
            raise StataError(198, f"option store() gives {name}, which is an invalid name")
    return names


def stored_stages(
    session: Session, fit: InstrumentedFit, stages: Sequence[LinearStage], prefix: str
) -> dict[str, EstimationResults]:
    """Each under the prefix and its variable's name. A nonlinear stage is kept as it was fitted."""
    nonlinear = {}
    if isinstance(fit, ControlFunction):
        fitted = zip(
            fit.model.stages, stage_estimates(fit), stage_instrument_tests(fit), strict=True
        )
        nonlinear = {s.endogenous.label: (s.kind, e, t) for s, e, t in fitted if s.kind != "linear"}
    found = {}
    for name, stage in zip(_names(prefix, stages), stages, strict=True):
        squares, title = stage.regression.squares, f"First stage for {stage.name}"
        stored: dict[str, Result | None] = {x: session.e.stored.get(x) for x in ("wtype", "wexp")}
        stored |= {"N": squares.n_obs, "depvar": stage.name, "title": title, "cmd": "firststage"}
        if stage.name in nonlinear:
            kind, estimate, test = nonlinear[stage.name]
            stored |= {"model": kind, "iv_chi2": test.statistic}
        else:
            linear = LeastSquaresFit(Source(stage.name), stage.design, stage.regression)
            estimate, test = regression_estimate(linear, fit.sample), stage.test
            stored |= {"r2": squares.r2, "r2_a": squares.adjusted_r2, "model": "ols"}
            stored |= {"rmse": np.sqrt(squares.mean_square), "iv_r2_partial": stage.partial_r2}
            stored["iv_F"] = test.statistic
        stored |= {"iv_df": test.df, "iv_p": test.p, "_estimates_name": name}
        report = Report(stage.name, title, counts=[count_statistic("Number of obs", squares.n_obs)])
        report = with_value_labels(fit.sample.frame.data, estimate, report)
        results = concluded(estimate, report, stored, [ModelTest()])
        found[name] = replace(results, sample_key=session.e.sample_key)
    return found
