"""The models of the shared property suite, and everything that a user can read after one.

An estimator joins the suite by a line here; a diagnostic joins by being an `estat` command.
"""

from dataclasses import dataclass

import numpy as np

from stata_cf.commands import builtin_commands
from stata_cf.data.matrix import Matrix
from stata_cf.errors import StataError
from stata_cf.syntax.options import declare_options

from simulated import endogenous_data

COVARIATES = "x c.trend##c.trend"


@dataclass(frozen=True)
class Model:
    """In `line`, X stands for the exogenous covariates and @ for the weights."""

    line: str
    # The variances to try, beside the default.
    variances: tuple[str, ...] = ("vce(cluster cl)",)
    takes_weights: bool = True
    # Run first, such as xtset.
    setup: str = ""

    def __str__(self):
        return self.line

    def typed(self, vce="", weights=""):
        return f"{self.setup}\n{self.line.replace('X', COVARIATES).replace('@', weights)} {vce}"


EVERY = ("vce(robust)", "vce(cluster cl)", "vce(cluster cl wave)")
MODELS = [
    Model("regress y X w @,", (*EVERY, "vce(hc3)")),
    Model("regress y X w ibn.g @, hascons"),
    Model("regress y x w i.g##c.trend##c.trend @,"),
    Model("ivregress 2sls y X (w = z1 z2) @,", EVERY),
    Model("ivregress 2sls y X (w count = z1 z2 z3) @, small"),
    Model("ivregress liml y X (w = z1 z2) @,"),
    Model("ivregress gmm y X (w = z1 z2) @,"),
    Model("ivreg2 y X (w count = z1 z2 z3) @, ffirst endog(w) orthog(z2) redundant(z3)", EVERY),
    Model("ivreg2 y X (w = z1 z2) @, cue", ("vce(robust)",)),
    Model("ivreg2 y X (w = z1 z2) @, fuller(1) partial(c.trend##c.trend) small", ()),
    Model("ivreghdfe y x (w = z1 z2) @, absorb(g wave) gmm2s"),
    Model("xtivreg2 y x (w = z1 z2) @, fe ivar(cl)", ()),
    Model("ivreg y X (w = z1 z2) @,", ()),
    Model("jive y X (w = z1 z2) @,", ("vce(robust)",), takes_weights=False),
    Model("cfregress y X (w = z1 z2) @,", EVERY),
    Model("cfregress y X (w = z1, interact(X)) (d = z2, probit) @, cfinteract"),
    Model("cfprobit yes X (count = z3, poisson) @,"),
    Model("cfprobit yes X (w = z1 z2) @,"),
    Model("tsri visits X (count = z3, twopart) @, family(poisson)"),
    Model("tsri visits X (share = z3) @, family(nbinomial)", ("vce(acse)",)),
    Model("ivpoisson gmm visits X (w = z1 z2) @,"),
    Model("ivpoisson gmm visits X (w = z1 z2) @, multiplicative onestep"),
    Model("ivpoisson cfunction visits X (w = z1 z2) @,"),
    Model("probit yes X w @,", EVERY),
    Model("logit yes X w @,"),
    Model("logistic yes X w @,", ()),
    Model("poisson visits X w @,"),
    Model("nbreg visits X @,"),
    Model("fracreg probit share X @,"),
    Model("glm pw X @, family(gamma) link(log)"),
    Model("streg X @, distribution(weibull)"),
    Model("eregress y X @, entreat(d = X z2) endogenous(w = X z1)"),
    Model("eprobit yes X @, endogenous(w = X z1)"),
    Model("eoprobit band X @, entreat(d = X z2)", ()),
    Model("eintreg low high X @, endogenous(w = X z1)", ()),
    Model("heckman y X @, select(d = X z2)"),
    Model("heckman y X @, select(d = X z2) twostep", (), takes_weights=False),
    Model("etregress y X @, treat(d = X z2)"),
    Model("oprobit band X @,"),
    Model("tobit y X @, ll(0)"),
    Model("ivprobit yes X (w = z1) @,"),
    Model("ivprobit yes X (w = z1 z2) @, twostep", ()),
    Model("ivtobit y X (w = z1) @, ll(0)"),
    Model("ivfprobit share X (w = z1) @,"),
    Model("biprobit (d = X z2) (yes = d X) @,"),
    Model("heckprobit yes X @, select(d = X z2)", ()),
    Model("heckoprobit band X @, select(d = X z2)", ()),
    Model("intreg low high X @,", ()),
    Model("movestay y X @, select(d = z2)", ()),
    Model("etregress y X @, treat(d = X z2) cfunction poutcomes"),
    Model("etpoisson visits X @, treat(d = X z2)", ()),
    Model("eteffects (y X) (d X z2) @, corrected pstolerance(0)"),
    Model("eteffects (visits X, exponential) (d X z2) @, atet pstolerance(0)", ()),
    Model("ologit band X @,"),
    Model("truncreg y X w @, ll(-1) ul(5)"),
    Model("newey y X w @, lag(3) force", (), takes_weights=False, setup="tsset t"),
    Model("qreg y X w @,", ("vce(robust)",)),
    Model("ivcrc y X (w = z1 z2) @, ranks(12)", (), takes_weights=False),
    Model("xtreg y X w @, fe i(cl)", takes_weights=False),
    Model("xtreg y X w @, re i(cl) sa", takes_weights=False),
    Model("xtreg y X w @, be i(cl) wls", (), takes_weights=False),
    Model("xtreg y X w @, cre i(cl)", takes_weights=False),
    Model("xtivreg y X (w = z1 z2) @, fe i(cl)", takes_weights=False),
    Model("xtivreg y X (w = z1 z2) @, ec2sls i(cl)", takes_weights=False),
    Model("areg y X w @, absorb(cl)"),
    Model("reghdfe y X w @, absorb(cl g##c.z3)", ("vce(cluster cl wave)",)),
    Model("ivregress 2sls y X (w = z1 z2) @, absorb(cl g)"),
    Model("cfregress y X (w = z1, interact(x)) (count = z3, poisson) @, absorb(cl g)"),
    Model("tsri visits X (w = z1) @, family(poisson) absorb(cl g)"),
    Model("ppmlhdfe visits X w @, absorb(cl g)"),
    Model("xtpoisson visits X w @, fe i(cl)", ("vce(robust)",), takes_weights=False),
    Model("ppml visits X w @,", ()),
    Model("cfprobit yes X (w = z1 z2) @, cre", (), setup="xtset cl"),
    Model("ivpoisson cfunction visits X (w = z1 z2) @, cre", (), setup="xtset cl"),
    Model("heckman y X @, select(d = X z2) cre", (), setup="xtset cl"),
    Model("gmm (visits/exp({xb: X w _cons}) - 1) @, instruments(X z1 z2)"),
    Model(
        "gmm (y - {a: X w _cons}) (w - {b: X z1 _cons}) @, instruments(X z1 z2) "
        "winitial(unadjusted, independent)",
        (),
    ),
    Model("nl (visits = exp({xb: c.trend##c.trend _cons} + {x}*x) + {w}*w) @,"),
    Model("reg3 (y X w) (w X z1 z2) @, exog(z3)"),
    Model("sureg (y X w) (count X z1) @, small dfk"),
    Model("mean y w @, over(g)"),
    Model("total y w @, over(g)"),
    Model("proportion band @, over(d)"),
    Model("dprobit yes x w d @,"),
    Model("treatreg y X @, treat(d = X z2)", ()),
]


