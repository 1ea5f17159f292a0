"""The field's other models, against likelihoods and moments written out by hand."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special, stats

from simulated import about_95_percent, close, coverage, endogenous_data, jacobian, matrix_of

Phi, phi = stats.norm.cdf, stats.norm.pdf


@pytest.fixture
def data():
    data = endogenous_data(300)
    return data | {"band": np.digitize(data["y"], [0, 1.5, 3]), "small": data["z3"] / 5}


def both_below(a, b, rho):
    """The bivariate normal distribution function, by Plackett's integral."""
    nodes, masses = special.roots_legendre(40)
    r = np.multiply.outer((nodes + 1) / 2, rho + 0 * a)
    density = np.exp(-(a * a - 2 * r * a * b + b * b) / (2 * (1 - r * r))) / np.sqrt(1 - r * r)
    return Phi(a) * Phi(b) + rho * (masses @ density) / (4 * np.pi)


def biprobit(d, b):
    first, second = matrix_of(d, "x", "z2") @ b[:3] + d["small"], matrix_of(d, "d", "x") @ b[3:6]
    p, q = 2 * d["d"] - 1, 2 * d["yes"] - 1
    return np.log(both_below(p * first, q * second, p * q * np.tanh(b[6])))


def heckprobit(d, b):
    index, choice, q = matrix_of(d, "x") @ b[:2], matrix_of(d, "x", "z2") @ b[2:5], 2 * d["yes"] - 1
    return np.log(np.where(d["d"], both_below(q * index, choice, q * np.tanh(b[5])), Phi(-choice)))


def heckoprobit(d, b):
    choice, cuts = matrix_of(d, "x", "z2") @ b[1:4], np.r_[-20, b[4:7], 20]
    low, high = (
        both_below(cuts[d["band"] + j] - b[0] * d["x"], choice, -np.tanh(b[7])) for j in (0, 1)
    )
    return np.log(np.where(d["d"], high - low, Phi(-choice)))


def intreg(d, b):
    low = np.floor(d["y"]) - matrix_of(d, "x") @ b[:2] - d["small"]
    return np.log(Phi((low + 1) / np.exp(b[2])) - Phi(low / np.exp(b[2])))


def movestay(d, b):
    choice, rows = matrix_of(d, "x", "w", "z2") @ b[5:9], []
    indexes = matrix_of(d, "x") @ b[:2], matrix_of(d, "x", "w") @ b[2:5]
    for j, sign in enumerate((1, -1)):
        error, rho = (d["y"] - indexes[j]) / np.exp(b[9 + j]), np.tanh(b[11 + j])
        chance = Phi(sign * (choice + rho * error) / np.sqrt(1 - rho**2))
        rows.append(np.log(phi(error) * chance) - b[9 + j])
    return np.where(d["d"], *rows)


def ologit(d, b):
    cuts, index = np.r_[-np.inf, b[2:], np.inf], b[0] * d["x"] + b[1] * d["z1"] + d["small"]
    return np.log(
        special.expit(cuts[d["band"] + 1] - index) - special.expit(cuts[d["band"]] - index)
    )


def truncreg(d, b):
    index, low = matrix_of(d, "x", "w") @ b[:3], d["small"] - 1
    inside = Phi((4 - index) / b[3]) - Phi((low - index) / b[3])
    return np.log(phi((d["y"] - index) / b[3]) / b[3] / inside) * ((d["y"] > low) & (d["y"] < 4))


def ivfprobit(d, b):
    error, rho = (d["w"] - matrix_of(d, "x", "z1") @ b[3:6]) / np.exp(b[7]), np.tanh(b[6])
    mean = Phi((matrix_of(d, "w", "x") @ b[:3] + rho * error) / np.sqrt(1 - rho**2))
    return (
        d["share"] * np.log(mean) + (1 - d["share"]) * np.log1p(-mean) + np.log(phi(error)) - b[7]
    )


