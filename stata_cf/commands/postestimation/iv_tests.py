"""estat endogenous and estat overid."""

from collections.abc import Sequence

from stata_cf.commands.postestimation.wald_tests import run_test
from stata_cf.commands.results.current import (
    check_own_variance,
    current_estimate,
    current_fit,
    not_valid_after,
)
from stata_cf.errors import StataError
from stata_cf.estimators.moments.control_model import ControlFunction
from stata_cf.estimators.moments.general import GeneralFit
from stata_cf.estimators.moments.gmm import HansenTest
from stata_cf.estimators.moments.instrumenting import InstrumentedFit
from stata_cf.estimators.moments.ivpoisson import ExponentialGmm
from stata_cf.estimators.moments.linear_iv import LinearIv, fit_linear_iv
from stata_cf.estimators.moments.potential_outcomes import PotentialOutcomeModel
from stata_cf.postestimation import specification_tests as tests
from stata_cf.postestimation.hypotheses import LinearForm
from stata_cf.postestimation.inference import Test
from stata_cf.render.wald import named_test_line
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session

_ENDOGENEITY = ("Tests of endogeneity", "H0: Variables are exogenous")
_FORCING = "forceweights forcenonrobust"


def _show(session: Session, heading: Sequence[str], named: dict[str, Test], width: int) -> None:
    lines = [named_test_line(name, test, width) for name, test in named.items()]
    session.out.lines(["", *(f"  {line}" for line in heading), "", *lines])


def _is_robust(session: Session, call: Call, fit: LinearIv) -> bool:
    """Whether the robust tests apply; refuses weights under which no test here is valid."""
    check_own_variance(session, call.command.name)
    if fit.estimator not in ("2sls", "liml", "gmm"):
        raise StataError(321, f"{call.command.name} not valid after {fit.estimator}()")
    kind = fit.sample.weights.kind
    if (
        kind not in ("", "fweight")
        and fit.estimator != "gmm"
        and "forceweights" not in call.options
    ):
        raise StataError(
            498, f"{call.command.name} is not valid with {kind}s; forceweights overrides"
        )
    return fit.sample.vce.is_sandwich and "forcenonrobust" not in call.options


def named_suspects(call: Call, fit: LinearIv) -> list[int]:
    columns = fit.instrumenting.endogenous.active
    if not columns:
        raise StataError(498, "the model has no endogenous regressors")
    if not call.body:
        return list(range(len(columns)))
    named = {term.factors[0].source for term in call.terms(call.body)}
    for source in named - {column.parts[0].source for column in columns}:
        raise StataError(498, f"{source} is not an endogenous regressor")
    return [j for j, column in enumerate(columns) if column.parts[0].source in named]


def _linear_endogeneity(session: Session, call: Call, fit: LinearIv) -> dict[str, Result]:
    robust, suspects = _is_robust(session, call, fit), named_suspects(call, fit)
    if fit.estimator == "liml":
        raise StataError(498, "estat endogenous not valid after LIML; refit by 2sls or gmm")
    if fit.estimator == "gmm":
        test = tests.difference_in_j(fit, suspects)
        heading = ("Test of endogeneity (orthogonality conditions)", _ENDOGENEITY[1])
        _show(session, heading, {"GMM C statistic": test}, 23)
        return {"C": test.statistic, "p_C": test.p, "df": test.df}
    if not robust:
        durbin, wu = tests.durbin_wu_hausman(fit, suspects)
        durbin = tests.charged(durbin, fit)
        _show(session, _ENDOGENEITY, {"Durbin (score)": durbin, "Wu-Hausman": wu}, 31)
        returned = {"durbin": durbin.statistic, "p_durbin": durbin.p, "wu": wu.statistic}
        return {**returned, "p_wu": wu.p, "df": wu.df, "wudf_r": wu.df_residual or 0}
    if len(suspects) < len(fit.moments.endogenous):
        raise StataError(498, "a subset can be tested only after gmm or an unadjusted variance")
    regression = tests.regression_endogeneity(fit)
    returned = {"regF": regression.statistic, "p_regF": regression.p, "regFdf_n": regression.df}
    returned |= {"regFdf_d": regression.df_residual or 0, "df": regression.df}
    named = {"Robust regression": regression}
    if fit.sample.vce.kind == "robust":
        score = tests.charged(tests.robust_score_endogeneity(fit), fit)
        named = {"Robust score": score, **named}
        returned |= {"r_score": score.statistic, "p_r_score": score.p}
    _show(session, _ENDOGENEITY, named, 31)
    return dict(returned)


def _control_positions(fitted: ControlFunction, sources: Sequence[str]) -> list[int]:
    """The control functions' coefficients: all, or those of some endogenous variables."""
    stages = fitted.model.stages
    names = [stage.endogenous.parts[0].source.variable for stage in stages]
    for name in set(sources) - set(names):
        raise StataError(498, f"{name} is not an endogenous regressor")
    return [
        position
        for position, term in zip(fitted.control_positions, fitted.model.terms, strict=True)
        if term.multiplier.estimated
        and (not sources or any(names[k] in sources for k in term.stages))
    ]


