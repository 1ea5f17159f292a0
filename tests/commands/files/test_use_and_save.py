import subprocess
import sys

import numpy as np
import pytest


@pytest.fixture
def saved(stata):
    stata.load(a=[1, 2, 3], b=[4, 5, 6], s=["x", "y", "z"])
    assert stata.run("save f") == "file f.dta saved\n"
    return stata


def test_use_selects_rows_and_variables(saved):
    saved.run("use s a if b > 4 in 1/2 using f")
    assert saved.session.data.names == ["a", "s"]
    assert saved.column("s").tolist() == ["y"]
    assert not saved.session.data.changed


def test_nothing_is_dropped_or_overwritten_unasked(saved):
    saved.run("replace a = 9")
    for line in ("use f", "bcuse card", "import delimited f", "import excel f", "import spss f"):
        saved.fails(line, 4, "changed since last saved")
    saved.fails("save f", 602, "already exists")
    saved.run("save, replace\nuse f")
    assert saved.value("a") == 9


def test_refusals(saved, tmp_path):
    (tmp_path / "text.dta").write_text("a,b\n1,2\n")
    (tmp_path / "cut.dta").write_bytes((tmp_path / "f.dta").read_bytes()[:-40])
    saved.fails("use absent", 601, "file absent.dta not found")
    saved.fails("use text", 610, "not Stata format")
    saved.fails("use cut", 612, "truncated")
    saved.fails("use nothing using f", 111)
    saved.run("drop _all")
    saved.fails("save g", 111, "no variables defined")


def test_example_datasets_are_found_in_local_folders(saved, tmp_path, monkeypatch):
    monkeypatch.setenv("STATA_CF_CACHE", str(tmp_path / "cache"))
    saved.fails("webuse f", 601, "STATA_CF_OFFLINE")
    monkeypatch.setenv("STATA_CF_DATA", str(tmp_path))
    for line in ("webuse f", "sysuse f.dta", "use https://www.stata-press.com/data/r18/f"):
        saved.run(f"drop _all\n{line}")
        assert saved.column("b").tolist() == [4, 5, 6]


def test_bcuse_gives_the_published_estimate(stata):
    stata.run("bcuse card")
    data = stata.session.data
    assert (data["lwage"].storage, data["iq"].storage) == ("float", "int")
    assert data["educ"].label == "years of schooling, 1976"
    shared = [*map(stata.column, ["exper", "expersq", "black", "smsa", "south"]), np.ones(3010)]
    x, z = (np.column_stack([stata.column(name), *shared]) for name in ("educ", "nearc4"))
    assert round(np.linalg.solve(z.T @ x, z.T @ stata.column("lwage"))[0], 7) == 0.1322888
    stata.fails("bcuse cardd", 601, "Did you mean card?")


def test_use_does_not_import_pandas(saved, tmp_path):
    script = (
        "import sys, pathlib, stata_cf.commands.files.use, stata_cf.data.files.dta as dta;"
        "print(dta.read_dta(pathlib.Path(sys.argv[1])).n_rows, 'pandas' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script, tmp_path / "f.dta"], text=True)
    assert output.split() == ["3", "False"]
