import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from stata_cf.numerics.random import MersenneTwister

DISTRIBUTIONS = {
    "runiform(2, 5)": stats.uniform(2, 3),
    "runiformint(2, 5)": stats.randint(2, 6),
    "rnormal(1, 2)": stats.norm(1, 2),
    "rchi2(3)": stats.chi2(3),
    "rt(4)": stats.t(4),
    "rgamma(2, 3)": stats.gamma(2, scale=3),
    "rbeta(2, 3)": stats.beta(2, 3),
    "rexponential(2)": stats.expon(scale=2),
    "rlogistic(2)": stats.logistic(0, 2),
    "rlogistic(1, 2)": stats.logistic(1, 2),
    "rweibull(2, 3, 1)": stats.weibull_min(2, 1, 3),
    "rweibullph(2, 4)": stats.weibull_min(2, scale=0.5),
    "rcauchy(1, 2)": stats.cauchy(1, 2),
    "rlaplace(1, 2)": stats.laplace(1, 2),
    "rbinomial(12, .3)": stats.binom(12, 0.3),
    "rpoisson(2.5)": stats.poisson(2.5),
    "rpoisson(200000)": stats.poisson(200000),
    "rnbinomial(3, .4)": stats.nbinom(3, 0.4),
}


@pytest.mark.parametrize(("call", "distribution"), DISTRIBUTIONS.items())
@pytest.mark.parametrize("lead", ["(", "(0 * _n + "])
def test_each_draw_is_the_quantile_of_one_uniform(stata, call, distribution, lead):
    stata.run(f"set obs 200\nset seed 3\ngenerate double x = {call.replace('(', lead)}")
    assert_allclose(stata.column("x"), distribution.ppf(MersenneTwister(3).uniform(200)), 1e-8)


def test_two_calls_take_turns_row_by_row(stata):
    stata.run("set obs 3\nset seed 1\ngenerate double x = runiform() - runiform() if _n > 1")
    u = MersenneTwister(1).uniform(4)
    assert_allclose(stata.column("x"), [np.nan, u[0] - u[1], u[2] - u[3]])


@pytest.mark.parametrize(
    "call", ["rnormal(0, -1)", "rpoisson(.)", "rpoisson(-1)", "rbinomial(2.5, .5)", "rchi2(0)"]
)
def test_invalid_parameters_give_missing(stata, call):
    stata.run(f"set obs 200\ngenerate x = {call}")
    assert np.isnan([*stata.column("x"), stata.value(call)]).all()


def test_a_saved_state_repeats_the_draws(stata):
    stata.run("scalar skip = runiform()\nlocal state `c(rngstate)'\nscalar first = runiform()")
    stata.run("set rngstate `state'")
    assert stata.value("runiform() == first") == 1
    stata.fails("set seed -1", 198)
    stata.fails("set rngstate XAA00", 198)


def test_drawnorm_has_the_requested_moments(stata):
    stata.run("drawnorm a b, n(20000) means(1 -1) sds(2 3) corr(1 .5 1) cstorage(lower) double")
    draws = np.array([stata.column("a"), stata.column("b")])
    assert_allclose(draws.mean(axis=1), [1, -1], atol=0.08)
    assert_allclose(np.cov(draws), [[4, 3], [3, 9]], rtol=0.05)
    stata.fails("drawnorm c d, cov(1 2 2 1)", 506)
    stata.fails("drawnorm c d, means(1)", 503)
    stata.fails("drawnorm c, n(5)", 4)
