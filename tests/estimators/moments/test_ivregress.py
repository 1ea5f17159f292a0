import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels.iv import IV2SLS, IVGMM, IVLIML
from scipy import stats

from simulated import close, matrix_of

MODEL = "y x (w d = z1 z2 z3)"


def oracle(kind, data, **arguments):
    frame = pd.DataFrame(data).assign(one=1.0)
    return kind(
        frame["y"], frame[["x", "one"]], frame[["w", "d"]], frame[["z1", "z2", "z3"]], **arguments
    )


def reordered(series):
    return series[["w", "d", "x", "one"]]


@pytest.mark.parametrize(("estimator", "kind"), [("2sls", IV2SLS), ("liml", IVLIML)])
@pytest.mark.parametrize("small", [False, True])
@pytest.mark.parametrize(
    ("vce", "settings"),
    [
        ("unadjusted", {"cov_type": "unadjusted"}),
        ("robust", {"cov_type": "robust"}),
        ("cluster cl", {"cov_type": "clustered"}),
        ("hac bartlett 4", {"cov_type": "kernel", "kernel": "bartlett", "bandwidth": 4}),
        ("hac parzen 6", {"cov_type": "kernel", "kernel": "parzen", "bandwidth": 6}),
        ("hac andrews 3", {"cov_type": "kernel", "kernel": "qs", "bandwidth": 4}),
    ],
)
def test_against_linearmodels(loaded, data, estimator, kind, small, vce, settings):
    loaded.run(f"tsset t\nivregress {estimator} {MODEL}, vce({vce}) {'small' * small}")
    clusters = {"clusters": data["cl"]} if "cluster" in vce else {}
    fit = oracle(kind, data).fit(debiased=small, **settings, **clusters)
    close(loaded.b, reordered(fit.params))
    close(loaded.se, reordered(fit.std_errors))


@pytest.mark.parametrize(
    ("options", "arguments", "steps"),
    [("", {}, 2), ("center", {"center": True}, 2), ("igmm eps(1e-12) weps(1e-12)", {}, 100)],
)
def test_gmm(loaded, data, options, arguments, steps):
    # linearmodels centres weighted moments otherwise than Stata, whose recorded fits we follow.
    weights = None if "center" in options else data["pw"]
    loaded.run(f"ivregress gmm {MODEL} {'' if weights is None else '[aw=pw]'}, {options}")
    fit = oracle(IVGMM, data, weights=weights, **arguments).fit(iter_limit=steps, tol=1e-20)
    close(loaded.b, reordered(fit.params))
    close(loaded.se, reordered(fit.std_errors))
    close(loaded.value("e(J)"), fit.j_stat.stat)


def test_specification_tests(loaded, data):
    fit = oracle(IV2SLS, data).fit(cov_type="unadjusted")
    loaded.run(f"ivregress 2sls {MODEL}\nestat overid")
    close(
        [loaded.value("r(sargan)"), loaded.value("r(basmann)")], [fit.sargan.stat, fit.basmann.stat]
    )
    loaded.run("estat firststage")
    close(loaded.matrix("r(multiresults)")[:, 0], fit.first_stage.diagnostics["shea.rsquared"])
    close(loaded.matrix("r(singleresults)")[:, 2], fit.first_stage.diagnostics["partial.rsquared"])
    instruments, regressors = matrix_of(data, "x", "z1", "z2", "z3"), matrix_of(data, "x", "w", "d")
    residuals = [sm.OLS(data[name], instruments).fit().resid for name in ("w", "d")]
    augmented, added = sm.OLS(data["y"], np.column_stack([regressors, *residuals])), np.eye(6)[4:]
    loaded.run("estat endogenous")
    close(loaded.value("r(wu)"), augmented.fit().f_test(added).fvalue)
    loaded.run(f"ivregress 2sls {MODEL}, robust\nestat endogenous")
    close(loaded.value("r(regF)"), augmented.fit(cov_type="HC1").f_test(added).fvalue)
    loaded.run("estat overid")
    close(loaded.value("r(score)"), fit.wooldridge_overid.stat)
    loaded.run(f"ivregress gmm {MODEL}\nestat endogenous d")
    close(loaded.value("r(C)"), oracle(IVGMM, data).fit().c_stat("d").stat)


def test_optimal_lags_follow_newey_and_west(loaded, data):
    loaded.run(
        "tsset t\nivregress 2sls y x (w = z1 z2), vce(hac bartlett opt)\n"
        "predict double u, residuals"
    )
    series, pilot = (
        loaded.column("u") * (data["x"] + data["z1"] + data["z2"]),
        int(20 * 6 ** (2 / 9)),
    )
    sigma = np.correlate(series, series, "full")[599 : 600 + pilot]
    ratio = 2 * sigma @ np.arange(pilot + 1) / (2 * sigma.sum() - sigma[0])
    assert loaded.value("e(hac_lag)") == min(int(1.1447 * (ratio**2 * 600) ** (1 / 3)), pilot)


def test_perfect_allows_instruments_that_span_an_endogenous_regressor(loaded):
    loaded.run("generate double gap = z3 - w")
    loaded.fails("ivregress 2sls y (w gap = z1 z3)", 481, "perfect")
    loaded.run("ivregress 2sls y z3 (w = z1)")
    slope, level, _ = loaded.b
    loaded.run("ivregress 2sls y (w gap = z1 z3), perfect")
    close(loaded.b[:2], [slope + level, level])


@pytest.mark.parametrize(
    ("vce", "cov_type"), [("unadjusted", "nonrobust"), ("robust", "HC0"), ("cluster cl", "cluster")]
)
def test_the_anderson_rubin_set_ends_where_its_test_rejects(loaded, data, vce, cov_type):
    def statistic(value):
        fit = sm.OLS(data["y"] - value * data["w"], matrix_of(data, "z1", "z2", "x"))
        fit = fit.fit(cov_type=cov_type, cov_kwds={"groups": data["cl"]} if "cl" in vce else None)
        return 2 * fit.f_test(np.eye(4)[:2]).fvalue

    data["y"] = data["y"] - 0.7 * data["d"]
    loaded.load(**data).run(
        f"ivregress 2sls y x (w = z1 z2), vce({vce})\nestat weakrobust, null(.9)"
    )
    close(loaded.value("r(chi2)"), statistic(0.9))
    ends = loaded.matrix("r(ci)")
    close([statistic(end) for end in ends[0]], stats.chi2.ppf(0.95, 2))
    loaded.run(
        f"cfregress y x (w = z1 z2), vce({vce.replace('unadjusted', 'conventional')})\n"
        "estat weakrobust"
    )
    close(loaded.matrix("r(ci)"), ends)


def test_a_useless_instrument_gives_an_unbounded_set(loaded):
    output = loaded.run("ivregress 2sls y x (w = z3)\nestat weakrobust")
    assert "-inf" in output and "+inf" in output and "unbounded" in output
    assert loaded.value("r(bounded)") == 0
