"""Which variables count as instruments, and when a weight matrix is needed."""

import numpy as np
import pytest

from simulated import close


@pytest.mark.parametrize("options", ["", "vce(robust)", "vce(cluster cl)", "noconstant"])
@pytest.mark.parametrize("weight", ["", "[aw=pw]"])
def test_regress_reads_a_final_list_as_instruments(loaded, options, weight):
    loaded.run(f"ivregress 2sls y x (w = z1 z2) {weight}, small {options}")
    b, se, f = loaded.b, loaded.se, loaded.value("e(F)")
    assert "2SLS" in loaded.run(f"regress y x w (z1 z2 x) {weight}, {options}")
    order = [1, 0, 2][: len(b)]
    close([*loaded.b, *loaded.se, loaded.value("e(F)")], [*b[order], *se[order], f])


@pytest.mark.parametrize("terms", ["c.(x w)", "c.z1#(c.x c.w)", "c.z1 # (c.x c.w)", "(x w) z1"])
def test_other_parentheses_only_group(loaded, terms):
    assert "2SLS" not in loaded.run(f"regress y {terms}")


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("x w (z1)", 481),
        ("(x w)", 102),
        ("x (w = z1)", 198),
        ("w (z1), vce(hc3)", 198),
        ("w (z1), beta", 198),
        ("w (y)", 498),
    ],
)
def test_regress_refuses_a_bad_instrument_list(loaded, text, code):
    loaded.fails(f"regress y {text}", code)


@pytest.mark.parametrize(
    "line",
    [
        "regress y z1 co(w)",
        "probit yes sha(w)",
        "ivregress 2sls y c.x#(w = z1) c.z2",
        "ivregress 2sls y x (w = z1)#c.z2",
    ],
)
def test_a_varlist_swallows_no_function_or_operator(loaded, line):
    loaded.fails(line, 198)


@pytest.mark.parametrize("own", ["z1", "copy"])
@pytest.mark.parametrize(
    ("estat", "result"),
    [
        ("firststage", "r(singleresults)[1,4]"),
        ("firststage", "r(mineig)"),
        ("weakrobust", "r(chi2)"),
        ("overid", "r(sargan)"),
    ],
)
def test_an_instrument_in_mainonly_is_exogenous(loaded, own, estat, result):
    loaded.run(f"generate double copy = 2 * z1\nivregress 2sls y x z1 (w = z2 z3)\nestat {estat}")
    expected = loaded.value(result)
    loaded.run(f"cfregress y x (w = z1 z2 z3), mainonly({own})\nestat {estat}")
    close(loaded.value(result), expected)


def test_a_nonlinear_stage_tests_only_what_is_excluded(loaded):
    loaded.run("cfregress y x z2 (d = z1, probit)\nestat firststage")
    expected = loaded.matrix("r(waldresults)")
    loaded.run("cfregress y x (d = z1 z2, probit), mainonly(z2)\nestat firststage")
    close(loaded.matrix("r(waldresults)"), expected, rtol=1e-6)
    loaded.fails("estat overid", 498, "no overidentifying")
    loaded.run("cfregress y x (d = z2, probit), mainonly(z2)")
    loaded.fails("estat firststage", 481, "functional form")


def test_overid_after_cfregress_follows_its_variance(loaded):
    loaded.run("ivregress 2sls y x (w = z1 z2), vce(robust)\nestat overid")
    expected = loaded.value("r(score)")
    loaded.run("cfregress y x (w = z1 z2), vce(robust)\nestat overid")
    close(loaded.value("r(score)"), expected)
    loaded.run("cfregress y x (w = z1 z2, interact(x))")
    loaded.fails("estat overid", 321, "interact()")


@pytest.mark.parametrize("steps", ["", "igmm"])
@pytest.mark.parametrize(("more", "vce"), [("i.g", "cluster g"), ("single", "robust")])
def test_exactly_identified_gmm_needs_no_weight_matrix(loaded, steps, more, vce):
    loaded.run("generate single = sum(visits > 0) == 1 & visits > 0")
    for plain, weighted in [
        ("ivregress 2sls y {}", "ivregress gmm y {}"),
        ("ivpoisson gmm visits {} onestep", "ivpoisson gmm visits {}"),
    ]:
        model = f"x {more} (w = z1), vce({vce})"
        loaded.run(plain.format(model))
        expected = [loaded.value("_b[w]"), loaded.value("_se[w]"), 1, 0]
        loaded.run(weighted.format(f"{model} wmatrix({vce}) {steps}"))
        names = "_b[w]", "_se[w]", "e(converged)", "e(J)"
        close([loaded.value(name) for name in names], expected, rtol=1e-6)
    loaded.fails("ivregress gmm y x i.g (w = z1 z2), wmatrix(cluster g)", 506, "singular")


@pytest.mark.parametrize(
    "model", ["regress y x w", "ivregress 2sls y x (w = z1)", "cfregress y x (w = z1)"]
)
def test_root_mse_with_iweights_and_a_robust_variance(loaded, data, model):
    loaded.run(f"{model} [iw=100*pw], vce(robust)\npredict double fitted, xb")
    square = np.average((data["y"] - loaded.column("fitted")) ** 2, weights=data["pw"])
    close(loaded.value("e(rmse)") ** 2, square * (600 / 597 if model[0] == "r" else 1))
