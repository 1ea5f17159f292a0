"""estout: stored estimates side by side, with every part of the table left to its options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stata_cf.commands.postestimation.estimates import named_results
from stata_cf.commands.results.reporting import confidence_level
from stata_cf.commands.tables.estout_cells import Contents, Element, parse_cells
from stata_cf.commands.tables.estout_foot import FootLine, stats_lines
from stata_cf.commands.tables.estout_layout import Layout
from stata_cf.commands.tables.estout_output import kind_of_style, measured, text_target
from stata_cf.commands.tables.estout_values import (
    matrix_argument,
    matrix_entries,
    model_entries,
    value_of,
)
from stata_cf.commands.tables.eststo import eststo_names
from stata_cf.commands.tables.esttab_options import listed, text_lines
from stata_cf.commands.tables.esttab_rows import Selection, aligned, select
from stata_cf.commands.tables.files import kind_of_file, save_table
from stata_cf.commands.tables.formats import Stars, checked_format
from stata_cf.commands.tables.labels import Labels
from stata_cf.commands.tables.statistics import model_statistic
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.errors import StataError
from stata_cf.render.tables.targets import Target, table_text
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions import evaluation
from stata_cf.runtime.session import EstimationResults, Result, Session
from stata_cf.syntax.options import Options

ESTOUT_OPTIONS = (
    "Cells(array) Stats(names) Level(#) eform[(pattern)] TRansform(f df) Margin NODIscrete "
    "STARLevels(symbol level ...) LEGend NOLEGend INCELLdelimiter(text) "
    "Keep(coefficients) Drop(coefficients) Order(coefficients) REName(old new ...) "
    "Indicate(groups) EQuations(matches) REFcat(name label ...) "
    "BASElevels NOBASElevels OMITted NOOMITted UNStack "
    "Label VARLabels(name label ...) INTERACTion(text) EQLabels(labels) COLLabels(labels) "
    "MLabels[(titles)] MGRoups(labels) NUMbers[(left right)] NONUMbers TItle(text) note(lines) "
    "PREHead(lines) POSTHead(lines) PREFoot(lines) POSTFoot(lines) SUBstitute(old new ...) "
    "STYle(style) BEGin(text) DELimiter(text) end(text) VARwidth(#) MODELwidth(numlist) "
    "ABbrev NOABbrev wrap NOWRAP Replace Append TYpe NOTYpe"
)
DEFAULT_STARS = "* 0.05 ** 0.01 *** 0.001"


@dataclass(frozen=True)
class Shown:
    """The numbers of a table."""

    models: Mapping[str, EstimationResults]
    contents: Contents
    selection: Selection


def listed_models(session: Session, text: str) -> dict[str, EstimationResults]:
    text = text or " ".join(eststo_names(session))
    names = [name for word in text.split() for name in named_results(session, word)]
    if len(set(names)) < len(names):
        # Dropping the repeat would shift the titles onto the wrong columns.
        raise StataError(198, "a model is listed twice")
    if not (models := named_results(session, text)):
        raise StataError(301, "no stored estimates found")
    return models


def shown_models(
    session: Session, models: Mapping[str, EstimationResults], contents: Contents, options: Options
) -> Shown:
    options.one_of("eform transform margin")
    level = confidence_level(session, options)
    p_values = [e.pvalue for e in contents.elements if e.is_tested and e.pvalue != "p"]
    wanted = [*contents.fields, *p_values]
    # Stars on another statistic still come from the coefficient's test.
    tested = [*wanted, *["p"] * any(e.is_tested and e.pvalue == "p" for e in contents.elements)]
    entries = [
        model_entries(session, results, tested, options, number, level)
        for number, results in enumerate(models.values())
    ]
    for name in wanted:
        found = any(name in entry.values for own in entries for entry in own)
        if not found and not any(name in results.stored for results in models.values()):
            raise StataError(198, f"{name} cannot be shown in cells(): no model has e({name})")
    return Shown(models, contents, select(aligned(entries, options), len(models), options))


def shown_matrix(session: Session, text: str, options: Options, pattern: str) -> Shown | None:
    """Its formats go with the columns; several within quotes go with the rows."""
    if not (argument := matrix_argument(text)):
        return None
    options.forbid("cells eform transform margin equations rename unstack", "with a matrix")
    name, own = argument
    matrix = evaluation.matrix(session, name)
    matrix = matrix.transposed() if "transpose" in own else matrix
    formats = [
        list(map(checked_format, x.split() or [pattern])) for x in listed(own, "fmt") or [""]
    ]
    slots = [
        [Element(str(j), formats[min(j, len(formats) - 1)], label=str(stripe), is_typed=False)]
        for j, stripe in enumerate(matrix.columns)
    ]
    selection = select(matrix_entries(matrix), 1, options)
    return Shown({name: EstimationResults()}, Contents([slots], Stars()), selection)


def _returned(layout: Layout, is_matrix: bool) -> Mapping[str, Result]:
    """r(coefs) and r(stats) hold the table's numbers, unrounded."""
    names, table, fields = list(layout.models), layout.selection.rows, layout.contents.fields
    fields = list(dict.fromkeys([*fields, *["p"] * ("b" in fields)]))
    headings = (
        [layout.contents.heading(j).text for j in range(len(fields))] if is_matrix else fields
    )
    columns = [Stripe(names[model], heading) for model, _ in layout.blocks for heading in headings]
    values = [[value_of(row, field) for row in rows for field in fields] for rows in table.values()]
    returned: dict[str, Result] = {"nmodels": float(len(names)), "names": " ".join(names)}
    if values:
        returned["coefs"] = Matrix.of(np.array(values, dtype=float), list(table), columns)
    if wanted := [each.name for line in layout.foot for each in line.statistics if each.name]:
        found = [[model_statistic(m, name) for m in layout.models.values()] for name in wanted]
        numbers = [[x if isinstance(x, float) else np.nan for x in row] for row in found]
        returned["stats"] = Matrix.of(numbers, wanted, names)
    return returned


