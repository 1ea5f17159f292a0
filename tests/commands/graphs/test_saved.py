import json
import random
from dataclasses import fields, is_dataclass

import numpy as np
import pytest

from stata_cf.errors import StataError
from stata_cf.render.graphs.drawing import draw
from stata_cf.render.graphs.saved import read_saved, saved_bytes

PLOTS = [
    "scatter y x, mlabel(g) msymbol(Dh)",
    "line y x, sort lpattern(dash_dot) yaxis(2)",
    "lfitci y x",
    "rcap y w x, color(red%40)",
    "histogram y",
    "function log(x - .5)",
    "bar w g, horizontal",
    'scatteri 1 2 (6) "é ≥ \\ {&beta}"',
    "connected y x in 1/9, connect(J)",
]
OPTIONS = [
    'title("a" "b", size(small))',
    'xlabel(1 "one" 2, angle(45))',
    "yline(.1)",
    "by(d, total)",
    "scheme(sj)",
    'legend(order(- "h" 1) pos(6))',
    'text(1 2 "t")',
    "xscale(reverse)",
    "xsize(3.3)",
    "graphregion(color(gs14))",
]
OTHERS = [
    "graph hbar y w, over(g) over(d) blabel(bar)",
    "graph box y, over(g)",
    "graph matrix y x, half",
    "binscatter y x, rd(3)",
    "graph combine Graph Graph, holes(1) xcommon",
]
# As the first release of the format wrote it. It must always open.
FORMAT_1 = (
    b'{"format":"stata-cf graph","version":1,"chart":{"type":"Panels","cells":[null,{"type":'
    b'"Graph","layers":[{"kind":"line","x":[1.0,2.0,3.0],"y":[4.0,null,6.0],"style":{"line":'
    b'{"colour":[1.0,0.0,0.0,1.0]}}}],"x":{"ticks":[1.0],"tick_labels":[[1.0,"one"]]}}],'
    b'"columns":2,"title":{"content":"Kept"}}}'
)


def assert_same(a, b):
    if is_dataclass(a):
        assert type(a) is type(b)
        for field in fields(a):
            assert_same(getattr(a, field.name), getattr(b, field.name))
    elif isinstance(a, tuple):
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    elif isinstance(a, np.ndarray):
        np.testing.assert_array_equal(a, b)
    else:
        assert a == b


@pytest.mark.parametrize("seed", range(10))
def test_round_trip(stata, graph, seed):
    rng = random.Random(seed)
    plots = " ".join(f"({plot})" for plot in rng.sample(PLOTS, 3))
    for text in (f"twoway {plots}, {' '.join(rng.sample(OPTIONS, 4))}", OTHERS[seed % 5]):
        before = graph(text)
        after = graph("graph save kept, replace\ngraph drop _all\ngraph use kept, name(Graph)")
        assert_same(before, after)


def test_format_1_opens():
    chart = read_saved(FORMAT_1, "a")
    assert chart.title.content == "Kept" and chart.cells[1].x.tick_labels == {1: "one"}
    np.testing.assert_array_equal(chart.cells[1].layers[0].y, [4, np.nan, 6])
    assert saved_bytes(chart).strip() == FORMAT_1


def places(node):
    for key, value in list(node.items() if isinstance(node, dict) else enumerate(node)):
        yield node, key
        if isinstance(value, dict | list):
            yield from places(value)


def test_a_changed_file_is_refused_or_can_be_drawn(graph):
    text = "twoway (connected y x, mlabel(g) lp(dash)) (rcap y w x, yaxis(2)) in 1/2, yline(1)"
    content, rng, refused = saved_bytes(graph(text)), random.Random(1), 0
    for _ in range(60):
        document = json.loads(content)
        node, key = rng.choice(list(places(document)))
        node[key] = rng.choice([None, -1, 1e300, 10**400, "x", [], {}, [[]], True, 99, 0])
        try:
            chart = read_saved(json.dumps(document).encode(), "a")
        except StataError as error:
            assert error.code == 610
            refused += 1
        else:
            assert draw(chart, "svg", 72).content
    assert refused > 30


@pytest.mark.parametrize(
    ("content", "mentioning"),
    [
        (FORMAT_1[:-30], "damaged"),
        (FORMAT_1.replace(b"4.0,", b""), "damaged"),
        (FORMAT_1.replace(b"4.0", b"NaN"), "damaged"),
        (FORMAT_1.replace(b'"version":1', b'"version":2'), "newer"),
        (b"StataFileTM:00001:01000:LiveGPH:                       :\n", "Stata's own"),
        (b"", "not a saved graph"),
        (b"\x80\x04\xff", "not a saved graph"),
        (b"[" * 100_000, "not a saved graph"),
    ],
    ids=range(8),
)
def test_refusals_keep_the_last_graph(stata, graph, tmp_path, content, mentioning):
    before = graph("scatter y x")
    (tmp_path / "bad.gph").write_bytes(content)
    stata.fails("graph use bad", 610, mentioning)
    assert graph("") is before


def test_files_need_replace(stata, graph):
    before = graph("scatter y x, saving(a) name(one)")
    stata.fails("line y x, saving(a)", 602)
    stata.fails("graph save one a", 602)
    stata.fails("graph use b", 601)
    assert graph("") is before
    stata.run("graph use a.gph\ngraph dir")
    assert stata.value("r(list)") == "a one"
