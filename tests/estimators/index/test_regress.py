from fractions import Fraction

import numpy as np
import pytest
import statsmodels.api as sm

from simulated import close, matrix_of


@pytest.mark.parametrize(
    ("option", "oracle"),
    [
        ("", "nonrobust"),
        ("robust", "HC1"),
        ("vce(hc2)", "HC2"),
        ("hc3", "HC3"),
        ("vce(cluster cl)", "cluster"),
    ],
)
@pytest.mark.parametrize("weighted", [False, True])
def test_against_statsmodels(loaded, data, option, oracle, weighted):
    loaded.run(f"regress y x w {'[aw=pw]' * weighted}, {option}")
    model = sm.WLS(data["y"], matrix_of(data, "x", "w"), data["pw"] if weighted else 1.0)
    fit = model.fit(
        cov_type=oracle, cov_kwds={"groups": data["cl"]} if oracle == "cluster" else None
    )
    close(loaded.b, fit.params)
    close(loaded.se, fit.bse)
    close(
        [loaded.value(f"e({name})") for name in ("r2", "r2_a", "F")],
        [fit.rsquared, fit.rsquared_adj, fit.fvalue],
    )


def exact_least_squares(columns, outcome):
    """Coefficients and standard errors in rational arithmetic, by sweeping the cross products."""
    rows = np.vectorize(lambda value: Fraction(str(value)))(np.column_stack([columns, outcome]))
    table, k = rows.T @ rows, columns.shape[1]
    for i in range(k):
        pivot, line = table[i, i], table[i].copy()
        table -= np.outer(line, line) / pivot
        table[i], table[:, i], table[i, i] = line / pivot, line / pivot, -1 / pivot
    variances = -np.diag(table)[:k] * table[k, k] / (len(rows) - k)
    return table[k, :k].astype(float), np.sqrt(variances.astype(float))


def test_ten_digits_on_the_longley_data(stata):
    frame = sm.datasets.longley.load_pandas().data
    stata.load(**{name: frame[name].to_numpy() for name in frame}).run(
        "regress TOTEMP GNPDEFL-YEAR"
    )
    expected = exact_least_squares(matrix_of(frame, *frame.columns[1:]), frame["TOTEMP"])
    close([stata.b, stata.se], expected, rtol=1e-10, atol=0)


def test_influence_statistics(loaded, data):
    loaded.run("regress y x w")
    fit = sm.OLS(data["y"], matrix_of(data, "x", "w")).fit()
    influence = fit.get_influence()
    expected = {
        "hat": influence.hat_matrix_diag,
        "rstandard": influence.resid_studentized_internal,
        "rstudent": influence.resid_studentized_external,
        "cooksd": influence.cooks_distance[0],
        "stdp": fit.get_prediction().se_mean,
        "stdf": fit.get_prediction().se_obs,
        "residuals": fit.resid,
    }
    for statistic, values in expected.items():
        loaded.run(f"predict double {statistic}, {statistic}")
        close(loaded.column(statistic), values)


@pytest.mark.parametrize("option", ["", "robust"])
def test_a_supplied_constant_gives_the_usual_fit_statistics(loaded, option):
    statistics = []
    for model in ("i.g x,", "ibn.g x, hascons"):
        loaded.run(f"regress y {model} {option}")
        statistics.append([loaded.value(f"e({name})") for name in ("r2", "F", "df_m")])
    close(*statistics)


def test_standardised_coefficients(loaded, data):
    assert "Beta" in loaded.run("regress y x, beta")
    close(loaded.matrix("e(beta)")[0, 0], np.corrcoef(data["y"], data["x"])[0, 1])


def test_an_exact_fit_has_no_standard_errors(loaded):
    loaded.run("generate double twice = 2 * x + 1\nregress twice x")
    assert loaded.value("e(rss)") == 0
    assert not loaded.se.any()
