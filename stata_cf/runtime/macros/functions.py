"""Extended macro functions: what follows the colon in `local name : function`."""

import os
import re
import textwrap
from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase
from functools import partial
from typing import TypeAlias

from stata_cf import limits
from stata_cf.data.display_format import macro_text
from stata_cf.data.files.folders import matching_entries
from stata_cf.data.matrix import Matrix
from stata_cf.data.names import MAX_NAME_LENGTH, require_variable_name
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError, suggestion
from stata_cf.runtime.expressions import evaluation
from stata_cf.runtime.expressions.displaying import display_pieces
from stata_cf.runtime.macros.lists import macro_list
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import listed_results
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.options import with_suboptions
from stata_cf.syntax.varlist import parse_names
from stata_cf.syntax.words import choose, first_word, matches_spelling, unquote, words

Body: TypeAlias = Callable[[Session, str], str]
_FUNCTIONS: dict[str, Body] = {"list": macro_list}
_NAME = re.compile(r"\s*(\w+)")
_STORED_NAMES = re.compile(r"([ers])\((scalars|macros|matrices|functions)\)")


def _function(spellings: str) -> Callable[[Body], Body]:
    def register(body: Body) -> Body:
        _FUNCTIONS.update(dict.fromkeys(spellings.split("|"), body))
        return body

    return register


def _expected(form: str) -> StataError:
    return StataError(198, f"invalid syntax: expected {form}")


def _variable(session: Session, text: str) -> Variable:
    names = parse_names(session.data, text, session.settings.varabbrev)
    if len(names) != 1:
        raise StataError(103 if names else 100, "one variable name is required")
    return session.data[names[0]]


def _macro(session: Session, text: str) -> tuple[str, str]:
    """The contents of the macro that `local name` or `global name` names, and the rest."""
    match = re.match(r"(\w+)\s+(\w+)", text)
    kind = choose(match[1], "LOCal GLobal") if match else None
    if not match or not kind:
        raise _expected("local name or global name")
    macros = session.scope.locals if kind == "local" else session.globals
    return macros.get(match[2], ""), text[match.end() :].strip()


def _quoted(texts: Iterable[str]) -> str:
    return " ".join(f'`"{text}"\'' if '"' in text else f'"{text}"' for text in texts)


_FUNCTIONS |= {
    "TYpe": lambda session, text: _variable(session, text).storage,
    "Format": lambda session, text: _variable(session, text).format,
    "VALue Label": lambda session, text: _variable(session, text).value_label,
    "VARiable Label": lambda session, text: _variable(session, text).label,
    "data Label": lambda session, _: session.data.label,
    "SORTedby": lambda session, _: " ".join(session.data.sorted_by),
    "word count": lambda _, text: str(len(words(text))),
    "copy": lambda session, text: _macro(session, text)[0],
    "length": lambda session, text: str(len(_macro(session, text)[0].encode(errors="replace"))),
    "ustrlen": lambda session, text: str(len(_macro(session, text)[0])),
    "ENVironment": lambda _, text: os.environ.get(unquote(text), ""),
}
_FUNCTIONS |= {"strlen": _FUNCTIONS["length"], "udstrlen": _FUNCTIONS["ustrlen"]}


@_function("LABel")
def _value_label(session: Session, text: str) -> str:
    body, options = with_suboptions(text, "strict")
    match = re.fullmatch(r"(?:\((.+)\)\s*|(\w+)\s+)(\S+)(?:\s+(\d{1,9}))?", body)
    if not match:
        raise _expected("label {labelname | (varname)} # [#]")
    name = match[2] or _variable(session, match[1].strip()).value_label
    labels = session.data.value_labels.get(name, {})
    if match[3] == "maxlength":
        return str(max(map(len, labels.values()), default=0))
    if (value := read_number(match[3])) is None:
        raise StataError(198, f"invalid syntax: {match[3]} is not a number")
    label = labels.get(value, "" if "strict" in options else macro_text(value))
    return label[: int(match[4])] if match[4] else label


@_function("char")
def _characteristic(session: Session, text: str) -> str:
    match = re.fullmatch(r"(\w+)\[(\w*)\]", text)
    if not match:
        raise _expected("char varname[name]")
    owner = session.data if match[1] == "_dta" else _variable(session, match[1])
    return owner.characteristics.get(match[2], "") if match[2] else " ".join(owner.characteristics)


@_function("word")
def _word(_session: Session, text: str) -> str:
    match = re.fullmatch(r"0*([1-9]\d{0,9})\s+of(?!\w)(.*)", text, re.DOTALL)
    if not match:
        raise _expected("word count text, or word # of text with # at least 1")
    return "".join(words(match[2])[int(match[1]) - 1 : int(match[1])])


@_function("piece")
def _piece(_session: Session, text: str) -> str:
    body, options = with_suboptions(text, "NOBreak")
    match = re.fullmatch(r"([1-9]\d{0,9})\s+([1-9]\d{0,9})\s+of\s*(.*)", body)
    if not match:
        raise _expected('piece # length of "text"')
    breaks = "nobreak" not in options
    pieces = textwrap.wrap(
        unquote(match[3]), int(match[2]), break_long_words=breaks, break_on_hyphens=False
    )
    return "".join(pieces[int(match[1]) - 1 : int(match[1])])


