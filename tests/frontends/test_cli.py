import io
import re
import subprocess
import sys

import pytest

from stata_cf.frontends.cli import main
from stata_cf.render.terminal import colour_sink


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "good.do").write_text("display \"`1'|`2'\"\n")
    (tmp_path / "bad.do").write_text("display 1\n\nif 1 {\n  display nothing\n}\ndisplay 2\n")

    def run(*arguments, piped=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped)))
        return main(arguments), capsys.readouterr().out

    return run


@pytest.mark.parametrize("words", [["do", "good.do"], ["good"]])
def test_a_do_file_is_echoed_and_gets_its_arguments(run, words):
    assert run(*words, "a b", "-1") == (0, ". display \"`1'|`2'\"\na b|-1\n\nend of do-file\n")


def test_the_first_error_stops_the_file_and_names_the_line(run):
    status, shown = run("bad.do")
    assert status == 1
    assert shown.endswith("nothing not found\nr(111);\n(in bad.do, line 4)\n")
    assert run("absent.do") == (1, "file absent.do not found\nr(601);\n")


def test_batch_mode_writes_a_log(run, tmp_path):
    assert run("-b", "do", "bad.do") == (1, "")
    assert "r(111);" in (tmp_path / "bad.log").read_text()


def test_single_commands(run):
    assert run("-c", "local a 2", "-c", "display `a'") == (0, "2\n")
    assert run("-c", "exit 3") == (1, "r(3);\n")
    assert run("-c", "exit", "-c", "display 1") == (0, "")


def test_piped_input_goes_on_after_an_error(run):
    text = "\ufeffoops\nif 0 {\n}\nelse display 1\n#delimit ;\ndisplay\n2;\nexit;\ndisplay 3;\n"
    status, shown = run(piped=text.encode())
    assert status == 0
    assert re.findall(r"^(?:\d|r\(\d+\);)$", shown, re.MULTILINE) == ["r(199);", "1", "2"]
    assert "r(612);" in run(piped=b"foreach x in a {\n")[1]


def test_colour_moves_no_column(monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    stream = io.StringIO()
    text = "  [bold] :smile: |  -1.5e+03\t.25   \n" + "-" * 60 + "+" + "-" * 200 + "\npartial "
    colour_sink(stream)(text, "text")
    assert "\x1b[" in stream.getvalue()
    assert re.sub(r"\x1b\[[\d;]*m", "", stream.getvalue()) == text


def test_start_up_imports_nothing_slow():
    script = (
        "import sys; from stata_cf.frontends.cli import main; main(['-c', 'display 1']); "
        "print(*{'scipy', 'pandas', 'rich', 'prompt_toolkit', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "1\n\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_piped_input_may_have_any_form_that_a_do_file_may(run, encoding, ending):
    text = 'display "é"\ndisplay 1 + ///\n2\n'
    assert run(piped=text.replace("\n", ending).encode(encoding)) == run(piped=text.encode())


def test_arguments_that_look_like_options_follow_two_hyphens(run):
    assert "\n--fast|-b\n" in run("do", "good", "--", "--fast", "-b")[1]


def test_a_do_file_that_logs_to_its_own_batch_log_does_not_garble_it(run, tmp_path):
    (tmp_path / "job.do").write_text(
        "display 11\nlog using job.log, replace\ndisplay 22\nlog close\n"
    )
    assert run("-b", "job") == (0, "")
    assert re.findall(r"(?m)^\d+$", (tmp_path / "job.log").read_text()) == ["11", "22"]


def test_the_batch_log_never_replaces_the_file_to_be_run(run, tmp_path):
    (tmp_path / "job.log").write_text("display 1\n")
    with pytest.raises(SystemExit):
        run("-b", "job.log")
    assert (tmp_path / "job.log").read_text() == "display 1\n"


def test_a_full_disk_under_the_output_is_reported(capsys, monkeypatch):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(sys, "stdout", Full())
    assert main(["-c", "display 1"]) == 1
    assert capsys.readouterr().err.endswith("No space left on device\nr(603);\n")


def test_closed_standard_streams(monkeypatch):
    monkeypatch.setattr(sys, "stdin", None)
    monkeypatch.setattr(sys, "stdout", None)
    assert (main([]), main(["-c", "display 1"]), main(["-c", "error 9"])) == (0, 0, 1)


def test_ctrl_c_while_waiting_for_piped_input(capsys, monkeypatch):
    class Interrupted(io.BytesIO):
        def __next__(self):
            raise KeyboardInterrupt

    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Interrupted()))
    assert main([]) == 1
    assert capsys.readouterr().err == "--Break--\nr(1);\n"
