"""linktest."""

import numpy as np

from stata_cf.commands.results.current import current_estimate, current_model, not_valid_after
from stata_cf.commands.results.reporting import show_results
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable
from stata_cf.design.frame import Frame
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.interpreter.execution import find_call
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import estimation_sample

_SINGLE_INDEX = (
    "regress logit logistic probit poisson nbreg glm tobit intreg truncreg ologit oprobit qreg"
)
# Without these the refit would be another model.
_DEFINING = ("family", "link", "ll", "ul", "quantile", "dispersion")


def _call(session: Session, line: str) -> Call:
    call = find_call(session, line)
    if call is None or call.command.estimator is None:
        raise not_valid_after(session, "linktest")
    return call.parse()


@command(
    "linktest",
    usage="[if] [in]",
    options="*",
    example="bcuse card, clear\nquietly logit nearc4 exper black south\nlinktest",
)
def linktest(session: Session, call: Call) -> None:
    """Pregibon's link test: the model again, on its linear prediction and the square of that.

    Options go to the estimation command. The family, link, limits and quantile carry over.
    """
    estimate, stored, data = current_estimate(session), session.e.stored, session.data
    name = str(stored.get("cmd"))
    if name not in _SINGLE_INDEX.split() or (estimate.sample and estimate.sample.absorber):
        raise not_valid_after(session, "linktest")
    if stored.get("prefix") == "svy":
        raise StataError(321, "linktest not valid after svy")
    index = current_model(session, "linktest").indexes[0]
    chosen = call.clauses.condition or call.clauses.range
    rows = call.rows() if chosen else estimation_sample(session)
    hat = np.full(data.n_rows, np.nan)
    hat[rows] = index.at(Frame.of(data, rows), estimate.all_b)
    earlier = _call(session, str(stored.get("command") or stored.get("cmdline"))).options
    name = name.replace("logistic", "logit")
    weight = f"[{stored['wtype']} {stored['wexp']}]" if "wtype" in stored else ""
    options = " ".join(map(str, call.options.others))
    again = _call(session, f"{name} {stored['depvar']} _hat _hatsq {weight}, {options}")
    if again.options.raw("vce").startswith(("boot", "jack", "jk")):
        raise StataError(198, f"vce({again.options.raw('vce')}) not allowed with linktest")
    for option in _DEFINING:
        if option in earlier and option not in again.options:
            again.options = again.options.with_option(option, earlier.raw(option) or None)
    added = {"_hat": hat, "_hatsq": hat**2}
    session.data = data.add(*(Variable.of(n, from_nan(x), "double") for n, x in added.items()))
    try:
        assert again.command.estimator is not None
        results = again.command.estimator(session, again)
    finally:
        session.data = data
    show_results(session, results, again.options)
    refit = results.estimate
    assert refit is not None
    statistic = refit.b[1] / np.sqrt(refit.V[1, 1])
    session.r = {"t": statistic, "df": np.nan if refit.df_residual is None else refit.df_residual}
