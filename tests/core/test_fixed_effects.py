"""The absorber against dense least squares, and the commands that spell it."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special

from stata_cf.errors import StataError
from stata_cf.numerics import schur
from stata_cf.numerics.effects import Effect, EffectSolver

from simulated import about_95_percent, close, coverage, jacobian, matrix_of


def indicators(effect):
    levels = np.eye(effect.n_levels)[effect.codes]
    return np.hstack([levels if m is None else levels * m[:, None] for m in effect.multipliers])


def effect_of(values, *rest):
    levels, codes = np.unique(values, return_inverse=True)
    return Effect(codes, len(levels), *rest)


@pytest.mark.parametrize("seed", range(25))
def test_residuals_rank_and_coefficients_are_those_of_dense_least_squares(seed):
    rng = np.random.default_rng(seed)
    effects = [effect_of(rng.integers(0, rng.integers(2, 60), 200))]
    for _ in range(rng.integers(0, 4)):
        # Some are nested in the first, and some have slopes.
        groups = effects[0].codes // 3 if rng.random() < 0.3 else rng.integers(0, 12, 200)
        slopes = tuple(rng.normal(size=(rng.integers(0, 3), 200)))
        effects.append(effect_of(groups, not slopes or rng.random() < 0.5, slopes))
    weights, y = rng.uniform(0.5, 2, 200) * (rng.random(200) < 0.9), rng.normal(size=200)
    dense, root = np.hstack([indicators(effect) for effect in effects]), np.sqrt(weights)
    fitted = dense @ np.linalg.lstsq(dense * root[:, None], y * root, rcond=1e-10)[0]
    solver, left = EffectSolver(effects, weights), y.copy()
    solver.remove_from([left])
    close(root * left, root * (y - fitted), atol=1e-8)
    assert solver.rank() == np.linalg.matrix_rank(dense * root[:, None])
    saved = np.concatenate([table.ravel() for table in solver.coefficients(y)])
    close(root * (dense @ saved), root * fitted, atol=1e-8)


def chain(length=300):
    """Each worker links two neighbouring firms, which is as poorly connected as can be."""
    rows = np.arange(4 * length)
    return [effect_of(rows // 4), effect_of((rows + 2) // 4)], np.sin(rows**1.5)


def test_poorly_connected_effects_are_solved_by_factorising(monkeypatch):
    effects, y = chain()
    dense = np.hstack([indicators(effect) for effect in effects])
    expected = y - dense @ np.linalg.lstsq(dense, y, rcond=1e-10)[0]
    monkeypatch.setattr(schur, "_MAX_STEPS", 12)
    EffectSolver(effects, None).remove_from([y])
    close(y, expected, atol=1e-8)


def test_an_unconverged_answer_is_never_returned(monkeypatch):
    effects, y = chain()
    monkeypatch.setattr(schur, "_MAX_STEPS", 3)
    with pytest.raises(StataError, match="convergence not achieved"):
        EffectSolver(effects, None).remove_from([y])


def test_singletons_go_until_none_is_left(stata):
    a, b = [1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 4, 4], [1, 1, 2, 2, 1, 1, 2, 2, 2, 3, 3, 4]
    stata.load(a=a, b=b, y=np.sin(np.arange(12)), x=np.cos(np.arange(12)), w=[1] * 11 + [2])
    assert "dropped 4 singleton" in stata.run("reghdfe y x, absorb(a b)")
    stata.run("assert e(sample) == (a < 3)\nreghdfe y x [fw=w], absorb(a b)")
    assert stata.value("e(N)") == 13


def test_identifiers_may_be_strings_and_effects_are_saved(loaded, data):
    loaded.run("regress y x i.cl i.g##c.z1\npredict double wanted")
    expected = loaded.value("_b[x]"), loaded.value("_se[x]")
    loaded.run('generate name = "firm " + string(cl)')
    loaded.run("reghdfe y x, absorb(first = name second = g##c.z1) residuals(left)")
    close(loaded.value("_b[x]"), expected[0])
    loaded.run("gsort -y\npredict double whole, xbd\npredict double part\npredict double sum, d")
    close(loaded.column("whole"), loaded.column("wanted"))
    close(loaded.column("y") - loaded.column("left"), loaded.column("wanted"))
    close(loaded.column("part") + loaded.column("sum"), loaded.column("wanted"))
    loaded.run("generate double parts = first + second + secondSlope1 * z1")
    close(loaded.column("parts"), loaded.column("sum"))
    loaded.run("areg y x, absorb(name g##c.z1)")
    close(loaded.value("_se[x]"), expected[1])


@pytest.mark.parametrize(
    "model", ["reghdfe y x level", "ivregress 2sls y x (w = z1 level)", "poisson visits x level"]
)
def test_what_the_effects_absorb_is_omitted(loaded, model):
    output = loaded.run(f"generate level = sqrt(cl) + g / 3\n{model}, absorb(cl g)")
    assert "level omitted because of collinearity" in output


@pytest.mark.parametrize(("command", "n_effects"), [("areg", 42), ("reghdfe", 3)])
def test_an_effect_nested_in_the_clusters_is_counted_by_areg_alone(
    loaded, data, command, n_effects
):
    columns = np.column_stack([data["x"], np.eye(40)[data["cl"]], np.eye(4)[data["g"]][:, 2:]])
    options = {"groups": data["cl"], "use_correction": False}
    plain = sm.OLS(data["y"], columns).fit(cov_type="cluster", cov_kwds=options).bse[0]
    loaded.run(f"{command} y x, absorb(cl g) vce(cluster cl)")
    close(loaded.se[0], plain * np.sqrt(599 / (599 - n_effects) * 40 / 39))
    close(loaded.value("e(F)"), (loaded.b[0] / loaded.se[0]) ** 2)
    assert loaded.value("e(df_r)") == 39


def test_reghdfe_gives_every_term_the_smallest_number_of_clusters(loaded, data):
    loaded.run("generate wave = mod(t, 20)\nreghdfe y x, noabsorb cluster(cl wave)")
    fit, wave = sm.OLS(data["y"], matrix_of(data, "x")), data["t"] % 20
    one, other, both = (
        fit.fit(cov_type="cluster", cov_kwds={"groups": g, "use_correction": False}).bse[0] ** 2
        for g in (data["cl"], wave, 20 * data["cl"] + wave)
    )
    close(loaded.se[0] ** 2, (one + other - both) * 599 / 598 * 20 / 19)


@pytest.mark.parametrize("command", ["ppmlhdfe {}, absorb(cl g)", "ppml {} i.cl i.g"])
def test_separated_zeros_are_dropped(loaded, command):
    # Neither regressor nor effect separates these alone.
    loaded.run("replace visits = 0 if cl == 3\ngenerate hidden = visits == 0 & t < 40 & cl != 3")
    loaded.run("generate double mixed = z2 + g + hidden * pw\ncount if hidden | cl == 3")
    n_separated = loaded.value("r(N)")
    loaded.run("poisson visits x z2 i.cl i.g if !hidden & cl != 3, vce(robust)")
    expected = loaded.b[0], loaded.se[0], loaded.value("e(ll)")
    assert "omitted because of collinearity" in loaded.run(command.format("visits x z2 mixed"))
    close((loaded.b[0], loaded.se[0], loaded.value("e(ll)")), expected, rtol=1e-6)
    assert loaded.value("e(num_separated)") == n_separated


def test_groups_of_zeros_stay_in_the_first_stage(loaded):
    loaded.run("replace visits = 0 if cl < 3\ntsri visits x i.cl (w = z1), family(poisson)")
    expected = loaded.b[:2], loaded.se[:2]
    loaded.run("tsri visits x (w = z1), family(poisson) absorb(cl)\npredict mean")
    close((loaded.b[:2], loaded.se[:2]), expected, rtol=1e-5)
    loaded.run("assert (mean == 0) == (cl < 3)\nassert e(sample)")


def test_xtpoisson_maximises_the_conditional_likelihood(loaded, data):
    y, panel = data["visits"], data["cl"]

    def by_panel(b):
        mean = np.exp(matrix_of(data, "x", "w", constant=False) @ b) * data["pw"]
        rows = y * np.log(mean / np.bincount(panel, mean)[panel]) - special.gammaln(y + 1)
        return np.bincount(panel, rows) + special.gammaln(np.bincount(panel, y) + 1)

    loaded.run("xtset cl\nxtpoisson visits x w, fe exposure(pw)")
    scores = jacobian(by_panel, loaded.b)
    inverse = np.linalg.inv(-jacobian(lambda b: jacobian(by_panel, b).sum(axis=0), loaded.b, 1e-3))
    close(loaded.value("e(ll)"), by_panel(loaded.b).sum())
    close(scores.sum(axis=0), 0, atol=1e-5)
    close(loaded.matrix("e(V)"), inverse, rtol=1e-4)
    loaded.run("xtpoisson visits x w, fe exposure(pw) vce(robust)")
    close(loaded.matrix("e(V)"), inverse @ scores.T @ scores @ inverse, rtol=1e-4)


def test_the_poisson_control_function_covers_with_three_rows_a_group(stata):
    def draw(rng):
        group = np.arange(600) // 3
        effect, (z, v) = rng.normal(size=200)[group], rng.normal(size=(2, 600))
        w = z + v + effect
        return {
            "y": rng.poisson(np.exp(0.3 * w + 0.4 * v + 0.3 * effect)),
            "w": w,
            "z": z,
            "g": group,
        }

    command = "tsri y (w = z), family(poisson) absorb(g) vce(cluster g)"
    assert about_95_percent(coverage(stata, draw, command, "w", 0.3))


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("ivpoisson gmm visits x (w = z1)", "tsri visits x (w = z1), family(poisson) absorb(cl)"),
        ("ivpoisson cfunction visits x (w = z1)", "family(poisson) absorb(cl)"),
        ("cfprobit yes x (w = z1)", "cfprobit yes x (w = z1), cre"),
        ("cfregress y x (d = z2, probit)", "cre"),
        ("logit yes x", "i. indicators"),
        ("ivregress gmm y (w = z1)", "2sls"),
    ],
)
def test_a_model_that_small_groups_bias_is_refused(loaded, line, advice):
    loaded.fails(f"{line}, absorb(cl)", 198, advice)


@pytest.mark.parametrize(
    "model", ["cfregress y x (w = z1, interact(x)), absorb({})", "ivpoisson gmm pw i.{} (w = z1)"]
)
def test_small_groups_get_a_note_where_they_bias(loaded, model):
    assert "median group has" in loaded.run(model.format("cl"))
    assert "median group" not in loaded.run(model.format("g"))


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("regress y x, absorb(c.x)", 198),
        ("regress y x, absorb(nothing)", 111),
        ("regress y x, absorb(cl) noconstant", 198),
        ("regress y x, absorb(cl) vce(hc3)", 198),
        ("reghdfe y x, absorb(t)", 2000),
        ("reghdfe y x, absorb(x = cl)", 110),
        ("poisson visits x, absorb(cl) iterate(1)", 198),
        ("tsri pw (w = z1), family(gamma) absorb(cl)", 198),
    ],
)
def test_refusals(loaded, line, code):
    loaded.fails(line, code)


def test_poisson_keeps_groups_of_zeros_as_indicators_do(loaded):
    loaded.run("replace visits = 0 if cl < 3")
    found = []
    for model in ("poisson visits x i.cl", "poisson visits x, absorb(cl)"):
        loaded.run(f"{model}\nmargins, dydx(x)")
        found.append([loaded.value(x) for x in ("e(N)", "e(ll)", "r(b)[1,1]", "r(V)[1,1]")])
    close(*found, rtol=1e-5)


def test_no_prediction_is_made_up_for_separated_rows(loaded):
    loaded.run("generate none = visits == 0 & t < 40")
    loaded.fails("poisson visits x none, absorb(g)", 430, "ppmlhdfe")
    for number, model in enumerate(["ppmlhdfe visits x none, absorb(g)", "ppml visits x none"]):
        loaded.run(f"{model}\npredict p{number}\nassert missing(p{number}) == none")


def test_a_prediction_across_disconnected_groups_is_missing(loaded):
    loaded.run("generate b = mod(t, 2) + 2 * (cl >= 20)\nreplace y = . in 1/2")
    loaded.run("replace b = mod(b + 2, 4) in 1\nregress y x, absorb(cl b)\npredict p")
    loaded.run("assert missing(p) == (_n == 1)")
