import numpy as np
import pytest
from scipy import optimize

from stata_cf.errors import StataError
from stata_cf.estimators.quantile import kernel_sums
from stata_cf.estimators.quantile.curves import coefficient_curves

KERNELS = {
    "epanechnikov": lambda u: (1 - u**2) * (u <= 1),
    "uniform": lambda u: 1.0 * (u <= 1),
    "triangle": lambda u: (1 - u) * (u <= 1),
    "biweight": lambda u: (1 - u**2) ** 2 * (u <= 1),
    "triweight": lambda u: (1 - u**2) ** 3 * (u <= 1),
    "cosine": lambda u: np.cos(np.pi * u / 2) * (u <= 1),
    "gaussian": lambda u: np.exp(-(u**2) / 2),
}


def local_fits(X, y, ranks, points, h, kernel="epanechnikov"):
    ranks, fits = ranks.reshape(len(y), -1), []
    for point in points:
        weighted = X.T * KERNELS[kernel](np.abs(ranks - point) / h).prod(axis=1)
        fits.append(np.linalg.solve(weighted @ X, weighted @ y))
    return np.array(fits)


def load(stata, n=500, seed=0):
    rng = np.random.default_rng(seed)
    z, z2, w, v, v2 = rng.normal(size=(5, n))
    x, x2 = z + w / 2 + v, z2 + v2
    y = v + (1 + v / 2) * x + w + x2 + rng.normal(size=n)
    stata.load(y=y, x=x, x2=x2, z=z, z2=z2, w=w, s=rng.random(n), t=rng.random(n))
    stata.run("generate g = mod(_n, 3)")
    return stata


@pytest.fixture
def data(stata):
    return load(stata)


def matrix(stata, names, constant=True):
    columns = [stata.column(name) for name in names.split()]
    return np.column_stack(columns + [np.ones(len(columns[0]))] * constant)


def test_ranks_count_the_planes_through_a_row(data):
    data.run("ivcrc y w (x = z), ranks(7) bandwidth(.3) generate(r)")
    Z, x, below = matrix(data, "z w"), data.column("x"), 0
    for q in np.arange(1, 7) / 7:
        dual = optimize.linprog(-x, A_eq=Z.T, b_eq=np.zeros(3), bounds=(q - 1, q))
        below = below + (Z @ -dual.eqlin.marginals <= x + 1e-9)
    assert data.column("r") == pytest.approx(below / 6)


def test_the_rule_of_thumb_and_the_default_average(data):
    data.run("ivcrc y (x = z) w, generate(r)")
    X, y, r = matrix(data, "x w"), data.column("y"), data.column("r")
    quartic = np.hstack([X * r[:, None] ** k for k in range(5)])
    g, squares = np.linalg.lstsq(quartic, y)[:2]
    curvature = X[:, 0] * (g[6] + 3 * g[9] * r + 6 * g[12] * r**2)
    h = 0.58 * (squares[0] / len(y) / (curvature**2).sum()) ** 0.2
    assert data.value("e(bandwidth)") == pytest.approx(h)
    b = data.b
    assert b == pytest.approx(local_fits(X, y, r, r, h).mean(axis=0))
    data.run("ivcrc y w (x = z), userank(r)")
    assert data.b == pytest.approx(b, rel=1e-12)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("modifiers", ["s", "s t"])
def test_varying_coefficients_match_brute_force(stata, monkeypatch, kernel, modifiers):
    monkeypatch.setattr(kernel_sums, "_LEAF_TARGETS", 16)
    data, count = load(stata, 900), len(modifiers.split())
    ranges = ", ".join([".1(0).95"] * count)
    data.run(f"ivcrc y x w, varcoef({modifiers}) bandwidth(.45) average({ranges}) kernel({kernel})")
    S = matrix(data, modifiers, constant=False)
    inside = S[((S >= 0.1) & (S <= 0.95)).all(axis=1)]
    fits = local_fits(matrix(data, "x w"), data.column("y"), S, inside, 0.45, kernel)
    assert data.b == pytest.approx(fits.mean(axis=0), rel=1e-10)


def test_bandwidths_and_subsets_are_equations_in_the_order_printed(data):
    text = data.run(
        "ivcrc y (x = z), bandwidth(.1, .2) average(0(0).3, .6(0)1, report) generate(r) noconstant"
    )
    X, y, r = matrix(data, "x", constant=False), data.column("y"), data.column("r")
    sets = [(r <= 0.3) | (r >= 0.6), r <= 0.3, r >= 0.6]
    expected = [local_fits(X, y, r, r[rows], h).mean() for h in (0.1, 0.2) for rows in sets]
    assert data.b == pytest.approx(expected)
    assert data.value("_b[bw2_set1:x]") == pytest.approx(expected[4])
    assert "R = [.6,1] rank subset; Bandwidth = .2" in text