def sample():
    data = endogenous_data(500)
    return data | {
        "trend": np.random.default_rng(1).integers(0, 8, 500),
        "wave": np.random.default_rng(2).integers(0, 25, 500),
        "band": np.digitize(data["y"], [0, 2]),
        "low": np.floor(data["y"]),
        "high": np.floor(data["y"]) + 1,
    }


# These describe the covariates or the coefficients as typed, or return nothing to compare.
_AS_TYPED = {"estat summarize", "estat vce", "estat plot", "estat bootstrap"}
_ESTAT = sorted({n for n in builtin_commands().names if n.startswith("estat ")} - _AS_TYPED)
_FURTHER = [
    "estat firststage, all forcenonrobust",
    "estat hettest, rhs fstat",
    "estat teffects, atet",
    "testparm c.trend##c.trend",
    "margins",
    "margins, vce(unconditional)",
    "margins, dydx(trend)",
    "margins, dyex(x)",
]
_NOT_STATISTICS = {"Jacobian", "table"}


def _numbers(results):
    for name, value in results.items():
        if name not in _NOT_STATISTICS and not isinstance(value, str):
            yield name, value.values if isinstance(value, Matrix) else value


def _predictions(stata):
    model = stata.session.e.estimate.model
    names = [s.name for s in declare_options(model.statistics)] + ["stdp"] if model else []
    for name in names:
        try:
            stata.run(f"predict double predicted, {name}")
        except StataError:
            continue
        # One value for each of the original rows, in their order.
        rows = np.unique(stata.column("t"), return_index=True)[1]
        yield f"predict {name}", stata.column("predicted")[rows]
        stata.run("drop predicted")


def observe(stata, line, further=()):
    """Every number after a fit, by name. A command that is refused shows its return code."""
    stata.run(line)
    results = stata.session.e
    seen = {f"e({k})": v for k, v in _numbers(results.stored) if np.ndim(v) == 0}
    estimate = results.estimate
    for stripe, b, se in zip(estimate.stripes, estimate.b, np.diag(estimate.V) ** 0.5, strict=True):
        seen |= {f"_b[{stripe}]": b, f"_se[{stripe}]": se}
    seen |= _predictions(stata)
    for command in [*_ESTAT, *_FURTHER, *further]:
        try:
            stata.run(command)
            seen |= {f"{command}: r({name})": value for name, value in _numbers(stata.session.r)}
        except StataError as error:
            seen[f"{command}: refused"] = error.code
    return seen
