"""esttab: the defaults of estout that make a table for a paper."""

import re
from collections.abc import Mapping
from dataclasses import replace

from stata_cf.commands.results.reporting import confidence_level
from stata_cf.commands.tables.estout import (
    DEFAULT_STARS,
    ESTOUT_OPTIONS,
    Shown,
    listed_models,
    shown_matrix,
    shown_models,
    write_estout,
)
from stata_cf.commands.tables.estout_cells import Contents, Element, Slot, enclosing, parse_cells
from stata_cf.commands.tables.estout_foot import FootLine, Statistic, named_statistics, stats_lines
from stata_cf.commands.tables.estout_output import is_latex, kind_of_style, text_target
from stata_cf.commands.tables.estout_values import has_tests
from stata_cf.commands.tables.esttab_options import listed, number_format, switch, text_lines
from stata_cf.commands.tables.files import kind_of_file
from stata_cf.commands.tables.formats import Stars, checked_format
from stata_cf.errors import StataError
from stata_cf.render.tables.latex import LatexStyle
from stata_cf.render.tables.model import Cell
from stata_cf.render.tables.targets import Target
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import EstimationResults, Session
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import first_word

_OPTIONS = (
    "b[(fmt)]... t[(fmt)]... z[(fmt)]... se[(fmt)]... p[(fmt)]... ci[(fmt)]... not beta[(fmt)] "
    "main(name [fmt]) aux(name [fmt]) abs WIDE ONEcell STAR[(symbol level ...)]... NOSTAR STARAUX "
    "PArentheses NOPArentheses BRackets CONStant NOCONStant COEFlabels(name label ...) "
    "SCAlars(names) sfmt(formats) r2[(fmt)] ar2[(fmt)] pr2[(fmt)] aic[(fmt)] "
    "bic[(fmt)] obs NOOBS OBSLast MTItles[(titles)] NOMTItles DEPvars NODEPvars "
    "NOTEs NONOTEs ADDNotes(lines) plain COMPress GAPs NOGAPs LInes NOLInes NOEQLInes "
    "FIXed tab csv SCsv rtf HTMl tex md|markdown BOOKTabs LONGtable FLOAT NOFLOAT Fragment "
    f"page[(packages)] ALIGNment(columns) width(length) {ESTOUT_OPTIONS}"
)
_ONE_COLUMN = re.compile(r"[lcrS]|D\{.\}\{.\}\{[^{}]+\}|[pm]\{[^{}]+\}")
# What can accompany a coefficient, with its default format; "" is the coefficient's own.
_SECOND_FORMATS = {"t": "2", "z": "2", "se": "", "p": "3", "ci": ""}
# By option: the result, its default format, and its label short, in full and in LaTeX.
_MEASURES = {
    "r2": ("r2", "3", "R-sq", "R-squared", r"\(R^{2}\)"),
    "ar2": ("r2_a", "3", "adj. R-sq", "Adjusted R-squared", r"Adjusted \(R^{2}\)"),
    "pr2": ("r2_p", "3", "pseudo R-sq", "Pseudo R-squared", r"Pseudo \(R^{2}\)"),
    "aic": ("aic", "a3", "AIC", "AIC", r"\textit{AIC}"),
    "bic": ("bic", "a3", "BIC", "BIC", r"\textit{BIC}"),
}


def _named(options: Options, option: str, default: str) -> Element:
    """main() or aux()."""
    name, pattern = first_word(options.required(option))
    return Element(name, [checked_format(pattern or ("%9.0g" if "plain" in options else default))])


def _usual_cells(options: Options, models: Mapping[str, EstimationResults]) -> list[list[Slot]]:
    main = options.one_of("beta main", "b")
    if main == "main":
        first = _named(options, "main", number_format(options, "b", "a3"))
    else:
        usual = number_format(options, "b", "a3" if main == "b" else "3")
        first = Element(main, [number_format(options, main, usual)])
    # estout lets `not` stand beside se, p or ci, which replace t anyway.
    name = options.one_of("t z se p ci aux", "" if "not" in options else "t")
    if "not" in options:
        options.forbid("t z" if name else "staraux", "with not")
    starred = switch(options, "star", "plain" not in options or "starlevels" in options)
    starred &= any(has_tests(results, "p") for results in models.values())
    if name == "aux":
        second = _named(options, "aux", first.formats[0])
    elif name and any(has_tests(results, name) for results in models.values()):
        pattern = number_format(options, name, _SECOND_FORMATS[name] or first.formats[0])
        second = Element(name, [pattern])
    else:
        return [[[replace(first, star=starred)]]]
    enclosure = options.one_of("parentheses brackets noparentheses")
    if enclosure != "noparentheses" and (enclosure or "plain" not in options):
        marks = {"parentheses": ["()"], "brackets": ["[]"]}.get(enclosure, [])
        second = replace(second, marks=enclosing(second.name, marks))
    first = replace(first, star=starred and "staraux" not in options)
    second = replace(second, star=starred and "staraux" in options, absolute="abs" in options)
    arrangements: dict[str, list[list[Slot]]] = {
        "wide": [[[first], [second]]],
        "onecell": [[[first, second]]],
    }
    return arrangements.get(options.one_of("wide onecell"), [[[first]], [[second]]])