def etpoisson(d, b):
    u, rho = np.linspace(-8, 8, 161)[:, None], np.tanh(b[6])
    mean = d["fw"] ** 0.1 * np.exp(matrix_of(d, "x", "d") @ b[:3] + np.exp(b[7]) * u)
    choice = (matrix_of(d, "x", "z2") @ b[3:6] + rho * u) / np.sqrt(1 - rho**2)
    joint = stats.poisson.pmf(d["visits"], mean) * Phi((2 * d["d"] - 1) * choice) * phi(u)
    return np.log(0.1 * joint.sum(axis=0))


LIKELIHOODS = {
    "biprobit (d = x z2, offset(small)) (second: yes d x) {},": biprobit,
    "heckprob yes x {}, select(d = x z2)": heckprobit,
    "heckoprobit band x {}, select(d = x z2)": heckoprobit,
    "intreg low high x {}, offset(small)": intreg,
    "movestay (treated = x) (untreated x w) {}, select(d = z2)": movestay,
    "ologit band x z1 {}, offset(small)": ologit,
    "truncreg y x w {}, ll(floor) ul(4)": truncreg,
    "ivfprobit share x (w = z1) {},": ivfprobit,
    "etpoisson visits x {}, treat(d = x z2) exposure(time) intpoints(96)": etpoisson,
}
SETUP = """generate double low = floor(y)
generate double high = low + 1
generate double floor = small - 1
generate double time = fw^.1
generate double treated = y if d
generate double untreated = y if !d"""


def estimated(stata):
    kept = stata.se > 0
    return stata.b[kept], stata.matrix("e(V)")[np.ix_(kept, kept)]


def predicted(stata, statistic):
    stata.run(f"capture drop p\npredict double p, {statistic}")
    return stata.column("p")


@pytest.mark.parametrize("line", LIKELIHOODS)
def test_the_fit_maximises_the_likelihood_and_has_its_sandwich(loaded, data, line):
    loaded.run(f"{SETUP}\n{line.format('[pw=pw]')}")
    (b, V), weights, n = estimated(loaded), data["pw"], loaded.value("e(N)")

    def scores(at):
        return jacobian(lambda b: weights * LIKELIHOODS[line](data, b), at, 1e-5)

    close(loaded.value("e(ll)"), weights @ LIKELIHOODS[line](data, b))
    rows = scores(b)
    close(rows.sum(axis=0), 0, atol=1e-4)
    bread = np.linalg.inv(jacobian(lambda at: scores(at).sum(axis=0), b, 1e-4))
    close(V, bread @ rows.T @ rows @ bread * n / (n - 1), rtol=1e-3, atol=1e-6)
    assert loaded.value("e(converged)") == 1


def stacked_variance(moments, b):
    bread = np.linalg.inv(jacobian(lambda at: moments(at).sum(axis=0), b))
    V = bread @ moments(b).T @ moments(b) @ bread.T
    # The root is within a millionth of a standard error.
    close(bread @ moments(b).sum(axis=0) / np.sqrt(np.diag(V)), 0, atol=1e-6)
    return V


def hazard(t, index):
    return phi(index) * (t - Phi(index)) / (Phi(index) * Phi(-index))


@pytest.mark.parametrize("corrected", ["", "corrected"])
@pytest.mark.parametrize(
    ("outcome", "kind", "effect"),
    [
        ("y", "linear", "ate"),
        ("yes", "probit", "atet"),
        ("share", "fractional", "pomeans"),
        ("visits", "exponential", "ate"),
    ],
)
def test_eteffects_solves_its_moments(loaded, data, outcome, kind, effect, corrected):
    loaded.run(f"eteffects ({outcome} x, {kind}) (d x z2) [pw=pw], {effect} {corrected}")
    (fitted, V), t, y, Z = estimated(loaded), data["d"], data[outcome], matrix_of(data, "x", "z2")
    mean = {"linear": np.positive, "exponential": np.exp}.get(kind, Phi)

    def moments(b):
        X = np.c_[matrix_of(data, "x"), t - Phi(Z @ (b if corrected else fitted)[2:5])]
        indexes = X @ b[[5, 6, 9]], X @ b[[7, 8, 10]]
        errors = [hazard(y, index) if mean is Phi else y - mean(index) for index in indexes]
        targets = b[:2] if effect == "pomeans" else (b[1], b[0] + b[1])
        means = (np.array([mean(index) for index in indexes]).T - targets).T
        means *= t if effect == "atet" else 1
        rows = [means, Z.T * hazard(t, Z @ b[2:5]), X.T * (1 - t) * errors[0], X.T * t * errors[1]]
        return (np.vstack(rows) * data["pw"]).T

    close(V, stacked_variance(moments, fitted), rtol=1e-5, atol=1e-8)
    difference = fitted[1] - fitted[0] if effect == "pomeans" else fitted[0]
    weights = data["pw"] * (t if effect == "atet" else 1)
    close(np.average(predicted(loaded, "te"), weights=weights), difference)
    loaded.run("estat endogenous")
    close(loaded.value("r(chi2)"), fitted[9:] @ np.linalg.solve(V[9:, 9:], fitted[9:]))


