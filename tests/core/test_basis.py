"""Polynomials in calendar time, against the same model with time measured from its middle."""

import numpy as np
import pytest

from stata_cf.numerics.columns import Columns, ones
from stata_cf.numerics.conditioning import redundant_columns, well_conditioned

from simulated import close

CUBIC = "c.year##c.year##c.year"


@pytest.fixture
def dated(loaded):
    loaded.run("generate year = mod(t, 8) - 4")
    return loaded


def both(stata, commands, figures):
    """The figures with time near zero, and with it near 2020."""
    found = []
    for origin in (0, 2020):
        stata.run(f"preserve\nreplace year = year + {origin}\nscalar origin = {origin}")
        stata.run(commands)
        found.append([stata.value(figure) for figure in figures])
        stata.run("restore")
    return found


@pytest.mark.parametrize(
    "model",
    [
        "regress y x {}",
        "ivregress 2sls y x {} (w = z1)",
        "ivregress gmm y x {} (w = z1 z2)",
        "ivpoisson gmm visits x {} (w = z1 z2)",
        "cfprobit yes x {} (w = z1)",
    ],
)
def test_a_cubic_over_eight_years(dated, model):
    cubic = "_b[c.year#c.year#c.year]"
    figures = ["_b[x]", "_se[x]", cubic, "e(rank)", "r(table)[2,1]"]
    close(*both(dated, f"{model.format(CUBIC)}\nmargins", figures), rtol=1e-5)


@pytest.mark.parametrize("vce", ["", "vce(robust)", "vce(bootstrap, seed(1))", "vce(jackknife)"])
@pytest.mark.parametrize(
    ("command", "figure"),
    [
        ("lincom {}", "r(se)"),
        ("nlcom {}", "r(V)[1,1]"),
        ("nlcom exp({})", "r(V)[1,1]"),
        ("test {} = 1", "r(p)"),
        ("testnl {} = 1", "r(chi2)"),
    ],
)
def test_a_prediction_built_from_the_coefficients(dated, vce, command, figure):
    prediction = "_b[_cons] + origin * _b[year] + origin^2 * _b[c.year#c.year]"
    commands = f"regress y c.year##c.year, {vce}\n{command.format(prediction)}"
    # Replicates near zero are rounded to single precision, as Stata's are.
    close(*both(dated, commands, [figure]), rtol=1e-3 if "strap" in vce or "jack" in vce else 1e-6)


def test_hausman_does_not_depend_on_the_origin(dated):
    commands = (
        "ivregress 2sls y c.year##c.year (w = z1)\nestimates store iv\n"
        "regress y w c.year##c.year\nhausman iv ., sigmamore"
    )
    close(*both(dated, commands, ["r(chi2)", "r(df)"]), rtol=1e-6)


@pytest.mark.parametrize("terms", ["c.year##c.year i.period", "i.period c.year##c.year"])
def test_a_trend_beside_its_own_indicators_is_collinear(dated, terms):
    commands = f"capture generate period = mod(t, 8)\nregress y x {terms}"
    near, far = both(dated, commands, ["e(rank)", "_b[x]", "_se[x]"])
    assert far[0] == 9
    close(far, near)


def test_a_rounded_copy_is_still_collinear(loaded):
    output = loaded.run("generate float total = x + w\nregress y x w total")
    assert "total omitted because of collinearity" in output


@pytest.mark.parametrize("seed", range(20))
def test_working_columns_span_the_originals_and_are_well_conditioned(seed):
    rng = np.random.default_rng(seed)
    time, other = rng.uniform(0, 10, 200) + 10 ** rng.uniform(0, 3.3), rng.normal(size=200)
    arrays = [time, other * 10 ** rng.uniform(-9, 9), time**2, time * other, ones(200)]
    raw = Columns.of(arrays, 200, 4)
    working = well_conditioned(raw, rng.uniform(0.5, 2, 200))
    table = working.dense()
    assert np.linalg.cond(table / np.linalg.norm(table, axis=0)) < 1e3
    rebuilt = table @ working.basis.to_working
    close(rebuilt / np.abs(raw.dense()).max(axis=0), raw.dense() / np.abs(raw.dense()).max(axis=0))
    theta = rng.normal(size=5) / table.std(axis=0).clip(1e-30, None) * (np.arange(5) < 4)
    close(raw.dot(working.basis.reported(theta)), table @ theta, atol=1e-6)
    assert redundant_columns(working.extend(3 * time**2 - time)) == [5]


@pytest.mark.parametrize(
    "commands",
    [
        "margins, dydx(year) at(year = (`=origin - 4'(1)`=origin + 3')) post\n"
        "test 1._at = 2._at = 3._at = 4._at = 5._at = 6._at = 7._at = 8._at",
        "testnl (_b[c.year#c.year] = 0) (_b[c.year#c.year#c.year] = 0) (_b[year] = 0)",
        "nlcom (a: _b[year]) (b: _b[c.year#c.year]) (c: _b[c.year#c.year#c.year]), post\n"
        "test a b c",
    ],
)
def test_derived_estimates_keep_their_true_rank(dated, commands):
    near, far = both(dated, f"regress y x {CUBIC}\n{commands}", ["r(df)", "r(p)"])
    assert near[0] == (2 if "margins" in commands else 3)
    close(far, near, rtol=1e-4)


@pytest.mark.parametrize("model", ["regress y x {}", "probit yes x {}", "regress y x {} i.period"])
def test_the_slope_of_a_cubic(dated, model):
    margins = "margins" if "period" in model else "margins, dydx(year) atmeans"
    commands = f"generate period = mod(t, 8)\n{model.format(CUBIC)}\n{margins}"
    close(*both(dated, commands, ["r(b)[1,1]", "r(table)[2,1]"]), rtol=3e-6)


def test_an_endogenous_cubic(dated):
    commands = (
        "generate double e = year + w\ngenerate double i = year + z1\n"
        "ivregress 2sls y x (c.e##c.e##c.e = c.i##c.i##c.i z2)\nestat endogenous"
    )
    close(*both(dated, commands, ["_b[x]", "_se[x]", "r(wu)"]), rtol=1e-5)


def test_the_jacobian_of_a_margin_under_a_singular_variance(loaded):
    loaded.run("regress y x i.g, vce(cluster g)\nmargins, dydx(x)")
    close(loaded.matrix("r(Jacobian)")[0], [1, 0, 0, 0, 0], atol=1e-5)
