"""confirm: stop unless something is what a program needs it to be."""

import os
from collections.abc import Callable

from stata_cf.data.display_format import parse_format
from stata_cf.data.files.downloads import downloaded, is_url
from stata_cf.data.missing import is_missing
from stata_cf.data.names import is_name, is_variable_name
from stata_cf.data.storage import is_storage_type
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import matrix_or_value
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import split_at
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.options import Options
from stata_cf.syntax.varlist import parse_names, parse_new_names
from stata_cf.syntax.words import choose, first_word, unquote

_SUBJECTS = "Existence Variable File FOrmat Number NAMEs MATrix SCAlar"
_QUALIFIERS = {
    "variable": "new numeric string",
    "file": "new",
    "format": "numeric string date ts",
    "number": "integer",
}


def _found(text: str, expected: str) -> StataError:
    return StataError(7, f"'{text}' found where {expected} expected")


def _variables(session: Session, qualifier: str, text: str) -> None:
    text, *rest = split_at(text, "comma")
    exact = "exact" in Options.parse(" ".join(rest), "EXact")
    if not text:
        raise _found("", "varname")
    if qualifier == "new":
        for word in text.split():
            if "-" not in word and not is_variable_name(word) and not is_storage_type(word):
                raise StataError(198, f"{word} invalid name")
        parse_new_names(session.data, text)
        return
    for name in parse_names(session.data, text, session.settings.varabbrev and not exact):
        variable = session.data[name]
        kinds = ["", variable.storage, "string" if variable.is_string else "numeric"]
        kinds += ["str#"] * (variable.is_string and variable.storage != "strL")
        if qualifier not in kinds:
            raise _found(name, f"{qualifier} variable")


def _file(session: Session, qualifier: str, text: str) -> None:
    name = unquote(text)
    if not name:
        raise _found("", "filename")
    if not qualifier and is_url(name):
        with downloaded(name, page_allowed=True, limit=0):
            return
    path = session.path(name)
    if not qualifier and not path.is_file():
        raise StataError(601, f"file {name} not found")
    if qualifier and path.exists():
        raise StataError(602, f"file {name} already exists")
    if qualifier and not os.access(path.parent, os.W_OK):
        raise StataError(603, f"file {name} could not be opened")


def _format(_session: Session, qualifier: str, text: str) -> None:
    try:
        kind = parse_format(text).kind
    except StataError:
        raise _found(text, "format") from None
    if kind not in {"": "gfest", "numeric": "gfet", "string": "s"}.get(qualifier, "t"):
        raise _found(text, f"{qualifier} format")


def _number(_session: Session, qualifier: str, text: str) -> None:
    for word in text.split() or [""]:
        value = read_number(word)
        if value is None or is_missing(value) or (qualifier and value != int(value)):
            raise _found(word, qualifier or "number")


def _names(_session: Session, _qualifier: str, text: str) -> None:
    for word in text.split() or [""]:
        if not is_name(word):
            raise StataError(7, f"{word} invalid name") if word else _found("", "name")


def _existence(_session: Session, _qualifier: str, text: str) -> None:
    if not text:
        raise StataError(6, "'' found where something expected")


def _matrix(session: Session, _qualifier: str, text: str) -> None:
    if not text:
        raise _found("", "matrix")
    for name in text.split():
        stored = "(" in name and not isinstance(matrix_or_value(session, name), float | str)
        if not stored and name not in session.matrices:
            raise StataError(111, f"matrix {name} not found")


def _scalar(session: Session, _qualifier: str, text: str) -> None:
    for name in text.split() or [""]:
        store = {"r(": session.r, "e(": session.e.stored}.get(name[:2], {})
        if name not in session.scalars and not isinstance(store.get(name[2:-1]), int | float):
            raise StataError(111, f"scalar {name} not found") if name else _found("", "scalar")


_CHECKS: dict[str, Callable[[Session, str, str], None]] = {
    "variable": _variables,
    "file": _file,
    "format": _format,
    "number": _number,
    "names": _names,
    "existence": _existence,
    "matrix": _matrix,
    "scalar": _scalar,
}


@command(
    "CONFirm",
    usage="{[new | numeric | string | type] variable varlist [, exact] | [new] file name "
    "| [integer] number # | [numeric | string | date] format %fmt | names names "
    "| matrix name | scalar name | existence text}",
    layout="raw",
    example="bcuse card, clear\nconfirm numeric variable wage",
)
def confirm(session: Session, call: Call) -> None:
    """Stop with an error unless the claim holds. After capture, _rc tells whether it did."""
    word, rest = first_word(call.text)
    qualifier = choose(word, "new NUMEric STRing date ts INTEger") or ""
    if is_storage_type(word) or word == "str#":
        qualifier = word
    if qualifier:
        word, rest = first_word(rest)
    subject = choose(word, _SUBJECTS) or ("variable" if word in ("variables", "vars") else "")
    if subject == "number" and qualifier == "int":
        qualifier = "integer"
    typed = subject == "variable" and (is_storage_type(qualifier) or qualifier == "str#")
    if not subject or not (typed or qualifier in ("", *_QUALIFIERS.get(subject, "").split())):
        raise StataError(198, f"invalid syntax: confirm takes {', '.join(_CHECKS)}")
    _CHECKS[subject](session, qualifier, rest)
