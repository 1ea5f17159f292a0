"""The same jobs in other packages. Each returns its time and a figure to compare."""

import re
import shutil
import subprocess
import time

import numpy as np
import pandas as pd
from workloads import COVARIATES, INSTRUMENTS

REPEATS = 5


class Unavailable(Exception):
    """A peer, or its data, is not on this machine."""


def best_time(action, repeats=REPEATS):
    """The shortest of several runs, which is the least disturbed by other work; and a result."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = action()
        seconds.append(time.perf_counter() - started)
    return min(seconds), result


def _matrix(data, names):
    return np.column_stack([*(data[name] for name in names), np.ones(len(data["w"]))])


def _pyfixest():
    try:
        import pyfixest
    except ImportError:
        raise Unavailable("pyfixest is not installed") from None
    return pyfixest


def pyfixest_absorbed(data, poisson=False, few_movers=False):
    """Its default demeaner fails with few movers."""
    pyfixest = _pyfixest()
    frame = pd.DataFrame(data).astype({"worker": int, "year": int, "firm": int})
    formula = f"{'count' if poisson else 'y'} ~ {'+'.join(COVARIATES[:6])} | worker + year + firm"
    fit = pyfixest.fepois if poisson else pyfixest.feols
    options = {"demeaner": pyfixest.LsmrDemeaner()} if few_movers else {}
    return best_time(lambda: fit(formula, frame, {"CRV1": "worker"}, **options).coef()["x1"], 3)


def pyfixest_iv(data):
    pyfixest = _pyfixest()
    frame, formula = pd.DataFrame(data), f"y ~ {'+'.join(COVARIATES)} | w ~ {'+'.join(INSTRUMENTS)}"
    return best_time(lambda: pyfixest.feols(formula, frame, vcov="hetero").coef()["w"])


def statsmodels_probit(data):
    from statsmodels.api import Probit

    columns = _matrix(data, COVARIATES + INSTRUMENTS)

    def fit():
        result = Probit(data["s"], columns).fit(disp=0)
        return result.params[0], result.bse

    seconds, (slope, _) = best_time(fit)
    return seconds, slope


def statsmodels_gmm(data):
    from statsmodels.sandbox.regression.gmm import NonlinearIVGMM

    regressors, instruments = (
        _matrix(data, ["w", *COVARIATES]),
        _matrix(data, COVARIATES + INSTRUMENTS),
    )
    weight = instruments.T @ instruments / len(instruments)

    def fit():
        model = NonlinearIVGMM(data["count"], regressors, instruments, lambda b, x: np.exp(x @ b))
        result = model.fit(
            np.zeros(regressors.shape[1]),
            maxiter=2,
            inv_weights=weight,
            wargs={"centered": False},
            optim_args={"disp": 0},
        )
        return result.params[0], result.bse

    seconds, (slope, _) = best_time(fit)
    return seconds, slope


def _external(program, arguments, folder):
    """Each script times its own fits, with the data in memory, and prints `RESULT time figure`."""
    if not shutil.which(program):
        raise Unavailable(f"{program} is not installed")
    output = subprocess.run(
        [program, *arguments], cwd=folder, capture_output=True, text=True
    ).stdout
    if not (found := re.findall(r"^RESULT (\S+) (\S+)", output, re.MULTILINE)):
        raise Unavailable(f"{program} gave no result")
    return min((float(seconds), float(figure)) for seconds, figure in found)


def gretl_heckit(data, folder):
    names = [*COVARIATES, *INSTRUMENTS, "s", "ys"]
    pd.DataFrame(data)[names].to_csv(folder / "selection.csv", index=False, na_rep="NA")
    covariates = " ".join(COVARIATES)
    (folder / "selection.inp").write_text(
        f"""set verbose off
open selection.csv --quiet
loop {REPEATS} --quiet
    set stopwatch
    heckit ys const {covariates} ; s const {covariates} {" ".join(INSTRUMENTS)} --quiet
    printf "RESULT %g %.12g\\n", $stopwatch, $coeff[2]
endloop
"""
    )
    return _external("gretlcli", ["-b", "selection.inp"], folder)


def quantreg_fits(outcome, columns, folder):
    """The 49 first-stage fits alone. The figure is the median regression's objective."""
    np.savetxt(folder / "ranks.csv", np.column_stack([outcome, *columns]), delimiter=",")
    (folder / "ranks.R").write_text(
        f"""suppressMessages(library(quantreg))
data <- as.matrix(read.csv("ranks.csv", header = FALSE))
x <- cbind(1, data[, -1])
for (run in 1:{REPEATS}) {{
  seconds <- system.time(fits <- lapply(1:49 / 50, function(q) rq.fit(x, data[, 1], q, "fn")))
  objective <- format(sum(abs(fits[[25]]$residuals)) / 2, digits = 12)
  cat("RESULT", seconds[["elapsed"]], objective, "\\n")
}}
"""
    )
    return _external("Rscript", ["ranks.R"], folder)
