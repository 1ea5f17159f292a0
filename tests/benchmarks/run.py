"""Time each job beside its peer, check that they agree, and print the table of docs/speed.md.

A missed target is reported on standard error.

usage: python tests/benchmarks/run.py [WORD ...]     (only the jobs whose names hold a word)
"""

import os
import resource
import subprocess
import sys
import tempfile
import tracemalloc
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import peers
import programs
import text
import workloads as w
from peers import Unavailable, best_time

from stata_cf.errors import StataError
from stata_cf.syntax.varlist import parse_names

FOLDER = tempfile.TemporaryDirectory()
SCRATCH = Path(FOLDER.name)
LOOP = """forvalues i = 1/10000 {
    local x = `i' + 1
    if `x' > 5000 local y = `x' * 2
    if `x' < 0 {
        local y 0
    }
}"""


@dataclass
class Line:
    ours: str
    peer: str
    result: str
    target: str
    met: bool
    megabytes: float | None = None


def peak_megabytes(action):
    """What the command allocates beyond the data. Traced apart, since tracing slows it."""
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def require_agreement(ours, theirs, tolerance):
    if not abs(ours - theirs) <= tolerance * abs(theirs):
        raise SystemExit(f"the estimates disagree: {ours} here, {theirs} from the peer")


def against(session, command, peer, seconds, faster=None, within=None, repeats=peers.REPEATS):
    ours, _ = best_time(lambda: session.run(command), repeats)
    memory = peak_megabytes(lambda: session.run(command))
    return compared(ours, peer, seconds, faster, within, memory)


def compared(ours, peer, seconds, faster=None, within=None, memory=None):
    if faster:
        result, target, met = (
            f"{seconds / ours:.1f} times faster",
            f"{faster} times",
            seconds / ours >= faster,
        )
    else:
        result, target, met = (
            f"{ours / seconds:.2f} times it",
            f"within {within}",
            ours / seconds <= within,
        )
    return Line(f"{ours:.3f} s", f"{peer}, {seconds:.2f} s", result, target, met, memory)


def timed(job, peer, **target):
    """For a job that returns its own time and its peer's."""

    def line():
        ours, theirs = job()
        return compared(ours, peer, theirs, **target)

    return line


def estimator(n_rows, command, figure, peer, measure, faster, tolerance=1e-6):
    data = w.simulate(n_rows)
    session, (seconds, theirs) = w.Ours(data), measure(data)
    line = against(session, command, peer, seconds, faster)
    require_agreement(session.value(figure), theirs, tolerance)
    return line


def absorbed(command, peer, faster, tolerance=1e-6, **design):
    data = w.workers(1_000_000, design.get("few_movers", False))
    session, (seconds, theirs) = w.Ours(data), peers.pyfixest_absorbed(data, **design)
    line = against(session, command, peer, seconds, faster, repeats=3)
    require_agreement(session.value("_b[x1]"), theirs, tolerance)
    return line


@cache
def gretl():
    return peers.gretl_heckit(w.simulate(200_000), SCRATCH)


def schooling():
    session = w.Ours()
    try:
        session.run(f"use {w.SCHOOLING_DATA}")
    except StataError as error:
        raise Unavailable(error.message.splitlines()[0]) from None
    return session


@cache
def quantreg():
    session, regressors = schooling(), f"col4 age76 agesq76 {w.SCHOOLING_CONTROLS}"
    session.run(f"qreg grade76 {regressors} if !missing(wage76)\nkeep if e(sample)")
    data = session.session.data
    columns = [data[name].numbers() for name in parse_names(data, regressors)]
    seconds, objective = peers.quantreg_fits(data["grade76"].numbers(), columns, SCRATCH)
    require_agreement(session.value("e(sum_adev)"), objective, 1e-6)
    return seconds


def combined():
    session = w.Ours(w.simulate(100_000))
    line = against(session, w.COMBINED, "that gretl time", gretl()[0], within=3, repeats=3)
    # No peer fits this model, so the check is against the true treatment effect.
    require_agreement(session.value("_b[1.t] - _b[0.t]"), 1, 0.06)
    return line


def use():
    session, path = (
        w.Ours(w.simulate(1_000_000, ("y", "ys", "count", "s", "t"))),
        SCRATCH / "big.dta",
    )
    session.run(f'save "{path}", replace')
    seconds, frame = best_time(lambda: pd.read_stata(path))
    line = against(session, f'use "{path}", clear', "`pandas.read_stata`", seconds, 1.5)
    require_agreement(session.value("y[_N]"), frame["y"].iloc[-1], 0)
    return line


