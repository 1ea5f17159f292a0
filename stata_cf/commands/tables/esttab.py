"""esttab: stored estimates side by side, on the screen or in a file."""

import re
from collections.abc import Mapping

import numpy as np

from stata_cf.commands.postestimation.estimates import named_results
from stata_cf.commands.results.reporting import confidence_level
from stata_cf.commands.tables.eststo import eststo_names
from stata_cf.commands.tables.esttab_cells import with_cells_expanded
from stata_cf.commands.tables.esttab_foot import chosen_statistics
from stata_cf.commands.tables.esttab_layout import SECOND_FIELDS, Layout
from stata_cf.commands.tables.esttab_options import Contents, switch
from stata_cf.commands.tables.esttab_rows import select
from stata_cf.commands.tables.files import kind_of_file, save_table
from stata_cf.commands.tables.labels import Labels
from stata_cf.commands.tables.statistics import model_statistic
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.errors import StataError
from stata_cf.render.tables.latex import LatexStyle
from stata_cf.render.tables.screen import ScreenStyle
from stata_cf.render.tables.targets import Target, table_text
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import EstimationResults, Result, Session
from stata_cf.syntax.options import Options

_OPTIONS = (
    "b[(fmt)] t[(fmt)] z[(fmt)] se[(fmt)] p[(fmt)] ci[(fmt)] not Level(#) eform WIDE "
    "Cells(b se) EQuations(1) REFcat(name label ...) ALIGNment(column) LEGend "
    "STAR[(symbol level ...)] STARLevels(symbol level ...) NOSTAR STARAUX "
    "PArentheses NOPArentheses BRackets "
    "Keep(coefficients) Drop(coefficients) Order(coefficients) REName(old new ...) "
    "Indicate(groups) CONStant NOCONStant BASElevels NOBASElevels OMITted NOOMITted UNStack "
    "Label COEFlabels(name label ...) VARLabels(name label ...) INTERACTion(text) "
    "EQLabels(labels) COLLabels(none) "
    "Stats(names) SCAlars(names) sfmt(formats) r2[(fmt)] ar2[(fmt)] pr2[(fmt)] aic[(fmt)] "
    "bic[(fmt)] obs NOOBS OBSLast "
    "TItle(text) MTItles|MLabels[(titles)] NOMTItles DEPvars NODEPvars NUMbers NONUMbers "
    "MGRoups(labels) NOTEs NONOTEs note(text) ADDNotes(lines) "
    "plain COMPress GAPs NOGAPs LInes NOLInes NOEQLInes VARwidth(#) MODELwidth(#) ABbrev NOABbrev "
    "FIXed tab csv SCsv rtf HTMl tex md|markdown BOOKTabs LONGtable NOFLOAT Fragment page "
    "Replace Append TYpe"
)
_LATEX_COLUMN = re.compile(r"[lcr]|D\{[.,]\}\{[.,]\}\{-?\d+([.,]\d+)?\}")
_KINDS = {"fixed": "txt", "tab": "tsv"}


def _models(session: Session, text: str) -> dict[str, EstimationResults]:
    text = text or " ".join(eststo_names(session))
    names = [name for word in text.split() for name in named_results(session, word)]
    if len(set(names)) < len(names):
        # Dropping the repeat would shift the titles onto the wrong columns.
        raise StataError(198, "a model is listed twice")
    if not (models := named_results(session, text)):
        raise StataError(301, "no stored estimates found")
    return models


def _screen_style(options: Options, contents: Contents, on_screen: bool, n: int) -> ScreenStyle:
    compressed, labelled = "compress" in options, "label" in options
    label_width = ((12, 20), (10, 16))[compressed][labelled]
    width = options.integer("modelwidth", 9 if compressed else 12, 3, 244)
    second = 2 * width + 1 if contents.second == "ci" and "modelwidth" not in options else width
    stars = [contents.stars.width, 0][:: -1 if contents.stars_on_second else 1]
    return ScreenStyle(
        options.integer("varwidth", label_width, 3, 244),
        [width, second] * n if contents.wide else [second],
        stars * n if contents.wide else [contents.stars.width],
        switch(options, "abbrev", on_screen),
    )


