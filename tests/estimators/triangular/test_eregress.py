import numpy as np
import pytest
import statsmodels.api as sm
from scipy import integrate, optimize, special, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

from simulated import close, jacobian, matrix_of

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
EQUATIONS = ("y", "s", "t", "o", "w", "h", "b")


def system_data(n, seed=0, correlation=None):
    """Every kind of equation. Each has its own instrument z_*, and all errors are correlated."""
    rng = np.random.default_rng(seed)
    correlation = 0.3 + 0.7 * np.eye(7) if correlation is None else correlation
    e = dict(zip(EQUATIONS, np.linalg.cholesky(correlation) @ rng.normal(size=(7, n)), strict=True))
    data = {"x": rng.normal(size=n), **{f"z_{name}": rng.normal(size=n) for name in EQUATIONS[1:]}}
    latent = {
        name: 0.3 + 0.3 * data["x"] + 0.9 * data[f"z_{name}"] + e[name] for name in EQUATIONS[1:]
    }
    data |= {name: (latent[name] > 0) * 1.0 for name in "stb"}
    data |= {
        "o": np.digitize(latent["o"], [-0.3, 0.8]),
        "w": latent["w"],
        "h": np.clip(latent["h"], -0.5, 2),
    }
    base = 1 + 0.5 * data["x"] + 1.5 * e["y"]
    y = base + 0.6 * data["w"] + 0.8 * data["t"]
    data |= {"base": base, "y": y, "yes": (y > 1.5) * 1.0, "grade": np.digitize(y, [0.5, 2.5])}
    low = np.select([y < -1, y > 3], [np.nan, 3], np.where(data["z_b"] > 0, y, np.floor(y)))
    high = np.select([y < -1, y > 3], [-1, np.nan], np.where(data["z_b"] > 0, y, np.floor(y) + 1))
    return data | {
        "low": low,
        "high": high,
        "pw": rng.uniform(0.5, 2, n),
        "limit": np.where(data["x"] > 0, 0.0, -0.5),
    }


@pytest.fixture
def data():
    return system_data(700)


@pytest.mark.parametrize(
    "command",
    [
        "eregress y x, endogenous(w = x z_w) endogenous(h = w z_h)",
        "eregress y x [pw=pw], select(s = x z_s, offset(z_b)) offset(z_o)",
        "eregress y x, tobitselect(h = x z_h, ll(limit) ul(2) main)",
        "eregress y x, entreat(o = x z_o, povariance pocorrelation) endogenous(w = z_w)",
        "eregress y x, extreat(t, povariance pocorrelation) select(s = z_s)",
        "eregress y x, endogenous(t = z_t, probit povariance) endogenous(o = z_o, oprobit "
        "pocorrelation)",
        "eregress y x, select(s = z_s) entreat(t = z_t) endogenous(o = z_o, oprobit) "
        "endogenous(w = z_w)",
        "eprobit yes x, select(s = z_s) entreat(t = z_t) endogenous(b = z_b, probit) intpoints(48)",
        "eoprobit grade x, entreat(t = z_t) endogenous(w = z_w)",
        "eintreg low high x, endogenous(t = z_t, probit) tobitselect(h = z_h, ll(-.5))",
        "ivtobit h x (w y = z_w z_t), ll(-.5) ul(2)",
    ],
)
@pytest.mark.parametrize("scale", ["partial", "plain", "transformed"])
def test_analytic_against_numerical_derivatives(stata, command, scale):
    stata.load(**system_data(150)).run(f"{command} iterate(0)")
    estimate = stata.session.e.estimate
    system, sample = estimate.model.system, estimate.sample
    likelihood = system.likelihood(sample.frame, sample.weights, scale, centred=False)
    theta, place = estimate.b[estimate.estimated], likelihood.covariance_place
    theta[place] = system.covariance.converted(theta[place], scale)
    rng = np.random.default_rng(0)
    theta += rng.normal(0, 0.01, len(theta))
    at, directions = likelihood.derivatives(theta), rng.normal(size=(len(theta), 3))

    def along(step):
        moved = likelihood.derivatives(theta + directions @ step)
        return np.append(moved.value, moved.gradient)

    slopes = jacobian(along, np.zeros(3))
    close(at.gradient @ directions, slopes[0], rtol=1e-5, atol=1e-5)
    close(at.hessian @ directions, slopes[1:], rtol=1e-5, atol=1e-4)
    scores = likelihood.scores(theta).combine(np.eye(len(theta)), sample.weights.values)
    close(scores.sum(axis=1), at.gradient, atol=1e-8)


