"""estout's cells(), in the forms that esttab's own options can express."""

from stata_cf.errors import StataError
from stata_cf.syntax.clauses import Option, parse_options, parse_pieces
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import unquote

_REPLACED = "b t z se p ci not wide staraux parentheses noparentheses brackets"
_ENCLOSURES = {"()": "parentheses", "[]": "brackets"}


def _rows(text: str) -> list[tuple[Option, ...]]:
    """Elements within one pair of quotes or parentheses stand side by side."""
    typed: list[str] = []
    end = -1
    for piece in parse_pieces(text):
        if piece.kind == "parentheses" and piece.start == end:
            typed[-1] += piece.text
        else:
            typed.append(piece.inside if piece.kind == "parentheses" else unquote(piece.text))
        end = piece.end
    return [parse_options(row) for row in typed]


def _enclosure(name: str, own: Options) -> str:
    if "par" not in own:
        return "noparentheses"
    marks = "".join(own.raw("par").replace('"', "").split()) or ("[]" if name == "ci" else "()")
    if marks not in _ENCLOSURES:
        raise StataError(198, f"par({own.raw('par')}) not allowed in cells(); use ( ) or [ ]")
    return _ENCLOSURES[marks]


def with_cells_expanded(options: Options) -> Options:
    if "cells" not in options:
        return options
    options.forbid(_REPLACED, "with cells()")
    rows = _rows(options.raw("cells"))
    elements = [element for row in rows for element in row]
    names = [element.name for element in elements]
    if names[:1] != ["b"] or names[1:] not in ([], ["t"], ["z"], ["se"], ["p"], ["ci"]):
        raise StataError(198, "option cells() takes b and then at most one of se, t, z, p and ci")
    first = Options.parse(elements[0].argument or "", "Fmt(fmt) Star")
    pattern, starred = first.text("fmt", "%9.0g"), "star" in first
    options = options.with_option("b", pattern)
    if len(elements) == 1:
        options = options.with_option("not")
    else:
        second = Options.parse(elements[1].argument or "", "Fmt(fmt) Star PAR[(left right)]")
        options = options.with_option(names[1], second.text("fmt", pattern))
        options = options.with_option(_enclosure(names[1], second))
        options = options.with_option("wide") if len(rows) == 1 else options
        if "star" in second:
            first.forbid("star", "on both elements of cells()")
            options, starred = options.with_option("staraux"), True
    if not starred:
        options = options.without("star", "starlevels").with_option("nostar")
    elif "nostar" not in options and "star" not in options:
        options = options.with_option("star")
    return options if "gaps" in options else options.with_option("nogaps")
