"""Expression trees, built by grammar/expression.lark."""

import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, TypeAlias

from lark import Lark, Transformer, UnexpectedInput, v_args

from stata_cf.data.missing import MISSING, MISSING_CODES
from stata_cf.errors import StataError
from stata_cf.syntax.grammars import check_nesting, load_grammar
from stata_cf.syntax.words import unquote, with_string_closed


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


def _separated(directive: Directive) -> list[Directive]:
    """`display "b = " -x` shows a text and then a number; it does not subtract."""
    spine, node = [], directive.operand
    while isinstance(node, Operation) and len(node.operands) == 2:
        spine.append(node)
        node = node.operands[0]
    text_first = isinstance(node, Constant) and isinstance(node.value, str)
    if directive.kind != "shown" or not (text_first and spine and spine[-1].operator == "-"):
        return [directive]
    number = Operation("-", spine.pop().operands[1:])
    for step in reversed(spine):
        number = Operation(step.operator, (number, step.operands[1]))
    return [Directive("shown", operand=node), Directive("shown", operand=number)]


@v_args(inline=True)
class TreeBuilder(Transformer[Any, Any]):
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

    def coefficient(self, token: str) -> Coefficient:
        match = re.fullmatch(r"(\[.*?\])?\s*_(b|se|coef)\[(.*)\]", token)
        if not match:
            return Coefficient("b", str(token))
        return Coefficient("se" if match[2] == "se" else "b", (match[1] or "") + match[3])

    def stored(self, token: str) -> Node:
        store, name = token[:-1].split("(")
        return Stored(store, name.strip())

    def date(self, token: str) -> Node:
        name, _, text = token[:-1].partition("(")
        return FunctionCall(name.rjust(2, "t"), (Constant(text),))

    def call(self, token: str, *operands: Node) -> Node:
        return FunctionCall(token[:-1], operands)

    def unary(self, operator: str, operand: Node) -> Node:
        return Operation(operator.replace("~", "!"), (operand,))

    def binary(self, left: Node, operator: str, right: Node) -> Node:
        return Operation(operator.replace("~", "!").replace(" ", ""), (left, right))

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
        return tuple(part for directive in directives for part in _separated(directive))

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
    return load_grammar(
        "expression", ["expression", "matrix_expression", "directives"], TreeBuilder()
    )


def explain(text: str, error: UnexpectedInput) -> StataError:
    bare = re.sub(r'"[^"]*"', "", text)
    excess = sum(map(bare.count, "([")) - sum(map(bare.count, ")]"))
    if '"' in bare:
        return StataError(198, "unmatched quote")
    if excess:
        return StataError(132, f"too {'few' if excess > 0 else 'many'} ')' or ']'")
    if getattr(getattr(error, "token", None), "type", "") == "$END":
        return StataError(198, f"invalid syntax: the expression is incomplete: {text}".rstrip(": "))
    return StataError(198, f"invalid syntax at '{text[error.pos_in_stream :][:40]}'")


def _parse_afresh(text: str, start: str) -> Any:
    check_nesting(text)
    try:
        return _parser().parse(text, start=start)
    except UnexpectedInput as error:
        raise explain(text, error) from None


def _split_afresh(text: str, start: str) -> tuple[Node, int]:
    """The longest expression at the start of the text, and where it ends."""
    check_nesting(text)
    try:
        whole: Any = _parser().parse(text, start=start)
        return whole, len(text)
    except UnexpectedInput as error:
        at_end = getattr(getattr(error, "token", None), "type", "") == "$END"
        end = len(text) if at_end else error.pos_in_stream or 0
        return _parse_afresh(text[:end], start), end


# In a loop only the literals of a line change from pass to pass. So the grammar reads the line
# once, with a numbered marker in the place of each, and later passes fill in the same tree.
_LITERAL = re.compile(r'("[^"]*"|(?<![\w.%])(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?![\w.]))')
_MARKERS = [str(7_310_000_000 + i) for i in range(40)]
_MARKER_NUMBERS: dict[Any, int] = {
    form: i for i, marker in enumerate(_MARKERS) for form in (marker, float(marker))
}
_LONGEST_SHAPE = 400


@lru_cache(maxsize=4096)
def _shape(marked: str, start: str) -> tuple[Node, int, int] | None:
    """The tree of a marked text, its number of markers, and where it ends.

    None if a marker became part of some other token, as in _b[1] or 1e-5.
    """
    try:
        node, end = _split_afresh(marked, start)
    except StataError:
        return None
    constants = (each.value for each in walk(node) if isinstance(each, Constant))
    found = sorted(_MARKER_NUMBERS[value] for value in constants if value in _MARKER_NUMBERS)
    expected = [i for i, marker in enumerate(_MARKERS) if marker in marked[:end]]
    return (node, len(found), end) if found == expected else None


def _filled(node: Node, literals: list[str]) -> Node:
    if type(node) is Constant and node.value in _MARKER_NUMBERS:
        literal = literals[_MARKER_NUMBERS[node.value]]
        return Constant(literal[1:-1] if literal[0] == '"' else min(float(literal), MISSING))
    if type(node) is Operation:
        return Operation(node.operator, tuple([_filled(each, literals) for each in node.operands]))
    if type(node) is FunctionCall:
        return FunctionCall(node.name, tuple([_filled(each, literals) for each in node.operands]))
    return node


def _split_by_shape(text: str, start: str) -> tuple[Node, int] | None:
    if len(text) > _LONGEST_SHAPE or "`" in text:
        return None
    pieces = _LITERAL.split(text)
    literals = pieces[1::2]
    if len(literals) > len(_MARKERS):
        return None
    pieces[1::2] = markers = [
        f'"{marker}"' if literal[0] == '"' else marker
        for literal, marker in zip(literals, _MARKERS, strict=False)
    ]
    if not (shape := _shape("".join(pieces), start)):
        return None
    node, count, end = shape
    end += len("".join(literals[:count])) - len("".join(markers[:count]))
    return _filled(node, literals), end


@lru_cache(maxsize=4096)
def _parse(text: str, start: str) -> Node:
    split = _split_by_shape(text, start)
    return split[0] if split and split[1] == len(text) else _parse_afresh(text, start)


def parse_expression(text: str) -> Node:
    return _parse(text, "expression")


def parse_matrix_expression(text: str) -> Node:
    return _parse(text, "matrix_expression")


@lru_cache(maxsize=4096)
def parse_directives(text: str) -> tuple[Directive, ...]:
    return _parse_afresh(with_string_closed(text), "directives")


@lru_cache(maxsize=4096)
def split_expression(text: str) -> tuple[Node, str]:
    """The longest expression at the start of the text, and the rest: `if exp command`."""
    node, end = _split_by_shape(text, "expression") or _split_afresh(text, "expression")
    return node, text[end:].strip()


def walk(node: Node) -> list[Node]:
    """The node and everything below it."""
    nodes = [node]
    for visited in nodes:
        nodes.extend(getattr(visited, "operands", ()))
    return nodes
