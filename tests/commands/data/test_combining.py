import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

NAN = np.nan


def frame_of(stata):
    return pd.DataFrame({name: stata.column(name) for name in stata.session.data.names})


@pytest.mark.parametrize("kind", ["1:1", "m:1", "1:m"])
def test_merge_matches_pandas(stata, kind):
    rng = np.random.default_rng(3)

    def side(letter, name):
        cells = rng.choice(60, 40, replace=letter == "m")
        keys = {"k": np.where(cells < 3, NAN, cells // 3), "s": ["abc"[c % 3] for c in cells]}
        return pd.DataFrame({**keys, name: rng.normal(size=40)})

    master, using = side(kind[0], "x"), side(kind[-1], "y")
    stata.load(**using).run("compress\nsave other")
    stata.load(**master).run(f"merge {kind} k s using other")
    expected = master.merge(using, how="outer", on=["k", "s"], indicator=True)
    expected["_merge"] = expected["_merge"].cat.codes + 1.0
    found, expected = (f.sort_values(list("ksxy")) for f in (frame_of(stata), expected))
    assert list(found.s) == list(expected.s)
    assert_array_equal(found.drop(columns="s"), expected.drop(columns="s"))


@pytest.mark.parametrize(
    "options, values, codes",
    [
        ("", [1, NAN, 3, 4, 5, 60], [1, 3, 3, 3, 3, 2]),
        ("update", [1, 20, 3, 4, 5, 60], [1, 4, 5, 3, 3, 2]),
        ("update replace", [1, 20, 30, 4, 5, 60], [1, 4, 5, 3, 3, 2]),
        ("keep(match using)", [NAN, 3, 4, 5, 60], [3, 3, 3, 3, 2]),
    ],
)
def test_a_variable_on_both_sides(stata, options, values, codes):
    stata.load(k=[2, 3, 4, 5, 6], x=[20, 30, NAN, 5, 60]).run("save other")
    stata.load(k=[1, 2, 3, 4, 5], x=[1, NAN, 3, 4, 5]).run(f"merge 1:1 k using other, {options}")
    assert_array_equal(stata.column("x"), values)
    assert_array_equal(stata.column("_merge"), codes)


def test_merge_reports_and_refuses(stata):
    stata.load(k=[2, 2, 3], s=[1, 2, 3]).run("save other")
    stata.load(k=[1, 2], s=["a", "b"])
    stata.fails("merge 1:m k using other", 106, "force")
    stata.fails("merge 1:1 k using other, force", 459, "using data")
    stata.fails("merge 1:m k using other, force assert(match)", 9)
    stata.fails("merge 1:m k using other, replace", 198)
    stata.fails("merge 1:2 k using other", 198, "1:1")
    shown = stata.run("merge 1:m k using other, keepusing(k)")
    assert "    Matched                                 2  (_merge==3)\n" in shown
    assert list(stata.column("s")) == ["a", "b", "b", ""]
    assert stata.session.data.sorted_by == ()
    stata.fails("merge 1:1 _n using other, force", 110)


def test_append_widens_types_and_brings_labels(stata):
    stata.load(x=[0.1], t=["long text"]).run('label define f 1 "one"\nnotes: kept\nsave other')
    stata.run(
        'clear\ninput byte x str1 t w\n1 a 7\nend\nappend using other "other", generate(from)'
    )
    assert_array_equal(
        frame_of(stata)[["x", "w", "from"]].T, [[1, 0.1, 0.1], [7, NAN, NAN], [0, 1, 2]]
    )
    data = stata.session.data
    assert (data["t"].storage, data.value_labels["f"]) == ("str9", {1: "one"})
    assert data.characteristics == {"note0": "1", "note1": "kept"}
    stata.fails("append using other nowhere", 601)


@pytest.fixture
def weighted(stata):
    rng = np.random.default_rng(4)
    x = np.where(rng.random(90) < 0.1, NAN, rng.normal(size=90))
    frame = pd.DataFrame({"g": rng.integers(0, 7, 90), "x": x, "w": rng.integers(0, 4, 90)})
    stata.load(**frame)
    return frame


def test_collapse_with_frequency_weights_equals_the_expanded_data(stata, weighted):
    oracles = {name: name for name in ("mean", "median", "sum", "count", "min", "max")}
    oracles |= {"sd": "std", "semean": "sem", "firstnm": "first", "lastnm": "last"}
    stata.run("collapse " + " ".join(f"({s}) {s} = x" for s in oracles) + " [fw=w], by(g)")
    expected = (
        weighted.loc[weighted.index.repeat(weighted.w)].groupby("g").x.agg([*oracles.values()])
    )
    assert_allclose(frame_of(stata), expected.reset_index())
    assert stata.session.data["sd"].label == "(sd) x"


def test_collapse_scales_analytic_weights_within_groups(stata, weighted):
    stata.run("collapse (sum) s=x (rawsum) r=x (count) n=x [aw=w], by(g)")
    groups = [group for _, group in weighted.dropna().query("w > 0").groupby("g")]
    expected = [[np.average(g.x, weights=g.w) * len(g), g.x.sum(), len(g)] for g in groups]
    assert_allclose(frame_of(stata)[["s", "r", "n"]], expected)


def test_collapse_refusals(stata, weighted):
    stata.fails("collapse x (sd) x", 198, "conflict")
    stata.fails("collapse (sd) x [pw=w]", 135)
    stata.fails("collapse (mode) x", 198)
    stata.fails("collapse x if 0", 2000)


def test_contract_counts_empty_cells_on_request(stata):
    stata.load(a=[1, 1, 2, 2], s=["u", "u", "u", "v"]).run("contract a s, zero cpercent(c)")
    assert list(stata.column("s")) == ["u", "v", "u", "v"]
    assert_array_equal(frame_of(stata)[["_freq", "c"]].T, [[2, 0, 1, 1], [50, 50, 75, 100]])


def test_reshape_goes_there_and_back(stata):
    stata.load(id=[2, 1], sex=["f", "m"], inc9=[1, 2], inc10=[3, 4], u9r=[5, 6])
    assert "(variable u10r not found)" in stata.run("reshape long inc u@r, i(id) j(year)")
    assert stata.session.data.names == ["id", "year", "sex", "inc", "ur"]
    expected = [[1, 9, 2, 6], [1, 10, 4, NAN], [2, 9, 1, 5], [2, 10, 3, NAN]]
    assert_array_equal(frame_of(stata).drop(columns="sex"), expected)
    stata.run("drop in 1\nreshape wide")
    assert stata.session.data.names == ["id", "inc9", "u9r", "inc10", "u10r", "sex"]
    assert_array_equal(frame_of(stata)[["inc9", "inc10"]], [[NAN, 4], [1, 3]])


def test_reshape_with_string_suffixes(stata):
    stata.load(id=[1, 2], x_m=[1, 2], x_f=[3, 4]).run("reshape long x_, i(id) j(who) string")
    assert list(stata.column("who")) == ["f", "m", "f", "m"]
    assert list(stata.column("x_")) == [3, 1, 4, 2]
    stata.fails("reshape wide x_, i(id) j(who)", 109)


def test_reshape_refuses_to_lose_data(stata):
    stata.load(id=[1, 1], t=[1, 2], same=[1, 1], x=[1, 2], v01=[3, 4], w1=[0, 0])
    stata.fails("reshape wide x, i(id) j(t)", 9, "v01 not constant")
    stata.fails("reshape wide x t v01, i(id) j(same)", 9, "not unique")
    stata.fails("reshape long w, i(id) j(k)", 9, "uniquely")
    stata.fails("reshape long v, i(t) j(k)", 498, "leading zero")