def _contents(options: Options, models: Mapping[str, EstimationResults]) -> Contents:
    """cells() takes the place of the options that choose and arrange the numbers."""
    options.one_of("starlevels nostar")
    typed = {levels for levels in (*options.each("star"), options.raw("starlevels")) if levels}
    if len(typed) > 1:
        raise StataError(198, "the levels of the stars are given twice; use star() or starlevels()")
    stars = Stars.parse(typed.pop() if typed else DEFAULT_STARS, symbol_first=True)
    lines = (
        parse_cells(options.raw("cells")) if "cells" in options else _usual_cells(options, models)
    )
    joiner = options.text("incelldelimiter", " ")
    return Contents(lines, Stars() if "nostar" in options else stars, joiner)


def _foot(options: Options, b_format: str, counted: bool) -> list[FootLine]:
    labelled = "label" in options
    chosen = [
        FootLine(
            Cell(full if labelled else short, latex=latex),
            [Statistic(name, number_format(options, option, pattern))],
        )
        for option, (name, pattern, short, full, latex) in _MEASURES.items()
        if option in options
    ]
    if "scalars" not in options:
        options.forbid("sfmt", "without scalars()")
    scalars = [first_word(word) for word in listed(options, "scalars")]
    found = named_statistics([name for name, _ in scalars], listed(options, "sfmt") or [b_format])
    for (name, label), statistic in zip(scalars, found, strict=True):
        chosen.append(FootLine(Cell(label or name, typed=bool(label)), [statistic]))
    given = stats_lines(options, b_format)
    names = {each.name for line in given for each in line.statistics}
    chosen = given + [line for line in chosen if line.statistics[0].name not in names]
    has_count = any(each.name == "N" for line in chosen for each in line.statistics)
    if has_count or not switch(options, "obs", counted and "stats" not in options):
        return chosen
    label_of_count = Cell("Observations") if labelled else Cell("N", latex=r"\(N\)")
    count = FootLine(label_of_count, [Statistic("N", "%18.0g")])
    return [*chosen, count] if "obslast" in options else [count, *chosen]


def _explanation(shown: Shown, options: Options, level: float, latex: bool) -> str:
    """What the numbers are."""
    elements, first = shown.contents.elements, ""
    rows = [row for rows in shown.selection.rows.values() for row in rows if row]
    if "eform" in options:
        partly = not all(row.exponentiated for row in rows)
        where = (
            " in some models only" if "0" in options.raw("eform") else " in the first equation only"
        )
        first = "Exponentiated coefficients" + where * partly
    elif "margin" in options:
        first = "Marginal effects"
    elif "cells" in options and not (len(elements) == 2 and elements[0].name == "b"):
        return ""
    elif elements[0].name != "b":
        first = f"{elements[0].name} coefficients".replace("beta", "Standardized beta")
    if len(elements) != 2 or ("cells" in options and elements[1].name not in _SECOND_FORMATS):
        return first
    second, letter = elements[1], r"\textit{{{}}}" if latex else "{}"
    meanings = {name: letter.format(name) + " statistics" for name in "tz"}
    meanings |= {"se": "Standard errors", "p": letter.format("p") + "-values"}
    meanings["ci"] = f"{level:g}% confidence intervals"
    place = {"(": "parentheses", "[": "brackets"}.get(second.marks[0])
    place = place or ("second row" if len(shown.contents.lines) > 1 else "second column")
    meaning = "Absolute " * second.absolute + meanings.get(second.name, second.name)
    return "; ".join(filter(None, [first, f"{meaning} in {place}"]))


def _target(options: Options, name: str, shown: Shown) -> Target:
    kind = options.one_of("fixed tab csv scsv rtf html tex md")
    kind = {"fixed": "txt", "tab": "tsv"}.get(kind, kind) or "tex" * ("booktabs" in options)
    kind = kind or kind_of_style(options) or kind_of_file(name, "txt")
    if name.lower().endswith((".xlsx", ".docx")) and kind != kind_of_file(name):
        raise StataError(198, f"file {name} cannot hold a table in {kind} format")
    if kind != "tex":
        options.forbid("booktabs longtable float nofloat alignment width", "except in LaTeX")
    if kind not in ("tex", "html"):
        options.forbid("page", "except in LaTeX and HTML")
    if options.one_of("float nofloat") == "nofloat" and "prehead" not in options:
        options.forbid("title", "with nofloat, which leaves no place for a caption")
    options.one_of("width longtable")
    extent = {"fragment": "rows", "page": "document"}.get(options.one_of("fragment page"), "table")
    column = options.text("alignment", "c")
    if not re.match(r"[A-Za-z>@|*!]", column):
        raise StataError(198, "option alignment() takes column types, such as r or D{.}{.}{-1}")
    counts = {len(shown.contents.columns_of(model)) for model in range(len(shown.models))}
    repeat = counts.pop() if len(counts) == 1 else 1
    latex = LatexStyle(
        "booktabs" in options,
        "longtable" in options,
        column * repeat if _ONE_COLUMN.fullmatch(column) else column,
        repeat,
        options.text("width"),
        "float" in options,
        options.text("page"),
    )
    target = text_target(kind, options, tabular=True)
    return replace(target, extent=extent, latex_style=latex, shielded="plain" not in options)


