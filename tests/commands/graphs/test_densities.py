import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from stata_cf.numerics.smoothing import KERNELS


@pytest.mark.parametrize("name", KERNELS)
def test_kernels_are_densities(name):
    z = np.linspace(-8, 8, 160_001)
    assert integrate.trapezoid(KERNELS[name](z), z) == pytest.approx(1, abs=1e-3)


def test_default_bins(stata, graph, data):
    assert stata.run("histogram x").startswith("(bin=14, start=")
    (bars,) = graph("").layers
    heights, edges = np.histogram(data["x"], 14, density=True)
    assert_allclose([bars.x, bars.y], [(edges[1:] + edges[:-1]) / 2, heights])
    assert stata.run("histogram x [fw=10*w]").startswith(
        f"(bin={int(10 * np.log10(10 * data['w'].sum()))},"
    )


@pytest.mark.parametrize(("scale", "total"), [("frequency", 200), ("percent", 100), ("frac", 1)])
def test_scales_apply_to_the_curves_too(graph, data, scale, total):
    bars, normal = graph(f"histogram x, start(1) width(.5) {scale} normal").layers
    x = data["x"]
    assert_allclose(bars.y, np.histogram(x, np.arange(1, 5.1, 0.5))[0] * total / 200)
    assert_allclose(normal.y, stats.norm.pdf(normal.x, x.mean(), x.std(ddof=1)) * total / 2)


def test_discrete_values_and_values_on_edges(stata, graph):
    stata.load(v=[0, 0.3, 0.3, 0.6, 1], k=[2, 4, 4, 8, np.nan])
    (bars,) = graph("twoway histogram k, discrete frequency").layers
    assert_array_equal([bars.x, bars.y], [[2, 4, 8], [1, 2, 1]])
    assert_allclose(graph("histogram v, width(.1)").layers[0].x, [0.05, 0.35, 0.65, 0.95])


def test_kdensity_defaults(stata, graph, data):
    (line,) = graph("kdensity y, generate(at density)").layers
    y = data["y"]
    low, high = np.percentile(y, [25, 75], method="averaged_inverted_cdf")
    h = 0.9 * min(y.std(ddof=1), (high - low) / 1.349) / 200**0.2
    z = (line.x[:, None] - y) / h
    assert stata.value("r(bwidth)") == pytest.approx(h)
    assert_allclose(line.x, np.linspace(y.min() - h, y.max() + h, 50))
    assert_allclose(line.y, np.maximum(0.75 * (1 - z**2 / 5) / 5**0.5, 0).mean(axis=1) / h)
    assert_array_equal(stata.column("density"), np.r_[line.y, [np.nan] * 150])


def test_weighted_density_at_given_points(stata, data):
    stata.run("kdensity y [aw=w], kernel(gaussian) bwidth(.4) at(x) generate(f) nograph")
    heights = stats.norm.pdf(data["x"][:, None], data["y"], 0.4)
    assert_allclose(stata.column("f"), np.average(heights, axis=1, weights=data["w"]))
    stata.fails("graph display", 601)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("histogram x, bin(5) width(1)", 198),
        ("histogram x, start(3)", 198),
        ("histogram x, width(1e-12)", 198),
        ("histogram x, percent frequency", 198),
        ("kdensity x, by(g)", 198),
        ("histogram x [aw=w]", 101),
        ("kdensity d if d", 498),
        ("kdensity x, generate(a y)", 110),
        ("kdensity x, generate(a b) n(500)", 198),
        ("kdensity x, generate(a b) by(g)", 198),
    ],
)
def test_refusals(stata, data, text, code):
    stata.fails(text, code)
