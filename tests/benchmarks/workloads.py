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


WORKER_COVARIATES = COVARIATES[:6]
_ABSORBED = "absorb(worker year firm) vce(cluster worker)"
REGHDFE = f"reghdfe y x1-x6, {_ABSORBED}"
ABSORBED_TSRI = f"tsri count x1-x5 (x6 = z), family(poisson) {_ABSORBED}"


def workers(n_rows, few_movers=False):
    """Ten years of each worker, and a firm for every 23 workers. Firms are drawn at random; or
    each year a tenth of the workers move, to a firm within 20 places on a ring."""
    rng, n_workers = np.random.default_rng(0), n_rows // 10
    n_firms = n_workers // 23
    firm = rng.integers(0, n_firms, (n_workers, 10))
    if few_movers:
        moves = rng.integers(-20, 21, firm.shape) * (rng.random(firm.shape) < 0.1)
        firm = (firm[:, :1] + moves.cumsum(axis=1)) % n_firms
    ids = {"worker": np.arange(n_rows) // 10, "year": np.arange(n_rows) % 10, "firm": firm.ravel()}
    effects = sum(rng.normal(size=codes.max() + 1)[codes] for codes in ids.values())
    data = {name: rng.normal(size=n_rows) + 0.3 * effects for name in WORKER_COVARIATES}
    data["z"] = data["x6"] + rng.normal(size=n_rows)
    index = 0.1 * sum(data[name] for name in WORKER_COVARIATES) + 0.2 * effects
    data["y"], data["count"] = index + rng.normal(size=n_rows), 1.0 * rng.poisson(np.exp(index))
    return data | {name: 1.0 * codes for name, codes in ids.items()}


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
