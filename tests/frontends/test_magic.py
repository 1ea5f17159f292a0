"""The magics in a real IPython shell, and the samples of docs/python.md."""

import base64
import re
import runpy
import sys
from pathlib import Path

import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from traitlets.config import Config

from stata_cf import StataError

MANUAL = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")


def samples(language):
    return re.findall(rf"^```{language}\n(.*?)^```", MANUAL, re.MULTILINE | re.DOTALL)


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    # IPython replaces this module with its own.
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    opened = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}))
    opened.run_cell("%load_ext stata_cf").raise_error()
    yield opened
    opened.cleanup()
    InteractiveShell.clear_instance()


def test_the_python_samples(tmp_path, capsys):
    script = tmp_path / "samples.py"
    script.write_text("\n".join(samples("python")))
    names = runpy.run_path(str(script))
    assert names["fit"].e["N"] == len(names["card"]) == 3010
    assert "r(111);" in capsys.readouterr().out


def test_the_notebook_samples(shell):
    with capture_output() as shown:
        for cell in samples("ipython"):
            shell.run_cell(cell).raise_error()
    variables = shell.user_ns
    assert variables["fitted"]["expected"].mean() == pytest.approx(23.5)
    assert variables["model"]["N"] == 4 and list(variables["cars"]) == ["mpg", "weight"]
    assert "R-squared" in shown.stdout
    fit, graph = shown.outputs
    assert ">weight</td>" in fit.data["text/html"]
    assert base64.b64decode(graph.data["image/png"]).startswith(b"\x89PNG")


def test_macros_are_statas_and_outlast_a_reload(shell, capsys):
    shell.run_cell("x = 1\n%stata global x 2\n%reload_ext stata_cf\n%stata display $x")
    assert capsys.readouterr().out == "2\n"


@pytest.mark.parametrize(
    "flags, code",
    [("-doutd out", 199), ("-d absent", 111), ("-d In", 109), ("-d", 198), ("-x", 198)],
)
def test_errors_show_no_traceback(shell, capsys, flags, code):
    error = shell.run_cell(f"%%stata {flags}\nnonsense").error_in_exec
    assert isinstance(error, StataError) and error.code == code
    shown = capsys.readouterr().out
    assert f"r({code});" in shown and "Traceback" not in shown and "out" not in shell.user_ns


@pytest.mark.parametrize("line", ["table g", "dtable y i.g", "esttab, label", "regress y i.g"])
def test_tables_are_rendered_escaped_and_still_logged(shell, tmp_path, line):
    setup = f"""%%stata
        set obs 9
        generate y = _n^2
        generate g = mod(_n, 2)
        label define odd 1 "<b>&"
        label values g odd
        quietly regress y i.g
        log using "{tmp_path}/out.log"
    """
    shell.run_cell(setup).raise_error()
    with capture_output() as shown:
        shell.run_cell(f"%stata quietly {line}\n%stata {line}\n%stata log close").raise_error()
    (table,) = shown.outputs
    assert "&lt;b&gt;&amp;" in table.data["text/html"] and "<b>" not in table.data["text/html"]
    assert "<b>&" in table.data["text/plain"] and "<b>&" not in shown.stdout
    assert table.data["text/plain"] in (tmp_path / "out.log").read_text()


def test_browse_shows_the_first_rows(shell):
    with capture_output() as captured:
        shell.run_cell("%%stata\nset obs 999\ngenerate x = _n\nbrowse").raise_error()
    assert captured.outputs[0].data["text/html"].count("<td>") == 200
