import io
import math
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stata_cf import Estimate, Session, StataError


def sample():
    x, z, u = np.random.default_rng(1).normal(size=(3, 80))
    return pd.DataFrame(
        {"y": 1 + x + u, "x": x, "z": z, "d": z + np.roll(u, 1) > 0, "g": np.arange(80) % 2}
    )


@pytest.fixture
def session(tmp_path):
    with Session(quiet=True, folder=tmp_path) as opened:
        opened.use(sample())
        yield opened


def test_the_table_and_stored_results(session):
    fit = session.run("regress y x, level(90)")
    line = stats.linregress(sample().x, sample().y)
    margin = stats.t.ppf(0.95, 78) * line.stderr
    expected = [line.slope, line.stderr, line.slope / line.stderr, line.pvalue]
    assert fit.table.index.names == ["equation", "term"]
    assert list(fit.table) == ["b", "se", "statistic", "pvalue", "lower", "upper"]
    np.testing.assert_allclose(
        fit.table.loc[("", "x")], [*expected, line.slope - margin, line.slope + margin]
    )
    assert (fit.e["N"], fit.e["cmd"]) == (80, "regress") and "R-squared" in fit.output
    variance = session.e["V"]
    variance.loc["x", "x"] = 0
    assert session.e["V"].loc["x", "x"] == pytest.approx(line.stderr**2)
    with pytest.raises(TypeError):
        session.e["N"] = 1
    session.run("probit d x in 1/50")
    assert (fit.e["N"], session.e["N"]) == (80, 50)
    assert session.e["b"].columns.tolist() == [("d", "x"), ("d", "_cons")]
    assert math.isnan(session.run("summarize y in 1").r["sd"])


POSTING = """program mine, eclass
regress y z
matrix b = (2, 3)
matrix colnames b = p q
ereturn post b
ereturn local cmd mine
end
"""


@pytest.mark.parametrize(
    "text, first_term",
    [
        ("quietly regress y z", "z"),
        ("capture regress y z\n* a comment\n", "z"),
        ("bootstrap, reps(5) seed(1): regress y z", "z"),
        ("bootstrap m = r(mean), reps(5) seed(1): summarize y", "m"),
        ("svyset _n\nsvy: regress y z", "z"),
        ("bysort g: regress y z", "z"),
        ("summarize y\nregress", "x"),
        ("margins, dydx(x)", "x"),
        ("nlcom (twice: 2 * _b[x])", "twice"),
        ("foreach v in x z {\nregress y `v'\n}", "z"),
        (POSTING + "mine", "p"),
        (POSTING + "quietly mine", "p"),
    ],
)
def test_what_returns_an_estimate(session, text, first_term):
    session.run("regress y x")
    assert session.run(text).table.index[0][1] == first_term


@pytest.mark.parametrize(
    "text",
    [
        "",
        "display 1",
        "regress y z\ngenerate w = 1",
        "regress y z\nestimates store a\nestimates restore a",
        "regress y z\ncapture regress y nothing",
        "capture {\nregress y z\nregress y z, nonsense\n}",
        "quietly {\nregress y z\npredict w\n}",
        "program hello\ndisplay 1\nend\nregress y z\nhello",
        "simulate b = _b[z], reps(2): regress y z",
        POSTING + "mine\ndisplay 1",
        POSTING + "simulate b = _b[p], reps(2): mine",
        "statsby, by(g) clear: regress y z",
        "generate t = _n\ntsset t\nrolling, window(79) clear: regress y z",
        "test x",
    ],
)
def test_a_stale_estimate_is_never_returned(session, text):
    session.run("regress y x")
    assert not isinstance(session.run(text), Estimate)


def test_do_files(session, tmp_path):
    (tmp_path / "fit.do").write_text("display `\"`2'\"'\nregress y x in 1/`1'\n")
    fit = session.do("fit", 30, 'two "words"')
    assert fit.e["N"] == 30 and '\ntwo "words"\n' in fit.output
    with pytest.raises(StataError) as caught:
        session.do(tmp_path / "fit.do", 999)
    assert caught.value.location == "fit.do, line 2"


def test_errors(session):
    with pytest.raises(StataError) as caught:
        session.run("display 7\nregress y nothing")
    error = caught.value
    assert (error.code, error.rc, error.return_code, error.output) == (111, 111, 111, "7\n")
    assert str(error).startswith("variable nothing not found") and str(error).endswith("r(111);")
    assert session.run("display 1\nexit\ndisplay 2").output == "1\n"


