from itertools import combinations

import numpy as np
import pytest
from scipy import integrate, special, stats

from stata_cf.numerics.bivariate_normal import bivariate_cdf
from stata_cf.numerics.multivariate_normal import Bound, Quadrature, log_probability
from stata_cf.numerics.rectangle_derivatives import Rectangle

from simulated import close, jacobian

RULE = Quadrature()
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def one_factor(loadings):
    correlation = np.outer(loadings, loadings)
    np.fill_diagonal(correlation, 1)
    return correlation


def one_factor_log_probability(upper, loadings):
    """Given the factor the variables are independent, so one dimension of quadrature will do."""

    def log_integrand(f):
        conditional = (upper - np.multiply.outer(f, loadings)) / np.sqrt(1 - loadings**2)
        return stats.norm.logpdf(f) + special.log_ndtr(conditional).sum(axis=-1)

    grid = np.linspace(-60, 60, 24001)
    values = log_integrand(grid)
    mode, peak = grid[values.argmax()], values.max()
    edges = mode + np.linspace(-12, 12, 97)
    pieces = (
        integrate.fixed_quad(lambda f: np.exp(log_integrand(f) - peak), a, b, n=40)[0]
        for a, b in zip(edges[:-1], edges[1:], strict=True)
    )
    return peak + np.log(sum(pieces))


def orthant(upper, correlation, rule=RULE):
    bounds = [Bound(d, True) for d in range(len(upper))]
    return log_probability(np.array(upper, dtype=float)[:, None], bounds, correlation, rule)[0]


@pytest.mark.parametrize(("dimension", "tolerance"), [(2, 1e-11), (3, 1e-10), (4, 1e-8), (5, 1e-7)])
def test_against_quadrature(dimension, tolerance):
    rng = np.random.default_rng(dimension)
    for _ in range(25):
        loadings, upper = rng.uniform(-0.97, 0.97, dimension), rng.normal(0, 1.2, dimension)
        expected = one_factor_log_probability(upper, loadings)
        assert abs(orthant(upper, one_factor(loadings)) - expected) < tolerance * max(1, -expected)


@pytest.mark.parametrize(
    ("upper", "loadings"),
    [
        ([-8, -9], [0.7, 0.7]),
        ([-6, -6], [0.9, -0.9]),
        ([-45, 2], [0.5, 0.6]),
        ([-30, -30], [0.95, 0.95]),
        ([-7, -7, -7], [0.6, 0.6, 0.6]),
        ([-4, -5, 1], [0.8, -0.8, 0.5]),
        ([-40, 0, -3], [0.3, 0.7, -0.5]),
    ],
)
def test_far_tails_keep_their_relative_accuracy(upper, loadings):
    expected = one_factor_log_probability(np.array(upper), np.array(loadings))
    close(orthant(upper, one_factor(loadings)), expected, rtol=1e-9)


def test_closed_forms_at_the_origin():
    close(
        bivariate_cdf(np.zeros(1), np.zeros(1), -0.4),
        0.25 + np.arcsin(-0.4) / (2 * np.pi),
        rtol=1e-14,
    )
    correlation = np.array([[1, 0.9, -0.3], [0.9, 1, 0.1], [-0.3, 0.1, 1]])
    expected = 1 / 8 + np.arcsin([0.9, -0.3, 0.1]).sum() / (4 * np.pi)
    close(np.exp(orthant([0, 0, 0], correlation)), expected, rtol=1e-13, atol=0)


def test_fewer_points_give_a_rougher_answer():
    loadings, upper = np.array([0.9, 0.8, -0.7, 0.6]), np.array([0.3, -0.5, 1, 0.2])
    exact = one_factor_log_probability(upper, loadings)
    rough, fine = (
        abs(orthant(upper, one_factor(loadings), Quadrature(10, n)) - exact) for n in (6, 128)
    )
    assert fine < 1e-10 < rough


def test_rectangle_derivatives_in_limits_and_correlations():
    bounds = [Bound(0, False), Bound(0, True), Bound(1, True), Bound(2, False), Bound(3, True)]
    pairs = np.array(list(combinations(range(4), 2))).T

    def rectangle(values):
        correlation = np.eye(4)
        correlation[pairs[0], pairs[1]] = correlation[pairs[1], pairs[0]] = values[5:]
        return Rectangle(values[:5, None], bounds, correlation, RULE)

    at = np.array([-0.6, 0.9, 0.4, -0.2, 1.1, 0.3, -0.2, 0.4, 0.1, 0.25, -0.35])
    here = rectangle(at)
    gradient = here.gradient()
    close(gradient[:, 0], jacobian(lambda v: rectangle(v).log_probability[0], at), 1e-6, 1e-8)
    close(
        here.hessian(gradient)[..., 0],
        jacobian(lambda v: rectangle(v).gradient()[:, 0], at),
        1e-6,
        1e-8,
    )
