import numpy as np
import pytest
from scipy import optimize

from stata_cf.estimators.quantile import interior_point, solver
from stata_cf.estimators.quantile.solver import check_loss, fit_quantiles
from stata_cf.numerics.columns import Columns

QUANTILES = np.array([0.02, 0.25, 0.28, 0.5, 0.9])


def problem(kind, n=300, seed=0):
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.normal(size=n), rng.integers(0, 2, n), rng.integers(0, 4, n)])
    if kind in ("ties", "binary"):
        X[:, 0] = rng.integers(0, 3, n)
    if kind == "rare":
        X[:, 1] = np.arange(n) < 2
    index = X @ [1, -1, 0.5]
    y = {
        "normal": index + rng.normal(size=n),
        "rare": index + rng.normal(size=n),
        "cauchy": index + rng.standard_cauchy(n) * np.exp(X[:, 0]),
        "counts": rng.poisson(np.exp(index / 3)),
        "ties": np.round(index + rng.normal(size=n)),
        "binary": index + rng.normal(size=n) > 1,
        "censored": np.maximum(index + rng.normal(size=n) - 2, 0),
        "exact": index,
        "constant": np.full(n, 3),
    }[kind]
    return np.column_stack([X, np.ones(n)]), y.astype(float)


def fitted(X, y, quantiles=QUANTILES, **options):
    columns = Columns.of(X.T, len(X), X.shape[1] - 1).centred()
    fits = fit_quantiles(columns, y, quantiles, **options)
    assert fits.converged
    return fits.theta @ columns.basis.to_reported.T


def least_loss(X, y, quantile, weights):
    bounds = np.outer(weights, [quantile - 1, quantile])
    return -optimize.linprog(-y, A_eq=X.T, b_eq=np.zeros(X.shape[1]), bounds=bounds).fun


KINDS = ["normal", "rare", "cauchy", "counts", "ties", "binary", "censored", "exact", "constant"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("weighted", [False, True])
def test_the_objective_is_the_linear_programmes(kind, weighted):
    X, y = problem(kind)
    weights = np.random.default_rng(1).exponential(size=len(y)) ** (2 * weighted)
    inside, corners = (fitted(X, y, weights=weights, vertex=flag) for flag in (False, True))
    for quantile, centre, corner in zip(QUANTILES, inside, corners, strict=True):
        best = pytest.approx(least_loss(X, y, quantile, weights), rel=1e-9, abs=1e-8)
        assert check_loss(y - X @ centre, quantile, weights) == best
        assert check_loss(y - X @ corner, quantile, weights) == best
        assert np.linalg.matrix_rank(X[np.abs(y - X @ corner) < 1e-12]) == X.shape[1]


@pytest.mark.parametrize("kind", ["normal", "rare", "cauchy", "counts", "censored"])
def test_pooling_far_rows_loses_nothing(kind, monkeypatch):
    X, y = problem(kind, n=6000)
    weights = np.random.default_rng(1).exponential(size=len(y))
    pooled = fitted(X, y, weights=weights)
    monkeypatch.setattr(solver, "_DIRECT_ROWS", 10**6)
    for quantile, b, direct in zip(QUANTILES, pooled, fitted(X, y, weights=weights), strict=True):
        assert check_loss(y - X @ b, quantile, weights) == pytest.approx(
            check_loss(y - X @ direct, quantile, weights), rel=1e-10
        )


def test_row_order_does_not_choose_among_optimal_solutions():
    X, y = problem("ties", n=60)
    order = np.random.default_rng(2).permutation(len(y))
    assert fitted(X[order], y[order]) == pytest.approx(fitted(X, y), abs=1e-9)


def test_a_weight_is_a_repeated_row():
    X, y = problem("counts", n=80)
    counts = np.random.default_rng(3).integers(0, 4, len(y))
    rows = np.repeat(np.arange(len(y)), counts)
    weighted = fitted(X, y, weights=counts.astype(float))
    assert weighted == pytest.approx(fitted(X[rows], y[rows]), abs=1e-6)


def test_units_and_outliers_do_not_matter():
    X, y = problem("normal")
    middle, units = np.array([0.5]), np.array([1e8, 1e-6, 1, 1])
    b = fitted(X, y, middle, vertex=True)
    assert fitted(X * units, y * 1e-7, middle, vertex=True) * units == pytest.approx(b * 1e-7)
    y[np.argmax(y - X @ b[0])] = 1e12
    assert fitted(X, y, middle, vertex=True) == pytest.approx(b, rel=1e-10)


def test_running_out_of_iterations_is_reported(stata, monkeypatch):
    monkeypatch.setattr(interior_point, "_MAX_ITERATIONS", 2)
    X, y = problem("normal")
    stata.load(y=y, x=X[:, 0], z=X[:, 2])
    assert "Convergence not achieved" in stata.run("qreg y x")
    assert stata.value("e(convcode)") == 1
    stata.fails("ivcrc y (x = z)", 430, "convergence")