def wild_bootstrap(fit):
    data = w.simulate(1_000_000, ("y",))
    session = w.Ours({**data, "state": np.random.default_rng(1).integers(0, 50, 1_000_000) * 1.0})
    seconds, _ = best_time(lambda: session.run(f"{fit}, vce(cluster state)"), 3)
    line = against(session, "boottest w, reps(9999)", "the fit", seconds, within=3, repeats=3)
    # With 50 equal clusters the set is close to the usual interval.
    width = session.value("el(r(CI), 1, 2) - el(r(CI), 1, 1)")
    require_agreement(width, session.value("4 * _se[w]"), 0.1)
    return line


def marginal_effects():
    session = w.Ours(w.simulate(1_000_000))
    seconds, _ = best_time(lambda: session.run("cfprobit s x1-x10 (w = z1 z2)"), 3)
    line = against(session, "margins, dydx(*)", "the fit", seconds, within=2, repeats=3)
    ratio = session.value("el(r(b), 1, 2) / el(r(b), 1, 1)")
    require_agreement(ratio, session.value("_b[x1] / _b[w]"), 1e-9)
    return line


def indicators():
    draw = np.random.default_rng(1).integers
    groups = {"county": 1.0 * draw(0, 500, 1_000_000), "home": 1.0 * draw(0, 100_000, 1_000_000)}
    session = w.Ours(w.simulate(1_000_000, ("y",)) | groups)
    session.run("areg y x1-x10, absorb(county)")
    absorbed_slope = session.value("_b[x1]")
    seconds, _ = best_time(lambda: session.run("regress y x1-x10, vce(cluster home)"))
    command = "regress y x1-x10 i.county, vce(cluster home)"
    line = against(session, command, "without them", seconds, within=10)
    require_agreement(session.value("_b[x1]"), absorbed_slope, 1e-9)
    return line


def new_process():
    """The quicker of a new process's two first fits."""
    script = (
        "import workloads as w, peers; s = w.Ours(w.simulate(200_000)); "
        "print(peers.best_time(lambda: s.run(w.SELECTION), 2)[0])"
    )
    folder = Path(__file__).parent
    runs = (subprocess.check_output([sys.executable, "-c", script], cwd=folder) for _ in range(3))
    return compared(min(map(float, runs)), "that gretl time", gretl()[0], faster=4)


def start_up():
    # With compiled modules, as after any installation, even where a shell has them turned off.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": FOLDER.name}

    def process(*command):
        return best_time(lambda: subprocess.check_output(command, env=environment), 15)[0]

    ours = process(str(Path(sys.executable).with_name("stata-cf")), "-c", "display 1")
    peer = process(sys.executable, "-c", "import numpy")
    return Line(
        f"{ours:.3f} s",
        f"`import numpy`, {peer:.2f} s",
        f"{ours / peer:.2f} times it",
        "within 3",
        ours <= 3 * peer,
    )


def loop():
    seconds, _ = best_time(lambda: w.Ours().run(LOOP), 3)
    rate = 30_000 / seconds
    return Line(f"{seconds:.3f} s", "none", f"{rate:,.0f} lines a second", "10,000", rate >= 10_000)


def growth(session_of, command):
    small, large = session_of(1), session_of(10)
    before, after = (best_time(lambda s=s: s.run(command))[0] for s in (small, large))
    return Line(
        f"{after:.2f} s",
        f"itself, {before:.3f} s",
        f"{after / before:.1f} times it",
        "within 12",
        after <= 12 * before,
    )


def simulated(n_rows):
    return lambda factor: w.Ours(w.simulate(n_rows * factor))


def enlarged_schooling(factor):
    """Copies of the data, each with its own small noise so that the rows are distinct."""
    session = schooling()
    session.run(f"expand {factor}\nreplace daded = daded + runiform() / 10")
    return session


def peak_process(job, limit):
    output = subprocess.run(
        [sys.executable, __file__, "--peak", job], capture_output=True, text=True, check=True
    ).stdout
    peak, columns = map(float, output.split())
    return Line(
        "",
        f"its columns, {columns:,.0f} MB",
        f"{peak / columns:.2f} times them",
        f"under {limit}",
        peak < limit * columns,
        peak,
    )


def report_peak(job):
    """In a process of its own, whose high-water mark includes the data and the interpreter."""
    if job == "reghdfe":
        data = w.workers(10_000_000)
        del data["z"], data["count"]
    else:
        data = w.simulate(10_000_000, ("y",))
    w.Ours(data).run(w.REGHDFE if job == "reghdfe" else w.CFREGRESS)
    unit = 2**20 if sys.platform == "darwin" else 2**10
    print(
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit,
        sum(x.nbytes for x in data.values()) / 2**20,
    )


