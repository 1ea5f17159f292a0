import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.stats import norm


def column(stata, name):
    return stata.session.data[name].numbers()


def test_lowess_is_a_weighted_line_through_each_window(stata, graph, data):
    order = np.argsort(data["x"])
    x, y = data["x"][order], data["y"][order]
    line = graph("set type double\nlowess y x, bwidth(.3) generate(s)").layers[1]
    for i in (0, 17, 100, 199):
        near = slice(max(i - 29, 0), i + 30)
        weights = (1 - np.abs((x[near] - x[i]) / (1.0001 * np.abs(x[near] - x[i]).max())) ** 3) ** 3
        fit = sm.WLS(y[near], sm.add_constant(x[near] - x[i]), weights).fit()
        assert line.y[i] == pytest.approx(fit.params[0])
    assert_allclose(column(stata, "s")[order], line.y)
    running = graph("twoway lowess y x, bwidth(.3) mean noweight").layers[0]
    assert running.y[100] == pytest.approx(y[71:130].mean())
    assert graph("twoway lowess y x, adjust").layers[0].y.mean() == pytest.approx(y.mean())
    assert len(graph("lowess y x, by(d)").cells[1].layers[1].x) == data["d"].sum()


def test_lpoly_with_a_flat_kernel_is_least_squares(stata, data):
    stata.run("lpoly y x [aw=w], k(rec) bw(9) pwidth(9) deg(1) at(x) gen(s) se(e) nograph")
    line, cubic = (sm.WLS(data["y"], np.vander(data["x"], n), data["w"]).fit() for n in (2, 4))
    assert_allclose(column(stata, "s"), line.fittedvalues)
    expected = line.get_prediction().se_mean * np.sqrt(cubic.scale / line.scale)
    assert_allclose(column(stata, "e"), expected)


def test_lpolyci_by_the_formula(stata, graph, data):
    text = "twoway lpolyci y x {}, kernel(gau) bwidth(.3) pwidth(.5) degree(1) n(5) level(90)"
    band, line = graph(text.format("[fw=w]")).layers
    x, y = (np.repeat(data[name], data["w"]) for name in "xy")
    for point, upper in zip(line.x, band.y2, strict=True):
        X, W = np.vander(x - point, 4), norm.pdf((x - point) / 0.5)
        hat = X @ np.linalg.solve(X.T * W @ X, X.T * W)
        variance = W @ (y - hat @ y) ** 2 / (W @ (1 - np.diag(hat)))
        X, W = X[:, 2:], norm.pdf((x - point) / 0.3)
        row = np.linalg.solve(X.T * W @ X, X.T * W)[1]
        assert upper == pytest.approx(row @ y + norm.ppf(0.95) * np.sqrt(variance * row @ row))


def test_lpoly_generates_and_fails_cleanly(stata, graph):
    line = graph("lpoly y x, n(7) generate(a b) noscatter").layers[0]
    assert_allclose([column(stata, "a")[:7], column(stata, "b")[:7]], [line.x, line.y])
    assert np.isnan(column(stata, "b")[7:]).all() and stata.value("r(ngrid)") == 7
    stata.fails("lpoly y x, generate(c e) nonsense", 198, "nonsense")
    assert "c" not in stata.session.data


def test_binscatter_with_controls_and_effects(stata, graph, data):
    y, x, g, d, w = (data[name] for name in "yxgdw")
    points, line = graph(
        "binscatter y x [aw=w], controls(i.d c.w#c.w) absorb(g) nq(5) genxq(q)"
    ).layers
    controls = np.c_[d, w**2, g[:, None] == [1, 2, 3]]
    slope = sm.WLS(y, np.c_[x, controls], w).fit().params[0]
    assert np.diff(line.y) / np.diff(line.x) == pytest.approx(slope)
    assert stata.value("el(e(y1_coefs), 1, 1)") == pytest.approx(slope)
    ry, rx = (sm.WLS(v, controls, w).fit().resid + np.average(v, weights=w) for v in (y, x))
    bins = column(stata, "q")
    for found, values in ((points.x, rx), (points.y, ry)):
        assert_allclose(found, [np.average(values, weights=w * (bins == q)) for q in range(1, 6)])
    stata.load(rx=rx, w=w)
    stata.run("xtile q = rx [aw=w], nq(5)")
    assert_allclose(column(stata, "q"), bins)


def test_binscatter_by_groups_with_a_break(stata, graph, data):
    y, x, g, d = (data[name] for name in "yxgd")
    chart = graph("binscatter y x, by(d) rd(3) linetype(qfit) savegraph(a.svg)")
    pieces = [(d == group) & ((x > 3) == above) for group in (0, 1) for above in (0, 1)]
    expected = [np.polyfit(x[rows], y[rows], 2) for rows in pieces]
    assert_allclose(stata.session.e.stored["y1_coefs"].values, expected)
    assert [key.label for key in chart.legend.keys] == ["d=0", "d=1"]
    points = graph("binscatter y g, medians line(none)").layers[0]
    assert_allclose(points.y, [np.median(y[g == level]) for level in (1, 2, 3)])
    stata.fails("binscatter y g, absorb(g)", 459, "does not vary")
    stata.fails("binscatter y x, controls(x)", 459, "does not vary")


def test_rvfplot(stata, graph, data):
    stata.fails("rvfplot", 301)
    points = graph("regress y x if d\nrvfplot, yline(0) mlabel(g)").layers[0]
    rows = data["d"] == 1
    fit = sm.OLS(data["y"][rows], sm.add_constant(data["x"][rows])).fit()
    assert_allclose([points.x, points.y], [fit.fittedvalues, fit.resid])
    assert stata.session.data.names == list(data)


def test_lines_over_time(stata, graph):
    stata.load(id=[2, 1, 1, 2], t=[161, 161, 160, 160], v=[4, 2, 1, 3])
    stata.fails("tsline v", 111, "tsset")
    assert [list(c.layers[0].y) for c in graph("xtline v, i(id) t(t)").cells] == [[1, 2], [3, 4]]
    chart = graph("xtset id t\ntsline v, tline(2000q2) tlabel(2000q1(1)2000q3)")
    assert_allclose(chart.layers[0].y, [1, 2, np.nan, 3, 4])
    assert chart.x.lines[0].value == 161 and chart.x.ticks == (160, 161, 162)
    first, second = graph("xtline v, overlay plot2opts(lcolor(red))").layers
    assert (first.label, list(second.y), second.style.line.colour) == ("1", [3, 4], (1, 0, 0, 1))


def test_scatteri(stata, graph):
    layer = graph('twoway scatteri 1 2 -3 4 (9) "left", recast(line)').layers[0]
    assert (layer.kind, list(layer.y), list(layer.x)) == ("line", [1, -3], [2, 4])
    assert layer.point_labels == ("", "left") and layer.label_positions[1] == 9
    stata.fails("twoway scatteri 1 2 3", 198, "pairs")


def test_a_labelled_level_names_its_variable(stata, graph):
    stata.run('label define yes 0 "No" 1 "Yes"\nlabel values d yes\nlabel variable d "Union"')
    assert graph("regress y x i.d\ncoefplot").y.tick_labels[2] == "Union: Yes"
    title = graph("margins, dydx(d) at(x = (1 2))\nmarginsplot").title.content
    assert title.startswith("Average marginal effects of Union: Yes")
