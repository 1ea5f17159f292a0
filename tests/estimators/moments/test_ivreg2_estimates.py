"""ivreg2's estimates and variances, against linearmodels and formulas written out."""

import numpy as np
import pytest
from linearmodels.iv import IV2SLS, IVGMM, IVLIML
from scipy import optimize

from simulated import close, matrix_of

MODEL = "ivreg2 y x (w = z1 z2 z3)"


def arrays(data):
    return data["y"], matrix_of(data, "w", "x"), matrix_of(data, "z1", "z2", "z3", "x")


def peer(kind, data, **settings):
    excluded = matrix_of(data, "z1", "z2", "z3", constant=False)
    return kind(data["y"], matrix_of(data, "x"), data["w"], excluded, **settings)


def assert_matches(stata, fit):
    order = [2, 0, 1]
    close(stata.b, fit.params.to_numpy()[order])
    close(stata.se, fit.std_errors.to_numpy()[order])


def two_stage(y, X, Z):
    """The bread that takes Z'u to the error in b, and the residuals."""
    fitted = np.linalg.solve(Z.T @ Z, Z.T @ X)
    bread = np.linalg.solve(X.T @ Z @ fitted, fitted.T)
    return bread, y - X @ bread @ Z.T @ y


def clustered(scores, groups):
    totals = np.array([scores[groups == g].sum(axis=0) for g in np.unique(groups)])
    return totals.T @ totals


@pytest.mark.parametrize("small", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("option", "kind"), [("", "unadjusted"), ("robust", "robust"), ("cluster(cl)", "clustered")]
)
def test_two_stage_least_squares(loaded, data, option, kind, weighted, small):
    loaded.run(f"{MODEL} {'[aw=pw]' * weighted}, {option} {'small' * small}")
    clusters = {"clusters": data["cl"]} if kind == "clustered" else {}
    model = peer(IV2SLS, data, weights=data["pw"] if weighted else None)
    assert_matches(loaded, model.fit(cov_type=kind, debiased=small, **clusters))
    assert loaded.value("e(Fdf2)") == (39 if clusters else 597)
    assert np.isnan(loaded.value("e(df_r)")) != small


@pytest.mark.parametrize(
    ("option", "settings"),
    [("liml", {}), ("liml fuller(4)", {"fuller": 4}), ("kclass(.6)", {"kappa": 0.6})],
)
def test_the_k_class(loaded, data, option, settings):
    loaded.run(f"{MODEL}, {option}")
    fit = peer(IVLIML, data, **settings).fit(cov_type="unadjusted")
    assert_matches(loaded, fit)
    close(loaded.value("e(kclass)"), fit.kappa)


def test_coviv_takes_the_bread_of_two_stage_least_squares(loaded, data):
    y, X, Z = arrays(data)
    loaded.run(f"{MODEL}, kclass(.5) coviv robust")
    bread, scores = two_stage(y, X, Z)[0], Z * (y - X @ loaded.b)[:, None]
    close(loaded.matrix("e(V)"), bread @ scores.T @ scores @ bread.T)


@pytest.mark.parametrize("options", ["gmm2s robust", "gmm"])
def test_two_step_gmm_keeps_the_first_step_s(loaded, data, options):
    loaded.run(f"{MODEL}, {options}")
    fit, (y, X, Z) = peer(IVGMM, data).fit(), arrays(data)
    scores = Z * two_stage(y, X, Z)[1][:, None]
    close(loaded.b, fit.params.to_numpy()[[2, 0, 1]])
    close(loaded.value("e(j)"), fit.j_stat.stat)
    close(loaded.matrix("e(S)"), scores.T @ scores / 600)
    close(loaded.matrix("e(W)"), np.linalg.inv(scores.T @ scores / 600))
    close(loaded.matrix("e(V)"), np.linalg.inv(X.T @ Z @ loaded.matrix("e(W)") @ Z.T @ X / 600))


def test_cue_minimises_its_criterion(loaded, data):
    y, X, Z = arrays(data)

    def whitened(b):
        scores = Z * ((y - X @ b) * data["pw"])[:, None]
        return np.linalg.solve(np.linalg.cholesky(clustered(scores, data["cl"])), scores.sum(0))

    best = optimize.least_squares(whitened, np.ones(3), "3-point", xtol=1e-14, ftol=1e-14)
    loaded.run(f"{MODEL} [pw=pw], cue cluster(cl)")
    close(loaded.b, best.x, 1e-6)
    close(loaded.value("e(j)"), 2 * best.cost)


def test_cue_is_liml_with_iid_errors(loaded, data):
    loaded.run(f"{MODEL}, cue")
    close(loaded.b, peer(IVLIML, data).fit().params.to_numpy()[[2, 0, 1]])


