"""Tests that are robust to weak instruments: against their formulas, and their size."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import integrate, optimize, stats

from stata_cf.postestimation.conditional_lr import conditional_p
from stata_cf.postestimation.tf import tf_critical_value

from simulated import close, jacobian, matrix_of


def returned(stata, names):
    return [stata.value(f"r({name})") for name in names.split()]


def net(data, *names):
    columns, exogenous = matrix_of(data, *names, constant=False), matrix_of(data, "x")
    return columns - exogenous @ np.linalg.lstsq(exogenous, columns, rcond=None)[0]


def test_clr_is_moreiras_under_homoskedasticity(loaded, data):
    both, z = net(data, "y", "share"), net(data, "z1", "z2", "z3")
    explained = both.T @ z @ np.linalg.lstsq(z, both, rcond=None)[0]
    errors = (both.T @ both - explained) / 595
    roots = np.linalg.eigvals(np.linalg.solve(errors, explained))

    def by_hand(value):
        null, other = np.array([1, -value]), np.linalg.solve(errors, [value, 1])
        strength = other @ explained @ other / (other @ errors @ other)
        ratio = null @ explained @ null / (null @ errors @ null) - roots.min()
        return ratio, conditional_p(np.array([ratio]), np.array([strength]), 3)[0]

    loaded.run("ivregress 2sls y x (share = z1 z2 z3)\nestat weakrobust, clr betanull(25)")
    close(returned(loaded, "clr p"), by_hand(25))
    ends = loaded.matrix("r(ci)").ravel()
    close([by_hand(end)[1] for end in ends[~np.isnan(ends)]], 0.05, 1e-6)
    assert (~np.isnan(ends)).sum() == 2


@pytest.mark.parametrize(("count", "strength"), [(2, 0.5), (4, 6), (30, 20), (5, 1e5)])
def test_the_conditional_p_value_against_its_simulated_law(count, strength):
    rng = np.random.default_rng(0)
    score = rng.chisquare(1, 100_000)
    gap = score + rng.chisquare(count - 1, 100_000) - strength
    ratios = (gap + np.sqrt(gap**2 + 4 * score * strength)) / 2
    p = conditional_p(np.quantile(ratios, [0.5, 0.95]), np.full(2, strength), count)
    assert (abs(p - [0.5, 0.05]) < [0.005, 0.002]).all()


def test_robust_clr_and_which_test_the_results_hold(loaded, data):
    both, z = net(data, "y", "w"), net(data, "z1", "z3")
    errors = both - z @ np.linalg.lstsq(z, both, rcond=None)[0]
    null, first = z * (errors @ [1, -0.9])[:, None], z * errors[:, 1:]
    weight, across, sums = np.linalg.inv(null.T @ null), first.T @ null, z.T @ both @ [1, -0.9]
    slopes = z.T @ both[:, 1] - across @ weight @ sums
    ar, k = sums @ weight @ sums, (slopes @ weight @ sums) ** 2 / (slopes @ weight @ slopes)
    r = slopes @ np.linalg.solve(first.T @ first - across @ weight @ across.T, slopes)
    clr = (ar - r + np.sqrt((ar + r) ** 2 - 4 * (ar - k) * r)) / 2
    output = loaded.run("ivregress 2sls y x (w = z1 z3), robust\nestat weakrobust, betanull(.9)")
    close(returned(loaded, "chi2 p clr"), [ar, stats.chi2.sf(ar, 2), clr])
    assert "Prob > CLR" in output and "Prob > chi2" in output
    close(returned(loaded, "lb ub"), returned(loaded, "lb_ar ub_ar"))
    conditional = returned(loaded, "p_clr lb_clr ub_clr")
    loaded.run("estat weakrobust, betanull(.9) clr")
    close(returned(loaded, "p lb ub"), conditional)
    loaded.run("ivregress 2sls y x (w = z1), robust\nestat weakrobust, clr ar")
    close(returned(loaded, "clr lb_clr ub_clr"), returned(loaded, "chi2 lb_ar ub_ar"), 1e-6)


def test_the_clr_set_is_found_however_narrow(loaded):
    loaded.run("replace w = z1 + z2 + w / 1e4\nreplace y = 7 * w + y / 1e4 + z1 / 1e3")
    loaded.run("ivregress liml y x (w = z1 z2)\nestat weakrobust, clr")
    low, high = returned(loaded, "lb ub")
    assert low < loaded.b[0] < high < low + 1e-3


def test_tf_widens_the_usual_interval(loaded):
    loaded.run("ivregress 2sls y x (w = z2) in 1/200, vce(cluster cl)\nestat firststage")
    first = loaded.matrix("r(singleresults)")[0, 3]
    loaded.run("estat weakrobust")
    margin = tf_critical_value(first) * loaded.se[0]
    close(returned(loaded, "lb_tf ub_tf"), [loaded.b[0] - margin, loaded.b[0] + margin])
    assert 4 < first < 100 and tf_critical_value(3.99) == np.inf and tf_critical_value(200) == 1.96


@pytest.mark.parametrize("strength", [1, 2, 4, 7])
def test_tf_has_its_size_when_the_errors_are_perfectly_correlated(strength):
    root = np.linspace(strength - 6, strength + 6, 2401)
    critical = np.array([tf_critical_value(f) for f in root**2])
    rejects = abs(root * (root - strength) / strength) > critical
    size = integrate.trapezoid(rejects * stats.norm.pdf(root - strength), root)
    assert 0.02 < size < 0.053


@pytest.mark.parametrize(("vce", "kind"), [("robust", "HC1"), ("cluster cl", "cluster")])
def test_the_effective_f(loaded, data, vce, kind):
    loaded.run(f"ivregress 2sls y x (w = z2 z3) [aw=pw], vce({vce})\nweakivtest")
    groups = {"groups": data["cl"]} if kind == "cluster" else None
    columns = matrix_of(data, "z2", "z3", "x")
    first = sm.WLS(data["w"], columns, data["pw"]).fit(cov_type=kind, cov_kwds=groups)
    gram = np.linalg.inv(first.normalized_cov_params[:2, :2])
    explained = first.params[:2] @ gram @ first.params[:2]
    close(loaded.value("r(F_eff)"), explained / np.trace(first.cov_params()[:2, :2] @ gram))


def test_critical_values_under_homoskedasticity(loaded):
    """The bias bounds are then |K - 2| / K for two-stage least squares and 1 / K for LIML."""
    loaded.run("ivregress 2sls y x (w = z1 z2 z3 share count)\nweakivtest, level(.1)")
    expected = [stats.ncx2.ppf(0.9, 5, 5 * 10 * bound) / 5 for bound in (3 / 5, 1 / 5, 1)]
    close(returned(loaded, "c_TSLS_10 c_LIML_10 c_simp_10"), expected, 1e-6)


def test_critical_values_recorded_for_mroz(stata):
    stata.run("bcuse mroz\nivregress 2sls lwage exper expersq (educ = age kidslt6 kidsge6), robust")
    output = stata.run("weakivtest")
    assert "Effective F statistic:        4.552" in output
    assert "tau=5%                    15.711    15.406" in output
    assert "tau=30%                    5.560     5.491" in output


def _probit(data, index, _):
    sign = 2 * data["yes"] - 1
    return stats.norm.logcdf(sign * index)


def _tobit(data, index, log_sd):
    standard = (np.maximum(data["y"], 0) - index) / np.exp(log_sd)
    return np.where(
        data["y"] > 0, stats.norm.logpdf(standard) - log_sd, stats.norm.logcdf(standard)
    )


def _poisson(data, index, _):
    return data["visits"] * index - np.exp(index)


def _gamma(data, index, _):
    return -data["visits"] * np.exp(-index) - index


@pytest.mark.parametrize(
    ("model", "criterion"),
    [
        ("cfprobit yes {},", _probit),
        ("ivprobit yes {},", _probit),
        ("ivtobit y {}, ll(0)", _tobit),
        ("tsri visits {}, family(poisson)", _poisson),
        ("ivpoisson cfunction visits {},", _gamma),
    ],
)
def test_nonlinear_outcomes_against_stacked_moments(loaded, data, model, criterion):
    loaded.run(model.format("x (w = z1 z2) [pw=pw]") + " vce(cluster cl)")
    loaded.run("estat weakrobust, betanull(.3)")
    z, weights = matrix_of(data, "z1", "z2", "x"), data["pw"]

    def moments(theta):
        residual = data["w"] - z @ theta[:4]
        columns, free = np.column_stack([z, residual]), theta[9:].sum()
        index = columns @ theta[4:9]
        slopes = jacobian(lambda h: criterion(data, index + h[0], free + h[1]), np.zeros(2), 1e-4)
        rows = np.column_stack([z * residual[:, None], columns * slopes[:, :1], slopes[:, 1]])
        return weights[:, None] * rows[:, : len(theta)]

    def sums(theta):
        return moments(theta).sum(axis=0)

    first, guess = sm.WLS(data["w"], z, weights).fit().params, [0.2] * 5
    start = np.r_[first, [1, 0.5, 1, 1.5, 1.5, 0.3] if criterion is _tobit else guess]
    theta = optimize.root(sums, start, jac=lambda at: jacobian(sums, at, 1e-4)).x
    influence = np.linalg.solve(jacobian(sums, theta, 1e-4), moments(theta).T)
    totals = (influence[4:6] - 0.3 * influence[:2]) @ np.eye(40)[data["cl"]]
    distance = theta[4:6] - 0.3 * theta[:2]
    close(loaded.value("r(chi2)"), distance @ np.linalg.solve(totals @ totals.T, distance), 1e-5)


def test_ivprobit_is_shown_on_the_scale_of_its_set(loaded):
    table = loaded.run("cfprobit yes x (w = z1)\nestat weakrobust").partition("conf. set")[2]
    for option in ("", "twostep"):
        output = loaded.run(f"ivprobit yes x (w = z1), {option}\nestat weakrobust")
        assert table in output and ("scale of" in output) == (not option)


@pytest.mark.parametrize("errors", ["additive", "multiplicative"])
def test_continuous_updating_after_ivpoisson_gmm(loaded, data, errors):
    data = {**data, "visits": data["visits"] * data["pw"]}
    loaded.load(**data)
    loaded.run(f"ivpoisson gmm visits x (w = z1 z2), {errors} exposure(pw) vce(cluster cl)")
    loaded.run("estat weakrobust, betanull(.2)")
    z, x = matrix_of(data, "z1", "z2", "x"), matrix_of(data, "x")

    def criterion(others, value):
        mean = data["pw"] * np.exp(value * data["w"] + x @ others)
        left = data["visits"] - mean if errors == "additive" else data["visits"] / mean - 1
        totals = (z.T * left) @ np.eye(40)[data["cl"]]
        return totals.sum(1) @ np.linalg.solve(totals @ totals.T, totals.sum(1))

    def by_hand(value):
        return optimize.minimize(criterion, loaded.b[1:], (value,)).fun

    close(returned(loaded, "chi2 df"), [by_hand(0.2), 2], 1e-6)
    close([by_hand(end) for end in returned(loaded, "lb ub")], stats.chi2.ppf(0.95, 2), 1e-6)


@pytest.mark.parametrize(
    ("fit", "line", "code", "message"),
    [
        ("cfregress y x (d = z2, probit)", "estat weakrobust", 321, "must be linear"),
        ("cfprobit yes (w = z1, interact(x)) x", "estat weakrobust", 321, "interacted"),
        ("cfprobit yes x (w = z1)", "estat weakrobust, small", 198, "nonlinear"),
        ("cfprobit yes x (w = z1)", "estat weakrobust, tf", 198, "linear model"),
        ("cfprobit yes x (w = z1)", "weakivtest", 321, "linear"),
        ("ivpoisson gmm visits (w = z1 z2)", "estat weakrobust, clr", 198, "GMM"),
        ("ivregress 2sls y (w = z1 z2)", "estat weakrobust, tf", 198, "one instrument"),
        ("ivregress 2sls y (w = z1)", "estat weakrobust, tf level(90)", 198, "level(95)"),
        ("ivregress 2sls y (w = z1)", "estat weakrobust, betanull(1 2)", 198, "each of w"),
        ("ivregress 2sls y (w = z1)", "weakivtest, level(95)", 198, "at most"),
        ("ivregress 2sls y (w = z1 z2), cluster(g)", "estat weakrobust, clr", 498, "clusters"),
        ("ivregress 2sls y (w d = z1 z2)", "estat weakrobust, clr", 198, "several"),
        ("ivregress 2sls y (w d = z1 z2)", "weakivtest", 498, "single"),
        ("ivregress 2sls y (w = z1)", "estat weakrobust, betanull(1e300)", 198, "too large"),
        ("regress y w", "weakivtest", 321, "after regress"),
    ],
)
def test_refusals(loaded, fit, line, code, message):
    loaded.run(fit)
    loaded.fails(line, code, message)


@pytest.mark.parametrize(
    "model", ["ivregress 2sls y {}", "cfregress y {}", "tsri visits {} family(poisson)"]
)
def test_absorbed_effects_act_as_indicators(loaded, model):
    found = []
    for rest in ("i.cl [pw=pw],", "[pw=pw], absorb(cl)"):
        loaded.run(model.format(f"x (w = z1 z2) {rest} vce(robust)") + "\nestat weakrobust")
        found.append(returned(loaded, "chi2 clr lb ub lb_clr ub_clr"))
    close(*found, 1e-6)
