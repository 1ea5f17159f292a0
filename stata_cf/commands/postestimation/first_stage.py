"""estat firststage."""

import numpy as np

from stata_cf.commands.postestimation.stored_stages import stored_stages
from stata_cf.commands.results.current import (
    check_own_variance,
    current_estimate,
    not_valid_after,
)
from stata_cf.core.variance import Clustered
from stata_cf.data.matrix import Matrix
from stata_cf.errors import StataError
from stata_cf.estimators.moments.control_model import ControlFunction
from stata_cf.estimators.moments.instrumenting import InstrumentedFit
from stata_cf.estimators.panel.absorbed import as_ordinary
from stata_cf.postestimation.first_stage import (
    linear_first_stages,
    minimum_eigenvalue,
    shea_r2,
    stage_instrument_tests,
)
from stata_cf.render.estimation import REPAIRED_VARIANCE
from stata_cf.render.instruments import (
    first_stage_lines,
    minimum_eigenvalue_lines,
    shea_lines,
    stage_test_lines,
)
from stata_cf.render.text import hanging
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session


def _joint_strength(call: Call, fit: InstrumentedFit) -> dict[str, Result]:
    """What looks at every endogenous variable at once, given one set of instruments."""
    returned: dict[str, Result] = {}
    names, problem, out = fit.instrumenting.endogenous.labels, fit.pooled_problem, call.session.out
    if len(names) > 1 or "all" in call.options:
        shea = shea_r2(problem, fit.sample.n_linear, fit.instrumenting.centred)
        out.lines(shea_lines(names, *shea))
        returned["multiresults"] = Matrix.of(np.column_stack(shea))
    if not fit.sample.vce.is_sandwich or "forcenonrobust" in call.options:
        returned["mineig"] = eigenvalue = minimum_eigenvalue(problem, fit.sample.n_linear)
        out.lines(minimum_eigenvalue_lines(eigenvalue, len(names), len(problem.excluded)))
    return returned


def _fitted_stage_tests(session: Session, fitted: ControlFunction) -> dict[str, Result]:
    tests, stages = stage_instrument_tests(fitted), fitted.model.stages
    session.out.lines(stage_test_lines(stages, tests))
    values, names = [[t.statistic, t.df, t.p] for t in tests], [s.endogenous.label for s in stages]
    return {"waldresults": Matrix.of(values, names, ["chi2", "df", "p"])}


@command(
    "estat FIRSTstage",
    options="all forcenonrobust STOre(prefix)",
    example="bcuse card, clear\nquietly ivregress 2sls lwage exper (educ = nearc2 nearc4)\n"
    "estat firststage",
)
def estat_firststage(session: Session, call: Call) -> None:
    """How strong the instruments are, after ivregress, ivprobit, ivtobit, ivpoisson and the like.

    The statistics come from linear first stages. A nonlinear first stage also gets the Wald
    test of its own excluded instruments. store() keeps each first stage as stored estimates,
    named by the prefix and its variable, with the instruments' F in e(iv_F).

    Options:
      all             Show Shea's partial R-squared even with one endogenous regressor
      forcenonrobust  Give the results for i.i.d. errors even after a robust fit
      store           Keep each first stage as stored estimates, named with this prefix
    """
    fit = as_ordinary(current_estimate(session)).offers(InstrumentedFit)
    if fit is None:
        raise not_valid_after(session, "estat firststage")
    check_own_variance(session, "estat firststage")
    sample = fit.sample
    for parts in fit.by_group:
        if len(parts.instrument_labels) < len(parts.endogenous.active):
            raise StataError(
                481,
                f"too few instruments for {' '.join(parts.endogenous.labels)} are left out of the "
                "main equation: mainonly() puts them in it, so only functional form identifies "
                "the model",
            )
    stages = linear_first_stages(fit)
    if not stages:
        raise StataError(498, "the model has no endogenous regressors")
    prefix = call.options.required("store") if "store" in call.options else ""
    kept = stored_stages(session, fit, stages, prefix) if prefix else {}
    session.out.lines(first_stage_lines(stages, sample.vce.is_sandwich))
    if isinstance(sample.vce, Clustered):
        session.out.line(f"  (F statistic adjusted for {sample.vce.counted})")
    if any(stage.regression.covariance.repaired for stage in stages):
        session.out.lines(hanging("  Note: ", REPAIRED_VARIANCE, 78))
    table = [
        [
            squares.r2,
            squares.adjusted_r2,
            stage.partial_r2,
            test.statistic,
            test.df,
            test.df_residual or 0,
            test.p,
        ]
        for stage in stages
        for squares, test in [(stage.regression.squares, stage.test)]
    ]
    returned: dict[str, Result] = {"singleresults": Matrix.of(table)}
    if len({frozenset(parts.instrument_labels) for parts in fit.by_group}) == 1:
        returned |= _joint_strength(call, fit)
    if isinstance(fit, ControlFunction) and any(s.kind != "linear" for s in fit.model.stages):
        returned |= _fitted_stage_tests(session, fit)
    if kept:
        session.stored_estimates |= kept
        session.out.lines(["", f"  (stored as {' '.join(kept)})"])
    session.r = returned
