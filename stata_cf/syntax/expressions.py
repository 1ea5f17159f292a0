"""Expression trees, built by grammar/expression.lark."""

import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, TypeAlias

from lark import Lark, Transformer, UnexpectedInput, v_args

from stata_cf.data.missing import MISSING, MISSING_CODES
from stata_cf.errors import StataError
from stata_cf.syntax.grammars import check_nesting, load_grammar
from stata_cf.syntax.words import unquote


@dataclass(frozen=True, slots=True, eq=False)
class Constant:
    value: Any


@dataclass(frozen=True, slots=True)
class Name:
    """A variable, scalar or matrix, or one of _n, _N, _pi, _rc and _cons."""

    name: str


@dataclass(frozen=True, slots=True)
class Operated:
    """A variable with time-series or factor operators: L.x, 2.group."""

    text: str


@dataclass(frozen=True, slots=True)
class Coefficient:
    statistic: str  # b or se
    name: str


@dataclass(frozen=True, slots=True)
class Stored:
    store: str  # e, r, s, c or return
    name: str


@dataclass(frozen=True, slots=True)
class Labelled:
    """`"text":labelname`, the value that carries a label."""

    text: str
    label: str


@dataclass(frozen=True, slots=True)
class Operation:
    """An operator and its operands. A subscript is `[`, a range `..` and a transpose `'`."""

    operator: str
    operands: tuple["Node", ...]


@dataclass(frozen=True, slots=True)
class FunctionCall:
    name: str
    operands: tuple["Node", ...]


Node: TypeAlias = (
    Constant | Name | Operated | Coefficient | Stored | Labelled | Operation | FunctionCall
)


@dataclass(frozen=True)
class Directive:
    """One argument of `display`."""

    kind: str  # shown, format, style, layout or comma
    text: str = ""
    operand: Node | None = None


@v_args(inline=True)
class _Builder(Transformer[Any, Any]):
    def number(self, token: str) -> Node:
        return Constant(min(float(token.lower().replace("d", "e")), MISSING))

    def missing(self, token: str) -> Node:
        return Constant(MISSING_CODES[token])

    def string(self, token: str) -> Node:
        return Constant(unquote(token))

    def labelled(self, text: str, label: str) -> Node:
        return Labelled(unquote(text), str(label))

    def name(self, token: str) -> Node:
        return Name(str(token))

    def operated(self, token: str) -> Node:
        return Operated(str(token))

    def coefficient(self, token: str) -> Node:
        match = re.fullmatch(r"(\[.*?\])?\s*_(b|se|coef)\[(.*)\]", token)
        if not match:
            return Coefficient("b", str(token))
        return Coefficient("se" if match[2] == "se" else "b", (match[1] or "") + match[3])

    def stored(self, token: str) -> Node:
        store, name = token[:-1].split("(")
        return Stored(store, name.strip())

    def call(self, token: str, *operands: Node) -> Node:
        return FunctionCall(token[:-1], operands)

    def unary(self, operator: str, operand: Node) -> Node:
        return Operation(operator.replace("~", "!"), (operand,))

    def binary(self, left: Node, operator: str, right: Node) -> Node:
        return Operation(operator.replace("~", "!"), (left, right))

    def join_rows(self, *operands: Node) -> Node:
        return Operation("\\", operands)

    def join_columns(self, *operands: Node) -> Node:
        return Operation(",", operands)

    def transpose(self, operand: Node) -> Node:
        return Operation("'", (operand,))

    def subscript(self, *operands: Node) -> Node:
        return Operation("[", operands)

    def span(self, *operands: Node) -> Node:
        return Operation("..", operands)

    def directives(self, *directives: Directive) -> tuple[Directive, ...]:
        return directives

    def shown(self, operand: Node) -> Directive:
        return Directive("shown", operand=operand)

    def format(self, token: str) -> Directive:
        return Directive("format", str(token))

    def style(self, token: str) -> Directive:
        return Directive("style", token.split()[1])

    def layout(self, token: str, operand: Node | None = None) -> Directive:
        return Directive("layout", str(token), operand)

    def comma(self, token: str) -> Directive:
        return Directive("comma", str(token))


@cache
def _parser() -> Lark:
    return load_grammar("expression", ["expression", "matrix_expression", "directives"], _Builder())


def _explain(text: str, error: UnexpectedInput) -> StataError:
    bare = re.sub(r'"[^"]*"', "", text)
    excess = sum(map(bare.count, "([")) - sum(map(bare.count, ")]"))
    if '"' in bare:
        return StataError(198, "unmatched quote")
    if excess:
        return StataError(132, f"too {'few' if excess > 0 else 'many'} ')' or ']'")
    if getattr(getattr(error, "token", None), "type", "") == "$END":
        return StataError(198, f"invalid syntax: the expression is incomplete: {text}".rstrip(": "))
    return StataError(198, f"invalid syntax at '{text[error.pos_in_stream :][:40]}'")


@lru_cache(maxsize=4096)
def _parse(text: str, start: str) -> Any:
    check_nesting(text)
    try:
        return _parser().parse(text, start=start)
    except UnexpectedInput as error:
        raise _explain(text, error) from None


def parse_expression(text: str) -> Node:
    return _parse(text, "expression")


def parse_matrix_expression(text: str) -> Node:
    return _parse(text, "matrix_expression")


def parse_directives(text: str) -> tuple[Directive, ...]:
    return _parse(text, "directives")


@lru_cache(maxsize=4096)
def split_expression(text: str) -> tuple[Node, str]:
    """The longest expression at the start of the text, and the rest: `if exp command`."""
    check_nesting(text)
    try:
        whole: Any = _parser().parse(text, start="expression")
        return whole, ""
    except UnexpectedInput as error:
        at_end = getattr(getattr(error, "token", None), "type", "") == "$END"
        end = len(text) if at_end else error.pos_in_stream
        return parse_expression(text[:end]), text[end:].strip()


def walk(node: Node) -> list[Node]:
    """The node and everything below it."""
    nodes = [node]
    for visited in nodes:
        nodes.extend(getattr(visited, "operands", ()))
    return nodes
