"""Operators, subscripts, statements, functions and display."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

NAN = np.nan


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (r"1, 2 \ 3, 4", [[1, 2], [3, 4]]),
        ("1..3, 7", [[1, 2, 3, 7]]),
        ("3::1", [[3], [2], [1]]),
        (r"1::2 \ 9", [[1], [2], [9]]),
        ("1..1+1", [[1, 2]]),
        ("-2^2, 2^-1, 2^3^2, !0 + 1", [[-4, 0.5, 64, 2]]),
        ("10 :- 2 - 3, 12 :/ 2 / 3, 2 :* 3 + 1, 1 :+ 2 :* 3", [[11, 18, 7, 7]]),
        ("(1, 2) :* (1, 1) * A", [[4, 12]]),
        ("-(1, 2):^2", [[-1, -4]]),
        ("A'A", [[10, 14], [14, 20]]),
        ("A' A", [[10, 14], [14, 20]]),
        ("A*A'I(2)", [[5, 11], [11, 25]]),
        ("-A'(A)", [[-10, -14], [-14, -20]]),
        ("A''", [[1, 2], [3, 4]]),
        ("(1, 2) # (1, 10)", [[1, 10, 2, 20]]),
        ("A :- (1, 2)", [[0, 0], [2, 2]]),
        (r"A :/ (1 \ 2)", [[1, 2], [1.5, 2]]),
        ("A :> 1 :& A :< 4", [[0, 1], [1, 0]]),
        ('A == A, A != 1, 1 == "1", "a" < "b", . > 1e300, .a > .', [[1, 1, 0, 1, 1, 1]]),
        ("0 && absent, 1 || absent, 1 | 0 & 0", [[0, 1, 1]]),
        ("0 ? 1 : 1 ? 2 : 3", [[2]]),
        ("1/0, . + 1, .^0, 0*., -., . - ., (-8)^.5, 1e300*1e300", [[NAN] * 8]),
        ("(., 1) :^ (0, .)", [[NAN, NAN]]),
        ("(., 1) * I(2)", [[NAN, NAN]]),
        ("J(2, 0, .) * J(0, 2, .)", [[0, 0], [0, 0]]),
        (r"J(0, 2, .) \ 1, 2", [[1, 2]]),
        ('"a" + "b", 2 * "c"', [["ab", "cc"]]),
        ('("a", "b") :+ `"""\'', [['a"', 'b"']]),
        ("A[2, 1]", [[3]]),
        ("A[., 2], A[, 1]", [[2, 1], [4, 3]]),
        (r"A[(2 \ 1), (2, 2)]", [[4, 4], [2, 2]]),
        ("(5..9)[2::3]", [[6, 7]]),
        ("(5::9)[(2, 3)]", [[6], [7]]),
        (r"A[|1, 2 \ ., .|]", [[2], [4]]),
        ("A[|2, .|]", [[3, 4]]),
        (r"(5..9)[|4 \ .|]", [[8, 9]]),
        ("rows(A[J(0, 1, .), .])", [[0]]),
        ("1 /* one */ + 2// three", [[3]]),
    ],
)
def test_expressions(mata, expression, expected):
    mata.run(r"A = 1, 2 \ 3, 4")
    assert_array_equal(mata(expression), expected)
    assert mata(expression).shape == np.shape(expected)


@pytest.mark.parametrize(
    ("text", "code", "mentioning"),
    [
        ("(1, 2) + 1", 3200, "conformability error"),
        (r"(1, 2) :+ (1 \ 2)", 3200, ""),
        ("(1, 2) * (1, 2)", 3200, "*:  3200"),
        ("1 / (1, 2)", 3200, ""),
        ("I(2)^2", 3200, ""),
        (r"1, 2 \ 3", 3200, ""),
        ("selectindex(I(2))", 3201, "vector required"),
        ('1, "a"', 3250, "type mismatch"),
        ('1 + "a"', 3250, ""),
        ("I(2)[3, 1]", 3301, "subscript invalid"),
        ("I(2)[1]", 3301, ""),
        ("(1, 2)[0]", 3301, ""),
        ("(1, 2)[(1, .)]", 3301, ""),
        ("x = I(2); x[1, .] = 0", 3200, ""),
        ('x = I(2); x[1, 1] = "a"', 3250, ""),
        ("if ((1, 1)) 1", 3204, ""),
        ("absent", 3499, "absent not found"),
        ("invsim(1)", 3499, "Did you mean invsym"),
        ("J(1, 1)", 3001, "expected 3 arguments"),
        ("1 2", 3000, "invalid expression"),
        ("1 +", 3000, "unexpected end of line"),
        ("1 = 2", 3000, "lval"),
        ("break", 3000, "outside a loop"),
        ("return(1)", 3000, "outside a function"),
        ("1 :- 2 + 3", 3000, "ambiguous"),
        ("1 :/ 2 * 3", 3000, "ambiguous"),
        ("* a remark", 3000, "comment starts with //"),
        ("2i", 3000, "complex numbers"),
        ("class a {\n}", 3000, "class"),
        ("moptimize_init()", 3499, "not in the Mata subset"),
        ("mata mlib index", 198, "mata mlib"),
        ("J(1e9, 1e9, 0)", 3900, "unable to allocate"),
        ("1::1e15", 3900, ""),
        ("J(1e6, 1, 0) * J(1, 1e6, 0)", 3900, ""),
        ('1e12 * "a"', 3900, ""),
        ("(" * 300 + "1" + ")" * 300, 3000, "nested"),
        ("function f(x) return(f(x))\nf(1)", 3998, "stack overflow"),
        ('_error(3300, "too big")', 3300, "too big"),
        ("exit(459)", 459, ""),
    ],
)
def test_refusals(mata, text, code, mentioning):
    mata.fails(text, code, mentioning)


