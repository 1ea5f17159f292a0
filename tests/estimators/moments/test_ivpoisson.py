import numpy as np
import pytest
from scipy import optimize

from simulated import close, jacobian, matrix_of

MODEL = "visits x (w = z1 z2)"


def by_hand(data, multiplicative, initial=None, steps=2, centre=False, offset=0.0):
    regressors, instruments = matrix_of(data, "w", "x"), matrix_of(data, "x", "z1", "z2")

    def rows(b):
        mean = np.exp(regressors @ b + offset)
        return instruments.T * (
            data["visits"] / mean - 1 if multiplicative else data["visits"] - mean
        )

    def means(b):
        return rows(b).mean(axis=1)

    weight, b = (
        np.linalg.inv(instruments.T @ instruments / 600) if initial is None else initial,
        np.zeros(3),
    )
    for step in range(steps):
        if step:
            spread = rows(b) - centre * means(b)[:, None]
            weight = np.linalg.inv(spread @ spread.T / 600)
        root = np.linalg.cholesky(weight).T
        b = optimize.least_squares(
            lambda v, root=root: root @ means(v),
            b,
            jac="3-point",
            xtol=1e-15,
            ftol=1e-15,
            gtol=1e-15,
        ).x
    slopes = jacobian(means, b)
    influence = np.linalg.solve(slopes.T @ weight @ slopes, slopes.T @ weight @ rows(b)) / 600
    return b, influence @ influence.T, weight, means(b) @ weight @ means(b)


@pytest.mark.parametrize("multiplicative", [False, True])
@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ("", {}),
        ("onestep", {"steps": 1}),
        ("onestep winitial(identity)", {"steps": 1, "initial": np.eye(4)}),
        ("winitial(W)", {"initial": np.diag([1.0, 2, 3, 4])}),
        ("center", {"centre": True}),
        ("igmm", {"steps": 12}),
        ("technique(nr)", {}),
        ("technique(bfgs) from(w .5 _cons -1)", {}),
        ("technique(dfp)", {}),
    ],
)
def test_gmm_against_a_general_optimiser(loaded, data, multiplicative, options, settings):
    loaded.run(
        "matrix W = diag((1, 2, 3, 4))\n"
        f"ivpoisson gmm {MODEL}, {options} {'multiplicative' * multiplicative}"
    )
    b, variance, weight, criterion = by_hand(data, multiplicative, **settings)
    assert loaded.value("e(converged)") == 1
    close(loaded.b, b, rtol=1e-4)
    close(loaded.matrix("e(V)"), variance, rtol=1e-4, atol=1e-8)
    close(loaded.matrix("e(W)"), weight, rtol=1e-4, atol=1e-5)
    close(loaded.value("e(Q)"), criterion, rtol=1e-4)


def test_exposure_and_predictions(loaded, data):
    loaded.run(
        f"ivpoisson gmm {MODEL}, exposure(pw) multiplicative\npredict double n\n"
        "predict double u, residuals"
    )
    close(loaded.b, by_hand(data, True, offset=np.log(data["pw"]))[0], rtol=1e-5)
    close(loaded.column("n"), data["pw"] * np.exp(matrix_of(data, "w", "x") @ loaded.b))
    close(loaded.column("u"), data["visits"] / loaded.column("n") - 1)
    loaded.run("estat overid")
    close(loaded.value("r(J)"), 600 * loaded.value("e(Q)"))


@pytest.mark.parametrize("options", ["", "twostep", "igmm", "winitial(identity)"])
def test_the_control_function_solves_its_moments(loaded, data, options):
    loaded.run(f"ivpoisson cfunction {MODEL}, {options}\npredict double n")
    instruments, b = matrix_of(data, "x", "z1", "z2"), loaded.b
    fixed = np.column_stack([matrix_of(data, "x", "w"), data["w"] - instruments @ b[3:7]])

    def rows(theta):
        residual = data["w"] - instruments @ theta[3:7]
        error = data["visits"] / np.exp(fixed[:, :3] @ theta[:3] + theta[7] * residual) - 1
        return np.vstack([fixed[:, :3].T * error, instruments.T * residual, fixed[:, 3] * error])

    close(rows(b).mean(axis=1), 0, atol=1e-6)
    influence = np.linalg.solve(jacobian(lambda theta: rows(theta).sum(axis=1), b), rows(b))
    close(loaded.matrix("e(V)"), influence @ influence.T, rtol=1e-5, atol=1e-9)
    close(loaded.matrix("e(S)"), rows(b) @ rows(b).T / 600, rtol=1e-6)
    close(loaded.column("n"), np.exp(fixed @ b[[0, 1, 2, 7]]))


