"""The decompositions, labels and string functions that community packages call."""

import numpy as np
from numpy.testing import assert_allclose


def test_decompositions_reproduce_their_matrix(mata):
    a = np.random.default_rng(0).normal(size=(5, 3))
    similar = a[:3] @ np.diag([1.0, -5, 3]) @ np.linalg.inv(a[:3])
    mata.put(A=a, B=similar)
    mata.run("symeigensystem(A'A, X, L); eigensystem(B, Y, M); qrd(A, Q, R); svd(A, U, s, Vt)")
    assert_allclose(mata("X * diag(L) * X'"), a.T @ a)
    assert_allclose(mata("L")[0], np.linalg.svd(a)[1] ** 2)
    assert_allclose(mata("Re(M)"), [[-5, 3, 1]])
    assert_allclose(mata("B * Y"), mata("Y :* M"))
    assert_allclose(mata("Q * R"), a)
    assert_allclose(mata("Q'Q"), np.eye(5), atol=1e-14)
    assert_allclose(mata("U * diag(s) * Vt"), a)
    assert_allclose(mata("qrinv(A)"), np.linalg.pinv(a))
    mata.fails(r"eigenvalues((0, 1 \ -1, 0))", 3000, "complex")


def test_qrsolve_gives_a_collinear_column_zero(mata):
    mata.run(r"x = 1::4; b = qrsolve((x, 2 * x, J(4, 1, 1)), 6 * x :+ 1, r = .)")
    assert_allclose(mata("b', r"), [[0, 3, 1, 2]])


def test_places_of_extremes(mata):
    mata.run("v = 3, 1, ., 1, 7; minindex(v, 2, i, w); maxindex(v, 1, j, u)")
    assert mata("i', j").tolist() == [[2, 4, 1, 5]]
    assert mata(r"w \ u").tolist() == [[1, 2], [3, 1], [1, 1]]


def test_labels_formats_and_characteristics_reach_stata(mata):
    stata = mata.stata.load(x=[1, 2], s=["a", "b"])
    mata.run(
        r"""st_vlmodify("l", (1 \ 2 \ 3), ("one" \ "two" \ "three")); st_vlmodify("l", 3, "")
        st_varvaluelabel("x", "l"); st_varlabel(1, "Ex"); st_varformat("x", "%5.1f")
        st_global("x[unit]", "m"); st_global("_dta[by]", "me"); st_varrename("x", "z")
        st_vlload("l", values, texts); _st_store(2, 1, 1)"""
    )
    shown = stata.run("di \"`:label (z) 2' `:var label z' `:format z' `z[unit]' `_dta[by]'\" z[2]")
    assert shown.strip() == "two Ex %5.1f m me1"
    assert mata('texts\', st_vlmap("l", 9), _st_sdata(1, 2)').tolist() == [["one", "two", "", "a"]]
    assert_allclose(mata('st_vlsearch("l", ("two", "no")), _st_data(9, 1)'), [[2, np.nan, np.nan]])
    mata.fails('st_varformat("s", "%5.1f")', 3300, "format")
    mata.fails('st_vlmodify("l", 1.5, "half")', 3300, "integers")
    assert mata('st_vlexists("l")') == 1
    mata.run('st_vldrop("l")')
    assert mata('st_vlexists("l")') == 0


def test_hidden_results_can_be_read_but_are_not_listed(mata):
    for store, listing in (("r", "return list"), ("e", "ereturn list")):
        mata.run(f'st_numscalar("{store}(quiet)", 1, "hidden"); st_global("{store}(loud)", "yes")')
        shown = mata.stata.run(listing)
        assert "loud" in shown and "quiet" not in shown
        assert mata.stata.value(f"{store}(quiet)") == 1


def test_regular_expressions_and_unicode(mata):
    assert mata('regexm(("a1", "b", "c23"), "([a-z])([0-9]+)")').tolist() == [[1, 0, 1]]
    assert mata("regexs(1), regexs(2)").tolist() == [["c", "23"]]
    assert mata('ustrregexra("été", "é", "e"), ustrleft("été", 2)').tolist() == [["ete", "ét"]]
    assert mata('st_isfmt("%9s"), st_isnumfmt("%9s"), st_isname("1a")').tolist() == [[1, 0, 0]]


def test_a_users_own_version_of_a_library_function_is_used(mata):
    mata.run("function qrsolve(a, b) return(42)")
    assert mata("qrsolve(1, 1)") == 42
