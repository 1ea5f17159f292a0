"""outreg2: its numbers against statsmodels, its files, and appending through the text file."""

from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from pdflatex import compiled_text

from stata_cf.commands.tables.outreg2_appending import as_shown, assembled, read_table
from stata_cf.commands.tables.outreg2_columns import automatic
from stata_cf.errors import StataError
from stata_cf.render.tables.model import Cell
from stata_cf.render.tables.outreg2 import tabbed_lines

from simulated import matrix_of


def rows(stata, name="t.txt"):
    return [line.split("\t") for line in (stata.session.folder / name).read_text().splitlines()]


def names(stata):
    return [row[0] for row in rows(stata) if row[0]]


def under(stata, name, count=1):
    table = rows(stata)
    at = [row[0] for row in table].index(name)
    return [row[1:] for row in table[at : at + count]]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        *[(0.059683, "0.0597"), (5.3241, "5.324"), (15.294, "15.29"), (-7786.2, "-7,786")],
        *[(0.0004771, "0.000477"), (3.561e-5, "3.56e-05"), (1234567.8, "1.235e+06")],
        *[(0, "0"), (12, "12"), (np.nan, ".")],
    ],
)
def test_automatic_digits(value, text):
    assert automatic(float(value)) == text


def test_every_statistic_against_statsmodels(loaded, data):
    fit = sm.OLS(data["y"], matrix_of(data, "x", "z3")).fit(cov_type="HC1", use_t=True)
    loaded.run("regress y x z3, robust")
    loaded.run("outreg2 using t, stats(coef se tstat pval ci) dec(5) level(90) adjr2 bracket(ci)")
    low, high = fit.conf_int(0.1)[1]
    assert fit.pvalues[1] > 0.1 and fit.pvalues[0] < 0.01
    assert [cell for (cell,) in under(loaded, "z3", 5)] == [
        f"{fit.params[1]:.5f}",
        f"({fit.bse[1]:.5f})",
        f"{fit.tvalues[1]:.5f}",
        f"{fit.pvalues[1]:.5f}",
        f"[{low:.5f} - {high:.5f}]",
    ]
    assert under(loaded, "x") == [[f"{fit.params[0]:.5f}***"]]
    assert under(loaded, "Adjusted R-squared") == [[f"{fit.rsquared_adj:.5f}"]]
    assert "Robust standard errors in parentheses" in names(loaded)


def test_odds_ratios_are_said_to_be_so(loaded, data):
    fit = sm.Logit(data["yes"], matrix_of(data, "x")).fit(disp=0)
    loaded.run("logit yes x\noutreg2 using t, eform bdec(4) sdec(2) noaster\noutreg2 using t")
    ratio = np.exp(fit.params[0])
    assert [r[0] for r in under(loaded, "x", 2)] == [f"{ratio:.4f}", f"({ratio * fit.bse[0]:.2f})"]
    assert names(loaded)[-1] == "Exponentiated coefficients in (1)"


def test_appending_places_rows_and_keeps_titles_and_notes(loaded):
    loaded.run("""
        regress y x w
        outreg2 using t, title(Wages, by model) addnote(First) addtext(FE, No) cttop(Top)
        regress y z1
        outreg2 using t, append ctitle(B) nor2
        regress y x z2 w, nocons
        outreg2 using t, addstat(Root MSE, e(rmse), Rank, 1000 * e(rank)) adec(1) tstat
    """)
    assert names(loaded) == [
        *["Wages, by model", "VARIABLES", "x", "z2", "w", "z1", "Constant", "Observations"],
        *["R-squared", "Root MSE", "Rank", "FE", "Standard errors in parentheses"],
        *["t-statistics in parentheses", "*** p<0.01, ** p<0.05, * p<0.1", "First"],
    ]
    assert [row[1:] for row in rows(loaded)[1:4]] == [
        ["(1)", "(2)", "(3)"],
        ["Top", "", ""],
        ["y", "B", "y"],
    ]
    assert under(loaded, "Root MSE", 2) == [
        ["", "", f"{loaded.value('e(rmse)'):.1f}"],
        ["", "", "3000"],
    ]


def test_stored_estimates_equal_one_call_each(loaded):
    loaded.run("regress y x i.g\nestimates store a\ntobit y x w, ll(0)\nestimates store b")
    options = "label addstat(LL, e(ll)) ctitle(M)"
    loaded.run(f"outreg2 [a b] using t, {options}")
    loaded.run(f"estimates restore a\noutreg2 using u, {options}")
    loaded.run(f"estimates restore b\noutreg2 using u, {options}")
    together = rows(loaded)
    assert together.pop(1) == ["", "", "a", "b", "b"]
    assert together == rows(loaded, "u.txt")
    assert under(loaded, "2.g")[0][0] == "g = 2"
    assert under(loaded, "var(e.y)")[0][-1].endswith("***")


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ("keep(x absent)", "x Constant"),
        ("keep(z1-z2) nocons", "z1 z2"),
        ("keep(2.g z*) drop(z2 _cons)", "z1 2.g"),
        ("drop(i.g i.d#c.x) sortvar(z2)", "z2 x z1 o.twin Constant"),
        ("keep(i.g) nocons", "2.g 3.g"),
    ],
)
def test_choosing_rows(loaded, options, kept):
    loaded.run("generate twin = x\nreplace twin = 1\nregress y x z1 z2 twin i.g i.d#c.x")
    loaded.run(f"outreg2 using t, {options} noobs nor2 nonotes")
    assert names(loaded) == ["VARIABLES", *kept.split()]


