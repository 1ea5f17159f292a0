"""shell, doedit, ls, set trace, and what is said of errors that a do-file goes past."""

import shlex
import sys

import pytest

from stata_cf.errors import StataError

posix = pytest.mark.skipif(sys.platform == "win32", reason="types commands for sh")


@posix
def test_shell_runs_in_the_working_folder_and_does_not_stop_a_do_file(stata, tmp_path):
    assert (
        stata.run("local a hello\nmkdir d\nquietly cd d\n!echo `a' > f\nshell cat f") == "hello\n"
    )
    assert (tmp_path / "d/f").exists()
    assert stata.run("!exit 3\ndisplay 1") == "(the shell command ended with status 3)\n1\n"
    stata.fails("shell", 198, "prompt")
    stata.fails("!echo ../d/*.tmp", 198, "opens a comment")
    assert stata.run('!echo ../d/?* "a/*" /* remark */') == "../d/f a/*\n"


@posix
def test_doedit_passes_the_name_as_one_argument(stata, tmp_path, monkeypatch):
    editor = [sys.executable, "-c", "import sys; print(sys.argv[1:])"]
    monkeypatch.setenv("EDITOR", shlex.join(editor))
    assert stata.run('doedit "-a; touch b"') == f"{[str(tmp_path / '-a; touch b.do')]}\n"
    (tmp_path / "a.do").write_text("doedit a\n")
    assert "[" not in stata.run("do a")
    monkeypatch.setenv("EDITOR", str(tmp_path / "absent"))
    stata.fails("doedit a", 601, "could not be started")


def test_ls_and_the_list_of_bcuse(stata, tmp_path):
    (tmp_path / "a [1].dta").write_bytes(bytes(2048))
    (tmp_path / "b").mkdir()
    assert [line.split()[0] for line in stata.run("ls").splitlines()] == ["2.0k", "<dir>"]
    assert stata.run('dir "a [1]*", wide') == "a [1].dta\n"
    assert stata.run("ls *.do") == "file *.do not found\n"
    assert {"card", "mroz"} <= set(stata.run("bcuse").split())


def test_trace_expands_each_line_once(stata):
    stata.run("program inner\ndisplay 9\nend\nprogram p\ndisplay `++i'\ninner\nend")
    shown = stata.run("set trace on\nset tracedepth 1\np")
    assert "begin p" in shown and "  - display `++i'\n  = display 1\n1\n  - inner\n" in shown
    assert "display 9" not in shown and stata.value("c(trace)") == "on"
    assert stata.run("set trace off\np") == "1\n9\n"


def test_nostop_ends_with_its_errors(stata, tmp_path):
    (tmp_path / "a.do").write_text("display nothing\ndisplay 2\n")
    shown = stata.run("do a, nostop")
    assert "Went on past 1 error:\n  a.do, line 1: r(111) nothing not found\n" in shown


def test_capture_notes_a_lacking_command_once(stata):
    shown = stata.run(
        "capture arima y\nquietly capture arima x\ncapture oops\ncapture estat archlm"
    )
    assert [line.split()[6] for line in shown.splitlines()] == ["arima;", "estat"]


def test_an_unclosed_comment_is_noted(stata):
    assert stata.run("display 1\n* all data/*.dta\ndisplay 2").startswith(
        "1\nnote: the /* on line 2"
    )


@pytest.mark.parametrize(
    ("typed", "hint"),
    [
        ("lsit", "list?"),
        ("Regress", "regress?"),
        ("firststage", "estat firststage?"),
        ("zif", "unrecognized"),
    ],
)
def test_hints(stata, typed, hint):
    with pytest.raises(StataError) as caught:
        stata.run(typed)
    assert caught.value.message.endswith(hint)


def test_browse_does_nothing_unseen(stata):
    assert stata.run("browse anything\nedit") == ""
