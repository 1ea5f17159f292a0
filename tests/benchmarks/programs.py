"""bootstrap of a hand-written two-stage program, against the same loop in R."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from peers import Unavailable, best_time
from workloads import COVARIATES, INSTRUMENTS, simulate

import stata_cf
from stata_cf.numerics.random import MersenneTwister
from stata_cf.postestimation.resamples import Units

PROGRAM = """
program two_stages, rclass
    tempvar v
    regress w x1-x10 z1 z2 z3
    predict double `v', residuals
    poisson count w x1-x10 `v'
    return scalar b = _b[w]
end
"""
# R reads the resamples that the seed gives us, so that the standard errors can be compared.
LOOP = f"""
data <- read.csv("data.csv")
drawn <- matrix(readBin("rows.bin", "integer", file.size("rows.bin") / 4), nrow(data))
slope <- function(rows) {{
    d <- data[rows, ]
    d$v <- residuals(lm(w ~ {"+".join(COVARIATES + INSTRUMENTS)}, d))
    coef(glm(count ~ w + {"+".join(COVARIATES)} + v, poisson, d))[["w"]]
}}
seconds <- Inf
for (run in seq_len(as.integer(commandArgs(TRUE)))) {{
    seconds <- min(seconds, system.time(slopes <- apply(drawn, 2, slope))[["elapsed"]])
}}
cat(seconds, format(sd(slopes), digits = 15))
"""


def _in_r(frame, reps, repeats):
    if not shutil.which("Rscript"):
        raise Unavailable("Rscript is not installed")
    resamples = Units(len(frame)).bootstrap(MersenneTwister(1), reps)
    rows = [np.repeat(np.arange(1, len(frame) + 1), counts) for counts in resamples]
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, "data.csv"), index=False)
        np.array(rows, dtype=np.int32).tofile(Path(folder, "rows.bin"))
        Path(folder, "loop.R").write_text(LOOP)
        printed = subprocess.check_output(["Rscript", "loop.R", str(repeats)], cwd=folder)
    return map(float, printed.split())


def two_stage_bootstrap(n_rows=2000, reps=500, parallel="auto", repeats=3):
    """Our seconds and R's, each the best of `repeats`. `parallel` is for `set parallel`."""
    frame = pd.DataFrame(simulate(n_rows, ("count",)))
    theirs, their_error = _in_r(frame, reps, repeats)
    stata = stata_cf.Session()
    stata.use(frame)
    stata.run(f"set parallel {parallel}\n{PROGRAM}")
    line = f"quietly bootstrap b = r(b), reps({reps}) seed(1) double: two_stages"
    ours, _ = best_time(lambda: stata.run(line), repeats)
    np.testing.assert_allclose(np.sqrt(np.asarray(stata.e["V"]).item()), their_error, rtol=1e-6)
    return ours, theirs


if __name__ == "__main__":
    print(*two_stage_bootstrap())