def test_selection_against_a_likelihood_written_by_hand(stata, data):
    data["y"][data["s"] == 0] = np.nan
    stata.load(**data).run("eregress y x, select(s = x z_s)")

    def log_likelihood(b):
        error, index = (
            (data["y"] - b[0] * data["x"] - b[1]) / np.sqrt(b[5]),
            matrix_of(data, "x", "z_s") @ b[2:5],
        )
        seen = (
            stats.norm.logpdf(error)
            - np.log(b[5]) / 2
            + special.log_ndtr((index + b[6] * error) / np.sqrt(1 - b[6] ** 2))
        )
        return np.where(data["s"] == 1, seen, special.log_ndtr(-index))

    best = optimize.minimize(lambda b: -log_likelihood(b).sum(), stata.b * 0.97)
    close(stata.b, best.x, 1e-4, 1e-5)
    hessian = jacobian(
        lambda b: jacobian(lambda v: log_likelihood(v).sum(), b, 1e-4), stata.b, 1e-4
    )
    close(stata.matrix("e(V)"), np.linalg.inv(-hessian), 1e-3, 1e-6)
    assert (stata.value("e(N)"), stata.value("e(N_selected)")) == (700, data["s"].sum())
    stata.run("predict double score*, scores")
    close(
        np.column_stack([stata.column(f"score{j}") for j in (1, 2, 3, 4)]),
        jacobian(log_likelihood, stata.b)[:, [1, 4, 5, 6]],
        1e-5,
        1e-7,
    )
    expected = stata.b
    stata.run("heckman y x, select(x z_s)")
    close([*stata.b[:5], stata.value("e(sigma)^2"), stata.value("e(rho)")], expected, rtol=1e-6)


def test_continuous_covariates_give_liml_and_extreat_gives_separate_regressions(loaded, data):
    loaded.run("ivregress liml y x (w = z_w z_b)")
    liml = loaded.value("_b[w]")
    loaded.run("eregress y x, endogenous(w = x z_w z_b)")
    close(loaded.value("_b[y:w]"), liml, rtol=1e-6)
    loaded.run("eregress y x, extreat(t, povariance)")
    treated = data["t"] == 1
    fit = sm.OLS(data["y"][treated], matrix_of(data, "x")[treated]).fit()
    close(
        [loaded.value(f"_b[{name}]") for name in ("1.t#c.x", "1.t", "/var(e.y):1.t")],
        [*fit.params, fit.ssr / fit.nobs],
        rtol=1e-6,
    )


def test_ordered_probit_against_statsmodels(loaded, data):
    loaded.run("oprobit grade x w\npredict double p*")
    fit = OrderedModel(data["grade"], matrix_of(data, "x", "w", constant=False)).fit(
        method="newton", disp=0
    )
    close(
        [*loaded.b[:3], loaded.value("e(ll)"), loaded.value("e(chi2)")],
        [*fit.params[:3], fit.llf, fit.llr],
        rtol=1e-5,
    )
    close(np.column_stack([loaded.column(f"p{j}") for j in (1, 2, 3)]), fit.predict(), rtol=1e-4)


def test_two_step_estimates_by_hand(loaded, data):
    probit = sm.Probit(data["t"], matrix_of(data, "x", "z_t")).fit(disp=0)
    columns = np.column_stack([matrix_of(data, "x", "t"), probit.resid_generalized])
    loaded.run("etregress y x, treat(t = x z_t) twostep hazard(hazard)")
    close(loaded.b[[0, 1, 2, 6]], np.linalg.lstsq(columns, data["y"], rcond=None)[0], rtol=1e-6)
    close(loaded.column("hazard"), probit.resid_generalized, rtol=1e-6)
    formula = loaded.se
    loaded.run("etregress y x, treat(t = x z_t) twostep vce(jackknife)")
    close(formula, loaded.se, rtol=0.12)


