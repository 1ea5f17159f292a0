"""Diagnostics and intervals against their textbook formulas."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import linalg, stats

from simulated import close, matrix_of

MODEL = "y x (w d = z1 z2 z3 share)"
INSTRUMENTS = ("z1", "z2", "z3", "share", "x")


def left_over(targets, columns):
    return targets - columns @ np.linalg.lstsq(columns, targets, rcond=None)[0]


class Whitened:
    """MODEL's arrays times the roots of the weights, to which unweighted formulas apply."""

    def __init__(self, data, weight):
        weights = data.get(weight, np.ones(600))
        self.n = weights.sum() if weight == "fw" else 600
        root = np.sqrt(weights)[:, None]
        self.both = root * matrix_of(data, "y", "w", "d", constant=False)
        self.exogenous = root * matrix_of(data, "x")
        self.instruments = root * matrix_of(data, *INSTRUMENTS)
        self.y, self.columns = self.both[:, 0], root * matrix_of(data, "w", "d", "x")

    def smallest_root(self, targets):
        few, many = (left_over(targets, z) for z in (self.exogenous, self.instruments))
        return linalg.eigvalsh(few.T @ few, many.T @ many)[0]


CLAUSES = {"": "", "fw": "[fw=fw]", "pw": "[aw=pw]"}
weighted = pytest.mark.parametrize("weight", CLAUSES)


def returned(stata, names):
    return [stata.value(f"r({name})") for name in names.split()]


@weighted
def test_sargan_and_basmann(loaded, data, weight):
    loaded.run(f"ivregress 2sls {MODEL} {CLAUSES[weight]}\nestat overid, forceweights")
    m = Whitened(data, weight)
    fitted = m.columns - left_over(m.columns, m.instruments)
    errors = m.y - m.columns @ np.linalg.solve(fitted.T @ fitted, fitted.T @ m.y)
    total, left = errors @ errors, (left_over(errors, m.instruments) ** 2).sum()
    expected = [m.n * (1 - left / total), (m.n - 6) * (total / left - 1)]
    close(returned(loaded, "sargan basmann"), expected)
    close(returned(loaded, "p_sargan p_basmann"), stats.chi2.sf(expected, 2), atol=0)


@weighted
def test_overidentification_after_liml(loaded, data, weight):
    loaded.run(f"ivregress liml {MODEL} {CLAUSES[weight]}\nestat overid, forceweights")
    m = Whitened(data, weight)
    excess = m.smallest_root(m.both) - 1
    basmann = excess * (m.n - 6) / 2
    close(returned(loaded, "ar basmann"), [m.n * excess, basmann])
    assert returned(loaded, "ar_df basmann_df_n basmann_df_d") == [2, 2, m.n - 6]
    close(loaded.value("r(p_basmann)"), stats.f.sf(basmann, 2, m.n - 6), atol=0)


@weighted
def test_cragg_donald(loaded, data, weight):
    loaded.run(f"ivregress 2sls {MODEL} {CLAUSES[weight]}\nestat firststage")
    m = Whitened(data, weight)
    close(loaded.value("r(mineig)"), (m.smallest_root(m.both[:, 1:]) - 1) * (m.n - 6) / 4)


@weighted
@pytest.mark.parametrize(
    ("vce", "kind"), [("unadjusted", "nonrobust"), ("robust", "HC1"), ("cluster cl", "cluster")]
)
def test_anderson_rubin_is_a_test_in_the_reduced_form(loaded, data, weight, vce, kind):
    loaded.run(f"ivregress 2sls y x (w = z1 z3) {CLAUSES[weight]}, vce({vce})")
    if weight == "fw":
        data = {name: np.repeat(values, data["fw"]) for name, values in data.items()}

    def by_hand(null):
        outcome, weights = data["y"] - null * data["w"], data["pw"] if weight == "pw" else 1.0
        model = sm.WLS(outcome, matrix_of(data, "z1", "z3", "x"), weights)
        groups = {"groups": data["cl"]} if kind == "cluster" else None
        return model.fit(cov_type=kind, cov_kwds=groups).f_test(np.eye(4)[:2])

    loaded.run("estat weakrobust, null(.9) small")
    test = by_hand(0.9)
    close(returned(loaded, "F p df_r"), [test.fvalue, test.pvalue, test.df_denom])
    close([by_hand(end).pvalue for end in returned(loaded, "lb ub")], 0.05, rtol=1e-6)


@pytest.mark.parametrize("estimator", ["2sls", "liml", "gmm"])
def test_small_with_clusters_counts_the_clusters(loaded, estimator):
    loaded.run(f"ivregress {estimator} {MODEL}, vce(cluster cl)")
    large = loaded.matrix("e(V)")
    loaded.run(f"ivregress {estimator} {MODEL}, vce(cluster cl) small")
    close(loaded.matrix("r(table)")[4], loaded.b - stats.t.ppf(0.975, 39) * loaded.se)
    close(loaded.matrix("e(V)"), large * 599 / 596 * 40 / 39)
    assert loaded.value("e(df_r)") == 39


@pytest.mark.parametrize("sign", ["", "-"])
def test_a_correlations_interval_is_symmetric_in_fishers_z(loaded, sign):
    loaded.run(f"replace y = {sign}y\neregress y x, endogenous(w = x z1 z2) level(90)")
    rho, se, _, _, *interval = loaded.matrix("r(table)")[:6, -1]
    assert 0.3 < abs(rho) < 0.9
    z, slope = np.log((1 + rho) / (1 - rho)) / 2, (1 / (1 + rho) + 1 / (1 - rho)) / 2
    close(interval, np.tanh(stats.norm.interval(0.9, z, slope * se)))


def test_bca_interval_of_a_skewed_mean(stata):
    values = np.random.default_rng(0).lognormal(size=30)
    stata.load(v=values)
    stata.run("bootstrap m=r(mean), reps(199) seed(1) bca saving(draws, double): summarize v")
    acceleration, interval = stata.matrix("e(accel)")[0, 0], stata.matrix("e(ci_bca)")[:, 0]
    # For a mean, Efron's (1987) acceleration is the skewness over 6 sqrt(n).
    expected = stats.skew(values) / (6 * np.sqrt(30))
    close(acceleration, expected, rtol=1e-5)
    stata.run("use draws, clear")
    draws = stata.column("m")
    bias = stats.norm.ppf(np.mean(draws <= values.mean()))
    z = bias + stats.norm.ppf([0.025, 0.975])
    shares = stats.norm.cdf(bias + z / (1 - expected * z))
    close(interval, np.quantile(draws, shares, method="averaged_inverted_cdf"), rtol=1e-6)
