"""outreg2: a table that grows by a model at a time, in a text file and those made from it."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path

from stata_cf.commands.data.arguments import require_observations, weighted_rows
from stata_cf.commands.postestimation.estimates import named_results
from stata_cf.commands.results.convergence import convergence_notes
from stata_cf.commands.results.current import estimate_of, estimation_weights
from stata_cf.commands.tables.files import kind_of_file
from stata_cf.commands.tables.outreg2_appending import (
    EXPONENTIATED,
    as_shown,
    lasting_notes,
    read_table,
    side_by_side,
    sorted_rows,
)
from stata_cf.commands.tables.outreg2_columns import (
    legend,
    listed,
    matcher,
    model_columns,
    summary_columns,
)
from stata_cf.data.files.atomic import atomic_output, require_file_name
from stata_cf.data.files.downloads import is_url
from stata_cf.data.matrix import Stripe
from stata_cf.design.names import name_parts
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.tables.model import Table
from stata_cf.render.tables.outreg2 import excel_lines, tabbed_lines, tex_lines, word_lines
from stata_cf.render.tables.screen import ScreenStyle, screen_lines
from stata_cf.render.tables.targets import Target, write_table
from stata_cf.render.values import value_texts
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import estimation_sample
from stata_cf.syntax.clauses import parse_pieces
from stata_cf.syntax.options import Options, declare_options

_FOR_MODELS = (
    "stats(names) se NOSE Tstat Pvalue ci Level(#) EForm sdec(#) TDec(#) PDec(#) CDec(#) RDec(#) "
    "ALPHA(levels) SYMbol(symbols) paren(names) BRacket[(names)] NOPAren ADJr2 e(names) ONEcol"
)
_OPTIONS = (
    "REPLACE APpend EXCEL WORD TEX[(fragment landscape pretty)] TEXT SEEout CTitle(text) "
    "CTTop(text) TItle(text) keep(names) drop(names) EQKeep(names) EQDrop(names) SORTvar(names) "
    "LABel[(insert)] dec(#) BDec(#) ADec(#) AUTO(#) ADDStat(name, exp, ...) "
    "ADDText(name, text, ...) ADDNote(text) NOASter NOCONstant NONOTes NOR2 NOOBs NONI "
    f"SUMmary[(log|detail|regress)] {_FOR_MODELS}"
)
_KINDS = {".xls": "excel", ".xml": "excel", ".doc": "word", ".rtf": "word", ".tex": "tex"}
_SUFFIXES = {"excel": ".xml", "word": ".rtf", "tex": ".tex"}


@dataclass
class _Typed:
    """The headings that this session's commands gave, which the text file cannot tell apart."""

    headings: set[str] = field(default_factory=set)
    survives_clear = True


def _files(call: Call) -> tuple[str, dict[str, str]]:
    """The text file's name, and the kind of each other file by its name."""
    if call.clauses.using is None:
        raise StataError(100, "using required")
    if is_url(name := require_file_name(call.filename)):
        raise StataError(633, f"may not write files over Internet: {name}")
    suffix = Path(name).suffix
    stem, files = name.removesuffix(suffix), {}
    if suffix not in ("", ".txt"):
        files[name] = _KINDS.get(suffix.lower()) or kind_of_file(name, "txt")
    for kind, usual in _SUFFIXES.items():
        if kind in call.options and kind not in files.values():
            files[stem + usual] = kind
    return stem + ".txt", files


def _write(table: Table, kind: str, path: Path, options: Options) -> None:
    tex = Options.parse(options.raw("tex"), "FRagment LANDscape PRetty PLain NOPRetty")
    inserted = bool(options.raw("label") and options.choice("label", "insert", ""))
    shown = as_shown(table, kind == "txt" or inserted)
    if kind == "tex":
        lines = tex_lines(shown, "fragment" not in tex, "landscape" in tex)
    elif writer := {"txt": tabbed_lines, "excel": excel_lines, "word": word_lines}.get(kind):
        lines = writer(shown)
    else:
        write_table(shown, Target(kind, "document" if kind == "html" else "table"), path)
        return
    path.write_bytes("".join(line + "\n" for line in lines).encode())


