"""`stata-cf examples`, and the index that it reads."""

import re
from pathlib import Path

import pytest

from stata_cf.frontends.cli import main

FOLDER = Path(__file__).parents[2] / "do_examples"
TEXTS = {path.name: path.read_text(encoding="utf-8") for path in FOLDER.glob("*.do")}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def downloads(text):
    return bool(re.search(r"^(webuse|sysuse|use http)", text, re.MULTILINE))


def test_the_list_has_every_file_and_says_which_need_a_download(capsys):
    assert main(["examples"]) == 0
    listed = dict(re.findall(r"^(\w+\.do) +(\w+)", capsys.readouterr().out, re.MULTILINE))
    assert listed == {
        name: "download" if downloads(text) else "offline" for name, text in TEXTS.items()
    }


@pytest.mark.parametrize("system", ["cfregress", "eregress", "ivpoisson", "tsri", "ivcrc"])
def test_each_system_has_an_offline_example(system):
    offline = [text for text in TEXTS.values() if not downloads(text)]
    assert any(f"\n{system} " in text for text in offline)


def test_copying_keeps_a_file_that_exists(capsys):
    assert main(["examples", "new/mine"]) == 0
    assert {p.name: p.read_text(encoding="utf-8") for p in Path("new/mine").glob("*.do")} == TEXTS
    Path("new/mine/study.do").write_text("edited")
    Path("new/mine/tables.do").unlink()
    assert main(["examples", "new/mine"]) == 0
    assert Path("new/mine/study.do").read_text() == "edited"
    output = capsys.readouterr().out
    assert "study.do exists" in output
    assert "Copied 1 file " in output


def test_a_folder_that_cannot_be_made_is_reported(capsys):
    Path("taken").write_text("")
    assert main(["examples", "taken"]) == 1
    assert "it is a file\nr(603);" in capsys.readouterr().err


def test_a_do_file_of_that_name_still_runs(capsys):
    Path("examples.do").write_text("display 6 * 7\n")
    assert main(["examples"]) == 0
    assert "42" in capsys.readouterr().out
