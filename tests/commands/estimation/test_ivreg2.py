"""What ivreg2 shows, saves and refuses."""

import numpy as np
import pytest

from simulated import close

MODEL = "ivreg2 y x (w = z1 z2)"
SECTIONS = {
    "stage": "First-stage regression of w:",
    "summary": "Summary results for first-stage regressions",
    "reduced": "Reduced-form regression: y",
    "header": "Total (centered) SS",
    "table": "P>|z|",
    "footer": "Sargan statistic",
}


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ("", "header table footer"),
        ("first", "stage summary header table footer"),
        ("ffirst noheader", "summary table footer"),
        ("rf nofooter", "reduced header table"),
        ("first nooutput", "stage summary"),
    ],
)
def test_display_switches_work_on_replay_too(loaded, options, shown):
    for line in (f"{MODEL}, {options}", f"ivreg2, {options}"):
        output = loaded.run(line)
        assert [name for name, text in SECTIONS.items() if text in output] == shown.split()


def test_saved_stages_are_the_regressions(loaded):
    loaded.run(f"{MODEL} if t < 500, cluster(cl) savefirst saverf saverfprefix(r_) savesfirst")
    assert [loaded.value(f"e({name})") for name in ("firsteqs", "rfeq")] == ["_ivreg2_w", "r_y"]
    for name, outcome in (("_ivreg2_w", "w"), ("r_y", "y")):
        loaded.run(f"regress {outcome} z1 z2 x if t < 500, cluster(cl)\npredict double a")
        b, V = loaded.b, loaded.matrix("e(V)")
        loaded.run(f"estimates restore {name}\nivreg2\npredict double b\ncount if e(sample)")
        close(loaded.b, b)
        close(loaded.matrix("e(V)"), V)
        close(loaded.column("a"), loaded.column("b"))
        assert (loaded.value("r(N)"), loaded.value("e(df_r)")) == (500, 39)
        loaded.run("drop a b")
    loaded.run("estimates restore _ivreg2_sfirst_y")
    close(loaded.matrix("e(V)")[:4, :4], V)


def test_predictions_and_margins_are_those_of_ivregress(loaded):
    found = []
    for command in ("ivreg2", "ivregress 2sls"):
        loaded.run(f"{command} y c.x##i.g (w = z1 z2), robust\nmargins g, dydx(x)")
        values = [*loaded.matrix("r(b)")[0], *loaded.matrix("r(V)").ravel()]
        for statistic in ("xb", "residuals", "stdp"):
            loaded.run(f"predict double p, {statistic}")
            values += list(loaded.column("p"))
            loaded.run("drop p")
        found.append(values)
    close(*found, 1e-6)


def test_nothing_is_predicted_after_partialling(loaded):
    loaded.run(f"{MODEL}, partial(x)")
    for line in ("predict p", "predict p, stdp", "margins"):
        loaded.fails(line, 321, "partial()")


def test_without_endogenous_regressors(loaded):
    loaded.run("regress y x, robust")
    b, se = loaded.b, loaded.se
    assert "OLS estimation" in loaded.run("ivreg2 y x, robust small first")
    close([loaded.b, loaded.se], [b, se])
    loaded.run("predict double u, residuals\nregress u x z1 z2")
    lagrange = 600 * loaded.value("e(r2)")
    loaded.run("ivreg2 y x (= z1 z2)")
    close(loaded.value("e(sargan)"), lagrange)


def test_repeated_and_collinear_variables_are_named(loaded):
    loaded.run("generate double twice = 2 * z1\ngenerate double sum = z1 + z2")
    loaded.run("ivreg2 y x sum (w = z1 z3)")
    expected = loaded.value("_se[w]")
    loaded.run("ivreg2 y x (w sum = z1 z2 z3 x twice)")
    stored = [loaded.value(f"e({name})") for name in ("dups", "collin", "ecollin", "instd")]
    assert stored == ["x", "z2 twice", "sum", "w"]
    close(loaded.value("_se[w]"), expected)


def test_a_regressor_that_the_partialled_ones_span_is_omitted(loaded):
    loaded.run("generate top = g == 3\nivreg2 y top i.g (w = z1), partial(i.g)")
    assert loaded.value("e(collin)") == "top"


@pytest.mark.parametrize("rest", ["x (w = z1 z2), cluster(g)", "x lone (w = z1 z2), robust"])
def test_a_singular_s_withholds_the_tests_that_need_it(loaded, rest):
    loaded.run("generate lone = _n == 2")
    assert "not of full rank" in loaded.run(f"ivreg2 y {rest} endog(w) orthog(z1)")
    assert np.isnan([loaded.value(f"e({name})") for name in ("j", "estat", "cstat")]).all()
    assert np.isfinite(loaded.se).all()
    loaded.fails(f"ivreg2 y {rest} gmm2s", 506, "singular")


def test_an_indefinite_two_way_variance_is_reported_as_it_is(loaded):
    rest = "y c.x##c.x##i.g (w = z1 z2), cluster(d g)"
    assert "negative eigenvalues" in loaded.run(f"ivreg2 {rest}")
    assert np.linalg.eigvalsh(loaded.matrix("e(V)"))[0] < -1e-6
    loaded.run("margins, dydx(x)")
    variance = loaded.matrix("r(V)")
    loaded.run(f"ivregress 2sls {rest}\nmargins, dydx(x)")
    close(variance, loaded.matrix("r(V)"), 1e-6)


def test_a_bootstrap_keeps_no_statistic_of_the_old_variance(loaded):
    loaded.run("bootstrap, reps(5) seed(1): ivregress liml y x (w = z1 z2)")
    expected = loaded.se[0]
    output = loaded.run(f"bootstrap, reps(5) seed(1): {MODEL}, liml partial(x)")
    close(loaded.se[0], expected, 1e-5)
    assert "Sargan" not in output and np.isnan(loaded.value("e(widstat)"))


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        (f"{MODEL}, liml gmm2s", 198, "may not be combined"),
        (f"{MODEL}, coviv", 198, "without liml"),
        (f"{MODEL}, kclass(50)", 506, "k = 50"),
        (f"{MODEL}, kernel(parzen)", 198, "without bw()"),
        (f"{MODEL}, bw(2)", 111, "tsset"),
        (f"{MODEL}, endog(x)", 198, "x is not an endogenous regressor"),
        (f"{MODEL}, orthog(w)", 198, "w is not an instrument"),
        (f"{MODEL}, redundant(x)", 198, "x is not an excluded instrument"),
        (f"{MODEL}, partial(z1)", 198, "z1 is not among"),
        (f"{MODEL}, savefprefix(1)", 7, "not a valid name"),
        (f"{MODEL}, dofminus(600)", 2001, "insufficient"),
        (f"{MODEL} [iw=pw], robust", 101, "iweights"),
        ("ivreg2 y (w count = z1)", 481, "not identified"),
        ("ivreg2 y x, partial(x)", 102, "no regressors"),
        (f"{MODEL}, bw(2) kernel(tent)", 198, "use bartlett"),
        ("ivreghdfe y x (w = z1), absorb(a = g) partial(x)", 198, "saves an effect"),
        ("xtivreg2 y (w = z1), fe", 459, "xtset"),
        ("xtivreg2 y (w = z1), i(cl)", 198, "fe or fd"),
        ("jive y (w = z1 z2), jive1", 198, "ujive1"),
    ],
)
def test_refusals(loaded, line, code, words):
    loaded.fails(line, code, words)
