import random

import numpy as np
import pytest
from pdflatex import compiled_text

from stata_cf.errors import StataError


def rows(stata, command):
    return [line.split() for line in stata.run(command).splitlines() if line.strip("-")]


def test_defaults_on_the_screen_and_in_a_file(posted, tmp_path):
    assert rows(posted, "estout, keep(x)") == [
        *(["est1", "est2"], ["b", "b"], ["x", "1.746559", ".0123457"])
    ]
    posted.run("estout using t.xls, cells(b(fmt(2)) & _star se(par)) keep(x) varlabels(x =A1)")
    assert (tmp_path / "t.xls").read_text().splitlines()[2:] == [
        *("'=A1\t1.75 **\t0.01 ***", "\t(0.64)\t(0.00)")
    ]


def test_elements_can_belong_to_some_models_and_rows(posted):
    cells = '"b(fmt(1 0) pattern(1 0)) t(abs pattern(0 1) label(T))" se(keep(w) par(< >))'
    assert rows(posted, f"estout, cells({cells}) drop(_cons)")[1:] == [
        *(["b/se", "b/se", "T"], ["x", "1.7", "6.2"], ["w", "-50"], ["<86>"])
    ]


def test_transform_follows_the_delta_method(stata):
    stata.run("logit d x w\nestout, cells(b se ci p) eform")
    expected = stata.matrix("r(coefs)")
    stata.run("estout, cells(b se ci p) transform(exp(@) exp(@)) drop(_cons)")
    np.testing.assert_allclose(stata.matrix("r(coefs)"), expected)
    stata.run("estout, cells(b se ci p)")
    plain = stata.matrix("r(coefs)")
    stata.run("estout, cells(b se ci p) transform(x -@*100 -100)")
    changed = plain[0, [0, 1, 3, 2, 4]] * [-100, 100, -100, -100, 1]
    np.testing.assert_allclose(stata.matrix("r(coefs)"), [changed, *plain[1:]])


def test_added_p_values_decide_the_stars(posted):
    posted.run("matrix P = (.5, .00001)\nmatrix colnames P = x _cons\nestadd matrix wild = P")
    shown = rows(posted, "estout est2, cells(b(star pvalue(wild) fmt(2)))")
    assert shown[2:] == [["x", "0.01"], ["_cons", "250.00***"]]


def test_margin_shows_what_mfx_stored(stata):
    stata.run("probit d x w")
    stata.fails("esttab, margin", 321, "mfx")
    stata.run("matrix M = (.5, .25)\nmatrix colnames M = x w\nestadd matrix Xmfx_dydx = M")
    stata.run("estadd matrix Xmfx_se_dydx = M / 2\nestadd local Xmfx_dummy 0 1")
    shown = rows(stata, "esttab, margin p")
    assert shown[2:5] == [["x", "0.500*"], ["(0.046)"], ["w", "(d)", "0.250*"]]


def test_equations_are_matched_by_position(stata):
    stata.run("eststo: eregress y w, endogenous(x = z w)\neststo: regress x z w")
    first_stage = stata.b[0]
    stata.run("esttab, equations(First = 2:1) keep(First:z) not")
    assert stata.matrix("r(coefs)")[0, ::2] == pytest.approx([first_stage] * 2, rel=1e-5)
    stata.fails("esttab, equations(2:2)", 198, "not there")


def test_a_matrix_keeps_its_order_and_repeated_names(stata):
    stata.run("matrix A = (1, 2 \\ 3, . \\ 5, 6)\nmatrix rownames A = _cons a a")
    assert rows(stata, "esttab matrix(A, fmt(0 1))") == [
        *(["A"], ["c1", "c2"], ["_cons", "1", "2.0"], ["a", "3", "."], ["a", "5", "6.0"])
    ]


def test_statistics_take_a_layout(posted):
    shown = rows(posted, """estout est1, stats(N df_r, layout(`""@ (@)""') labels(Size))""")
    assert shown[-1] == ["Size", "74", "(71)"]


def test_wrapped_labels_continue_beside_the_second_line(posted):
    shown = rows(posted, 'esttab est2, wrap keep(x) coeflabels(x "Years spent in school")')
    assert shown[2:4] == [["Years", "spent", "0.0123***"], ["in", "school", "(6.17)"]]


def test_the_author_frames_the_rows(posted):
    frame = r'title(5% up) prehead("\caption{@title}" "@M @span") postfoot(@starlegend)'
    command = (
        f"estout, style(tex) cells(b(star fmt(1))) keep(_cons) {frame} substitute(_ \\_ % \\%)"
    )
    assert posted.run(command + " mlabels(none) starlevels(* 0.1)").splitlines()[1:] == [
        *(r"\caption{5\% up}", "2 3"),
        r"            &           b &           b \\",
        r"\_cons       &      1946.1 &       250.0*\\",
        r"* p\textless{}0.1",
    ]


