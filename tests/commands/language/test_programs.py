from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_equal

from stata_cf.errors import StataError


@pytest.fixture
def data(stata):
    return stata.load(x=[3, np.nan, 1, 2], g=[1, 1, 2, 2], w=[1, 1, 0, 2], s=list("abcd"))


@pytest.mark.parametrize(
    ("description", "arguments", "macros"),
    [
        (
            "varlist [if] [in]",
            "x-w if g in 2/l",
            {"varlist": "x g w", "if": "if g", "in": "in 2/4"},
        ),
        ("[varlist]", "", {"varlist": "x g w s"}),
        ("[varlist(default=none)]", "", {"varlist": ""}),
        ("varlist(fv ts numeric)", "i.g L.x", {"varlist": "i.g L.x"}),
        ("newvarlist", "a byte b", {"varlist": "a b", "typlist": "float byte"}),
        ("name(name=n) =/exp", "a = x+1", {"n": "a", "exp": "x+1"}),
        ("anything [if/]", "(a = b) c if x", {"anything": "(a = b) c", "if": "x"}),
        ("anything(equalok)", "a = b", {"anything": "a = b"}),
        ("anything(everything) [, b]", "a if 1, b", {"anything": "a if 1", "b": "b"}),
        ("using/", 'using "a b"', {"using": "a b"}),
        ("[aw fw]", "[fw=w]", {"weight": "fweight", "exp": "= w"}),
        ("[pweight/]", "[weight=w]", {"weight": "pweight", "exp": "w"}),
        ("[, Detail noCONStant]", ", d nocons", {"detail": "detail", "constant": "noconstant"}),
        ("[, N(integer 5) R(real .5)]", ", r(2)", {"n": "5", "r": "2"}),
        ("[, Level(cilevel)]", "", {"level": "95"}),
        (", a(string) b(str asis)", ', a("t") b("t")', {"a": "t", "b": '"t"'}),
        (", AT(numlist >0 sort) [by(varname)]", ", at(3/1) by(g)", {"at": "1 2 3", "by": "g"}),
        ("[, VCE(passthru) *]", ", k(1) vce(r) z", {"vce": "vce(r)", "options": "k(1) z"}),
        ("[, EForm EForm1(string)]", ", ef(a)", {"eform": "", "eform1": "a"}),
    ],
)
def test_syntax(data, description, arguments, macros):
    data.session.scope.locals["0"] = arguments
    data.run(f"syntax {description}")
    assert {name: data.session.scope.locals[name] for name in macros} == macros


@pytest.mark.parametrize(
    ("description", "arguments", "code"),
    [
        ("varlist", "", 100),
        ("varname", "x g", 103),
        ("varlist(min=2)", "x", 102),
        ("varlist(numeric)", "s", 109),
        ("varlist", "i.g", 101),
        ("varlist", "x if g", 101),
        ("[if]", "if nothing", 111),
        ("[fw]", "[pw=w]", 101),
        ("", "x", 101),
        ("newvarname", "x", 110),
        ("namelist", "1a", 198),
        ("[, DEtail]", ", d", 198),
        (", by(varname)", "", 198),
        ("[, n(integer 1)]", ", n(1.5)", 198),
        ("[, n(integer 1)]", ", n(1) n(2)", 198),
        ("[, at(numlist >0)]", ", at(0)", 125),
        ("[, n(integer)]", "", 197),
        ("[varlist", "", 197),
    ],
)
def test_syntax_refusals(data, description, arguments, code):
    data.session.scope.locals["0"] = arguments
    data.fails(f"syntax {description}", code)
    assert list(data.session.scope.locals) == ["0"]


@pytest.mark.parametrize(
    ("arguments", "options", "marked"),
    [
        ("x", "", [1, 0, 1, 1]),
        ("x", ", novarlist", [1, 1, 1, 1]),
        ("g if x > 1 in 2/4", "", [0, 1, 0, 1]),
        ("i.g#c.x [aw=w]", "", [1, 0, 0, 1]),
        ("g [aw=w]", ", zeroweight", [1, 1, 1, 1]),
        ("s", "", [0, 0, 0, 0]),
        ("s", ", strok", [1, 1, 1, 1]),
    ],
)
def test_marksample(data, arguments, options, marked):
    data.run(f"local 0 {arguments}\nsyntax varlist(fv) [if] [in] [aw]\nmarksample use{options}")
    assert_equal(data.column(data.session.scope.locals["use"]), marked)


def test_mark_and_markout(data):
    data.run("mark use if _n < 4\nmarkout use x")
    assert_equal(data.column("use"), [1, 0, 1, 0])


def test_rclass_results_appear_at_the_end_and_locals_stay_private(stata):
    stata.run(
        """
        program p, rclass
            args a b
            tempname M
            matrix `M' = I(2)
            return scalar sum = `a' + `b'
            return local twice = return(sum) * 2
            return matrix M = `M'
            exit
            return scalar sum = 0
        end
        local a outer
        p 1 2
        """
    )
    assert stata.run("return list").splitlines() == [
        *("", "scalars:", "                r(sum) =  3"),
        *("", "macros:", '              r(twice) : "6"'),
        *("", "matrices:", "                  r(M) :  2 x 2"),
    ]
    assert (stata.session.scope.locals, stata.session.matrices) == ({"a": "outer"}, {})
    stata.fails("return scalar x = 1", 151)
    stata.fails("program p\nend", 110)
    stata.run("program drop p")
    stata.fails("p", 199)


