"""Expressions, hypotheses and assignments about a model, read by grammar/coefficients.lark."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeAlias

from lark import Lark, Token, UnexpectedInput, v_args

from stata_cf.errors import StataError
from stata_cf.syntax.clauses import parse_pieces
from stata_cf.syntax.expressions import Coefficient, Node, TreeBuilder, explain
from stata_cf.syntax.grammars import check_nesting, load_grammar


@dataclass(frozen=True)
class Equality:
    """`a = b = c`. A lone side is to equal zero."""

    sides: tuple[Node, ...]
    # Each side as it was typed.
    texts: tuple[str, ...]


class Word(NamedTuple):
    kind: str  # name for one coefficient; terms or range for a variable list
    text: str


@dataclass(frozen=True)
class Selection:
    """Coefficients that are zero or, with several equations, the same in each."""

    words: tuple[Word, ...]
    equations: tuple[str, ...] = ()


Hypothesis: TypeAlias = Equality | Selection


class Assignment(NamedTuple):
    name: str
    value: Node


@v_args(inline=True)
class _Builder(TreeBuilder):
    def __getattr__(self, rule: str) -> Any:
        # Lark puts the name of the imported grammar before those of its rules.
        if not rule.startswith("expression__"):
            raise AttributeError(rule)
        return getattr(self, rule.removeprefix("expression__"))

    def bare_coefficient(self, token: str) -> Node:
        if token[0] != "[":
            return Coefficient("b", str(token))
        equation, _, name = token[1:].partition("]")
        return Coefficient("b", f"{equation}:{name.strip()}")

    def equality(self, *parts: Any) -> tuple[tuple[Node, ...], tuple[Token, ...]]:
        return parts[::2], parts[1::2]

    def assignments(self, *parts: Any) -> tuple[Assignment, ...]:
        names = [token[:-1].strip() for token in parts[::2]]
        return tuple(map(Assignment, names, parts[1::2]))

    def listed(self, *tokens: Token) -> tuple[Word, ...]:
        return tuple(map(self._word, tokens))

    def _word(self, token: Token) -> Word:
        if token.endswith("]"):
            wrapped = self.coefficient(token)
            return Word("name", wrapped.name if wrapped.statistic == "b" else str(token))
        return Word(token.type.removeprefix("LISTED_").lower(), str(token))

    def selection(self, words: tuple[Word, ...]) -> Selection:
        return Selection(words)

    def equations(self, token: str, words: tuple[Word, ...] = ()) -> Selection:
        return Selection(words, tuple(name.strip() for name in token[1:-1].split("=")))


@cache
def _parser() -> Lark:
    starts = ["expression", "equality", "assignments", "selection"]
    return load_grammar("coefficients", starts, _Builder())


@lru_cache(maxsize=1024)
def _parse(text: str, start: str) -> Any:
    check_nesting(text)
    try:
        return _parser().parse(text, start=start)
    except UnexpectedInput as error:
        raise explain(text, error) from None


def parse_combination(text: str) -> Node:
    """An expression in coefficients."""
    return _parse(text, "expression")


def parse_equality(text: str) -> Equality:
    sides, signs = _parse(text, "equality")
    for sign in signs:
        if sign.replace(" ", "") not in ("=", "=="):
            raise StataError(198, f"{sign} not allowed: a restriction must be an equality")
    starts = [0, *(sign.end_pos for sign in signs)]
    ends = [*(sign.start_pos for sign in signs), len(text)]
    return Equality(sides, tuple(text[a:b].strip() for a, b in zip(starts, ends, strict=True)))


def _hypothesis(text: str) -> Hypothesis:
    try:
        selection: Selection = _parse(text, "selection")
    except StataError:
        return parse_equality(text)
    # Alone, x-w is a difference; among other names it is a range of variables.
    is_difference = [word.kind for word in selection.words] == ["range"] and not selection.equations
    return parse_equality(text) if is_difference else selection


def parse_hypotheses(text: str) -> list[Hypothesis]:
    """One hypothesis, or several that are each in parentheses."""
    pieces = parse_pieces(text)
    if pieces and all(piece.kind == "parentheses" for piece in pieces):
        return [each for piece in pieces for each in parse_hypotheses(piece.inside)]
    return [_hypothesis(text)]


def braced_groups(text: str) -> list[str]:
    """`{a b} {c = 1}` as its groups; text without braces is one group."""
    if not text.startswith("{"):
        return [text]
    *groups, rest = (part.strip() for part in text.split("}"))
    if rest or not all(group.startswith("{") and group[1:].strip() for group in groups):
        raise StataError(198, "invalid syntax: each hypothesis must be in its own braces")
    return [group[1:].strip() for group in groups]


def parse_assignments(text: str) -> tuple[Assignment, ...]:
    """`name = expression`, any number of times."""
    return _parse(text, "assignments")