def write_estout(
    session: Session,
    shown: Shown,
    foot: Sequence[FootLine],
    notes: Sequence[str],
    options: Options,
    target: Target,
    name: str,
) -> None:
    """To the file `name`, or without one to the screen."""
    models, contents, blocks = shown.models, shown.contents, shown.selection.columns
    labels = Labels.of(session.data, models.values())
    layout = Layout(models, blocks, contents, labels, options, target, shown.selection, foot, notes)
    table = layout.table()
    returned = _returned(layout, not any(results.stored for results in models.values()))
    slots = [slot for model, _ in blocks for slot in contents.columns_of(model)]
    target = measured(target, options, contents, slots, not name)
    typed = options.one_of("type notype", "notype" if name else "type") == "type"
    saved = name and save_table(session, table, target, name, options)
    if typed:
        session.out.lines(["", *table_text(table, target)])
    if saved:
        session.out.line(f"(output written to {saved})")
    session.r = returned


@command(
    "estout",
    usage="[names | matrix(name)] [using filename]",
    options=ESTOUT_OPTIONS,
    example="bcuse card, clear\neststo: regress lwage educ\n"
    "estout, cells(b(star fmt(3)) se(par)) stats(r2 N)",
)
def estout(session: Session, call: Call) -> None:
    """A table of stored estimates, or of a matrix, with nothing that was not asked for.

    cells() takes b, se, t, p, ci or any row vector of e(). A file is separated by tabs unless
    style() is tex, fixed or html, or its name ends in .xlsx or .docx.
    """
    options, name = call.options, "" if call.clauses.using is None else call.filename
    kind = kind_of_style(options) or ("tsv" if name else "txt")
    if name.lower().endswith((".xlsx", ".docx")):
        options.forbid("style", f"with a {Path(name).suffix} file")
        kind = kind_of_file(name)
    if name and not Path(name).suffix and kind == "tsv":
        name += ".txt"
    if options.raw("style") != "fixed":
        options = options.with_option("lines")
    if not (shown := shown_matrix(session, call.body, options, "%9.0g")):
        stars = Stars.parse(options.raw("starlevels", DEFAULT_STARS), symbol_first=True)
        contents = Contents(parse_cells(options.raw("cells", "b")), stars)
        contents = replace(contents, joiner=options.text("incelldelimiter", " "))
        shown = shown_models(session, listed_models(session, call.body), contents, options)
    foot = stats_lines(options, shown.contents.first_format)
    target = text_target(kind, options, tabular=False)
    write_estout(session, shown, foot, text_lines(options, "note"), options, target, name)
