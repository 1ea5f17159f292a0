from pathlib import Path

import pytest

from stata_cf.commands import builtin_commands
from stata_cf.commands.manual.help_text import help_text


def test_settings_reach_c(stata):
    stata.run("set level 90\nset type double, perm\nset linesize 100\nset more off\nset maxiter 5")
    values = [stata.value(f"c({name})") for name in ("level", "type", "linesize", "maxiter")]
    assert values == [90, "double", 100, 5]


@pytest.mark.parametrize(
    ("text", "code", "mentioning"),
    [
        ("set level 5", 198, "between"),
        ("set sede 1", 199, "seed"),
        ("set rng kiss32", 198, "not available"),
        ("set dp comma", 198, "not available"),
        ("cd absent", 170, "absent"),
        ("erase absent", 601, "absent"),
        ("log close", 606, "no log"),
        ("ssc install", 198, "name the package"),
        ("which nothing", 111, "not found"),
        ("dispaly 1", 199, "Did you mean display?"),
        ("arima y", 199, "Stata command that stata-cf does not have"),
        ("help arima", 111, "does not have"),
        ('numlist "2 1", ascending', 124, "order"),
    ],
)
def test_refusals(stata, text, code, mentioning):
    stata.fails(text, code, mentioning)


def test_the_working_folder_belongs_to_the_session(stata, tmp_path):
    process_folder = Path.cwd()
    stata.run('mkdir "a b"\ncd "a b"\nlog using x.txt\nlog close')
    assert (tmp_path / "a b" / "x.txt").exists()
    assert Path.cwd() == process_folder
    stata.run('erase x.txt\ncd ..\nrmdir "a b"')
    assert not list(tmp_path.iterdir())


def test_a_log_records_what_is_shown_while_it_is_on(stata, tmp_path):
    stata.run("log using out, text\ndisplay 11 * 11\nquietly display 12 * 12\nlog off")
    stata.run("display 13 * 13\nlog on\ndisplay 14 * 14\nlog close")
    stata.fails("log using out.log", 602)
    stata.run("log using out.log, append\ndisplay 15 * 15\nlog close")
    lines = (tmp_path / "out.log").read_text().splitlines()
    assert [line for line in lines if line.isdigit()] == ["121", "196", "225"]


def test_timers_count_their_runs(stata):
    stata.run("timer on 2\ntimer off 2\ntimer on 2\ntimer off 2\ntimer list")
    assert stata.value("r(nt2)") == 2
    assert stata.run("timer clear\ntimer list") == ""


def test_installing_something_built_in_goes_on(stata):
    assert "built into" in stata.run("ssc install matlist, replace")


def test_help(stata):
    shown = stata.run("help mat list")
    assert all(
        part in shown for part in ("matrix list name [, options]", "format(%fmt)", "Example")
    )
    assert "timer on" in stata.run("help timer")
    assert "foreach" in stata.run("help")
    assert "invsym" in stata.run("help functions")


def test_every_command_has_a_description_and_an_example():
    commands = builtin_commands().commands()
    assert [each.name for each in commands if not (each.description and each.example)] == []
    assert all(each.example.splitlines()[0] in help_text(each) for each in commands)


def test_capture_noisily_shows_a_failure_of_the_operating_system(stata):
    assert "could not be opened" in stata.run("capture noisily log using absent/results")
    assert stata.value("_rc") != 0


def test_type_shows_a_file_as_text(stata, tmp_path):
    (tmp_path / "a b.txt").write_bytes(b"a\t$x {bf:b}\r\n\n*! v1\x1b\n")
    assert stata.run('type "a b.txt"').splitlines() == ["a       $x {bf:b}", "", "*! v1."]
    assert stata.run('type "a b.txt", showtabs lines(1)').splitlines() == ["a<T>$x {bf:b}"]
    assert stata.run('type "a b.txt", starbang').splitlines() == ["*! v1."]
    stata.fails("type absent.txt", 601, "absent.txt")
