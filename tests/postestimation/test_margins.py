import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special

from simulated import close, jacobian

MODEL = "logit yes c.x##c.x i.g##c.w"


def chance(b, x, w, g):
    """The model above; `g` is a row of indicators for levels 2 and 3."""
    return special.expit(b[0] * x + b[1] * x * x + g @ b[2:4] + b[4] * w + g @ b[5:7] * w + b[7])


def cases(data):
    x, w, g = data["x"], data["w"], np.equal.outer(data["g"], [2, 3]) * 1.0
    levels, d = np.eye(3)[:, 1:], data["d"] == 1

    def slope(b, x, w, g):
        p = chance(b, x, w, g)
        return p * (1 - p) * (b[0] + 2 * b[1] * x)

    def by_level(b):
        return np.array([chance(b, x, w, level).mean() for level in levels])

    return {
        "": lambda b: [chance(b, x, w, g).mean()],
        "g": by_level,
        "r.g": lambda b: by_level(b)[1:] - by_level(b)[0],
        "ar.g": lambda b: np.diff(by_level(b)),
        "rb3.g": lambda b: by_level(b)[:2] - by_level(b)[2],
        ", dydx(g)": lambda b: by_level(b) - by_level(b)[0],
        ", dydx(x)": lambda b: [slope(b, x, w, g).mean()],
        ", eyex(x)": lambda b: [(slope(b, x, w, g) * x / chance(b, x, w, g)).mean()],
        ", eydx(x)": lambda b: [(slope(b, x, w, g) / chance(b, x, w, g)).mean()],
        ", dydx(x) atmeans": lambda b: [slope(b, x.mean(), w.mean(), g.mean(axis=0))],
        "g, dydx(x) at(x=1)": lambda b: [slope(b, 1, w, level).mean() for level in levels],
        ", at(x=(0 1) w=(2 3))": lambda b: [
            chance(b, i, j, g).mean() for i in (0, 1) for j in (2, 3)
        ],
        ", at((median) x (max) w) at(g=2)": lambda b: [
            chance(b, np.median(x), w.max(), g).mean(),
            by_level(b)[1],
        ],
        ", at(x=generate(x+1))": lambda b: [chance(b, x + 1, w, g).mean()],
        ", at(x=(0 1)) contrast(atcontrast(r))": lambda b: [
            (chance(b, 1, w, g) - chance(b, 0, w, g)).mean()
        ],
        ", over(d)": lambda b: [chance(b, x, w, g)[rows].mean() for rows in (~d, d)],
        ", over(d) at((mean) x)": lambda b: [
            chance(b, x[r].mean(), w, g)[r].mean() for r in (~d, d)
        ],
        ", subpop(d)": lambda b: [chance(b, x, w, g)[d].mean()],
        "if d [pw=pw]": lambda b: [np.average(chance(b, x, w, g)[d], weights=data["pw"][d])],
        ", predict(xb)": lambda b: [special.logit(chance(b, x, w, g)).mean()],
    }


def test_margins_and_their_variances_by_hand(loaded, data):
    loaded.run(MODEL)
    kept = loaded.session.e.estimate.estimated
    b, variance = loaded.b[kept], loaded.matrix("e(V)")[np.ix_(kept, kept)]
    for request, formula in cases(data).items():
        loaded.run(f"margins {request}")
        gradient = jacobian(lambda v, formula=formula: np.array(formula(v)), b)
        close(loaded.matrix("r(b)")[0], formula(b))
        close(loaded.matrix("r(V)"), gradient @ variance @ gradient.T, rtol=1e-5)


def test_against_statsmodels(loaded, data):
    effects = smf.probit("yes ~ x + w", pd.DataFrame(data)).fit(disp=0).get_margeff()
    loaded.run("probit yes x w\nmargins, dydx(*)")
    close(loaded.matrix("r(table)")[:2], [effects.margeff, effects.margeff_se], rtol=1e-6)


@pytest.mark.parametrize(("vce", "of_mean"), [("robust", ""), ("cluster cl", ", vce(cluster cl)")])
def test_the_unconditional_margin_of_a_logit_is_the_sample_mean(loaded, vce, of_mean):
    loaded.run(f"mean yes{of_mean}")
    expected = [loaded.b[0], loaded.se[0]]
    loaded.run(f"logit yes x w, vce({vce})\nsort z3\nmargins, vce(unconditional)")
    close(loaded.matrix("r(table)")[:2, 0], expected, rtol=1e-6)


def test_a_year_like_regressor_costs_no_digits(loaded):
    loaded.run("poisson visits c.x##c.x\nmargins, dydx(x)")
    expected = loaded.matrix("r(table)")[:2, 0]
    loaded.run(
        "generate double year = 2000 + 10 * x\npoisson visits c.year##c.year\nmargins, dydx(year)"
    )
    close(10 * loaded.matrix("r(table)")[:2, 0], expected, rtol=1e-5)


def test_what_depends_on_an_empty_cell_is_not_estimable(loaded):
    output = loaded.run("regress y d##g if !(d == 1 & g == 3)\nmargins g")
    assert output.count("(not estimable)") == 1
    assert np.isnan(loaded.matrix("r(b)")[0]).tolist() == [False, False, True]


def test_posted_margins_can_be_tested(loaded):
    loaded.run("regress y i.g\ntest 2.g = 3.g")
    expected = loaded.value("r(F)")
    loaded.run("margins g, post\ntest 2.g = 3.g")
    close(loaded.value("r(F)"), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("request_", "code", "cause"),
    [
        ("x", 322, "factor x"),
        (", dydx(z1)", 322, "z1 not found"),
        (", at(g=7)", 198, "level 7"),
        (", eyex(g)", 459, "factor"),
        (", vce(unconditional)", 322, "robust"),
        (", predict(deviance)", 322, "not suitable"),
        (", dydx(x) eyex(w)", 198, "may not be combined"),
    ],
)
def test_refusals(loaded, request_, code, cause):
    loaded.run(MODEL)
    loaded.fails(f"margins {request_}", code, cause)
