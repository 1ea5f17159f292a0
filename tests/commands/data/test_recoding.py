import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

NAN = np.nan


@pytest.mark.parametrize(
    "rules, expected",
    [
        ("(1=2) (2=1)", [2, 1, 3, 9, NAN]),
        ("(1/3=0) (3/max=1)", [0, 0, 0, 1, NAN]),
        ("(min/2=.) (missing=-1)", [NAN, NAN, 3, 9, -1]),
        ("(1 9=max) (nonmissing=0)", [9, 0, 0, 9, NAN]),
        ("(2=5) (else=.5) in 2/l", [1, 5, 0.5, 0.5, 0.5]),
        ("1 2=0 .=7", [0, 0, 3, 9, 7]),
    ],
)
def test_recode_rules(stata, rules, expected):
    stata.load(x=[1, 2, 3, 9, NAN]).run(f"compress\nrecode x {rules}")
    assert_array_equal(stata.column("x"), expected)


def test_recode_into_a_labelled_variable(stata):
    stata.load(x=[1, 2, 3]).run('recode x (1=0 "low") (2/3=1 "a b") if x < 3, generate(y)')
    assert_array_equal(stata.column("y"), [0, 1, NAN])
    assert stata.session.data.labels_of("y") == {0: "low", 1: "a b"}
    stata.fails("recode x (one=1)", 198, "one")
    stata.fails('recode x (1=0 "low")', 198, "generate")


def test_missing_codes_go_out_and_come_back(stata):
    stata.run("input x\n-9\n9.9\n1\nend\nmvdecode x, mv(-9=.a \\ 9.9)")
    assert stata.value("x[1] == .a & x[2] == . & x[3] == 1") == 1
    stata.fails("mvencode x, mv(1)", 9, "override")
    stata.run("mvencode x, mv(.a=7 \\ else=8)")
    assert list(stata.column("x")) == [7, 8, 1]


def test_encode_and_decode(stata):
    stata.load(s=["b", "", "B", "a"]).run("encode s, generate(n)\ndecode n, generate(t)")
    assert_array_equal(stata.column("n"), [3, NAN, 1, 2])
    assert list(stata.column("t")) == ["b", "", "B", "a"]
    stata.run('label define own 10 "b"')
    stata.fails("encode s, generate(m) label(own) noextend", 459)
    stata.run("encode s, generate(m) label(own)")
    assert_array_equal(stata.column("m"), [10, NAN, 11, 12])


@pytest.mark.parametrize(
    "texts, options, expected",
    [
        (["123456789012", " -1e2", ""], "", [123456789012, -100, NAN]),
        (["$1,200", "NA"], 'ignore("$,") force', [1200, NAN]),
        (["50%", "2.5%"], "percent", [0.5, 0.025]),
        (["1,5", "."], "dpcomma", [1.5, NAN]),
        (["inf", "1_0", "nan"], "force", [NAN] * 3),
    ],
)
def test_destring(stata, texts, options, expected):
    stata.load(s=texts).run(f"destring s, replace {options}")
    assert_array_equal(stata.column("s"), expected)


def test_conversions_that_would_lose_something_are_not_made(stata):
    stata.load(s=["1", "x"], x=[1 / 3, 2], n=[12, NAN])
    assert "nonnumeric characters; no replace" in stata.run("destring s, replace")
    assert "x cannot be converted reversibly" in stata.run("tostring x n, replace")
    assert "1 value would be changed" in stata.run("recast float x")
    assert [v.storage for v in stata.session.data.variables.values()] == ["str1", "double", "str2"]
    assert list(stata.column("n")) == ["12", "."]


def test_split(stata):
    stata.load(s=["a  b", "c", ""], t=["1,,3", "4", "5,6"]).run("split s\nsplit t, p(,) destring")
    assert list(stata.column("s2")) == ["b", "", ""]
    assert_array_equal(stata.column("t3"), [3, NAN, NAN])


def test_quantiles_match_numpy(stata):
    x = np.random.default_rng(5).integers(0, 30, 40) * 1.0
    cuts = np.quantile(x, [0.25, 0.5, 0.75], method="averaged_inverted_cdf")
    stata.load(x=x).run("xtile q = x, nq(4)\npctile p = x, nq(4)")
    assert_array_equal(stata.column("q"), 1 + (x[:, None] > cuts).sum(axis=1))
    assert_array_equal(stata.column("p")[:4], [*cuts, NAN])
    stata.run("_pctile x, p(1 33) altdef")
    assert_allclose([*stata.session.r.values()], np.quantile(x, [0.01, 0.33], method="weibull"))
    stata.run("_pctile x [aw=.1], nq(4)")
    assert_array_equal([*stata.session.r.values()], cuts)
