"""Installing packages of our own from a loopback server."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stata_cf import limits
from stata_cf.data.files.package_list import read_package_list
from stata_cf.errors import StataError
from stata_cf.frontends.cli import main

ESTIMATOR = """
program myols, eclass
    version 14
    syntax varlist(numeric min=2) [if] [in]
    marksample touse
    gettoken y xs : varlist
    _rmcoll `xs' if `touse', forcedrop
    local xs `r(varlist)'
    tempname b V
    mata: fit("`y'", "`xs'", "`touse'", "`b'", "`V'")
    matrix colnames `b' = `xs' _cons
    matrix colnames `V' = `xs' _cons
    matrix rownames `V' = `xs' _cons
    quietly count if `touse'
    ereturn post `b' `V', esample(`touse') obs(`r(N)') depname(`y')
    ereturn local predict myols_p
    ereturn local cmd myols
    ereturn display
end
mata:
mata set matastrict on
struct sample {
    real matrix y, X
}
void fit(y, xs, touse, bname, vname) {
    struct sample scalar s
    real matrix b, u
    s.y = st_data(., y, touse)
    s.X = st_data(., xs, touse), J(rows(s.y), 1, 1)
    b = qrsolve(s.X, s.y)
    u = s.y - s.X * b
    st_matrix(bname, b')
    st_matrix(vname, u'u / (rows(u) - rows(b)) * invsym(cross(s.X, s.X)))
}
end
"""
PREDICT = """
program myols_p
    syntax newvarname [if] [in] [, xb]
    tempname b
    matrix `b' = e(b)
    matrix score `typlist' `varlist' = `b' `if' `in'
end
"""


def says(name, text):
    return f'program {name}\ndisplay "{text}"\nend\n'


class Archive:
    def __init__(self, root, address, plus):
        self.root, self.address, self.plus = root, address, plus

    def publish(self, name, files, extra=""):
        folder = self.root / name[0]
        listing = "".join(f"f {file}\r\n" for file in files)
        for file, text in {
            **files,
            f"{name}.pkg": f"v 3\nd About {name}\n{listing}{extra}",
        }.items():
            folder.mkdir(exist_ok=True)
            (folder / file).parent.mkdir(exist_ok=True)
            (folder / file).write_text(text)

    def installed(self):
        return {
            path.relative_to(self.plus).as_posix(): path.is_file() and path.read_text()
            for path in self.plus.rglob("*")
        }


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def archive(tmp_path, monkeypatch):
    (root := tmp_path / "site").mkdir()
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=root)) as server:
        address = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("STATA_CF_SSC", address)
        monkeypatch.setenv("STATA_CF_PLUS", str(tmp_path / "user/plus"))
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.delenv("STATA_CF_OFFLINE")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield Archive(root, address, tmp_path / "user/plus")
        server.shutdown()


def test_an_installed_estimator_works_with_postestimation(stata, archive):
    archive.publish("myols", {"myols.ado": ESTIMATOR, "myols_p.ado": PREDICT})
    x, z, u = np.random.default_rng(0).normal(size=(3, 40))
    stata.load(y=x - z + u, x=x, z=z).run("ssc install myols")
    results = []
    for name in ("regress", "myols"):
        stata.run(f"{name} y x z in 3/l\npredict double p_{name}\ntest x = 1")
        found = [*stata.b, *stata.se, stata.value("r(F)" if name == "regress" else "r(chi2)")]
        assert f"{stata.b[0]:.3f}" in stata.run("esttab, b(3)")
        stata.run("margins, dydx(x)")
        found += [stata.matrix("r(b)").item(), stata.matrix("r(V)").item()]
        stata.run(f"mata: mata clear\nbootstrap, reps(5) seed(1): {name} y x z")
        results.append([*found, *stata.se, *stata.column(f"p_{name}")])
    np.testing.assert_allclose(*results, rtol=1e-6)
    stata.run("generate double twice = 2 * x\nmyols y x twice z")
    assert len(stata.b) == 3


def test_install_list_replace_and_uninstall(stata, archive):
    files = {"hi.ado": says("hi", "one"), "../_/_hi.ado": says("_hi", "aid"), "hi.do": "* example"}
    archive.publish("hi", files)
    stata.run("ssc install hi\nssc install hi")
    assert stata.run("hi\n_hi").split() == ["one", "aid"]
    assert Path(stata.value("c(sysdir_plus)")) == archive.plus
    assert "h/hi.do" not in archive.installed()
    assert f"[1] package hi from {archive.address}/h\n      About hi" in stata.run("ado dir")
    archive.publish("hi", {"hi.ado": says("hi", "two"), "hi.do": "* example"})
    stata.fails("ssc install hi", 602, "replace")
    stata.run("ssc install hi, replace all")
    assert stata.run("hi").strip() == "two"
    assert "h/hi.do" in archive.installed()
    stata.fails("_hi", 199)
    stata.run("ssc uninstall hi")
    stata.fails("hi", 199)
    stata.fails("ssc uninstall hi", 111, "not found")
    assert stata.run("ado") == ""


@pytest.mark.parametrize(
    "lines",
    [
        "net install hi, from({address}/h/)",
        'net install hi.pkg, from("{address}/h") replace',
        "net from {address}/h\nnet install hi",
        "net install {address}/h/hi.pkg",
        "net install hi, from(site/h)",
    ],
)
def test_net_install(stata, archive, lines):
    archive.publish("hi", {"src/hi.ado": says("hi", "one")}, "e\nf absent.ado")
    stata.run(lines.format(address=archive.address))
    assert stata.run("hi").strip() == "one"


def test_check_installs_nothing_and_looks_inside_what_is_installed(
    stata, archive, tmp_path, capsys
):
    mata = "mata:\n* a complex case\nstruct s {\nreal x\n}\nfunction f() return(s())\nend\n"
    archive.publish("hi", {"hi.ado": f"program hi\nif 1 if 2 stcox x\nend\n{mata}"})
    (do_file := tmp_path / "main.do").write_text("ssc install hi\nhi\n")
    assert main(["--check", str(do_file)]) == 1
    assert "command hi is unrecognized" in capsys.readouterr().out
    assert archive.installed() == {}
    stata.run("ssc install hi")
    assert main(["--check", str(do_file)]) == 1
    shown = capsys.readouterr().out
    assert "hi.ado:2: command stcox" in shown and "mata:" not in shown


def test_a_shared_file_stays_until_its_last_package_goes(stata, archive):
    for name in ("aa", "ab"):
        archive.publish(name, {"aid.ado": says("aid", "here")})
    stata.run("ssc install aa\nssc install ab\nado uninstall [1]")
    assert stata.run("aid").strip() == "here"
    stata.run("ado uninstall ab")
    stata.fails("aid", 199)


def test_built_in_commands_are_never_replaced(stata, archive):
    archive.publish("pack", {f"{name}.ado": says(name, "ours") for name in ("pack", "display")})
    archive.publish("regress", {"regress.ado": says("regress", "ours")})
    assert "display.ado was left out" in stata.run("ssc install pack")
    assert "built into" in stata.run("ssc install regress, replace")
    assert [name for name in archive.installed() if name.endswith(".ado")] == ["p/pack.ado"]


def test_a_package_that_cannot_be_had_stops_nothing(stata, archive, monkeypatch):
    archive.publish("half", {"half.ado": says("half", "x")}, "f absent.ado")
    archive.publish("page", {"page.ado": "<html>Sign in</html>"})
    archive.publish("whole", {"whole.ado": says("whole", "x")})
    for name in ("nothing", "half", "page", "whole"):
        if name == "whole":
            monkeypatch.setenv("STATA_CF_OFFLINE", "1")
        assert "could not be had" in stata.run(f"ssc install {name}")
        stata.fails(name, 199)
    assert archive.installed() == {}


@pytest.mark.parametrize(
    "name",
    ["../../x.ado", "/x.ado", r"..\..\x.ado", "a/../../x.ado", "C:x.ado", "..", ".x", "nul.ado"],
)
def test_a_name_that_could_leave_the_folder_is_refused(stata, archive, name):
    archive.publish("bad", {"bad.ado": says("bad", "x")}, f"F {name}")
    stata.fails("ssc install bad", 610, "not allowed")
    assert archive.installed() == {}


@pytest.mark.parametrize("limit", ["FILES", "LIST_BYTES", "BYTES"])
def test_limits(stata, archive, monkeypatch, limit):
    archive.publish("big", {"big.ado": "*", "big2.ado": "*"})
    monkeypatch.setattr(limits, f"MAX_PACKAGE_{limit}", 1)
    stata.fails("ssc install big", 1000, "not installed")
    assert archive.installed() == {}


def test_a_failure_while_writing_is_undone(stata, archive):
    archive.publish("hi", {"hi.ado": says("hi", "one"), "old.ado": "*"})
    stata.run("ssc install hi")
    (archive.plus / "z").write_text("a file where a folder is needed")
    before = archive.installed()
    archive.publish("hi", {"hi.ado": says("hi", "two"), "new.ado": "*", "z.ado": "*"})
    stata.fails("ssc install hi, replace", 603, "nothing was changed")
    assert archive.installed() == before


def test_a_damaged_index_removes_nothing(stata, archive, tmp_path):
    archive.publish("hi", {"hi.ado": "*"})
    stata.run("ssc install hi")
    index = archive.plus / "stata-cf-packages.json"
    index.write_text(index.read_text().replace("hi.ado", "../site/h/hi.ado"))
    stata.fails("ssc uninstall hi", 603, "outside")
    index.write_text("[")
    stata.fails("ado dir", 610, "damaged")


@given(st.lists(st.sampled_from(["f ", "d ", "\n", "..", "/", "\\", "a", ".ado", '"', ":", "\0"])))
def test_any_listing_is_refused_or_gives_plain_names(pieces):
    try:
        files = read_package_list("f a" + "".join(pieces)).files
    except StataError as error:
        assert error.code == 610
    else:
        assert all(Path(file.name).name == file.name and file.name[0] != "." for file in files)


def test_ado_update_is_refused_by_name(stata):
    stata.fails("ado update", 198, "ado update is not available")
