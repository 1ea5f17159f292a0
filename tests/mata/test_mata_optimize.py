"""optimize() against statsmodels and known optima."""

import numpy as np
import pytest
import statsmodels.api as sm

POISSON = """
void terms(todo, b, y, X, v, g, H) {
    m = exp(X * b')
    v = y :* (X * b') - m
    if (todo >= 1) g = (y - m) :* X
    if (todo == 2) H = -cross(X, m, X)
}
void total(todo, b, y, X, v, g, H) {
    terms(todo, b, y, X, v, g, H)
    v = colsum(v)
    if (todo >= 1) g = colsum(g)
}
S = optimize_init()
optimize_init_argument(S, 1, y)
optimize_init_argument(S, 2, X)
optimize_init_params(S, J(1, 3, 0))
"""


def poisson(mata, kind, settings="", scale=1.0):
    rng = np.random.default_rng(1)
    x = np.column_stack([rng.normal(size=(80, 2)), np.ones(80)])
    y = rng.poisson(np.exp(x @ [0.5, -0.3, 0.2])).astype(float)
    mata.put(y=y[:, None], X=x * [scale, 1, 1])
    evaluator = "total" if kind[0] == "d" else "terms"
    mata.run(
        f"{POISSON}optimize_init_evaluator(S, &{evaluator}())\n"
        f'optimize_init_evaluatortype(S, "{kind}")\n{settings}\nb = optimize(S)'
    )
    assert mata("optimize_result_converged(S)") == 1
    return sm.Poisson(y, x)


@pytest.mark.parametrize("scale", [1, 1e7, 1e-7])
@pytest.mark.parametrize("kind", ["d0", "d1", "d2", "gf0", "gf1", "gf2"])
def test_each_evaluator_in_any_units(mata, kind, scale):
    model = poisson(mata, kind, scale=scale)
    fit, units = model.fit(disp=0, tol=1e-13), np.array([scale, 1, 1])
    np.testing.assert_allclose(mata("b")[0] * units, fit.params, rtol=1e-7)
    variance = mata("optimize_result_V(S)") * np.outer(units, units)
    np.testing.assert_allclose(variance, fit.cov_params(), rtol=1e-5, atol=1e-8)
    if kind[0] == "g":
        robust = model.fit(disp=0, tol=1e-13, cov_type="HC0").cov_params() * 80 / 79
        variance = mata("optimize_result_V_robust(S)") * np.outer(units, units)
        np.testing.assert_allclose(variance, robust, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("technique", ["bfgs", "dfp", "bhhh", "bhhh 2 nr 3"])
def test_techniques(mata, technique):
    model = poisson(mata, "gf1", f'optimize_init_technique(S, "{technique}")')
    b = model.fit(disp=0, tol=1e-13).params
    np.testing.assert_allclose(mata("b")[0], b, rtol=1e-5)
    scores = model.score_obs(b)
    information = scores.T @ scores if technique == "bhhh" else -model.hessian(b)
    np.testing.assert_allclose(mata("optimize_result_V(S)"), np.linalg.inv(information), rtol=1e-4)


def test_constraints(mata):
    model = poisson(mata, "d0", "optimize_init_constraints(S, (1, 0, 0, .4))")
    fit = sm.Poisson(model.endog, model.exog[:, 1:], offset=0.4 * model.exog[:, 0]).fit(disp=0)
    np.testing.assert_allclose(mata("b")[0], [0.4, *fit.params], rtol=1e-6)
    expected = [0, *fit.bse**2]
    np.testing.assert_allclose(mata("optimize_result_V(S)").diagonal(), expected, 1e-5, 1e-14)


def problem(formula, start, settings=""):
    return (
        f"void f(todo, p, v, g, H) v = {formula}\nS = optimize_init()\n"
        f"optimize_init_evaluator(S, &f())\noptimize_init_params(S, ({start}))\n{settings}\n"
    )


@pytest.mark.parametrize(
    ("formula", "start", "expected", "hessian"),
    [
        ("100 * (p[2] - p[1]^2)^2 + (1 - p[1])^2", "-1.2, 1", [1, 1], [[802, -400], [-400, 200]]),
        ("p^2", "3", [0], [[2]]),
        ("p^2", "0", [0], [[2]]),
        ("p - ln(p) / 1000", "5", [0.001], [[1000]]),
    ],
)
def test_minima(mata, formula, start, expected, hessian):
    mata.run(problem(formula, start, 'optimize_init_which(S, "min")') + "p = optimize(S)")
    assert mata("optimize_result_converged(S)") == 1
    np.testing.assert_allclose(mata("p")[0], expected, atol=1e-8)
    np.testing.assert_allclose(mata("optimize_result_Hessian(S)"), hessian, rtol=1e-4)
    np.testing.assert_allclose(mata("optimize_result_V(S)"), np.linalg.inv(hessian), rtol=1e-2)


@pytest.mark.parametrize(("formula", "start"), [("p", "0"), ("p^2", "0"), ("-exp(p) + p", "30")])
def test_no_convergence_is_reported(mata, formula, start):
    shown = mata.run(problem(formula, start, "optimize_init_conv_maxiter(S, 3)") + "optimize(S)")
    assert "convergence not achieved" in shown
    assert mata("optimize_result_converged(S)") == 0


def test_refusals(mata):
    mata.fails(problem("ln(p)", "-1") + "optimize(S)", 1400, "not feasible")
    assert mata("_optimize(S), optimize_result_returncode(S)").tolist() == [[1, 1400]]
    mata.fails("optimize_result_params(S)", 3498, "no results")
    mata.fails('optimize_init_technique(S, "nm")', 3498, "nm")
    mata.fails('optimize_init_technique(S, "bhhh"); optimize(S)', 3498, "gf0")
    mata.fails("optimize_init_cluster(S, 1)", 3499, "not in the Mata subset")
    mata.fails("optimize(optimize_init())", 3498, "required")
