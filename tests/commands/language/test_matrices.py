import numpy as np
import pytest
from numpy.testing import assert_allclose

A = np.array([[4.0, 1], [2, 3]])
S = A.T @ A


@pytest.fixture
def matrices(stata):
    stata.run("matrix A = (4, 1 \\ 2, 3)\nmatrix S = A' * A\nmatrix colnames A = u v")
    return stata


RESULTS = {
    "A * A' - A / 2": A @ A.T - A / 2,
    "A, -A \\ 2 * A, I(2)": np.block([[A, -A], [2 * A, np.eye(2)]]),
    "[4, 1 \\ 2, 3]'": A.T,
    "A # I(2)": np.kron(A, np.eye(2)),
    "A[2, 1...]": A[1:],
    'A[1..2, "v"]': A[:, 1:],
    "inv(A)": np.linalg.inv(A),
    "invsym(S)": np.linalg.inv(S),
    "invsym(J(2, 2, 1))": [[1, 0], [0, 0]],
    "cholesky(S)": np.linalg.cholesky(S),
    "diag(vecdiag(A))": np.diag([4, 3]),
    "vec(A)'": [[4, 2, 1, 3]],
    "hadamard(A, A)": A * A,
    "corr(S)": S / np.sqrt(np.outer(np.diag(S), np.diag(S))),
    "nullmat(Z) \\ A": A,
    'det(A), trace(A), rowsof(A), colnumb(A, "v"), el(A, 2, 1)': [[10, 7, 2, 2, 2]],
    "mreldif(A, A + I(2)), issymmetric(A), matmissing(A), A[3, 3]": [[0.2, 0, 0, np.nan]],
}


@pytest.mark.parametrize(("expression", "expected"), RESULTS.items())
def test_expressions(matrices, expression, expected):
    matrices.run(f"matrix B = {expression}")
    assert_allclose(matrices.matrix("B"), expected)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("B = A + I(3)", 503),
        ("B = inv(J(2, 2, 1))", 504),
        ("B = invsym(A)", 505),
        ("B = cholesky(-S)", 506),
        ("B = J(1e6, 1e6, 0)", 915),
        ("B = Z", 111),
        ("A[3, 1] = 1", 503),
        ("A[2, 2] = I(2)", 503),
        ("rownames A = a b c", 503),
        ("input B = (1 2 \\ 3)", 503),
        ("drop A Z", 111),
        ("rename A S", 110),
    ],
)
def test_refusals_change_nothing(matrices, text, code):
    before = dict(matrices.session.matrices)
    matrices.fails(f"matrix {text}", code)
    assert matrices.session.matrices == before


def test_assignment_leaves_copies_alone(matrices):
    matrices.run('matrix B = A\nmatrix B[1, colnumb(A, "v")] = 9\nmatrix B[2, 1] = (7, 8)')
    assert_allclose(matrices.matrix("B"), [[4, 9], [7, 8]])
    assert_allclose(matrices.matrix("A"), A)


def test_a_name_may_look_like_a_subcommand(stata):
    stata.run("matrix l = (1, 2)\nmatrix l[1, 1] = 3\nscalar de = l[1, 1]")
    assert stata.run("scalar list de") == "        de =          3\n"


def test_list_layouts(matrices):
    assert matrices.run("matrix list S") == "\nsymmetric S[2,2]\n    c1  c2\nc1  20\nc2  10  10\n"
    matrices.run("matrix coleq A = y\nmatrix rownames A = e:a b")
    assert matrices.run("matrix list A, format(%4.1f) noblank").splitlines() == [
        "A[2,2]",
        "       y:   y:",
        "       u    v",
        "e:a  4.0  1.0",
        "  b  2.0  3.0",
    ]
    wide = matrices.run("matrix W = J(1, 9, 1/3)\nmatrix list W").splitlines()
    assert max(map(len, wide)) <= 79
    assert "".join(wide).count(".33333333") == 9
    assert matrices.run("matlist S").endswith("          c2 |        10         10\n")


def test_between_variables_and_matrices(stata):
    stata.load(x=[1, 2, np.nan, 4], g=[0, 1, 1, 1], w=[1, 2, 1, 3])
    stata.run("mkmat x g, matrix(X) nomissing\nsvmat double X, names(copy)")
    assert_allclose(stata.column("copy1"), [1, 2, 4, np.nan])
    stata.run("matrix accum P = x [fweight = w]")
    assert_allclose(stata.matrix("P"), [[57, 17], [17, 6]])
    stata.run("matrix b = (2, 10, 1)\nmatrix colnames b = x 1.g _cons\nmatrix score xb = b")
    assert_allclose(stata.column("xb"), [3, 15, np.nan, 19])
    stata.run("matrix symeigen Q v = P")
    assert_allclose(stata.matrix("Q * diag(v) * Q'"), stata.matrix("P"))