def test_censored_predictions_against_integration(loaded, data):
    loaded.run(
        "tobit h x, ll(-.5) ul(2)\npredict double p, pr(-.5,2)\npredict double e, e(0,.)\n"
        "predict double star, ystar(-.5,2)"
    )
    law = stats.norm(loaded.b[0] * data["x"][0] + loaded.b[1], np.sqrt(loaded.b[2]))
    inside = law.expect(lb=-0.5, ub=2)
    expected = [
        law.cdf(2) - law.cdf(-0.5),
        law.expect(lb=0, conditional=True),
        inside - 0.5 * law.cdf(-0.5) + 2 * law.sf(2),
    ]
    close([loaded.column(name)[0] for name in ("p", "e", "star")], expected)


def test_four_discrete_equations_recover_known_parameters(stata):
    data = system_data(2500, seed=1)
    data["yes"] = (data["base"] + 0.6 * data["t"] - 0.9 * data["b"] > 0) * 1.0
    stata.load(**data).run(
        "eprobit yes x, select(s = x z_s) endogenous(t = x z_t, probit) endogenous(b = x z_b, "
        "probit)"
    )
    estimate = stata.session.e.estimate
    truth = [*np.array([0.5, 0.6, -0.9, 1]) / 1.5, *[0.3, 0.9, 0.3] * 3, *[0.3] * 6]
    errors = (estimate.b[estimate.estimated] - truth) / stata.se[estimate.estimated]
    assert stata.value("e(converged)") == 1
    assert np.abs(errors).max() < 3.5
    assert stata.se.max() < 0.2


def test_random_identified_systems_converge_from_the_default_start(stata):
    n_converged = 0
    for seed in range(100):
        rng = np.random.default_rng([seed, 1])
        loadings = rng.normal(0, 0.55, (7, 2))
        covariance = loadings @ loadings.T + np.eye(7)
        data = system_data(900, seed, covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2)))
        per_outcome = rng.choice(["", "povariance", "pocorrelation", "nointeract"])
        menu = [
            rng.choice(["select(s = x z_s)", "tobitselect(h = x z_h, ll(-.5) ul(2))"]),
            rng.choice(
                [
                    f"entreat(t = x z_t, {per_outcome})",
                    "entreat(o = x z_o)",
                    "endogenous(t = x z_t, probit)",
                ]
            ),
            "endogenous(w = x z_w)",
            "endogenous(b = x z_b, probit)",
        ]
        chosen = " ".join(rng.permutation(menu)[: rng.integers(1, 4)])
        effects = {
            "(t =": 0.8 * data["t"],
            "(o =": 0.5 * data["o"],
            "(w =": 0.6 * data["w"],
            "(b =": -data["b"],
        }
        data["y"] = (
            data["base"] + sum(effect for key, effect in effects.items() if key in chosen)
        ) * 10.0 ** rng.integers(-3, 6)
        data["x"] = (data["x"] + rng.choice([0, 200])) * 10.0 ** rng.integers(-3, 5)
        data["w"] = data["w"] * 10.0 ** rng.integers(-3, 5)
        stata.load(**data).run(f"quietly eregress y x, {chosen}")
        n_converged += stata.value("e(converged)")
    assert n_converged >= 99


def test_a_large_sample_started_from_a_pilot_reaches_the_same_maximum(stata):
    stata.load(**system_data(40_000)).run("eregress y x, select(s = x z_s)")
    piloted = stata.b
    stata.run("eregress y x, select(s = x z_s) from(/corr(e.s,e.y)=0 y:x=0)")
    close(stata.b, piloted, rtol=1e-6)