def _earlier(session: Session, name: str) -> Table | None:
    path = session.path(name)
    contents = path.read_bytes() if path.is_file() else b""
    try:
        text = contents.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = contents.decode("latin-1")
    return read_table(text, name, session.state(_Typed).headings) if text.strip() else None


def _summaries(call: Call, varlist: str) -> Iterator[Table]:
    session, options, data = call.session, call.options, call.session.data
    options.forbid(" ".join(spec.name for spec in declare_options(_FOR_MODELS)), "with sum()")
    kind = options.choice("summary", "log DETail REGress", "") if options.raw("summary") else ""
    rows, names = call.rows(), [name for name in data.names if not data[name].is_string]
    if kind in ("", "regress"):
        stripes = estimate_of(session.e).stripes
        if call.clauses.weight:
            raise StataError(101, "weights not allowed: the model's own are used")
        used = str(session.e.stored.get("depvar", "")).split() + [s.name for s in stripes]
        parts = [part for name in used for part in name_parts(name)]
        if any(part.source.operators or part.level is not None for part in parts):
            raise StataError(
                101,
                "sum() of a model with factor or time-series operators is not available; "
                "use sum(log) with if e(sample)",
            )
        names = [name for name in dict.fromkeys(p.source.variable for p in parts) if name in names]
        rows = require_observations(rows & estimation_sample(session))
        own = estimation_weights(session, rows)
        weights, counts = own.typed() if own.kind else None, own.kind == "fweight"
    else:
        (rows, weights), counts = weighted_rows(call, rows), call.weight_kind == "fweight"
    require_observations(rows)
    groups = call.groups
    for group in range(len(groups)) if groups else [0]:
        inside: Array | slice = slice(None)
        above = []
        if groups:
            inside, first = groups.codes[rows] == group, groups.bounds[group : group + 1]
            above = [
                f"{n} {value_texts(data, data[n], data[n].values(first))[0]}" for n in groups.names
            ]
        shares = None if weights is None else weights[inside]
        samples = {
            name: Summaries(data[name].numbers(rows)[inside], weights=shares, counts=counts)
            for name in names
        }
        yield summary_columns(call, samples, kind == "detail", above, varlist)


def _models(
    call: Call, stored: str, varlist: str, n_before: int
) -> tuple[list[Table], list[str], list[str]]:
    """Each model's columns, the legend, and the warnings."""
    if call.by or call.clauses.condition or call.clauses.range or call.clauses.weight:
        raise StataError(101, "by, if, in and weights are allowed only with sum()")
    models = named_results(call.session, stored)
    if not models:
        raise StataError(301, "no stored estimates found")
    tables, numbered = [], {}
    for name, results in models.items():
        tables.append(model_columns(call, results, name.strip("."), varlist))
        numbered[f"({n_before + 1})"] = results
        n_before += tables[-1].n_columns - 2
    warnings = [f"{EXPONENTIATED} in {', '.join(numbered)}"] * ("eform" in call.options)
    return tables, legend(call.options, results), warnings + convergence_notes(numbered)


def _sorted(call: Call, table: Table) -> Table:
    ranks: dict[str, int] = {}
    for word in call.options.raw("sortvar").split():
        matches, names = matcher(call, word), (line.cells[0].text for line in table.body)
        for name in names:
            if name and matches(Stripe("", name)):
                ranks.setdefault(name, len(ranks))
    return sorted_rows(table, ranks)


