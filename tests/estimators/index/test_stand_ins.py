"""What separation leaves unidentified gets no inference, and the rest keeps its own."""

import numpy as np
import pytest
import statsmodels.api as sm

from simulated import close


def code(stata, line):
    stata.run(f"capture {line}")
    return stata.value("_rc")


@pytest.mark.parametrize(
    "command", ["poisson visits w i.g {}", "tsri visits i.g (w = z1 c.z1#i.g) {}, family(poisson)"]
)
def test_only_estimable_combinations_are_tested(loaded, command):
    loaded.run("replace visits = 0 if g == 1\n" + command.format("if g > 1"))
    contrast, slope = loaded.value("_se[3.g]"), loaded.value("(_b[w] / _se[w])^2")
    loaded.run("margins if g == 2")
    margin = loaded.value("r(V)[1,1]")
    loaded.run(command.format("") + "\nmargins if g == 2")
    close(loaded.value("r(V)[1,1]"), margin, rtol=2e-3)
    loaded.run(command.format(""))
    assert loaded.value("_se[2.g]") == 0 and np.isnan(loaded.value("r(table)[4,3]"))
    for line in ("testparm i.g", "lincom 2.g", "nlcom exp(_b[_cons])", "testnl _b[2.g] = 1"):
        assert code(loaded, line) == 498
    loaded.run("test 2.g w")
    close([loaded.value("r(chi2)"), loaded.value("r(df)")], [slope, 1], rtol=1e-3)
    loaded.run("lincom 3.g - 2.g")
    close(loaded.value("r(se)"), contrast, rtol=1e-3)
    loaded.run("nlcom _b[3.g] - _b[2.g]")
    close(loaded.value("sqrt(r(V)[1,1])"), contrast, rtol=1e-3)


def test_margins_and_prediction_errors(loaded, data):
    loaded.run("replace visits = 0 if g == 1\npoisson visits w i.g\npredict e, stdp\nmargins g")
    assert loaded.value("r(b)[1,1]") == 0 == loaded.value("r(V)[1,1]") < loaded.value("r(V)[2,2]")
    assert (np.isnan(loaded.column("e")) == (data["g"] == 1)).all()
    loaded.run("margins, predict(xb)")
    assert np.isnan(loaded.value("r(b)[1,1]"))


@pytest.fixture
def rare(stata):
    """The first four rows are a group with a single event."""
    rng = np.random.default_rng(1)
    x, r = rng.normal(size=30), 1.0 * (np.arange(30) < 4)
    y = np.where(np.arange(30) < 3, 0, 1.0 + rng.poisson(np.exp(1 + x / 2)))
    stata.load(y=y, x=x, r=r)
    return y, np.column_stack([x, r, np.ones(30)])


@pytest.mark.parametrize(
    "line",
    [
        "jackknife, double: poisson y x r",
        "jackknife a = _b[x] b = _b[r], double: poisson y x r",
        "jackknife r(a) r(b), double: fit",
    ],
)
def test_a_replicate_supplies_only_what_it_identifies(stata, rare, line):
    y, x = rare
    fits = [
        sm.Poisson(np.delete(y, i), np.delete(x, i, 0)).fit(disp=0).params
        for i in range(30)
        if i != 3
    ]
    slopes = [b[0] for b in fits] + [sm.Poisson(y[4:], x[4:, ::2]).fit(disp=0).params[0]]
    stata.run(
        "program fit, rclass\npoisson y x r\nreturn scalar a = _b[x]\nreturn scalar b = _b[r]\nend"
    )
    assert "Not identified in some replicates" in stata.run(line)
    close(
        stata.se[:2], np.sqrt([29 * np.var(slopes), 28 * np.var([b[1] for b in fits])]), rtol=1e-5
    )


def test_a_missing_constant_leaves_margins_free_of_the_origin(stata, rare):
    errors = []
    for origin in (0, 2000):
        stata.run(f"generate double x{origin} = x + {origin}")
        stata.run(f"jackknife, double: poisson y x{origin} ib1.r\nmargins r")
        errors.append(stata.value("sqrt(r(V)[1,1])"))
    close(*errors, rtol=1e-3)


def test_margins_average_the_limit_of_a_settled_probit(loaded):
    loaded.run("generate s = _n <= 9\nreplace yes = 1 if s\neprobit yes s, endog(w = z1)")
    loaded.run("predict double p\nmargins")
    close(loaded.value("r(b)[1,1]"), loaded.column("p").mean())
    loaded.run("margins if !s, dydx(w)")
    unsettled = loaded.value("r(b)[1,1]")
    loaded.run("margins, dydx(w)")
    close(loaded.value("r(b)[1,1]"), unsettled * 591 / 600, rtol=1e-6)