def test_predictions_and_effects_follow_the_formulas(loaded, data):
    loaded.run("eregress y x, entreat(t = x z_t, povariance pocorrelation) vce(robust)")
    b, x, t = loaded.b, data["x"], data["t"]

    def parts(b):
        sign, index = 2 * t - 1, matrix_of(data, "x", "z_t") @ b[4:7]
        hazard = sign * stats.norm.pdf(index) / special.ndtr(sign * index)
        return np.array([b[0] * x + b[2], b[1] * x + b[3]]), np.outer(
            np.sqrt(b[7:9]) * b[9:], hazard
        )

    means, corrections = parts(b)
    expected = {
        "": np.where(t, *(means + corrections)[::-1]),
        "fix(t)": np.where(t, *means[::-1]),
        "pomean tlevel(1)": means[1],
        "te": means[1] - means[0],
        "tet": np.diff(means + corrections, axis=0)[0],
        "pr equation(t)": special.ndtr(matrix_of(data, "x", "z_t") @ b[4:7]),
    }
    for number, (options, values) in enumerate(expected.items()):
        loaded.run(f"predict double p{number}, {options}")
        close(loaded.column(f"p{number}"), values)
    loaded.run(
        "generate was = t\nreplace t = 1\npredict double moved, base(t = was)\nreplace t = was"
    )
    close(loaded.column("moved"), means[1] + corrections[1])

    def atet(b):
        return np.diff(np.add(*parts(b)), axis=0)[0][t == 1].mean()

    loaded.run("estat teffects, atet vce(delta)")
    gradient = jacobian(atet, b)
    close(
        [loaded.matrix("r(b)").item(), loaded.matrix("r(V)").item()],
        [atet(b), gradient @ loaded.matrix("e(V)") @ gradient],
        rtol=1e-5,
    )
    loaded.run("estat teffects")
    effect = loaded.matrix("r(table)")[:2, 0]
    loaded.run("margins r.t, predict(fix(t)) vce(unconditional)")
    close(loaded.matrix("r(table)")[:2, 0], effect, rtol=1e-5)


def test_unconditional_errors_of_regression_adjustment_match_the_jackknife(loaded):
    loaded.run("eregress y x w, extreat(t) vce(robust)\nestat teffects")
    unconditional = loaded.matrix("r(table)")[1, 0]
    loaded.run(
        """
        program ate, rclass
            regress y t##c.(x w)
            summarize x
            local x = r(mean)
            summarize w
            return scalar ate = _b[1.t] + _b[1.t#c.x] * `x' + _b[1.t#c.w] * r(mean)
        end
        jackknife r(ate): ate
        """
    )
    close(unconditional, loaded.se[0], rtol=0.01)


def test_probabilities_condition_on_the_endogenous_covariates(loaded, data):
    loaded.run("eprobit yes x, endogenous(t = z_t, probit)\npredict double p")
    b = loaded.b[loaded.session.e.estimate.estimated]
    for row in np.flatnonzero(data["t"])[:3]:
        limits = [b[0] * data["x"][row] + b[1] + b[2], b[3] * data["z_t"][row] + b[4]]
        joint = stats.multivariate_normal(cov=[[1, b[5]], [b[5], 1]]).cdf(limits)
        close(loaded.column("p")[row], joint / special.ndtr(limits[1]), rtol=1e-4)


def test_constraints(loaded):
    loaded.run("generate double rest = y - .5 * x\neregress rest, endogenous(w = z_w) vce(robust)")
    expected = [loaded.value(f"_{what}[w]") for what in ("b", "se")]
    output = loaded.run(
        "constraint 1 [y]x = .5\neregress y x, endogenous(w = z_w) constraints(1) vce(robust)"
    )
    close([loaded.value(f"_{what}[w]") for what in ("b", "se")], expected, rtol=1e-5)
    assert "(constrained)" in output and "( 1)  [y]x = .5" in output
    loaded.run("regress y x t")
    expected = loaded.b
    loaded.run(
        "constraint 2 _b[/corr(e.t,e.y)] = 0\n"
        "eregress y x, endogenous(t = z_t, probit) constraints(2)"
    )
    close(loaded.b[[0, 2, 3]], expected, rtol=1e-6)
    loaded.run("constraint 3 0.t + 1.t = 0\neregress y x ibn.t, collinear constraints(3)")
    close(2 * loaded.value("_b[1.t]"), expected[1], rtol=1e-6)
    loaded.run("constraint 4 [y]x = 1")
    loaded.fails("eregress y x, constraints(1 4)", 412, "contradict")
    loaded.fails("eregress y w, constraints(1)", 111, "constraint 1")