def test_a_fit_that_did_not_converge_stays_marked(loaded):
    loaded.run("regress y x\noutreg2 using t.tex\ncapture probit yes x w, iterate(1)")
    loaded.run("outreg2 using t.tex, nonotes\nregress y w\noutreg2 using t.tex, addnote(Mine)")
    warning = "Warning: Convergence not achieved in model (2)."
    assert names(loaded)[-2:] == [warning, "Mine"]
    assert warning in (loaded.session.folder / "t.tex").read_text()


def test_summaries(loaded, data):
    loaded.run("bysort d: outreg2 [fw=fw] using t, sum(detail) keep(x) eqkeep(N sd p50) dec(4)")
    expected = []
    for level in (0, 1):
        x = np.repeat(data["x"], data["fw"] * (data["d"] == level))
        expected += [f"{len(x):,}", f"{x.std(ddof=1):.4f}", f"{np.median(x):.4f}"]
    assert under(loaded, "x") == [expected]
    assert rows(loaded)[1][1:] == ["d 0"] * 3 + ["d 1"] * 3
    loaded.run("regress y x if d\noutreg2 using t, replace sum dec(3) eqkeep(mean)")
    assert under(loaded, "y", 2) == [[f"{data[v][data['d'] == 1].mean():.3f}"] for v in "yx"]


def test_text_stays_text_in_every_file(loaded):
    label = r"=1+1 <b> & \bad{x} 5% ≥ β"
    loaded.run(f'label variable x "{label}"\nlabel variable y "{label}"\nregress y x')
    line = r'outreg2 using t.xlsx, label excel word tex title("\(R^2\) \textit{fit} 5%")'
    assert loaded.run(line).split() == ["t.xlsx", "t.xml", "t.rtf", "t.tex", "dir", ":", "seeout"]
    loaded.run(line + " ctitle(@sum)")
    folder = loaded.session.folder
    assert under(loaded, "x")[0][0] == "'" + label
    cells = [c for row in openpyxl.load_workbook(folder / "t.xlsx").active for c in row]
    assert [c.data_type for c in cells if c.value in (label, "@sum")] == ["s"] * 3
    assert [e.text for e in ElementTree.parse(folder / "t.xml").iter()].count(label) == 2
    assert r"\\bad\{x\}" in loaded.run("type t.rtf")
    source = (folder / "t.tex").read_text()
    assert r"\(R^2\) \textit{fit} 5\%" in source and r"\bad" not in source
    assert "Observations" in compiled_text(source, folder)


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("outreg2", 100, "using"),
        ("outreg2 using notes.xls", 610, "no table of outreg2"),
        ("outreg2 using t.pdf", 198, ".pdf"),
        ("outreg2 [none] using t", 111, "none"),
        ("outreg2 using t, addstat(F)", 198, "pairs"),
        ("outreg2 using t, addstat(F, )", 198, "pairs"),
        ("outreg2 using t, addtext(A, 1, A, 2)", 198, "two rows"),
        ("outreg2 using t, dec(12)", 198, "0 to 11"),
        ("outreg2 using t, alpha(.1, .01)", 198, "ascending"),
        ("outreg2 using t, stats(coef beta)", 198, "beta"),
        ("outreg2 using t, sum(log) eform", 198, "eform"),
        ("outreg2 using t if x > 0", 101, "sum()"),
        ("outreg2 using t.tex, tex(other)", 198, "other"),
    ],
)
def test_refusals_write_nothing(loaded, line, code, cause):
    notes = loaded.session.folder / "notes.txt"
    notes.write_text("my own notes\n")
    loaded.run("regress y x")
    loaded.fails(line, code, cause)
    assert list(notes.parent.iterdir()) == [notes] and notes.read_text() == "my own notes\n"


TEXTS = st.text("ab '\"=+-@(1)*é", min_size=1, max_size=6)


@given(TEXTS, TEXTS, TEXTS, TEXTS, st.booleans())
def test_the_text_file_reads_back_as_written(heading, label, statistic, value, labelled):
    coefficients = {"x": [(Cell("x"), Cell(label * labelled), Cell("-1.5", "*", True)), ()]}
    foot = {statistic: [(Cell(statistic), Cell(), Cell(value))]}
    table = as_shown(assembled([(Cell(heading),)], coefficients, foot, labelled), True)
    text = "\n".join(tabbed_lines(table))
    assert "\n".join(tabbed_lines(as_shown(read_table(text, "t", ()), True))) == text


@given(
    st.lists(st.sampled_from(["\t", "\n", "\n", "VARIABLES", "LABELS", "(1)", "x"])).map("".join)
)
def test_any_other_text_is_read_or_refused(text):
    try:
        assert read_table("\t(1)\nVARIABLES\ty\n" + text, "t", ()).n_columns == 3
    except StataError as error:
        assert error.code == 610
