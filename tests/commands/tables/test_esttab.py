from pathlib import Path

import numpy as np
import pytest

from stata_cf.commands.tables.formats import formatted


def rows(stata, command):
    lines = stata.run(command).splitlines()
    return [line.split() for line in lines if line.strip("-")]


def labels(stata, command):
    lines = stata.run(command + " not noobs nonotes varwidth(30)").splitlines()
    return [line[:30].strip() for line in lines if line[:30].strip(" -")]


def test_default_layout(posted):
    assert posted.run("esttab") == (
        """
--------------------------------------------
                      (1)             (2)
                    price            cost
--------------------------------------------
x                   1.747**        0.0123***
                   (2.72)          (6.17)

w                  -49.51
                  (-0.57)

_cons              1946.1             250*
                   (0.54)          (2.50)
--------------------------------------------
N                      74              60
--------------------------------------------
t statistics in parentheses
* p<0.05, ** p<0.01, *** p<0.001
"""
    )


def test_wide_and_compressed_layout(posted):
    command = "esttab est1, wide compress b(2) se(1) brackets star(+ .01) nonumbers title(Prices)"
    assert posted.run(command + ' addnotes("One" "Two") mtitles(OLS) noconstant') == (
        """
Prices
-------------------------------
                 OLS
-------------------------------
x               1.75+     [0.6]
w             -49.51     [86.2]
-------------------------------
N                 74
-------------------------------
Standard errors in brackets
One
Two
+ p<.01
"""
    )


def test_plain_and_switches(posted):
    assert rows(posted, "esttab est2, plain keep(x)") == [
        ["est2"],
        ["b/t"],
        ["x", ".0123457"],
        ["6.172835"],
        ["N", "60"],
    ]
    bare = "esttab est2, keep(x) not nostar nolines nonumbers nomtitles noobs"
    assert posted.run(bare).split() == ["x", "0.0123"]
    assert ["[0.009,0.016]"] in rows(posted, "esttab est2, ci(3) level(90)")
    assert ["(0.012)"] in rows(posted, "esttab est2, p")


@pytest.mark.parametrize(
    "value, text",
    [
        (0, "0"),
        (0.5, "0.500"),
        (-0.000123456, "-0.000123"),
        (1.234e-8, "1.23e-08"),
        (6179.25, "6179.3"),
        (12.3456, "12.35"),
        (123456.78, "123456.8"),
        (1.2345e10 + 0.5, "1.23e+10"),
        (np.inf, "."),
    ],
)
def test_adaptive_format(value, text):
    assert formatted(value, "a3") == text


def test_choosing_and_naming_rows(stata):
    stata.run("eststo: regress y x i.g##c.w\neststo: regress y z")
    assert labels(stata, "esttab, keep(z x 2.g) order(z)") == ["z", "x", "2.g"]
    assert labels(stata, "esttab, label nobaselevels drop(w z)") == [
        *("Schooling", "Mid", "g=3", "Mid # w", "g=3 # w", "Constant")
    ]
    assert labels(stata, 'esttab, keep(x) rename(z x) coeflabels(x "Either one")') == ["Either one"]
    assert not np.isnan(stata.matrix("r(coefs)")).any()
    shown = rows(stata, 'esttab, indicate("Groups = *.g*") drop(nothing, relax)')
    assert ["Groups", "Yes", "No"] in shown and not any(".g" in row[0] for row in shown)


def test_statistics(stata):
    stata.run("eststo: glm y x\neststo: regress y x\nestat ic")
    aic, r2, f = stata.matrix("r(S)")[0, 4], stata.value("e(r2)"), stata.value("e(F)")
    shown = rows(stata, 'esttab, r2 aic(2) scalars("F Model F") sfmt(1) obslast nonotes')
    assert shown[-4:] == [
        ["R-sq", f"{r2:.3f}"],
        ["AIC", f"{aic:.2f}", f"{aic:.2f}"],
        ["Model", "F", f"{f:.1f}"],
        ["N", "200", "200"],
    ]
    shown = rows(stata, "esttab est2, stats(r2 N cmd, fmt(4 0) labels(Fit)) nonotes")
    assert shown[-3:] == [["Fit", f"{r2:.4f}"], ["N", "200"], ["cmd", "regress"]]


