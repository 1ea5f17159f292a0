"""estat bootstrap."""

from collections.abc import Iterator
from dataclasses import replace

from stata_cf.commands.results.current import current_estimate, report_of
from stata_cf.data.display_format import number_text
from stata_cf.errors import StataError
from stata_cf.postestimation.inference import coefficient_rows
from stata_cf.render.coefficient_table import table_stubs
from stata_cf.render.report import header_lines
from stata_cf.render.row_labels import Labelling, Stub, fit_stub
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import stored_matrix

_INTERVALS = {
    "normal": ("N", "Normal"),
    "percentile": ("P", "Percentile"),
    "bc": ("BC", "Bias-corrected"),
    "bca": ("BCa", "Bias-corrected and accelerated"),
}


def _table(session: Session, kinds: list[str]) -> Iterator[str]:
    estimate, report, level = (
        current_estimate(session),
        report_of(session.e),
        session.e.stored["level"],
    )
    labelling, rows = Labelling(report.value_labels), coefficient_rows(estimate, 95)
    bias = stored_matrix(session, "bias").values[0]
    intervals = {kind: stored_matrix(session, f"ci_{kind}").values for kind in kinds}
    yield from ("", "-" * 78, f"{'':13}|    Observed               Bootstrap")
    corner = fit_stub(Stub("name", report.depvar), 12, labelling)[0]
    yield f"{corner}| coefficient       Bias    std. err.  [{level:g}% conf. interval]"
    for stub in table_stubs(rows, replace(report, offsets=()), labelling):
        if stub.kind == "rule":
            yield "-" * 13 + "+" + "-" * 64
            continue
        *upper, last = fit_stub(stub, 12, labelling)
        yield from (text + "|" for text in upper)
        if stub.row is None or stub.row.parameter.status != "estimated":
            yield f"{last}|" + (f"{0:12}  ({stub.row.parameter.status})" if stub.row else "")
            continue
        j = next(j for j, row in enumerate(rows) if row is stub.row)
        lead = f"{last}|{number_text(stub.row.b, '%10.0g'):>12}{number_text(bias[j]):>11}"
        lead += f"{number_text(stub.row.se, '%10.0g'):>12}"
        for kind, ends in intervals.items():
            mark = f"({_INTERVALS[kind][0]})"
            low, high = map(number_text, ends[:, j])
            yield f"{lead}{low:>12}{high:>11}{mark:>6}"
            lead = f"{'':13}|{'':35}"
    yield "-" * 78
    width = max(len(_INTERVALS[kind][0]) for kind in kinds)
    for number, kind in enumerate(kinds):
        mark, meaning = _INTERVALS[kind]
        yield f"{'    ' if number else 'Key:'} {mark:>{width}}: {meaning}"


@command(
    "estat BOOTstrap",
    options="bc bca NORmal Percentile all NOHeader",
    example="regress lwage educ, vce(bootstrap, reps(40) seed(1))\nestat bootstrap, all",
)
def estat_bootstrap(session: Session, call: Call) -> None:
    """Bias-corrected, percentile, normal and BCa intervals after a bootstrap."""
    stored = session.e.stored
    if "ci_bc" not in stored:
        raise StataError(301, "last bootstrap estimates not found")
    if "bca" in call.options and "ci_bca" not in stored:
        raise StataError(198, "BCa intervals need the bca option of bootstrap")
    kinds = [
        k
        for k in _INTERVALS
        if k in call.options or ("all" in call.options and f"ci_{k}" in stored)
    ]
    report = report_of(session.e)
    if "noheader" not in call.options:
        header = header_lines(replace(report, test=(), fit=(), bottom_left=()))
        session.out.lines(["", *header, *report.after_header])
    session.out.lines(_table(session, kinds or ["bc"]))
