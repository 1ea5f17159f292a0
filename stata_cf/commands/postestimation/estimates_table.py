"""estimates table."""

import re
from collections.abc import Iterator, Mapping, Sequence

from stata_cf.commands.postestimation.estimates import named_results
from stata_cf.commands.results.convergence import convergence_notes
from stata_cf.commands.results.current import estimate_of, report_of
from stata_cf.commands.tables.statistics import model_statistic
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.postestimation.alignment import (
    Aligned,
    align,
    aligned_rows,
    match_equations,
    select_rows,
)
from stata_cf.postestimation.inference import Row, coefficient_rows
from stata_cf.render.estimates_table import ComparisonStyle, comparison_lines
from stata_cf.render.row_labels import Labelling
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import EstimationResults, Session
from stata_cf.syntax.options import Options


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


def _matches(text: str, n_models: int) -> dict[str, list[int | None]]:
    matches: dict[str, list[int | None]] = {}
    for position, term in enumerate(text.split(","), 1):
        typed = re.fullmatch(
            r"(?:(\w+)=)?((?:\d{1,9}|\.)(?::(?:\d{1,9}|\.))*)",
            re.sub(r"\s*([=:])\s*", r"\1", term.strip()),
        )
        numbers = [None if n == "." else int(n) for n in typed[2].split(":")] if typed else []
        if not typed or len(numbers) not in (1, n_models):
            raise StataError(
                198, "equations() takes [name =] #, or #:#:... with a number or . for each model"
            )
        name = typed[1] or f"#{position}"
        if name in matches:
            raise StataError(198, f"equations(): {name} is used twice")
        matches[name] = numbers * (n_models // len(numbers))
    return matches


def _selected(estimates: Sequence[Estimate], level: float, options: Options) -> Aligned:
    keep, drop, eform = options.raw("keep"), options.raw("drop"), "eform" in options
    if "equations" not in options:
        return select_rows(aligned_rows(estimates, level, eform), keep, drop)
    rows = [coefficient_rows(estimate, level, eform) for estimate in estimates]
    table = match_equations(rows, _matches(options.raw("equations"), len(rows)))
    if options.raw("equations") == "1":
        # The matched equation also answers to the name that it has without the option.
        usual = re.escape(next(iter(align(rows))).equation)
        keep, drop = (re.sub(rf"(?<!\S){usual}:", "#1:", text) for text in (keep, drop))
    return select_rows(table, keep, drop)


@command(
    "ESTimates Table",
    usage="[names]",
    options="b[(%fmt)] se[(%fmt)] t[(%fmt)] p[(%fmt)] star[(levels)] STATs(names) STFmt(%fmt) "
    "Keep(coefficients) Drop(coefficients) EQuations(matches) eform VARwidth(#) MODELwidth(#) "
    "BASElevels NOFVLABel TItle(text)",
    example="bcuse card, clear\nquietly regress lwage educ exper expersq\n"
    "estimates table, se stats(N r2)",
)
def estimates_table(session: Session, call: Call) -> None:
    """Stored results side by side.

    equations(1) matches the first equations as #1. equations(1, choice = 2:.:3) also matches
    the second of the first model with the third of the last.

    Options:
      b           Format of the coefficients
      se          Show standard errors
      t           Show t or z statistics
      p           Show p-values
      star        Mark significance with stars, at these three levels
      stats       Add these scalars of e(), or aic and bic
      stfmt       Format of those statistics
      keep        Show only these coefficients
      drop        Leave out these coefficients
      equations   Match equations by position
      eform       Show exponentiated coefficients
      varwidth    Width of the names
      modelwidth  Width of each model's column
      baselevels  Show the base levels of factor variables
      nofvlabel   Show levels as numbers, not value labels
      title       Title above the table
    """
    models, options = named_results(session, call.body), call.options
    if not models:
        raise StataError(301, "no stored estimates found")
    estimates = [estimate_of(results) for results in models.values()]
    table = _selected(estimates, session.settings.level, options)
    session.out.lines(["", options.text("title")] * ("title" in options))
    session.out.lines(_lines(call, models, table))
    blank = Row(Parameter("", ""))
    values = [
        [x for row in rows for x in ((row or blank).b, (row or blank).se ** 2)]
        for rows in table.values()
    ]
    columns = [Stripe(name, part) for name in models for part in ("b", "var")]
    session.r = {"names": " ".join(models), "coef": Matrix.of(values, list(table), columns)}
