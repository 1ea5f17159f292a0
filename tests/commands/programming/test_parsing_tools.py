"""The forms and utilities that ado-files rely on."""

import os
import signal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stata_cf.commands import builtin_commands
from stata_cf.errors import StataError
from stata_cf.frontends.completion import Expected, _candidates
from stata_cf.syntax.byte_patterns import read_byte_pattern


@pytest.fixture
def small(stata):
    return stata.load(price=[4, 1, 9, 2, 7], g=[2, 1, 2, 1, 1])


@pytest.mark.parametrize(
    ("rest", "count"),
    [(" []", 5), ("[ ]", 5), (" [] if g == 1", 3), (" if g == 2 [], detail", 2), (" in 1/4[]", 4)],
)
def test_empty_brackets_are_no_weight(small, rest, count):
    small.run(f"summarize price{rest}")
    assert small.value("r(N)") == count


@pytest.mark.parametrize("line", ["generate z = price[]", "count if g == price[]"])
def test_an_empty_subscript_is_still_refused(small, line):
    small.fails(line, 198)


def test_c_local_reaches_the_caller_alone(stata):
    stata.run("program inner\nc_local a = 6 * 7\nend")
    stata.run("program outer\ninner\nc_local b `a'\nend\nouter")
    assert stata.run("display \"`a'|`b'|$_b\"") == "|42|42\n"


@pytest.mark.parametrize(("condition", "shown"), [(1, "a\n"), (0, "b\n")])
def test_else_after_a_modifier(stata, condition, shown):
    block = f'if {condition} {{\ndisplay "a"\n}}\nquietly else {{\nnoisily display "b"\n}}'
    assert stata.run(block) == shown


def test_novarabbrev_ends_with_its_command_even_in_an_error(small):
    small.fails("novarabbrev summarize pri", 111)
    small.run("summarize pri")
    assert small.value("r(sum)") == 23


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_nobreak_finishes_its_block_and_then_stops(stata):
    writer = stata.session.out.line
    stata.session.out.line = lambda *text: signal.raise_signal(signal.SIGINT)
    with pytest.raises(StataError) as caught:
        stata.run("nobreak {\npwd\nscalar done = 1\n}\nscalar done = 2")
    stata.session.out.line = writer
    assert (caught.value.code, stata.value("done")) == (1, 1)


@pytest.mark.parametrize(
    ("description", "typed", "macro", "value"),
    [
        (", alphaB(integer)", ", alphaB(4)", "alphaB", "4"),
        (", ALphaB(integer)", ", al(4)", "alphaB", "4"),
        (", [noLOg]", ", nolo", "log", "nolog"),
        (", [a(name min=1) [b(varlist)]]", ', b("pri g")', "b", "price g"),
        (", p(numlist >0<1 min=1, max=2)", ", p(.2 .4)", "p", ".2 .4"),
        ("varlist [aweight]", "g []", "weight", ""),
    ],
)
def test_forms_of_syntax(small, description, typed, macro, value):
    small.run(f'local 0 `"{typed}"\'\nsyntax {description}')
    assert small.session.scope.locals[macro] == value


def test_zeros_are_allowed_in_comments_only(stata, tmp_path):
    (tmp_path / "a.do").write_bytes(b"* one\0\nscalar a = 1 // two\0\n/* three\n\0 */\n")
    (tmp_path / "b.do").write_bytes(b"scalar a = 2\0 + 3\n")
    stata.run("run a")
    stata.fails("run b", 610, "zeros")
    assert stata.value("a") == 1


def test_s_ado_is_the_ado_path(stata):
    stata.run('global S_ADO `"$S_ADO;"my code""\'')
    assert stata.session.settings.ado_path[-2:] == ("OLDPLACE", "my code")
    assert stata.value("c(adopath)").endswith(";my code")


def test_hidden_results_are_read_but_not_listed(stata):
    stata.run("program a, rclass\nreturn hidden scalar x = 3\nreturn local y shown\nend")
    stata.run("program b, rclass\na\nreturn add\nend\nb")
    assert stata.value("r(x)") == 3
    assert "r(x)" not in stata.run("return list")
    assert "r(x)" in stata.run("return list, all")
    stata.run("program c, eclass\nereturn historical(12) local z old\nend\nc")
    assert (stata.value("e(z)"), stata.run("ereturn list")) == ("old", "")


def test_egen_runs_a_program_and_restores_the_order(small):
    small.run(
        """program _gspan
        gettoken type 0 : 0
        gettoken new 0 : 0
        gettoken equals 0 : 0
        syntax varname [if] [, by(varlist) times(real 1)]
        sort `by' `varlist'
        by `by': generate `type' `new' = `times' * (`varlist'[_N] - `varlist'[1]) `if'
        end"""
    )
    small.run("egen double s = span(price) if price > 1, by(g) times(2)")
    np.testing.assert_array_equal(small.column("s"), [10, np.nan, 10, 12, 12])
    assert small.session.data.names == ["price", "g", "s"]
    small.fails("egen t = span(price), wrong", 198, "wrong")
    small.fails("egen t = nothing(price)", 133)


def test_filefilter(stata, tmp_path):
    (tmp_path / "a").write_bytes(b'x"\r\ny\xff"\r\n')
    stata.run(r"filefilter a b, from(\Q\W) to(\BS\n)")
    assert (tmp_path / "b").read_bytes() == b"x\\\ny\xff\\\n"
    assert stata.value("r(occurrences)") == 2
    stata.fails("filefilter a b, from(x) to(y)", 602)
    stata.fails("filefilter a a, from(x) to(y) replace", 198, "differ")
    stata.fails(r"filefilter a c, from(\z) to(y)", 198, "backslash")
    stata.run('filefilter a c, from(x) to("")')
    assert (tmp_path / "c").read_bytes()[:1] == b'"'


@given(st.binary(max_size=20), st.sampled_from([r"\{:03d}d", r"\{:03o}o", r"\{:02x}h"]))
def test_any_bytes_can_be_written_as_a_pattern(raw, form):
    assert read_byte_pattern("".join(map(form.format, raw))) == raw


def test_programmers_commands_are_unlisted_but_have_help(stata):
    registry = builtin_commands()
    flagged = {each.name for each in registry.commands() if each.for_programmers}
    assert {"fvexpand", "_rmcoll", "matrix vecaccum"} <= flagged
    assert not flagged & set(registry.listed_names)
    assert "fvexpand" not in stata.run("help")
    assert "fvexpand" in stata.run("help programming")
    assert "r(varlist)" in stata.run("help fvexpand")
    offered = {each.text for each in _candidates(stata.session, Expected("command", "fv"))}
    assert offered & {"fvset", "fvexpand"} == {"fvset"}
