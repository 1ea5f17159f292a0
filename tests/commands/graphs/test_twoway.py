import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from stata_cf.numerics.smoothing import KERNELS, polynomial_bandwidth
from stata_cf.render.graphs.ticks import scale_of


@pytest.mark.parametrize(
    "text",
    [
        "twoway (scatter y x if d) (line y x in 1/50) if g > 1, title(A || B)",
        'graph twoway scatter y x if d || line y x in 1/50 || if g > 1, title("A || B")',
        "tw (sc y x if d & g > 1)||(li y x if g > 1 in 1/50, title(A || B))",
        "scatter y x if d & g > 1||line y x in 1/50 if g > 1, title(A || B)",
    ],
)
def test_each_plot_has_its_own_rows(graph, data, text):
    drawn = graph(text)
    points, line = drawn.layers
    assert (points.kind, line.kind, drawn.title.content) == ("scatter", "line", "A || B")
    assert_array_equal(points.y, data["y"][(data["d"] == 1) & (data["g"] > 1)])
    assert_array_equal(line.x, data["x"][:50][data["g"][:50] > 1])


def test_order_and_gaps_of_lines(stata, graph):
    stata.load(y=[1, np.nan, 3, 4], x=[4, 3, 1, 2])
    assert_array_equal(graph("line y x").layers[0].y, [1, 3, 4])
    assert_array_equal(graph("line y x, sort").layers[0].y, [3, 4, 1])
    assert_array_equal(graph("line y x, sort cmissing(n)").layers[0].y, [3, 4, np.nan, 1])
    assert_array_equal(graph("line y x, connect(L)").layers[0].y, [1, np.nan, 3, 4])
    assert_array_equal(stata.column("x"), [4, 3, 1, 2])


def test_ranges_bars_and_point_labels(stata, graph):
    stata.load(a=[1, 2, np.nan], b=[3, 5, 6], x=[20, 10, 30], s=["p", "q", "r"])
    band, bars, points = graph(
        "twoway (rarea a b x, sort) (bar b x, base(1) horizontal) (scatter a x, mlabel(s))"
    ).layers
    assert_array_equal([band.x, band.y, band.y2], [[10, 20], [2, 1], [5, 3]])
    assert_array_equal(bars.coordinates("x"), [3, 5, 6, 1, 1, 1])
    assert points.point_labels == ("p", "q")


@pytest.mark.parametrize(("plot", "degree"), [("lfitci", 1), ("qfitci", 2)])
def test_fits_and_their_intervals(graph, data, plot, degree):
    band, line = graph(f"twoway {plot} y x [aw=w], level(90) range(0 6)").layers
    fit = sm.WLS(data["y"], np.vander(data["x"], degree + 1), data["w"]).fit()
    expected = fit.get_prediction(np.vander(line.x, degree + 1))
    assert (line.x[0], line.x[-1], band.label) == (0, 6, "90% CI")
    assert_allclose(line.y, expected.predicted_mean)
    assert_allclose(np.c_[band.y, band.y2], expected.conf_int(alpha=0.1))
    assert_allclose(graph(f"twoway {plot[:4]} y x [pw=w], range(0 6)").layers[0].y, line.y)


def test_forecast_interval_counts_frequency_weights(graph, data):
    band, line = graph("twoway lfitci y x [fw=w], stdf").layers
    y, x = (np.repeat(data[name], data["w"]) for name in "yx")
    expected = sm.OLS(y, np.vander(x, 2)).fit().get_prediction(np.vander(line.x, 2))
    assert_allclose(np.c_[band.y, band.y2], expected.conf_int(obs=True))


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_lpoly_is_weighted_least_squares_at_each_point(graph, data, degree):
    (line,) = graph(f"twoway lpoly y x, kernel(gau) bwidth(.3) degree({degree}) n(7)").layers
    x, y = data["x"], data["y"]
    expected = [
        np.polyfit(x - at, y, degree, w=stats.norm.pdf(x, at, 0.3) ** 0.5)[-1] for at in line.x
    ]
    assert_allclose(line.x, np.linspace(x.min(), x.max(), 7))
    assert_allclose(line.y, expected)


def test_rule_of_thumb_has_the_textbook_constant(graph, data):
    x, y = data["x"], data["y"]
    pilot, span = np.polyfit(x, y, 4), np.ptp(x)
    variance = ((y - np.polyval(pilot, x)) ** 2).sum() / 195
    middle = x[np.abs(x - x.min() - span / 2) <= 0.45 * span]
    curvature = (np.polyval(np.polyder(pilot, 2), middle) ** 2).sum()
    bandwidth = polynomial_bandwidth(x, y, np.ones(200), KERNELS["epan2"], 1)
    assert bandwidth == pytest.approx((15 * variance * 0.9 * span / curvature) ** 0.2, rel=1e-6)
    default, given = graph(
        f"twoway (lpoly y x, k(epan2)) (lpoly y x, k(epan2) bwidth({bandwidth!r}))"
    ).layers
    assert_allclose(default.y, given.y)