def _with_defaults(options: Options, shown: Shown, is_matrix: bool) -> Options:
    """estout's options, as esttab's own imply them."""
    dressed, is_usual = "plain" not in options, "cells" not in options and not is_matrix
    defaults = {
        "lines": dressed,
        "numbers": dressed and not is_matrix,
        "gaps": dressed and is_usual and len(shown.contents.lines) > 1,
        "depvars": dressed and not is_matrix and not ("mtitles" in options or "mlabels" in options),
        "legend": switch(options, "notes", dressed),
    }
    for name, default in defaults.items():
        if switch(options, name, default) and name not in options:
            options = options.with_option(name)
    if "mlabels" not in options:
        titles = options.raw("mtitles") if switch(options, "mtitles", True) else "none"
        options = options.with_option("mlabels", titles)
    if "collabels" not in options and dressed and is_usual:
        options = options.with_option("collabels", "none")
    return options.with_option("titles")


@command(
    "esttab",
    usage="[names | matrix(name)] [using filename]",
    options=_OPTIONS,
    example="bcuse card, clear\neststo: regress lwage educ\neststo: regress lwage educ exper\n"
    "esttab, se r2",
)
def esttab(session: Session, call: Call) -> None:
    """A regression table of stored estimates: by default those of eststo, or else the active ones.

    A format is a %fmt, a number of decimals, or a# for at least # significant digits. The file's
    suffix chooses among text, .tex, .md, .html, .csv, .rtf, .xlsx and .docx. Every option of
    estout is allowed, and wins over esttab's own.

    Options:
      b              Format of the coefficients
      t              Show t statistics (the default)
      z              The same, called z
      se             Show standard errors
      p              Show p-values
      ci             Show confidence intervals
      not            Show nothing under the coefficients
      beta           Show standardised coefficients
      main           Show this vector of e() in place of the coefficients
      aux            Show this vector of e() under them
      abs            Show t statistics without their signs
      wide           Put the second statistic beside the coefficient
      onecell        Put both in one cell
      star           Stars, as in star(* 0.10 ** 0.05)
      nostar         No stars
      staraux        Put the stars on the second statistic
      parentheses    Put the second statistic in parentheses (the default)
      noparentheses  Leave it bare
      brackets       Put it in brackets
      constant       Show the constant (the default)
      noconstant     Hide it
      coeflabels     Labels of your own for coefficients
      scalars        Add these scalars of e() to the foot
      sfmt           Formats of those scalars
      r2             Add R-squared
      ar2            Add adjusted R-squared
      pr2            Add pseudo R-squared
      aic            Add Akaike's information criterion
      bic            Add the Bayesian one
      obs            Show the number of observations (the default)
      noobs          Hide it
      obslast        Put it last
      mtitles        Titles of the models; alone, their stored names
      nomtitles      No titles
      depvars        Title the models by their outcomes
      nodepvars      Do not
      notes          Explain the parentheses and stars (the default)
      nonotes        Do not
      addnotes       Add these lines below the table
      plain          Use the least formatting
      compress       Make the columns narrower
      gaps           Leave a blank line between coefficients
      nogaps         Do not
      lines          Draw horizontal rules
      nolines        Do not
      noeqlines      Draw none between equations
      fixed          Write text in fixed columns
      tab            Write text separated by tabs
      csv            Write comma-separated values
      scsv           Write values separated by semicolons
      rtf            Write Rich Text Format, for Word
      html           Write HTML
      tex            Write LaTeX
      md             Write Markdown
      booktabs       Write LaTeX with the booktabs rules
      longtable      Use LaTeX's longtable
      float          Put the LaTeX table in a table environment
      nofloat        Do not
      fragment       Write only the rows, without the opening and closing
      page           Write a whole document, with these LaTeX packages
      alignment      LaTeX's specification of the models' columns
      width          Width of the table
    """
    options, name = call.options, "" if call.clauses.using is None else call.filename
    shown = matrix = shown_matrix(session, call.body, options, number_format(options, "b", "%9.0g"))
    if not shown:
        models = listed_models(session, call.body)
        shown = shown_models(session, models, _contents(options, models), options)
    target, notes = _target(options, name, shown), text_lines(options, "note")
    if "note" not in options:
        # As in estout, note() takes the place of the line that says what is in parentheses.
        level, wanted = (
            confidence_level(session, options),
            switch(options, "notes", "plain" not in options),
        )
        explained = wanted and not matrix and shown.contents.elements
        notes = [_explanation(shown, options, level, is_latex(target)) if explained else ""]
    notes = [*(notes or [""]), *text_lines(options, "addnotes")]
    foot = _foot(options, shown.contents.first_format, not matrix)
    options = _with_defaults(options, shown, bool(matrix))
    write_estout(session, shown, foot, notes, options, target, name)
