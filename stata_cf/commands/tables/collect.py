"""collect: gathering results, laying them out and exporting the table."""

import re
from collections.abc import Sequence
from dataclasses import replace

from stata_cf.commands.prefixes.repeated import undone_on_failure
from stata_cf.commands.tables.collect_table import collection_table, screen_style
from stata_cf.commands.tables.collect_terms import known_terms, parse_terms, terms_text
from stata_cf.commands.tables.collection import (
    BUILT_IN_DIMENSIONS,
    COEFFICIENT_RESULTS,
    Collection,
    Collections,
    Item,
    current_collection,
    displayed_items,
    keep_collection,
)
from stata_cf.commands.tables.displayed import (
    Displayed,
    displayed_estimates,
    displayed_returns,
    is_table_of,
)
from stata_cf.commands.tables.files import kind_of_file, save_table
from stata_cf.commands.tables.labels import Labels
from stata_cf.data.display_format import macro_text
from stata_cf.data.names import is_name
from stata_cf.errors import StataError
from stata_cf.render.tables.screen import screen_lines
from stata_cf.render.tables.targets import Target
from stata_cf.render.text import hanging
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions import evaluation
from stata_cf.runtime.interpreter.execution import dispatch
from stata_cf.runtime.session import EstimationResults, Session
from stata_cf.syntax.clauses import parse_pieces
from stata_cf.syntax.options import Options, with_suboptions
from stata_cf.syntax.words import quote_if_needed, unquote

EXPORT_OPTIONS = "as(suffix) replace append TABLEONLY"
_STORED = re.compile(r"([er])\((\w*)\)")


def _tags(options: Options) -> dict[str, str]:
    factors = [factor for term in parse_terms(options.raw("tags")) for factor in term]
    for dimension, levels in factors:
        if len(levels) != 1 or dimension in BUILT_IN_DIMENSIONS:
            raise StataError(198, "tags() takes dimensions of your own with one level: model[1]")
    return {dimension: levels[0] for dimension, levels in factors}


def _requests(text: str) -> list[tuple[str, str]]:
    """The name of each result that is listed, and its expression if it has one."""
    joined, end = [""], 0
    pieces = parse_pieces(text) if text else ()
    for before, piece in zip((None, *pieces), pieces, strict=False):
        if before and piece.start > end and "equals" not in (before.kind, piece.kind):
            joined.append("")
        joined[-1], end = joined[-1] + piece.text, piece.end
    requests = []
    for word in filter(None, joined):
        name, _, expression = word.partition("=")
        if stored := _STORED.fullmatch(word):
            requests.append((stored[2], word if stored[2] else ""))
        elif word in COEFFICIENT_RESULTS or (expression and is_name(name)):
            requests.append((name, expression))
        else:
            raise StataError(
                198,
                f"collect {word} is not available: it is no subcommand here, nor a result such "
                f"as {', '.join(COEFFICIENT_RESULTS)}, e(name), r(name) or name=exp",
            )
    return requests


def _run_inner(session: Session, call: Call) -> Displayed:
    estimates, returned = session.e, session.r
    dispatch(session, call.inner or "", by=call.by)
    replayed = session.r is not returned and is_table_of(session.e, session.r)
    if "b" in session.e.stored and (session.e is not estimates or replayed):
        return displayed_estimates(session, session.e)
    if session.r is returned:
        raise StataError(301, "the command left no results to collect")
    return displayed_returns(session)


def _in_memory(session: Session, text: str) -> Displayed:
    """Whatever a list of results asks for when there is no command to say."""
    stores = {match[1] for match in _STORED.finditer(text)}
    # After margins, the latest table of coefficients is in r().
    if "_r_" in text and "e()" not in text and "b" in session.r and "table" in session.r:
        return displayed_returns(session)
    if "_r_" in text or "e" in stores:
        return displayed_estimates(session, session.e)
    return displayed_returns(session) if stores else Displayed(EstimationResults())


def _collect(session: Session, call: Call) -> None:
    tags, requests = _tags(call.options), _requests(call.body)
    if call.statement.block is not None or not (call.inner or requests):
        raise StataError(
            198, "collect needs a subcommand, results to get, or a colon and a command"
        )
    if call.by and call.by.current is not None:
        row = call.by.groups.bounds[call.by.current : call.by.current + 1]
        for name in call.by.groups.names:
            tags[name] = macro_text(session.data[name].values(row)[0])
    shown = _run_inner(session, call) if call.inner else _in_memory(session, call.body)
    computed = {name: evaluation.scalar(session, text) for name, text in requests if text}
    items = [item for item in displayed_items(shown) if item.tags["result"] not in computed]
    items += [Item({"result": n}, x if isinstance(x, str) else (x,)) for n, x in computed.items()]
    labels = Labels.of(session.data, [shown.results])
    collection = current_collection(session).adding(items, tags, labels)
    named = [*collection.automatic_levels.get("result", ()), *(n for n, _ in requests if n)]
    automatic = {**collection.automatic_levels, "result": tuple(dict.fromkeys(named))}
    keep_collection(session, replace(collection, automatic_levels=automatic))


@command(
    "collect|collect get",
    usage="[results] [: command]",
    options="TAGs(dimension[level] ...)",
    layout="prefix",
    compound=True,
    by="each",
    example="bcuse card, clear\ncollect _r_b _r_se, tags(model[OLS]): regress lwage educ exper",
)
def collect(session: Session, call: Call) -> None:
    """Add a command's results, or those in memory, to the current collection.

    The results listed (_r_b, _r_se, _r_z, _r_p, _r_ci, _r_lb, _r_ub, e(name), r(name), name=exp)
    are those that a layout shows unless it names others.

    Options:
      tags  Tag the results, as in tags(model[OLS])
    """
    with undone_on_failure(session):
        _collect(session, call)