@pytest.mark.parametrize(
    "model",
    [
        "cfregress y w (x = z)",
        "eregress y w, endogenous(x = z w)",
        "quietly probit d x i.g\nmargins g, post",
        "bootstrap ratio=(_b[x]/_b[w]), reps(10) seed(1): regress y x w",
    ],
)
def test_numbers_are_those_of_the_models_own_table(stata, model):
    stata.run(model)
    own = stata.matrix("r(table)")
    stata.run("esttab, ci")
    np.testing.assert_allclose(stata.matrix("r(coefs)"), own[[0, 4, 5, 3]].T)
    assert stata.matrix("r(stats)").tolist() == [[200]]


def test_equations_are_stacked_or_side_by_side(stata):
    stata.run("eststo: eregress y w, endogenous(x = z w)")
    b = stata.b
    assert labels(stata, "esttab, keep(w /:)") == [
        *("y", "w", "x", "w", "/", "var(e.y)", "var(e.x)", "corr(e.x,e.y)")
    ]
    shown = rows(stata, "esttab, unstack drop(/:) b(3) nostar")
    assert ["y", "x"] in shown and ["w", f"{b[0]:.3f}", f"{b[4]:.3f}"] in shown


def test_eform_says_what_it_transformed(stata):
    stata.run("logit d x, or")
    odds = stata.matrix("r(table)")[[0, 1, 3], 0]
    assert "Exponentiated coefficients; Standard errors" in stata.run("esttab, eform se")
    np.testing.assert_allclose(stata.matrix("r(coefs)"), [odds])
    stata.run("cfregress y (x = z)")
    assert "first equation only" in stata.run("esttab, eform")


def test_a_model_without_standard_errors_gets_no_tests(stata):
    stata.run("eststo: ivcrc y (x = z), ranks(5)")
    assert "*" not in (text := stata.run("esttab, se")) and "parentheses" not in text
    stata.run("eststo: regress y x")
    assert [len(row) for row in rows(stata, "esttab, keep(x)")[2:4]] == [3, 1]


@pytest.mark.parametrize(
    "arguments, code, cause",
    [
        (", keep(nothing)", 111, "nothing"),
        (", se ci", 198, "combined"),
        (", b(%9s)", 120, "numeric"),
        (", star(* 5)", 198, "pairs"),
        (", cells(mean)", 198, "cells"),
        (", equations(2)", 198, "equations"),
        (", refcat(nothing A)", 111, "nothing"),
        (", tex alignment(\\input)", 198, "alignment"),
        (", rename(w x)", 507, "two coefficients"),
        (", mtitles(a b c)", 198, "more titles"),
        (", stats(V)", 109, "matrix"),
        ("est1 est1", 198, "twice"),
        ("using t.xls", 198, ".xls"),
        ("using t.csv, longtable", 198, "LaTeX"),
    ],
)
def test_refusals(posted, tmp_path, arguments, code, cause):
    posted.fails("esttab " + arguments, code, cause)
    assert not list(tmp_path.iterdir())


def test_the_example_runs(stata, tmp_path):
    stata.run((Path(__file__).parents[3] / "do_examples" / "tables.do").read_text())
    assert {path.suffix for path in tmp_path.iterdir()} == {".tex", ".rtf", ".docx", ".xlsx"}


@pytest.mark.parametrize(
    "cells, same",
    [
        ("b(star fmt(3)) se(par fmt(2))", "b(3) se(2)"),
        ('"b(fmt(1) star)" "t(par([ ]))"', "b(1) t(1) brackets"),
        ('"b(fmt(2)) p(fmt(4) star)"', "b(2) p(4) wide staraux noparentheses"),
        ("(b(fmt(2)) ci(par))", "b(2) ci(2) wide nostar"),
        ("b", "b(%9.0g) not nostar"),
    ],
)
def test_cells_match_the_options_that_they_stand_for(posted, cells, same):
    expected = posted.run(f"esttab, {same} nogaps")
    assert posted.run(f"esttab, cells({cells}) collabels(none) equations(1)") == expected


def test_cells_name_their_contents(posted):
    shown = rows(posted, "esttab, cells(b(star) se) starlevels(+ .01) nonotes legend")
    assert shown[2] == ["b/se", "b/se"] and shown[-1] == ["+", "p<.01"]


def test_refcat_marks_the_models_that_have_the_coefficient(posted):
    shown = rows(posted, "esttab, not refcat(w Base)")
    assert shown[3:5] == [["Base", "ref."], ["w", "-49.51"]]
    assert rows(posted, "esttab, refcat(x Controls, nolabel)")[2] == ["Controls"]


def test_latex_columns_can_align_on_the_decimal_point(posted):
    text = posted.run("esttab, tex page alignment(D{.}{.}{-1})")
    assert r"{tabular}{l*{2}{D{.}{.}{-1}}}" in text and r"\usepackage{dcolumn}" in text
