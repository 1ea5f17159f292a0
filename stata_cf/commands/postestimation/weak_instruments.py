"""estat weakrobust and weakivtest."""

from contextlib import suppress

import numpy as np

from stata_cf.commands.results.current import check_own_variance, current_estimate, not_valid_after
from stata_cf.commands.results.reporting import confidence_level
from stata_cf.data.display_format import number_text
from stata_cf.data.matrix import Matrix
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.moments.instrumenting import InstrumentedFit
from stata_cf.estimators.panel.absorbed import as_ordinary
from stata_cf.postestimation.confidence_sets import Intervals
from stata_cf.postestimation.continuous_updating import ContinuousUpdating
from stata_cf.postestimation.effective_f import EffectiveF
from stata_cf.postestimation.weak_robust import WeakRobust, linear_problem, objection
from stata_cf.render.wald import numbered_lines
from stata_cf.render.weak_instruments import (
    JUST_IDENTIFIED,
    RESCALED,
    confidence_set_lines,
    effective_f_lines,
    note_lines,
    robust_test_lines,
    variance_line,
)
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session
from stata_cf.syntax.options import Options


def instrumented(session: Session, name: str) -> tuple[Estimate, InstrumentedFit]:
    estimate = as_ordinary(current_estimate(session))
    if (fit := estimate.offers(InstrumentedFit)) is None:
        raise not_valid_after(session, name)
    if not fit.instrumenting.endogenous.active:
        raise StataError(498, "the model has no endogenous regressors")
    if fit.pooled_problem.n_overidentifying < 0:
        raise StataError(481, "too few instruments are left out of the main equation")
    return estimate, fit


def interval_matrix(intervals: Intervals, names: tuple[str, str] = ("ll", "ul")) -> Matrix:
    """A row for each piece. An infinite end is missing, and so are both ends of an empty set."""
    ends = np.array(intervals or [(np.nan, np.nan)])
    return Matrix.of(np.where(np.isfinite(ends), ends, np.nan), columns=list(names))


def returned_set(intervals: Intervals, suffix: str = "") -> dict[str, Result]:
    matrix = interval_matrix(intervals)
    returned: dict[str, Result] = {
        "n_intervals": len(intervals),
        "ci": matrix,
        "lb": matrix.values[0, 0],
        "ub": matrix.values[-1, 1],
        "bounded": float(np.isfinite(intervals).all()),
    }
    return {name + suffix: value for name, value in returned.items()}


def _robust_tests(session: Session, options: Options) -> WeakRobust:
    estimate, fit = instrumented(session, "estat weakrobust")
    if prefix := session.e.stored.get("prefix"):
        raise StataError(
            321,
            f"estat weakrobust not valid after {prefix}; refit with vce(robust) or vce(cluster)",
        )
    if reason := objection(fit):
        raise StataError(321, f"estat weakrobust not valid: {reason}")
    if not fit.is_linear:
        options.forbid("small", "after a nonlinear model")
    small = "small" in options or (fit.is_linear and estimate.df_residual is not None)
    return WeakRobust(estimate, fit, small)


def _hypothesis(options: Options, names: list[str]) -> list[float]:
    option = options.one_of("betanull null", "betanull")
    values = options.numlist(option) or [0.0] * len(names)
    if len(values) != len(names):
        raise StataError(198, f"option {option}() needs a value for each of {' '.join(names)}")
    if max(map(abs, values)) > 1e50:
        raise StataError(198, f"option {option}() is too large to compute with")
    return values


