"""Substitutable expressions: ordinary ones in which braces mark the parameters."""

import re
from dataclasses import dataclass

from stata_cf.data.missing import is_missing
from stata_cf.errors import StataError
from stata_cf.syntax.clauses import parse_pieces
from stata_cf.syntax.expressions import Name, Node, parse_expression
from stata_cf.syntax.numlist import read_number

_BRACES = re.compile(r"\{([^{}]*)\}")
_INSIDE = re.compile(r"\s*/?([^\W\d]\w*)\s*(?::([^=]*))?(?:=(.*))?", re.DOTALL)
_LABEL = re.compile(r"\s*(\w+)\s*:(.*)", re.DOTALL)
_STAND_IN = "__braces"


@dataclass(frozen=True)
class Braces:
    """{b}, {b=1}, {xb: x z} or {xb:}."""

    name: str
    # What follows the colon; None without one.
    variables: str | None
    start: float | None


@dataclass(frozen=True)
class Substitutable:
    tree: Node
    # By the name that stands for each in the tree, in the order typed.
    braces: dict[Node, Braces]


def _read_braces(inside: str) -> Braces:
    match = _INSIDE.fullmatch(inside)
    if not match:
        raise StataError(198, f"{{{inside[:40]}}} is not a parameter or a linear combination")
    start = None if match[3] is None else read_number(match[3].strip())
    if match[3] is not None and (start is None or is_missing(start)):
        raise StataError(198, f"{{{inside[:40]}}}: a starting value must be a number")
    return Braces(match[1], None if match[2] is None else match[2].strip(), start)


def parse_substitutable(text: str) -> Substitutable:
    typed: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        typed.append(match[1])
        return f" {_STAND_IN}{len(typed) - 1} "

    if _STAND_IN in text:
        raise StataError(198, f"names that start with {_STAND_IN} are reserved")
    plain = _BRACES.sub(set_aside, text)
    if "{" in plain or "}" in plain:
        raise StataError(132, "braces unbalanced")
    try:
        tree = parse_expression(plain)
    except StataError as error:
        shown = re.sub(rf" ?{_STAND_IN}(\d+) ?", lambda m: f"{{{typed[int(m[1])]}}}", error.message)
        raise StataError(error.code, shown) from None
    return Substitutable(
        tree, {Name(f"{_STAND_IN}{j}"): _read_braces(inside) for j, inside in enumerate(typed)}
    )


def labelled_equations(text: str, example: str) -> list[tuple[str, str]]:
    """`([name:] ...) ([name:] ...)` as each name, which may be empty, and what follows it."""
    pieces = parse_pieces(text)
    if not pieces or any(piece.kind != "parentheses" for piece in pieces):
        raise StataError(198, f"each equation must be in parentheses, as in {example}")
    matches = [(_LABEL.fullmatch(piece.inside), piece.inside) for piece in pieces]
    return [(match[1], match[2].strip()) if match else ("", whole) for match, whole in matches]
