"""gmm and nl, against the estimators that they can spell, linearmodels and scipy."""

import numpy as np
import pandas as pd
import pytest
from linearmodels.system import IVSystemGMM
from scipy import optimize

from simulated import close, matrix_of

LINEAR = "gmm (y - {xb: w x _cons}) @, instruments(x z1 z2)"


def fitted(stata, line):
    stata.run(line)
    return stata.b, stata.se


@pytest.mark.parametrize("weights", ["", "[pw=pw]", "[fw=fw]", "[aw=pw]"])
@pytest.mark.parametrize(
    "options",
    ["", "onestep", "igmm", "wmatrix(cluster cl) center", "onestep winitial(identity)"],
)
def test_gmm_reproduces_ivpoisson(loaded, weights, options):
    expected = fitted(loaded, f"ivpoisson gmm visits x (w = z1 z2) {weights}, {options}")
    hansen = loaded.value("e(J)")
    line = f"gmm (visits - exp({{xb: w x _cons}})) {weights}, instruments(x z1 z2) {options}"
    close(fitted(loaded, line), expected, rtol=2e-6)
    close(loaded.value("e(J)"), hansen, rtol=1e-5)


@pytest.mark.parametrize("kind", ["robust", "unadjusted", "cluster cl", "hac bartlett 3"])
def test_gmm_reproduces_ivregress(loaded, kind):
    loaded.run("tsset t")
    expected = fitted(loaded, f"ivregress gmm y x (w = z1 z2), wmatrix({kind})")
    hansen = loaded.run("estat overid")
    close(fitted(loaded, f"{LINEAR.replace('@', '')} wmatrix({kind})"), expected)
    assert loaded.run("estat overid") == hansen


def test_a_control_function_written_out_reproduces_cfregress(loaded):
    b, se = fitted(loaded, "cfregress y x (w = z1), vce(robust)")
    loaded.run(
        "gmm (first: w - {zp: x z1 _cons}) (main: y - {xb: w x _cons} - {rho}*(w - {zp:})) "
        "(control: (y - {xb:} - {rho}*(w - {zp:})) * (w - {zp:})), instruments(first: x z1) "
        "instruments(main: w x) winitial(unadjusted, independent) onestep"
    )
    close([loaded.b[3:6], loaded.se[3:6]], [b[:3], se[:3]], rtol=1e-6)


def test_two_equations_against_linearmodels(loaded, data):
    frame = pd.DataFrame(data)
    formulas = {"a": "y ~ 1 + x + [w ~ z1 + z2]", "b": "count ~ 1 + z3 + [d ~ z1 + z2]"}
    oracle = IVSystemGMM.from_formula(formulas, frame, weight_type="robust").fit()
    loaded.run(
        "gmm (y - {a0} - {a1}*x - {a2}*w) (count - {b0} - {b1}*z3 - {b2}*d), instruments(z1 z2) "
        "instruments(1: x) instruments(2: z3) winitial(unadjusted, independent)"
    )
    close([loaded.b, loaded.se], [oracle.params, oracle.std_errors])


def test_independent_equations_are_fitted_as_if_alone(loaded):
    alone = fitted(loaded, LINEAR.replace("@", ""))
    loaded.run(
        "gmm (y - {xb: w x _cons}) (count - {c}), instruments(x z1 z2) "
        "winitial(unadjusted, independent) wmatrix(robust, independent)"
    )
    close([loaded.b[:3], loaded.se[:3]], alone)
    assert loaded.matrix("e(V)")[0, 3] == 0


def test_probit_scores_as_moments(loaded):
    b, se = fitted(loaded, "probit yes x i.g, vce(robust)")
    loaded.run(
        "gmm (cond(yes, normalden({xb: x i.g _cons})/normal({xb:}), "
        "-normalden({xb:})/normal(-{xb:}))), instruments(x i.g) onestep"
    )
    close([loaded.b, loaded.se], [b, se * np.sqrt(599 / 600)], rtol=1e-6)


def test_cond_steps_around_missing_values_and_other_rows_are_left_out(loaded, data):
    loaded.run("generate double seen = y if d\ngmm (cond(d, seen - {m}, 0))")
    close([loaded.b[0], loaded.value("e(N)")], [data["y"][data["d"] == 1].mean(), 600])
    loaded.run("gmm (seen - {m})")
    assert loaded.value("e(N)") == data["d"].sum()


def test_derivatives_are_checked(loaded):
    line = "gmm (visits - exp({xb: x _cons} + {b}*w)), instruments(x z1) "
    loaded.run(line + "deriv(/xb = -exp({xb:} + {b}*w)) deriv(1/b = -w*exp({xb:} + {b}*w))")
    loaded.run(line + "deriv(/xb:x = -x*exp({xb:} + {b}*w))")
    loaded.fails(line + "deriv(/xb = exp({xb:} + {b}*w))", 198, "not the equation's derivative")


