"""suest."""

from dataclasses import replace

import numpy as np

from stata_cf.commands.estimation.variance_option import bind_vce, parse_vce, typed_vce, usable_rows
from stata_cf.commands.postestimation.averaging import estimation_order
from stata_cf.commands.postestimation.estimates import named_results
from stata_cf.commands.results.convergence import has_converged
from stata_cf.commands.results.current import estimate_of
from stata_cf.commands.results.findings import concluded
from stata_cf.commands.results.reporting import REPORTING_OPTIONS, show_results
from stata_cf.commands.results.storing import with_value_labels
from stata_cf.core.variance import Robust
from stata_cf.errors import StataError
from stata_cf.postestimation.stacking import Member, common_weights, stacked_estimate
from stata_cf.render.report import Report, count_statistic
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import EstimationResults, Result, Session
from stata_cf.runtime.stored import post_estimates


def _member(call: Call, name: str, results: EstimationResults, clustered: bool) -> Member:
    session, estimate, stored = call.session, estimate_of(results), results.stored
    vce = estimate.vce
    if estimate.sample is None or estimate.model is None:
        raise StataError(322, f"{name} is not a fitted model of an outcome, which suest needs")
    if (
        stored.get("prefix")
        or vce.kind == "hac"
        or (isinstance(vce, Robust) and vce.leverage_power)
    ):
        raise StataError(322, f"model {name} was fitted with vce({vce.kind}), which suest lacks")
    if stored.get("cmd") == "eteffects" and not stored.get("corrected"):
        raise StataError(322, f"model {name} takes its first stage as known; add option corrected")
    groups = stored.get("clustvar") or stored.get("ivar")
    if groups and not clustered:
        raise StataError(322, f"model {name} has dependent rows; add vce(cluster {groups})")
    active, session.e = session.e, results
    try:
        return Member.of(name, estimate, estimation_order(call, estimate))
    finally:
        session.e = active


@command(
    "suest",
    usage="names",
    options=f"vce(robust|cluster) Robust CLuster(varlist) EForm[(string)] {REPORTING_OPTIONS}",
    example="bcuse card, clear\nquietly regress lwage educ if south\nestimates store a\n"
    "quietly regress lwage educ if !south\nestimates store b\nsuest a b\n"
    "test [a_mean]educ = [b_mean]educ",
)
def suest(session: Session, call: Call) -> None:
    """Combine stored models, with a robust variance between them, for test, lincom and nlcom.

    The samples may differ or overlap. A period stands for the active results.
    """
    if not call.body:
        if session.e.stored.get("cmd") != "suest":
            raise StataError(301, "last estimates not found")
        call.options.forbid("vce robust cluster", "when replaying results")
        show_results(session, session.e, call.options)
        return
    found, data = named_results(session, call.body), session.data
    if not found:
        raise StataError(111, "there are no stored results")
    models = {name.replace(".", "_LAST"): results for name, results in found.items()}
    asked = parse_vce(call, typed_vce(call) or "robust", "Robust CLuster")
    members = [_member(call, *model, bool(asked.clusters)) for model in models.items()]
    rows = np.zeros(data.n_rows, dtype=bool)
    rows[np.concatenate([member.rows for member in members])] = True
    if (rows & ~np.asarray(usable_rows(data, asked))).any():
        raise StataError(322, "the cluster variable is missing in an estimation sample")
    weights = common_weights(members, rows)
    estimate = stacked_estimate(members, rows, weights, bind_vce(asked, data, rows, weights))
    estimate = replace(estimate, converged=all(map(has_converged, models.values())))
    report = Report(
        "",
        f"Simultaneous results for {', '.join(found)}",
        counts=[count_statistic("Number of obs", weights.n_obs)],
        name_equations=True,
    )
    first = next(iter(models.values())).stored
    stored: dict[str, Result | None] = {
        "N": weights.n_obs,
        "cmd": "suest",
        "cmdline": call.line,
        "names": " ".join(models),
        "title": report.title,
        "wtype": first.get("wtype"),
        "wexp": first.get("wexp"),
    }
    report = with_value_labels(data, estimate, report)
    post_estimates(session, concluded(estimate, report, stored), rows)
    show_results(session, session.e, call.options)
