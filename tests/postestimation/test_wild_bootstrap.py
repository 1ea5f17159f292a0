"""The wild bootstrap from cluster totals, against refitting every draw on the rows."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy import linalg

from stata_cf.numerics.random import MersenneTwister
from stata_cf.postestimation.wild_draws import wild_draws

from simulated import close, endogenous_data, matrix_of


@pytest.fixture
def data():
    data = endogenous_data(150, seed=3)
    return {**data, "cl": data["cl"] % 7, "other": data["t"] % 5, "inner": data["cl"] % 21}


def codes(*variables):
    return np.unique(np.column_stack(variables), axis=0, return_inverse=True)[1].ravel()


def patterns(groups):
    return (np.array(signs)[groups] for signs in product((1, -1), repeat=groups.max() + 1))


def ols(columns, target):
    return np.linalg.lstsq(columns, target, rcond=None)[0]


def statistic(y, x, z, restrictions, values, clusters, small=True):
    """t, or Wald's chi-squared, of two-stage least squares; without (N - 1) / (N - k)."""
    fitted = z @ ols(z, x)
    b = ols(fitted, y)
    scores = (y - x @ b)[:, None] * (restrictions @ np.linalg.pinv(fitted)).T
    variance = 0
    for size in range(1, len(clusters) + 1):
        for way in combinations(clusters, size):
            totals = np.eye(count := codes(*way).max() + 1)[codes(*way)].T @ scores
            variance -= (-1) ** size * totals.T @ totals * (count / (count - 1) if small else 1)
    distance = restrictions @ b - values
    if len(distance) > 1:
        return distance @ np.linalg.solve(variance, distance)
    return distance[0] / np.sqrt(variance[0, 0]) if variance > 0 else np.nan


def by_refitting(y, x, z, restrictions, values, clusters, flipped, small=True):
    """The statistic of every pattern of signs; the first pattern is the sample."""
    restrictions = np.pad(restrictions, [(0, 0), (0, x.shape[1] - np.shape(restrictions)[1])])
    fixed, free = np.linalg.pinv(restrictions) @ values, linalg.null_space(restrictions)
    left = np.column_stack([y - x @ fixed, x @ free])
    # LIML, which is least squares when the regressors are their own instruments.
    combination = linalg.eigh(left.T @ z @ ols(z, left), left.T @ left)[1][:, 0]
    errors = left @ combination / combination[0]
    b = ols(x, y - errors)
    explained = z @ ols(np.column_stack([z, errors]), x)[:-1]
    found = []
    for signs in patterns(flipped):
        drawn = explained + (x - explained) * signs[:, None]
        outcome = drawn @ b + errors * signs
        found.append(statistic(outcome, drawn, z, restrictions, values, clusters, small))
    return np.array(found)


def share_beyond(found):
    return np.mean(abs(found[~np.isnan(found)]) > abs(found[0]) * (1 + 1e-8))


def agree(stata, found, name, scale=1.0):
    close(stata.value(f"r({name})"), scale * found[0], 1e-6)
    close(stata.matrix("r(dist)")[:, 0], np.sort(scale * found[~np.isnan(found)]), 1e-6, 1e-8)
    close(stata.value("r(p)"), share_beyond(found))


@pytest.mark.parametrize("weight", ["", "[aw=pw]", "[pw=pw]", "[fw=fw]"])
def test_least_squares_and_the_ends_of_its_set(loaded, data, weight):
    loaded.run(f"regress y w x z3 {weight}, cluster(cl)\nboottest w + 2*x = 2, svmat")
    root = np.sqrt(data[weight[4:6]]) if weight else np.ones(150)
    x, n = root[:, None] * matrix_of(data, "w", "x", "z3"), loaded.value("e(N)")

    def found(value):
        return by_refitting(root * data["y"], x, x, [[1, 2]], [value], [data["cl"]], data["cl"])

    agree(loaded, found(2), "t", np.sqrt((n - 4) / (n - 1)))
    assert loaded.value("r(reps)") == 128 and loaded.value("r(df_r)") == 6
    for end, inward in zip(loaded.matrix("r(CI)")[0], (1e-5, -1e-5), strict=True):
        assert share_beyond(found(end - inward)) <= 0.05 < share_beyond(found(end + inward))


