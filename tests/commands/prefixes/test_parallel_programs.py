"""Programs on several workers give what they give on one core, and leave the same session."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

DATA = """
set seed 3
set obs 60
generate z = rnormal()
generate w = z + rnormal()
generate y = rpoisson(exp(.3 * w))
generate cl = ceil(_n / 3)
global count 0
"""
TWO_STAGES = """
tempvar v
tempname b
regress w z `0'
estimates store first
predict double `v', residuals
capture poisson y w `v' `0'
if _rc error _rc
matrix `b' = e(b)
test `v'
scalar left = `b'[1, 1]
if z[30] > z[40] global rare = z[60]
return scalar b = left + r(p)
"""
EXPERIMENT = "clear\nset obs 30\ngenerate x = rnormal()\ngenerate y = x + rnormal()\nregress y x"
ONE_CORE = "ran on one core"


def define(stata, body):
    stata.run(f"{DATA}\nprogram own, rclass\n{body}\nend")


def outcome(stata, setting, line):
    """The output, and what the prefix leaves behind."""
    session = stata.session
    stata.run(f"set parallel {setting}\nglobal count 0\nglobal rare\nscalar left = 0")
    stata.run("set seed 5\nregress y z\ncapture count")
    output = " ".join(stata.run(line).split())
    left = dict(session.globals), dict(session.scalars), session.rng.uniform(1).item()
    return output, (stata.matrix("e(V)").tolist(), *left)


@pytest.mark.parametrize(
    "prefix",
    [
        "bootstrap r(b), reps(12) seed(1) double",
        "bootstrap r(b), reps(12) seed(1) cluster(cl) idcluster(new) reject(r(b) > .9)",
        "jackknife r(b), cluster(cl)",
        "bayesboot r(b), reps(12) rseed(1)",
    ],
)
def test_a_program_is_spread_without_changing_anything(stata, prefix):
    define(stata, TWO_STAGES)
    output, spread = outcome(stata, 2, f"{prefix}: own")
    assert ONE_CORE not in output
    assert spread == outcome(stata, "off", f"{prefix}: own")[1]


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        ("replace w = w + runiform()", "draws random numbers"),
        (
            "if mod(int(1000 * (z[20] + z[40])), 5) == 1 replace w = w + runiform()",
            "draws random numbers",
        ),
        ("global count = $count + 1\nreplace w = w + $count", "earlier replication"),
        ("if mod(int(1000 * (z[20] + z[40])), 5) == 1 set seed 1", "sets the seed"),
        (
            "replace w = w + left\nif mod(int(1000 * (z[20] + z[40])), 5) == 1 scalar left = z[3]",
            "earlier replication",
        ),
        ("replace w = w + _rc\ncapture assert z[1] > z[2]", "earlier replication"),
        ("replace w = w + (r(b) < .)", "earlier replication"),
        ("replace w = w + (e(N) < .)", "earlier replication"),
        ("tempfile copy\nsave `copy'", "runs save"),
        ('capture confirm file "absent"', "uses files"),
        ("scalar dir", "cannot run in a copy"),
        ("capture scalar dir", "cannot run in a copy"),
        ("mata: x = 1", "runs mata"),
        ('noisily display "here"', "prints output"),
    ],
)
def test_a_program_tied_to_the_session_runs_on_one_core(stata, step, reason):
    define(stata, f"{step}\nsummarize w\nreturn scalar b = r(mean)")
    line = "bootstrap r(b), reps(30) seed(2) double: own"
    output, asked = outcome(stata, 2, line)
    assert ONE_CORE in output and reason in output
    output, alone = outcome(stata, "off", line)
    assert ONE_CORE not in output
    assert asked == alone


def test_earlier_results_do_not_hold_back_a_command_that_ignores_them(stata):
    stata.run(f"{DATA}\nregress y w\nestimates store kept")
    assert ONE_CORE not in outcome(stata, 2, "bootstrap r(mean), reps(8): summarize w")[0]


def simulated(stata, setting, options):
    output = stata.run(f"set parallel {setting}\nsimulate b = _b[x], double {options}: own")
    return " ".join(output.split()), stata.column("b")


def test_streams_depend_on_the_seed_and_the_replication_alone(stata):
    define(stata, EXPERIMENT)
    output, spread = simulated(stata, 2, "reps(60) seed(1) streams")
    last = stata.matrix("e(b)")
    assert ONE_CORE not in output
    assert last[0, 0] == spread[-1]
    assert (simulated(stata, "off", "reps(60) seed(1) streams")[1] == spread).all()
    assert (simulated(stata, 2, "reps(1) seed(1) streams")[1] == spread[:1]).all()
    following = simulated(stata, "off", "reps(60) streams")[1]
    assert len(np.unique([spread, following])) == 120
    # The slope has variance 1/27.
    assert abs(spread.mean() - 1) < 0.1 and 0.13 < spread.std() < 0.26


def test_with_streams_each_replication_starts_from_the_same_data(stata):
    define(stata, "generate x = rnormal()\nregress y x")
    assert not np.isnan(simulated(stata, 2, "reps(6) streams")[1]).any()


def test_simulate_without_streams_keeps_its_numbers_and_says_why(stata):
    define(stata, EXPERIMENT)
    output, values = simulated(stata, 2, "reps(3) seed(1)")
    assert "see option streams" in output
    stata.run("set seed 1\nown\nown\nown")
    assert stata.matrix("e(b)")[0, 0] == values[-1]


def test_a_program_runs_on_a_dask_cluster(stata):
    from distributed import LocalCluster, get_task_stream

    define(stata, TWO_STAGES)
    line = "bootstrap r(b), reps(12) seed(1) double: own"
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        with cluster.get_client() as client, get_task_stream(client) as stream:
            output, on_cluster = outcome(stata, f"dask {cluster.scheduler_address}", line)
        assert stream.data and ONE_CORE not in output
    assert on_cluster == outcome(stata, "off", line)[1]


@pytest.mark.skipif(sys.platform != "linux", reason="finds the workers in /proc")
def test_break_while_workers_start_prints_no_traceback(tmp_path):
    script = tmp_path / "long.do"
    script.write_text(f"{DATA}\nset parallel 2\nquietly regress y w, vce(bootstrap, reps(900000))")
    with subprocess.Popen(
        [sys.executable, "-m", "stata_cf", str(script)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        # Two trackers of resources, and two workers.
        while process.poll() is None and len(children.read_text().split()) < 4:
            time.sleep(0.01)
        time.sleep(0.15)
        os.killpg(process.pid, signal.SIGINT)
        output = process.communicate(timeout=60)[0]
    assert output.partition("reps(900000))\n")[2].splitlines()[:2] == ["--Break--", "r(1);"]
    assert "Traceback" not in output and "Warning" not in output


def test_a_replicate_can_read_the_table_of_its_fit(stata):
    body = "regress y w\nreturn scalar gap = el(r(table), 2, 1) - _se[w] + e(rank) + r(level)"
    define(stata, body)
    stata.run("simulate gap = r(gap), reps(3): own")
    assert (stata.column("gap") == 97).all()
