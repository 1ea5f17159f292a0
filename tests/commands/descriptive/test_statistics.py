import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

NAN = np.nan


@pytest.fixture
def frame(stata):
    rng = np.random.default_rng(7)
    frame = pd.DataFrame(rng.gamma(2, size=(80, 3)), columns=["x", "y", "z"])
    frame = frame.mask(rng.random(frame.shape) < 0.1)
    frame = frame.assign(
        g=rng.integers(0, 2, 80), h=rng.integers(0, 4, 80), w=rng.integers(0, 4, 80)
    )
    stata.load(**frame)
    return frame


def results(stata, names):
    return [stata.value(f"r({name})") for name in names.split()]


@pytest.mark.parametrize("weight", ["", "[fw=w]"])
def test_summarize_detail(stata, frame, weight):
    x = (frame.x.repeat(frame.w) if weight else frame.x).dropna()
    stata.run(f"summarize x {weight}, detail")
    expected = [len(x), x.sum(), x.mean(), x.var(), stats.skew(x), stats.kurtosis(x) + 3, x.max()]
    assert_allclose(results(stata, "N sum mean Var skewness kurtosis max"), expected)
    quantiles = np.quantile(x, [0.01, 0.1, 0.5, 0.75], method="averaged_inverted_cdf")
    assert_allclose(results(stata, "p1 p10 p50 p75"), quantiles)


def test_summarize_with_analytic_and_importance_weights(stata, frame):
    used = frame[frame.x.notna() & (frame.w > 0)]
    n, spread = len(used), np.cov(used.x, aweights=used.w, ddof=0)
    stata.run("summarize x [aw=w/7]")
    assert_allclose(results(stata, "N sum_w Var"), [n, used.w.sum() / 7, spread * n / (n - 1)])
    stata.run("summarize x [iw=w]")
    assert_allclose(results(stata, "N Var"), [n, np.cov(used.x, fweights=used.w)])
    stata.fails("summarize x [pw=w]", 101)
    stata.fails("summarize x [aw=-w]", 402)


def test_summarize_edge_cases(stata):
    stata.load(c=[0.1] * 3, t=[1, 2, 4], s=list("abc")).run("summarize c")
    assert results(stata, "mean sd") == [0.1, 0]
    stata.run("summarize s")
    assert dict(stata.session.r) == {"N": 0, "sum_w": 0, "sum": 0}
    stata.run("tsset t\nsummarize D.t, meanonly")
    assert_array_equal(results(stata, "N mean sd"), [1, 1, NAN])
    assert "          4  |          3    .3333333" in stata.run("summarize i.t")


def test_count_and_assert(stata):
    stata.fails("assert 1 == 2", 9)
    assert stata.load(x=[1, 2, NAN]).run("count if x > 1") == "  2\n"
    stata.fails("assert x < 2", 9, "2 contradictions in 3 observations")
    stata.fails("assert x if 0, null", 8)
    assert stata.run("bysort x: assert _N == 1") == ""


def test_two_way_table_and_its_tests(stata, frame):
    table = pd.crosstab(frame.h, frame.g, frame.w, aggfunc="sum").to_numpy()
    stata.run("tabulate h g [fw=w], chi2 lrchi2 V matcell(cells) matrow(levels)")
    assert_array_equal(stata.matrix("cells"), table)
    assert_array_equal(stata.matrix("levels"), [[0], [1], [2], [3]])
    ratio = stats.chi2_contingency(table, lambda_="log-likelihood")
    expected = [*stats.chi2_contingency(table)[:2], ratio[0], stats.contingency.association(table)]
    assert_allclose(results(stata, "chi2 p chi2_lr CramersV"), expected)
    stata.fails("tabulate h g [aw=w], chi2", 198)
    stata.fails("tabulate h g, exact", 198, "2 x 2")
    stata.fails("tabulate h, row", 198)
    stata.fails("tabulate h g, nonsense", 198)


def test_tabulate_generates_indicators(stata):
    stata.load(x=[5, NAN, 2]).run("tabulate x, generate(d)\ntabulate x, generate(m) missing")
    assert_array_equal(stata.column("d2"), [1, NAN, 0])
    assert_array_equal(stata.column("m3"), [0, 1, 0])
    stata.fails("tabulate x, generate(d)", 110)


def test_tabstat_saves_what_pandas_finds(stata, frame):
    stata.run("tabstat x y, by(g) statistics(n mean sd median semean) save")
    names = ["count", "mean", "std", "median", "sem"]
    assert_allclose(stata.matrix("r(StatTotal)"), frame[["x", "y"]].agg(names))
    assert_allclose(stata.matrix("r(Stat2)"), frame.loc[frame.g == 1, ["x", "y"]].agg(names))
    stata.fails("tabstat x, statistics(mode)", 198)


def test_correlations(stata, frame):
    columns = frame[["x", "y", "z"]]
    stata.run("correlate x y z")
    assert_allclose(stata.matrix("r(C)"), columns.dropna().corr())
    stata.run("correlate x y z [fw=w], covariance")
    assert_allclose(stata.matrix("r(C)"), columns.loc[frame.index.repeat(frame.w)].dropna().cov())
    stata.run("pwcorr x y z, sig")
    assert_allclose(stata.matrix("r(C)"), columns.corr())
    assert_allclose(
        stata.matrix("r(sig)")[1, 0], stats.pearsonr(*columns[["x", "y"]].dropna().T.values)[1]
    )


def test_t_tests_match_scipy(stata, frame):
    first, second = (group.x.dropna() for _, group in frame.groupby("g"))
    for typed, expected in {
        "x == 2": stats.ttest_1samp(frame.x.dropna(), 2),
        "x == y": stats.ttest_rel(frame.x, frame.y, nan_policy="omit"),
        "x == y, unpaired": stats.ttest_ind(frame.x.dropna(), frame.y.dropna()),
        "x, by(g)": stats.ttest_ind(first, second),
        "x, by(g) unequal": stats.ttest_ind(first, second, equal_var=False),
    }.items():
        stata.run(f"ttest {typed}")
        assert_allclose(results(stata, "t p df_t"), [*expected, expected.df], err_msg=typed)
    stata.fails("ttest x, by(h)", 420)


def test_centile_interval_lies_within_the_exact_one(stata, frame):
    x = np.sort(frame.x.dropna())
    stata.run("centile x, centile(30)")
    value, low, high = results(stata, "c_1 lb_1 ub_1")
    exact = stats.quantile_test(x, p=0.3).confidence_interval()
    assert value == pytest.approx(np.quantile(x, 0.3, method="weibull"))
    assert exact.low < low < x[x > exact.low][0] and x[x < exact.high][-1] < high < exact.high


def test_levelsof_gives_values_that_find_their_rows(stata):
    stata.load(x=[0.1 + 0.2, 2, NAN, 2], s=["b c", "a", "", "a"]).run("levelsof x, local(found)")
    assert list(map(float, stata.session.scope.locals["found"].split())) == [0.1 + 0.2, 2]
    assert stata.run("levelsof s") == '`"a"\' `"b c"\'\n'
    assert stata.run("levelsof x in 2/4, missing separate(,)") == "2,.\n"
