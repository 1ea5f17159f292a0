"""Clustered variances against sandwiches built from each model's own estimating equations."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.sandwich_covariance import cov_cluster_2groups

from simulated import close, endogenous_data, jacobian, matrix_of

NOTE = "positive semi"


@pytest.fixture
def data():
    """a, b and c cross and have effects on the outcomes; p and q are few and have none."""
    data, rng = endogenous_data(), np.random.default_rng(1)
    sizes = {"a": 30, "b": 24, "c": 27, "p": 4, "q": 3}
    data |= {name: rng.integers(0, size, 600) for name, size in sizes.items()}
    data["y"] = data["y"] + sum(rng.normal(size=30)[data[name]] for name in "abc") / 2
    return data


def influence_of(moments, theta, weights):
    """Each row's weighted effect on the root of the summed moments; one row per parameter."""
    slopes = jacobian(lambda t: moments(t) @ weights, theta, 1e-4)
    influence = np.linalg.solve(slopes, moments(theta) * weights)
    close(influence.sum(axis=1), 0, atol=1e-5)
    return influence


def solve(instruments, columns, outcome, weights):
    weighted = instruments.T * weights
    return np.linalg.solve(weighted @ columns, weighted @ outcome)


def regress(data, weights, b):
    columns = matrix_of(data, "x", "w")
    return influence_of(lambda t: columns.T * (data["y"] - columns @ t), b, weights)


def probit(data, weights, b):
    columns, sign = matrix_of(data, "x", "w"), 2 * data["yes"] - 1

    def scores(theta):
        index = sign * (columns @ theta)
        return columns.T * sign * stats.norm.pdf(index) / special.ndtr(index)

    return influence_of(scores, b, weights)


def two_stage(data, weights, b):
    columns, instruments = matrix_of(data, "w", "x"), matrix_of(data, "x", "z1", "z2")
    fitted = instruments @ solve(instruments, instruments, columns, weights)
    return influence_of(lambda t: fitted.T * (data["y"] - columns @ t), b, weights)


def control_function(data, weights, b):
    instruments = matrix_of(data, "x", "z1", "z2")
    first = solve(instruments, instruments, data["w"], weights)

    def columns(slopes):
        return np.column_stack([matrix_of(data, "w", "x"), data["w"] - instruments @ slopes])

    def moments(theta):
        moved = columns(theta[4:])
        errors = data["y"] - moved @ theta[:4]
        return np.vstack([columns(first).T * errors, instruments.T * moved[:, -1]])

    return influence_of(moments, np.append(b, first), weights)[:4]


def exponential(data, weights, b):
    columns, instruments = matrix_of(data, "w", "x"), matrix_of(data, "x", "z1")
    return influence_of(
        lambda t: instruments.T * (data["visits"] - np.exp(columns @ t)), b, weights
    )


def bivariate_normal(data, weights, b):
    def log_density(theta):
        u = (data["y"] - matrix_of(data, "x", "w") @ theta[:3]) / np.sqrt(theta[7])
        v = (data["w"] - matrix_of(data, "x", "z1", "z2") @ theta[3:7]) / np.sqrt(theta[8])
        spare = 1 - theta[9] ** 2
        distance = (u * u - 2 * theta[9] * u * v + v * v) / spare
        return -(np.log(theta[7] * theta[8] * spare) + distance) / 2

    return influence_of(lambda t: jacobian(log_density, t, 1e-4).T, b, weights)


# Each model's influence, and the k of its (N - 1) / (N - k) G / (G - 1); None for no factor.
MODELS = {
    "regress y x w {},": (regress, 3),
    "probit yes x w {},": (probit, 1),
    "ivregress 2sls y x (w = z1 z2) {},": (two_stage, None),
    "ivregress 2sls y x (w = z1 z2) {}, small": (two_stage, 3),
    "cfregress y x (w = z1 z2) {},": (control_function, None),
    "ivpoisson gmm visits x (w = z1) {}, onestep": (exponential, None),
    "eregress y x {}, endogenous(w = x z1 z2)": (bivariate_normal, 1),
}
WITH_MODEL_TEST = [model for model in MODELS if not model.startswith("ivpoisson")]


def multiway(influence, data, names, n_obs, k):
    """Cameron, Gelbach and Miller's variance, and the sum of the terms that it adds."""
    frame, terms = pd.DataFrame(influence.T), {0: 0, 1: 0}
    for size in range(1, len(names) + 1):
        for chosen in combinations(names, size):
            totals = frame.groupby([data[name] for name in chosen]).sum().to_numpy()
            factor = 1 if k is None else len(totals) / (len(totals) - 1) * (n_obs - 1) / (n_obs - k)
            terms[size % 2] += factor * totals.T @ totals
    return terms[1] - terms[0], terms[1] + terms[0]


def repaired(variance, gross):
    values, vectors = linalg.eigh(variance, gross)
    return gross @ vectors * np.maximum(values, 0) @ vectors.T @ gross, values.min() < 0


def same_variance(actual, expected):
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    close(actual / scale, expected / scale, atol=2e-5)