@pytest.mark.parametrize(
    "call, code",
    [
        (lambda s: s.run(None), 198),
        (lambda s: s.run("continue"), 198),
        (lambda s: s.use([1, 2]), 198),
        (lambda s: s.use("absent"), 601),
        (lambda s: s.use("data.pdf"), 198),
        (lambda s: s.use(pd.DataFrame({"x": [1, "a"]})), 109),
        (lambda s: s.do("absent"), 601),
        (lambda s: s.do(3), 198),
        (lambda s: Session(folder="no such folder"), 170),
    ],
)
def test_bad_input_changes_nothing(session, call, code):
    with pytest.raises(StataError) as caught:
        call(session)
    assert caught.value.code == code
    pd.testing.assert_frame_equal(session.to_pandas(), sample())


@pytest.mark.parametrize(
    "suffix, write",
    [("dta", "to_stata"), ("csv", "to_csv"), ("parquet", "to_parquet"), ("xlsx", "to_excel")],
)
def test_files(session, tmp_path, suffix, write):
    path = tmp_path / f"my $data, `1'.{suffix}"
    getattr(pd.DataFrame({"Wage": [0.1, 2.5]}), write)(path)
    session.use(path)
    assert session.to_pandas()["Wage"].tolist() == [0.1, 2.5]


def test_output_is_printed_unless_quiet(session, capsys):
    assert session.run("display 1").output == "1\n"
    assert Session().run("display 2").output == "2\n"
    assert capsys.readouterr().out == "2\n"


def test_an_interrupt_is_not_a_stata_error(monkeypatch):
    class Interrupting(io.StringIO):
        def write(self, text):
            signal.default_int_handler(signal.SIGINT, None)

    session = Session()
    monkeypatch.setattr(sys, "stdout", Interrupting())
    with pytest.raises(KeyboardInterrupt):
        session.run("capture noisily display 1")


def test_closing_removes_temporary_files():
    with Session(quiet=True) as session:
        session.use(sample())
        path = Path(session.run("tempfile f\nquietly save `f'\ndisplay \"`f'\"").output.strip())
        assert path.exists()
    assert not path.parent.exists()
    with pytest.raises(StataError, match="closed"):
        session.run("display 1")


def test_sessions_share_nothing(session, tmp_path):
    probes = [
        'display "$g`l\'", c(level), c(type), c(linesize), c(pwd), _N, e(N), r(N), runiform()',
        "hello",
        "display k",
        "matrix list M",
        "mata: m",
        "graph display",
        "log close",
        "estimates restore a",
        "constraint list",
    ]

    def observed(other):
        codes = "".join(f"capture noisily {probe}\ndisplay _rc\n" for probe in probes)
        return other.run(codes).output

    before, earlier, folder = observed(Session(quiet=True)), Session(quiet=True), os.getcwd()
    session.run(
        "global g 1\nlocal l 2\nset level 80\nset type double\nset linesize 99\nset seed 5\n"
        "mkdir inner\ncd inner\nprogram hello\nend\nscalar k = 1\nmatrix M = 1\nmata: m = 1\n"
        "scatter y x\nregress y x\nestimates store a\nconstraint 1 x = 1\ncount\nlog using a, text"
    )
    assert observed(earlier) == observed(Session(quiet=True)) == before
    assert os.getcwd() == folder
    assert "hello" not in (tmp_path / "inner" / "a.log").read_text()


def test_sessions_in_threads():
    def work(seed):
        with Session(quiet=True) as session:
            session.run(f"set seed {seed}\nset obs 50\nglobal me {seed}\ngenerate x = rnormal()")
            fits = "capture drop y\ngenerate y = $me * x + rnormal()\nregress y x"
            return [session.run(fits).output for _ in range(10)]

    limit = sys.getrecursionlimit()
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(work, [1, 2]))
    assert together == [work(1), work(2)] and together[0] != together[1]
    assert sys.getrecursionlimit() == limit


def test_the_command_line_does_not_import_the_api():
    script = (
        "import sys, stata_cf; assert 'numpy' not in sys.modules\n"
        "from stata_cf.frontends.cli import main; main(['-c', 'display 1'])\n"
        "assert not {'pandas', 'IPython', 'stata_cf.frontends.api'} & set(sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "1\n"


def test_treatment_effects_are_an_estimate(session):
    fit = session.run("eregress y x, entreat(d = z x) vce(robust)")
    effect = session.run("estat teffects")
    assert effect.table["b"].tolist() == effect.r["b"].iloc[0].tolist()
    assert len(effect.table) == 1 < len(fit.table)