def test_eteffects_says_when_its_variance_leaves_out_the_probit(loaded):
    line = "eteffects (y x) (d x z2),"
    assert "residual as known" in loaded.run(line)
    assert "OME1" in loaded.run("eteffects, aequations")
    for option in ("corrected", "vce(bootstrap, reps(3))"):
        assert "residual as known" not in loaded.run(f"{line} {option}")


@pytest.mark.parametrize("apart", ["", "poutcomes"])
def test_the_control_function_of_etregress_solves_its_moments(loaded, data, apart):
    loaded.run(f"etregress y x [pw=pw], treat(d = x z2) cfunction {apart}")
    (fitted, V), t, Z = estimated(loaded), data["d"], matrix_of(data, "x", "z2")
    groups, X = np.array([1 - t, t] if apart else [1 + 0 * t]), matrix_of(data, "x", "d")

    def moments(b):
        h, rho, sigma = hazard(t, Z @ b[3:6]), np.tanh(b[6::2]) @ groups, np.exp(b[7::2]) @ groups
        error = data["y"] - X @ b[:3] - rho * sigma * h
        spread = error**2 - sigma**2 * (1 - rho**2 * h * (h + Z @ b[3:6]))
        return (
            np.vstack([X.T * error, groups * h * error, Z.T * h, groups * spread]) * data["pw"]
        ).T

    close(V, stacked_variance(moments, fitted), rtol=1e-5, atol=1e-8)


def test_the_control_function_of_etregress_has_the_two_step_estimates(loaded):
    found = []
    for method in ("twostep", "cfunction"):
        loaded.run(f"etregress y x, treat(d = x z2) {method}")
        found.append([loaded.value(name) for name in ("_b[x]", "e(rho)", "e(sigma)", "e(lambda)")])
    close(*found)


@pytest.mark.parametrize(
    "line",
    [
        "ologit band x",
        "truncreg y x w, ll(0)",
        "ivfprobit share x (w = z1)",
        "movestay y x, select(d = z2)",
        "etpoisson visits x, treat(d = x z2)",
        "etregress y x, treat(d = x z2) cfunction",
        "eteffects (y x) (d x z2), atet pstolerance(0)",
    ],
)
def test_refitting_arrays_equals_running_the_command_on_each_resample(loaded, line):
    loaded.run(f"bootstrap, reps(3) seed(1) double: {line}")
    refitted = loaded.se
    loaded.run(f"program again, eclass\n{line}\nend\nbootstrap, reps(3) seed(1) double: again")
    assert loaded.value("e(N_misreps)") == 0
    close(refitted, loaded.se, rtol=1e-4)


def test_predictions_of_two_probits(loaded, data):
    loaded.run("biprobit yes d x z2")
    assert loaded.value("e(df_m)") == 4
    first, second, rho = predicted(loaded, "xb1"), predicted(loaded, "xb2"), loaded.value("e(rho)")
    close(second, matrix_of(data, "x", "z2") @ loaded.b[3:6])
    close(predicted(loaded, "p10"), both_below(first, -second, -rho))
    close(predicted(loaded, "pcond2"), both_below(first, second, rho) / Phi(first))
    close(predicted(loaded, "pmarg2"), Phi(second))
    loaded.run("heckprobit yes x, select(d = x z2)")
    index, choice, rho = predicted(loaded, "xb"), predicted(loaded, "xbsel"), loaded.value("e(rho)")
    close(predicted(loaded, ""), Phi(index))
    close(predicted(loaded, "p01"), both_below(-index, choice, -rho))
    close(predicted(loaded, "pcond"), both_below(index, choice, rho) / Phi(choice))


