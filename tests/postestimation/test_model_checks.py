import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.stats import diagnostic
from statsmodels.stats.outliers_influence import variance_inflation_factor

from simulated import close, matrix_of


def test_logit_diagnostics_are_those_of_the_grouped_binomial(loaded, data):
    cells = pd.DataFrame(data).groupby(["g", "fw"])
    table, codes = cells["yes"].agg(["sum", "size"]).reset_index(), cells.ngroup().to_numpy()
    outcomes = np.column_stack([table["sum"], table["size"] - table["sum"]])
    oracle = sm.GLM(outcomes, matrix_of(table, "g", "fw"), sm.families.Binomial()).fit(tol=1e-12)
    hat = oracle.get_influence().hat_matrix_diag
    expected = {
        "number": np.arange(9) + 1,
        "residuals": oracle.resid_pearson,
        "deviance": oracle.resid_deviance,
        "hat": hat,
        "dx2": oracle.resid_pearson**2 / (1 - hat),
    }
    loaded.run("logit yes g fw")
    for name, values in expected.items():
        loaded.run(f"predict double {name}, {name}")
        close(loaded.column(name), np.asarray(values)[codes], 1e-5)
    loaded.run("estat gof")
    close([loaded.value("r(chi2)"), loaded.value("r(df)")], [oracle.pearson_chi2, 6], 1e-6)


def test_hosmer_lemeshow_and_classification(loaded, data):
    loaded.run("probit yes x w\npredict double p\nestat gof, group(10)")
    p, yes = loaded.column("p"), data["yes"]
    seen, fitted = (values[np.argsort(p)].reshape(10, -1).sum(axis=1) for values in (yes, p))
    close(loaded.value("r(chi2)"), ((seen - fitted) ** 2 / (fitted * (1 - fitted / 60))).sum())
    loaded.run("estat classification, cutoff(.4)")
    close(loaded.value("r(P_corr)"), 100 * np.mean((p >= 0.4) == yes))
    close(loaded.value("r(P_p1)"), 100 * np.mean(p[yes == 1] >= 0.4))
    loaded.run("probit yes x [pweight=pw]")
    loaded.fails("estat gof", 101)


def test_poisson_goodness_of_fit(loaded):
    loaded.run("glm visits x [fweight=fw], family(poisson)")
    expected = [loaded.value(f"e({name})") for name in ("deviance", "deviance_p", "df")]
    loaded.run("poisson visits x [fweight=fw]\nestat gof")
    close([loaded.value(f"r({name})") for name in ("chi2_d", "chi2_p", "df")], expected)


def test_regression_checks(loaded, data):
    X = matrix_of(data, "x", "w")
    oracle = sm.OLS(data["y"], X).fit()
    koenker = diagnostic.het_breuschpagan(oracle.resid, X)
    fitted = sm.add_constant(oracle.fittedvalues)
    loaded.run("regress y x w\nsort z1")
    for line, name, value in [
        ("hettest", "chi2", diagnostic.het_breuschpagan(oracle.resid, fitted, robust=False)[0]),
        ("hettest, rhs iid", "chi2", koenker[0]),
        ("hettest x w, fstat", "F", koenker[2]),
        ("ovtest", "F", diagnostic.linear_reset(oracle, 4, use_f=True).fvalue),
        ("vif", "vif_1", variance_inflation_factor(X, 0)),
    ]:
        loaded.run(f"estat {line}")
        close(loaded.value(f"r({name})"), value, 1e-6)
    loaded.run("logit yes x")
    loaded.fails("estat vif", 321)


def test_hausman_with_one_error_variance_is_the_durbin_test(loaded):
    loaded.run("ivregress 2sls y x (w = z1 z2)\nestimates store iv\nestat endogenous")
    durbin = loaded.value("r(durbin)")
    loaded.run("regress y x w\nhausman iv ., sigmamore constant")
    close([loaded.value("r(chi2)"), loaded.value("r(df)")], [durbin * 597 / 600, 1], 1e-6)
    loaded.run("regress y x w, robust")
    loaded.fails("hausman iv", 198, "robust")


@pytest.mark.parametrize(
    ("method", "adjust"),
    [
        ("", lambda p: p),
        ("(b)", lambda p: np.minimum(2 * p, 1)),
        ("(sidak)", lambda p: 1 - (1 - p) ** 2),
        ("(holm)", lambda p: np.minimum(p * (1 + (p == p.min())), 1)),
    ],
)
def test_separate_tests(loaded, method, adjust):
    loaded.run("regress y z3 fw")
    p, joint = loaded.matrix("r(table)")[3, :2], loaded.value("e(F)")
    loaded.run(f"test z3 fw, mtest{method}")
    close(loaded.matrix("r(mtest)")[:, 3], adjust(p))
    close(loaded.value("r(F)"), joint)


def test_group_means_can_be_named_without_brackets(loaded):
    loaded.run("mean y, over(d)\nlincom c.y@1.d - c.y@0.d")
    close(loaded.value("r(estimate)"), np.diff(loaded.b))


def test_ereturn_display_shows_posted_results(stata):
    stata.run("matrix b = (2, 3)\nmatrix V = (4, 0 \\ 0, 1)\nmatrix colnames b = x _cons")
    stata.run("matrix colnames V = x _cons\nmatrix rownames V = x _cons\nereturn post b V")
    assert "P>|z|" in stata.run("ereturn display, level(90)")
    close(stata.matrix("r(table)")[:3], [[2, 3], [2, 1], [1, 3]])


def test_a_title_is_stored_with_the_results(loaded):
    loaded.run("regress y x\nestimates title: First try\nestimates store a")
    assert "First try" in loaded.run("estimates dir")


@pytest.mark.parametrize("factor", [1e9, 1e-9])
@pytest.mark.parametrize("name", ["x", "w"])
@pytest.mark.parametrize(
    ("first", "second", "test"),
    [
        ("ivregress 2sls y x (w = z1 z2)", "regress y x w", "hausman first"),
        ("ivregress 2sls y x (w = z1 z2)", "regress y x w", "hausman first, sigmamore constant"),
        ("logit yes x w z1", "logit yes x w", "hausman first"),
        ("regress y z1", "regress y z1 x w", "lrtest first"),
        ("probit yes x", "probit yes x w", "lrtest first"),
    ],
)
def test_comparisons_ignore_a_covariate_s_units(stata, data, first, second, test, name, factor):
    def results(columns):
        stata.load(**columns).run(f"{first}\nestimates store first\n{second}\n{test}")
        return [stata.value(f"r({key})") for key in ("chi2", "df", "p")]

    expected = results(data)
    assert np.isfinite(expected).all()
    close(results({**data, name: data[name] * factor}), expected, 1e-6, 0)


def test_estat_summarize_with_a_variable_that_has_no_values(loaded, data):
    loaded.run("regress y x [aweight = pw]\nreplace x = .\nestat summarize")
    y, x = loaded.matrix("r(stats)")
    close(y[0], np.average(data["y"], weights=data["pw"]))
    assert np.isnan(x).all()
