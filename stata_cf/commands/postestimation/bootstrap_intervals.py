"""estat bootstrap."""

from stata_cf.commands.postestimation.comparison import stored_number
from stata_cf.commands.results.current import current_estimate, report_of
from stata_cf.errors import StataError
from stata_cf.postestimation.inference import coefficient_rows
from stata_cf.render.bootstrap_table import INTERVALS, bootstrap_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import stored_matrix


@command(
    "estat BOOTstrap",
    options="bc bca NORmal Percentile all NOHeader",
    example="bcuse card, clear\nregress lwage educ, vce(bootstrap, reps(40) seed(1))\n"
    "estat bootstrap, all",
)
def estat_bootstrap(session: Session, call: Call) -> None:
    """Bias-corrected, percentile, normal and BCa intervals after a bootstrap.

    Options:
      bc          Bias-corrected intervals (the default)
      bca         Bias-corrected and accelerated ones; the bootstrap needs bca too
      normal      Normal intervals
      percentile  Percentile intervals
      all         Every kind that is available
      noheader    Hide the header
    """
    stored = session.e.stored
    if "ci_bc" not in stored:
        raise StataError(301, "last bootstrap estimates not found")
    if "bca" in call.options and "ci_bca" not in stored:
        raise StataError(198, "BCa intervals need the bca option of bootstrap")
    kinds = [
        k for k in INTERVALS if k in call.options or ("all" in call.options and f"ci_{k}" in stored)
    ]
    rows, report = coefficient_rows(current_estimate(session), 95), report_of(session.e)
    bias, level = stored_matrix(session, "bias").values[0], stored_number(session.e, "level")
    intervals = {kind: stored_matrix(session, f"ci_{kind}").values for kind in kinds or ["bc"]}
    header = "noheader" not in call.options
    session.out.lines(bootstrap_lines(rows, bias, intervals, level, report, header))
