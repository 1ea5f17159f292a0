import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special, stats

from simulated import about_95_percent, close, coverage, jacobian, matrix_of


def probit_residual(y, index):
    return y * stats.norm.pdf(index) / special.ndtr(index) - (1 - y) * stats.norm.pdf(
        index
    ) / special.ndtr(-index)


FIRST_STAGES = {
    "linear": ("w", sm.families.Gaussian(), lambda y, index: y - index),
    "probit": ("d", sm.families.Binomial(sm.families.links.Probit()), probit_residual),
    "fprobit": ("share", sm.families.Binomial(sm.families.links.Probit()), probit_residual),
    "poisson": ("count", sm.families.Poisson(), lambda y, index: y - np.exp(index)),
}


@pytest.mark.parametrize("kind", FIRST_STAGES)
@pytest.mark.parametrize(
    ("command", "outcome", "main"), [("cfregress", "y", "linear"), ("cfprobit", "yes", "probit")]
)
def test_against_a_numerical_stacked_sandwich(loaded, data, kind, command, outcome, main):
    name, family, residual = FIRST_STAGES[kind]
    loaded.run(f"{command} {outcome} x ({name} = z2 z3, {kind} interact(x)) [pw=pw], mainonly(z1)")
    instruments, weights = matrix_of(data, "x", "z2", "z3"), data["pw"]

    def columns(first):
        control = residual(data[name], instruments @ first)
        return np.column_stack([matrix_of(data, name, "z1", "x"), control, control * data["x"]])

    first = sm.GLM(data[name], instruments, family, var_weights=weights).fit(tol=1e-14).params
    fixed = columns(first)
    second = (
        sm.GLM(data[outcome], fixed, FIRST_STAGES[main][1], var_weights=weights)
        .fit(tol=1e-14)
        .params
    )

    def moments(theta):
        errors = FIRST_STAGES[main][2](data[outcome], columns(theta[6:]) @ theta[:6])
        return (
            np.vstack(
                [fixed.T * errors, instruments.T * residual(data[name], instruments @ theta[6:])]
            )
            * weights
        )

    theta = np.concatenate([second, first])
    influence = np.linalg.solve(jacobian(lambda t: moments(t).sum(axis=1), theta), moments(theta))[
        :6
    ]
    close(loaded.b, second, rtol=1e-5)
    close(loaded.matrix("e(V)"), influence @ influence.T, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("weight", ["", "[aw=pw]", "[fw=fw]", "[iw=fw]"])
@pytest.mark.parametrize("options", ["", "noconstant", "vce(robust)", "vce(cluster cl)"])
def test_linear_first_stages_give_two_stage_least_squares(loaded, weight, options):
    def results(command):
        loaded.run(f"{command} y x (w d = z1 z2 z3) {weight}, {options}")
        return [
            *loaded.b[:3],
            *loaded.se[:3],
            *(loaded.value(f"e({n})") for n in ("N", "r2", "rmse", "chi2")),
        ]

    close(results("cfregress"), results("ivregress 2sls"))


@pytest.mark.parametrize(
    "hac",
    ["bartlett 3", "parzen", "quadraticspectral 2", "nwest opt", "parzen opt 5", "andrews opt"],
)
def test_hac_with_gaps_in_time_is_that_of_ivregress(loaded, hac):
    loaded.run(f"drop if mod(t, 7) == 0\ntsset t\nivregress 2sls y x (w = z1 z2), vce(hac {hac})")
    expected = loaded.se
    loaded.run(f"cfregress y x (w = z1 z2), vce(hac {hac})")
    close(loaded.se[:3], expected)


def _linear_outcome(kind):
    def draw(rng):
        x, z, v, noise = rng.normal(size=(4, 500))
        index = 0.2 + 0.3 * x + 0.7 * z
        endogenous = {
            "linear": index + v,
            "probit": (index + v > 0) * 1.0,
            "fprobit": special.ndtr(np.sqrt(1.25) * index + 0.5 * v),
            "poisson": rng.poisson(np.exp(0.6 * index)),
        }[kind]
        error = (
            v
            if kind in ("linear", "probit")
            else FIRST_STAGES[kind][2](endogenous, index * (0.6 if kind == "poisson" else 1))
        )
        return {
            "x": x,
            "z": z,
            "e": endogenous,
            "y": 1 + x + 0.5 * endogenous + 0.8 * error + noise,
        }

    return draw


@pytest.mark.parametrize("vce", ["conventional", "robust"])
@pytest.mark.parametrize("kind", FIRST_STAGES)
def test_cfregress_intervals_cover_the_truth(stata, kind, vce):
    command, name = f"cfregress y x (e = z, {kind}), vce({vce})", "1.e" if kind == "probit" else "e"
    assert about_95_percent(coverage(stata, _linear_outcome(kind), command, name, 0.5))


def _strong_probit(rng):
    x, z, v, noise = rng.normal(size=(4, 1500))
    w = 0.5 * x + z + v
    return {"x": x, "z": z, "w": w, "y": 1.0 * (0.3 * x + w + 0.5 * v + noise > 0)}


@pytest.mark.parametrize("vce", ["conventional", "robust"])
def test_cfprobit_intervals_cover_the_truth(stata, vce):
    command = f"cfprobit y x (w = z), vce({vce})"
    assert about_95_percent(coverage(stata, _strong_probit, command, "w", 1))


@pytest.mark.parametrize("kind", FIRST_STAGES)
def test_the_conventional_variance_follows_each_variance_function(loaded, data, kind):
    name, family, residual = FIRST_STAGES[kind]
    loaded.run(f"cfprobit yes x ({name} = z2 z3, {kind}) [fw=fw]")
    z, weights, b = matrix_of(data, "x", "z2", "z3"), data["fw"], loaded.b
    pi = sm.GLM(data[name], z, family, freq_weights=weights).fit(tol=1e-13).params

    def columns(first):
        control = residual(data[name], z @ first)
        return np.column_stack([data[name], data["x"], np.ones(len(z)), control])

    def errors(theta):
        main = probit_residual(data["yes"], columns(theta[4:]) @ theta[:4])
        return [main, residual(data[name], z @ theta[4:])]

    def probit_root(index):
        return stats.norm.pdf(index) / np.sqrt(special.ndtr(index) * special.ndtr(-index))

    theta, fixed = np.concatenate([b, pi]), [columns(pi), z]
    first_root = {"linear": np.ones_like, "poisson": lambda index: np.exp(index / 2)}
    roots = [probit_root(fixed[0] @ b), first_root.get(kind, probit_root)(z @ pi)]
    equations = list(zip(errors(theta), roots, fixed, strict=True))
    meat = np.block(
        [
            [
                weights @ (e * f) / (weights @ (r * s)) * (a.T * (weights * r * s)) @ c
                for f, s, c in equations
            ]
            for e, r, a in equations
        ]
    )

    def moments(t):
        return np.concatenate([(weights * e) @ a for e, a in zip(errors(t), fixed, strict=True)])

    bread = np.linalg.inv(jacobian(moments, theta))
    np.testing.assert_allclose(loaded.matrix("e(V)"), (bread @ meat @ bread.T)[:4, :4], 1e-4, 1e-9)


def _nonlinear_outcome(outcome, first):
    def draw(rng):
        x, z, v = rng.normal(size=(3, 800))
        mean = {
            "linear": 0.3 * x + z,
            "probit": special.ndtr(0.3 * x + z),
            "poisson": np.exp(0.2 * x + 0.5 * z),
        }[first]
        e = (
            mean + v
            if first == "linear"
            else rng.poisson(mean)
            if first == "poisson"
            else (rng.uniform(size=800) < mean) * 1.0
        )
        index = 0.1 + 0.3 * x + 0.25 * e - 0.3 * (e - mean)
        y = {
            "binary": lambda: rng.uniform(size=800) < special.ndtr(index),
            "fractional": lambda: rng.beta(5 * special.expit(index), 5 * special.expit(-index)),
            "count": lambda: rng.poisson(np.exp(index) * rng.gamma(2, 0.5, 800)),
            "ggamma": lambda: np.exp(index) * (rng.gamma(4, size=800) / 4) ** 1.2,
        }[outcome]()
        return {"x": x, "z": z, "e": e, "y": y}

    return draw


@pytest.mark.parametrize(
    ("outcome", "first", "options"),
    [
        ("binary", "linear", "family(binomial) link(probit)"),
        ("binary", "probit", "family(binomial) link(probit) vce(acse)"),
        ("fractional", "probit", "family(binomial) link(logit)"),
        ("count", "linear", "family(poisson)"),
        ("count", "poisson", "family(nbinomial)"),
        ("ggamma", "poisson", "family(ggamma)"),
    ],
)
def test_tsri_intervals_cover_the_truth(stata, outcome, first, options):
    command, name = f"tsri y x (e = z, {first}), {options}", "1.e" if first == "probit" else "e"
    assert about_95_percent(
        coverage(stata, _nonlinear_outcome(outcome, first), command, name, 0.25)
    )


BIRTHWEIGHT = """
bcuse bwght
replace fatheduc = 0 if missing(fatheduc)
replace motheduc = 0 if missing(motheduc)
tsri bwghtlbs parity white male (cigs = fatheduc motheduc faminc cigtax, twopart), link(log) vce({})
"""


def test_terzas_published_results(stata):
    stata.run(BIRTHWEIGHT.format("acse"))
    found = [
        stata.value(f"_{what}[{name}]") for name in ("cigs", "cf(cigs)") for what in ("b", "se")
    ]
    close(found, [-0.0119672, 0.002939, 0.0077064, 0.0028991], rtol=0, atol=1e-7)


def test_the_two_part_sandwich_agrees_with_the_jackknife(stata):
    stata.run(BIRTHWEIGHT.format("cluster faminc"))
    sandwich = stata.value("_se[parity]")
    stata.run(BIRTHWEIGHT.format("jackknife, cluster(faminc)").splitlines()[-1])
    close(sandwich, stata.value("_se[parity]"), rtol=0.15)


def test_formula_twelve_by_hand(loaded, data):
    loaded.run("tsri visits x (d = z2, logit), family(poisson) vce(acse)")
    first = sm.Logit(data["d"], instruments := matrix_of(data, "x", "z2")).fit(disp=0)
    chance = first.predict()
    columns = np.column_stack([matrix_of(data, "d", "x"), data["d"] - chance])
    second = sm.Poisson(data["visits"], columns).fit(disp=0)
    by_alpha = instruments.T * (-second.params[3] * second.resid * chance * (1 - chance))
    through = second.cov_params() @ second.model.score_obs(second.params).T @ by_alpha.T
    close(
        loaded.matrix("e(V)"), second.cov_params() + through @ first.cov_params() @ through.T, 1e-6
    )


def test_tsri_margins_count_the_first_stages_error(loaded, data):
    loaded.run("tsri yes x (w = z1), family(binomial) link(probit)\nmargins, at(w = 1)")
    estimate = loaded.session.e.estimate

    def margin(b):
        residual = data["w"] - matrix_of(data, "x", "z1") @ b[4:]
        return special.ndtr(b[0] + b[1] * data["x"] + b[2] + b[3] * residual).mean()

    gradient = jacobian(margin, estimate.all_b)
    close(loaded.matrix("r(b)").item(), margin(estimate.all_b))
    close(
        loaded.matrix("r(V)").item(),
        gradient @ estimate.all_covariance.matrix @ gradient,
        rtol=1e-5,
    )


def test_predictions_with_and_without_the_control_function(loaded, data):
    loaded.run("cfregress y x (w = z1) if t < 400")
    b = loaded.b
    first = np.linalg.lstsq(matrix_of(data, "x", "z1")[:400], data["w"][:400], rcond=None)[0]
    structural, control = (
        matrix_of(data, "w", "x") @ b[:3],
        b[3] * (data["w"] - matrix_of(data, "x", "z1") @ first),
    )
    expected = {
        "xb": structural,
        "xbv": structural + control,
        "ve": data["y"] - structural,
        "e": data["y"] - structural - control,
    }
    for statistic, values in expected.items():
        loaded.run(f"predict double p_{statistic}, {statistic}")
        close(loaded.column(f"p_{statistic}"), values)


def test_a_control_function_that_repeats_another_is_omitted(loaded):
    output = loaded.run("generate double gap = z3 - w\ncfregress y (w gap = z1 z3)")
    assert "note: cf(gap) omitted because of collinearity." in output
    found = [*loaded.b[:3], *loaded.se[:3]]
    loaded.run("ivregress 2sls y (w gap = z1 z3), perfect")
    close(found, [*loaded.b, *loaded.se])


@pytest.mark.parametrize(
    ("command", "code", "cause"),
    [
        ("cfregress y x (w d = z1)", 481, "at least as many instruments"),
        ("cfregress y x (w = x)", 481, "at least as many instruments"),
        ("cfregress y x (w = z1), mainonly(z1)", 481, "add nothing"),
        ("cfregress y x (g = z1, probit)", 450, "0/1"),
        ("cfregress y x (w = z1, fprobit)", 459, "[0,1]"),
        ("cfregress y x (w = z1, poisson)", 459, "greater than or equal to zero"),
        ("cfregress y x (w = z1, probit poisson)", 198, "may not be combined"),
        ("cfregress y name (w = z1)", 109, "string"),
        ("cfregress y x (w = z1) if x > 99", 2000, "no observations"),
        ("cfregress y x (w = z1) in 1/3", 2001, "insufficient"),
        ("cfregress y x (w = z1) if cl == 3, vce(cluster cl)", 498, "one cluster"),
        ("cfregress y x (w = z1) [aw=x]", 402, "negative weights"),
        ("cfregress y x (w = z1) [fw=pw]", 401, "noninteger"),
        ("cfregress y x (w = z1) [pw=pw], vce(conventional)", 198, "pweights"),
        ("cfregress y x (w = z1), robsut", 198, "Did you mean robust"),
        ("cfregress y x (w = z1", 132, "unbalanced"),
        ("cfregress y x w (w = z1)", 498, "both endogenous and exogenous"),
        ("cfregress y x (w = z1) (w = z2)", 498, "two first stages"),
        ("cfregress y x (w = z1), vce(hac bartlett 2)", 111, "tsset"),
        ("cfregress y x", 198, "is required"),
        ("cfregress y x (d = whole, probit)", 2000, "perfectly"),
        ("cfregress, vce(robust)", 198, "replaying"),
        ("tsri y x (w = z1), family(poisson)", 459, "greater than or equal to zero"),
        ("tsri visits x (w = z1), family(ggamma)", 459, "greater than zero"),
        ("tsri y x (pw = z1, twopart)", 459, "no zeros"),
        ("tsri y x (w = z1) [pw=pw], vce(acse)", 198, "pweights"),
    ],
)
def test_bad_input_changes_nothing(loaded, command, code, cause):
    loaded.run('generate name = "a"\ngenerate whole = 2 * d\ncfregress y x (w = z1)')
    loaded.fails(command, code, cause)


@pytest.mark.parametrize("command", ["cfregress y", "cfprobit yes", "tsri y", "ivregress 2sls y"])
@pytest.mark.parametrize("own", ["ibn.g", "i.g level"])
def test_the_model_test_leaves_out_a_supplied_constant(loaded, command, own):
    def model_test(regressors, option):
        loaded.run(f"{command} x {regressors} (w = z1), vce(robust) {option}")
        return [loaded.value("e(chi2)"), loaded.value("e(df_m)")]

    loaded.run("generate level = 3")
    close(model_test(own, "hascons"), model_test("i.g", ""))


@pytest.mark.parametrize(
    ("typed", "name", "condition"),
    [
        ("0.d", "0.d", "d == 0"),
        ("ib1.d", "0.d", "d == 0"),
        ("2.g", "2.g", "g == 2"),
        ("1.d#1.yes", "1.d#1.yes", "d & yes"),
    ],
)
def test_a_probit_first_stage_keeps_the_level_that_was_typed(loaded, typed, name, condition):
    loaded.run(f"generate own = {condition}\ncfregress y x (own = z1 z2, probit)")
    expected = [loaded.value("_b[1.own]"), loaded.value("_se[1.own]")]
    loaded.run(f"cfregress y x ({typed} = z1 z2, probit)")
    close([loaded.value(f"_b[{name}]"), loaded.value(f"_se[{name}]")], expected)


def test_an_endogenous_interaction_among_the_exogenous_is_pointed_out(loaded):
    assert "involves endogenous w" in loaded.run("cfregress y x c.w#c.x (w = z1)")
    assert "note" not in loaded.run("cfregress y x (w = z1), mainonly(c.w#c.x) nocon")


def test_a_perfect_predictor_is_explained_once(loaded):
    output = loaded.run("generate sure = yes & x > 1\ncfprobit yes x sure (w = z1)")
    assert "predicts success perfectly" in output
    assert "collinearity" not in output
