import pytest
from scipy import stats

ORACLES = {
    "normal(-1.3)": stats.norm.cdf(-1.3),
    "lnnormal(-40)": stats.norm.logcdf(-40),
    "invnormal(.975)": stats.norm.ppf(0.975),
    "normalden(1, 2)": stats.norm.pdf(1, 0, 2),
    "normalden(1, 3, 2)": stats.norm.pdf(1, 3, 2),
    "binormal(0, 0, .5)": 1 / 3,
    "binormal(-1, .5, 0)": stats.norm.cdf(-1) * stats.norm.cdf(0.5),
    "binormal(0, -1, 0)": stats.norm.cdf(-1) / 2,
    "binormal(1, 1, 1)": stats.norm.cdf(1),
    "t(7, 1.2)": stats.t.cdf(1.2, 7),
    "ttail(7, 30)": stats.t.sf(30, 7),
    "tden(7, 1.2)": stats.t.pdf(1.2, 7),
    "invttail(7, .025)": stats.t.isf(0.025, 7),
    "chi2(3, 2)": stats.chi2.cdf(2, 3),
    "chi2tail(3, 200)": stats.chi2.sf(200, 3),
    "chi2den(3, 2)": stats.chi2.pdf(2, 3),
    "invchi2(3, .9)": stats.chi2.ppf(0.9, 3),
    "invchi2tail(3, .1)": stats.chi2.isf(0.1, 3),
    "nchi2(3, 2, 4)": stats.ncx2.cdf(4, 3, 2),
    "F(3, 9, 2)": stats.f.cdf(2, 3, 9),
    "Ftail(3, 9, 2)": stats.f.sf(2, 3, 9),
    "Fden(3, 9, 2)": stats.f.pdf(2, 3, 9),
    "invF(3, 9, .2)": stats.f.ppf(0.2, 3, 9),
    "invFtail(3, 9, .2)": stats.f.isf(0.2, 3, 9),
    "ibeta(2, 3, .4)": stats.beta.cdf(0.4, 2, 3),
    "betaden(2, 3, .4)": stats.beta.pdf(0.4, 2, 3),
    "invibeta(2, 3, .4)": stats.beta.ppf(0.4, 2, 3),
    "gammap(2, 3)": stats.gamma.cdf(3, 2),
    "gammaden(2, 3, 1, 4)": stats.gamma.pdf(4, 2, 1, 3),
    "binomial(10, 3, .4)": stats.binom.cdf(3, 10, 0.4),
    "binomialp(10, 3, .4)": stats.binom.pmf(3, 10, 0.4),
    "binomialtail(10, 3, .4)": stats.binom.sf(2, 10, 0.4),
    "poisson(2.5, 3)": stats.poisson.cdf(3, 2.5),
    "poissonp(2.5, 3)": stats.poisson.pmf(3, 2.5),
    "poissontail(2.5, 3)": stats.poisson.sf(2, 2.5),
    "logisticden(.7)": stats.logistic.pdf(0.7),
    "invlogit(.7)": stats.logistic.cdf(0.7),
}


@pytest.mark.parametrize(("expression", "expected"), ORACLES.items())
def test_distributions_match_scipy(stata, expression, expected):
    assert stata.value(expression) == pytest.approx(expected, rel=1e-10, abs=0)
    on_columns = expression.replace("(", "(zero + ")
    stata.load(zero=[0, 0]).run(f"generate double x = {on_columns}")
    assert stata.column("x") == pytest.approx([expected] * 2, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "expression", ["invnormal(1)", "normal(.)", "ttail(-1, 1)", "invchi2(2, 2)", "lnfactorial(-1)"]
)
def test_outside_the_domain_is_missing(stata, expression):
    assert stata.value(f"{expression} == .") == 1


def test_regexs_follows_the_rows_that_matched(stata):
    stata.load(s=["a1", "b", "c33"]).run('generate n = regexs(1) if regexm(s, "([0-9]+)")')
    assert list(stata.column("n")) == ["1", "", "33"]
