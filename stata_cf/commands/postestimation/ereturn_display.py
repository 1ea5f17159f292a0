"""ereturn display."""

from dataclasses import replace

from stata_cf.commands.results.current import current_estimate, report_of
from stata_cf.commands.results.reporting import TABLE_OPTIONS, show_results
from stata_cf.commands.results.storing import with_value_labels
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import EstimationResults, Session


@command(
    "ERETurn DIsplay",
    options=f"EForm(string) {TABLE_OPTIONS}",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\nereturn display",
)
def ereturn_display(session: Session, call: Call) -> None:
    """The coefficient table of the results in e(), such as those a program has just posted.

    Options:
      eform  Show exponentiated estimates
    """
    estimate, report = current_estimate(session), report_of(session.e)
    if session.e.report is None:
        report = with_value_labels(session.data, estimate, report)
    table = replace(
        report,
        own_header=(),
        footer=(),
        appendix=(),
        variance_notes=(),
        tests_below=(),
        default_eform=None,
    )
    show_results(session, EstimationResults(estimate=estimate, report=table), call.options)
