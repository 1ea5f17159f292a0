"""estat mundlak."""

from stata_cf.commands.results.current import check_own_variance, estimate_with_variance
from stata_cf.errors import StataError
from stata_cf.estimators.panel.model import PanelFit
from stata_cf.postestimation.panel_tests import (
    mean_positions,
    mundlak_test,
    with_correlated_effects,
)
from stata_cf.render.panel import mundlak_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session


@command(
    "estat mundlak",
    example="bcuse wagepan, clear\nxtset nr year\nquietly xtreg lwage union married, re\n"
    "estat mundlak",
)
def estat_mundlak(session: Session, call: Call) -> None:
    """Test that the panel effects are uncorrelated with the covariates.

    After option cre it tests the panel means in the outcome's equation. After xtreg, fe or re
    it fits the model with the means first, under the same kind of variance.
    """
    estimate = estimate_with_variance(session)
    fit = estimate.offers(PanelFit)
    refittable = fit and fit.method.kind in ("fe", "re") and not fit.is_instrumented
    if fit and refittable and not mean_positions(estimate):
        if fit.sample.weights.kind:
            raise StataError(321, "estat mundlak not valid after xtreg with weights")
        check_own_variance(session, "estat mundlak")
        estimate = with_correlated_effects(fit)
    if not mean_positions(estimate):
        raise StataError(
            321,
            "estat mundlak needs option cre, or xtreg with fe or re, "
            "and a covariate that varies both within and between panels",
        )
    test = mundlak_test(estimate)
    session.out.lines(mundlak_lines(test, fit is not None))
    name = "chi2" if test.df_residual is None else "F"
    found = {name: float(test.statistic), "df": float(test.df), "p": float(test.p)}
    session.r = {**found, **{f"{key}_mundlak": value for key, value in found.items()}}
