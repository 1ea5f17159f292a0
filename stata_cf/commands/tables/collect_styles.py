"""collect style, label, stars, title and notes."""

from collections.abc import Sequence
from dataclasses import replace

from stata_cf.commands.tables.collect_terms import known_terms, names_level
from stata_cf.commands.tables.collection import (
    COEFFICIENT_RESULTS,
    CellStyle,
    Collection,
    Term,
    current_collection,
    keep_collection,
)
from stata_cf.commands.tables.formats import Stars, checked_format
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import first_word, unquote, words

CELL_OPTIONS = "NFORmat(%fmt) SFORmat(text) CIDELimiter(text)"


def cell_style(terms: Sequence[Term], options: Options) -> CellStyle:
    settings = {n: options.text(n) for n in ("nformat", "sformat", "cidelimiter") if n in options}
    checked_format(settings.get("nformat", "%9.0g"))
    if "%s" not in settings.get("sformat", "%s").replace("%%", ""):
        raise StataError(198, "sformat() needs a %s, which stands for the number")
    return CellStyle(tuple(terms), settings)


def starred_results(text: str) -> tuple[str, ...]:
    if not text or set(text.split()) - set(COEFFICIENT_RESULTS):
        raise StataError(198, "option attach() must name results of coefficients, such as _r_b")
    return tuple(text.split())


def _dimension(collection: Collection, text: str) -> str:
    terms = known_terms(collection, text)
    if not terms or terms[0][0].dimension != text:
        raise StataError(198, "the name of a dimension is required")
    return text


def _present(collection: Collection, dimension: str, typed: str) -> list[str]:
    """The levels that a word names; one that is not there yet may be collected later."""
    return [x for x in collection.levels(dimension) if names_level(dimension, typed, x)] or [typed]


def _header(collection: Collection, text: str, options: Options) -> Collection:
    options.required("level")
    mode, headers = options.choice("level", "label value hide", ""), dict(collection.headers)
    terms = known_terms(collection, text or " ".join(collection.dimensions))
    for dimension, levels in (factor for term in terms for factor in term):
        if not levels:
            headers = {tag: old for tag, old in headers.items() if tag[0] != dimension}
        named = [x for typed in levels for x in _present(collection, dimension, typed)]
        headers |= {(dimension, level): mode for level in named or [""]}
    return replace(collection, headers=headers)


@command(
    "collect style",
    usage="cell [tags] | header [tags] | autolevels dimension [levels] | showbase off|all",
    options=f"{CELL_OPTIONS} level(label|value|hide) clear",
    example="bcuse card, clear\ncollect clear\ncollect _r_b _r_se: regress lwage educ exper\n"
    "collect layout (colname) (result)\n"
    'collect style cell result[_r_se], nformat(%6.3f) sformat("(%s)")',
)
def collect_style(session: Session, call: Call) -> None:
    """Change how the current collection's table looks.

    cell sets the format of numbers; header, with level(), whether a dimension's levels appear as
    labels, as values or not at all; autolevels, the levels that a layout shows by default; and
    showbase, whether base levels of factor variables are shown.

    Options:
      nformat      Numeric format of the cells
      sformat      Text around the number, such as "(%s)"
      cidelimiter  Text between the limits of an interval
      level        Show a dimension's levels as labels, as values or not at all
      clear        First forget the levels of autolevels
    """
    collection, options = current_collection(session), call.options
    kind, text = first_word(call.body)
    allowed = {"cell": "nformat sformat cidelimiter", "header": "level", "autolevels": "clear"}
    if kind not in (*allowed, "showbase"):
        raise StataError(
            198, f"collect style {kind} is not available; use cell, header, autolevels or showbase"
        )
    others = options.without(*allowed.get(kind, "").split()).names
    options.forbid(" ".join(others), f"with collect style {kind}")
    if kind == "cell":
        style = cell_style(known_terms(collection, text), options)
        collection = replace(collection, styles=(*collection.styles, style))
    elif kind == "header":
        collection = _header(collection, text, options)
    elif kind == "autolevels":
        name, levels = first_word(text)
        automatic = dict(collection.automatic_levels)
        earlier = () if "clear" in options else automatic.get(name, ())
        automatic[_dimension(collection, name)] = (*earlier, *words(levels))
        collection = replace(collection, automatic_levels=automatic)
    elif text in ("off", "all"):
        collection = replace(collection, base_levels=text == "all")
    else:
        raise StataError(198, f"collect style showbase {text} is not available; use off or all")
    keep_collection(session, collection)