def test_a_joint_test(loaded, data):
    loaded.run("regress y w x z3, cluster(cl)\nboottest (w = 1.3) (x = z3 + .3), svmat")
    x, both = matrix_of(data, "w", "x", "z3"), [[1, 0, 0], [0, 1, -1]]
    found = by_refitting(data["y"], x, x, both, [1.3, 0.3], [data["cl"]], data["cl"])
    agree(loaded, found, "F", 146 / 149 / 2)


@pytest.mark.parametrize(
    ("options", "clusters", "flipped"),
    [
        ("cluster(cl other) bootcluster(other)", ["cl", "other"], ["other"]),
        ("cluster(g) bootcluster(yes)", ["g"], ["g", "yes"]),
        ("cluster(inner) bootcluster(cl)", ["inner"], ["cl"]),
        ("cluster(g yes)", ["g", "yes"], ["g", "yes"]),
    ],
)
def test_other_clusters_even_after_sorting(loaded, data, options, clusters, flipped):
    loaded.run(f"regress y w x\nsort z1\nboottest x = .3, svmat {options}")
    x, groups = matrix_of(data, "x", "w"), codes(*(data[name] for name in flipped))
    found = by_refitting(data["y"], x, x, [[1]], [0.3], [data[c] for c in clusters], groups)
    agree(loaded, found, "t", np.sqrt(147 / 149))


@pytest.mark.parametrize(
    ("endogenous", "hypothesis", "restrictions", "values"),
    [
        ("w", "w = .8", [[1]], [0.8]),
        ("w", "x = .4", [[0, 1]], [0.4]),
        ("w", "_cons = 1", [[0, 0, 1]], [1]),
        ("w d", "d = 1", [[0, 1]], [1]),
        ("w d", "(w = 1) (d - x = 0)", [[1, 0, 0], [0, 1, -1]], [1, 0]),
    ],
)
def test_two_stage_least_squares(loaded, data, endogenous, hypothesis, restrictions, values):
    model = f"y x ({endogenous} = z1 z2 z3) [aw=pw], vce(cluster cl)"
    loaded.run(f"ivregress 2sls {model}\nboottest {hypothesis}, svmat")
    root = np.sqrt(data["pw"])[:, None]
    x, z = (root * matrix_of(data, *names.split(), "x") for names in (endogenous, "z1 z2 z3"))

    def found(values):
        y = root[:, 0] * data["y"]
        return by_refitting(y, x, z, restrictions, values, [data["cl"]], data["cl"], False)

    agree(loaded, found(values), "z" if len(values) == 1 else "chi2")
    if hypothesis == "w = .8":
        ends = loaded.matrix("r(CI)")
        for end, inward in zip(ends[0], (1e-5, -1e-5), strict=True):
            assert share_beyond(found([end - inward])) <= 0.05 < share_beyond(found([end + inward]))
        loaded.run(f"cfregress {model}\nboottest w")
        close(loaded.matrix("r(CI)"), ends, 1e-6)


def test_anderson_rubin(loaded, data):
    loaded.run("ivregress liml y x (w = z1 z2), vce(cluster cl)\nboottest w = .9, ar svmat")
    z, y = matrix_of(data, "z1", "z2", "x"), data["y"] - 0.9 * data["w"]
    agree(loaded, by_refitting(y, z, z, np.eye(2), [0, 0], [data["cl"]], data["cl"], False), "chi2")
    loaded.fails("boottest w", 321, "not two-stage least squares")
    loaded.fails("boottest x, ar", 198, "each endogenous")


