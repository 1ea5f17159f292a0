import io
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from stata_cf.commands.graphs.memory import GraphDisplay

pytestmark = pytest.mark.usefixtures("data")


def pixels_of(path, colour):
    """The rows and columns that have this colour."""
    return np.nonzero((np.asarray(Image.open(path).convert("RGB")) == colour).all(axis=2))


def test_file_types_and_replace(stata, tmp_path):
    stata.run("scatter y x\ngraph export a.png, width(333)\ngraph export b, as(pdf)")
    assert Image.open(tmp_path / "a.png").width == 333
    assert (tmp_path / "b.pdf").read_bytes().startswith(b"%PDF")
    stata.fails("graph export a.png", 602)
    stata.fails("graph export a.wmf", 198, "wmf")
    stata.fails("graph export a.png, as(pdf) replace", 198, "contradicts")
    stata.fails("graph export nowhere/a.png", 603)
    stata.run("graph export a.png, replace width(301) height(207)")
    assert Image.open(tmp_path / "a.png").size == (301, 207)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.png", "b.pdf"]


def test_every_kind_draws_and_text_is_literal(stata, tmp_path):
    stata.run(
        "twoway (connected y x in 1/5, mlabel(g)) (rarea y w x) (rcap y w x) (rline y w x) "
        '(rspike y w x) (area y x) (spike y x) (bar y x), text(1 2 "here") '
        r'title("From $1 to $2 \frac") xtitle("{&beta}{sub:1} <b>") legend(label(1 "_first"))'
        "\ngraph export a.svg"
    )
    texts = {element.text for element in ElementTree.parse(tmp_path / "a.svg").iter()}
    assert {r"From $1 to $2 \frac", "β₁ <b>", "_first", "here"} <= texts


def test_horizontal_bars_have_the_right_lengths(stata, tmp_path):
    stata.load(a=[1], b=[3], p=[1], q=[2])
    stata.run(
        "twoway (bar a p, horizontal color(red)) (bar b q, horizontal color(blue)), legend(off)\n"
        "graph export a.png, width(600)"
    )
    red, blue = (pixels_of(tmp_path / "a.png", colour) for colour in [(255, 0, 0), (0, 0, 255)])
    assert np.ptp(blue[1]) / np.ptp(red[1]) == pytest.approx(3, rel=0.03)
    assert blue[0].mean() < red[0].mean()


def test_the_legend_stands_clear_of_the_data(stata, tmp_path):
    stata.run(
        'twoway bar w x, color(red) legend(order(- "A long entry") color(blue) size(huge))\n'
        "graph export a.png, width(600)"
    )
    red, blue = (pixels_of(tmp_path / "a.png", colour) for colour in [(255, 0, 0), (0, 0, 255)])
    assert red[1].max() < blue[1].min()


def test_named_graphs(stata, graph):
    first = graph("scatter y x, name(one)")
    stata.fails("line y x, name(one)", 110)
    stata.run("line y x\ngraph dir")
    assert stata.value("r(list)") == "Graph one"
    assert graph("graph display one").layers == first.layers
    stata.run("graph close _all\ngraph drop one")
    stata.fails("graph export a.png", 601)
    stata.fails("graph export a.png, name(one)", 111)
    stata.run("clear all\ngraph dir")
    assert stata.value("r(list)") == ""


def test_a_viewer_gets_each_graph_and_survives_clear_all(stata):
    received = []
    stata.session.state(GraphDisplay).viewer = received.append
    stata.run("clear all\ntwoway function x^2\ntwoway function x, nodraw")
    stata.run("set scheme s1mono\nset graphics off\ntwoway function x")
    assert [Image.open(io.BytesIO(each)).format for each in received] == ["PNG"]


def test_only_the_prompt_names_a_temporary_file(stata, tmp_path):
    assert stata.run("scatter y x") == ""
    stata.session.interactive = True
    (tmp_path / "a.do").write_text("scatter y x\n")
    assert "written" not in stata.run("do a.do")
    path = Path(re.search(r"written to (.*);", stata.run("scatter y x"))[1])
    assert Image.open(path).format == "PNG"
    stata.session.close()
    assert not path.exists()
