"""suest, mfx, linktest and the further checks of a regression, against their equivalents."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.stats.diagnostic import het_white

from simulated import close, matrix_of


@pytest.mark.parametrize("weights", ["", "[fw=fw]", "[pw=pw]"])
@pytest.mark.parametrize("vce", ["vce(robust)", "vce(cluster cl)"])
def test_suest_of_two_groups_is_the_interacted_model(loaded, weights, vce):
    loaded.run(f"probit yes ibn.d ibn.d#c.x {weights}, noconstant {vce}")
    order = [2, 0, 3, 1]
    b, V = loaded.b[order], loaded.matrix("e(V)")[np.ix_(order, order)]
    loaded.run(f"probit yes x if !d {weights}\nestimates store a\nsort w")
    loaded.run(f"probit yes x if d {weights}\nestimates store b\nsort z1\nsuest a b, {vce}")
    close(loaded.b, b, rtol=1e-6)
    close(loaded.matrix("e(V)"), V, rtol=1e-6)
    close(loaded.value("_b[b_yes:x]"), b[2], rtol=1e-6)


def test_suest_of_overlapping_regressions_by_hand(loaded, data):
    loaded.run("regress y x [aw=pw] if g > 1\nestimates store a\nregress w x [aw=pw]\nsuest a .")
    effects = []
    for name, weights in (("y", data["pw"] * (data["g"] > 1)), ("w", data["pw"])):
        X = matrix_of(data, "x")
        mapping = np.linalg.solve(X.T * weights @ X, X.T * weights)
        effects.append(mapping * (data[name] - X @ mapping @ data[name]))
    means = np.ix_([0, 1, 3, 4], [0, 1, 3, 4])
    close(loaded.matrix("e(V)")[means], np.vstack(effects) @ np.vstack(effects).T * 600 / 599)
    loaded.run("regress y x\npredict double e, residuals\nscalar s2 = e(rmse)^2\nsuest .")
    close(loaded.value("exp(_b[_LAST_lnvar:_cons])"), loaded.value("s2"))
    close(loaded.se[2], np.std(loaded.column("e") ** 2, ddof=1) / 600**0.5 / loaded.value("s2"))


def test_suest_keeps_a_first_stages_share_of_the_variance(loaded):
    loaded.run("cfregress y x (w = z1 z2), vce(robust)")
    expected = loaded.se * np.sqrt(600 / 599)
    loaded.run("suest .")
    close(loaded.se, expected)


@pytest.mark.parametrize(
    ("second", "code", "text"),
    [
        ("regress y x [aw=pw]", 322, "same weights"),
        ("regress y x, vce(cluster cl)", 322, "vce(cluster cl)"),
        ("regress y x, vce(hc3)", 322, "hc3"),
        ("eteffects (y x) (d x z2)", 322, "corrected"),
        ("mean y", 322, "not a fitted model"),
        ("regress y x\ndrop in 1", 459, "dropped"),
    ],
)
def test_suest_refusals(loaded, second, code, text):
    loaded.run(f"regress w x\nestimates store a\n{second}")
    loaded.fails("suest a .", code, text)


@pytest.mark.parametrize("kind", ["dydx", "eyex"])
def test_mfx_is_margins_at_the_means(loaded, kind):
    loaded.run(f"logit yes pw {'i.' * (kind == 'dydx')}d [pw=fw]\nmargins, {kind}(*) atmeans")
    expected = loaded.matrix("r(table)")[:2, [0, -1]]
    loaded.run(f"logit yes pw d [pw=fw]\nmfx, {kind}")
    close([loaded.matrix(f"e(Xmfx_{n})")[0] for n in (kind, f"se_{kind}")], expected, rtol=1e-6)


def test_mfx_at_a_point_in_tables_and_again(loaded, data):
    loaded.run("poisson visits x d, exposure(pw)")
    b, shown = loaded.b, loaded.run("mfx, at(zero x=2)")
    level = np.exp(2 * b[0] + b[2] + np.log(data["pw"]).mean())
    close(loaded.matrix("e(Xmfx_dydx)")[0], level * np.array([b[0], np.expm1(b[1])]))
    assert loaded.run("mfx replay") == shown == loaded.run("mfx, at(2 0)")
    table = loaded.run("esttab, margin b(4)")
    assert "d (d)" in table and f"{level * b[0]:.4f}" in table
    loaded.run("logit yes i.g")
    loaded.fails("mfx", 119, "margins")
    loaded.run("ppmlhdfe visits x, absorb(g)")
    loaded.fails("mfx", 321, "absorbed")


@pytest.mark.parametrize(
    "model", ["regress y @ [aw=pw]", "logit yes @", "tobit y @, ll(0)", "glm visits @, f(poisson)"]
)
def test_linktest_is_the_refit_by_hand(loaded, model):
    loaded.run(model.replace("@", "x w if g > 1") + "\npredict double hat if e(sample), xb")
    results, names = loaded.session.e, loaded.session.data.names
    loaded.run("linktest")
    assert loaded.session.e is results and loaded.session.data.names == names
    statistic = loaded.value("r(t)")
    loaded.run(model.replace("@", "c.hat##c.hat"))
    close(statistic, loaded.b[1] / loaded.se[1], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_white_and_reset_on_the_regressors(loaded, data):
    X = matrix_of(data, "x", "w", "d")
    oracle = sm.OLS(data["y"], X).fit()
    loaded.run("regress y x w d\nestat imtest, white")
    close([loaded.value("r(chi2_h)"), loaded.value("r(p)")], het_white(oracle.resid, X)[:2])
    e = oracle.resid / oracle.resid.std()
    for part, moment, on in (("s", e**3 - 3 * e, X), ("k", e**4 - 6 * e**2 + 3, X[:, 3])):
        explained = 1 - sm.OLS(moment, on).fit().ssr / (moment @ moment)
        close(loaded.value(f"r(chi2_{part})"), 600 * explained)
    loaded.run("estat ovtest, rhs")
    wider = sm.OLS(data["y"], np.hstack([X, *(X[:, :2] ** k for k in (2, 3, 4))])).fit()
    close([loaded.value(f"r({n})") for n in ("F", "p", "df")], wider.compare_f_test(oracle))


def test_hettest_of_each_variable(loaded):
    loaded.run("regress y x w\nestat hettest w, iid")
    alone = loaded.value("r(chi2)"), 1, loaded.value("r(p)"), min(3 * loaded.value("r(p)"), 1)
    assert "Simultaneous" in loaded.run("estat hettest z1, rhs iid mtest(bonferroni)")
    close(loaded.matrix("r(mtest)")[2], alone)
    loaded.fails("estat hettest, mtest", 198, "varlist")


def test_the_table_of_fit(loaded, data):
    loaded.run("logit yes x\npredict double p")
    top = np.argsort(loaded.column("p"))[450:]
    chance, ones = loaded.column("p")[top], data["yes"][top].sum()
    row = f"4 {chance.max():.4f} {ones:.0f} {chance.sum():.1f} {150 - ones:.0f}"
    assert row in " ".join(loaded.run("estat gof, group(4) table").replace("|", "").split())
    assert "| Group |   Prob | d |" in loaded.run("logit yes d\nestat gof, table")