def test_predictions_of_each_level_give_the_likelihood(loaded, data):
    rows = np.arange(300)
    loaded.run("ologit band x z1, offset(small)\npredict double a*")
    levels = np.array([loaded.column(f"a{j}") for j in range(1, 5)])
    close(np.log(levels[data["band"], rows]), ologit(data, loaded.b))
    loaded.run("margins")
    close(loaded.matrix("r(b)")[0], levels.mean(axis=1))
    loaded.run("heckoprobit band x, select(d = x z2)\npredict double c*, pcond1")
    levels, chosen = (
        np.array([loaded.column(f"c{j}") for j in range(1, 5)]),
        predicted(loaded, "psel"),
    )
    chance = np.where(data["d"], levels[data["band"], rows] * chosen, 1 - chosen)
    close(np.log(chance), heckoprobit(data, loaded.b))


def test_predicted_means(loaded, data):
    loaded.run("truncreg y x w, ll(0)")
    index, sigma = predicted(loaded, "xb"), loaded.value("e(sigma)")
    close(predicted(loaded, "e(0,.)"), index + sigma * hazard(1, index / sigma))
    loaded.run("etpoisson visits x, treat(d = x z2)")
    choice, sign = predicted(loaded, "xbtreat"), 2 * data["d"] - 1
    u, rho = np.linspace(-9, 9, 181)[:, None], loaded.value("e(rho)")
    given = phi(u) * Phi(sign * (choice + rho * u) / np.sqrt(1 - rho**2))
    means = np.exp(predicted(loaded, "xb") + loaded.value("e(sigma)") * u)
    close(predicted(loaded, "pomean"), 0.1 * (means * phi(u)).sum(axis=0))
    close(predicted(loaded, "omean"), (means * given).sum(axis=0) / given.sum(axis=0))
    effect = sign * (1 - np.exp(-sign * loaded.value("_b[1.d]")))
    close(predicted(loaded, "cte"), predicted(loaded, "omean") * effect)


def test_movestay_is_a_treatment_with_potential_outcomes(loaded):
    loaded.run("etregress y i.d##c.x, treat(d = x z2) poutcomes")
    expected = [predicted(loaded, name) for name in ("yctrt", "ycntrt")]
    full = loaded.value("e(ll)")
    apart = 0
    for line in ("regress y x if d", "regress y x if !d", "probit d x z2"):
        loaded.run(line)
        apart += loaded.value("e(ll)")
    loaded.run("movestay y x, select(d = z2)\nmspredict double other, yc1_2")
    close([predicted(loaded, name) for name in ("yc1_1", "yc2_2")], expected, atol=1e-6)
    close(loaded.value("e(chi2_c)"), 2 * (full - apart), rtol=1e-6)
    shift = loaded.value("e(rho_1) * e(sigma_1)") * predicted(loaded, "mills2")
    close(loaded.column("other"), predicted(loaded, "xb1") - shift)


def test_ivfprobit_of_a_binary_outcome_is_ivprobit(loaded):
    loaded.run("ivprobit yes x (w = z1), vce(robust)")
    expected = [*loaded.b, *loaded.se, *predicted(loaded, "pr")]
    loaded.run("ivfprobit yes x (w = z1)")
    close([*loaded.b, *loaded.se, *predicted(loaded, "")], expected, rtol=1e-6)


