"""estat weakrobust."""

import numpy as np

from stata_cf.commands.results.current import current_estimate, current_fit
from stata_cf.commands.results.reporting import confidence_level
from stata_cf.data.display_format import number_text
from stata_cf.data.matrix import Matrix
from stata_cf.design.names import locate
from stata_cf.errors import StataError
from stata_cf.estimators.moments.instrumenting import InstrumentedFit
from stata_cf.estimators.moments.linear_iv import LinearIv
from stata_cf.postestimation.anderson_rubin import ReducedForms
from stata_cf.render.instruments import confidence_set_lines
from stata_cf.render.wald import numbered_lines, wald_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session


def _linear_fit(session: Session) -> InstrumentedFit:
    fit = current_fit(session, InstrumentedFit, "estat weakrobust")
    if prefix := session.e.stored.get("prefix"):
        raise StataError(
            321,
            f"estat weakrobust not valid after {prefix}; refit with vce(robust) or vce(cluster)",
        )
    if not fit.is_linear:
        raise StataError(
            321, "estat weakrobust needs the outcome and every first stage to be linear"
        )
    if fit.pooled.main_only.active:
        raise StataError(
            321,
            "estat weakrobust not valid with mainonly() variables that are not instruments: "
            "they may be endogenous",
        )
    if not fit.instrumenting.endogenous.active:
        raise StataError(498, "the model has no endogenous regressors")
    if fit.pooled_problem.n_overidentifying < 0:
        raise StataError(481, "too few instruments are left out of the main equation")
    return fit


@command(
    "estat WEAKrobust",
    options="null(numlist) Level(#) small ar ci",
    example="quietly ivregress 2sls lwage exper (educ = nearc4), vce(robust)\nestat weakrobust",
)
def estat_weakrobust(session: Session, call: Call) -> None:
    """The Anderson-Rubin test, and with one endogenous regressor its confidence set.

    It is valid however weak the instruments are, and uses the model's kind of variance.
    null() gives the hypothesised coefficients, by default zero; small gives an F statistic.
    """
    fit, options, level = (
        _linear_fit(session),
        call.options,
        confidence_level(session, call.options),
    )
    names = fit.instrumenting.endogenous.labels
    hypothesis = options.numlist("null") or [0.0] * len(names)
    if len(hypothesis) != len(names):
        raise StataError(198, f"option null() needs a value for each of {' '.join(names)}")
    if len(names) > 1:
        options.forbid("ci", "with several endogenous regressors")
    small = "small" in options or (isinstance(fit, LinearIv) and fit.small)
    forms = ReducedForms.of(fit.pooled_problem, fit.sample.vce, small)
    test, vce = forms.test(np.array(hypothesis)), fit.sample.vce
    restrictions = [
        f"{name} = {number_text(value)}" for name, value in zip(names, hypothesis, strict=True)
    ]
    heading = [
        "",
        "Anderson-Rubin test robust to weak instruments",
        f"Model VCE: {vce.kind.title()} {' '.join(vce.cluster_names)}",
        "",
    ]
    session.out.lines([*heading, *numbered_lines(restrictions), *wald_lines(test)])
    returned: dict[str, Result] = {
        "p": test.p,
        "F" if small else "chi2": test.statistic,
        "df": test.df,
    }
    returned |= {"df_r": test.df_residual} if test.df_residual else {}
    if len(names) == 1:
        estimate, intervals = current_estimate(session), forms.confidence_set(level)
        session.out.lines(
            confidence_set_lines(
                names[0], estimate.b[locate(estimate.stripes, names[0])], intervals, level
            )
        )
        ends = np.where(np.isfinite(intervals or [(np.nan, np.nan)]), intervals or np.nan, np.nan)
        returned |= {
            "level": level,
            "n_intervals": len(intervals),
            "ci": Matrix.of(ends, columns=["ll", "ul"]),
        }
        returned |= {
            "lb": ends[0, 0],
            "ub": ends[-1, 1],
            "bounded": float(np.isfinite(intervals).all()),
        }
    session.r = returned
