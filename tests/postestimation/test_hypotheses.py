import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from simulated import close


@pytest.fixture
def fit(loaded, data):
    loaded.run("regress y x w z1 z2 i.g")
    return smf.ols("y ~ x + w + z1 + z2 + C(g)", pd.DataFrame(data)).fit()


@pytest.mark.parametrize(
    ("command", "hypothesis"),
    [
        ("test x w", "x = 0, w = 0"),
        ("test x = w = 1", "x = 1, w = 1"),
        ("test (x + 2*w = 3) (z1)", "x + 2*w = 3, z1 = 0"),
        ("test _b[x] - _b[w]/2 == 0", "2*x = w"),
        ("test x-w", "x = w"),
        ("test z*", "z1 = 0, z2 = 0"),
        ("test 2.g = 3.g", "C(g)[T.2] = C(g)[T.3]"),
        ("test x, notest\ntest w, accumulate", "x = 0, w = 0"),
        ("test (x = w) (w = x) (1.g = 0)", "x = w"),
        ("testparm i.g", "C(g)[T.2] = 0, C(g)[T.3] = 0"),
        ("testparm z1 z2, equal", "z1 = z2"),
    ],
)
def test_wald_tests(loaded, fit, command, hypothesis):
    loaded.run(command)
    expected = fit.f_test(hypothesis)
    close(
        [loaded.value(f"r({name})") for name in ("F", "p", "df")],
        [expected.fvalue, expected.pvalue, expected.df_num],
    )


def test_lincom_and_nlcom(loaded, fit):
    loaded.run("lincom x + 2*w - 1, level(90)")
    expected = fit.t_test("x + 2*w = 1")
    close(
        [loaded.value(f"r({name})") for name in ("se", "p", "lb")],
        [expected.sd.item(), expected.pvalue, expected.conf_int(0.1)[0, 0] - 1],
    )
    x, w = fit.params[["x", "w"]]
    gradient = np.array([[1 / w, -x / w**2], [np.exp(x), 0]])
    loaded.run("nlcom (ratio: _b[x] / _b[w]) (exp(_b[x])), post")
    close(
        loaded.matrix("e(V)"),
        gradient @ fit.cov_params().loc[["x", "w"], ["x", "w"]].to_numpy() @ gradient.T,
    )
    close(loaded.value("_b[ratio]"), x / w)


def test_names_of_control_functions_and_free_parameters(loaded):
    loaded.run("cfregress y x (d = z2, probit interact(x))\ntest [e.y]cf(1.d) [e.y]cf(1.d)#c.x")
    expected = loaded.value("r(chi2)")
    for command in (
        "test [e.y]",
        "estat endogenous",
        "test (cf(1.d) = 0) (_b[e.y:cf(1.d)#c.x] = 0)",
    ):
        loaded.run(command)
        close(loaded.value("r(chi2)"), expected)
    loaded.run("nbreg visits x\nlincom /lnalpha + 1")
    close(loaded.value("r(estimate)"), loaded.value("ln(e(alpha)) + 1"))


def test_likelihood_ratio_and_information_criteria(loaded, data):
    small, large = (
        smf.logit(f"yes ~ {terms}", pd.DataFrame(data)).fit(disp=0) for terms in ("x", "x + w + z3")
    )
    loaded.run("logit yes x\nestimates store small\nlogit yes x w z3\nlrtest small")
    close([loaded.value("r(chi2)"), loaded.value("r(df)")], [2 * (large.llf - small.llf), 2])
    loaded.run("estat ic")
    close(loaded.matrix("r(S)")[0, 4:], [large.aic, large.bic])
    loaded.run("logit yes x w in 1/300")
    loaded.fails("lrtest small", 498, "observations differ")
    loaded.run("logit yes x w, robust")
    loaded.fails("lrtest small", 498, "robust")


def test_restored_estimates_bring_back_their_sample_after_a_sort(loaded, data):
    loaded.run(
        "regress y x if d\nestimates store treated\nprobit yes w\nsort z1\n"
        "estimates restore treated"
    )
    loaded.run("assert e(sample) == d\nestat summarize")
    close(
        loaded.matrix("r(stats)")[0, :2],
        [data["y"][data["d"] == 1].mean(), data["y"][data["d"] == 1].std(ddof=1)],
    )
    loaded.run("estimates drop treated")
    loaded.fails("estimates restore treated", 111, "treated")


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("test x*w = 1", 131),
        ("test z3", 111),
        ("lincom x = 1", 198),
        ("nlcom ln(-_b[w])", 498),
        ("estat overid", 321),
    ],
)
def test_refusals(loaded, fit, command, code):
    loaded.fails(command, code)


def test_one_blank_line_parts_a_combination_from_its_table(loaded):
    assert "2*x = 0\n\n-----" in loaded.run("quietly regress y x\nlincom 2*x")