def test_newey(loaded, data):
    X, y = matrix_of(data, "x"), data["y"]
    loaded.run("newey y x, lag(0)")
    close(loaded.se, sm.OLS(y, X).fit(cov_type="HC1").bse)
    loaded.run("tsset t\nnewey y x [aw=pw], lag(4)")
    kernel = {"maxlags": 4, "use_correction": True}
    close(loaded.se, sm.WLS(y, X, data["pw"]).fit(cov_type="HAC", cov_kwds=kernel).bse)
    loaded.run("generate id = floor(t / 30)\ngenerate period = mod(t, 30)\ntsset id period")
    loaded.fails("newey y x, lag(4)", 198, "not regularly spaced")
    loaded.run("newey y x, lag(4) force")
    within = {"maxlags": 4, "use_correction": "hac", "groups": data["t"] // 30}
    close(loaded.se, sm.OLS(y, X).fit(cov_type="hac-panel", cov_kwds=within).bse)


def test_eteffects_says_when_it_has_no_instrument(loaded):
    assert "functional form" in loaded.run("eteffects (y x) (d x)")
    assert "functional form" not in loaded.run("eteffects (y x) (d x z2)")


def test_a_truncated_regression_that_fits_exactly_is_refused(loaded):
    loaded.run("generate double twice = 2 * x")
    loaded.fails("truncreg twice x, ll(0)", 430, "exactly")


def test_too_few_quadrature_points_are_reported(loaded):
    line = "etpoisson visits x, treat(d = x z2)"
    assert "too coarse" in loaded.run(f"{line} intpoints(3)")
    assert "too coarse" not in loaded.run(f"{line} intpoints(64)")


def test_an_ordered_logit_without_a_maximum_is_not_called_converged(loaded):
    loaded.run("generate top = band == 3 & g == 1\nologit band x top")
    assert loaded.value("e(converged)") == 0


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("biprobit yes", 102, "two dependent"),
        ("biprobit (yes x)", 198, "two equations"),
        ("biprobit (yes x) (d x) w", 198, "outside"),
        ("biprobit (yes x) (yes z1)", 198, "different"),
        ("biprobit (yes d x) (d yes z2)", 459, "triangular"),
        ("biprobit yes d i.d x", 498, "regressor"),
        ("biprobit (yes x) (d x), noconstant", 198, "noconstant"),
        ("heckprobit yes x", 198, "select"),
        ("movestay y x, select(g = z2)", 450, "0/1"),
        ("movestay y x d, select(d = z2)", 498, "regressor"),
        ("truncreg y x, ll(2) ul(1)", 198, "lower limit"),
        ("truncreg y x, ll(100)", 2000, "no observations"),
        ("ologit y x", 149, "too many"),
        ("newey y x", 198, "lag"),
        ("newey y x, lag(0) vce(robust)", 198, "vce"),
        ("newey y x, lag(0) vce(jackknife)", 198, "vce"),
        ("ivfprobit y x (w = z1)", 459, "[0,1]"),
        ("etpoisson y x, treat(d = z2)", 459, "zero"),
        ("etpoisson visits x, treat(d = z2) exposure(x)", 459, "exposure"),
        ("etregress y x, treat(d = z2) cfunction vce(oim)", 198, "cfunction"),
        ("etregress y x, treat(d = z2) cfunction twostep", 198, "twostep"),
        ("eteffects (y x) (d)", 481, "collinear"),
        ("eteffects (y x) (g z2)", 450, "0/1"),
        ("eteffects (y x d) (d z2)", 198, "each other"),
        ("eteffects (y x) (d z2), pstolerance(.2)", 498, "overlap"),
    ],
)
def test_refusals(loaded, line, code, message):
    loaded.fails(line, code, message)


def test_only_the_corrected_intervals_of_eteffects_cover_under_strong_endogeneity(stata):
    def draw(rng):
        x, z, _, noise = rng.normal(size=(4, 900))
        chance = Phi(0.2 + 0.7 * z + 0.5 * x)
        t = 1.0 * (rng.uniform(size=900) < chance)
        y = 1 + x + 1.5 * t + 0.5 * t * x + 3 * (t - chance) + 0.7 * noise
        return {"x": x, "z": z, "t": t, "y": y}

    line = "eteffects (y x) (t x z), pstolerance(0)"
    assert about_95_percent(coverage(stata, draw, f"{line} corrected", "ATE:r1vs0.t", 1.5))
    assert coverage(stata, draw, line, "ATE:r1vs0.t", 1.5) < 0.75
