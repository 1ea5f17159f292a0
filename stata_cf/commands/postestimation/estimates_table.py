"""estimates table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from stata_cf.commands.postestimation.estimates import named_results
from stata_cf.commands.results.current import estimate_of, report_of
from stata_cf.commands.tables.statistics import model_statistic
from stata_cf.data.display_format import number_text, parse_format
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Parameter
from stata_cf.postestimation.alignment import aligned_rows, select_rows
from stata_cf.postestimation.inference import Row
from stata_cf.render.coefficient_table import table_stubs
from stata_cf.render.report import Report
from stata_cf.render.row_labels import Labelling, Stub, fit_stub
from stata_cf.render.text import abbreviate
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import EstimationResults, Session

_FIELDS = {
    "b": ("b", "%10.0g"),
    "se": ("se", "%10.0g"),
    "t": ("statistic", "%7.2f"),
    "p": ("p", "%7.4f"),
}


def _cell(row: Row | None, field: str, pattern: str, stars: Sequence[float], width: int) -> str:
    text, marks = "", ""
    if row and row.parameter.status != "estimated":
        text = f"({row.parameter.status})" * (field == "b")
    elif row:
        text = number_text(getattr(row, _FIELDS[field][0]), pattern)
        marks = "*" * sum(row.p < level for level in stars) * (field == "b")
    return f" {text:>{width}}{marks:<{len(stars)}}  "


def _lines(
    call: Call, models: Mapping[str, EstimationResults], table: Mapping[Stripe, list[Row | None]]
) -> Iterator[str]:
    options, label_width = call.options, call.options.integer("varwidth", 12, 5, 80)
    base = options.text("b") or _FIELDS["b"][1]
    fields = {
        f: options.text(f) or (base if f == "se" else pattern)
        for f, (_, pattern) in _FIELDS.items()
        if f == "b" or f in options
    }
    stars = (options.numlist("star") or [0.05, 0.01, 0.001]) if "star" in options else []
    width = max(
        options.integer("modelwidth", 0, 0, 80),
        10,
        *(parse_format(p).width for p in fields.values()),
    )
    total = (width + len(stars) + 3) * len(models)
    labels = {
        name: texts
        for results in models.values()
        for name, texts in report_of(results).value_labels.items()
    }
    labelling = Labelling(
        {} if "nofvlabel" in options else labels, "main" * ("baselevels" in options)
    )
    rule = "-" * (label_width + 1) + "+" + "-" * total
    names = ("Active" if name == "." else abbreviate(name, width) for name in models)
    yield from ("", rule.replace("+", "-"))
    yield f"{'Variable':>{label_width}} |" + "".join(
        f" {name:^{width + len(stars)}}  " for name in names
    )
    leads = [
        Row(
            replace(
                min((r.parameter for r in rows if r), key=lambda p: p.status != "estimated"),
                equation=stripe.equation,
            )
        )
        for stripe, rows in table.items()
    ]
    rows_of = {id(lead): rows for lead, rows in zip(leads, table.values(), strict=True)}
    for stub in table_stubs(leads, Report(""), labelling):
        if stub.kind == "rule":
            yield rule
            continue
        *upper, label = fit_stub(stub, label_width, labelling)
        yield from (text + "|" for text in upper)
        for field, pattern in fields.items() if stub.row else [("", "")]:
            cells = (
                _cell(row, field, pattern, stars, width) for row in rows_of.get(id(stub.row), ())
            )
            yield f"{label}|{''.join(cells)}"
            label = " " * len(label)
    statistics = options.raw("stats").split()
    yield from [rule] * bool(statistics)
    for name in statistics:
        values = (model_statistic(results, name) for results in models.values())
        pattern = options.text("stfmt", "%10.0g" if name == "N" else base)
        texts = (
            number_text(value, pattern) if isinstance(value, float) and not np.isnan(value) else ""
            for value in values
        )
        cells = (f" {text:>{width}}{'':{len(stars) + 2}}" for text in texts)
        yield f"{fit_stub(Stub('name', name), label_width, labelling)[0]}|{''.join(cells)}"
    yield rule.replace("+", "-")
    starred = "; ".join(f"{'*' * n} p<{number_text(level)}" for n, level in enumerate(stars, 1))
    if legend := "; ".join(filter(None, ["/".join(fields) * (len(fields) > 1), starred])):
        yield f"Legend: {legend}".rjust(len(rule))


@command(
    "ESTimates Table",
    usage="[names]",
    options="b[(%fmt)] se[(%fmt)] t[(%fmt)] p[(%fmt)] star[(levels)] STATs(names) STFmt(%fmt) "
    "Keep(coefficients) Drop(coefficients) EQuations(1) eform VARwidth(#) MODELwidth(#) "
    "BASElevels NOFVLABel TItle(text)",
    example="estimates table, se stats(N r2)",
)
def estimates_table(session: Session, call: Call) -> None:
    """Stored results side by side."""
    models, options = named_results(session, call.body), call.options
    if not models:
        raise StataError(301, "no stored estimates found")
    if options.raw("equations", "1") != "1":
        raise StataError(198, "only equations(1), which matches the first equations, is available")
    estimates = [estimate_of(results) for results in models.values()]
    table = aligned_rows(estimates, session.settings.level, "eform" in options)
    table = select_rows(table, options.raw("keep"), options.raw("drop"))
    session.out.lines(["", options.text("title")] * ("title" in options))
    session.out.lines(_lines(call, models, table))
    blank = Row(Parameter("", ""))
    values = [
        [x for row in rows for x in ((row or blank).b, (row or blank).se ** 2)]
        for rows in table.values()
    ]
    columns = [Stripe(name, part) for name in models for part in ("b", "var")]
    session.r = {"names": " ".join(models), "coef": Matrix.of(values, list(table), columns)}