def test_a_grid_with_derived_and_factor_variables(data, tmp_path):
    data.run(
        "ivcrc y (x = z) i.g, dendog(c.x#c.x) bandwidth(.2) average(.1(.1).3, .7(.1).9) "
        "generate(r) savecoef(fits)\ngenerate double xx = x^2\ngenerate g1 = g == 1\n"
        "generate g2 = g == 2"
    )
    grid = [0.1, 0.2, 0.3, 0.7, 0.8, 0.9]
    fits = local_fits(matrix(data, "x xx g1 g2"), data.column("y"), data.column("r"), grid, 0.2)
    fits = np.insert(fits, 2, 0, axis=1)
    assert data.b == pytest.approx(fits.mean(axis=0))
    saved = np.loadtxt(tmp_path / "fits.csv", delimiter=",", skiprows=1)
    assert saved == pytest.approx(np.column_stack([np.full(6, 0.2), grid, fits]))


def test_saved_coefficients_have_a_row_per_observation(data):
    data.run("ivcrc y (x = z) in 1/400, bandwidth(.1 .2) generate(r) savecoef(fits)")
    b, r = data.b, data.column("r")
    assert np.isnan(r[400:]).all()
    data.run("import delimited fits.csv, clear asdouble")
    assert data.session.data.names[:3] == ["bandwidth", "rank", "x"]
    assert data.column("rank") == pytest.approx(np.tile(r[:400], 2))
    assert data.column("x").reshape(2, -1).mean(axis=1) == pytest.approx(b[::2])


def test_several_basic_endogenous_variables(data):
    model = "ivcrc y w (x x2 = z z2), ranks(10)"
    data.run(f"{model} bandwidth(.4) average(0(0).5, .2(0)1) generate(r)")
    R = matrix(data, "r1 r2", constant=False)
    inside = R[(R[:, 0] <= 0.5) & (R[:, 1] >= 0.2)]
    fits = local_fits(matrix(data, "x x2 w"), data.column("y"), R, inside, 0.4)
    assert data.b == pytest.approx(fits.mean(axis=0))
    with pytest.raises(StataError, match="several variables"):
        coefficient_curves(data.session.e.estimate)


def test_a_locally_collinear_column_gets_zero_and_is_counted(data):
    data.run("generate d = (g == 0) * (s < .5)")
    text = data.run("ivcrc y x d, varcoef(g) bandwidth(1) average(0(0)2)")
    X, y, g = matrix(data, "x d"), data.column("y"), data.column("g")
    fits = [np.linalg.lstsq(X[g == level], y[g == level])[0] for level in range(3)]
    assert data.b == pytest.approx(np.array(fits)[g.astype(int)].mean(axis=0))
    assert "In 2 of 3 local regressions (66.8% of the average)" in text
    assert data.value("e(N_collinear)") == 2


def test_the_origin_and_units_of_the_data_do_not_matter(data):
    data.run("ivcrc y w (x = z), bandwidth(.1)")
    b = data.b
    data.run("replace x = 1e6 + x\nreplace w = w * 1e9\nivcrc y w (x = z), bandwidth(.1)")
    assert data.b[:2] * [1, 1e9] == pytest.approx(b[:2], rel=1e-6)


def test_a_replicate_is_the_command_on_the_resample(data):
    model = "ivcrc y w (x = z), ranks(12) average(0(0).5, .51(0)1, report)"
    data.run(model)
    estimate, h = data.session.e.estimate, data.value("e(bandwidth)")
    counts = np.random.default_rng(1).poisson(1, 500)
    data.session.data = data.session.data.take(np.repeat(np.arange(500), counts))
    data.run(f"{model} bandwidth({h!r})")
    assert estimate.refit(counts)[:9] == pytest.approx(data.b)
    assert estimate.refit(counts / 7)[:9] == pytest.approx(data.b)


def test_inference_needs_a_bootstrap(data, tmp_path):
    model = "ivcrc y (x = z), ranks(10) bandwidth(.2, .4)"
    data.run(model)
    data.fails("test x", 321, "e(V)")
    data.fails("lincom x", 321, "e(V)")
    data.run(f"bootstrap, reps(6) seed(3): {model}")
    V = data.matrix("e(V)")
    data.run(f"{model} bootstrap(reps(6) seed(3)) generate(r) savecoef(fits)")
    assert data.matrix("e(V)") == pytest.approx(V)
    assert "r" in data.session.data and (tmp_path / "fits.csv").exists()
    data.run("test [bw1]x = [bw2]x")
    variance = V[0, 0] + V[2, 2] - 2 * V[0, 2]
    assert data.value("r(chi2)") == pytest.approx((data.b[0] - data.b[2]) ** 2 / variance)
    assert "(P)" in data.run("estat bootstrap, percentile")
    curves = coefficient_curves(data.session.e.estimate)
    r = data.column("r")
    fits = local_fits(matrix(data, "x"), data.column("y"), r, curves.grid, 0.4)
    assert curves.values[1] == pytest.approx(fits)
    assert curves.replicates.shape == (6, 2, 10, 2)
    assert (curves.replicates.std(axis=0) > 0).all()