def _target(options: Options, name: str, screen: ScreenStyle) -> Target:
    kind = options.one_of("fixed tab csv scsv rtf html tex md")
    kind = _KINDS.get(kind, kind) or "tex" * ("booktabs" in options) or kind_of_file(name, "txt")
    if name.lower().endswith((".xlsx", ".docx")) and kind != kind_of_file(name):
        raise StataError(198, f"file {name} cannot hold a table in {kind} format")
    if kind != "tex":
        options.forbid("booktabs longtable nofloat alignment", "except in LaTeX")
    if kind not in ("tex", "html"):
        options.forbid("page", "except in LaTeX and HTML")
    if "nofloat" in options:
        options.forbid("title", "with nofloat, which leaves no place for a caption")
    extent = {"fragment": "rows", "page": "document"}.get(options.one_of("fragment page"), "table")
    column = options.text("alignment", "c")
    if not _LATEX_COLUMN.fullmatch(column):
        raise StataError(198, "option alignment() takes l, c, r or a column such as D{.}{.}{-1}")
    latex = LatexStyle("booktabs" in options, "longtable" in options, column)
    return Target(kind, extent, screen, latex, "plain" not in options)


def _returned(layout: Layout) -> Mapping[str, Result]:
    """r(coefs) and r(stats) hold the table's numbers, unrounded."""
    names, table, second = list(layout.models), layout.selection.rows, layout.contents.second
    fields = list(dict.fromkeys(["b", *SECOND_FIELDS[second], "p"]))
    headings = {"statistic": second, "lower": "ci_l", "upper": "ci_u"}
    columns = [
        Stripe(names[model], headings.get(field, field))
        for model, _ in layout.selection.columns
        for field in fields
    ]
    values = [[getattr(r, f) if r else np.nan for r in rs for f in fields] for rs in table.values()]
    returned: dict[str, Result] = {
        "nmodels": float(len(names)),
        "names": " ".join(names),
        "coefs": Matrix.of(values, list(table), columns),
    }
    if wanted := [statistic.name for statistic in layout.statistics]:
        found = [[model_statistic(m, name) for m in layout.models.values()] for name in wanted]
        numbers = [[x if isinstance(x, float) else np.nan for x in row] for row in found]
        returned["stats"] = Matrix.of(numbers, wanted, names)
    return returned


@command(
    "esttab",
    usage="[names] [using filename]",
    options=_OPTIONS,
    example="eststo: regress lwage educ\neststo: regress lwage educ exper\nesttab, se r2",
)
def esttab(session: Session, call: Call) -> None:
    """A regression table of stored estimates: by default those of eststo, or else the active ones.

    A format is a %fmt, a number of decimals, or a# for at least # significant digits. The file's
    suffix chooses among text, .tex, .md, .html, .csv, .rtf, .xlsx and .docx.
    """
    options, models = with_cells_expanded(call.options), _models(session, call.body)
    # Matching the first equations is what the table does anyway.
    options.choice("equations", "1", "1")
    name = "" if call.clauses.using is None else call.filename
    level = confidence_level(session, options)
    contents = Contents.of(options, any("V" in results.stored for results in models.values()))
    selection = select(list(models.values()), options, level)
    statistics = chosen_statistics(options, contents.b_format)
    labels = Labels.of(session.data, models.values())
    layout = Layout(models, selection, statistics, contents, labels, options, level)
    table, returned = layout.table(), _returned(layout)
    screen = _screen_style(options, contents, not name, len(selection.columns))
    target = _target(options, name, screen)
    saved = name and save_table(session, table, target, name, options)
    if not name or "type" in options:
        session.out.lines(["", *table_text(table, target)])
    if saved:
        session.out.line(f"(output written to {saved})")
    session.r = returned
