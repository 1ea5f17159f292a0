"""The benchmark data, and sessions that hold it."""

import numpy as np

from stata_cf.commands import builtin_commands
from stata_cf.data.dataset import Dataset
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable
from stata_cf.render.output import Output
from stata_cf.runtime.expressions.evaluation import number
from stata_cf.runtime.interpreter.execution import run_text
from stata_cf.runtime.session import Session

COVARIATES = [f"x{j}" for j in range(1, 11)]
INSTRUMENTS = ["z1", "z2", "z3"]
CFREGRESS = "cfregress y x1-x10 (w = z1 z2 z3), vce(robust)"
SELECTION = "eregress ys x1-x10, select(s = x1-x10 z1 z2 z3)"
IVPOISSON = "ivpoisson gmm count x1-x10 (w = z1 z2 z3)"
PROBIT = "probit s x1-x10 z1 z2 z3"
COMBINED = (
    "eregress ya x1-x10, select(s = x1-x10 z1 z2 z3) entreat(t = x1-x10 z1 z2 z3) "
    "endogenous(w = x1-x10 z1 z2 z3)"
)
SCHOOLING_DATA = "http://www.stata-press.com/data/mus2/mus207klingdata"
SCHOOLING_CONTROLS = (
    "black south76 smsa66 smsa76 reg1-reg8 momdad14 sinmom14 daded momed famed1-famed8"
)
IVCRC = f"ivcrc wage76 (grade76 = col4 age76 agesq76) {SCHOOLING_CONTROLS}, dendog(exp76 expsq76)"


def simulate(n_rows, outcomes=("y", "ys", "ya", "count", "s", "t")):
    """Ten standard-normal covariates, three instruments, errors correlated at .3, 60% selected."""
    rng = np.random.default_rng(0)
    data = {name: rng.normal(size=n_rows) for name in COVARIATES + INSTRUMENTS}
    base, shared = 0.1 * sum(data[name] for name in COVARIATES), rng.normal(size=n_rows)

    def error():
        return np.sqrt(0.3) * shared + np.sqrt(0.7) * rng.normal(size=n_rows)

    data["w"] = base + 0.6 * data["z1"] + 0.3 * (data["z2"] + data["z3"]) + error()
    own = error()
    data["y"] = 1 + base + 0.5 * data["w"] + own
    if set(outcomes) != {"y"}:
        data["s"] = 1.0 * (0.33 + base + 0.8 * data["z3"] + error() > 0)
        data["t"] = 1.0 * (base + 0.8 * data["z2"] + error() > 0)
        data["ys"] = np.where(data["s"], 1 + base + own, np.nan)
        data["ya"] = np.where(data["s"], data["y"] + data["t"], np.nan)
        data["count"] = 1.0 * rng.poisson(np.exp(0.5 * base + 0.2 * data["w"] + 0.3 * own))
    return {name: data[name] for name in [*COVARIATES, *INSTRUMENTS, "w", *outcomes]}


class Ours:
    """A session whose output is formatted as usual and then thrown away."""

    def __init__(self, columns=None):
        self.session = Session(builtin_commands(), Output(lambda *_: None))
        variables = (
            Variable.of(name, from_nan(values) if np.isnan(values.sum()) else values, "double")
            for name, values in (columns or {}).items()
        )
        self.session.data = Dataset.of(variables)

    def run(self, text):
        run_text(self.session, text)

    def value(self, expression):
        return number(self.session, expression)