JOBS = {
    # First, because a child process inherits its parent's high-water mark.
    "Whole-process peak: `cfregress`, 10,000,000 rows": lambda: peak_process("cfregress", 3),
    "Whole-process peak: `reghdfe`, 10,000,000 rows": lambda: peak_process("reghdfe", 4),
    "`cfregress`, robust, 1,000,000 rows": lambda: estimator(
        1_000_000, w.CFREGRESS, "_b[w]", "pyfixest IV", peers.pyfixest_iv, 6
    ),
    "`eregress, select()`, 200,000 rows": lambda: estimator(
        200_000, w.SELECTION, "_b[x1]", "gretl `heckit`", lambda _: gretl(), 3, 1e-5
    ),
    "`eregress, select()`, a new process's second fit": new_process,
    "`ivpoisson gmm`, 200,000 rows": lambda: estimator(
        200_000, w.IVPOISSON, "_b[w]", "statsmodels GMM", peers.statsmodels_gmm, 6, 1e-3
    ),
    "`probit`, 1,000,000 rows": lambda: estimator(
        1_000_000, w.PROBIT, "_b[x1]", "statsmodels", peers.statsmodels_probit, 2
    ),
    "`reghdfe`, three effects, 1,000,000 rows": lambda: absorbed(w.REGHDFE, "pyfixest", 2.5),
    "`reghdfe`, the same with few movers": lambda: absorbed(
        w.REGHDFE, "pyfixest with LSMR", 2.5, few_movers=True
    ),
    # x6 is in fact exogenous, so one stage and two differ only by sampling error.
    "`tsri, family(poisson) absorb()`, the same rows": lambda: absorbed(
        w.ABSORBED_TSRI, "pyfixest's one stage", 1.5, 0.01, poisson=True
    ),
    "`ivcrc`, the article's data": lambda: against(
        schooling(), w.IVCRC, "quantreg's 49 fits", quantreg(), 1.5
    ),
    "`ivcrc`, 100 replications": lambda: against(
        schooling(),
        f"{w.IVCRC} bootstrap(reps(100))",
        "that quantreg time",
        quantreg(),
        within=35,
        repeats=1,
    ),
    "`eregress`, three extensions, 100,000 rows": combined,
    "`boottest` after `regress`, 1,000,000 rows": lambda: wild_bootstrap("regress y w x1-x10"),
    "`boottest` after `ivregress`, 1,000,000 rows": lambda: wild_bootstrap(
        "ivregress 2sls y x1-x10 (w = z1 z2 z3)"
    ),
    "`margins, dydx(*)` after `cfprobit`, 1,000,000 rows": marginal_effects,
    "`regress` with 500 indicators, 100,000 clusters": indicators,
    "`use`, 1,000,000 rows of 19 variables": use,
    "`import delimited`, the same": timed(text.import_delimited, "`pandas.read_csv`", within=1.25),
    "`export delimited`, the same": timed(text.export_delimited, "pyarrow", within=1.5),
    "`upper(substr())`, 1,000,000 strings": timed(text.upper_substr, "pandas on Arrow", within=2),
    "`regexm()`, the same": timed(text.regexm, "pandas on Arrow", within=2),
    "`real(word())`, the same": timed(text.real_word, "pandas on Arrow", within=2),
    "`bootstrap` of a two-stage program": timed(programs.two_stage_bootstrap, "R", faster=3),
    'Start-up: `stata-cf -c "display 1"`': start_up,
    "A loop of `local` and `if` lines": loop,
    "Ten times the rows: `cfregress`": lambda: growth(simulated(1_000_000), w.CFREGRESS),
    "Ten times the rows: `eregress, select()`": lambda: growth(simulated(200_000), w.SELECTION),
    "Ten times the rows: `eregress`, three extensions": lambda: growth(
        simulated(100_000), w.COMBINED
    ),
    "Ten times the rows: `ivpoisson gmm`": lambda: growth(simulated(200_000), w.IVPOISSON),
    "Ten times the rows: `probit`": lambda: growth(simulated(1_000_000), w.PROBIT),
    "Ten times the rows: `reghdfe`": lambda: growth(
        lambda factor: w.Ours(w.workers(1_000_000 * factor)), w.REGHDFE
    ),
    "Ten times the rows: `ivcrc`": lambda: growth(enlarged_schooling, w.IVCRC),
}


def main(words):
    print("| Job | stata-cf | Peer | Result | Peak memory |\n|---|---|---|---|---|")
    for name, job in JOBS.items():
        if words and not any(word in name for word in words):
            continue
        try:
            line = job()
        except Unavailable as reason:
            print(f"| {name} | not run: {reason} | | | |", flush=True)
            continue
        memory = "" if line.megabytes is None else f"{line.megabytes:,.0f} MB"
        print(f"| {name} | {line.ours} | {line.peer} | {line.result} | {memory} |", flush=True)
        if not line.met:
            print(f"missed, against a target of {line.target}: {name}", file=sys.stderr)


if __name__ == "__main__":
    report_peak(sys.argv[2]) if sys.argv[1:2] == ["--peak"] else main(sys.argv[1:])
