"""The macro function `list`: macros as lists of words."""

import re
from collections import Counter

from stata_cf.errors import StataError
from stata_cf.runtime.macros.results import result_text
from stata_cf.runtime.session import Session
from stata_cf.syntax.words import quote_if_needed, quoted_words, unquote

_MACRO = r"((?:local|global|[ersc])\(\w+\)|\w+)"
_UNARY = re.compile(rf"(uniq|dups|sort|rsort|retok(?:enize)?|clean|sizeof)\s+{_MACRO}")
_BINARY = re.compile(rf"{_MACRO}(?:\s*(===|==|[|&-])\s*|\s+(in)\s+){_MACRO}")
_POSITION = re.compile(rf"posof\s+(.*\S)\s+in\s+{_MACRO}")


def _elements(session: Session, reference: str) -> list[str]:
    kind, _, name = reference.removesuffix(")").rpartition("(")
    if kind in ("", "local", "global"):
        macros = session.globals if kind == "global" else session.scope.locals
        return quoted_words(macros.get(name, ""))
    return quoted_words(result_text(session, kind, name))


def _split(elements: list[str], others: list[str]) -> tuple[list[str], list[str]]:
    """The elements that pair off, one to one, with some of the others, and the rest."""
    unpaired = Counter(map(unquote, others))
    paired: list[str] = []
    rest: list[str] = []
    for element in elements:
        (paired if unpaired[unquote(element)] > 0 else rest).append(element)
        unpaired[unquote(element)] -= 1
    return paired, rest


def _unary(action: str, elements: list[str]) -> list[str]:
    if action in ("uniq", "dups"):
        first, repeats = _split(elements, list({unquote(e): e for e in elements}.values()))
        return first if action == "uniq" else repeats
    if action in ("sort", "rsort"):
        return sorted(elements, key=unquote, reverse=action == "rsort")
    if action == "clean":
        return [quote_if_needed(unquote(element)) for element in elements]
    return [str(len(elements))] if action == "sizeof" else elements


def _binary(operator: str, left: list[str], right: list[str]) -> list[str]:
    if operator == "|":
        return left + _split(right, left)[1]
    shared, rest = _split(left, right)
    if operator in ("&", "-"):
        return shared if operator == "&" else rest
    if operator == "==":
        holds = list(map(unquote, left)) == list(map(unquote, right))
    else:
        holds = not rest and (operator == "in" or len(left) == len(right))
    return [str(int(holds))]


def macro_list(session: Session, text: str) -> str:
    if match := _UNARY.fullmatch(text):
        return " ".join(_unary(match[1], _elements(session, match[2])))
    if match := _POSITION.fullmatch(text):
        elements, wanted = list(map(unquote, _elements(session, match[2]))), unquote(match[1])
        return str(elements.index(wanted) + 1 if wanted in elements else 0)
    if match := _BINARY.fullmatch(text):
        left, right = _elements(session, match[1]), _elements(session, match[4])
        return " ".join(_binary(match[2] or match[3], left, right))
    raise StataError(198, f"invalid syntax: list {text} (it takes macros' names, not contents)")
