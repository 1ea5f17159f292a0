"""Built-in functions, against numpy and scipy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, special

NAN = np.nan
X = np.random.default_rng(1).normal(size=(7, 3))
W = np.arange(1.0, 8)[:, None]
S = X.T @ X
X1, CENTRED = np.column_stack([X, np.ones(7)]), X - X.mean(axis=0)
GAPS = np.array([[1, NAN, 3], [4, NAN, -6]])

NUMERIC = {
    "invsym(S)": np.linalg.inv(S),
    "cholinv(S)": np.linalg.inv(S),
    "luinv(X[1::3, .])": np.linalg.inv(X[:3]),
    "pinv((X, X))": np.linalg.pinv(np.hstack([X, X])),
    "lusolve(S, X'), cholsolve(S, X')": np.tile(np.linalg.solve(S, X.T), 2),
    "svsolve(X, w)": np.linalg.lstsq(X, W)[0],
    "cholesky(S)": np.linalg.cholesky(S),
    "matpowersym(S, .5)": linalg.sqrtm(S),
    "symeigenvalues(S)": [np.linalg.eigvalsh(S)[::-1]],
    "luinv(J(2, 2, 1)), cholinv(J(2, 2, 1)), cholesky(-I(2))": np.full((2, 6), NAN),
    "invsym(J(2, 2, .))": np.full((2, 2), NAN),
    r"invsym((1, 2 \ 2, 4)), invsym((1, 2 \ 2, 4), 1)": [[0, 0, 1, 0], [0, 0.25, 0, 0]],
    "det(S), trace(S), trace(X, X, 1)": [[np.linalg.det(S), np.trace(S), np.trace(S)]],
    "rank((X, X)), norm((3, 4)), norm(X)": [[3, 5, np.linalg.norm(X, 2)]],
    "blockdiag(S, X)": linalg.block_diag(S, X),
    "diag(S), diag(diagonal(S))": np.tile(np.diag(np.diag(S)), 2),
    "cross(X, X)": S,
    "quadcross(X, w, X)": X.T @ (W * X),
    "cross(X, 1, w, 0)": X1.T @ W,
    "cross(X, 1, w, X, 1)": X1.T @ (W * X1),
    r"cross((1 \ . \ 3), (1 \ 5 \ 2))": [[7]],
    "crossdev(X, mean(X), X, mean(X))": CENTRED.T @ CENTRED,
    "crossdev(X, mean(X), w, X, 0)": CENTRED.T @ (W * X),
    r"mean(X \ (., 9, 9))": [X.mean(axis=0)],
    "mean(X, w)": [np.average(X, axis=0, weights=W[:, 0])],
    "variance(X)": np.cov(X.T),
    "quadvariance(X, w)": np.cov(X.T, fweights=W[:, 0].astype(int)),
    "correlation(X)": np.corrcoef(X.T),
    "sum(G), quadsum(G, 1), colsum(G), rowsum(G)'": [[2, NAN, 5, 0, -3, 4, -2]],
    "minmax(G), colmax(G), rowmin(G)', max(J(0, 0, .))": [[-6, 4, 4, NAN, 3, 1, -6, NAN]],
    "missing(G), nonmissing(G), rowmissing(G)'": [[2, 4, 1, 1]],
    "editmissing(G, 0)": np.nan_to_num(GAPS),
    "runningsum((1, ., 2))": [[1, 1, 3]],
    "any((0, 2)), all((0, 2)), anyof(G, 3), allof(G, 3)": [[1, 0, 1, 0]],
    "mreldif((1, .), (3, .)), mreldif(1, .)": [[0.5, NAN]],
    "select(X, X[., 1] :> 0)": X[X[:, 0] > 0],
    "select(X, (1, 0, 1))": X[:, [0, 2]],
    "selectindex((0, 5, 0, 1))": [[2, 4]],
    "sort(X, -2)": X[np.argsort(-X[:, 1])],
    r"order((1, 1 \ ., 0 \ 1, 2), (1, -2))": [[3], [1], [2]],
    r"uniqrows((2, 1 \ 1, 3 \ 2, 1))": [[1, 3], [2, 1]],
    "vec(X)": X.reshape(-1, 1, order="F"),
    "rowshape(X, 3), colshape(X, 7)": np.tile(X.reshape(3, 7), 2),
    "invvech(vech(S))": S,
    "J(1, 2, (1, 2)), e(2, 3), I(1, 2)": [[1, 2, 1, 2, 0, 1, 0, 1, 0]],
    "range(0, .3, .1), rangen(0, 3, 4)": np.outer(range(4), [0.1, 1]),
    r"panelsetup((1 \ 1 \ 2), 1)": [[1, 2], [3, 3]],
    "round((1.26, 2.5, .), (.1, 1, 1)), factorial(5), sqrt(-1)": [[1.3, 3, NAN, 120, NAN]],
    "normal(X)": special.ndtr(X),
    "chi2tail((1, 2), w)": special.chdtrc([1, 2], W),
    'strtoreal(("1.5", "x")), strlen("abc")': [[1.5, NAN, 3]],
}


@pytest.mark.parametrize("expression", NUMERIC)
def test_numeric_functions(mata, expression):
    mata.put(X=X, w=W, S=S, G=GAPS)
    value, expected = mata(expression), NUMERIC[expression]
    assert value.shape == np.shape(expected)
    assert_allclose(value, expected, rtol=1e-10, atol=1e-12)


def test_invsym_drops_a_collinear_column_and_refuses_asymmetry(mata):
    mata.put(X=np.column_stack([X, X[:, 0] - X[:, 1]]))
    inverse, moments = mata("invsym(X'X)"), mata("X'X")
    assert mata("diag0cnt(invsym(X'X))") == 1
    assert_allclose(moments @ inverse @ moments, moments)
    mata.fails(r"invsym((2, 1 \ 0, 2))", 3300, "not symmetric")
    mata.fails("invsym(X)", 3205)


def test_functions_that_work_in_place(mata):
    mata.run(r"A = 3, . \ 1, 2; B = A; _editmissing(A, 0); _sort(A, 1); _diag(A, 9)")
    assert_array_equal(mata("A, B"), [[9, 2, 3, NAN], [3, 9, 1, 2]])


def test_text_functions(mata):
    assert mata('tokens(`"a  "b c" d "\')').tolist() == [["a", "b c", "d"]]
    assert mata('tokens("a,b c", ", ")').tolist() == [["a", ",", "b", "c"]]
    assert mata('invtokens(strofreal((1, .5), "%4.2f"), "+")') == "1.00+0.50"
    assert mata('subinstr("aba", "a", "c"), char((72, 105))').tolist() == [["cbc", "Hi"]]
    shown = mata.run(r'printf("{txt}%-4s|%6.2f %g%%\n", "a", pi(), 12); display("{hline 3}")')
    assert shown == "a   |  3.14 12%\n---\n"
    mata.fails('sprintf("%s", 1)', 3250)
    mata.fails('sprintf("%g")', 3001)


def test_random_numbers_share_the_stream_of_the_session(stata, mata):
    stata.run("set obs 6\nset seed 7\ngenerate double u = runiform()")
    mata.run("rseed(7); state = rseed()")
    assert_array_equal(mata("runiform(2, 3)"), stata.column("u").reshape(2, 3))
    mata.run("rseed(state)")
    expected = [0, 10] + 2 * special.ndtri(stata.column("u").reshape(3, 2))
    assert_allclose(mata("rnormal(3, 1, (0, 10), 2)"), expected)
