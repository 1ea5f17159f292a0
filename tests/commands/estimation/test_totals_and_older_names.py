"""total and proportion by hand, and older names against the commands that they spell."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import special, stats


def test_totals(loaded, data):
    y, w, n = data["y"], data["pw"], len(data["y"])
    loaded.run("total y, over(d)")
    groups = [y[data["d"] == level] for level in (0, 1)]
    assert_allclose(loaded.b, [each.sum() for each in groups])
    assert_allclose(loaded.se**2, [len(each) * each.var(ddof=1) for each in groups])
    loaded.run("total y [pw=pw]")
    assert_allclose([*loaded.b, *loaded.se**2], [w @ y, n * np.var(w * y, ddof=1)])
    sums = np.bincount(np.unique(data["cl"], return_inverse=True)[1], w * y)
    for line in ("total y [pw=pw], vce(cluster cl)", "svyset cl [pw=pw]\nsvy: total y"):
        loaded.run(line)
        assert_allclose([*loaded.b, *loaded.se**2], [w @ y, len(sums) * sums.var(ddof=1)])
    loaded.run("total y [iw=pw]")
    assert_allclose(loaded.b, w @ y)


def test_proportions_have_logit_intervals(loaded, data):
    p, n = data["d"].mean(), len(data["d"])
    se, t = np.sqrt(p * (1 - p) / n), stats.t.ppf([0.025, 0.975], n - 1)
    loaded.run("proportion d")
    assert_allclose([loaded.value("_b[1.d]"), loaded.value("_se[0.d]")], [p, se])
    expected = special.expit(special.logit(p) + t * se / (p * (1 - p)))
    assert_allclose(loaded.matrix("r(table)")[4:6, 1], expected)
    loaded.run("proportion i.d, citype(normal)")
    assert_allclose(loaded.matrix("r(table)")[4:6, 1], p + t * se)
    loaded.fails("proportion y", 452)


def test_dprobit_gives_the_margins_at_the_means(loaded):
    for option, regressor in (("", "i.d"), ("classic", "d")):
        shown = loaded.run(f"dprobit yes x d [pw=pw], {option}")
        assert ("d*|" in shown) == (not option)
        assert loaded.run("dprobit") in shown
        effects = [*loaded.matrix("e(dfdx)")[0], *loaded.matrix("e(se_dfdx)")[0]]
        loaded.run(f"probit yes x {regressor} [pw=pw]\nmargins, dydx(*) atmeans post")
        assert_allclose(effects, [*loaded.b[[0, -1]], *loaded.se[[0, -1]]], rtol=1e-5)
    loaded.run("matrix point = (2, 0)\ndprobit yes x d, at(point)")
    b = loaded.b
    assert_allclose(loaded.matrix("e(dfdx)")[0, 0], stats.norm.pdf(2 * b[0] + b[2]) * b[0])


def test_older_names(loaded):
    loaded.run("etregress y x, treat(d = x z2)")
    effect = loaded.value("_b[1.d]")
    loaded.run("treatreg y x, treat(d = x z2)")
    assert_allclose(loaded.value("_b[d]"), effect)
    loaded.run("regress y x w")
    for name in ("hettest, rhs", "ovtest", "vif"):
        assert loaded.run(name) == loaded.run(f"estat {name}")


def test_a_scalar_limit_and_the_margin_of_stdp(loaded):
    assert loaded.run("scalar low = 1\ntobit y x, ll(low)") == loaded.run("tobit y x, ll(1)")
    loaded.run("regress y x\nlincom _cons + 2 * x")
    se = loaded.value("r(se)")
    loaded.fails("margins, predict(stdp)", 322)
    loaded.run("margins, predict(stdp) at(x=2) nose")
    assert_allclose(loaded.matrix("r(b)"), se)
