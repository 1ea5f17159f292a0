"""xtreg against linearmodels, the model with indicators, and formulas by hand."""

import numpy as np
import pytest
from linearmodels import BetweenOLS, PanelOLS, RandomEffects

from simulated import close

COLUMNS = ["x", "w", "one"]


def same(stata, fit):
    close(stata.b, fit.params)
    close(stata.se, fit.std_errors)


def means_of(table):
    return table.groupby("id").transform("mean")


@pytest.mark.parametrize("weighted", [False, True])
def test_fixed_effects(xt, table, weighted):
    xt.run(f"xtreg y x w {'[aw=aw]' * weighted}, fe")
    weights = table.aw if weighted else None
    fit = PanelOLS(table.y, table[COLUMNS], entity_effects=True, weights=weights).fit()
    same(xt, fit)
    close([xt.value("e(F_f)"), xt.value("e(r2_w)")], [fit.f_pooled.stat, fit.rsquared])
    assert xt.value("e(df_r)") == fit.df_resid


@pytest.mark.parametrize(("option", "cluster"), [("robust", "id"), ("cluster region", "region")])
def test_a_clustered_variance_does_not_count_the_effects(xt, table, option, cluster):
    xt.run(f"regress y x w i.id [pw=aw], vce(cluster {cluster})")
    counted, n, n_panels = xt.se[:2], len(table), len(table.groupby("id"))
    xt.run(f"xtreg y x w [pw=aw], fe vce({option})")
    close(xt.se[:2], counted * np.sqrt((n - 2 - n_panels) / (n - 3)))
    assert xt.value("e(F)") > 0 and xt.value("e(clustvar)") == cluster
    xt.run(f"xtreg y x w [pw=aw], fe vce({option}) dfadj")
    close(xt.se[:2], counted)


def test_frequency_weights_equal_repeated_rows(xt):
    def results():
        stored = xt.session.e.stored
        return [*xt.b, *xt.se, *(v for v in stored.values() if isinstance(v, float))]

    xt.run("xtset id\nxtreg y x w [fw=fw], fe")
    weighted = results()
    xt.run("expand fw\nxtreg y x w, fe")
    close(weighted, results())


def test_between(xt, table):
    xt.run("xtreg y x w, be")
    same(xt, BetweenOLS(table.y, table[COLUMNS]).fit())
    xt.run("xtreg y x w, be wls")
    b, se = xt.b, xt.se
    xt.run("collapse y x w (count) size=t, by(id)\nregress y x w [aw=size]")
    close([b, se], [xt.b, xt.se], rtol=1e-6)


def test_random_effects(xt, table):
    xt.run("xtreg y x w")
    fit = RandomEffects(table.y, table[COLUMNS]).fit()
    same(xt, fit)
    close(xt.value("e(rho)"), fit.variance_decomposition["Percent due to Effects"])
    close(xt.value("e(thta_max)"), fit.theta.theta.max())


def test_swamy_and_aroras_components(xt, table):
    xt.run("xtreg y x w fixed, re sa")
    groups = table.groupby("id")
    sizes, means = groups.size().to_numpy(), groups.mean()
    X, error = means[["fixed", *COLUMNS]].to_numpy(), xt.value("e(sigma_e)") ** 2
    residuals = means.y - X @ np.linalg.lstsq(X, means.y)[0]
    trace = np.trace(np.linalg.solve(X.T * sizes @ X, X.T * sizes**2 @ X))
    effect = (sizes @ residuals**2 - (len(sizes) - 4) * error) / (len(table) - trace)
    close(xt.value("e(sigma_u)") ** 2, effect)
    close(error, PanelOLS(table.y, table[COLUMNS], entity_effects=True).fit().s2)


def test_what_a_transformation_wipes_out_is_omitted(xt):
    xt.run("generate double age = t + 1000 * fixed\nxtreg y x t, fe")
    b = xt.b
    output = xt.run("xtreg y x fixed t age, fe")
    assert "fixed omitted" in output and "age omitted" in output
    close(xt.b[[0, 2, 4]], b)
    xt.run("bysort id: keep if _N == 6")
    assert "1.t omitted" in xt.run("xtreg y x i.t, be")