@command(
    "collect label",
    usage='levels dimension level "label" ...',
    options="modify replace",
    example="bcuse card, clear\ncollect clear\ncollect _r_b _r_se: regress lwage educ exper\n"
    'collect layout (colname) (result)\ncollect label levels result _r_b "Estimate", modify',
)
def collect_label(session: Session, call: Call) -> None:
    """Label levels of a dimension. replace first drops the dimension's other labels.

    Options:
      modify   Change labels that exist
      replace  First drop the dimension's other labels
    """
    collection, typed = current_collection(session), words(call.body)
    if typed[:1] != ["levels"] or len(typed) < 4 or len(typed) % 2:
        raise StataError(198, 'only collect label levels dimension level "label" ... is available')
    dimension, labels = _dimension(collection, typed[1]), dict(collection.labels)
    if call.options.one_of("modify replace") == "replace":
        labels = {tag: texts for tag, texts in labels.items() if tag[0] != dimension}
    for word, label in zip(typed[2::2], typed[3::2], strict=True):
        for level in _present(collection, dimension, word):
            *term, own = labels.get((dimension, level), ("",))
            # A factor variable's name labels the heading over its levels.
            names_term = term and word.removeprefix("i.").isidentifier()
            labels[dimension, level] = (label, own) if names_term else (*term, label)
    authored = (*collection.typed_labels, *typed[3::2])
    keep_collection(session, replace(collection, labels=labels, typed_labels=authored))


@command(
    "collect stars",
    usage='_r_p level "symbol" ...',
    options="attach(results) SHOWNote clear",
    example="bcuse card, clear\ncollect clear\ncollect _r_b _r_se: regress lwage educ exper\n"
    "collect layout (colname) (result)\n"
    'collect stars _r_p 0.01 "**" 0.05 "*", attach(_r_b) shownote',
)
def collect_stars(session: Session, call: Call) -> None:
    """Mark the results named in attach() where the p-value is below each level.

    Options:
      attach    The results that carry the stars
      shownote  Explain the stars in a note
      clear     Remove the stars
    """
    collection, options = current_collection(session), call.options
    result, levels = first_word(call.body)
    if "clear" in options and not call.body:
        collection = replace(collection, stars=Stars(), starred_results=(), stars_note=False)
    elif result != "_r_p":
        raise StataError(198, "stars are available only for _r_p")
    else:
        collection = replace(
            collection,
            stars=Stars.parse(levels, symbol_first=False),
            starred_results=starred_results(options.raw("attach")),
            stars_note="shownote" in options,
        )
    keep_collection(session, collection)


@command("collect title", usage='["text"]', options="clear", example='collect title "Log wages"')
def collect_title(session: Session, call: Call) -> None:
    """Set the title of the current collection's table; without a text, remove it.

    Options:
      clear  Remove what was there
    """
    keep_collection(session, replace(current_collection(session), title=unquote(call.body)))


@command("collect NOTEs", usage='["text"]', options="clear", example='collect notes "Card (1995)"')
def collect_notes(session: Session, call: Call) -> None:
    """Add a note under the current collection's table; clear removes the earlier ones.

    Options:
      clear  Remove what was there
    """
    collection = current_collection(session)
    earlier = () if "clear" in call.options else collection.notes
    keep_collection(session, replace(collection, notes=(*earlier, unquote(call.body))))