def test_constrained_correlations_that_the_default_start_cannot_hold(loaded):
    loaded.run(
        "constraint 1 _b[/corr(e.t,e.y)] = .9\nconstraint 2 _b[/corr(e.w,e.y)] = -.8\n"
        "eregress y x, entreat(t = z_t) endogenous(w = z_w) constraints(1 2)"
    )
    assert loaded.value("e(converged)") == 1
    close(loaded.b[-3:-1], [0.9, -0.8])


def test_a_treatment_without_regressors_leaves_the_saddle_at_zero_correlation(stata):
    x, u, e = np.random.default_rng(0).normal(size=(3, 4000))
    t = u > 0.5
    stata.load(x=x, t=t, y=x + t + 0.9 * u + 0.19**0.5 * e).run("eregress y x, entreat(t)")
    assert stata.value("e(converged)") == 1
    close(stata.value("_b[/corr(e.t,e.y)]"), 0.9, atol=0.04)


@pytest.mark.parametrize(
    "command",
    [
        "eprobit yes, entreat(t)",
        "eprobit yes i.b, select(s = i.b)",
        "eprobit yes i.o, select(s = i.o)",
    ],
)
def test_more_parameters_than_cells_is_reported(stata, command):
    # Whether the search stops exactly on the ridge varies from sample to sample.
    for seed in range(6):
        assert "likelihood is flat" in stata.load(**system_data(700, seed)).run(command)
        assert stata.value("e(converged)") == 0


def test_an_indicator_of_one_row_is_identified(loaded):
    loaded.run("generate one = _n == 1\ngenerate double near = x + z_b / 1000")
    loaded.run("eregress y x near one, endogenous(w = z_w)")
    assert loaded.value("e(converged)") == 1


def test_an_ordinal_equation_does_not_depend_on_its_regressors_origin(loaded):
    loaded.run("oprobit grade x w")
    b, se = loaded.b, loaded.se
    loaded.run("generate double far = x + 1e7\noprobit grade far w")
    close([*loaded.b[:2], *loaded.se[:2]], [*b[:2], *se[:2]], rtol=1e-6)
    close(loaded.b[2:], b[2:] + 1e7 * b[0], rtol=1e-6)


def test_cutpoints_under_each_treatment_are_listed_cut_by_cut(loaded):
    loaded.run("oprobit grade x if t")
    treated = loaded.b[1:]
    loaded.run("eoprobit grade x, extreat(t)")
    close(loaded.b[[3, 5]], treated, rtol=1e-6)
    close(loaded.value("_b[/grade:1.t#c.cut1]"), treated[0], rtol=1e-6)


def test_one_variable_as_both_limits_of_an_interval(loaded):
    loaded.run("eregress y x, endog(w = z_w) triint(5) intp(20)")
    expected = loaded.b
    loaded.run("eintreg y y x, endog(w = z_w)")
    close(loaded.b, expected, rtol=1e-6)
    loaded.fails("eintreg low high high", 498, "high")


@pytest.mark.parametrize("option", ["pomean", "pomeans", "pom"])
def test_potential_outcome_means(loaded, data, option):
    loaded.run(f"eregress y x, entreat(t = x z_t)\nestat teffects, {option}")
    close(loaded.matrix("r(b)")[0], loaded.b[:2] * data["x"].mean() + loaded.b[2:4])
    assert (loaded.value("r(N)"), loaded.value("r(vce)")) == (700, "delta")


@pytest.mark.parametrize("model", ["eregress y", "eprobit yes"])
def test_margins_uses_the_error_of_the_potential_outcome(loaded, model):
    loaded.run(f"{model} x, entreat(t = x z_t, pocorrelation)\nestat teffects, atet")
    effect = loaded.matrix("r(table)")[:2, 0]
    loaded.run("margins r.t, subpop(t)")
    close(loaded.matrix("r(table)")[:2, 0], effect, rtol=1e-5)


