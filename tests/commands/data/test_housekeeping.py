import numpy as np
import pytest
from numpy.testing import assert_array_equal

NAN = np.nan


@pytest.mark.parametrize(
    "typed, names",
    [
        ("rename x1 a", "a x10 Y"),
        ("rename (x1 Y) (Y x1)", "Y x10 x1"),
        ("rename x* z*_", "z1_ z10_ Y"),
        ("rename x# v(##)", "v01 v10 Y"),
        ("rename (x1 Y) old_=", "old_x1 x10 old_Y"),
        ("rename * v#, addnumber", "v1 v2 v3"),
        ("rename _all, lower", "x1 x10 y"),
        ("order Y", "Y x1 x10"),
        ("order x1, after(x10)", "x10 x1 Y"),
        ("order x*, last", "Y x1 x10"),
    ],
)
def test_names_and_order(stata, typed, names):
    stata.load(x1=[1], x10=[2], Y=[3]).run(typed)
    assert stata.session.data.names == names.split()


def test_rename_refusals(stata):
    stata.load(a=[1], b=[2])
    stata.fails("rename a b", 110)
    stata.fails("rename a 1x", 198)
    stata.fails("rename (a b) (c c)", 198)
    stata.fails("rename a", 198)


@pytest.mark.parametrize(
    "typed, order",
    [
        ("sort x", [3, 0, 2, 1]),
        ("sort x in 2/4", [0, 3, 2, 1]),
        ("gsort -x", [2, 0, 3, 1]),
        ("gsort -x, mfirst", [1, 2, 0, 3]),
        ("gsort -s +x", [3, 1, 0, 2]),
    ],
)
def test_sorting(stata, typed, order):
    stata.load(x=[2, NAN, 3, 1], s=["a", "b", "a", "b"], row=range(4)).run(typed)
    assert list(stata.column("row")) == order


def test_xtset_describes_and_checks_the_panel(stata):
    stata.load(id=[2, 1, 1, 2], t=[0, 4, 0, 2], half=[0.5, 1, 2, 3])
    assert stata.run("xtset id t, quarterly delta(2)").splitlines()[1:] == [
        "Panel variable: id (weakly balanced)",
        " Time variable: t, 1960q1 to 1961q1, but with a gap",
        "         Delta: 2 quarters",
    ]
    stata.run("generate before = L.t")
    assert_array_equal(stata.column("before"), [NAN, NAN, NAN, 0])
    stata.fails("tsset t", 451, "repeated")
    stata.fails("tsset half", 451, "integer")
    stata.fails("xtset id t, delta(3)", 451)
    stata.run("tsset, clear")
    stata.fails("tsset", 111)


def test_labels(stata):
    stata.load(x=[1, 2], s=["a", "b"])
    stata.run('label define f 2 "two" -1 minus .a "not asked at all"\nlabel values x f')
    stata.fails('label define f 3 "c"', 110)
    stata.fails('label define f 2 "c", add', 180)
    stata.fails('label define g 1.5 "c"', 198)
    stata.fails("label values s f", 181)
    stata.run(
        'label define f -1 "", modify\nlabel variable x "if, in"\nlabel copy f g\nlabel drop f'
    )
    assert stata.run("label list") == "g:\n           2 two\n          .a not asked at all\n"
    assert stata.session.data["x"].label == "if, in"
    stata.run("label values x")
    assert stata.session.data["x"].value_label == ""


def test_notes_and_characteristics(stata):
    stata.load(x=[1]).run(
        "note: first\nnote x: a: b\nnote x: c\nchar x[unit] kg\nnotes drop x in 2"
    )
    assert stata.run("notes") == "\n_dta:\n  1.  first\n\nx:\n  1.  a: b\n"
    assert stata.run("char list x[unit]").split() == ["x[unit]:", "kg"]


def test_format_compress_and_clonevar(stata):
    stata.load(x=[1, 300], y=[0.5, 1]).run("sort x\nformat x %9,2f\ncompress\nclonevar z = x in 1")
    data = stata.session.data
    assert (data["z"].storage, data["z"].format, data["y"].storage) == ("int", "%9,2f", "double")
    assert data.sorted_by == ("x",)
    stata.fails("format x %9s", 120)
    stata.fails("format x %tdXYZ", 120)


def test_input(stata):
    stata.run('input byte a str4 s\n1 "x, y"\n.b z\nend\ninput\n3 w\nend')
    assert list(stata.column("s")) == ["x, y", "z", "w"]
    assert stata.value("a[2] == .b") == 1
    stata.fails("input b\n1 2\nend", 198, "expected")
    stata.fails("input b\nword\nend", 198, "number")
    stata.fails("input byte b\n1000\nend", 198, "fit")


def test_expand_and_duplicates(stata):
    stata.load(n=[3, NAN, 0, 2]).run("expand n\nduplicates tag n, generate(others)")
    assert_array_equal(stata.column("n"), [3, NAN, 0, 2, 3, 3, 2])
    assert list(stata.column("others")) == [2, 0, 0, 1, 2, 2, 1]
    assert "        3 |            3             2\n" in stata.run("duplicates report")
    assert "  |     2     6   3 |\n" in stata.run("duplicates list n")
    stata.fails("isid n, missok", 459, "uniquely")
    stata.fails("duplicates drop n", 198, "force")
    stata.fails("expand 1e12", 909)
    stata.run("duplicates drop\nisid n, missok")
    assert_array_equal(stata.column("n"), [3, NAN, 0, 2])
    stata.fails("isid n", 459, "missing")


def test_sample_draws_within_groups(stata):
    stata.load(g=np.repeat([0, 1, 2], [10, 25, 7]), row=range(42)).run("sample 50 if g < 2, by(g)")
    assert list(np.bincount(stata.column("g").astype(int))) == [5, 13, 7]
    assert list(stata.column("row")[5:18]) != list(range(10, 23))


def test_preserve_and_restore(stata, tmp_path):
    stata.load(x=[1, 2]).fails("restore", 622)
    stata.run("preserve\ndrop in 1\nrestore, preserve\ndrop in 1")
    stata.fails("preserve", 621)
    (tmp_path / "inner.do").write_text("preserve\ndrop x\nassert 0\n")
    stata.run("restore\ncapture do inner")
    assert list(stata.column("x")) == [1, 2]
    stata.run("preserve\ndrop in 1\nrestore, not")
    assert list(stata.column("x")) == [2]


def test_clear_all_spares_what_survives(stata):
    lasting = type("Lasting", (), {"survives_clear": True})
    session = stata.load(x=[1]).session
    session.scalars["a"] = 1.0
    session.state(lasting), session.state(dict)
    stata.run("clear")
    assert (session.data.names, session.scalars) == ([], {"a": 1})
    stata.run("clear all")
    assert (session.scalars, list(session.extensions)) == ({}, [lasting])