def test_cue_says_when_it_has_not_converged(loaded):
    assert "not achieved" in loaded.run(f"set maxiter 1\n{MODEL}, cue robust")
    assert loaded.value("e(converged)") == 0


def test_two_way_clusters_share_one_factor(stata, data):
    wave = np.arange(600) % 15
    stata.load(**data, wave=wave).run(f"{MODEL}, cluster(cl wave) small")
    y, X, Z = arrays(data)
    bread, errors = two_stage(y, X, Z)
    each = [clustered(Z * errors[:, None], g) for g in (data["cl"], wave, data["cl"] * 15 + wave)]
    meat = (each[0] + each[1] - each[2]) * 599 / 597 * 15 / 14
    close(stata.matrix("e(V)"), bread @ meat @ bread.T)


@pytest.mark.parametrize("kernel", ["bartlett", "parzen", "qs"])
def test_one_series_with_a_kernel(loaded, data, kernel):
    loaded.run(f"tsset t\n{MODEL}, robust bw(4) kernel({kernel})")
    bandwidth = 4 if kernel == "qs" else 3
    fit = peer(IV2SLS, data).fit(cov_type="kernel", kernel=kernel, bandwidth=bandwidth)
    assert_matches(loaded, fit)


@pytest.mark.parametrize("options", ["bw(3)", "bw(3) robust", "bw(3) cluster(period)", "dkraay(3)"])
def test_kernels_in_a_panel_with_gaps(stata, data, options):
    panel, period = np.arange(600) // 20, np.arange(600) % 20 + (np.arange(600) % 20 > 7)
    stata.load(**data, panel=panel, period=period).run("xtset panel period")
    stata.run(f"{MODEL} [aw=pw], {options}")
    roots = np.sqrt(data["pw"] / data["pw"].mean())
    y, X, Z = ((array.T * roots).T for array in arrays(data))
    bread, errors = two_stage(y, X, Z)
    lags, products = np.abs(period[:, None] - period), np.outer(errors, errors)
    together = (panel[:, None] == panel) | ("cluster" in options or "dkraay" in options)
    if options == "bw(3)":
        pooled = [products[together & (lags == k)].sum() / (1200 if k else 600) for k in range(21)]
        products = np.array(pooled)[lags]
    meat = Z.T @ (np.maximum(1 - lags / 3, 0) * together * products) @ Z
    close(stata.matrix("e(V)"), bread @ meat @ bread.T)


SAME = "_b[w] _se[w] e(j) e(idstat) e(cdf) e(widstat) e(arf) e(archi2) e(estat) e(rmse) e(redstat)"


def figures(stata, line, names=SAME):
    stata.run(line)
    values = [stata.value(name) for name in names.split()]
    assert np.isfinite(values).all()
    return values


@pytest.mark.parametrize("options", ["small", "gmm2s robust", "liml cluster(cl) small"])
def test_partialling_changes_no_result(loaded, options):
    line = f"ivreg2 y x i.g (w = z1 z2 z3) [aw=pw], ffirst endog(w) redundant(z3) {options}"
    # GMM does not fit the partialled columns by least squares, so its residuals differ.
    names = SAME.replace("e(rmse)", "") if "gmm2s" in options else SAME
    close(figures(loaded, f"{line} partial(i.g)", names), figures(loaded, line, names))
    figures(loaded, f"{line} partial(_all)")
    assert (len(loaded.b), loaded.value("e(partial_ct)")) == (1, 4)


@pytest.mark.parametrize("options", ["", "robust gmm2s", "cluster(g2)"])
def test_ivreghdfe_equals_indicators(stata, data, options):
    stata.load(**data, g2=np.arange(600) % 31)
    rest = f"(w = z1 z2 z3) [aw=pw], ffirst endog(w) redundant(z3) {options}"
    close(
        figures(stata, f"ivreghdfe y x share {rest} absorb(cl g) partial(share)"),
        figures(stata, f"ivreg2 y x share i.cl i.g {rest} partial(share i.cl i.g) small"),
    )


def test_ivreghdfe_drops_singletons_and_charges_one_for_a_nested_effect(stata, data):
    group = np.append(data["cl"][:-2], [98, 99])
    stata.load(**data, group=group)
    assert "dropped 2 singleton" in stata.run("ivreghdfe y (w = z1), absorb(group) cluster(group)")
    y, w, z = (within(data[name][:-2], group[:-2]) for name in ("y", "w", "z1"))
    errors = y - w * (z @ y) / (z @ w)
    meat = clustered((z * errors)[:, None], group[:-2]) * 597 / 596 * 40 / 39
    close(stata.se, np.sqrt(meat[0]) / abs(z @ w))


