"""A Poisson estimator in the usual style, installed from loopback, against the built-in one."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from numpy.testing import assert_allclose

from stata_cf.frontends.cli import main

COMMAND = """*! version 1.0.0
program countfit, eclass sortpreserve
    version 14
    if replay() {
        if "`e(cmd)'" != "countfit" error 301
        Display `0'
        exit
    }
    syntax varlist(numeric fv ts) [if] [in] [fweight] [, noCONStant *]
    _get_diopts diopts, `options'
    marksample touse
    gettoken depvar indepvars : varlist
    _fv_check_depvar `depvar'
    _rmcoll `indepvars' if `touse' [`weight'`exp'], `constant' expand
    local indepvars `r(varlist)'
    local names `indepvars'
    if "`constant'" == "" local names `names' _cons
    tempvar w
    tempname b V
    if "`weight'" == "" generate byte `w' = 1
    else quietly generate double `w' `exp'
    mata: work("`depvar'", "`indepvars'", "`w'", "`touse'", "`constant'" == "", "`b'", "`V'")
    matrix colnames `b' = `names'
    matrix colnames `V' = `names'
    matrix rownames `V' = `names'
    summarize `w' if `touse', meanonly
    ereturn post `b' `V' [`weight'`exp'], esample(`touse') obs(`r(sum)') depname(`depvar')
    ereturn hidden local marginsnotok Residuals
    ereturn local title "Counts"
    ereturn local predict countfit_p
    ereturn local cmd countfit
    Display, `diopts'
end

program Display
    syntax [, *]
    _coef_table_header
    _coef_table, `options'
end

mata:
mata set matastrict on
void work(string scalar depvar, string scalar indepvars, string scalar weight,
          string scalar touse, real scalar constant, string scalar bname, string scalar vname)
{
    real matrix X, V
    real colvector y, w, b, mu
    real scalar i

    y = st_data(., depvar, touse)
    w = st_data(., weight, touse)
    X = st_data(., indepvars, touse)
    if (constant) X = X, J(rows(X), 1, 1)
    b = invsym(cross(X, w, X)) * cross(X, w, ln(y :+ .5))
    for (i = 1; i <= 10; i++) {
        mu = exp(X * b)
        V = invsym(cross(X, w :* mu, X))
        b = b + V * cross(X, w, y - mu)
    }
    st_matrix(bname, b')
    st_matrix(vname, V)
}
end
"""
PREDICTOR = """program countfit_p
    version 14
    syntax newvarname [if] [in] [, N XB Residuals]
    marksample touse, novarlist
    tempvar index
    quietly _predict double `index' if `touse', xb
    if "`xb'" != "" generate `typlist' `varlist' = `index'
    else if "`residuals'" != "" generate `typlist' `varlist' = `e(depvar)' - exp(`index')
    else generate `typlist' `varlist' = exp(`index')
end
"""
MODEL = "visits i.g##c.x w twice if t < 200"


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def installed(loaded, tmp_path, monkeypatch):
    site = tmp_path / "site"
    site.mkdir()
    (site / "countfit.ado").write_text(COMMAND)
    (site / "countfit_p.ado").write_text(PREDICTOR)
    (site / "countfit.pkg").write_text("v 3\nd Counts\nf countfit.ado\nf countfit_p.ado\n")
    monkeypatch.delenv("STATA_CF_OFFLINE")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("STATA_CF_PLUS", str(tmp_path / "plus"))
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=site)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            loaded.run(f"net install countfit, from(http://127.0.0.1:{server.server_port})")
        finally:
            server.shutdown()
    monkeypatch.setenv("STATA_CF_OFFLINE", "1")
    loaded.run("generate double twice = 2 * w")
    return loaded


def both(stata, lines, *results):
    """What the lines leave after the package and after poisson must agree."""
    found = []
    for command in ("countfit", "poisson"):
        stata.run(lines.format(command))
        found.append([stata.matrix(result) for result in results])
    for ours, built_in in zip(*found, strict=True):
        assert_allclose(ours, built_in, rtol=2e-5, atol=1e-9)


@pytest.mark.parametrize("weight", ["", "[fweight = fw]"])
def test_the_fit_its_tests_and_its_margins(installed, weight):
    fit = f"{{}} {MODEL} {weight}\n"
    both(installed, fit + "test 2.g 3.g", "e(b)", "e(V)", "e(N)", "r(chi2)", "r(p)")
    for asked in ("g", ", dydx(x g)", ", dydx(x) atmeans", "g, predict(xb) at(x = 1)"):
        both(installed, f"{fit}margins {asked}", "r(b)", "r(V)")


def test_predictions_and_replay_survive_mata_clear(installed):
    shown = installed.run(f"countfit {MODEL}\nmata: mata clear\ncountfit {MODEL}\npredict double a")
    assert installed.run("countfit") in shown
    installed.fails("margins, predict(residuals)", 322)
    installed.run(f"poisson {MODEL}\npredict double b")
    assert_allclose(installed.column("a"), installed.column("b"), rtol=1e-6)


def test_the_bootstrap_and_margins_after_it(installed):
    lines = "keep if t < 200\nbootstrap, reps(12) seed(3): {} visits i.g x w\nmargins, dydx(x g)"
    both(installed, lines, "e(b)", "e(V)", "r(b)", "r(V)")


def test_esttab(installed):
    installed.run(f"eststo: countfit {MODEL}")
    ours = installed.run("esttab, se eqlabels(none)")
    installed.run(f"eststo clear\neststo: poisson {MODEL}")
    assert ours == installed.run("esttab, se eqlabels(none)")
    assert "3.g#c.x" in ours


def test_check_looks_inside_the_package_and_its_predictor(installed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "main.do").write_text(f"countfit {MODEL}\npredict n\n")
    assert main(["--check", "main.do"]) == 0, capsys.readouterr().out
    folder = tmp_path / "plus" / "c"
    (folder / "countfit.ado").write_text(COMMAND.replace("_coef_table_header", "ml display"))
    (folder / "countfit_p.ado").write_text(PREDICTOR.replace("tempvar index", "arima y"))
    assert main(["--check", "main.do"]) != 0
    shown = capsys.readouterr().out
    assert "countfit.ado:37: command ml" in shown
    assert "countfit_p.ado:5: command arima" in shown
