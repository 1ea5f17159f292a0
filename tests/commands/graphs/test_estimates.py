import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from stata_cf.estimators.quantile.curves import coefficient_curves
from stata_cf.render.graphs.ticks import scale_of

MODEL = "regress y c.x##i.d i.g\n"


def numbers(interval, points):
    return np.array([points.y, interval.y, interval.y2])


def reported(stata):
    return stata.matrix("r(table)")[[0, 4, 5]]


@pytest.mark.parametrize("ending", ["", "post\nsummarize y"])
def test_at_values_on_the_x_axis_and_a_series_per_level(stata, graph, ending):
    stata.run(MODEL + "margins d, at(x = (4 1 2))")
    table = reported(stata)
    drawn = graph(f"margins d, at(x = (4 1 2)) {ending}\nmarginsplot, recastci(rarea)")
    assert [layer.kind for layer in drawn.layers] == ["rarea"] * 2 + ["connected"] * 2
    assert [key.label for key in drawn.legend.keys] == ["d=0", "d=1"]
    for level in (0, 1):
        assert_array_equal(drawn.layers[level].x, [1, 2, 4])
        assert_allclose(numbers(*drawn.layers[level::2]), table[:, np.array([2, 4, 0]) + level])


def test_choice_of_the_x_dimension(stata, graph):
    stata.run(MODEL + "margins, at(g = (1 3) x = (1 2 5))")
    table = reported(stata)
    by_g = graph("marginsplot, noci")
    assert by_g.x.title.content == "g" and by_g.layers[2].label == "x=5"
    assert_allclose([by_g.layers[2].x, by_g.layers[2].y], [[1, 3], table[0, 4:]])
    assert_allclose(graph("marginsplot, noci xdimension(x)").layers[1].y, table[0, 1::2])


def test_effects_leave_out_base_levels(stata, graph):
    stata.run(MODEL + "margins, dydx(x g) level(90)")
    drawn = graph("marginsplot")
    assert scale_of(drawn, "x").labels == ("x", "g=2", "g=3") and "90%" in drawn.title.content
    assert_allclose(numbers(*drawn.layers), reported(stata)[:, [0, 2, 3]])


def test_contrasts(stata, graph):
    drawn = graph(MODEL + "margins r.d, at(x = (1 3))\nmarginsplot")
    assert_array_equal(drawn.layers[1].x, [1, 3])
    assert_allclose(numbers(*drawn.layers), reported(stata))
    assert scale_of(graph("margins r.g\nmarginsplot"), "x").labels == ("2 vs 1", "3 vs 1")


def test_separate_terms_are_not_joined_by_a_line(graph):
    drawn = graph(MODEL + "margins d g\nmarginsplot, noci")
    assert scale_of(drawn, "x").labels == ("d=0", "d=1", "g=1", "g=2", "g=3")
    assert [layer.kind for layer in drawn.layers] == ["scatter"]


@pytest.mark.parametrize(
    "options", ["at(x = 2) at(x = generate(x + 1))", "at((p25) x) at((p75) x) over(g)"]
)
def test_scenarios_without_one_value_are_numbered(graph, options):
    drawn = graph(f"{MODEL}margins, {options}\nmarginsplot")
    assert drawn.x.title.content == "at() scenario"
    assert_array_equal(drawn.layers[0].x, [1, 2])


def test_marginsplot_refusals(stata, data):
    stata.fails("marginsplot", 301, "not margins")
    stata.run(MODEL + "margins d#g")
    stata.fails("marginsplot, bydimension(g)", 198, "bydimension")
    stata.fails("marginsplot, xdimension(w)", 322, "not a dimension")
    stata.fails("marginsplot, plot4opts(color(red))", 198, "3 series")


def test_coefplot_lines_models_up_by_name(graph, data):
    drawn = graph(
        "regress y x i.d\nestimates store a\nregress y w x\nestimates store b\n"
        'coefplot a (b, label("Other")), drop(_cons) levels(90 99) xline(0)'
    )
    assert scale_of(drawn, "y").labels == ("x", "d=1", "w") and drawn.y.reverse
    assert [key.label for key in drawn.legend.keys] == ["a", "Other"]
    wide, narrow, points = drawn.layers[3:]
    fit = sm.OLS(data["y"], np.c_[data["x"], data["w"], np.ones(200)]).fit()
    assert_array_equal(points.x.round(), [1, 3])
    assert_allclose(points.y, fit.params[:2])
    assert_allclose(np.c_[wide.y, wide.y2], fit.conf_int(0.01)[:2])
    assert_allclose(np.c_[narrow.y, narrow.y2], fit.conf_int(0.1)[:2])