def test_lpoly_leaves_a_gap_where_there_are_no_data(stata, graph):
    stata.load(y=[1, 3, 5, 7], x=[0, 0, 10, 10])
    assert_allclose(graph("twoway lpoly y x, bwidth(1) n(3)").layers[0].y, [2, np.nan, 6])


def test_function_has_its_own_x(stata, graph, data):
    (curve,) = graph("twoway function y = ln(x), range(-1 3) n(5)").layers
    assert_allclose(curve.y, [np.nan, np.nan, 0, np.log(2), np.log(3)])
    assert_array_equal(stata.column("x"), data["x"])


def test_styles(graph):
    first, second, line = graph(
        'twoway (scatter y w x, mcolor(red%50 "0 0 255") msymbol(Oh D) msize(10pt ..))'
        " (line y x, lpattern(dash) lwidth(2pt) lcolor(black*.5))"
    ).layers
    assert (first.style.marker.outline, first.style.marker.fill[3]) == ((1, 0, 0, 0.5), 0)
    marker, stroke = second.style.marker, line.style.line
    assert (marker.shape, marker.fill, marker.size) == ("diamond", (0, 0, 1, 1), 10)
    assert (stroke.colour, stroke.width, len(stroke.dashes)) == ((0.5, 0.5, 0.5, 1), 2, 2)


def test_labels_come_from_the_variables(stata, graph):
    stata.run('label variable y "Pay"\nlabel define d 0 "No" 1 "Yes"\nlabel values d d')
    drawn = graph("twoway (scatter y d) (lfit y d)")
    assert (drawn.y.title.content, scale_of(drawn, "x").labels) == ("Pay", ("No", "Yes"))
    mixed = graph("twoway (scatter y d) (scatter w g)")
    assert mixed.y.title.content == "" and "Yes" not in scale_of(mixed, "x").labels
    stata.run("generate day = mdy(1, 1, 2001) + 7 * _n\nformat day %td")
    assert scale_of(graph("line y day"), "x").labels[:2] == ("01jan2001", "01jan2002")


def test_axis_options_widen_but_never_cut(graph, data):
    drawn = graph(
        'scatter y x, xlabel(2 "two" 3(1)4, format(%3.1f)) xscale(log range(2 9)) yline(-7 0)'
        ' xtitle("a" "b") xtitle(, size(4))'
    )
    scale = scale_of(drawn, "x")
    assert scale.labels == ("two", "3.0", "4.0") and drawn.x.log
    assert scale.low < data["x"].min() and scale.high > 9 and scale_of(drawn, "y").low < -7
    assert drawn.x.title.content == "a\nb"


def test_legend(graph):
    def keys(options):
        legend = graph(f"twoway (scatter y x) (lfit y x), {options}").legend
        return [(key.layer, key.label) for key in legend.keys]

    assert keys("") == [(0, "y"), (1, "Fitted values")]
    assert keys('legend(order(2 "Fit" - "Data" 1)) legend(label(1 Pay))') == [
        (1, "Fit"),
        (None, "Data"),
        (0, "Pay"),
    ]
    assert keys('legend(order(0 "Data" 1 "Pay"))') == [(None, "Data"), (0, "Pay")]
    assert keys("legend(off)") == [] and not graph("scatter y x").legend.keys
    legend = graph("scatter y w g d x, legend(rows(2) pos(6))").legend
    assert (legend.columns, legend.position) == (2, 6)


def test_cosmetic_options_that_we_lack_give_notes(stata, data):
    shown = stata.run("scatter y x, jitter(2) mcolor(puce) legend(region(lcolor(white)))")
    assert all(word in shown for word in ("jitter()", "puce", "region("))


@pytest.mark.parametrize(
    ("text", "code", "mentioning"),
    [
        ("scatter y x, by(g, totl)", 198, "totl"),
        ("twoway (scatter y x) (line w x, yaxis(3))", 198, "two y axes"),
        ("scatter y x, yline(1, axis(2))", 198, "one y axis"),
        ("scatter y x, yscale(lgo)", 198, "lgo"),
        ("scatter y x [aw=w]", 101, "aweights"),
        ("twoway lfit y x, estopts(noconstant)", 198, "estopts"),
        ("scatter y x, xaxis(2)", 198, "second axis"),
        ("scatter d x, yscale(log)", 411, "positive"),
        ("scatter y x if x > 9", 2000, "no observations"),
        ("twoway lfit y d if d", 2001, "insufficient"),
        ("twoway lpoly y d", 498, "bwidth()"),
        ("twoway lpoly y x, bwidth(0)", 198, "positive"),
        ("twoway mspline y x", 198, "mspline"),
        ("twoway rcap y x", 102, "too few"),
        ("twoway function y = w", 111, "w"),
        ("scatter y x, legend(order(2))", 198, "from 1 to 1"),
    ],
)
def test_refusals_keep_the_last_graph(stata, graph, text, code, mentioning):
    before = graph("scatter y x")
    stata.fails(text, code, mentioning)
    assert graph("") is before