@pytest.mark.parametrize(
    "line",
    [
        "jackknife, cluster(g): {}",
        "bayesboot, reps(3): {}",
        "{} vce(bootstrap, reps(3))",
        "{} bootstrap(reps(4) seed(1) cluster(g))",
    ],
)
def test_other_ways_to_resample(data, line):
    data.run(line.format("ivcrc y (x = z), ranks(6) bandwidth(.3)"))
    assert (data.se > 0).all()


# With a variance of .2 the instrument has no effect in the lower tail, where smoothing biases
# the constant, so that case needs a narrow bandwidth. Least squares gives a slope of .8 or .9.
@pytest.mark.parametrize(("spread", "options"), [(np.sqrt(0.2), "bandwidth(.01)"), (0.2, "")])
def test_the_monte_carlo_design_recovers_the_mean_coefficients(stata, spread, options):
    rng, n, estimates = np.random.default_rng(7), 1000, []
    for _ in range(80):
        z, v = rng.integers(0, 2, n), rng.normal(0.1, spread, n)
        x = 0.3 * z + 0.4 * z * v + v
        y = 0.3 * v + rng.normal(0.2, spread, n) + (0.7 * v + rng.normal(0.45, 1, n)) * x
        stata.load(y=y, x=x, z=z).run(f"ivcrc y (x = z), {options}")
        estimates.append(stata.b)
    assert np.mean(estimates, axis=0) == pytest.approx([0.52, 0.23], abs=0.05)


@pytest.mark.parametrize(
    ("line", "code", "mentioning"),
    [
        ("y (x = z), average(0(0).5, .5(0)1)", 198, "overlap"),
        ("y (x = z), average(.6(0)1, 0(0).5)", 198, "ascending"),
        ("y (x = z), average(.6(0).5)", 198, "empty"),
        ("y (x = z), average(.001(0).002)", 2000, "no observations"),
        ("y (x = z), average(0(0)2)", 198, "between 0 and 1"),
        ("y (x = z), average(.5)", 198, "lb(step)ub"),
        ("y (x = z), average(report)", 198, "subset"),
        ("y (x = z), bandwidth(0)", 198, "positive"),
        ("y (x = z), bandwidth(.001) average(.1(.1).9)", 2001, "too narrow"),
        ("y x, varcoef(s) bandwidth(1e-9) average(0(0)1)", 2001, "too narrow"),
        ("y (x = z), varcoef(s) bandwidth(1) average(0(0)1)", 198, "varcoef()"),
        ("y x, varcoef(s)", 198, "required"),
        ("y x", 198, "instruments"),
        ("y (x = z), bootstrap(level(90)) level(80)", 198, "differs"),
        ("y (x = z), ranks(1)", 198, "ranks()"),
        ("y (x = z), ranks(3)", 498, "bandwidth()"),
        ("y (x = z), kernel(box)", 198, "kernel"),
        ("y (x = z), vce(robust)", 198, "vce(robust)"),
        ("y (x = z), bootstrap(reps(1))", 198, "reps"),
        ("y (x = z), bootstrap vce(jackknife)", 198, "combined"),
        ("y (x = z), generate(w)", 110, "w"),
        ("y (x = z), userank(w)", 459, "between 0 and 1"),
        ("y (x = z), userank(s) ranks(9)", 198, "ranks()"),
        ("y (x = z), dendog(z)", 498, "endogenous"),
        ("y c.x#c.w (x = z)", 498, "dendog()"),
        ("y (i.g = z z2)", 198, "continuous"),
        ("y (x x2 = z)", 481, "not identified"),
        ("y (x = z) [fw=g]", 101, "not allowed"),
    ],
)
def test_a_refusal_leaves_nothing_behind(data, tmp_path, line, code, mentioning):
    data.fails(f"ivcrc {line}{',' * (',' not in line)} savecoef(fits)", code, mentioning)
    assert not list(tmp_path.iterdir())


def test_saving_is_refused_where_it_would_be_repeated(data):
    data.fails("bootstrap: ivcrc y (x = z), generate(r)", 198, "prefix")
    data.fails("ivcrc y (x = z), generate(r) savecoef(nowhere/fits)", 603)


def test_bootstrap_takes_the_reporting_options(data):
    model = "ivcrc y (x = z), ranks(6) bandwidth(.3)"
    expected = data.run(f"{model} bootstrap(reps(5) seed(1)) level(90) noheader")
    limits = data.matrix("e(ci_normal)")
    assert data.run(f"{model} bootstrap(reps(5) level(90) seed(1) noheader nowarn)") == expected
    assert data.matrix("e(ci_normal)") == pytest.approx(limits)
    data.run("estimates store crc\nsummarize y")
    assert f"{limits[0, 0]:.3f}" in data.run("etable, estimates(crc) cstat(_r_lb)")


def test_a_binary_endogenous_variable_has_no_ranks(data):
    data.run("generate d = x > 0")
    data.fails("ivcrc y w (d = z), bandwidth(.6)", 481, "only two values")