def test_statistics_of_a_range_against_integration(loaded, data):
    loaded.run(
        """
        eregress y x, entreat(t = z_t, nointeract)
        generate top = 2 if _n > 1
        predict double p, pr(0,top)
        predict double e, e(0,top)
        predict double star, ystar(0,top)
        predict double power, expmean
        predict double empty, pr(2,1)
        """
    )
    slope, effect, level, gamma, cut, variance, rho = loaded.b[loaded.session.e.estimate.estimated]
    for row, top in ((0, np.inf), (1, 2), (np.argmin(data["t"][1:]) + 1, 2)):
        centre = slope * data["x"][row] + effect * data["t"][row] + level
        sign, index = 2 * data["t"][row] - 1, gamma * data["z_t"][row] + cut

        def mean(function, low=-30, high=30, centre=centre, sign=sign, index=index):
            def integrand(y):
                u = (y - centre) / variance**0.5
                chosen = special.ndtr(sign * (index + rho * u) / np.sqrt(1 - rho**2))
                return function(y) * stats.norm.pdf(u) / variance**0.5 * chosen

            return integrate.quad(integrand, low, min(high, 30))[0] / special.ndtr(sign * index)

        inside, total = mean(np.ones_like, 0, top), mean(float, 0, top)
        above = top * mean(np.ones_like, top) if top < np.inf else 0
        close(
            [loaded.column(name)[row] for name in ("p", "e", "star", "power")],
            [inside, total / inside, total + above, mean(np.exp)],
            rtol=1e-6,
        )
    assert np.isnan(loaded.column("empty")).all()
    loaded.fails("predict bare, pr", 198, "pr(a,b)")
    loaded.fails("predict wrong, expmean equation(t)", 198, "discrete")


def test_newey_two_step_by_hand(loaded, data):
    exogenous, endogenous = (
        matrix_of(data, "x", "z_w", "z_h", "z_b"),
        matrix_of(data, "w", "h")[:, :2],
    )
    first = np.linalg.lstsq(exogenous, endogenous, rcond=None)[0]
    v, regressors = endogenous - exogenous @ first, matrix_of(data, "w", "h", "x")
    reduced, structural = (
        sm.Probit(data["yes"], np.column_stack([columns, v])).fit(disp=0)
        for columns in (exogenous, regressors)
    )
    carried = sm.OLS(endogenous @ (reduced.params[5:] - structural.params[:2]), exogenous).fit()
    weight = np.linalg.inv(reduced.cov_params()[:5, :5] + carried.cov_params())
    mapping = np.column_stack([first, np.eye(5)[:, [0, 4]]])
    variance = np.linalg.inv(mapping.T @ weight @ mapping)
    loaded.run("ivprobit yes x (w h = z_w z_h z_b), twostep")
    close(loaded.b, variance @ mapping.T @ weight @ reduced.params[:5], rtol=1e-6)
    close(loaded.matrix("e(V)"), variance, rtol=1e-6)
    test = structural.wald_test(np.eye(6)[4:], scalar=True)
    close(loaded.value("e(chi2_exog)"), test.statistic, rtol=1e-6)
    loaded.fails("predict p, pr", 198, "pr")
    loaded.fails("ivprobit yes x (w = z_w), twostep vce(robust)", 198, "twostep")
    loaded.fails("ivprobit yes x (w = z_w) [pw=pw], twostep", 101, "pweights")
    loaded.fails("ivprobit yes x (w = z_w), vce(twostep)", 198, "only with twostep")


def test_just_identified_two_step_tobit_is_maximum_likelihood(loaded):
    loaded.run("generate n = 1 + mod(_n, 3)\nivtobit y x (w = z_w) [fw=n], ll(0)")
    b, se = loaded.b[:3], loaded.se[:3]
    loaded.run("ivtobit y x (w = z_w) [fw=n], ll(0) twostep")
    close(loaded.b, b, rtol=1e-6)
    close(loaded.se, se, rtol=1e-3)
    loaded.run("ivtobit y x (w = z_w), ll(0) twostep")
    se = loaded.se
    loaded.run("ivtobit y x (w = z_w), ll(0) twostep vce(bootstrap, reps(100) seed(1))")
    close(loaded.se, se, rtol=0.25)


