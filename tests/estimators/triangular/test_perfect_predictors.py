"""A perfect predictor's fit is the limit of fits in which its coefficient is held far out."""

import numpy as np
import pytest

from simulated import close

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture
def rare(stata):
    rng, n = np.random.default_rng(3), 500
    x, z, z2, shared, *own = rng.normal(size=(7, n))
    u, v, e = (0.6 * shared + 0.8 * each for each in own)
    t, o, early = 1.0 * (0.3 * x + z + v > 0), np.digitize(z2 + e, [-0.5, 0.6]), np.arange(n) < 50
    y = x + t + u
    columns = {"x": x, "z": z, "z2": z2, "t": t, "o": o, "y": y, "yes": 1.0 * (y > 0.5)}
    flags = {"never": t == 0, "always": t == 1, "top": o == 2, "sure": y > 0.5}
    return stata.load(**columns, **{name: 1.0 * (early & rows) for name, rows in flags.items()})


@pytest.mark.parametrize(
    ("command", "name", "limit"),
    [
        ("eregress y x, entreat(t = x z @)", "never", -12),
        ("etregress y x, treat(t = x z @)", "always", 12),
        ("heckman y x, select(t = x z @)", "never", -12),
        ("eregress y x, select(t = x z @)", "always", 12),
        ("eregress y x, entreat(o = x z2 @)", "top", 12),
        ("eprobit yes x, select(t = x z) endogenous(o = x z2 @, oprobit)", "top", 12),
        ("eprobit yes x @, entreat(t = x z, nointeract)", "sure", 14),
        ("oprobit o z2 @,", "top", 12),
    ],
)
def test_the_rest_is_estimated_from_every_row(rare, command, name, limit):
    text = " ".join(rare.run(command.replace("@", name)).split())
    assert f"{name} != 0 predicts" in text
    assert (rare.value("e(converged)"), rare.value("e(N)")) == (1, 500)
    kept = rare.se > 0
    b, se, ll = rare.b[kept], rare.se[kept], rare.value("e(ll)")
    rare.run(f"predict double got\ngenerate far = {limit} * {name}")
    held = command.replace("@, oprobit", "far, oprobit").replace("@", "far")
    equation = {"top": "o", "sure": "yes"}.get(name, "t")
    rare.run(f"constraint 1 [{equation}]far = 1\n{held} constraints(1)\npredict double wanted")
    close(ll, rare.value("e(ll)"))
    np.testing.assert_allclose([b, se], [rare.b[rare.se > 0], rare.se[rare.se > 0]], atol=1e-6)
    np.testing.assert_allclose(rare.column("got"), rare.column("wanted"), atol=1e-6)


def test_two_steps_give_settled_rows_no_hazard(rare):
    rare.run("etregress y x, treat(t = x z always) twostep hazard(h)")
    b = rare.b
    rare.run("predict double index, xbtrt\nprobit t x z if !always\npredict double xb, xb")
    assert np.isnan(rare.column("index")).sum() == rare.column("always").sum()
    rare.run("generate double m = cond(t, 1 / normal(xb), -1 / normal(-xb)) * normalden(xb)")
    rare.run("replace m = 0 if always\nregress y x t m")
    np.testing.assert_allclose(rare.column("h"), rare.column("m"), atol=1e-7)
    np.testing.assert_allclose(b[[0, 1, -1, 2]], rare.b, atol=1e-7)


def test_a_base_level_may_be_the_perfect_predictor(rare):
    rare.run("generate g = cond(never, 1, 2 + (z2 > 0))\neregress y x, entreat(t = x z i.g)")
    ll = rare.value("e(ll)")
    assert rare.value("e(converged)") == 1
    rare.run("eregress y x, entreat(t = x z never 3.g)")
    close(ll, rare.value("e(ll)"))


def test_separation_that_leaves_nothing_to_estimate_is_named(rare):
    rare.run("generate copy = t + x / 100\ngenerate high = o + (z > 0) >= 2")
    rare.fails("eregress y x, entreat(t = z copy)", 2000, "equation for t, outcome = copy")
    assert "high predicts the outcome perfectly" in rare.run("oprobit o x high, iterate(5)")
    assert "sure predicts censoring" in rare.run("tobit y x sure, ul(.5) iterate(5)")
