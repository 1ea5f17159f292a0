import numpy as np
import pytest
from matplotlib.cbook import boxplot_stats
from numpy.testing import assert_allclose


def labels(axis):
    return [axis.tick_labels[tick] for tick in sorted(axis.ticks)]


def test_statistics_over_two_variables(graph, data):
    y, g, d, w = (data[name] for name in "ygdw")
    chart = graph("graph bar y (p50) m = y (sum) y (count) y [fw=w], over(g) over(d)")
    cells = [np.repeat(y, w * (g == a) * (d == b)) for b in (0, 1) for a in (1, 2, 3)]
    for layer, statistic in zip(chart.layers, (np.mean, np.median, np.sum, len), strict=True):
        assert_allclose(layer.y, [statistic(cell) for cell in cells])
    assert labels(chart.x) == list("123123") and list(chart.x.group_labels.values()) == ["0", "1"]
    assert [key.label for key in chart.legend.keys][:2] == ["Mean of y", "m"]
    assert_allclose((chart.layers[0].x + chart.layers[3].x) / 2, chart.x.ticks)


def test_percent_stack_and_percentages(graph, data):
    counts = np.array([np.bincount(data["g"][data["d"] == d])[1:] for d in (0, 1)])
    assert_allclose(graph("graph bar, over(g)").layers[0].y, counts.sum(axis=0) / 2)
    layers = graph("graph bar (count), over(g) over(d) asyvars stack percentages").layers
    tops = 100 * counts.cumsum(axis=1) / counts.sum(axis=1)[:, None]
    assert_allclose([layer.y for layer in layers], tops.T)
    assert_allclose(layers[2].y2, layers[1].y)


def test_negative_parts_stack_downwards(stata, graph):
    stata.load(a=[2], b=[-1], c=[3])
    layers = graph("graph bar (asis) a b c, stack blabel(bar)").layers
    assert [(each.y2[0], each.y[0]) for each in layers[:3]] == [(0, 2), (0, -1), (2, 5)]
    assert layers[3].point_labels == ("2", "-1", "3")


def test_labels_follow_sorted_bars(stata, graph):
    stata.load(v=[5, 9, 1, 4], k=[1, 2, 3, 1], o=[0, 0, 0, 1], z=[3, 1, 2, 0])
    chart = graph(
        'graph hbar v, over(k, sort(1) descending relabel(2 "two")) over(o) nofill ytitle(V)'
    )
    assert labels(chart.y) == ["two", "1", "3", "1"] and list(chart.layers[0].y) == [9, 5, 1, 4]
    assert chart.layers[0].horizontal and chart.y.reverse and chart.x.title.content == "V"
    assert labels(graph("graph bar v if !o, over(k, sort(z))").x) == ["2", "3", "1"]
    assert labels(graph("graph bar v z, ascategory nolabel").x) == ["v", "z"]
    cells = graph("graph bar (asis) v, over(k) by(o)").cells
    assert [list(cell.layers[0].y) for cell in cells] == [[5, 9, 1], [4]]


def test_boxes(stata, graph):
    # With 4k + 1 values, every definition of the quartiles agrees.
    values = np.random.default_rng(3).standard_t(2, (2, 41))
    stata.load(v=values.ravel(), k=np.repeat([1, 2], 41))
    box, median, whiskers, outside = graph("graph box v, over(k)").layers
    known = boxplot_stats(values.T)
    for found, name in zip(
        (box.y2, median.y, box.y, whiskers.y[:2], whiskers.y[2:]),
        ("q1", "med", "q3", "whislo", "whishi"),
        strict=True,
    ):
        assert_allclose(found, [each[name] for each in known])
    assert_allclose(np.sort(outside.y[outside.x == box.x[1]]), np.sort(known[1]["fliers"]))
    assert len(graph("graph hbox v, nooutsides").layers) == 3


@pytest.mark.parametrize(
    ("text", "code", "mentioning"),
    [
        ("graph bar (mode) y", 198, "mode"),
        ("graph bar (asis) y, over(g)", 459, "one observation"),
        ("graph bar (sum) y [aw=w]", 101, "aweights"),
        ("graph bar y, over(g, total)", 198, "total"),
        ("graph bar y, over(g, sort(2))", 198, "sort(2)"),
        ("graph bar y, xlabel(1)", 198, "xlabel"),
        ("graph bar y, over(x) over(y)", 134, "too many"),
        ("graph bar a=", 100, "varlist"),
        ("graph box (mean) y", 198, "no statistic"),
        ("graph box", 100, "varlist"),
        ("graph box y if x > 9", 2000, "no observations"),
    ],
)
def test_refusals(stata, data, text, code, mentioning):
    stata.fails(text, code, mentioning)
