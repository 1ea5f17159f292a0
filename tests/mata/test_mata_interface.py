"""The st_*() functions, putmata and getmata."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

NAN = np.nan


@pytest.fixture(autouse=True)
def _data(stata):
    stata.load(id=[1, 2, 3], x=[0.5, NAN, 2], keep=[1, 1, 0], s=["a", "b", "c"])


def test_reading_data(stata, mata):
    assert_array_equal(mata('st_data(., "id x", "keep")'), [[1, 0.5], [2, NAN]])
    assert_array_equal(mata('st_data(., ("id", "x"), 0)'), [[1, 0.5], [3, 2]])
    assert_array_equal(mata(r"st_data((2, .), 1), st_data((3 \ 1), 1)"), [[2, 3], [3, 1]])
    assert mata('st_sdata(2, "s")') == "b"
    stata.run("tsset id")
    assert_array_equal(mata('st_data(., "L.id")'), [[NAN], [1], [2]])
    mata.fails('st_data(., "absent")', 3500, "absent")
    mata.fails("st_data(4, 1)", 3300)


def test_a_view_follows_the_data_and_refuses_writes(stata, mata):
    mata.run('st_view(V = ., ., "id")\nvoid zero(A) A[1] = 0')
    for write in ("V[1] = 9", "zero(V)", "_editmissing(V, 0)"):
        mata.fails(write, 3104, "read-only")
    stata.run("replace id = id * 2")
    assert_array_equal(mata("V'"), [[2, 4, 6]])
    stata.run("drop id")
    mata.fails("V", 3300, "no longer exist")


def test_writing_data(stata, mata):
    mata.run(r'st_store(., st_addvar("double", "y"), "keep", (7 \ 8)); st_sstore(1, "s", "z")')
    assert_array_equal(stata.column("y"), [7, 8, NAN])
    assert list(stata.column("s")) == ["z", "b", "c"]
    mata.fails('st_store(., "y", 1)', 3200)
    mata.fails('st_store(1, "s", 1)', 3250)
    mata.fails('st_addvar("double", ("fresh", "y"))', 3300, "already defined")


def test_matrices_scalars_macros_and_commands(stata, mata):
    mata.run(
        r"""st_matrix("M", (1, .)); st_matrixcolstripe("M", ("eq", "a" \ "", "b"))
        stata("summarize id", 1)
        st_numscalar("k", st_numscalar("r(mean)")); st_numscalar("r(own)", 5)
        st_strscalar("t", "text"); st_global("g", st_strscalar("t")); st_local("l", "1")"""
    )
    assert_array_equal(stata.matrix("M"), [[1, NAN]])
    assert mata('st_matrixcolstripe("M")').tolist() == [["eq", "a"], ["", "b"]]
    assert stata.run('display scalar(k) + r(own) + `l\' " $g"') == "8 text\n"
    assert mata('st_matrix("absent"), st_numscalar("absent")').shape == (0, 0)
    assert mata('_stata("confirm variable absent", 1)') == 111
    mata.fails('stata("confirm variable absent")', 3598)
    mata.fails('st_matrix("e(b)", 1)', 3300, "may not be changed")


def test_putmata(stata, mata):
    assert stata.run("putmata s X=(id x 1), omitmissing") == "(1 vector, 1 matrix posted)\n"
    assert_array_equal(mata("X"), [[1, 0.5, 1], [3, 2, 1]])
    assert mata("s'").tolist() == [["a", "c"]]
    stata.fails("putmata id s", 110, "replace")
    mata.fails("id", 3499)
    assert stata.run("putmata * if keep, replace view") == "(4 vectors posted)\n"
    assert stata.value("r(N)") == 2
    mata.fails("x[1] = 0", 3104)
    stata.fails("putmata Z=(id s)", 109)


def test_getmata(stata, mata):
    mata.run(r"M = (1::3), (1::3) / 10; v = M[., 2]; key = 3 \ 1; short = 30 \ 10")
    stata.run("getmata (m*)=M\ngetmata exact=v, double")
    storages = [stata.session.data[name].storage for name in ("m1", "m2", "exact")]
    assert storages == ["byte", "float", "double"]
    stata.run("getmata m1=short, id(id=key) update")
    assert_array_equal(stata.column("m1"), [10, 2, 30])
    stata.run("getmata m1=short, force replace")
    assert_array_equal(stata.column("m1"), [30, 10, NAN])
    stata.fails("getmata short", 459, "2 rows")
    stata.fails("getmata v x=v", 110)
    stata.fails("getmata M", 503)
    stata.fails("getmata short, id(keep=key)", 459, "uniquely")
    stata.run("clear\ngetmata short")
    assert_array_equal(stata.column("short"), [30, 10])