@pytest.mark.parametrize("estimator", ["gmm {},", "gmm {}, multiplicative", "cfunction {},"])
def test_mostly_zero_outcomes_and_unscaled_regressors(stata, estimator):
    rng = np.random.default_rng(1)
    x, z1, z2, v = rng.normal(size=(4, 6000))
    w = z1 + 0.5 * z2 + v
    visits = rng.poisson(np.exp(-3.5 + 0.2 * x + 0.3 * w + 0.3 * v))
    assert (visits == 0).mean() > 0.95
    statistics = []
    for units in (1, 1e5):
        stata.load(
            visits=visits / units, x=x * units + 3 * units, w=w / units, z1=z1 * units, z2=z2
        )
        stata.run("ivpoisson " + estimator.format(MODEL))
        assert stata.value("e(converged)") == 1
        statistics.append([stata.value("_b[w]") / units, stata.value("_se[w]") / units])
    close(*statistics, rtol=1e-4)
    assert abs(statistics[0][0] - 0.3) < 3 * statistics[0][1]


@pytest.mark.parametrize(
    ("options", "code", "cause"),
    [
        ("irr", 198, "additive"),
        ("onestep wmatrix(robust)", 198, "onestep"),
        ("igmmeps(1e-3)", 198, "without igmm"),
        ("onestep igmm", 198, "may not be combined"),
        ("from(nothing 1)", 480, "nothing"),
        ("winitial(unadjusted, independent)", 198, "independent"),
        ("winitial(I(3))", 503, "4 x 4"),
        ("exposure(x)", 459, "greater than zero"),
    ],
)
def test_refusals(loaded, options, code, cause):
    loaded.fails(f"ivpoisson gmm {MODEL}, {options}", code, cause)


@pytest.mark.parametrize(
    "command",
    [
        "ivpoisson gmm {}",
        "ivpoisson gmm {}, onestep",
        "ivpoisson gmm {}, igmm wmatrix(cluster cl)",
        "ivpoisson cfunction {}",
        "ivregress gmm {}",
    ],
)
def test_stored_results_ignore_the_units_of_pweights(loaded, command):
    def results(weight):
        loaded.run(command.format(f"{MODEL} [{weight}]"))
        matrices = (loaded.matrix(f"e({name})").ravel() for name in ("V", "W", "V_modelbased"))
        return np.concatenate([[loaded.value("e(J)"), loaded.value("e(Q)")], *matrices])

    close(results("pw = 100 * pw"), results("aw = pw"), rtol=1e-6)


def test_one_step_with_pweights_has_no_test_of_its_restrictions(loaded):
    loaded.run(f"ivpoisson gmm {MODEL} [pw=pw], onestep")
    loaded.fails("estat overid", 498, "pweights")


@pytest.mark.parametrize(
    ("command", "kind"),
    [
        ("ivpoisson gmm", "cl cl"),
        ("ivpoisson cfunction", "cl cl"),
        ("ivregress gmm", "cl cl"),
        ("ivregress gmm", "hac nwest 3"),
    ],
)
def test_the_variance_follows_the_weight_matrix_under_pweights(loaded, command, kind):
    loaded.run(f"tsset t\n{command} {MODEL} [pw=pw], wmatrix({kind}) vce({kind})")
    expected = loaded.se
    loaded.run(f"{command} {MODEL} [pw=pw], wmatrix({kind})")
    close(loaded.se, expected)


@pytest.mark.parametrize(
    ("command", "plain", "extra"),
    [
        ("gmm", "onestep", "center"),
        ("gmm", "", "from(start, copy)"),
        ("cfunction", "", "center wmatrix(unadjusted)"),
    ],
)
def test_options_that_leave_the_estimates_alone(loaded, command, plain, extra):
    loaded.run(f"matrix start = (0, 0, 0)\nivpoisson {command} {MODEL}, {plain}")
    expected = [*loaded.b, *loaded.se]
    loaded.run(f"ivpoisson {command} {MODEL}, {plain} {extra}")
    close([*loaded.b, *loaded.se], expected, rtol=1e-5)


@pytest.mark.parametrize("estimator", ["gmm", "cfunction"])
def test_exact_identification_survives_a_badly_scaled_weight_matrix(loaded, estimator):
    command = f"ivpoisson {estimator} visits dollars (w = z1), onestep"
    loaded.run(f"generate double dollars = 1e9 + 1e6 * x\n{command}")
    expected = [*loaded.b, *loaded.se]
    loaded.run(f"{command} winitial(identity)")
    assert loaded.value("e(converged)") == 1
    close([*loaded.b, *loaded.se], expected, atol=0)


def test_a_hopeless_start_is_not_blamed_on_identification(loaded):
    loaded.fails(f"ivpoisson gmm {MODEL}, from(w -5 _cons -10)", 430, "from()")
