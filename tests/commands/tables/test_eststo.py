import numpy as np
import pytest


def test_names_are_automatic_or_given(stata):
    assert stata.run("eststo: quietly regress y x") == "(est1 stored)\n"
    assert stata.run("quietly eststo full: regress y x w") == ""
    assert stata.run("eststo") == "(est3 stored)\n"
    stata.run("estimates store other")
    assert stata.run("eststo drop 1") == "(est1 dropped)\n"
    listing = stata.run("eststo dir")
    assert "full" in listing and "other" not in listing
    stata.run("eststo clear")
    assert list(stata.session.stored_estimates) == ["other"]
    assert stata.run("eststo") == "(est1 stored)\n"


def test_by_stores_each_group_under_its_label(stata):
    stata.run("bysort g: eststo: quietly regress y x")
    assert ["Low", "Mid", "3"] in [line.split() for line in stata.run("esttab, nodep").split("\n")]
    slope = stata.matrix("r(coefs)")[0, 3]
    stata.run("regress y x if g == 2")
    assert slope == pytest.approx(stata.b[0])
    stata.fails("by g: eststo one: regress y x", 190, "no name")


@pytest.mark.parametrize("prefix", ["bootstrap, reps(10) seed(1)", "svy"])
def test_a_prefix_inside_supplies_the_variance(stata, prefix):
    stata.run(f"svyset g\neststo: {prefix}: regress y x")
    se = stata.se
    stata.run("regress y x\nesttab, se")
    assert stata.matrix("r(coefs)")[:, 1] == pytest.approx(se)
    assert not np.allclose(se, stata.se)


def test_it_never_stores_the_wrong_results(stata):
    stata.run("regress y x\nsvyset g")
    stata.fails("eststo: margins, dydx(x)", 301, "post")
    stata.fails("eststo: summarize y", 301, "no new estimates")
    stata.fails("eststo: regress y nothing", 111)
    stata.fails("eststo 1a: regress y w", 7)
    stata.fails("bootstrap, reps(5): eststo: regress y x", 198, "must come first")
    stata.fails("svy: eststo: regress y x", 322, "eststo")
    assert not stata.session.stored_estimates


def test_estadd_reaches_the_stored_copy_and_named_models(stata):
    stata.run("eststo a: regress y x\neststo b: regress y x w")
    assert 'e(fe) : "Yes, all"' in stata.run('estadd local fe "Yes, all"')
    stata.run("estadd scalar k = e(df_m) + 1 : a b\nsummarize y\nestadd scalar r(mean)")
    assert stata.value("e(mean)") == pytest.approx(stata.column("y").mean())
    rows = [line.split() for line in stata.run("esttab, stats(k fe)").splitlines()]
    assert ["k", "2", "3"] in rows and ["fe", "Yes,", "all"] in rows
    stata.fails("estadd scalar k = 1", 110, "already defined")
    stata.fails("estadd scalar b = 1, replace", 198)
    stata.run("estadd scalar k = 9, replace\nestimates restore b")
    assert stata.value("e(k)") == 9


def test_estadd_changes_all_models_or_none(stata):
    stata.run("eststo a: regress y x\neststo b: regress y w\nestadd scalar k = 1")
    stata.fails("estadd scalar k = 2 : a b", 110)
    assert "k" not in stata.session.stored_estimates["a"].stored


def test_replacing_the_degrees_of_freedom_changes_the_tests(stata):
    stata.run("eststo: regress y x\nestadd scalar df_r = 1, replace\nesttab")
    _, t, p = stata.matrix("r(coefs)")[0]
    assert p == pytest.approx(1 - 2 * np.arctan(t) / np.pi)
