"""estimates table."""

from collections.abc import Iterator, Mapping

from stata_cf.commands.postestimation.estimates import named_results
from stata_cf.commands.results.convergence import convergence_notes
from stata_cf.commands.results.current import estimate_of, report_of
from stata_cf.commands.tables.statistics import model_statistic
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Parameter
from stata_cf.postestimation.alignment import aligned_rows, select_rows
from stata_cf.postestimation.inference import Row
from stata_cf.render.estimates_table import ComparisonStyle, comparison_lines
from stata_cf.render.row_labels import Labelling
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import EstimationResults, Session


def _lines(
    call: Call, models: Mapping[str, EstimationResults], table: Mapping[Stripe, list[Row | None]]
) -> Iterator[str]:
    options = call.options
    base = options.text("b") or "%10.0g"
    defaults = {"b": base, "se": base, "t": "%7.2f", "p": "%7.4f"}
    labels = {
        name: texts
        for results in models.values()
        for name, texts in report_of(results).value_labels.items()
    }
    style = ComparisonStyle(
        {f: options.text(f) or own for f, own in defaults.items() if f == "b" or f in options},
        (options.numlist("star") or [0.05, 0.01, 0.001]) if "star" in options else [],
        options.integer("varwidth", 12, 5, 80),
        options.integer("modelwidth", 0, 0, 80),
        Labelling({} if "nofvlabel" in options else labels, "main" * ("baselevels" in options)),
    )
    statistics = [
        (
            name,
            options.text("stfmt", "%10.0g" if name == "N" else base),
            [model_statistic(results, name) for results in models.values()],
        )
        for name in options.raw("stats").split()
    ]
    yield from comparison_lines(list(models), table, statistics, style)
    yield from convergence_notes(models)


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