@pytest.mark.parametrize("kind", ["html", "csv"])
def test_frames_and_substitutions_stay_text_elsewhere(posted, kind):
    text = posted.run(f'esttab, {kind} prehead("=<b>") substitute(cost =<i>)')
    assert ("=&lt;b&gt;" in text and "=&lt;i&gt;" in text) or ("'=<b>" in text and "'=<i>" in text)


@pytest.mark.parametrize(
    "command", ["esttab, nonotes", "estout", "esttab, tex fragment", "esttab, csv postfoot(x)"]
)
def test_a_fit_that_did_not_converge_is_marked(stata, command):
    stata.run("eststo: probit d x")
    assert "onverge" not in stata.run(command)
    stata.run("eststo: probit d x w, iterate(1)")
    text = stata.run(command)
    assert "not achieved in model est2" in text or "ConvergedYesNo" in "".join(
        filter(str.isalpha, text)
    )


def test_arbitrary_options_are_refused_or_work(posted):
    rng = random.Random(2)
    pieces = [
        *[
            "b",
            "se",
            "ci",
            "t",
            "p",
            ".",
            "&",
            "_star",
            "_sign",
            "1",
            "0",
            "2",
            "x",
            "@",
            "none",
            ":",
            "=",
            ",",
            "span",
            '"b"',
            '""',
            "(b)",
            "()",
        ]
    ]
    pieces += ["b(star)", "se(par)", "b(pattern(0 0))", "b(keep(q))", "V[1]", "layout(@ x)", "N"]
    names = "cells stats transform equations mgroups mlabels collabels eqlabels varlabels numbers"
    names += " prehead substitute modelwidth varwidth main aux delimiter refcat eform"
    for _ in range(500):
        options = [
            f"{name}({' '.join(rng.choices(pieces, k=rng.randint(0, 3)))})"
            for name in rng.sample(names.split(), rng.randint(1, 2))
        ]
        command = rng.choice(["estout,", "esttab,", "esttab, tex unstack", "esttab, md wide"])
        try:
            assert posted.run(" ".join([command, *options]))
        except StataError as error:
            assert error.code != 9999, options


EXPORTS = r"""
label variable x "Years ≥ 12, in % of R&D_1 (\$D_j\$)"
label variable w "β for Ø, \input{x}"
eststo a: regress y x c.w##i.g
estadd local fe "$\surd$"
eststo b: cfregress y w (x = z)
esttab using t1.tex, booktabs label se r2 nobaselevels scalars("fe Fixed effects") ///
    title("Returns, in 5% steps: \(R^2\) & $\beta_1$\label{tab:a_b}") addnotes("See #1, χ² ≤ 3") ///
    mgroups("\emph{OLS}" "$\rho \neq 0$", pattern(1 1)) width(\hsize)
esttab using t2.tex, wide ci longtable title(Long) keep(x w) star(\dagger 0.1 * 0.05)
esttab using t3.tex, fragment keep(x) label
estout using t4.tex, style(tex) label cells(b(star fmt(2)) se(par)) keep(x _cons) ///
    varlabels(_cons Constant) prehead("\begin{tabular}{l*{@M}{r}}") postfoot("\end{tabular}")
etable, estimates(a) title("$\alpha$ at 5%") showstars showstarsnote export(t5.tex, tableonly)
estpost tabstat x w, by(g) statistics(mean sd) columns(statistics)
esttab . using t6.tex, main(mean) aux(sd) unstack label booktabs alignment(D{.}{.}{-1})
esttab a using page.tex, page booktabs alignment(D{.}{.}{-1}) mtitles($\checkmark$)
"""


def test_the_latex_exports_compile(stata, tmp_path):
    stata.run(EXPORTS)
    assert "1.g#c.w" in compiled_text((tmp_path / "page.tex").read_text(), tmp_path)
    paper = r"""\documentclass{article}\usepackage{booktabs,longtable,dcolumn}\begin{document}
        \input{t1}\input{t2}
        \begin{tabular}{lcc}\input{t3}\end{tabular}\par\bigskip
        \input{t4}\par\input{t5}\par\input{t6}\end{document}"""
    text = " ".join(compiled_text(paper, tmp_path).split())
    assert "Returns, in 5% steps: R2 & β1" in text and "See #1" in text
    assert text.count("Years ≥ 12, in % of R&D") == 5 and r"\input{x}" in text


def test_unstacked_equations_show_their_own_statistics(stata):
    stata.run("eregress y w, endogenous(x = z w)\nestadd local eqnames y x, replace")
    stata.run("estadd scalar fit_1 = 11\nestadd scalar fit_2 = 22")
    shown = rows(stata, "estout, unstack keep(w) stats(fit N)")
    assert shown[-2:] == [["fit", "11", "22"], ["N", "200"]]
