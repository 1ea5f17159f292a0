"""reg3 and sureg, against linearmodels and the single-equation estimators."""

import numpy as np
import pandas as pd
import pytest
from linearmodels.system import IV3SLS, SUR

from simulated import close

SEEMINGLY = {"y": "y ~ x + d + 1", "w": "w ~ x + z1 + z2 + 1"}
SIMULTANEOUS = {"y": "y ~ 1 + x + [w ~ z1 + z2 + z3]", "w": "w ~ 1 + z1 + z2 + [y ~ x + z3]"}


def agrees(stata, oracle, rtol=1e-7):
    for label in oracle.params.index:
        name = label.replace("_", ":").replace("Intercept", "_cons")
        ours = [stata.value(f"_b[{name}]"), stata.value(f"_se[{name}]")]
        close(ours, [oracle.params[label], oracle.std_errors[label]], rtol)


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ("", {"cov_type": "unadjusted"}),
        ("vce(robust)", {"cov_type": "robust"}),
        ("dfk", {"cov_type": "unadjusted", "debiased": True}),
        ("isure tolerance(1e-10)", {"cov_type": "unadjusted", "iterate": True, "tol": 1e-12}),
    ],
)
def test_sureg_against_linearmodels(loaded, data, options, settings):
    loaded.run(f"sureg (y x d) (w x z1 z2), {options}")
    agrees(loaded, SUR.from_formula(SEEMINGLY, pd.DataFrame(data)).fit(**settings))


@pytest.mark.parametrize("kind", ["unadjusted", "robust"])
def test_reg3_against_linearmodels(loaded, data, kind):
    output = loaded.run(f"reg3 (y x w) (w z1 z2 y), exog(z3) vce({kind})")
    oracle = IV3SLS.from_formula(SIMULTANEOUS, pd.DataFrame(data)).fit(cov_type=kind)
    agrees(loaded, oracle)
    close(loaded.matrix("e(Sigma)"), oracle.sigma)
    assert "Endogenous: y w" in output and "Exogenous: x z1 z2 z3" in output


@pytest.mark.parametrize("rest", [",", "[aw=pw],", "[pw=pw],"])
def test_one_equation_at_a_time(loaded, rest):
    for system, single in (
        ("reg3 (y w x) (w z1 z2) @ 2sls", "ivregress 2sls y x (w = z1 z2) @ small"),
        ("reg3 (y w x) (w z1 z2) @ ols", "regress y w x @"),
        ("sureg (y count = w x) @ dfk small", "regress y w x @"),
    ):
        loaded.run(single.replace("@", rest))
        expected = [*loaded.b, *loaded.se, *map(loaded.value, ("e(r2)", "e(rmse)", "e(F)"))]
        loaded.run(system.replace("@", rest))
        own = map(loaded.value, ("e(r2_1)", "e(rmse_1)", "e(F_1)"))
        close([*loaded.b[:3], *loaded.se[:3], *own], expected)
        assert loaded.value("e(df_r)") == 1200 - 6


def test_an_interaction_with_an_outcome_is_endogenous(loaded):
    loaded.run("reg3 (y x w c.w#c.x) (w x z1 z2)")
    assert loaded.value("e(endog)") == "y w c.w#c.x"


def test_first_shows_each_endogenous_regressor_on_the_instruments(loaded):
    rows = loaded.run("regress w x z1 z2").splitlines()[-8:]
    shown = loaded.run("reg3 (y x w) (w x z1 z2), first")
    assert "\n".join(rows) in shown and shown.count("Coefficient") == 2


def test_constraints_across_equations(loaded, data):
    model = SUR.from_formula(SEEMINGLY, pd.DataFrame(data))
    names = model.param_names
    rows = pd.DataFrame(0.0, index=[0, 1], columns=names)
    rows.loc[0, ["y_x", "w_x"]], rows.loc[1, "w_z1"] = [1, -1], 1
    model.add_constraints(rows, pd.Series([0, 0.8]))
    loaded.run("constraint 1 [y]x = [w]x\nconstraint 2 [w]z1 = .8")
    assert "(constrained)" in loaded.run("sureg (y x d) (w x z1 z2), constraints(1 2)")
    oracle = model.fit(cov_type="unadjusted")
    close(sorted(loaded.b), sorted(oracle.params))
    close(loaded.value("_se[y:x]"), oracle.std_errors["y_x"])
    assert loaded.value("_se[w:z1]") == 0


def test_independence_predictions_and_prefixes(loaded, data):
    assert "Breusch-Pagan" in loaded.run("sureg (y x d) (w x z1 z2), corr")
    oracle = SUR.from_formula(SEEMINGLY, pd.DataFrame(data)).fit(method="ols")
    close(loaded.value("e(chi2_bp)"), oracle.breusch_pagan().stat)
    loaded.run("predict double r, residuals equation(w)\npredict double f*")
    loaded.run("predict double gap, difference equation(#1, w)\nmargins, dydx(x)")
    close(loaded.column("r"), data["w"] - loaded.column("f2"))
    close(loaded.column("gap"), loaded.column("f1") - loaded.column("f2"))
    close(loaded.matrix("r(b)")[0], loaded.b[[0, 3]])
    table = loaded.run("esttab, unstack stats(r2)")
    assert all(f"{loaded.value(f'e(r2_{j})'):.3f}" in table for j in (1, 2))
    replicate = loaded.session.e.estimate.refit(data["fw"])
    loaded.run("sureg (y x d) (w x z1 z2) [fw=fw]")
    close(replicate, loaded.b)
    loaded.run("bootstrap, reps(20) seed(1): sureg (y x d) (w x z1 z2)")
    own = loaded.value("e(chi2_1)")
    loaded.run("test [y]")
    close(own, loaded.value("r(chi2)"))
    assert np.isfinite(own)


@pytest.mark.parametrize(
    ("line", "code", "text"),
    [
        ("reg3 (y w x) (w y x)", 481, "not identified"),
        ("sureg (y x) (y x) (w z1)", 506, "singular"),
        ("sureg y x", 198, "parentheses"),
        ("reg3 (y w) (w z1), ols endog(x)", 198, "exogenous"),
        ("reg3 (y w) (w z1), inst(z1) exog(x)", 198, "inst()"),
        ("sureg (a: y x) (a: w x)", 198, "named a"),
    ],
)
def test_refusals(loaded, line, code, text):
    loaded.fails(line, code, text)


def test_the_likelihood_of_independent_equations_is_the_sum_of_theirs(loaded):
    total = 0
    for model in ("y x", "w x z1"):
        loaded.run(f"regress {model}")
        total += loaded.value("e(ll)")
    loaded.run("reg3 (y x) (w x z1), ols")
    close(loaded.value("e(ll)"), total)


@pytest.mark.parametrize("method", ["2sls", "3sls"])
def test_lrtest_is_refused_with_instruments(loaded, method):
    rest = f"(d x z2), endog(w) exog(z1) {method}"
    loaded.run(f"reg3 (y w x) {rest}\nestimates store full\nreg3 (y x) {rest}")
    loaded.fails("lrtest full", 498, "least squares")