def test_etregress_with_potential_outcomes_is_eregress(loaded, data):
    loaded.run("eregress y x, entreat(t = x z_t, povar pocorr)\npredict double tet, tet")
    variances, correlations, value = loaded.b[-4:-2], loaded.b[-2:], loaded.value("e(ll)")
    loaded.run("etregress y x i.t#c.x, treat(t = x z_t) poutcomes\npredict double cte, cte")
    close(loaded.value("e(ll)"), value)
    for level in (0, 1):
        close(np.exp(2 * loaded.value(f"_b[/lnsigma{level}]")), variances[level], rtol=1e-6)
        close(loaded.value(f"e(rho{level})"), correlations[level], rtol=1e-6)
    close(loaded.column("cte"), loaded.column("tet"), atol=1e-6)
    loaded.fails("etregress y x, treat(t = z_t) poutcomes twostep", 198, "poutcomes")


def test_heckman_options(loaded, data):
    output = loaded.run("heckman y = x, select(s = x z_s) offset(z_b) first")
    probit = sm.Probit(data["s"], matrix_of(data, "x", "z_s")).fit(disp=0)
    assert "Probit regression" in output and f"{probit.llf:.2f}"[:-1] in output
    loaded.run("predict double plain, nooffset")
    close(loaded.column("plain"), matrix_of(data, "x") @ loaded.b[:2])
    model = "heckman y x, select(s = x z_s) noconstant twostep"
    loaded.run(f"replace y = y + 10\n{model} rhosigma")
    assert (loaded.value("e(rho)"), loaded.value("e(sigma)")) == (1, loaded.value("e(lambda)"))
    loaded.run(f"{model} rhotrunc")
    assert loaded.value("e(rho)") == 1 and loaded.value("e(sigma)") < loaded.value("e(lambda)")
    loaded.fails("heckman y x, select(s = z_s) rhotrunc", 198, "without twostep")


@pytest.mark.parametrize(
    ("seed", "message", "converged"), [(0, "has run to", 0), (2, "is close to", 1)]
)
def test_a_correlation_that_runs_to_one_is_reported(stata, seed, message, converged):
    x, z, e = np.random.default_rng(seed).normal(size=(3, 300))
    output = stata.load(x=x, z=z, s=z + e > 0, y=x + e).run("eregress y x, select(s = z)")
    assert f"A correlation {message} 1 or -1" in output
    assert stata.value("e(converged)") == converged
    assert stata.value("e(ic)") < 100


@pytest.mark.parametrize(
    ("options", "code", "cause"),
    [
        ("endogenous(w = h z_w) endogenous(h = w z_h)", 459, "triangular"),
        ("endogenous(w = y z_w)", 459, "triangular"),
        ("endogenous(w = x)", 481, "needs an instrument"),
        ("endogenous(w h = x z_w)", 481, "needs an instrument"),
        ("tobitselect(h = x, ll(-.5) main)", 481, "needs an instrument"),
        ("endogenous(w = z_w) endogenous(w = z_h)", 198, "more than one equation"),
        ("endogenous(w = z_w, povariance)", 198, "continuous"),
        ("endogenous(o = z_o, probit)", 450, "0/1"),
        ("select(o = z_o)", 450, "0/1"),
        ("select(s = z_s) tobitselect(h = z_h, ll(0))", 198, "may not be combined"),
        ("entreat(t = z_t) extreat(b)", 198, "may not be combined"),
        ("extreat(t, pocorrelation)", 198, "pocorrelation"),
        ("entreat(w = z_w)", 149, "too many categories"),
        ("tobitselect(h = z_h)", 198, "ll() or ul()"),
        ("endogenous(i.o = z_o)", 198, "probit or oprobit"),
        ("extreat(ib1.t)", 198, "base"),
        ("entreat(2.o = z_o)", 198, "level"),
    ],
)
def test_refusals(loaded, options, code, cause):
    loaded.fails(f"eregress y x, {options}", code, cause)
