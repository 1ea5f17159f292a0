import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from stata_cf.render.graphs.description import graphs_in
from stata_cf.render.graphs.ticks import scale_of


def ends(graph, name):
    return scale_of(graph, name).low, scale_of(graph, name).high


def picture(stata, tmp_path):
    stata.run("graph export a.png, width(500) replace")
    return np.asarray(Image.open(tmp_path / "a.png").convert("RGB")).astype(int)


def test_by_fits_each_group_on_common_scales(graph, data):
    chart = graph("twoway (scatter y x) (lfit y x) (function 2), by(d, total title(All))")
    assert [cell.subtitle.content for cell in chart.cells] == ["0", "1", "Total"]
    for cell, rows in zip(
        chart.cells, [data["d"] == 0, data["d"] == 1, data["d"] < 2], strict=True
    ):
        line = cell.layers[1]
        assert_allclose(line.y, np.polyval(np.polyfit(data["x"][rows], data["y"][rows], 1), line.x))
        assert ends(cell, "y") == ends(chart.cells[0], "y") and not cell.legend.keys
    assert (chart.title.content, chart.note.content) == ("All", "Graphs by d")
    assert len(chart.legend.keys) == 3
    first, second = graph("scatter y x, by(d, yrescale)").cells
    assert ends(first, "y") != ends(second, "y") and ends(first, "x") == ends(second, "x")


def test_by_with_missing_and_thin_groups(stata, graph):
    stata.run("replace g = . in 1/4\nreplace g = 9 in 5")
    assert "lfit is left out of the panel 9" in stata.run("scatter y x || lfit y x, by(g)")
    assert [len(layer.x) for layer in graph("").cells[3].layers] == [1, 0]
    assert len(graph("scatter y x, by(g, missing)").cells[4].layers[0].x) == 4


def test_histograms_share_bins_and_have_unit_area(graph):
    bars = [cell.layers[0] for cell in graph("histogram y, by(d) normal").cells]
    assert bars[0].bar_width == bars[1].bar_width
    assert_allclose([each.y.sum() * each.bar_width for each in bars], 1)
    assert len({c.layers[0].bar_width for c in graph("histogram y, by(d) binrescale").cells}) == 2


def test_combine(stata, graph):
    a, b = graph("scatter y x, name(a)"), graph("scatter w x, name(b) saving(f)")
    assert graph("graph combine a b a, holes(2) colfirst").cells == (a, b, None, a)
    chart = graph('graph combine a "f" f.gph, ycommon rows(1)')
    assert chart.columns == 3 and len({ends(cell, "y") for cell in chart.cells}) == 1
    assert ends(a, "y") != ends(b, "y")
    assert len(list(graphs_in(graph("graph combine Graph a")))) == 4
    stata.fails("graph combine a f", 111, "graph f not found")
    stata.run("scatter w x, yscale(log)")
    stata.fails("graph combine a Graph, ycommon", 198, "log")
    stata.fails("forvalues i = 1/20 {\ngraph combine Graph Graph\n}", 198, "at most 400")


def test_a_common_scale_lines_up_in_the_picture(stata, data, tmp_path):
    stata.run(
        "scatter y x, m(i) yline(2, lc(red) lp(l) lw(thick)) title(One) note(Note) name(a)\n"
        "scatter w x, m(i) yline(2, lc(blue) lp(l) lw(thick)) name(b)\ngraph combine a b, ycommon"
    )
    pixels = picture(stata, tmp_path)
    red, blue = (np.nonzero((pixels == c).all(axis=2)) for c in [(255, 0, 0), (0, 0, 255)])
    assert red[0].mean() == blue[0].mean() and red[1].max() < blue[1].min()


def test_second_axis(stata, graph, data, tmp_path):
    stata.run("generate big = 1000 * w")
    chart = graph(
        "twoway (scatter y x) (scatter big x, yaxis(2) mcolor(red)), ytitle(Left) "
        "ytitle(Right, axis(2)) yscale(log axis(2)) yline(2000, axis(2)) legend(off)"
    )
    assert (chart.y.title.content, chart.y2.title.content) == ("Left", "Right")
    assert (chart.y.log, chart.y2.log, len(chart.y.lines), len(chart.y2.lines)) == (0, 1, 0, 1)
    assert ends(chart, "y")[1] < 20 and ends(chart, "y2")[0] > 500
    assert np.ptp(np.nonzero((picture(stata, tmp_path) == (255, 0, 0)).all(axis=2))[0]) > 200
    both = graph("scatter y x, yaxis(1 2) ylabel(50, axis(2))")
    assert ends(both, "y") == ends(both, "y2")


def test_matrix(graph, data):
    cells = graph('graph matrix y x w, half diagonal(. "Ex")').cells
    assert [i for i, cell in enumerate(cells) if cell is None] == [1, 2, 5]
    assert_allclose([cells[7].layers[0].x, cells[7].layers[0].y], [data["x"], data["w"]])
    assert [cells[i].annotations[0].text.content for i in (0, 4, 8)] == ["y", "Ex", "w"]


@pytest.mark.parametrize(
    ("text", "coloured"),
    [
        ("set scheme s1mono\ntwoway (scatter y x, mc(%30) mlabel(g)) (lfitci y x), by(d)", False),
        ("graph bar y w, over(g) scheme(sj)", False),
        ("set scheme s2mono\nregress y x\ncoefplot, mcolor(red)", True),
        ("set scheme s2mono\nscatter y x, scheme(s2color)", True),
    ],
)
def test_monochrome(stata, data, tmp_path, text, coloured):
    stata.run(text)
    assert np.ptp(picture(stata, tmp_path), axis=2).any() == coloured


def test_eps(stata, data, tmp_path):
    assert "transparency" in stata.run("twoway lfitci y x\ngraph export a.eps")
    assert (tmp_path / "a.eps").read_bytes().startswith(b"%!PS-Adobe-3.0 EPSF")


def test_rename_and_copy(stata, graph):
    first = graph("scatter y x")
    stata.run("graph rename one\ngraph copy one two\ngraph set window fontface Times\ngraph dir")
    assert stata.value("r(list)") == "one two" and graph("") is first
    stata.fails("graph rename one two", 110, "replace")
    stata.fails("graph rename three four", 111)