def test_predictions_outlast_scalars_and_margins_reach_the_combination(loaded, data):
    loaded.run("scalar k = 2\ngmm (k*y - {xb: w x _cons}), instruments(x z1)\nscalar k = 3")
    loaded.run("predict double r, residuals\npredict double index\nmargins, dydx(w)")
    close(loaded.column("r"), 2 * data["y"] - loaded.column("index"))
    close(loaded.matrix("r(b)")[0], loaded.b[:1])


@pytest.mark.parametrize("line", [LINEAR, "nl (visits = exp({xb: w x _cons})) @,"])
def test_a_replicate_is_a_weighted_fit(loaded, data, line):
    loaded.run(line.replace("@", ""))
    replicate = loaded.session.e.estimate.refit(data["fw"])
    close(replicate, fitted(loaded, line.replace("@", "[fw=fw]"))[0])
    assert "Bootstrap" in loaded.run(line.replace("@", "") + " vce(bootstrap, reps(3) seed(1))")


def test_a_solution_at_infinity_is_not_convergence(loaded):
    loaded.run("generate zero = 0\ncapture gmm (zero - exp({b})), onestep conv_maxiter(50)")
    assert loaded.value("_rc") == 430 or loaded.value("e(converged)") == 0


@pytest.mark.parametrize(
    ("line", "code", "text"),
    [
        ("gmm (y - {a} - {b}*x)", 481, "only 1 moments"),
        ("gmm (y - {a} - {b}), instruments(x)", 430, "identified"),
        ("gmm (y - x)", 198, "no parameters"),
        ("gmm (y - {a)", 132, "braces"),
        ("gmm (y - {xb:})", 198, "defined earlier"),
        ("gmm (y - {a} {b})", 198, "{b}"),
        ("gmm (y - floor({a}))", 198, "floor()"),
        ("gmm (y - ln({a}))", 480, "starting values"),
        ("gmm (y - y[_n-1] - {a})", 198, "row order"),
        ("gmm (y - {a}) (w - {b}), instruments(x)", 498, "independent"),
        ("gmm (y - {a}), instruments(2: x)", 303, "not found"),
        ("gmm mine, instruments(x)", 198, "parentheses"),
        ("gmm (y" + " - {a}" * 400 + ")", 130, "too long"),
        ("nl exp3: y x", 198, "parentheses"),
        ("nl (y = {a}*{b}*x)", 430, "starting values"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_refusals(loaded, line, code, text):
    loaded.fails(line, code, text)


@pytest.mark.parametrize("rest", [",", "[aw=pw],", "[pw=pw],", ", vce(hc3)", ", vce(cluster cl)"])
def test_a_linear_nl_is_regress(loaded, rest):
    names = ("e(r2)", "e(rmse)", "e(df_r)", "e(ll)")
    expected, summary = fitted(loaded, f"regress y x w {rest}"), list(map(loaded.value, names))
    close(fitted(loaded, f"nl (y = {{xb: x w}} + {{b0}}) {rest}"), expected)
    close(list(map(loaded.value, names)), summary)
    close(loaded.value("_b[/xb_w]"), expected[0][1])


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_nl_against_scipy(loaded, data, unit):
    def mean(columns, a, b, c):
        return a * np.exp(b * columns[:, 0]) * columns[:, 1] ** c

    columns = matrix_of(data, "w", "pw")
    b, V = optimize.curve_fit(mean, columns, data["visits"], [1, 0, 0], xtol=1e-14, ftol=1e-14)
    loaded.run(f"replace visits = visits * {unit}")
    loaded.run(f"nl (visits = {{a}} * exp({{b}}*w) * pw^{{c}}), initial(a {unit})")
    close(np.array([loaded.b, loaded.se]) / [unit, 1, 1], [b, np.diag(V) ** 0.5], rtol=2e-5)
    loaded.run("margins, dydx(w)")
    close(loaded.matrix("r(b)")[0] / unit, b[1] * mean(columns, *b).mean(), rtol=1e-5)


def test_calendar_years_under_separate_parameters(loaded):
    loaded.run("generate double year = 2015 + mod(t, 8)")
    expected = fitted(loaded, "regress y c.year##c.year")
    close(fitted(loaded, "nl (y = {a}*year + {b}*year^2 + {c})"), expected, rtol=1e-6)
    loaded.run("gmm (y - {a}*year - {b}*year^2 - {c}), instruments(c.year##c.year)")
    close(loaded.b, expected[0], rtol=1e-6)


def test_nl_counts_importance_weights_as_its_degrees_of_freedom_do(loaded, data):
    assert f"{data['fw'].sum():,.0f}\n" in loaded.run("nl (y = {a} + {b} * x) [iw=fw]")
    assert loaded.value("e(N)") == loaded.value("e(df_r)") + 2 == data["fw"].sum()