@command(
    "estat WEAKrobust",
    options="BETAnull(numlist) null(numlist) Level(#) small ar clr tf ci",
    example="bcuse card, clear\n"
    "quietly ivregress 2sls lwage exper (educ = nearc4), vce(robust)\nestat weakrobust",
)
def estat_weakrobust(session: Session, call: Call) -> None:
    """Tests and confidence sets that are valid however weak the instruments are.

    They are Anderson and Rubin's (ar); with surplus instruments, the conditional likelihood
    ratio (clr); and with one instrument in a linear model, the tF interval (tf). By default
    all that apply are shown. r(p) and r(ci) are Anderson and Rubin's unless clr is typed.
    betanull(), or null(), gives the hypothesised coefficients, by default zero; small gives
    an F statistic. Sets need a single endogenous regressor.

    Options:
      betanull  The coefficients under the null; zero by default
      null      The same as betanull()
      small     Give an F statistic; for linear models
      ar        Anderson and Rubin's test and set
      clr       The conditional likelihood-ratio test and set
      tf        The tF interval
      ci        No effect: the sets are shown anyway
    """
    options, level = call.options, confidence_level(session, call.options)
    robust = _robust_tests(session, options)
    names = robust.fit.instrumenting.endogenous.labels
    hypothesis = _hypothesis(options, names)
    if len(names) > 1:
        options.forbid("ci clr tf", "with several endogenous regressors")
    test, notes = robust.anderson_rubin.test(np.array(hypothesis)), [RESCALED] * robust.is_rescaled
    notes += [robust.caution] * bool(robust.caution)
    conditional = robust.conditional_lr() if "clr" in options else None
    sets = {"tf": robust.tf_interval(level)} if "tf" in options else {}
    by_default = not any(name in options for name in ("ar", "clr", "tf"))
    if len(names) == 1 and by_default:
        with suppress(StataError):
            if test.df > 1:
                conditional = robust.conditional_lr()
            else:
                sets["tf"] = robust.tf_interval(level)
    returned: dict[str, Result] = {"F" if robust.small else "chi2": test.statistic, "df": test.df}
    returned |= {"df_r": test.df_residual} if test.df_residual else {}
    returned |= {"p": test.p, "p_ar": test.p}
    ratio = conditional.test(hypothesis[0]) if conditional else None
    if conditional and ratio:
        sets = {"clr": conditional.confidence_set(level), **sets}
        returned |= {"clr": ratio[0], "p_clr": ratio[1]}
        returned |= {"p": ratio[1]} if "clr" in options else {}
    shows_ar = "ar" in options or "clr" not in options
    if len(names) == 1 and shows_ar:
        sets = {"ar": robust.anderson_rubin.confidence_set(level), **sets}
    restrictions = [f"{x} = {number_text(b)}" for x, b in zip(names, hypothesis, strict=True)]
    lines = ["", "Test robust to weak instruments", variance_line(robust.vce), ""]
    lines += [*numbered_lines(restrictions), *robust_test_lines(test if shows_ar else None, ratio)]
    lines += JUST_IDENTIFIED * (by_default and test.df == len(names))
    if sets:
        lines += confidence_set_lines(names[0], robust.coefficients[0][0], sets, level)
        returned |= {"level": level, **returned_set(sets["clr" if "clr" in options else "ar"])}
        if isinstance(robust.anderson_rubin, ContinuousUpdating):
            reach = number_text(robust.anderson_rubin.reach, "%6.0g").strip()
            notes.append(f"Values within {reach} of the estimate were tried.")
        for method, intervals in sets.items():
            returned |= returned_set(intervals, f"_{method}")
    session.out.lines([*lines, *note_lines(notes)])
    session.r = returned


@command(
    "weakivtest",
    options="Level(#)",
    example="bcuse card, clear\n"
    "quietly ivregress 2sls lwage exper (educ = nearc2 nearc4), vce(robust)\nweakivtest",
)
def weakivtest(session: Session, call: Call) -> None:
    """Montiel Olea and Pflueger's effective F, with its critical values.

    It follows a linear model with one endogenous regressor, and uses that model's kind of
    variance. level() is the size of the test, by default 0.05.

    Options:
      level  Size of the test; 0.05 by default
    """
    _, fit = instrumented(session, "weakivtest")
    alpha = call.options.real("level", 0.05, 0.0001, 0.5)
    if reason := objection(fit) if fit.is_linear else "the model must be linear":
        raise StataError(321, f"weakivtest not valid: {reason}")
    if len(fit.pooled_problem.endogenous) > 1:
        raise StataError(498, "weakivtest needs a single endogenous regressor; see estat iv")
    check_own_variance(session, "weakivtest")
    test = EffectiveF.of(*linear_problem(fit))
    tables = {name: test.critical_values(name, alpha) for name in ("TSLS", "LIML", "simp")}
    session.out.lines(effective_f_lines(test.statistic, alpha, tables["TSLS"], tables["LIML"]))
    critical = {f"c_{name}_{tau}": x for name, table in tables.items() for tau, x in table.items()}
    count = len(fit.pooled_problem.excluded)
    session.r = {"F_eff": test.statistic, "K": count, "level": alpha, **critical}