@_function("SUBINStr")
def _substitute(session: Session, text: str) -> str:
    contents, rest = _macro(session, text)
    body, options = with_suboptions(rest, "All Word Count(macro)")
    if len(words(body)) != 2:
        raise _expected('subinstr local name "from" "to"')
    old, new = words(body)
    count = 0
    if old:
        if "all" in options and contents.count(old) * len(new) > limits.MAX_TEXT_LENGTH:
            raise StataError(920, f"macro longer than {limits.MAX_TEXT_LENGTH:,} characters")
        pattern = rf"(?<!\S){re.escape(old)}(?!\S)" if "word" in options else re.escape(old)
        contents, count = re.subn(pattern, lambda _: new, contents, count=int("all" not in options))
    if "count" in options:
        _macro(session, options.raw("count"))
        kind, name = first_word(options.raw("count"))
        (session.scope.locals if kind[0] == "l" else session.globals)[name] = str(count)
    return contents


@_function("DIsplay")
def _display(session: Session, text: str) -> str:
    return "".join(piece for piece, _ in display_pieces(session, text)).replace("\n", "")


def _matrix(session: Session, text: str) -> Matrix:
    matrix = evaluation.matrix_or_value(session, text)
    if not isinstance(matrix, Matrix):
        raise StataError(111, f"matrix {text} not found")
    return matrix


def _stripe_names(side: str, part: str, session: Session, text: str) -> str:
    name, options = with_suboptions(text, "Quoted")
    stripes = getattr(_matrix(session, name), side)
    if part in ("sof", "nfreeparms"):
        return str(sum(part == "sof" or stripe.equation == "/" for stripe in stripes))
    names = [{"names": s.name, "fullnames": str(s), "eq": s.equation or "_"}[part] for s in stripes]
    return _quoted(names) if "quoted" in options else " ".join(names)


def _stripe_number(function: str, session: Session, text: str) -> str:
    name, label = first_word(text)
    return macro_text(evaluation.scalar(session, f'{function}({name}, `"{unquote(label)}"\')'))


for _prefix, _side in (("ROW", "rows"), ("COL", "columns")):
    for _part in ("Names", "Fullnames", "Eq", "SOF", "NFREEPARMS"):
        _FUNCTIONS[_prefix + _part] = partial(_stripe_names, _side, _part.lower())
    _FUNCTIONS[f"{_prefix}NUMB"] = partial(_stripe_number, f"{_prefix.lower()}numb")


@_function("dir")
def _folder_contents(session: Session, text: str) -> str:
    body, options = with_suboptions(text, "nofail respectcase")
    if len(words(body)) != 3 or words(body)[1] not in ("files", "file", "dirs", "dir"):
        raise _expected('dir "folder" {files | dirs} "pattern"')
    name, kind, pattern = words(body)
    folder = session.path(name or ".")
    if not folder.is_dir():
        raise StataError(601, f"directory {name} not found")
    entries = matching_entries(folder, pattern, "respectcase" in options)
    return _quoted([entry.name for entry in entries if entry.is_dir() == kind.startswith("dir")])


@_function("permname")
def _unused_name(session: Session, text: str) -> str:
    body, options = with_suboptions(text, "Length(#)")
    length = options.integer("length", MAX_NAME_LENGTH, 8, MAX_NAME_LENGTH)
    name, number = require_variable_name(body[:length]), 0
    while name in session.data:
        number += 1
        name = f"{body[: length - len(str(number))]}{number}"
    return name


@_function("all")
def _all_names(session: Session, text: str) -> str:
    match = re.fullmatch(r"(?:(numeric|string)\s+(?=s))?(globals|scalars|matrices)(.*)", text)
    if not match:
        raise _expected('all {globals | scalars | matrices} ["pattern"]')
    values, pattern = getattr(session, match[2]), unquote(match[3]) or "*"
    names = [name for name in reversed(values) if fnmatchcase(name, pattern)]
    if match[1]:
        names = [name for name in names if isinstance(values[name], str) == (match[1] == "string")]
    return " ".join(names)


@_function("PROPerties")
def _properties(session: Session, text: str) -> str:
    return session.programs[text].properties if text in session.programs else ""


def _stored_names(session: Session, store: str, kind: str) -> str:
    if kind == "functions":
        return "sample" if store == "e" and session.e.sample_key else ""
    results = listed_results(session, store)
    kinds = {str: "macros", Matrix: "matrices"}
    return " ".join(n for n, value in results.items() if kinds.get(type(value), "scalars") == kind)


def _after(text: str, spelling: str) -> str | None:
    """What follows the function's name, if the text starts with it."""
    for part in spelling.split():
        word = _NAME.match(text)
        if not word or not matches_spelling(word[1], part):
            return None
        text = text[word.end() :]
    return text.strip()


def macro_function(session: Session, text: str) -> str:
    if stored := _STORED_NAMES.fullmatch(text):
        return _stored_names(session, *stored.groups())
    # `word count` is registered, and so tried, before `word`.
    for spelling, body in _FUNCTIONS.items():
        if spelling[0].lower() == text[:1] and (rest := _after(text, spelling)) is not None:
            return body(session, rest)
    name = first_word(text)[0][:80]
    hint = suggestion(name, map(str.lower, _FUNCTIONS))
    raise StataError(198, f"macro function {name} is not available{hint}")
