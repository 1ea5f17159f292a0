"""overid and ivendog, the classical tests after two-stage least squares."""

from stata_cf.commands.postestimation.iv_tests import named_suspects
from stata_cf.commands.results.current import current_estimate, current_fit
from stata_cf.errors import StataError
from stata_cf.estimators.moments.linear_iv import LinearIv
from stata_cf.postestimation.inference import Test
from stata_cf.postestimation.specification_tests import (
    durbin_wu_hausman,
    n_incidental,
    sargan_basmann,
)
from stata_cf.render.older_iv import endogeneity_lines, overidentification_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session


def _classical_fit(session: Session, name: str) -> LinearIv:
    fit = current_fit(session, LinearIv, name)
    if fit.estimator != "2sls":
        raise StataError(321, f"{name} is valid only after two-stage least squares")
    if not current_estimate(session).vce.is_model_based:
        raise StataError(
            198, f"{name} is not valid with a robust variance; ivreg2 has tests that are"
        )
    if fit.sample.weights.kind not in ("", "fweight"):
        raise StataError(101, f"{name} is not valid with {fit.sample.weights.kind}s")
    if fit.sample.absorber:
        raise StataError(321, f"{name} is not valid with absorbed effects")
    if n_incidental(fit):
        raise StataError(321, f"{name} is not valid with dofminus(); ivreg2 has tests that are")
    return fit


@command(
    "overid",
    options="chi2 dfr f all",
    example="bcuse card, clear\nquietly ivregress 2sls lwage exper (educ = nearc2 nearc4)\noverid",
)
def overid(session: Session, call: Call) -> None:
    """Sargan's and Basmann's tests of overidentification, after ivreg, ivreg2 or ivregress.

    Option dfr puts N - K in the place of Sargan's N, f gives F forms, and all gives every one.

    Options:
      chi2  Chi-squared forms (the default)
      dfr   Put N - K in the place of Sargan's N
      f     F forms
      all   Every form
    """
    fit, chosen = _classical_fit(session, "overid"), set(call.options.names) or {"chi2"}
    if not (df := fit.moments.n_overidentifying):
        raise StataError(498, "no overidentifying restrictions")
    (sargan, basmann), n_obs, spare = (
        sargan_basmann(fit),
        fit.squares.n_obs,
        fit.squares.df_residual,
    )
    small = sargan.statistic * spare / n_obs
    forms = (
        ("chi2", "Sargan N*R-sq test", "sargan", sargan),
        ("dfr", "Sargan (N-K)*R-sq test", "sargan_dfr", Test(small, df)),
        ("chi2", "Basmann test", "basmann", basmann),
        ("f", "Sargan pseudo-F test", "sarganf", Test(small / df, df, spare)),
        ("f", "Basmann F test", "basmannf", Test(basmann.statistic / df, df, spare - df)),
    )
    shown = {title: test for option, title, _, test in forms if chosen & {option, "all"}}
    session.out.lines(overidentification_lines(shown))
    session.r = {"N": n_obs, "df": df}
    for _, _, name, test in forms:
        session.r |= {name: test.statistic, f"{name}p": test.p}


@command(
    "ivendog",
    usage="[varlist]",
    example="bcuse card, clear\nquietly ivregress 2sls lwage exper (educ = nearc2 nearc4)\nivendog",
)
def ivendog(session: Session, call: Call) -> None:
    """The Wu-Hausman and Durbin tests of endogeneity, after ivreg, ivreg2 or ivregress."""
    fit = _classical_fit(session, "ivendog")
    suspects = named_suspects(call, fit)
    durbin, wu = durbin_wu_hausman(fit, suspects)
    names = [fit.instrumenting.endogenous.labels[j] for j in suspects]
    tests = {"Wu-Hausman F test": wu, "Durbin-Wu-Hausman chi-sq test": durbin}
    session.out.lines(endogeneity_lines(names, tests))
    session.r = {"WHF": wu.statistic, "WHFp": wu.p, "DWH": durbin.statistic, "DWHp": durbin.p}
    session.r |= {"df": wu.df, "df_r": wu.df_residual or 0}