def test_coefplot_eform(stata, graph):
    drawn = graph('logit d x w, or\ncoefplot, keep(x) eform vertical coeflabels(x = "Dose")')
    assert_allclose(numbers(*drawn.layers), reported(stata)[:, :1])
    assert scale_of(drawn, "x").labels == ("Dose",)


def test_coefplot_refusals(stata, data):
    stata.fails("coefplot", 301)
    stata.run("regress y x\nestimates store a")
    stata.fails("coefplot b", 111, "b not found")
    stata.fails("coefplot a, keep(w)", 111, "w not found")
    stata.fails("coefplot a || a", 198, "subgraphs")
    stata.fails("coefplot (a, keep(x))", 198, "keep")
    stata.fails("coefplot, rescale(100)", 198, "rescale")
    stata.fails("estat plot", 321, "ivcrc")


def test_estat_plot_draws_a_curve_per_bandwidth(stata, graph):
    drawn = graph("ivcrc y (x = w) d, bandwidth(.3 .5) ranks(10)\nestat plot d")
    curves = coefficient_curves(stata.session.e.estimate)
    assert_array_equal(drawn.layers[0].x, curves.grid)
    expected = curves.values[:, :, curves.names.index("d")]
    assert_array_equal([layer.y for layer in drawn.layers], expected)
    stata.fails("estat plot g", 111, "not found")
    stata.fails("estat plot, level(90)", 198, "without a bootstrap")


def test_estat_plot_band(stata, graph):
    band, line = graph(
        "ivcrc y (x = w), bandwidth(.4) ranks(10) bootstrap(reps(8) seed(1))\nestat plot, level(90)"
    ).layers
    draws = coefficient_curves(stata.session.e.estimate).replicates[:, 0, :, 0]
    interval = stats.norm.interval(0.9, line.y, draws.std(axis=0, ddof=1))
    assert_allclose([band.y, band.y2], interval)
    assert len(graph("estat plot, noci").layers) == 1


def test_bars_of_margins_stand_side_by_side(graph):
    left, right = graph(MODEL + "margins g#d\nmarginsplot, recast(bar) noci xdimension(g)").layers
    assert_allclose((left.x + right.x) / 2, [1, 2, 3])
    assert_allclose(right.x - left.x, left.bar_width)


def test_coefplot_sorts_and_labels_the_points(stata, graph):
    stata.run("regress y x d w")
    b = np.sort(stata.b[:3])
    points = graph("coefplot, drop(_cons) sort mlabel format(%5.2f)").layers[1]
    assert_allclose(points.y, b)
    assert points.point_labels == tuple(f"{value:.2f}" for value in b)
    assert_allclose(graph("coefplot, drop(_cons) sort(, descending)").layers[1].y, b[::-1])
    stata.fails("coefplot, sort(2)", 198, "sort(2)")


def test_coefplot_lines_up_renamed_coefficients(stata, graph):
    stata.run("eststo a: regress y x\neststo b: regress y w")
    drawn = graph("coefplot (a, rename(x = dose)) b, rename(w = dose x = other) drop(_cons)")
    assert scale_of(drawn, "y").labels == ("dose",)
    assert_allclose(drawn.layers[3].y, stata.b[:1])
    stata.fails("coefplot a, rename(x = _cons)", 507, "two coefficients")
    stata.fails("coefplot a, rename(x* = v)", 198, "wildcards")


def test_options_for_labels_that_we_lack_give_notes(stata, data):
    stata.run(MODEL + "margins d")
    assert "allsimplelabels" in stata.run("marginsplot, allsimplelabels")
    shown = stata.run('coefplot, headings(x = "A") coeflabels(x = "B", wrap(9)) bgcolor(white)')
    assert all(word in shown for word in ("headings()", "wrap(9)", "bgcolor()"))
