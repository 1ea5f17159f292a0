"""ivreg2's tests, against their definitions in the papers."""

import numpy as np
import pytest
from scipy import linalg

from simulated import close, matrix_of

MODEL = "ivreg2 y x (w count = z1 z2 z3 share)"
N, EXCLUDED = 600, ("z1", "z2", "z3", "share")


def residual(values, columns):
    return values - columns @ np.linalg.lstsq(columns, values, rcond=None)[0]


def net(data, *names, of=("x",)):
    return residual(matrix_of(data, *names, constant=False), matrix_of(data, *of))


def meat(errors, columns, groups):
    """Of vec(Z'E)."""
    scores = np.hstack([columns * each[:, None] for each in errors.reshape(N, -1).T])
    totals = np.array([scores[groups == g].sum(axis=0) for g in np.unique(groups)])
    return totals.T @ totals


def quadratic(sums, variance):
    return sums @ np.linalg.solve(variance, sums)


@pytest.fixture(params=["robust", "cluster(cl)"])
def variance(request, data):
    """The option, each row's cluster, and the first stage's small-sample factor."""
    if request.param == "robust":
        return request.param, data["t"], N / (N - 6)
    return request.param, data["cl"], (N - 1) / (N - 6) * 40 / 39


def test_kleibergen_paap(loaded, data, variance):
    """By the singular value decomposition of the normalised first-stage coefficients."""
    option, groups, factor = variance
    X, Z = net(data, "w", "count"), net(data, *EXCLUDED)
    X, Z = (each @ np.linalg.inv(linalg.sqrtm(each.T @ each)) for each in (X, Z))
    left, _, right = np.linalg.svd(Z.T @ X)
    picks = np.kron(right[1:], left[:, 1:].T)
    distance = picks @ (Z.T @ X).ravel("F")
    lm, wald = (
        quadratic(distance, picks @ meat(errors, Z, groups) @ picks.T)
        for errors in (X, residual(X, Z))
    )
    loaded.run(f"{MODEL}, {option}")
    close(
        [loaded.value(f"e({n})") for n in ("idstat", "iddf", "widstat")], [lm, 3, wald / 4 / factor]
    )


def test_with_iid_errors_they_are_anderson_and_cragg_donald(loaded, data):
    X, Z = net(data, "w", "count"), net(data, *EXCLUDED)
    squares = np.sort(np.cos(linalg.subspace_angles(X, Z)) ** 2)
    loaded.run(MODEL)
    close(loaded.matrix("e(ccev)")[0], squares[::-1])
    close(loaded.value("e(idstat)"), N * squares[0])
    for name in ("cdf", "widstat"):
        close(loaded.value(f"e({name})"), squares[0] / (1 - squares[0]) * (N - 6) / 4)


def test_first_stage_statistics(loaded, data, variance):
    option, groups, factor = variance
    (w, count, y), Z = net(data, "w", "count", "y").T, net(data, *EXCLUDED)

    def wald(target):
        return quadratic(Z.T @ target, meat(residual(target, Z), Z, groups))

    fitted = count - residual(count, Z)
    slope = fitted @ w / (fitted @ count)
    loaded.run(f"{MODEL}, {option} ffirst")
    for row, expected in {
        "F": wald(w) / 4 / factor,
        "SWchi2": wald(w - slope * count),
        "SWF": wald(w - slope * count) / 3 / factor,
        "APF": wald(w - slope * fitted) / 3 / factor,
        "SWFdf1": 3,
    }.items():
        close(loaded.value(f'el(e(first), rownumb(e(first), "{row}"), 1)'), expected)
    close([loaded.value("e(archi2)"), loaded.value("e(arf)")], [wald(y), wald(y) / 4 / factor])
    every = matrix_of(data, "x", *EXCLUDED)
    close(loaded.value("e(sstat)"), quadratic(every.T @ y, meat(y, every, groups)))


def test_redundancy_covers_every_endogenous_regressor(loaded, data, variance):
    option, groups, _ = variance
    others = ("x", "z1", "z3")
    X, Z = net(data, "w", "count", of=others), net(data, "z2", "share", of=others)
    loaded.run(f"{MODEL}, {option} redundant(z2 share)")
    close(loaded.value("e(redstat)"), quadratic((Z.T @ X).ravel("F"), meat(X, Z, groups)))
    assert loaded.value("e(reddf)") == 4


def difference_in_j(data, groups, instruments, suspect):
    y, X, Z = data["y"], matrix_of(data, "w", "count", "x"), matrix_of(data, *instruments)
    fitted = X - residual(X, Z)
    errors = y - X @ np.linalg.lstsq(fitted, y, rcond=None)[0]

    def least(columns):
        whiten = np.linalg.inv(np.linalg.cholesky(meat(errors, columns, groups))) @ columns.T
        return (residual(whiten @ y, whiten @ X) ** 2).sum()

    return least(Z) - least(np.delete(Z, instruments.index(suspect), axis=1))


@pytest.mark.parametrize("suspect", ["z2", "x"])
def test_orthogonality_and_endogeneity(loaded, data, variance, suspect):
    option, groups, _ = variance
    loaded.run(f"{MODEL}, {option} orthog({suspect}) endog(count)")
    close(loaded.value("e(cstat)"), difference_in_j(data, groups, ["x", *EXCLUDED], suspect))
    wider = ["x", *EXCLUDED, "count"]
    close(loaded.value("e(estat)"), difference_in_j(data, groups, wider, "count"))