def test_beside_a_nested_effect_another_costs_its_levels_less_one(loaded):
    rest = "(w = z1 z2), cluster(cl)"
    close(
        figures(loaded, f"ivreghdfe y x {rest} absorb(cl g)", "_se[w] e(widstat) e(rmse)"),
        figures(
            loaded,
            f"ivreg2 y x i.g i.cl {rest} partial(i.g i.cl) small",
            "_se[w]*sqrt(556/596) e(widstat)*595/555 e(rmse)*sqrt(556/596)",
        ),
    )


def test_residuals_are_net_of_the_effects(loaded):
    loaded.run("ivregress 2sls y x i.cl (w = z1 z2) [aw=pw]\npredict double u, residuals")
    loaded.run("regress w x i.cl z1 z2 [aw=pw]\npredict double v, residuals")
    rest = "y x (w = z1 z2) [aw=pw],"
    loaded.run(f"xtivreg2 {rest} fe i(cl)\npredict double a, e")
    loaded.run(f"ivreghdfe {rest} absorb(effect = cl) resid(b) savefirst\npredict double c, resid")
    loaded.run("predict double xb\ngenerate double rest = y - xb - effect")
    for name in ("a", "b", "c", "rest"):
        close(loaded.column(name), loaded.column("u"))
    loaded.run("estimates restore _ivreg2_w\npredict double first, residuals")
    close(loaded.column("first"), loaded.column("v"))


def within(values, groups):
    return values - (np.bincount(groups, values) / np.maximum(np.bincount(groups), 1))[groups]


@pytest.mark.parametrize("options", ["", "small", "robust", "gmm2s robust small", "cluster(cl)"])
def test_xtivreg2_fe_is_ivreg2_on_deviations(stata, data, options):
    rest = f"(w = z1 z2 z3), ffirst endog(w) redundant(z3) {options}"
    actual = figures(stata.load(**data), f"xtivreg2 y x {rest} fe i(cl)")
    names = ("y", "x", "w", "z1", "z2", "z3")
    stata.load(**data | {name: within(data[name], data["cl"]) for name in names})
    close(actual, figures(stata, f"ivreg2 y x {rest} noconstant dofminus(40)"))


@pytest.mark.parametrize(
    ("options", "factor"), [("", 600 / 560), ("small", 600 / 555), ("cluster(cl)", 1)]
)
def test_dofminus_always_costs_observations_but_not_with_clusters(loaded, options, factor):
    loaded.run(f"{MODEL}, {options.replace('small', '')}")
    plain = loaded.matrix("e(V)")
    loaded.run(f"{MODEL}, {options} dofminus(40) sdofminus(2)")
    close(loaded.matrix("e(V)"), plain * factor)


def test_xtivreg2_fd_differences_every_list(stata, data):
    stata.load(**data, panel=np.arange(600) // 6).run("xtset panel t")
    typed = "xtivreg2 y x (w = z1 z2 z3), fd robust ffirst endog(w) redundant(z3)"
    meant = "ivreg2 D.y D.x (D.w = D.(z1 z2 z3)), robust ffirst endog(D.w) redundant(D.z3)"
    names = SAME.replace("[w]", "[D.w]") + " _b[_cons] e(N)"
    close(figures(stata, typed, names), figures(stata, meant, names))


@pytest.mark.parametrize("options", ["", "robust", "ujive2"])
def test_jive_leaves_each_row_out(loaded, data, options):
    y, X, Z = arrays(data)
    J = X.copy()
    for i in range(600):
        rest = np.arange(600) != i
        gram = Z.T @ Z * 599 / 600 if options == "ujive2" else Z[rest].T @ Z[rest]
        J[i, 0] = Z[i] @ np.linalg.solve(gram, Z[rest].T @ X[rest, 0])
    bread = np.linalg.inv(J.T @ X)
    errors = y - X @ bread @ J.T @ y
    squares = errors**2 if options == "robust" else errors @ errors / 597
    loaded.run(f"jive y x (w = z1 z2 z3), {options}")
    close(loaded.b, bread @ J.T @ y)
    close(loaded.matrix("e(V)"), bread @ (J.T * squares) @ J @ bread.T)


def test_the_old_ivreg_and_its_tests(loaded, data):
    fit = peer(IV2SLS, data).fit(cov_type="unadjusted", debiased=True)
    loaded.run("ivreg y x (w = z1 z2 z3)")
    assert_matches(loaded, fit)
    loaded.run("overid, all")
    close(loaded.value("r(sargan)"), fit.sargan.stat)
    close(loaded.value("r(basmann)"), fit.basmann.stat)
    loaded.run("ivendog")
    wu = loaded.value("r(WHF)")
    loaded.run("regress w x z1 z2 z3\npredict double v, residuals\nregress y x w v\ntest v")
    close(wu, loaded.value("r(F)"))
    loaded.run("ivreg y x (w = z1 z2 z3), robust")
    assert_matches(loaded, peer(IV2SLS, data).fit(cov_type="robust", debiased=True))
    loaded.fails("overid", 198, "robust")
