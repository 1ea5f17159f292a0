"""estat hettest, estat imtest, estat ovtest and estat vif."""

import numpy as np

from stata_cf.commands.postestimation.averaging import estimation_order
from stata_cf.commands.postestimation.wald_tests import returned_test
from stata_cf.commands.results.current import current_estimate, current_fit
from stata_cf.data.matrix import Matrix
from stata_cf.design.expansion import expand
from stata_cf.design.frame import Frame
from stata_cf.errors import StataError
from stata_cf.estimators.index.regress import LeastSquaresFit
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.multiple_testing import adjusted_p_values
from stata_cf.postestimation.inference import Test
from stata_cf.postestimation.regression_checks import (
    breusch_pagan,
    information_matrix_tests,
    ramsey_reset,
    variance_inflation,
)
from stata_cf.render.regression import (
    each_variable_lines,
    heteroskedasticity_lines,
    inflation_lines,
    information_matrix_lines,
    reset_lines,
)
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session
from stata_cf.runtime.stored import estimation_sample


def _regression(session: Session, name: str, any_weights: bool = False) -> LeastSquaresFit:
    fit = current_fit(session, LeastSquaresFit, name)
    if not fit.design.has_constant:
        raise StataError(301, f"{name} needs a regression with a constant")
    if not any_weights and fit.regression.problem.weights.kind not in ("", "fweight"):
        raise StataError(101, f"{name} not allowed after weights other than fweights")
    return fit


def _regressors(session: Session, fit: LeastSquaresFit) -> dict[str, Array]:
    """As they were typed, which the working columns are not."""
    sample = current_estimate(session).sample
    assert sample is not None
    return {
        column.label: column.values(sample.frame) for column in fit.design.active if column.parts
    }


def _test_each(
    call: Call, fit: LeastSquaresFit, kind: str, variables: dict[str, Array], joint: Test
) -> tuple[list[str], dict[str, Result]]:
    """The table of option mtest, and what r() gains."""
    if not variables:
        raise StataError(198, "option mtest needs a varlist or rhs")
    method = "noadjust"
    if call.options.raw("mtest"):
        method = call.options.choice("mtest", "Bonferroni Holm Sidak NOADJust", method)
    tests = [breusch_pagan(fit.regression, kind, False, [x]) for x in variables.values()]
    adjusted = adjusted_p_values(np.array([test.p for test in tests]), method)
    rows = list(zip(variables, tests, adjusted, strict=True))
    names = ["F" if kind == "fstat" else "chi2", "df", "p", "adjusted_p"]
    matrix = Matrix.of([[t.statistic, t.df, t.p, p] for _, t, p in rows], list(variables), names)
    return each_variable_lines(rows, joint, method), {"mtmethod": method, "mtest": matrix}


@command(
    "estat HETtest|hettest",
    usage="[varlist]",
    options="Rhs NOrmal Iid Fstat Mtest[(method)]",
    example="bcuse card, clear\nquietly regress lwage educ exper\nestat hettest, rhs iid",
)
def estat_hettest(session: Session, call: Call) -> None:
    """The Breusch-Pagan test for heteroskedasticity, after regress.

    Options:
      rhs     Test against the regressors, not the fitted values
      normal  Assume normal errors (the default)
      iid     The N R-squared form, which does not
      fstat   The F form, which does not either
      mtest   Test each variable too: bonferroni, holm, sidak or noadjust
    """
    fit, kind = (
        _regression(session, "estat hettest"),
        call.options.one_of("normal iid fstat", "normal"),
    )
    if fit.regression.variance.is_sandwich:
        raise StataError(498, "estat hettest is not appropriate after a robust variance")
    if fit.regression.problem.absorber:
        call.options.forbid("rhs", "after absorbed effects")
    others = {}
    if call.body:
        now = Frame.of(session.data, estimation_sample(session))
        rows = estimation_order(call, current_estimate(session))
        order = np.searchsorted(np.flatnonzero(now.rows), rows)
        others = {c.label: c.values(now)[order] for c in expand(now, call.terms(call.body)).active}
    if any(np.isnan(values).any() for values in others.values()):
        raise StataError(416, "missing values encountered in the estimation sample")
    test = breusch_pagan(fit.regression, kind, "rhs" in call.options, list(others.values()))
    table: list[str] = []
    each: dict[str, Result] = {}
    if "mtest" in call.options:
        own = _regressors(session, fit) if "rhs" in call.options else {}
        table, each = _test_each(call, fit, kind, others | own, test)
    described = ("All independent variables " * ("rhs" in call.options) + call.body).strip()
    session.out.lines(
        heteroskedasticity_lines(
            test, kind == "normal", described or f"Fitted values of {fit.depvar}", table
        )
    )
    session.r = returned_test(test) | each


@command(
    "estat IMTest|imtest",
    options="WHite Preserve",
    example="bcuse card, clear\nquietly regress lwage educ exper\nestat imtest, white",
)
def estat_imtest(session: Session, call: Call) -> None:
    """The information matrix test, and White's test for heteroskedasticity, after regress.

    Options:
      white     Show White's test too
      preserve  No effect
    """
    fit = _regression(session, "estat imtest")
    if fit.regression.problem.absorber:
        raise StataError(321, "estat imtest not valid after absorbed effects")
    tests = information_matrix_tests(fit.regression)
    session.out.lines(information_matrix_lines(tests, "white" in call.options))
    session.r = {
        f"{name}_{part[0].lower()}": value
        for part, test in tests.items()
        for name, value in (("chi2", test.statistic), ("df", test.df))
    }
    if "white" in call.options:
        session.r = {**session.r, **returned_test(tests["Heteroskedasticity"])}


@command(
    "estat OVTest|ovtest",
    options="Rhs",
    example="bcuse card, clear\nquietly regress lwage educ exper\nestat ovtest",
)
def estat_ovtest(session: Session, call: Call) -> None:
    """Ramsey's RESET test on powers of the fitted values or the regressors, after regress.

    Options:
      rhs  Use powers of the regressors, not of the fitted values
    """
    fit = _regression(session, "estat ovtest")
    regressors, described = None, f"fitted values of {fit.depvar}"
    if "rhs" in call.options:
        regressors, described = list(_regressors(session, fit).values()), "independent variables"
    test = ramsey_reset(fit.regression, regressors)
    session.out.lines(reset_lines(test, described))
    session.r = returned_test(test)


@command("estat vif|vif", example="bcuse card, clear\nquietly regress lwage educ exper\nestat vif")
def estat_vif(session: Session, call: Call) -> None:
    """Variance inflation factors, after regress."""
    fit = _regression(session, "estat vif", any_weights=True)
    if fit.regression.problem.absorber:
        raise StataError(321, "estat vif not valid after absorbed effects")
    columns = [column for column in fit.design.active if column.parts]
    if not columns:
        raise StataError(102, "too few variables specified: the model has no regressors")
    factors = variance_inflation(fit.regression)
    plain = all(len(c.parts) == 1 and c.parts[0].level is None for c in columns)
    order = np.argsort(-factors, kind="stable") if plain else np.arange(len(columns))
    shown = [(columns[j].label, factors[j]) for j in order]
    session.out.lines(inflation_lines(shown))
    session.r = {
        key: value
        for number, (name, vif) in enumerate(shown, 1)
        for key, value in ((f"name_{number}", name), (f"vif_{number}", vif))
    }
