"""ci, cii, sktest, codebook and lookfor."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.proportion import proportion_confint


def ends(stata):
    return [stata.value("r(lb)"), stata.value("r(ub)")]


def test_means_and_variances(loaded, data):
    y = np.repeat(data["y"], data["fw"].astype(int))
    for line in ("ci means y [fw=fw], level(90)", "ci y [fw=fw], level(90)"):
        loaded.run(line)
        assert_allclose(ends(loaded), stats.ttest_1samp(y, 0).confidence_interval(0.9))
    loaded.run("ci variances y [fw=fw], sd")
    expected = np.sqrt(y.var() * len(y) / stats.chi2.ppf([0.975, 0.025], len(y) - 1))
    assert_allclose(ends(loaded), expected)
    loaded.run(f"cii variances {len(y)} {y.std(ddof=1)}, sd")
    assert_allclose(ends(loaded), expected)


@pytest.mark.parametrize(
    ("option", "method"),
    [
        ("", "beta"),
        ("wald", "normal"),
        ("wilson",) * 2,
        ("agresti", "agresti_coull"),
        ("jeffreys",) * 2,
    ],
)
def test_proportions(stata, option, method):
    stata.load(d=[1] * 7 + [0] * 13)
    for line in ("ci proportions d,", "ci d, binomial", "cii 20 7,", "cii prop 20 .35,"):
        stata.run(f"{line} {option}")
        assert_allclose(ends(stata), proportion_confint(7, 20, method=method))


def test_poisson_rates_leave_the_tails_their_chance(stata):
    stata.load(k=[2, 5], t=[1.5, 2.5]).run("ci means k, poisson exposure(t)")
    lower, upper = ends(stata)
    assert_allclose([stats.poisson.sf(6, 4 * lower), stats.poisson.cdf(7, 4 * upper)], 0.025)
    assert "one-sided, 97.5%" in stata.run("cii means 27 0, poisson")


@pytest.mark.parametrize(
    "line",
    ["cii 10 11", "cii means 10 1", "cii 10 1 -1", "ci means y, wilson", "ci proportions y"],
)
def test_impossible_intervals_are_refused(loaded, line):
    loaded.fails(line, 198)


def test_sktest(stata):
    x = np.random.default_rng(0).gamma(6, size=60)
    stata.load(x=x).run("sktest x, noadjust")
    found = [stata.value(f"r({name})") for name in ("p_skew", "p_kurt", "P_chi2")]
    assert_allclose(
        found, [f(x).pvalue for f in (stats.skewtest, stats.kurtosistest, stats.normaltest)]
    )
    stata.run("sktest x in 1/7")
    assert np.isnan(stata.value("r(chi2)"))


def test_the_adjustment_gives_sktest_its_size_in_small_samples():
    from stata_cf.numerics.normality import royston_adjusted

    chi2 = stats.normaltest(np.random.default_rng(1).normal(size=(30, 40_000))).statistic
    for size in (0.2, 0.05, 0.01):
        adjusted = royston_adjusted(30, np.quantile(chi2, 1 - size))
        assert_allclose(stats.chi2.sf(adjusted, 2), size, rtol=0.15)


def test_codebook_and_lookfor(stata):
    stata.load(x=np.arange(20) / 2, g=[1] * 19 + [np.nan], s=[f"a {i:02}" for i in range(20)])
    stata.run('label define g 1 "One"\nlabel values g g\nlabel variable s "Extra Text"')
    shown = [" ".join(line.split()) for line in stata.run("codebook").splitlines()]
    assert {"Range: [0,9.5] Units: .1", "Mean: 4.75", ".75 2.25 4.75 7.25 8.75"} <= set(shown)
    assert {"Unique values: 1 Missing .: 1/20", "19 1 One", 'Examples: "a 03"'} <= set(shown)
    assert "Unique values: 0" in stata.run("codebook if 0")
    stata.run("lookfor X")
    assert stata.value("r(varlist)") == "x s"
