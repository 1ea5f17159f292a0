import numpy as np
import pytest


def numbers(text, label):
    (line,) = (line for line in text.splitlines() if line.strip().startswith(label + " "))
    return [float(word) for word in line.strip()[len(label) :].replace("|", " ").split()]


def test_etable_layout(posted):
    assert posted.run("etable, estimates(est1 est2) showstars showstarsnote note(Made up)") == (
        """
-------------------------------------------------
                           price         cost
-------------------------------------------------
Schooling                   1.747 **     0.012 **
                          (0.641)      (0.002)
w                         -49.512
                         (86.156)
Intercept                1946.069      250.000 *
                       (3597.050)    (100.000)
Number of observations         74           60
-------------------------------------------------
** p<.01, * p<.05
Made up
"""
    )


def test_etable_append_and_replay_keep_the_options(stata):
    stata.run('regress y x\netable, mstat(r2, nformat(%7.5f) label("Fit")) column(index)')
    first = stata.value("e(r2)")
    stata.run("regress y x i.g")
    text = stata.run("etable, append")
    assert numbers(text, "Fit") == pytest.approx([first, stata.value("e(r2)")], abs=1e-5)
    assert "\n  Mid " in text and "Low" not in text
    assert stata.run("etable, replay") == text == stata.run("collect preview")
    kept = stata.run("etable, replay keep(g x)")
    assert kept.index("Mid") < kept.index("Schooling") and "Intercept" not in kept
    stata.fails("etable, replay mstat(nothing)", 111, "nothing")
    assert "Fit" not in stata.run("etable")


def test_etable_names_equations_that_could_be_confused(stata):
    text = stata.run("quietly eregress y, endogenous(x = z)\netable, novarlabel")
    assert [line for line in text.splitlines() if line in ("y", "x", "/")] == ["y", "x", "/"]
    assert numbers(text, "corr(e.x,e.y)") == pytest.approx([stata.b[-1]], abs=1e-3)


@pytest.mark.parametrize("model", ["logistic d x", "logit d x, or"])
def test_etable_reports_what_the_command_displayed(stata, model):
    stata.run(f"eststo a: {model}")
    odds = np.exp(stata.b[0])
    stata.run("eststo b: logit d x")
    text = stata.run("etable, estimates(a b)")
    assert numbers(text, "Schooling") == pytest.approx([odds, np.log(odds)], abs=1e-3)
    assert "Exponentiated coefficients in model 1" in text


def test_intervals_of_different_levels_are_pointed_out(stata):
    stata.run("eststo a: regress y x, level(90)\neststo b: regress y x")
    assert "90% in model 1, 95% in model 2" in stata.run("etable, estimates(a b) cstat(_r_ci)")


def test_collect_layout(posted):
    posted.run("collect get _r_b _r_se, tag(model[(2)])")
    posted.run("estimates restore est1\ncollect get e(), tags(model[(1)])")
    assert posted.run("collect layout (colname[x]#result result[N]) (model)") == (
        """
Collection: default
      Rows: colname[x]#result result[N]
   Columns: model
   Table 1: 4 x 2

------------------------------------------
                       |      (2)      (1)
-----------------------+------------------
Schooling              |
  Coefficient          | .0123457 1.746559
  Std. error           |     .002 .6413538
Number of observations |       60       74
------------------------------------------
"""
    )


def test_results_across_the_columns(stata):
    stata.run("collect: cfregress y w (x = z), level(90)")
    own = stata.matrix("r(table)")
    text = stata.run("collect layout (coleq#colname) (result[_r_b _r_se _r_p _r_ci])")
    assert "90% CI" in text and "\ne.y " in text
    assert numbers(text, "cf(x)") == pytest.approx(own[[0, 1, 3, 4, 5], -1], rel=1e-2)


def test_margins_are_collected_and_not_the_model_before_them(stata):
    stata.run("probit d x\ncollect _r_b _r_se: margins, dydx(x)")
    effect = stata.matrix("r(table)")[:2, 0]
    assert numbers(stata.run("etable, margins"), "Schooling") == pytest.approx(effect[:1], abs=1e-3)
    text = stata.run("collect set default\ncollect layout (colname) (result)")
    assert numbers(text, "Schooling") == pytest.approx(effect, rel=1e-5)


def test_by_groups_and_returned_results(stata):
    stata.run("bysort g: collect r(mean) twice = (2 * r(mean)): summarize y")
    means = [stata.column("y")[stata.column("g") == g].mean() for g in (1, 2, 3)]
    text = stata.run("collect layout (result) (g)")
    assert numbers(text, "mean") == pytest.approx(means, rel=1e-5)
    assert numbers(text, "twice") == pytest.approx(2 * np.array(means), rel=1e-5)


def test_styles_and_export(posted, tmp_path):
    posted.run(
        """
        collect get _r_b _r_se
        collect style cell, nformat(%9.1f)
        collect style cell colname[x]#result[_r_se], nformat(%9.3f) sformat("[%s]")
        collect style header result, level(hide)
        collect style header cmdset, level(hide)
        collect label levels colname _cons "Level", modify
        collect stars _r_p 0.05 "*" 0.01 "!", attach(_r_b) shownote
        collect title "Costs"
        collect notes "Made up"
        collect layout (colname#result) (cmdset)
        collect export t.txt
        collect export whole.tex
        collect export part.tex, tableonly
        """
    )
    assert (tmp_path / "t.txt").read_text() == (
        """Costs
---------------------
Schooling |     0.0 !
          | [0.002]
Level     |   250.0 *
          |   100.0
---------------------
! p<.01, * p<.05
Made up
"""
    )
    assert (tmp_path / "part.tex").read_text() in (tmp_path / "whole.tex").read_text()
    assert "documentclass" not in (tmp_path / "part.tex").read_text()
    posted.fails("collect export t.txt", 602)
    posted.run("collect clear")
    posted.fails("collect preview", 198, "no layout")


@pytest.mark.parametrize(
    "command, code, cause",
    [
        ("collect layout (colname) (result[_r_b])", 198, "add cmdset"),
        ("collect layout (rowname) (cmdset)", 111, "rowname"),
        ("collect layout (result[nothing]) (cmdset)", 111, "nothing"),
        ("collect layout (colname) (result) (cmdset)", 198, "separate tables"),
        ("collect style cell border_block, nformat(%9.2f)", 111, "border_block"),
        ("collect style row stack", 198, "style row"),
        ("collect style cell, font(arial)", 198, "font"),
        ("collect recode result a=b", 198, "recode"),
        ("collect export t.pdf", 198, ".pdf"),
        ("collect e(N) k=nothing: regress y z", 111, "nothing"),
    ],
)
def test_refusals_leave_the_table_alone(stata, command, code, cause):
    stata.run("collect: regress y x\ncollect: regress y x w")
    stata.run("collect layout (colname#result[_r_b]) (cmdset)")
    before = stata.run("collect preview")
    stata.fails(command, code, cause)
    assert stata.run("collect preview") == before