@command(
    "estat ENDOGenous",
    usage="[varlist]",
    options=_FORCING,
    example="bcuse card, clear\nquietly ivregress 2sls lwage exper (educ = nearc2 nearc4)\n"
    "estat endogenous",
)
def estat_endogenous(session: Session, call: Call) -> None:
    """Test whether the endogenous regressors could be treated as exogenous.

    After a control-function model it is the joint test of the control-function terms.

    Options:
      forceweights    Test despite weights under which the test is not valid
      forcenonrobust  Give the results for i.i.d. errors even after a robust fit
    """
    estimate = current_estimate(session)
    if isinstance(estimate.fit, LinearIv):
        session.r = _linear_endogeneity(session, call, estimate.fit)
    elif isinstance(estimate.fit, ControlFunction):
        call.options.forbid(_FORCING, "after a control-function model")
        named = [term.factors[0].source.variable for term in call.terms(call.body)]
        positions = _control_positions(estimate.fit, named)
        forms = [LinearForm.of_parameter(j, len(estimate.b)) for j in positions]
        run_test(session, estimate, forms, _ENDOGENEITY)
    elif isinstance(estimate.model, PotentialOutcomeModel):
        call.options.forbid(_FORCING, "after a control-function model")
        if call.body:
            raise StataError(101, "varlist not allowed after eteffects")
        positions = list(estimate.model.control_positions)
        forms = [LinearForm.of_parameter(j, len(estimate.b)) for j in positions]
        run_test(session, estimate, forms, _ENDOGENEITY)
    else:
        raise not_valid_after(session, "estat endogenous")


def _overidentification(session: Session, call: Call, fit: LinearIv) -> dict[str, Result]:
    robust, df = _is_robust(session, call, fit), fit.moments.n_overidentifying
    heading = ["Tests of overidentifying restrictions:"]
    if fit.estimator == "liml":
        if robust:
            raise StataError(498, "these tests assume i.i.d. errors; forcenonrobust overrides")
        rubin, basmann = tests.liml_overidentification(fit)
        rubin = tests.charged(rubin, fit)
        _show(session, heading, {"Anderson-Rubin": rubin, "Basmann": basmann}, 22)
        returned = {
            "ar": rubin.statistic,
            "p_ar": rubin.p,
            "ar_df": df,
            "basmann": basmann.statistic,
        }
        return {
            **returned,
            "p_basmann": basmann.p,
            "basmann_df_n": df,
            "basmann_df_d": basmann.df_residual or 0,
        }
    if robust:
        score = tests.charged(tests.robust_score_overidentification(fit), fit)
        _show(session, ["Test of overidentifying restrictions:"], {"Score": score}, 22)
        return {"score": score.statistic, "p_score": score.p, "df": df}
    sargan, basmann = tests.sargan_basmann(fit)
    sargan = tests.charged(sargan, fit)
    _show(session, heading, {"Sargan (score)": sargan, "Basmann": basmann}, 22)
    returned = {"sargan": sargan.statistic, "p_sargan": sargan.p, "basmann": basmann.statistic}
    return {**returned, "p_basmann": basmann.p, "df": df}


def _hansen(session: Session, call: Call, hansen: HansenTest) -> dict[str, Result]:
    call.options.forbid(_FORCING, "after GMM")
    check_own_variance(session, "estat overid")
    if hansen.objection:
        raise StataError(498, hansen.objection)
    test = Test(hansen.statistic, hansen.df)
    _show(session, ["Test of overidentifying restriction:"], {"Hansen's J": test}, 0)
    session.out.lines([f"  Note: {hansen.caution}"] * bool(hansen.caution))
    returned = {"HansenJ": test.statistic, "p_HansenJ": test.p, "J": test.statistic}
    return {**returned, "J_p": test.p, "df": test.df, "J_df": test.df}


def _control_overidentification(
    session: Session, call: Call, fitted: ControlFunction
) -> dict[str, Result]:
    """The tests of the same equation fitted by two-stage least squares."""
    if fitted.pooled.main_only.active or len(fitted.model.terms) > len(fitted.model.stages):
        raise StataError(
            321,
            "estat overid not valid with interact(), cfinteract, or mainonly() variables that "
            "are not instruments",
        )
    _, linear = fit_linear_iv(fitted.depvar, fitted.pooled, fitted.sample, "2sls")
    returned = _overidentification(session, call, linear)
    own = {frozenset(parts.instrument_labels) for parts in fitted.by_group}
    if not fitted.is_linear or len(own) > 1:
        session.out.line("  Note: From two-stage least squares with all the instruments.")
    return returned


@command(
    "estat OVERid",
    options=_FORCING,
    example="bcuse card, clear\nquietly ivregress 2sls lwage exper (educ = nearc2 nearc4)\n"
    "estat overid",
)
def estat_overid(session: Session, call: Call) -> None:
    """Test the overidentifying restrictions, after ivregress, cfregress, ivpoisson gmm or gmm.

    Options:
      forceweights    Test despite weights under which the test is not valid
      forcenonrobust  Give the results for i.i.d. errors even after a robust fit
    """
    if general := current_estimate(session).offers(GeneralFit):
        if not general.hansen_test.df:
            raise StataError(498, "no overidentifying restrictions")
        session.r = _hansen(session, call, general.hansen_test)
        return
    fit = current_fit(session, InstrumentedFit, "estat overid")
    exact = len(fit.pooled.instrument_labels) <= len(fit.instrumenting.endogenous.active)
    if exact or session.e.stored.get("J_df") == 0:
        raise StataError(498, "no overidentifying restrictions")
    if isinstance(fit, LinearIv | ExponentialGmm) and fit.hansen_test:
        session.r = _hansen(session, call, fit.hansen_test)
    elif isinstance(fit, LinearIv):
        session.r = _overidentification(session, call, fit)
    elif isinstance(fit, ControlFunction) and fit.model.is_linear:
        session.r = _control_overidentification(session, call, fit)
    else:
        raise not_valid_after(session, "estat overid")
