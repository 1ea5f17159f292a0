"""Rearranging commands, and the older spellings that published do-files use."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

NAN = np.nan


def holds(stata, **columns):
    for name, expected in columns.items():
        assert_array_equal(stata.column(name), expected, name)


@pytest.fixture
def merging(stata):
    stata.load(k=[3, 4], c=[7, 8]).run("save third")
    stata.load(k=[1, 3, 3], b=[10, 30, 31], z=[0, 0, 0]).run("save other")
    return stata.load(k=[1, 2], a=[5, 6])


def test_old_merge_lets_keys_repeat_and_keeps_variables(merging):
    assert "does not uniquely identify" in merging.run("merge k using other, keep(b) _merge(m)")
    holds(merging, k=[1, 2, 3, 3], b=[10, NAN, 30, 31], m=[3, 1, 2, 2])
    assert "z" not in merging.session.data


def test_old_merge_checks_keys_and_drops_unmatched_rows(merging):
    for option in ("unique", "uniqusing", "sort"):
        merging.fails(f"merge k using other, {option}", 459)
    merging.fails("merge k using other, keepusing(b)", 198)
    merging.fails("merge 1:m k using other, nokeep", 198)
    merging.run("merge k using other, sort uniqmaster nokeep")
    holds(merging, k=[1, 2], _merge=[3, 1])


def test_old_merge_by_row_and_of_several_files(merging):
    merging.run("preserve\nmerge using other")
    holds(merging, k=[1, 2, 3], b=[10, 30, 31], _merge=[3, 3, 2])
    merging.run("restore\nmerge k using other third")
    holds(merging, k=[1, 2, 3, 3, 4], _merge=[3, 1, 3, 3, 2], _merge2=[0, 0, 1, 1, 1])


def test_xpose_twice_restores_the_data(stata):
    stata.load(a=[1, 2, NAN], b=[0.1, 5, 6]).fails("xpose", 198, "clear")
    stata.run("xpose, clear varname promote")
    holds(stata, v1=[1, 0.1], v3=[NAN, 6], _varname=["a", "b"])
    stata.run("xpose, clear promote")
    holds(stata, a=[1, 2, NAN], b=[0.1, 5, 6])


def test_stack(stata):
    stata.load(a=[1, 5], b=[2, 6], c=[3, 7], s=["x", "y"])
    stata.fails("stack a b c, group(2) clear", 198)
    stata.fails("stack a s, into(e) clear", 109)
    stata.fails("stack a b, into(e)", 4)
    stata.run("stack a b a c, into(a e) clear wide")
    holds(stata, _stack=[1, 1, 2, 2], a=[1, 5, 1, 5], e=[2, 6, 3, 7], c=[NAN, NAN, 3, 7])


def test_separate(stata):
    stata.load(x=[1, 2, 3, 4], g=[2, 5, 5, NAN])
    stata.run("separate x, by(g)\nseparate x, by(x > 2) generate(h)")
    holds(stata, x2=[1, NAN, NAN, NAN], x5=[NAN, 2, 3, NAN], h1=[NAN, NAN, 3, 4])
    stata.run("separate x, by(g) missing generate(m)")
    holds(stata, m3=[NAN, NAN, NAN, 4])
    assert stata.value("r(varlist)") == "m1 m2 m3"


def test_cumul(stata):
    x, w = np.array([3, 1, 3, 2, 9, 4]), np.array([1, 2, 3, 1, 1, 2])
    stata.load(x=x, w=w, g=[1, 1, 1, 1, 2, 2])
    stata.run("cumul x, gen(a) freq\ncumul x [fw=w], gen(b) equal\nbysort g: cumul x, gen(c)")
    holds(stata, a=stats.rankdata(x, "ordinal"), c=[0.75, 0.25, 1, 0.5, 1, 0.5])
    assert_allclose(stata.column("b"), stats.ecdf(np.repeat(x, w)).cdf.evaluate(x), 1e-6)


def test_expandcl_numbers_each_copy_of_a_cluster(stata):
    stata.load(id=[7, 7, 9], n=[2, 2, 3], x=[1, 2, 3])
    stata.fails("expandcl x, cluster(id) generate(c)", 198, "constant")
    stata.run("expandcl n, cluster(id) generate(c)\nsort c x")
    holds(stata, c=[1, 1, 2, 2, 3, 4, 5], x=[1, 2, 1, 2, 3, 3, 3])


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("100 98", [100, 98, 96, 94, 92, 90, 88]),
        ("1 1 2 2", [1, 1, 2, 2, 3, 3, 4]),
        ("0 0 1 0 0 1", [0, 0, 1, 0, 0, 1, 0]),
        ("1/3 1/3", [1, 2, 3, 1, 2, 3, 1]),
    ],
)
def test_egen_fill(stata, pattern, expected):
    stata.run(f"set obs 7\negen x = fill({pattern})")
    holds(stata, x=expected)
    stata.fails("egen y = fill(1 2 4)", 198, "pattern")


def test_sample_keeps_the_rows_with_the_smallest_of_two_columns_of_draws(stata):
    stata.load(id=range(20)).run("set seed 3\ngen double u = runiform()\ngen v = runiform()")
    smallest, following = np.argsort(stata.column("u"))[:5], stata.value("runiform()")
    stata.run("set seed 3\nsample 25")
    holds(stata, id=smallest)
    assert stata.value("runiform()") == following


def test_short_spellings(stata):
    stata.load(t=[1, 2, 3, 4], y=[1, 4, 9, 17], g=[1, 2, 2, 3])
    stata.run("tsset t\ngenerate z = t, a(t)\nxi, prefix(_R) noomit i.g")
    assert stata.session.data.names == ["t", "z", "y", "g", "_Rg_1", "_Rg_2", "_Rg_3"]
    assert stata.run("summarize D(y g) L2(y)") == stata.run("summarize D.y D.g L2.y")
    assert stata.run('display %9.3e 1234.5 " open') == "1.235e+03 open\n"
    stata.run("stset y, failure(g=2)")
    holds(stata, _d=[0, 1, 1, 0])


def test_a_long_variable_stands_where_its_last_wide_one_stood(stata):
    stata.load(id=[1], a1=[1], b=[2], a2=[3], c=[4]).run("reshape long a, i(id) j(j)")
    assert stata.session.data.names == ["id", "j", "b", "a", "c"]
