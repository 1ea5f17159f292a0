import numpy as np
import pytest
from numpy.testing import assert_equal

NAN = np.nan
VALUES = {
    "1 + 2 * 3": 7,
    "2^3^2": 64,
    "-2^2": -4,
    "2^-1": 0.5,
    "8 / 4 / 2": 1,
    "!0 + 1": 2,
    "1 | 0 & 0": 1,
    "3 > 2 > 1": 0,
    "1 ~= 2": 1,
    "1d2": 100,
    "1 / 0": NAN,
    "(-8)^(1/3)": NAN,
    "1e308 * 10": NAN,
    ".a + 1": NAN,
    ". > 1e300": 1,
    ".a > .": 1,
    ". & 1": 1,
    '"a" + "b"': "ab",
    '2 * "ab"': "abab",
    '"B" < "a"': 1,
    '`"say "hi""\'': 'say "hi"',
    "round(2.5)": 3,
    "round(17, 5)": 15,
    "int(-2.7)": -2,
    "mod(-7, 3)": 2,
    "mod(1, 0)": NAN,
    "ln(0)": NAN,
    "exp(.)": NAN,
    "max(1, ., 3)": 3,
    "min(., .)": NAN,
    "float(.1) == .1": 0,
    "cond(., 1, 2)": 1,
    "cond(., 1, 2, 3)": 3,
    "inrange(., 1, .)": 0,
    'inlist("a", "b", "a")': 1,
    'missing(1, "")': 1,
    "clip(9, 1, 5)": 5,
    "irecode(3, 1, 3, 5)": 1,
    "comb(5, 2)": 10,
    'substr("abcdef", -3, 2)': "de",
    'substr("abc", 2, .)': "bc",
    'strlen("é") + ustrlen("é")': 3,
    'subinstr("aaa", "a", "b", 2)': "bba",
    'word("a b c", -1)': "c",
    'strpos("abc", "z")': 0,
    'real("x")': NAN,
    'string(1/3, "%4.2f")': "0.33",
    'regexr("a12", "[0-9]+", "#")': "a#",
    'strmatch("a[1]", "a[?]")': 1,
    'abbrev("displacement", 8)': "displa~t",
    "r(nothing)": NAN,
}


@pytest.mark.parametrize(("expression", "expected"), VALUES.items())
def test_single_values_and_columns_agree(stata, expression, expected):
    assert_equal(stata.value(expression), expected)
    kind = "" if isinstance(expected, str) else "double"
    stata.run(f"set obs 2\ngenerate {kind} x = {expression}")
    assert_equal(list(stata.column("x")), [expected] * 2)


@pytest.mark.parametrize(
    ("expression", "code"),
    [
        ('1 + "a"', 109),
        ('sqrt("a")', 109),
        ("nothing", 111),
        ("nothing(1)", 133),
        ("c(nothing)", 133),
        ("sqrt(1, 2)", 198),
        ("(1", 132),
        ("1 +", 198),
        ("I(2)", 509),
    ],
)
def test_refusals(stata, expression, code):
    stata.fails(f"scalar s = {expression}", code)


def test_subscripts_and_running_sums(stata):
    stata.load(x=[5, NAN, 7]).run("generate lag = x[_n-1]\ngenerate total = sum(x)")
    assert_equal(stata.column("lag"), [NAN, 5, NAN])
    assert_equal(stata.column("total"), [5, 5, 12])
    assert_equal([stata.value(e) for e in ("x", "x[_N]", "x[4]")], [5, 7, NAN])


def test_a_variable_hides_a_scalar(stata):
    stata.load(x=[5]).run("scalar x = 1")
    assert (stata.value("x"), stata.value("scalar(x)")) == (5, 1)


@pytest.mark.parametrize(
    ("directives", "shown"),
    [
        ('"a" 1 "b"', "a1b\n"),
        ('as error %5.2f 1/3 _col(8) "x"', " 0.33  x\n"),
        ('"a" _n "b" _skip(2) _dup(3) "-" _c', "a\nb  ---"),
        ('"b = " -2^2 + 1', "b = -3\n"),
        ('_asis "{bf:a}"', "{bf:a}\n"),
        ("1, 2", "1 2\n"),
        ('"{bf:a}{hline 3}{col 7}{c |}"', "a---  |\n"),
        ('"{not smcl}"', "{not smcl}\n"),
        ('"{c -(}bf:a{c )-}"', "{bf:a}\n"),
        ("", "\n"),
    ],
)
def test_display(stata, directives, shown):
    assert stata.run(f"display {directives}") == shown