def test_correlated_random_effects(xt):
    xt.run("xtreg y x w, fe")
    within = xt.b[:2]
    xt.run("egen double mx = mean(x), by(id)\negen double mw = mean(w), by(id)")
    xt.run("xtreg y x w fixed mx mw, re vce(robust)\ntest mx mw")
    se, chi2 = xt.se, xt.value("r(chi2)")
    xt.run("xtreg y x w fixed, cre vce(robust)")
    close(xt.b[:2], within)
    close(xt.se[[0, 1, 2, 4, 5, 3]], se)
    close([xt.value("e(chi2_mundlak)"), xt.value("_se[xt_means:w]")], [chi2, se[4]])
    xt.run("margins, dydx(*)")
    close(xt.matrix("r(b)")[0], xt.b[:3], rtol=1e-6)
    for model in ("cre", "re", "fe"):
        xt.run(f"xtreg y x w fixed, {model} vce(robust)\nestat mundlak")
        close([xt.value("r(chi2)"), xt.value("r(df)")], [chi2, 2])


def test_predictions_of_the_parts(xt, table):
    xt.run("regress y x w i.id if t < 5\npredict double whole if e(sample)")
    xt.run("xtreg y x w if t < 5, fe\ngsort -t")
    for name in ("xb", "ue", "xbu", "u", "e"):
        xt.run(f"predict double p_{name}, {name}")
    y, xb, whole = map(xt.column, ("y", "p_xb", "whole"))
    parts = [xt.column(f"p_{name}") for name in ("ue", "xbu", "u", "e")]
    close(parts, [y - xb, whole, whole - xb, y - whole])
    xt.run("sort id t\nxtreg y x w, re\npredict double blup, u")
    residuals = (table.y - table[COLUMNS] @ xt.b).groupby("id")
    effect, error = xt.value("e(sigma_u)^2"), xt.value("e(sigma_e)^2")
    shrunk = residuals.transform("mean") * effect / (effect + error / residuals.transform("size"))
    close(xt.column("blup"), shrunk)


def test_hausman(xt):
    xt.run("xtreg y x w, fe\nestimates store fe")
    b, V = xt.b[:2], xt.matrix("e(V)")[:2, :2]
    xt.run("xtreg y x w, re\nhausman fe .")
    gap = b - xt.b[:2]
    close(xt.value("r(chi2)"), gap @ np.linalg.solve(V - xt.matrix("e(V)")[:2, :2], gap))


MODELS = [f"xtreg y x w fixed, {how}" for how in ("fe", "re", "re sa", "be wls", "cre")]
MODELS += [f"xtivreg y x (w = z z2), {how}" for how in ("fe", "re", "ec2sls nosa", "be", "fd")]


@pytest.mark.parametrize("line", MODELS)
def test_a_replicate_is_the_fit_to_copies_of_whole_panels(xt, line):
    xt.run(line)
    estimate = xt.session.e.estimate
    refitted = estimate.refit(xt.column("fw")[estimate.sample.frame.rows] - 1)
    xt.run("drop if fw == 1\nexpand fw - 1\nbysort id t: generate copy = 1000 * _n + id")
    xt.run(f"xtset copy t\n{line}")
    close(refitted, xt.b)


def test_resampling_draws_panels(xt):
    xt.run("xtreg y x w, fe vce(robust)")
    robust, n_panels = xt.se[:2], xt.value("e(N_g)")
    for line in ("xtreg y x w, fe vce(jackknife)", "jackknife: xtreg y x w, fe"):
        xt.run(line)
        assert xt.value("e(N_reps)") == xt.value("e(N_clust)") == n_panels
        close(xt.se[:2], robust, rtol=0.1)
    xt.run("xtreg y x w, vce(bootstrap, reps(5) seed(1))")
    assert xt.value("e(clustvar)") == "id"
    xt.fails("xtreg y x w, vce(bootstrap, cluster(t))", 498, "not nested")


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("xtreg y x, fe vce(cluster t)", 498, "not nested"),
        ("xtreg y x [aw=t+1], fe", 199, "constant within id"),
        ("xtreg y x [aw=aw], re", 101, "weights"),
        ("xtreg y x, be robust", 198, "be"),
        ("xtreg y x, fe re", 198, ""),
        ("xtreg y x, fe sa", 198, "sa"),
        ("xtreg y x, mle", 198, "mle"),
        ("xtreg y x if t == 1, fe", 2001, "insufficient"),
        ("xtreg y x if id < 12, re", 2001, "insufficient"),
        ("xtreg fixed x, re", 459, "within panels"),
        ("xtivreg y x (w = fixed), fe", 481, "within"),
        ("xtivreg y x (w = fixed), re", 481, "within"),
        ("xtivreg y i.d (w = z), fd", 101, "factor"),
        ("xtivreg y x (w = z), fe ec2sls", 198, "ec2sls"),
    ],
)
def test_refusals(xt, line, code, words):
    xt.fails(line, code, words)


def test_panels_must_be_declared(stata, panel):
    stata.load(**panel)
    for line in ("xtreg y x", "xtivreg y (w = z)", "xtsum y", "xtdescribe"):
        stata.fails(line, 459, "xtset")
