"""The variable-list and estimation tools, against the built-in fits that they must agree with."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

REPOST = """
program repost, eclass
    tempname b V
    tempvar used
    matrix `b' = e(b)
    matrix `V' = e(V)
    generate `used' = e(sample)
    ereturn post `b' `V', esample(`used')
    ereturn local predict `1'
    ereturn local offset `2'
end
program logistic_p
    syntax newvarname [if] [in] [, Pr Residuals]
    tempvar index
    _predict double `index' `if' `in', xb
    generate `typlist' `varlist' = invlogit(`index')
end
"""
LISTS = [
    "x i.a",
    "ib2.a##c.x",
    "a#c.x",
    "a##f w",
    "a#f",
    "ibn.a x",
    "x twice i.a 2.a#c.w",
    "L.x D.w i.f",
    "i.a i.copy",
]


@pytest.fixture
def panel(stata):
    rng, n = np.random.default_rng(5), 120
    x, w, a = rng.normal(size=n), rng.uniform(1, 2, n), rng.integers(1, 4, n)
    f = rng.integers(0, 2, n) * (a != 3)
    y = x + a + rng.normal(size=n)
    stata.load(
        y=y, x=x, w=w, a=a, f=f, twice=2 * x, copy=a, t=np.arange(n), d=rng.random(n) < y / 4
    )
    stata.run("tsset t\n" + REPOST)
    return stata


def column_names(stata):
    return [stripe.name for stripe in stata.session.e.stored["b"].columns]


@pytest.mark.parametrize("tool", ["fvexpand {}", "_rmcoll {}", "_rmcoll {}, expand"])
@pytest.mark.parametrize("terms", LISTS)
def test_a_written_out_list_gives_the_same_fit(panel, tool, terms):
    panel.run(f"regress y {terms}")
    b, names = panel.b, column_names(panel)
    panel.run(tool.format(terms) + "\nregress y `r(varlist)'")
    assert column_names(panel) == names
    assert_allclose(panel.b, b, rtol=1e-9)


@pytest.mark.parametrize("terms", LISTS)
def test_stand_in_variables_and_accum_give_the_same_fit(panel, terms):
    panel.run(f"regress y {terms}\npredict double wanted")
    b = panel.b
    panel.run(f"fvrevar {terms}\nregress y `r(varlist)'\npredict double got")
    assert_allclose(panel.column("got"), panel.column("wanted"), rtol=1e-9)
    panel.run(f"_rmcoll {terms}, expand\nlocal all `r(varlist)'\nmatrix accum XX = `all'")
    panel.run("matrix vecaccum yX = y `all'")
    assert_allclose(panel.matrix("yX * invsym(XX)")[0], b, atol=1e-9)


def test_spellings_of_lists(panel):
    for line, wanted in {
        "fvexpand ibn.a if a > 1": "2bn.a 3.a",
        "_rmcoll x i.a twice": "x i(1 2 3)b1.a o.twice",
        "_rmcoll x twice w, forcedrop": "x w",
        "_rmcoll x twice, collinear": "x twice",
        "_rmdcoll y x twice": "x o.twice",
        "tsrevar L.x D.x w, list": "x w",
    }.items():
        panel.run(line)
        assert panel.value("r(varlist)") == wanted
    panel.run("fvrevar cL.x#a, tsonly stub(s)")
    assert panel.value("r(varlist)") == "c.s1#i.a"
    assert_allclose(panel.column("s1")[1:], panel.column("x")[:-1])
    panel.fails("_rmdcoll twice w x", 459, "twice collinear with")
    panel.fails("_rmcoll x if a > 5", 2000)
    panel.fails("tsrevar i.a", 101)


def test_rmcoll_leaves_out_rows_without_weight(panel):
    panel.run("generate z = x + (t == 0)\n_rmcoll x z")
    assert panel.value("r(k_omitted)") == 0
    panel.run("_rmcoll x z [aweight = t]")
    assert panel.value("r(varlist)") == "x o.z"


def test_vecaccum_weights(panel):
    y, x, w = map(panel.column, "yxw")
    panel.run("matrix vecaccum v = y x [aweight = w]")
    assert_allclose(panel.matrix("v")[0], np.array([y * w @ x, y @ w]) / w.mean())


def test_fvbase_off_keeps_every_level(panel):
    panel.run("set fvbase off\nregress y i.a, noconstant")
    y, a = map(panel.column, "ya")
    means = [y[a == level].mean() for level in (1, 2, 3)]
    assert_allclose(panel.b, means)
    panel.run("margins a")
    assert_allclose(panel.matrix("r(b)")[0], means)
    panel.run("regress y ib2.a")
    assert column_names(panel)[1] == "2b.a"


def test_names_are_taken_apart(panel):
    panel.run("_ms_parse_parts 1b.a#cL.x")
    wanted = {
        "type": "interaction",
        "omit": 0,
        "base1": 1,
        "op1": "1b",
        "name2": "x",
        "ts_op2": "L",
    }
    assert {name: panel.value(f"r({name})") for name in wanted} == wanted
    panel.run("regress y x twice a##c.w\n_ms_omit_info e(b)")
    assert_allclose(panel.matrix("r(omit)")[0], panel.b == 0)
    panel.run("_iv_parse y i.a (x = L(1/2).w) f if t > 3 [aw=w], robust")
    assert list(panel.session.s.values()) == [
        "y",
        "i.a f",
        "x",
        "L.w L2.w",
        "if t > 3 [aw=w], robust",
    ]
    panel.run('_parsewt "aweight fweight" y (x = w) [w=t] if a, robust')
    assert panel.value("s(weight) + s(newcmd)") == "[aweight=t]y (x = w) if a, robust"
    panel.fails('_parsewt "aweight" y [pw=t]', 101)
    panel.fails("_get_diopts shown, vsquish mine", 198, "mine")


def test_held_results_return_after_an_error_with_their_sample(panel):
    panel.run("regress y x if a == 1")
    b = panel.b
    panel.run("program inner\ntempname h\n_estimates hold `h', restore\nregress y w\nerror 9\nend")
    panel.run("capture inner\ncount if e(sample)")
    assert_allclose(panel.b, b)
    assert panel.value("r(N)") == (panel.column("a") == 1).sum()
    panel.run(
        "program keeps\ntempname h\n_estimates hold `h', restore\nregress y w f\n"
        "_estimates unhold `h', not\nend\nkeeps"
    )
    assert (len(panel.b), panel.session.held_estimates) == (3, {})


@pytest.mark.parametrize("terms", LISTS)
def test_predictions_from_the_names_of_posted_coefficients(panel, terms):
    panel.run(f"regress y {terms} if t > 9\npredict double xb\npredict double se, stdp\nrepost")
    panel.run("predict double xb2\n_predict double se2, stdp")
    for name in ("xb", "se"):
        assert_allclose(panel.column(name + "2"), panel.column(name), rtol=1e-8)


@pytest.mark.parametrize(
    "asked", [", dydx(*)", "a, at(x = (0 1))", "r.a", ", eyex(w) over(f)", "f", ", dydx(a) atmeans"]
)
@pytest.mark.parametrize(
    ("model", "predictor"),
    [("regress y a##f a#c.x w", ""), ("logit d i.a c.x##c.x w i.f", "logistic_p")],
)
def test_margins_after_posting_are_those_of_the_fit(panel, model, predictor, asked):
    panel.run(f"{model} if t > 9\nmargins {asked}")
    b, V = panel.matrix("r(b)"), panel.matrix("r(V)")
    panel.run(f"repost {predictor}\nmargins {asked}")
    assert_allclose(panel.matrix("r(b)"), b, rtol=1e-6, atol=1e-9)
    assert_allclose(panel.matrix("r(V)"), V, rtol=1e-4, atol=1e-9)


def test_equations_and_offsets_of_posted_coefficients(panel):
    x, w = map(panel.column, "xw")
    panel.run('poisson a x, exposure(w)\nrepost "" ln(w)\npredict double with1')
    panel.run("_predict double without, nooffset")
    assert_allclose(panel.column("without"), panel.b[0] * x + panel.b[1])
    assert_allclose(panel.column("with1") - panel.column("without"), np.log(w))
    panel.run("matrix b = (1, 2, 3, 4)\nmatrix colnames b = p:x p:_cons q:w /:s\nereturn post b")
    panel.run("_predict double q, equation(q)\n_predict double s, equation(#3)")
    assert_allclose(panel.column("q") + panel.column("s"), 3 * w + 4)
    panel.fails("_predict r, equation(r)", 303)
    panel.fails("_predict r, stdp", 321, "e(V)")


def test_what_posted_results_cannot_give_is_refused(panel):
    panel.run("logit d x L.x\n_predict double index\npredict double xb, xb\nrepost probit_p")
    assert_allclose(panel.column("index"), panel.column("xb"))
    panel.fails("predict p", 321, "probit_p")
    panel.run("repost logistic_p")
    panel.fails("margins, predict(residuals)", 322, "not suitable")
    panel.fails("margins, dydx(x)", 322, "lag")
    panel.run("drop x")
    panel.fails("_predict p", 111, "x not found")


def test_a_predictor_that_reads_a_factor_itself_cannot_have_its_means(panel):
    panel.run(
        'program direct\ngenerate `1\' `=subinstr("`2\'", ",", "", 1)\' = e(b)[1, 2] * f\nend'
    )
    panel.run("regress y i.f\nrepost direct\nmargins, dydx(f)")
    assert_allclose(panel.matrix("r(b)")[0, 1], panel.b[1])
    panel.fails("margins, atmeans", 111, "f not found")


def test_the_manuals_estimator_is_least_squares(panel):
    page = (Path(__file__).parents[3] / "docs" / "programming.md").read_text(encoding="utf-8")
    panel.run(page.split("```\n")[1] + "regress y a##c.x twice if f == 0")
    b, se = panel.b, panel.se
    panel.run("ols y a##c.x twice if f == 0")
    assert_allclose([panel.b, panel.se], [b, se], atol=1e-10)


def test_posting_takes_a_weight_and_finds_omitted_columns(panel):
    panel.run("regress y x twice i.a [aweight = w]\nmargins a")
    wanted, names = panel.matrix("r(b)"), column_names(panel)
    panel.run("matrix b = e(b)\nmatrix V = e(V)\nlocal plain x twice 1b.a 2.a 3.a _cons")
    panel.run("matrix colnames b = `plain'\nmatrix colnames V = `plain'")
    panel.run("matrix rownames V = `plain'\nereturn post b V [aweight = w], findomitted")
    assert column_names(panel) == names
    panel.run("margins a, noesample")
    assert_allclose(panel.matrix("r(b)"), wanted)


@pytest.mark.parametrize("read", ['X = st_data(., "{}", "used")', 'st_view(X=., ., "{}", "used")'])
def test_mata_reads_factor_variables_in_the_selected_rows(panel, read):
    panel.run("generate used = a > 1\nmata: " + read.format("i.a o.x 3.a#c.w"))
    panel.run('mata: st_matrix("X", X)')
    a, w = (panel.column(name)[panel.column("a") > 1] for name in "aw")
    assert_allclose(panel.matrix("X").T, [0 * a, a == 3, 0 * a, (a == 3) * w])