def test_ereturn_post_and_repost(data):
    data.run(
        """
        program fit, eclass
            matrix b = (2, 5)
            matrix V = diag((4, 9))
            matrix colnames b = x _cons
            matrix colnames V = x _cons
            matrix rownames V = x _cons
            mark use if g == 1
            ereturn post b V, esample(use) obs(2) depname(w)
            ereturn local cmd fit
        end
        program widen, eclass
            matrix V = 4 * e(V)
            ereturn repost V = V
        end
        fit
        generate used = e(sample)
        widen
        """
    )
    assert [data.value(e) for e in ("_b[x]", "_se[_cons]", "e(N)", "e(cmd)")] == [2, 6, 2, "fit"]
    assert_equal(data.column("used"), [1, 1, 0, 0])
    assert "use" not in data.session.data
    data.run("matrix b = (1, 2)\nmatrix V = I(2)\nmatrix gap = (1, .)")
    data.fails("ereturn post b V", 507)
    data.fails("ereturn post gap", 504)
    data.fails("ereturn scalar N = 1", 152)


def test_temporaries_go_even_after_an_error_and_leave_no_unsaved_changes(data):
    data.session.data = replace(data.session.data, changed=False)
    data.run(
        """
        program p
            tempvar v
            tempname s
            tempfile f
            generate `v' = 1
            scalar `s' = 1
            log using "`f'", text
            log close
            global file "`f'"
            error 459
        end
        capture p
        """
    )
    assert data.value("_rc") == 459
    assert (data.session.data.names, data.session.scalars) == (["x", "g", "w", "s"], {})
    assert not Path(data.session.globals["file"]).exists()
    assert data.value("c(changed)") == 0


def test_byable_programs_see_their_group_and_sortpreserve_restores_the_order(data):
    data.run(
        """
        program each, byable(recall) sortpreserve
            syntax varname [if]
            marksample use
            sort x
            quietly count if `use'
            global seen $seen `=_byindex()':`r(N)'
        end
        program once, byable(onecall)
            global seen $seen `_byvars'
        end
        bysort g: each x
        by g: once
        """
    )
    assert data.session.globals["seen"] == "1:1 2:2 g"
    assert (list(data.column("s")), data.session.data.sorted_by) == (list("abcd"), ("g",))


@pytest.mark.parametrize(("line", "changed"), [("sort x", 0), ("replace x = 9", 1)])
def test_only_real_changes_count_as_unsaved(data, line, changed):
    data.session.data = replace(data.session.data, changed=False)
    data.run(f"program p, sortpreserve\n{line}\nend\np")
    assert data.value("c(changed)") == changed


def test_do_run_and_include(stata, tmp_path):
    (tmp_path / "a b.do").write_text("local inner `1'\ndisplay \"got `2'\"\nexit\ndisplay 9\n")
    assert "\ngot y z\n" in stata.run('do "a b" x "y z"')
    assert stata.run('run "a b" x') == ""
    assert stata.session.scope.locals == {}
    (tmp_path / "shared.do").write_text("local inner 1\n")
    stata.run("include shared")
    assert stata.session.scope.locals == {"inner": "1"}
    (tmp_path / "bad.do").write_text("error 459\nscalar reached = 1\n")
    assert "r(459);" in stata.run("do bad, nostop")
    assert stata.value("reached") == 1
    stata.fails("do absent", 601)


def test_an_ado_file_keeps_its_subprograms_private_and_errors_name_both_files(stata, tmp_path):
    (tmp_path / "tool.ado").write_text(
        "program tool\n  Part `0'\nend\nprogram Part\n error `1'\nend"
    )
    (tmp_path / "main.do").write_text("tool 0\n\ntool 459\n")
    with pytest.raises(StataError) as caught:
        stata.run("do main")
    assert caught.value.location == "tool.ado, line 5, called from main.do, line 3"
    stata.fails("Part 0", 199)
    assert stata.run("which tool").strip().endswith("tool.ado")


def test_gettoken(stata):
    stata.run("local 0 (a b) c, d\ngettoken eq 0 : 0, match(paren)")
    stata.run('gettoken (global) next : 0, parse(" ,")')
    assert stata.session.scope.locals == {"0": " c, d", "eq": "a b", "paren": "("}
    assert stata.session.globals == {"next": "c"}


CONFIRMATIONS = {
    "variable x g": 0,
    "numeric variable s": 7,
    "string var s": 0,
    "double variable x": 0,
    "variable z": 111,
    "new variable x": 110,
    "new variable 1z": 198,
    "integer number 2": 0,
    "integer number 2.5": 7,
    "number a": 7,
    "names a 1b": 7,
    "file absent": 601,
    "new file absent": 0,
    "numeric format %9s": 7,
    "matrix A": 111,
    "scalar a": 111,
    "existence": 6,
    "nonsense": 198,
}


@pytest.mark.parametrize(("claim", "code"), CONFIRMATIONS.items())
def test_confirm(data, claim, code):
    data.run(f"capture confirm {claim}")
    assert data.value("_rc") == code