@command("collect clear", example="collect clear")
def collect_clear(session: Session, call: Call) -> None:
    """Forget every collection, with its layout and styles."""
    session.extensions.pop(Collections, None)


@command("collect create", usage="name", options="replace", example="collect create wages, replace")
def collect_create(session: Session, call: Call) -> None:
    """Start an empty collection and make it the current one.

    Options:
      replace  Overwrite a collection of that name
    """
    if not is_name(call.body):
        raise StataError(198, f"'{call.body}' found where a name is expected")
    if call.body in session.state(Collections).named and "replace" not in call.options:
        raise StataError(110, f"collection {call.body} already exists")
    keep_collection(session, Collection(), call.body)


@command("collect set", usage="name", example="collect set default")
def collect_set(session: Session, call: Call) -> None:
    """Make a collection the current one."""
    state = session.state(Collections)
    if call.body not in state.named:
        raise StataError(111, f"collection {call.body} not found")
    state.current = call.body


@command(
    "collect dims",
    example="bcuse card, clear\ncollect clear\ncollect _r_b _r_se: regress lwage educ exper\n"
    "collect dims",
)
def collect_dims(session: Session, call: Call) -> None:
    """List the dimensions of the current collection, and their levels."""
    collection = current_collection(session)
    for dimension in collection.dimensions:
        levels = " ".join(map(quote_if_needed, collection.levels(dimension)))
        session.out.lines(hanging(f"{dimension:>10}: ", levels, session.out.line_size))


def preview_lines(collection: Collection) -> list[str]:
    return ["", *screen_lines(collection_table(collection), screen_style(collection))]


@command(
    "collect layout",
    usage="[(rows) [(columns)]]",
    example="bcuse card, clear\ncollect clear\ncollect _r_b _r_se: regress lwage educ exper\n"
    "collect layout (colname) (result)",
)
def collect_layout(session: Session, call: Call) -> None:
    """Say which dimensions form the rows and which the columns, and show the table.

    # nests one dimension in another, a blank puts one after another, and [ ] picks levels:
    collect layout (colname#result[_r_b _r_se] result[N r2]) (cmdset)
    """
    collection = current_collection(session)
    if call.body:
        pieces = parse_pieces(call.body)
        if any(piece.kind != "parentheses" for piece in pieces):
            raise StataError(198, "invalid syntax: use collect layout (rows) (columns)")
        if any(piece.inside for piece in pieces[2:]):
            raise StataError(198, "a third list, for separate tables, is not available")
        rows, columns = [*(known_terms(collection, piece.inside) for piece in pieces), ()][:2]
        collection = replace(collection, rows=rows, columns=columns)
    lines = preview_lines(collection)
    keep_collection(session, collection)
    described = {
        "Collection": session.state(Collections).current,
        "Rows": terms_text(collection.rows),
        "Columns": terms_text(collection.columns),
    }
    table = collection_table(collection)
    described["Table 1"] = f"{len(table.body)} x {table.n_columns - 1}"
    session.out.lines(["", *(f"{k:>10}: {text}" for k, text in described.items() if text), *lines])


@command(
    "collect preview",
    example="bcuse card, clear\ncollect clear\ncollect _r_b _r_se: regress lwage educ exper\n"
    "collect layout (colname) (result)\ncollect preview",
)
def collect_preview(session: Session, call: Call) -> None:
    """Show the current collection's table."""
    session.out.lines(preview_lines(current_collection(session)))


def export_collection(session: Session, collection: Collection, name: str, options: Options) -> str:
    """The name of the file that was written."""
    kind = kind_of_file("as." + options.text("as") if "as" in options else name)
    whole = kind in ("tex", "html") and "tableonly" not in options
    target = Target(kind, "document" if whole else "table", screen_style(collection))
    return save_table(session, collection_table(collection), target, name, options)


def show_collection(
    session: Session, collection: Collection, name: str, options: Options, above: Sequence[str] = ()
) -> None:
    """Show and keep a command's table, under its options title(), note(), name() and export()."""
    if "name" in options:
        if not is_name(name := options.text("name")):
            raise StataError(198, f"'{name}' found where a name is expected")
        if name in session.state(Collections).named and "replace" not in options:
            raise StataError(110, f"collection {name} already exists; specify replace")
    notes = tuple(map(unquote, options.each("note")))
    collection = replace(collection, title=options.text("title"), notes=notes)
    lines = [*above, *preview_lines(collection)]
    if "export" in options:
        file, own = with_suboptions(options.required("export"), EXPORT_OPTIONS)
        saved = export_collection(session, collection, unquote(file), own)
        lines.append(f"(collection {name} exported to file {saved})")
    keep_collection(session, collection, name)
    session.out.lines(lines)


@command(
    "collect export",
    usage="filename",
    options=EXPORT_OPTIONS,
    example="bcuse card, clear\ncollect clear\ncollect _r_b _r_se: regress lwage educ exper\n"
    "collect layout (colname) (result)\ncollect export wages.md, replace",
)
def collect_export(session: Session, call: Call) -> None:
    """Write the current collection's table to .docx, .xlsx, .tex, .html, .md, .csv, .rtf or .txt.

    LaTeX and HTML files are whole documents unless tableonly is given.

    Options:
      as         The kind of file, if the suffix does not say
      replace    Overwrite an existing file
      append     Add to an existing file
      tableonly  Write the table without a document around it
    """
    saved = export_collection(session, current_collection(session), call.filename, call.options)
    session.out.line(f"(collection {session.state(Collections).current} exported to file {saved})")
