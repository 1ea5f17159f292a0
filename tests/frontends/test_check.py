"""stata-cf --check and --keep-going."""

import random
import re
from pathlib import Path

import pytest

from stata_cf.commands import builtin_commands
from stata_cf.frontends.cli import main

EXAMPLES = sorted((Path(__file__).parents[2] / "do_examples").glob("*.do"))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(text, flag="--check"):
        (tmp_path / "main.do").write_text(text + "\n")
        return main([flag, "main.do"]), capsys.readouterr().out

    return run


def places(shown):
    return re.findall(r"^(\S+:\d+): (?!note)", shown, re.MULTILINE)


@pytest.mark.parametrize(
    ("text", "line", "named"),
    [
        ("\nregress y x, robsut oops", 2, "oops"),
        ("regress y x, robsut", 1, "Did you mean robust?"),
        ("regress y x, vce(oim)", 1, "vce(oim)"),
        ("summarize x [pw=w]", 1, "pweights"),
        ("by g: sort x", 1, "combined with by"),
        ("stcox x", 1, "The nearest here is streg"),
        ("estat archlm", 1, "estat archlm"),
        ("generate z = 1 + sqr(x)", 1, "Did you mean sqrt?"),
        ("count if oops(x)", 1, "oops()"),
        ("local a = oops(1)", 1, "oops()"),
        ('display "a" `=oops(1)\'', 1, "oops()"),
        ("matrix A = oops(B)'", 1, "oops()"),
        ("egen z = oops(x)", 1, "oops()"),
        ("egen z = rank(x), oops", 1, "oops"),
        ("set oops on", 1, "oops"),
        ("twoway (scatter y x) (contour z y x)", 1, "contour"),
        ("scatter y x, oops", 1, "oops"),
        ("capture noisily bootstrap, reps(9): arima y", 1, "arima"),
        ("version 12: xi: arima y", 1, "arima"),
        ("if a == 1 arima y", 1, "arima"),
        ("if a {\n}\nelse if b {\nquietly {\narima y\n}\n}", 5, "arima"),
        ("foreach m in regress arima {\n`m' y x\n}", 2, "arima"),
        ('global o ", oops"\nforvalues i = 1/9 {\nregress y x`i\' $o\n}', 3, "oops"),
        ("program p\n  arima `0'\nend", 2, "arima"),
        ("#delimit ;\nregress y\n x, oops;", 2, "oops"),
        ("mata:\nx = 1\nS = oops(x)\nend", 3, "oops()"),
    ],
)
def test_what_is_lacking_is_listed_at_its_line(run, text, line, named):
    status, shown = run(text)
    assert (status, set(places(shown))) == (1, {f"main.do:{line}"})
    assert named in shown


@pytest.mark.parametrize(
    "text",
    [
        "program a\nb, any\nend\nprogram b\nend\na",
        "program list_all\nsyntax, [*]\n`1' y, oops\nregress y x, `options'\nend",
        'foreach m in regress probit {\nif "`m\'" == "probit" `m\' y x, asis\n}',
        'foreach m in regress probit {\nif "`m\'" != "probit" continue\n`m\' y x, asis\n}',
        "local m regress\nif a {\nlocal m probit\n}\n`m' y x, asis",
        "local m regress\ngettoken m 0 : 0\n`m' y x, asis",
        "if `a' `b' 1 display 1\nif $c & d display 2",
        'input str5 a\noops\nend\n* oops\ndisplay "oops(1)"\nlocal t oops(1)',
        "mata:\nreal scalar f(x) return(g(x))\nreal scalar g(x) {\nreturn(x)\n}\nend",
        "exit\nNotes to myself",
    ],
)
def test_what_may_work_is_not_listed(run, text):
    assert run(text) == (0, "Checked 1 file: found nothing that stata-cf lacks.\n")


def test_the_examples_and_every_help_example_pass(run, capsys):
    assert main(["--check", *map(str, EXAMPLES)]) == 0, capsys.readouterr().out
    status, shown = run("\n".join(c.example for c in builtin_commands().commands()))
    assert status == 0, shown


def test_called_files_are_followed_and_nothing_is_run(run, tmp_path):
    (tmp_path / "code").mkdir()
    (tmp_path / "code/tool.ado").write_text("program tool\narima y\nend\n")
    (tmp_path / "code/step.do").write_text("tool\n`1' y\ndo main\n")
    status, shown = run(
        'adopath + code\nglobal root "C:/Users/me"\ndo "$root/code/step" stcox\ndo absent\n'
        "mkdir made\n!mkdir made\nerase code/step.do\nlog using x\n/* open"
    )
    assert (status, places(shown)) == (
        1,
        [f"{Path('code/step.do')}:2", f"{Path('code/tool.ado')}:2"],
    )
    assert "main.do:4: note: absent was not checked" in shown and "never closed" in shown
    assert {p.name for p in tmp_path.rglob("*")} == {"code", "main.do", "step.do", "tool.ado"}
    assert main(["--check", "absent"]) == 1


def test_any_text_is_checked_without_an_internal_error(run):
    rng, names = random.Random(0), builtin_commands().names
    words = """x 1 ( ) , = : " ` ' `k' $g if in using of [aw=x] f(x) * \\ é"""
    lines = (
        " ".join([name, *rng.choices(words.split(), k=rng.randrange(5))]) for name in names * 4
    )
    safe = [line for line in lines if not line.startswith(("program", "input", "mata", "exit"))]
    assert "Checked 1 file" in run("\n".join(safe))[1]


def test_keep_going_reaches_called_files_and_lists_the_errors(run, tmp_path):
    (tmp_path / "part.do").write_text("error 459\ndisplay 6 * 7\n")
    status, shown = run(
        "do part\nclear all\ncapture do part\ndisplay _rc + 1\noops", "--keep-going"
    )
    assert status == 1 and "\n42\n" in shown and "\n460\n" in shown
    listed = re.findall(r"^  (\S+, line \d): r\((\d+)\)", shown.split("past 2 errors")[1], re.M)
    assert listed == [("part.do, line 1", "459"), ("main.do, line 5", "199")]
    assert run("display 1", "--keep-going")[0] == 0
    assert run("oops\nexit, STATA", "--keep-going")[0] == 1
