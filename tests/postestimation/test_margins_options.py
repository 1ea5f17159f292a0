import numpy as np
import pytest
from scipy import special

from simulated import close, jacobian, matrix_of


def returned(stata, line):
    stata.run(line)
    return stata.matrix("r(b)")[0], stata.matrix("r(V)")


def assert_same(stata, first, second):
    for ours, theirs in zip(returned(stata, first), returned(stata, second), strict=True):
        close(ours, theirs, 1e-5)


@pytest.mark.parametrize(
    "options", ["", "dydx(*)", "dydx(x) atmeans", "over(d) vce(unconditional)"]
)
@pytest.mark.parametrize("expression", ["predict()", "normal(xb())", "normal(predict(xb))"])
def test_an_expression_that_spells_out_the_default_prediction(loaded, options, expression):
    loaded.run(
        "cfprobit yes x i.g (w = z1), vce(robust)"
        if "xb" not in expression
        else "probit yes x i.g, vce(robust)"
    )
    assert_same(loaded, f"margins, {options}", f"margins, {options} expression({expression})")


def test_an_expression_in_coefficients_and_variables(loaded, data):
    loaded.run("regress y x w")
    b, V, X = loaded.b, loaded.matrix("e(V)"), matrix_of(data, "x", "w")
    X[:, 0] = 2

    def average(b):
        return np.array([np.mean(special.expit(X @ b) * b[1] * 2 + data["z1"] * data["d"])])

    value, variance = returned(
        loaded, "margins, at(x=2) expression(invlogit(predict(xb)) * _b[w] * x + z1 * 1.d)"
    )
    slopes = jacobian(average, b)
    close(value, average(b))
    close(variance, slopes @ V @ slopes.T, 1e-5)
    assert np.isnan(loaded.value("r(table)[7,1]"))


@pytest.mark.parametrize(
    ("text", "code"),
    [("runiform()", 198), ("x[_n-1]", 198), ('"a"', 109), ("predict(residuals)", 322), ("", 198)],
)
def test_unusable_expressions(loaded, text, code):
    loaded.run("regress y x")
    loaded.fails(f"margins, expression({text})", code)


def test_pairwise_comparisons_are_differences_of_coefficients(loaded):
    loaded.run("regress y x i.g")
    b, se = loaded.b, loaded.se
    assert "3 vs 2" in loaded.run("margins g, pwcompare(effects)")
    close(loaded.matrix("r(b_vs)")[0], [b[2], b[3], b[3] - b[2]])
    close(loaded.matrix("r(table_vs)")[1, :2], se[2:4])
    loaded.fails("margins, pwcompare", 198, "several margins")


def test_levels_named_in_at_and_dydx(loaded):
    loaded.run("logit yes x i.g i.d")
    assert_same(loaded, "margins, at(2.g=1 0.d=0)", "margins, at(g=2 d=1)")
    assert_same(loaded, "margins, at((means) _all)", "margins, atmeans")
    close(returned(loaded, "margins, dydx(3.g)")[0], returned(loaded, "margins, dydx(g)")[0][::2])
    loaded.fails("margins, at(2.g=0)", 198, "level")
    loaded.fails("margins, at(x=1 x=2)", 198, "twice")


def test_factors_before_an_at_sign_are_contrasted(loaded):
    loaded.run("logit yes x i.g##i.d")
    assert_same(loaded, "margins d@g, contrast", "margins r.d@g")
    assert_same(loaded, "margins r.d#g", "margins r.d#r.g")
    loaded.fails("margins r.d@g r.g", 198, "both")
    loaded.fails("margins r.g a.g", 198, "two different")


def test_the_grand_margin_comes_last(loaded):
    loaded.run("logit yes x i.g")
    close(returned(loaded, "margins g, grand")[0][-1], returned(loaded, "margins")[0])


def test_posted_margins_refuse_options_that_would_recompute_them(loaded):
    loaded.run("logit yes x i.g\nmargins g, post")
    loaded.fails("margins, subpop(d)", 198)
    loaded.fails("margins if d", 101)


def test_a_survey_subpopulation_does_not_narrow_the_estimation_sample(loaded, data):
    loaded.run("svyset cl [pweight=pw]\nsvy, subpop(d): regress y x\ncount if e(sample)")
    assert loaded.value("r(N)") == loaded.value("e(N)") == len(data["y"])
    fitted = matrix_of(data, "x") @ loaded.b
    close(returned(loaded, "margins")[0], np.average(fitted, weights=data["pw"]))
    loaded.fails("margins, vce(unconditional)", 322, "subpop()")
    inside = returned(loaded, "sort z1\nmargins, subpop(d) vce(unconditional)")
    close(inside[0], np.average(fitted, weights=data["pw"] * data["d"]))
    loaded.run("svy, subpop(d): mean y")
    close(inside[1], loaded.matrix("e(V)"), 1e-5)


def test_a_change_from_an_empty_base_is_not_estimable(loaded):
    loaded.run("replace yes = 0 if g == 1\nlogit yes x i.g")
    shown = loaded.run("margins, dydx(g)")
    assert "(not estimable)" in shown and "(omitted)" not in shown


def test_titles_and_warnings(loaded):
    loaded.run("regress y i.g i.d")
    assert "Predictive margins" in loaded.run("margins g d")
    assert "Adjusted predictions" in loaded.run("margins g#d")
    loaded.run("probit yes x, iterate(1)")
    assert "Convergence not achieved" in loaded.run("margins")
