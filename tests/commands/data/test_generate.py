import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

NAN = np.nan


def test_generate_types_and_missing_note(stata):
    stata.load(x=[1.5, 200, NAN], s=["abcdef", "é€", ""])
    assert stata.run("generate byte b = x") == "(2 missing values generated)\n"
    stata.run("generate f = x / 7\ngenerate str3 cut = s\ngenerate str whole = s")
    assert_array_equal(stata.column("b"), [1, NAN, NAN])
    assert stata.column("f")[0] == np.float32(1.5 / 7)
    assert list(stata.column("cut")) == ["abc", "é", ""]
    assert stata.session.data["whole"].storage == "str6"
    stata.fails("generate x = 1", 110)
    stata.fails("generate double t = s", 109)


def test_replace_widens_and_counts(stata):
    stata.run('set obs 3\ngenerate byte x = _n\ngenerate s = "a"')
    assert "byte now int\n(1 real change made)" in stata.run("replace x = 500 in 2")
    assert "(1 real change made, 1 to missing)" in stata.run("replace x = . if x == 3")
    stata.run('replace s = "xyz" in 1, nopromote\nreplace s = "long" in 2')
    assert list(stata.column("s")) == ["x", "long", "a"]


def test_keep_leaves_the_order_of_variables(stata):
    stata.load(a=[1, 2], b=[3, 4], c=[5, 6]).run("keep c a\ndrop in 1")
    assert stata.session.data.names == ["a", "c"]
    assert list(stata.column("c")) == [6]
    stata.fails("drop a if c", 198)


def test_replace_sees_the_new_values_above(stata):
    stata.load(x=[1, 1, NAN, NAN, NAN], y=[5, 6, 7, 8, 9], z=[5, 6, 7, 8, 9])
    stata.run("replace x = x[_n-1] + x[_n-2] in 3/l\nreplace y = y - y[1]\nreplace z = z[6-_n]")
    assert list(stata.column("x")) == [1, 1, 2, 3, 5]
    assert list(stata.column("y")) == [0, 6, 7, 8, 9]
    assert list(stata.column("z")) == [9, 8, 7, 8, 9]


def test_a_condition_sees_the_new_values_too(stata):
    stata.load(x=[3, 1, 4, 2, 3]).run("replace x = x[_n-1] if x < x[_n-1] & _n > 1")
    assert list(stata.column("x")) == [3, 3, 4, 4, 4]


@pytest.mark.parametrize("n_panels", [3, 40])
@pytest.mark.parametrize("prefix, lag", [("by id:", "x[_n-1]"), ("", "L.x"), ("by id:", "L.x")])
def test_recursion_and_carrying_forward_in_panels(stata, n_panels, prefix, lag):
    rng = np.random.default_rng(1)
    ids, shocks = np.repeat(np.arange(n_panels), 6), rng.normal(size=(n_panels, 6))
    gappy = np.where(rng.random(ids.size) < 0.5, NAN, shocks.ravel())
    stata.load(id=ids, t=np.tile(np.arange(6), n_panels), x=gappy, e=shocks.ravel())
    stata.run(f"xtset id t\n{prefix} replace x = {lag} if missing(x)")
    assert_array_equal(stata.column("x"), pd.Series(gappy).groupby(ids).ffill())
    stata.run(f"replace x = e\n{prefix} replace x = .5 * {lag} + e if t > 0")
    for t in range(1, 6):
        shocks[:, t] = 0.5 * shocks[:, t - 1] + shocks[:, t]
    assert_allclose(stata.column("x"), shocks.ravel())


def test_lags_that_cross_by_groups_still_run_in_order(stata):
    stata.load(t=range(30), block=np.arange(30) // 3, x=np.ones(30))
    stata.run("tsset t\nbysort block: replace x = L.x + 1 if t > 0")
    assert_array_equal(stata.column("x"), np.arange(1, 31))


def test_uniform_draws_reach_the_rows_in_order(stata):
    stata.load(id=np.repeat(np.arange(20), 3), x=np.zeros(60))
    stata.run("set seed 4\nbysort id: generate double u = runiform() if _n > 1")
    stata.run("set seed 4\nby id: replace x = x[_n-1] + runiform() if _n > 1")
    draws = np.nan_to_num(stata.column("u")).reshape(20, 3)
    assert_allclose(stata.column("x"), draws.cumsum(axis=1).ravel())


def test_strings_carry_forward(stata):
    stata.load(s=["", "a", "", "", "b"]).run('replace s = s[_n-1] if s == ""')
    assert list(stata.column("s")) == ["", "a", "a", "a", "b"]
