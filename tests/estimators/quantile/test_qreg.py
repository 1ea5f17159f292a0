import numpy as np
import pytest
from scipy import integrate, stats
from statsmodels.regression.quantile_regression import (
    QuantReg,
    bofinger,
    chamberlain,
    hall_sheather,
)

from stata_cf.estimators.quantile.sparsity import DENSITY_KERNELS, DensityMethod


@pytest.fixture
def sample(stata):
    rng, n = np.random.default_rng(5), 501
    x, g = rng.normal(size=n), rng.integers(0, 3, n)
    y = 1 + x + g + rng.normal(size=n)
    stata.load(y=y, x=x, g=g, w=rng.integers(1, 4, n))
    return np.column_stack([x, g, np.ones(n)]), y


def test_coefficients_agree_with_statsmodels(stata, sample):
    X, y = sample
    text = stata.run("qreg y x g, quantile(25)")
    other = QuantReg(y, X).fit(0.25, p_tol=1e-10, max_iter=5000)
    assert stata.b == pytest.approx(other.params, abs=1e-4)
    residuals = y - X @ stata.b
    assert stata.value("e(sum_adev)") == pytest.approx(residuals @ (0.25 - (residuals < 0)))
    assert stata.value("e(bwidth)") == pytest.approx(hall_sheather(len(y), 0.25))
    assert stata.value("e(q_v)") == np.sort(y)[124]
    assert stata.value("e(df_r)") == 498
    assert ".25 Quantile regression" in text and "Alternate" not in text


def test_fitted_variances_follow_from_the_neighbouring_quantiles(stata, sample):
    X, y = sample
    h, ends = hall_sheather(len(y), 0.5), []
    for quantile in (0.5 - h, 0.5 + h):
        stata.run(f"qreg y x g, quantile({quantile})")
        ends.append(X @ stata.b)
    sparsity = (ends[1] - ends[0]) / (2 * h)
    stata.run("qreg y x g")
    assert stata.value("e(f_r)") == pytest.approx(1 / sparsity.mean())
    assert stata.matrix("e(V)") == pytest.approx(sparsity.mean() ** 2 / 4 * np.linalg.inv(X.T @ X))
    stata.run("qreg y x g, vce(robust)")
    bread = np.linalg.inv(X.T / sparsity @ X)
    assert stata.matrix("e(V)") == pytest.approx(bread @ X.T @ X @ bread / 4)


@pytest.mark.parametrize(
    "vce",
    [", residual", "iid, bofinger", "iid, kernel(parzen)", "robust, kernel", "r, chamberlain"],
)
def test_every_method_finds_the_normal_density(stata, vce):
    rng, n = np.random.default_rng(6), 40_000
    x = rng.normal(size=n)
    stata.load(y=x + 2 * rng.normal(size=n), x=x).run(f"qreg y x, q(.3) vce({vce})")
    truth = 2 * np.sqrt(0.21 / n) / stats.norm.pdf(stats.norm.ppf(0.3))
    assert stata.se == pytest.approx([truth, truth], rel=0.15)


def test_bandwidth_rules():
    assert DensityMethod(bandwidth_rule="chamberlain").bandwidth(0.3, 200) == pytest.approx(
        chamberlain(200, 0.3)
    )
    # statsmodels' formula agrees with Bofinger's only at the median.
    assert DensityMethod(bandwidth_rule="bofinger").bandwidth(0.5, 200) == pytest.approx(
        bofinger(200, 0.5)
    )


@pytest.mark.parametrize("name", DENSITY_KERNELS)
def test_kernels_are_densities(name):
    u = np.linspace(0, 8, 80_001)
    assert 2 * integrate.trapezoid(DENSITY_KERNELS[name](u), u) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("vce", ["iid", "robust", "iid, residual", "robust, kernel(gaussian)"])
def test_frequency_weights_are_repeated_rows(stata, sample, vce):
    def results(weight):
        stata.run(f"qreg y x i.g {weight}, quantile(.4) vce({vce})")
        return [*stata.b, *stata.se, *(stata.value(f"e({s})") for s in ("N", "q_v", "sum_rdev"))]

    weighted = results("[fw=w]")
    stata.run("expand w")
    assert weighted == pytest.approx(results(""))


def test_sampling_weights_are_robust_and_free_of_scale(stata, sample):
    assert "Robust" in stata.run("qreg y x [pw=w]")
    b, se = stata.b, stata.se
    stata.run("qreg y x [pw=w/1000]")
    assert [*stata.b, *stata.se] == pytest.approx([*b, *se])
    stata.fails("qreg y x [pw=w], vce(iid)", 198, "pweights")


def test_predict_margins_and_the_bootstrap(stata, sample):
    X, y = sample
    stata.run("qreg y x g\npredict double e, residuals")
    b, se = stata.b, stata.se
    assert stata.column("e") == pytest.approx(y - X @ b)
    stata.run("margins, dydx(x)")
    assert stata.matrix("r(b)")[0, 0] == pytest.approx(b[0])
    stata.run("qreg y x g, vce(bootstrap, reps(8) seed(1))")
    refitted = stata.se
    stata.run("bootstrap _b[x], reps(8) seed(1): qreg y x g")
    assert stata.se[0] == pytest.approx(refitted[0])
    assert 0.3 < refitted[0] / se[0] < 3


def test_an_even_sample_has_several_medians(stata):
    text = stata.load(y=np.arange(1, 41)).run("qreg y")
    assert "Alternate solutions exist" in text
    assert stata.b == pytest.approx([20])


def test_no_density_means_no_standard_errors(stata, sample):
    assert "No standard errors" in stata.run("qreg y x, quantile(.002)")
    stata.fails("test x", 321)
    assert "too many ties" in stata.run("generate d = y > -.5\nqreg d x")
    assert stata.b == pytest.approx([0, 1], abs=1e-12)


@pytest.mark.parametrize(
    ("rest", "code"),
    [
        (", quantile(0)", 198),
        (", quantile(100)", 198),
        (", vce(cluster g)", 198),
        (", cluster(g)", 198),
        (", vce(robust, residual)", 198),
        (", vce(iid, fitted kernel)", 198),
        (", vce(iid, kernel(box))", 198),
        (", noconstant", 198),
        (" in 1/2", 2001),
    ],
)
def test_refusals(stata, sample, rest, code):
    stata.fails(f"qreg y x{rest}", code)
