"""Weights and small-sample corrections in the less usual options, against formulas by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special

from simulated import close, matrix_of


def repeated(data):
    return {name: np.repeat(values, data["fw"]) for name, values in data.items()}


def left_over(targets, columns):
    return targets - columns @ np.linalg.lstsq(columns, targets, rcond=None)[0]


def test_importance_weights_count_as_observations(loaded, data):
    loaded.run("regress y x w [iw=fw]")
    rows = repeated(data)
    fit = sm.OLS(rows["y"], matrix_of(rows, "x", "w")).fit()
    close(loaded.se, fit.bse)
    assert [loaded.value("e(N)"), loaded.value("e(df_r)")] == [fit.nobs, fit.df_resid]


@pytest.mark.parametrize("kind", ["hc2", "hc3"])
def test_leverage_carries_analytic_weights(loaded, data, kind):
    loaded.run(f"regress y x w [aw=pw], vce({kind})")
    root = np.sqrt(data["pw"])
    fit = sm.OLS(root * data["y"], root[:, None] * matrix_of(data, "x", "w"))
    close(loaded.matrix("e(V)"), fit.fit(cov_type=kind.upper()).cov_params())


def test_the_standard_error_of_a_mean(loaded, data):
    loaded.run("mean y")
    close(loaded.se, data["y"].std(ddof=1) / np.sqrt(600))
    loaded.run("mean y [aw=pw]")
    close(loaded.se, sm.WLS(data["y"], np.ones(600), data["pw"]).fit().bse)


def test_a_lone_unit_is_centred_at_the_mean_of_all_units(loaded, data):
    loaded.run("generate lonely = cl == 0\nsvyset cl, strata(lonely) singleunit(centered)")
    loaded.run("svy: mean y")
    totals = np.bincount(data["cl"], data["y"] - data["y"].mean()) / 600
    close(loaded.se**2, 39 * totals[1:].var(ddof=1) + (totals[0] - totals.mean()) ** 2)


def test_hac_without_lags_takes_n_less_two(stata, data):
    data = {name: values[:40] for name, values in data.items()}
    stata.load(**data).run("tsset t\nivregress 2sls y x (w = z1), vce(hac bartlett)")
    columns, instruments = matrix_of(data, "w", "x"), matrix_of(data, "x", "z1")
    errors = data["y"] - columns @ stata.b
    influence = np.linalg.solve(instruments.T @ columns, instruments.T * errors)
    kernel = 1 - np.abs(np.subtract.outer(data["t"], data["t"])) / (38 + 1)
    close(stata.matrix("e(V)"), influence @ kernel @ influence.T)


def test_outer_product_variance_with_frequencies(loaded, data):
    loaded.run("logit yes x w [fw=fw], vce(opg)")
    rows = repeated(data)
    columns = matrix_of(rows, "x", "w")
    scores = columns.T * (rows["yes"] - special.expit(columns @ loaded.b))
    close(loaded.matrix("e(V)"), np.linalg.inv(scores @ scores.T), rtol=1e-6)


def test_outer_product_variance_with_a_dispersion(loaded, data):
    loaded.run("glm y x w, vce(opg)")
    fit = sm.OLS(data["y"], matrix_of(data, "x", "w")).fit()
    scores = fit.model.exog.T * fit.resid / fit.scale
    close(loaded.matrix("e(V)"), np.linalg.inv(scores @ scores.T), rtol=1e-6)


def test_dispersion_counts_frequencies(loaded, data):
    loaded.run("glm visits x w [fw=fw], family(poisson) scale(x2)")
    rows = repeated(data)
    fit = sm.GLM(rows["visits"], matrix_of(rows, "x", "w"), sm.families.Poisson())
    close(loaded.se, fit.fit(scale="X2", tol=1e-13).bse, rtol=1e-6)


@pytest.mark.parametrize("centre", ["", "center"])
def test_two_step_gmm_with_sampling_weights(loaded, data, centre):
    loaded.run(f"ivregress gmm y x (w = z1 z2 z3) [pw=pw], {centre}")
    columns = matrix_of(data, "w", "x")
    instruments = matrix_of(data, "x", "z1", "z2", "z3")
    weighted = instruments.T * data["pw"] / data["pw"].mean()

    def step(spread):
        slopes = np.linalg.solve(spread, weighted @ columns).T @ weighted
        b = np.linalg.solve(slopes @ columns, slopes @ data["y"])
        return b, weighted * (data["y"] - columns @ b)

    _, moments = step(weighted @ instruments)
    shares = data["pw"] / data["pw"].sum()
    moments = moments - bool(centre) * np.outer(moments.sum(axis=1), shares)
    spread = moments @ moments.T / 600
    b, moments = step(spread)
    close(loaded.b, b)
    close(loaded.matrix("e(W)"), np.linalg.inv(spread), rtol=1e-6)
    means = moments.mean(axis=1)
    close(loaded.value("e(J)"), 600 * means @ np.linalg.solve(spread, means))


def test_the_gmm_criterion_ignores_the_units_of_sampling_weights(loaded):
    found = []
    for weight in ("pw", "1000 * pw"):
        loaded.run(f"ivpoisson gmm visits x (w = z1 z2) [pw={weight}]")
        found.append([loaded.value("e(Q)"), *loaded.matrix("e(W)").ravel()])
    close(*found, rtol=1e-6)


def test_sheas_partial_r_squared(loaded, data):
    loaded.run("ivregress 2sls y x (w d = z1 z2 z3)\nestat firststage")
    columns = matrix_of(data, "w", "d", "x")
    fitted = columns - left_over(columns, matrix_of(data, "x", "z1", "z2", "z3"))
    for j, row in enumerate(loaded.matrix("r(multiresults)")):
        own = [left_over(m[:, j], np.delete(m, j, axis=1)) for m in (columns, fitted)]
        r2 = np.corrcoef(own)[0, 1] ** 2
        close(row, [r2, 1 - (1 - r2) * 599 / (600 - 5 + 1)])


def test_wu_hausman_is_the_f_of_the_first_stage_residuals(loaded, data):
    loaded.run("ivregress 2sls y x (w d = z1 z2 z3)\nestat endogenous")
    columns = matrix_of(data, "w", "d", "x")
    controls = left_over(columns[:, :2], matrix_of(data, "x", "z1", "z2", "z3"))
    test = sm.OLS(data["y"], np.hstack([controls, columns])).fit().f_test(np.eye(6)[:2])
    close([loaded.value("r(wu)"), loaded.value("r(wudf_r)")], [test.fvalue, test.df_denom])


def test_breusch_pagan_with_frequencies(loaded, data):
    loaded.run("regress y x w [fw=fw]\nestat hettest")
    rows = repeated(data)
    fit = sm.OLS(rows["y"], matrix_of(rows, "x", "w")).fit()
    squares = fit.resid**2 / np.mean(fit.resid**2)
    close(loaded.value("r(chi2)"), sm.OLS(squares, sm.add_constant(fit.fittedvalues)).fit().ess / 2)


def test_pregibons_influence_statistic(loaded, data):
    loaded.run("logit yes x w\npredict double influence, dbeta")
    columns = matrix_of(data, "x", "w")
    fit = sm.GLM(data["yes"], columns, sm.families.Binomial()).fit(tol=1e-13)
    close(loaded.column("influence"), 3 * fit.get_influence().cooks_distance[0], rtol=1e-5)


def test_unconditional_margins_add_the_covariates_own_variation(loaded, data):
    loaded.run("logit yes x w, vce(cluster cl)")
    columns = matrix_of(data, "x", "w")
    chance = special.expit(columns @ loaded.b)
    density = chance * (1 - chance)
    effect = loaded.b[0] * density
    gradient = effect * (1 - 2 * chance) @ columns / 600 + [density.mean(), 0, 0]
    scores = columns.T * (data["yes"] - chance)
    influence = gradient @ np.linalg.solve(columns.T * density @ columns, scores)
    totals = pd.Series(influence + (effect - effect.mean()) / 600).groupby(data["cl"]).sum()
    loaded.run("margins, dydx(x) vce(unconditional)")
    close(loaded.matrix("r(V)"), totals @ totals * 40 / 39, rtol=1e-5)