def test_assigning_elements_changes_no_other_variable(mata):
    mata.run(
        r"""A = J(2, 3, 0); A[1, 1] = 1; B = A; row = A[1, .]; T = A'
        A[|1, 2 \ 2, 3|] = I(2); A[2, (3, 1)] = 7, 8; A[1, 1]++"""
    )
    assert_array_equal(mata("A"), [[2, 1, 0], [8, 0, 7]])
    assert_array_equal(mata(r"B \ row \ T'"), np.outer([1, 0, 1, 1, 0], [1, 0, 0]))


def test_loops_branches_and_continued_lines(mata):
    mata.run(
        """total = 0
        for (i = 1; ; i++) {
            if (mod(i, 2)) continue
            else if (i > 6) {
                break
            }
            else total = total +
                i
        }
        n = 0
        while (n < 3)
            ++n
        do {
            n = n * 10
        } while (0)
        if (n == 1) k = 1

        else k = (2,
                  3)
        old = n--"""
    )
    assert_array_equal(mata("total, n, k, old"), [[12, 29, 2, 3, 30]])


def test_functions(mata):
    mata.run(
        """real scalar fact(real scalar n) return(n < 2 ? 1 : n * fact(n - 1))
        void scale(real matrix x, | real scalar by)
        {
            external calls
            if (args() < 2) by = 2
            x = x * by
            calls++
        }
        function first(v) {
            real scalar i
            for (i = 1; i <= length(v); i++) if (v[i]) return(i)
        }
        calls = 0; i = 9; scale(a = (1, 2)); scale(a, 10); scale(a[1])"""
    )
    assert_array_equal(mata("fact(5), a, calls, first((0, 4, 1)), i"), [[120, 20, 40, 3, 2, 9]])
    trace = "fact():  3253  nonreal found where real required\n" + " " * 17 + "<istmt>:     -  f"
    mata.fails('fact("a")', 3253, trace)
    mata.fails("fact((1, 2))", 3204)
    mata.fails("scale()", 3001, "1 to 2")
    mata.fails("function fact(n) return(1)", 3000, "already exists")
    mata.fails("mata set matastrict on\nfunction g() return(k)", 3000, "k undeclared")


def test_only_the_colon_stops_a_block_at_an_error(stata, mata):
    stata.fails("mata:\na = 1\nabsent\na = 2\nend", 3499)
    assert mata("a") == 1
    shown = stata.run("mata\nabsent\na = 3\nfor (i=1; i<0; i++) { $ \na = 4\n}\nend")
    assert "r(3499);" in shown and "r(3000);" in shown
    assert mata("a") == 3


def test_macros_expand_line_by_line(stata):
    assert stata.run('mata:\nst_local("k", "4")\n`k\' + 1\nend') == "  5\n"
    assert stata.run("forvalues j = 1/2 {\nmata `j'\n}") == "  1\n  2\n"
    assert stata.run("mata: for (i=1; i<=2; i++) {\ni + `k'\n}") == "  5\n  6\n"
    assert stata.run("quietly mata:\n1\nend") == ""


def test_managing_the_workspace(stata):
    stata.run('mata: A = I(3); s = "x"; v = 1..2\nmata: void f() {}')
    assert "           72   real matrix                 A[3,3]\n" in stata.run("mata describe")
    stata.run("mata drop A f()\nmata: mata rename v w")
    listing = stata.run("mata: mata describe")
    assert "w[2]" in listing and "A[" not in listing and "f()" not in listing
    for clearing in ("mata clear", "mata: mata clear", "clear mata", "clear all"):
        stata.run(f"mata: s = 1\n{clearing}")
        stata.fails("mata: s", 3499)


def test_display(mata):
    assert mata.run('pi(); "text"; .a; J(0, 3, .); (void) 1') == "  3.141592654\n  text\n  .a\n"
    assert mata.run(r"1, -.5 \ 30, .").splitlines() == [
        "         1     2",
        "    +-------------+",
        "  1 |    1   -.5  |",
        "  2 |   30     .  |",
        "    +-------------+",
    ]
    assert mata.run("I(2)").splitlines() == [
        "[symmetric]",
        "       1   2",
        "    +---------+",
        "  1 |  1      |",
        "  2 |  0   1  |",
        "    +---------+",
    ]
    wide = mata.run("(1..12) / 7").splitlines()
    assert max(map(len, wide)) <= 79 and wide[-2].endswith("1.714285714  |")
