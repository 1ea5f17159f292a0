"""joinby, cross, fillin, tsfill, insobs, ipolate and bsample."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

NAN = np.nan


def table(stata, *names):
    return np.column_stack([stata.column(name) for name in names])


@pytest.mark.parametrize(
    ("unmatched", "how"),
    [("none", "inner"), ("master", "left"), ("using", "right"), ("both", "outer")],
)
def test_joinby_agrees_with_pandas(stata, unmatched, how):
    rng = np.random.default_rng(1)
    ours = pd.DataFrame({"key": rng.integers(0, 8, 30), "a": range(30)})
    theirs = pd.DataFrame({"key": rng.integers(3, 11, 20), "b": range(20)})
    stata.load(**theirs).run("save other")
    stata.load(**ours).run(f"joinby key using other, unmatched({unmatched})")
    expected = ours.merge(theirs, how=how).sort_values(["key", "a", "b"])
    assert_array_equal(table(stata, "key", "a", "b"), expected[["key", "a", "b"]])
    assert ("_merge" in stata.session.data) == (unmatched != "none")
    if unmatched != "none":
        stata.run("assert _merge == cond(missing(b), 1, cond(missing(a), 2, 3))")


def test_joinby_keeps_the_masters_values_unless_updating(stata):
    stata.load(key=[1, 2], v=[10, 20]).run("save other")
    for options, values in (("", [NAN, 5]), ("update", [10, 5]), ("update replace", [10, 20])):
        stata.load(key=[1, 2], v=[NAN, 5]).run(f"joinby key using other, {options}")
        assert_array_equal(stata.column("v"), values)
    stata.load(key=["a"]).fails("joinby using other", 106)


def test_cross(stata):
    stata.load(b=[7, 8]).run("save other")
    stata.fails("cross using other", 110)
    stata.load(a=[1, 2]).run("cross using other")
    assert table(stata, "a", "b").tolist() == [[1, 7], [2, 7], [1, 8], [2, 8]]


def test_fillin(stata):
    stata.load(s=["b", "a", "a"], t=[1, 2, 2], y=[5, 6, 7]).run("fillin s t")
    assert stata.column("s").tolist() == list("aaabb")
    expected = [[1, NAN, 1], [2, 6, 0], [2, 7, 0], [1, 5, 0], [2, NAN, 1]]
    assert_array_equal(table(stata, "t", "y", "_fillin"), expected)
    stata.fails("fillin s t", 110)


def test_tsfill_follows_delta_and_full(stata):
    stata.load(i=[1, 1, 2, 2], t=[2000, 2010, 2005, 2020], y=[1, 2, 3, 4])
    stata.fails("tsfill", 111)
    stata.run("xtset i t, delta(5)\ntsfill")
    assert stata.column("t").tolist() == [2000, 2005, 2010, 2005, 2010, 2015, 2020]
    assert_array_equal(stata.column("y"), [1, NAN, 2, 3, NAN, NAN, 4])
    stata.run("tsfill, full\nby i: assert _N == 5 & t == 1995 + 5 * _n")
    stata.load(t=[4, 1]).run("tsset t\ntsfill")
    assert stata.column("t").tolist() == [1, 2, 3, 4]


def test_insobs(stata):
    stata.load(x=[1, 2]).run("insobs 1, before(1)\ninsobs 2, after(2)\ninsobs 1")
    assert_array_equal(stata.column("x"), [NAN, 1, NAN, NAN, 2, NAN])


def test_ipolate_stays_within_groups(stata):
    stata.load(
        g=[1, 1, 1, 1, 1, 1, 2, 2],
        x=[0, 1, 1, 2, 5, 6, 7, 8],
        y=[NAN, 1, 3, NAN, 10, NAN, NAN, 4],
    )
    stata.run("ipolate y x, gen(a) by(g)\nbysort g: ipolate y x, gen(b) epolate")
    assert_allclose(stata.column("a"), [NAN, 2, 2, 4, 10, NAN, NAN, 4])
    assert_allclose(stata.column("b"), [0, 2, 2, 4, 10, 12, NAN, 4])


def test_bsample_draws_what_bootstrap_draws(loaded):
    loaded.run("generate double v = _n^2\nset seed 5")
    loaded.run("bootstrap m = r(mean), reps(2) saving(draws, double): summarize v")
    loaded.run("set seed 5\nbsample\nsummarize v\nscalar first = r(mean)\nuse draws, clear")
    assert loaded.value("m[1]") == pytest.approx(loaded.value("first"))


def test_bsample_of_clusters_strata_and_weights(stata):
    stata.load(g=np.arange(60) // 3, s=np.arange(60) // 30, w=np.zeros(60))
    stata.run("bsample 7, strata(s) weight(w)\nbysort s: egen n = total(w)\nassert n == 7")
    stata.fails("bsample 21, cluster(g)", 498)
    stata.fails("bsample, idcluster(k)", 198)
    stata.run("bsample, cluster(g) strata(s) idcluster(k)")
    stata.run("bysort k: assert _N == 3 & g == g[1]\nbysort s: assert _N == 30")
    assert len(set(stata.column("g"))) < len(set(stata.column("k"))) == 20