@pytest.mark.parametrize("names", ["a", "a b", "a b c"])
@pytest.mark.parametrize("weight", ["", "fw", "pw"])
@pytest.mark.parametrize("model", MODELS)
def test_against_inclusion_and_exclusion(loaded, data, model, weight, names):
    output = loaded.run(f"{model.format(weight and f'[{weight}={weight}]')} vce(cluster {names})")
    (by_hand, k), weights = MODELS[model], data.get(weight, np.ones(600))
    n_obs = weights.sum() if weight == "fw" else 600
    influence = by_hand(data, weights, loaded.b)
    expected, indefinite = repaired(*multiway(influence, data, names.split(), n_obs, k))
    same_variance(loaded.matrix("e(V)"), expected)
    assert (NOTE in output) == indefinite
    fewest = min(len(set(data[name])) for name in names.split())
    assert (loaded.value("e(N_clust)"), loaded.value("e(clustvar)")) == (fewest, names)
    close(loaded.value("e(df_r)"), fewest - 1 if k == 3 else np.nan)


def test_two_ways_against_statsmodels(loaded, data):
    loaded.run("regress y x w, vce(cluster a b)")
    fit = OLS(data["y"], matrix_of(data, "x", "w")).fit()
    close(loaded.matrix("e(V)"), cov_cluster_2groups(fit, data["a"], data["b"])[0])


@pytest.mark.parametrize("model", MODELS)
def test_an_indefinite_variance_is_repaired_with_a_note(loaded, data, model):
    output = loaded.run(f"{model.format('')} vce(cluster p q)")
    by_hand, k = MODELS[model]
    influence = by_hand(data, np.ones(600), loaded.b)
    expected, indefinite = repaired(*multiway(influence, data, "pq", 600, k))
    assert indefinite and NOTE in output
    same_variance(loaded.matrix("e(V)"), expected)


@pytest.mark.parametrize("names", ["a b", "b a"])
@pytest.mark.parametrize("model", [model for model in MODELS if MODELS[model][1] == 3])
def test_the_fewest_clusters_set_every_t_and_f(loaded, model, names):
    loaded.run(f"{model.format('')} vce(cluster {names})")
    table, b, variance = loaded.matrix("r(table)"), loaded.b, loaded.matrix("e(V)")
    close(table[3], 2 * stats.t.sf(np.abs(b / loaded.se), 23), atol=0)
    close(table[5], b + stats.t.ppf(0.975, 23) * loaded.se)
    wald = b[:2] @ np.linalg.solve(variance[:2, :2], b[:2]) / 2
    close(loaded.value("e(F)"), wald)
    loaded.run("test x w")
    close(loaded.value("r(p)"), stats.f.sf(wald, 2, 23), atol=0)


def test_a_repair_that_costs_a_direction_leaves_no_model_test(loaded):
    assert NOTE in loaded.run("regress y x w, vce(cluster a b c)")
    assert np.linalg.matrix_rank(loaded.matrix("e(V)"), 1e-12) == 2
    assert np.isnan(loaded.value("e(F)"))


def test_a_nested_way_changes_nothing(loaded):
    loaded.run("generate state = floor(a / 3)\nregress y x w, vce(cluster state)")
    expected = loaded.matrix("e(V)")
    assert NOTE not in loaded.run("regress y x w, vce(cluster a state)")
    close(loaded.matrix("e(V)"), expected)


def test_a_row_needs_every_cluster(loaded):
    loaded.run("regress y x w if b > 1, vce(cluster a b)")
    expected = loaded.matrix("e(V)")
    loaded.run("replace b = . if b <= 1\nregress y x w, vce(cluster a b)")
    close(loaded.matrix("e(V)"), expected)
    assert [loaded.value(f"e({name})") for name in ("N_clust1", "N_clust2", "df_r")] == [30, 22, 21]


@pytest.mark.parametrize("names", ["q", "a q"])
@pytest.mark.parametrize("model", WITH_MODEL_TEST)
def test_three_clusters_cannot_test_two_slopes(loaded, model, names):
    loaded.run(f"{model.format('')} vce(cluster {names})")
    assert np.isnan([loaded.value(f"e({name})") for name in ("F", "chi2", "p")]).all()
    assert (loaded.se > 0).all()


@pytest.mark.parametrize("model", WITH_MODEL_TEST)
def test_four_clusters_can(loaded, model):
    loaded.run(f"{model.format('')} vce(cluster p)")
    b, variance = loaded.b[:2], loaded.matrix("e(V)")[:2, :2]
    statistic = "2 * e(F)" if MODELS[model][1] == 3 else "e(chi2)"
    close(loaded.value(statistic), b @ np.linalg.solve(variance, b), rtol=1e-6)


def test_the_repair_does_not_depend_on_a_base_level(loaded):
    loaded.run("regress y x z1 z2 z3 w i.g, vce(cluster p q)")
    expected = loaded.se[:5]
    assert "not positive semidefinite" in loaded.run("regress y x z1 z2 z3 w ib3.g, cluster(p q)")
    close(loaded.se[:5], expected)


def test_a_joint_test_says_when_clusters_are_too_few(loaded):
    assert "too few" in loaded.run("regress y x w, vce(cluster g)\ntest x w")
    assert "too few" not in loaded.run("test x")