def test_tails_and_the_unrestricted_bootstrap(loaded, data):
    loaded.run("regress y w x, cluster(cl)")
    x, estimate = matrix_of(data, "w", "x"), loaded.b[0]
    null, free = (
        by_refitting(data["y"], x, x, [[1]], [value], [data["cl"]], data["cl"])
        for value in (1.3, estimate)
    )
    above, below = np.mean(null > null[0] + 1e-8), np.mean(null < null[0] - 1e-8)
    expected = {
        "ptype(upper)": above,
        "ptype(lower)": below,
        "ptype(equaltail)": 2 * min(above, below),
        "nonull": np.mean(abs(free) > abs(null[0])),
    }
    for option, p in expected.items():
        loaded.run(f"boottest w = 1.3, {option}")
        close(loaded.value("r(p)"), p)
    assert "+∞)" in loaded.run("boottest w, ptype(upper)")


def test_hypotheses_in_braces_are_tested_apart(loaded):
    loaded.run("regress y w x, cluster(cl)\nboottest x = .4")
    alone = loaded.value("r(p)")
    loaded.run("boottest {w = 1} {x = .4}, madjust(sidak)")
    close([loaded.value("r(p_2)"), loaded.value("r(padj_2)")], [alone, 1 - (1 - alone) ** 2])


def test_without_clusters_each_row_is_flipped(loaded):
    loaded.run("regress y w in 1/9, robust\ntest w = 1")
    wald = loaded.value("r(F)")
    loaded.run("boottest w = 1")
    close([loaded.value(f"r({x})") for x in ("t", "reps", "df_r")][1:], [512, 7])
    close(loaded.value("r(t)^2"), wald)


@pytest.mark.parametrize(
    ("law", "third", "fourth"),
    [
        ("rademacher", 0, 1),
        ("webb", 0, 7 / 6),
        ("mammen", 1, 2),
        ("normal", 0, 3),
        ("gamma", 1, 4.5),
    ],
)
def test_the_moments_of_each_law(law, third, fourth):
    draws = wild_draws(law, 50, 2000, MersenneTwister(1))
    for power, moment in enumerate([0, 1, third, fourth], 1):
        assert abs(np.mean(draws**power) - moment) <= 4 * np.std(draws**power) / 300


