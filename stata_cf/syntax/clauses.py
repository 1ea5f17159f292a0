"""A command's arguments, split into clauses by grammar/command.lark."""

import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedInput

from stata_cf.errors import StataError
from stata_cf.syntax.grammars import check_nesting, load_grammar
from stata_cf.syntax.words import unquote

_WEIGHT_KINDS = {"aw": "aweight", "fw": "fweight", "fr": "fweight", "iw": "iweight"}
_WEIGHT_KINDS |= {"pw": "pweight", "po": "fweight"}


class Option(NamedTuple):
    name: str
    argument: str | None = None

    def __str__(self) -> str:
        return self.name if self.argument is None else f"{self.name}({self.argument})"


class WeightClause(NamedTuple):
    kind: str  # aweight, fweight, iweight, pweight, or "weight" for the command's default
    expression: str


class Piece(NamedTuple):
    """A top-level word, string, separator or bracketed group, and where it stood."""

    kind: str  # word, string, parentheses, brackets, weight, equals, comma, colon, if, in, using
    text: str
    start: int
    end: int

    @property
    def inside(self) -> str:
        """Without the brackets or quotes."""
        bracketed = self.kind in ("parentheses", "brackets", "weight")
        return self.text[1:-1].strip() if bracketed else unquote(self.text)


@dataclass(frozen=True)
class Clauses:
    body: str = ""
    # The body before and after its first top-level `=`; `right` is None without one.
    left: str = ""
    right: str | None = None
    condition: str | None = None
    range: str | None = None
    using: str | None = None  # still quoted, and perhaps several names
    weight: WeightClause | None = None
    options: tuple[Option, ...] = ()


@cache
def _parser() -> Lark:
    return load_grammar("command", ["command", "pieces"], None)


def _parse(text: str, start: str) -> Tree[Token]:
    check_nesting(text)
    try:
        return _parser().parse(text, start=start)
    except UnexpectedInput as error:
        raise _explain(text, error) from None


def _explain(text: str, error: UnexpectedInput) -> StataError:
    if isinstance(error, UnexpectedCharacters):
        return StataError(198, f"unmatched quote: {text[error.pos_in_stream :][:40]}")
    token = getattr(error, "token", Token("$END", ""))
    expected: set[str] = getattr(error, "accepts", None) or set()
    if token.type in ("CLOSE", "CLOSE_BRACKET"):
        return StataError(132, f"parentheses unbalanced: too many '{token}'")
    if token.type == "$END":
        return StataError(132, f"parentheses unbalanced: too few '{')]'['CLOSE' not in expected]}'")
    return StataError(198, f"invalid syntax at '{text[token.start_pos :][:40]}'")


def _span(node: Any) -> tuple[int, int]:
    first = last = node
    while isinstance(first, Tree):
        first = first.children[0]
    while isinstance(last, Tree):
        last = last.children[-1]
    return first.start_pos, last.end_pos


def _text(text: str, nodes: list[Any]) -> str:
    return text[_span(nodes[0])[0] : _span(nodes[-1])[1]] if nodes else ""


def _option(text: str, nodes: list[Any]) -> Option:
    argument = _text(text, nodes[1:])[1:-1].strip() if len(nodes) > 1 else None
    return Option(_text(text, nodes[:1]), argument)


def _ends_in_empty_weight(text: str, nodes: list[Any]) -> bool:
    """Programs write [`weight'`exp'] whether or not there is a weight."""
    if not (nodes and isinstance(nodes[-1], Tree) and nodes[-1].data == "brackets"):
        return False
    start = _span(nodes[-1])[0]
    # In x = y[] it is a subscript that went missing, which must remain an error.
    apart = text[start - 1].isspace() or re.fullmatch(r"[\w\s.#/]*", _text(text, nodes[:-1]))
    return len(nodes[-1].children) == 2 and bool(apart)


@lru_cache(maxsize=1024)
def parse_clauses(text: str) -> Clauses:
    """Also reads the inside of an equation or an option: `y = x z, probit`."""
    if not text:
        return Clauses()
    found: dict[str, Any] = {"options": ()}
    for clause in _parse(text, "command").children:
        if not isinstance(clause, Tree):
            continue
        kind, nodes = str(clause.data), list[Any](clause.children)
        if _ends_in_empty_weight(text, nodes):
            nodes.pop()
        if kind == "options":
            found[kind] += tuple(_option(text, option.children) for option in nodes[1:])
        elif kind in found:
            raise StataError(198, f"invalid syntax: {nodes[0].strip('[= ')} given twice")
        elif kind == "body":
            equals = next((i for i, node in enumerate(nodes) if node == "="), None)
            found.update(body=_text(text, nodes), left=_text(text, nodes[:equals]))
            if equals is not None:
                found["right"] = _text(text, nodes[equals + 1 :])
        elif kind == "weight":
            typed = _WEIGHT_KINDS.get(nodes[0][1:].strip()[:2], "weight")
            found[kind] = WeightClause(typed, _text(text, nodes[1:-1]))
        elif len(nodes) == 1:
            raise StataError(198, f"invalid syntax: nothing follows {nodes[0]}")
        else:
            found[kind] = _text(text, nodes[1:])
    return Clauses(**found)


def parse_options(text: str) -> tuple[Option, ...]:
    return parse_clauses("," + text).options


@lru_cache(maxsize=1024)
def parse_pieces(text: str) -> tuple[Piece, ...]:
    pieces = []
    for node in _parse(text, "pieces").children:
        kind = str(node.data if isinstance(node, Tree) else node.type).lower()
        start, end = _span(node)
        pieces.append(Piece("string" if kind == "compound" else kind, text[start:end], start, end))
    return tuple(pieces)


def adjacent_words(text: str) -> list[str]:
    """Split at the blanks that lie outside every bracket and string."""
    found: list[str] = []
    end = None
    for piece in parse_pieces(text):
        found.append(found.pop() + piece.text if piece.start == end else piece.text)
        end = piece.end
    return found


def split_at(text: str, kind: str) -> list[str]:
    """The stretches between top-level commas, colons or equals signs."""
    marks = [piece for piece in parse_pieces(text) if piece.kind == kind]
    starts, ends = [0] + [mark.end for mark in marks], [mark.start for mark in marks] + [len(text)]
    return [text[start:end].strip() for start, end in zip(starts, ends, strict=True)]


def split_prefix(text: str) -> tuple[str, str | None]:
    """A prefix command's own arguments, and the command after its colon if there is one."""
    # The command may have a syntax of its own, so only the text before a colon is parsed.
    for colon in (i for i, character in enumerate(text) if character == ":"):
        try:
            parse_pieces(text[:colon])
        except StataError:
            continue
        return text[:colon].strip(), text[colon + 1 :].strip()
    return text, None