@command(
    "outreg2",
    usage="[varlist] [[names]] [if] [in] [weight] using filename",
    options=_OPTIONS,
    weights="aweight fweight",
    by="together",
    example="bcuse card, clear\nregress lwage educ exper\n"
    "outreg2 using wages.doc, replace ctitle(OLS) dec(3)",
)
def outreg2(session: Session, call: Call) -> None:
    """Add the active estimates, or the stored ones named in brackets, to a table in a file.

    The table is kept in a tab-separated .txt file, to which columns are added unless replace is
    given. The suffix (.xls, .xlsx, .doc, .rtf, .docx, .tex, .csv, .html, .md) and the options
    excel, word and tex name the other files to make from it. stats() takes coef, se, tstat, pval,
    ci, ci_low and ci_high. sum(log) and sum(detail) summarize the data instead; eqkeep() picks
    their columns. tex(pretty) changes nothing.

    Options:
      replace     Start a new table
      append      Add a column to the table (the default)
      excel       Write an Excel XML file too
      word        Write Rich Text Format too
      tex         Write LaTeX too
      text        Write the text file, as is always done
      seeout      Show the table
      ctitle      Title of the column
      cttop       A line above that title
      title       Title of the table
      keep        Show only these coefficients, and the constant
      drop        Leave out these coefficients
      eqkeep      Show only these equations, or summary statistics
      eqdrop      Leave out these
      sortvar     Put these coefficients first
      label       Use variable labels
      dec         Decimals of the coefficients and their statistics
      bdec        Decimals of the coefficients
      adec        Decimals of addstat()
      auto        Significant digits, where no decimals are given
      addstat     Add rows of numbers
      addtext     Add rows of text
      addnote     Add notes
      noaster     No stars
      noconstant  Hide the constant
      nonotes     Hide the standard notes
      nor2        Hide R-squared
      noobs       Hide the number of observations
      noni        Hide the number of panels
      summary     Tabulate summary statistics instead
      stats       What to show: coef se tstat pval ci ci_low ci_high
      se          Show standard errors (the default)
      nose        Hide them
      tstat       Show t statistics
      pvalue      Show p-values
      ci          Show confidence intervals
      eform       Show exponentiated coefficients
      sdec        Decimals of standard errors
      tdec        Decimals of t statistics
      pdec        Decimals of p-values
      cdec        Decimals of confidence limits
      rdec        Decimals of R-squared
      alpha       The p-values that earn stars
      symbol      The symbols for them
      paren       The statistics to put in parentheses
      bracket     Use brackets
      noparen     Use neither
      adjr2       Show adjusted R-squared
      e           Add these results of e()
      onecol      Put all equations in one column
    """
    options, (text_name, files) = call.options, _files(call)
    pieces = parse_pieces(call.body) if call.body else ()
    stored = " ".join(piece.inside for piece in pieces if piece.kind == "brackets")
    varlist = re.sub(r"\[[^][]*\]", " ", call.body)
    earlier = (
        None if options.one_of("replace append") == "replace" else _earlier(session, text_name)
    )
    if "summary" not in options:
        tables, key, warnings = _models(
            call, stored, varlist, earlier.n_columns - 2 if earlier else 0
        )
    elif stored:
        raise StataError(198, "option sum() not allowed with stored estimates")
    else:
        tables, key, warnings = list(_summaries(call, varlist)), [], []
    old_key, old_warnings, old_notes = lasting_notes(earlier.notes if earlier else (), key)
    notes = [*old_key, *key] * ("nonotes" not in options) + old_warnings + warnings
    table = replace(
        _sorted(call, reduce(side_by_side, [earlier, *tables] if earlier else tables)),
        title=", ".join(listed(options, "title")) or (earlier.title if earlier else ""),
        notes=tuple(filter(str.strip, notes + (listed(options, "addnote") or old_notes))),
    )
    with ExitStack() as together:
        for name, kind in {text_name: "txt", **files}.items():
            _write(
                table,
                kind,
                together.enter_context(atomic_output(session.path(name), True)),
                options,
            )
    session.state(_Typed).headings.update(listed(options, "ctitle"), listed(options, "cttop"))
    if "seeout" in options:
        session.out.lines(["", *screen_lines(as_shown(table, False), ScreenStyle(widths=(10,)))])
    session.out.lines([*files, "dir : seeout"])