def test_a_seed_repeats_the_draws(loaded):
    loaded.run("regress y w x, cluster(inner)")
    runs = [loaded.run(f"boottest x = .4, seed({seed}) weight(webb)") for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


def test_origin_and_scale_do_not_matter(loaded):
    sets = []
    for change in ("", "replace w = 1e9 * w\nreplace t = t + 2e4\nreplace y = y + 1e5\n"):
        loaded.run(f"{change}ivregress 2sls y c.t##c.t (w = z1 z2), vce(cluster cl)\nboottest w")
        sets.append(loaded.matrix("r(CI)"))
    close(1e9 * sets[1], sets[0], 1e-6)


def test_wildbootstrap_is_boottest_with_equal_tails(loaded):
    output = loaded.run("wildbootstrap regress y w x if t > 4, cluster(cl) test(w = 1.3) coef(x)")
    table = loaded.matrix("e(wboot)")
    assert loaded.run("wildbootstrap") in output and loaded.value("e(N)") == 145
    for row, hypothesis in zip(table, ["x", "w = 1.3"], strict=True):
        loaded.run(f"boottest {hypothesis}, ptype(equaltail)")
        close(row[1:], [loaded.value("r(t)"), loaded.value("r(p)"), *loaded.matrix("r(CI)")[0]])


@pytest.mark.parametrize(
    ("fit", "line", "code", "message"),
    [
        ("probit yes w, cluster(cl)", "boottest w", 321, "not valid after probit"),
        ("regress y w", "boottest w", 198, "robust or clustered"),
        ("regress y w, cluster(cl)", "boottest", 198, "hypothesis"),
        ("regress y w, cluster(cl)", "boottest (w) (w = 1)", 498, "repeats"),
        ("regress y w, cluster(cl)", "boottest w, ar", 198, "endogenous"),
        ("regress y w, cluster(cl)", "boottest {w} x", 198, "braces"),
        ("regress y w, cluster(cl)", "boottest w, reps(1e9)", 198, "at most"),
        ("regress y w x, cluster(cl)", "boottest w x, ptype(lower)", 198, "one restriction"),
        ("regress y w x z1, cluster(g)", "boottest w x z1", 506, "too few clusters"),
        ("regress y w i.g, cluster(cl)", "boottest 1.g", 498, "not estimated"),
        ("regress y w\ndrop in 1", "boottest w, cluster(cl)", 459, "changed"),
        ("regress y w, cluster(cl)", "boottest w = 1e300", 198, "too far"),
        ("generate double e = 2*w\nivregress 2sls e (w = z1), robust", "boottest w", 506, "exact"),
        ("regress y w [fw=fw], robust", "boottest w", 101, "fweights"),
        ("regress y w", "wildbootstrap regress y w", 198, "cluster() required"),
        ("regress y w", "wildbootstrap probit yes w, cluster(cl)", 198, "regress, areg or xtreg"),
        ("regress y w", "wildbootstrap regress y w, cluster(cl) coef(x)", 111, "no such"),
    ],
)
def test_refusals(loaded, fit, line, code, message):
    loaded.run(fit)
    loaded.fails(line, code, message)


@pytest.mark.parametrize(
    ("effects", "indicators"),
    [
        ("inner", "i.inner"),
        ("other", "i.other"),
        ("inner other g", "i.inner i.other i.g"),
        ("g##c.z3", "i.g##c.z3"),
    ],
)
@pytest.mark.parametrize(
    ("model", "test"),
    [
        ("regress y w x", "(w = 1.3) (x = .4),"),
        ("regress y w x", "x = .4, cluster(cl yes) bootcluster(cl)"),
        ("ivregress 2sls y x (w = z1 z2)", "w = 1,"),
        ("ivregress 2sls y x (w = z1 z2)", "w = 1, ar"),
    ],
)
def test_absorbed_effects_act_as_indicators(loaded, model, test, effects, indicators):
    found = []
    for rest in (f"{indicators} [aw=pw],", f"[aw=pw], absorb({effects})"):
        loaded.run(f"{model} {rest} vce(cluster cl)\nboottest {test} svmat noci")
        found.append(loaded.matrix("r(dist)"))
    close(*found, 1e-6, 1e-8)
    loaded.fails("boottest _cons", 498, "absorbed effects")


@pytest.mark.parametrize(
    ("model", "same"),
    [
        ("xtreg y w x, fe", "reghdfe y w x, absorb(inner)"),
        ("xtivreg y x (w = z1 z2), fe small", "ivreghdfe y x (w = z1 z2), absorb(inner)"),
        ("xtivreg2 y x (w = z1 z2), fe small", "ivreghdfe y x (w = z1 z2), absorb(inner)"),
        ("ivreg2 y x (w = z1 z2), partial(x)", "ivregress 2sls y x (w = z1 z2),"),
        ("ivreg2 y x w, small", "regress y x w,"),
    ],
)
def test_other_spellings_agree_and_keep_their_own_statistic(loaded, model, same):
    loaded.run("xtset inner")
    found = []
    for line in (model, same):
        loaded.run(f"{line} cluster(cl)\nboottest w = 1")
        letter = "t" if loaded.value("e(df_r) < .") else "z"
        close(loaded.value(f"r({letter})"), loaded.value("(_b[w] - 1) / _se[w]"))
        found.append([loaded.value("r(p)"), *loaded.matrix("r(CI)")[0]])
    close(*found, 1e-6)


def test_many_clusters_and_many_draws_give_the_set_of_the_test(loaded):
    loaded.run("expand 2\ngenerate row = _n\nivregress 2sls y x (w = z1), vce(cluster row)")
    loaded.run("boottest w = 1, reps(3999) seed(1)")
    close(loaded.value("r(z)"), loaded.value("(_b[w] - 1) / _se[w]"))
    for end, inward in zip(loaded.matrix("r(CI)")[0], (1e-6, -1e-6), strict=True):
        for value, inside in ((end + inward, True), (end - inward, False)):
            loaded.run(f"boottest w = {value}, reps(3999) seed(1) noci")
            assert (loaded.value("r(p)") > 0.05) == inside
