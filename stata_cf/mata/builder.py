"""Builds the syntax tree as the grammar's rules are reduced."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from lark import Token, Transformer, v_args

from stata_cf.data.missing import MISSING, MISSING_CODES, coded
from stata_cf.mata import tree
from stata_cf.mata.errors import compile_error
from stata_cf.mata.references import pointer_to
from stata_cf.mata.tree import Node
from stata_cf.mata.values import scalar

# Whether `a :- b + c` subtracts c depends on whether + and - share one level of precedence.
# No recorded output settles that, so the user is asked for parentheses.
_UNSETTLED = {":-": "+", ":/": "*"}
_SHAPES = ("scalar", "vector", "rowvector", "colvector", "matrix")


def _ungrouped(node: Node) -> Node:
    return _ungrouped(node.inner) if isinstance(node, tree.Group) else node


def _target(node: Node) -> Node:
    node = _ungrouped(node)
    whole = _ungrouped(node.subject) if isinstance(node, tree.Subscript) else node
    if isinstance(whole, tree.Name | tree.Member | tree.Contents):
        return node
    raise compile_error("invalid lval: only a variable or its elements can be assigned to")


def _under_primes(kind: Callable[[Node], Node], node: Node) -> Node:
    """*p' is the transpose of *p."""
    if isinstance(node, tree.Unary) and node.symbol == "'":
        return replace(node, operand=_under_primes(kind, node.operand))
    return kind(node)


def _transpose_last(node: Node) -> Node:
    """In a*b'c the prime belongs to b alone."""
    if isinstance(node, tree.Binary):
        return replace(node, right=_transpose_last(node.right))
    if isinstance(node, tree.Unary) and node.symbol != "'":
        return replace(node, operand=_transpose_last(node.operand))
    return tree.Unary("'", node)


def _refuse_unsettled(symbol: str, right: Node) -> None:
    while symbol in _UNSETTLED and isinstance(right, tree.Binary):
        if right.symbol == (plain := _UNSETTLED[symbol]):
            raise compile_error(
                f"a {symbol} b {plain} c is ambiguous in stata-cf: "
                f"write (a {symbol} b) {plain} c or a {symbol} (b {plain} c)"
            )
        right = right.left


@v_args(inline=True)
class Builder(Transformer[Token, Any]):
    def program(self, *statements: Node) -> tuple[Node, ...]:
        return statements

    def definition(self, *parts: Any) -> Node:
        *returns, name, (parameters, required), body = parts
        declared = tuple(node for node in tree.walk(body) if isinstance(node, tree.Declaration))
        kind = returns[0] if returns else tree.Type()
        return tree.Definition(str(name), kind, parameters, required, body, declared)

    def parameters(self, *parts: Any) -> tuple[tuple[Any, ...], int]:
        bar = next((i for i, part in enumerate(parts) if isinstance(part, Token)), len(parts))
        return parts[:bar] + parts[bar + 1 :], bar

    def parameter(self, *parts: Any) -> tuple[str, tree.Type]:
        return str(parts[-1]), parts[0] if len(parts) > 1 else tree.Type()

    def type(self, *words: str) -> tree.Type:
        return tree.Type(**{"shape" if w in _SHAPES else "element": str(w) for w in words})

    def structure_type(self, _word: Token, name: Token, shape: str = "matrix") -> tree.Type:
        return tree.Type("struct", shape, str(name))

    def structure(self, name: Token, *lines: tree.Declaration) -> Node:
        members = tuple((member, line.type) for line in lines for member in line.names)
        return tree.Structure(str(name), members)

    def element(self, word: Token, *_pointed_type: object) -> str:
        return str(word)

    shape = element

    def declaration(self, kind: tree.Type, *names: Token) -> Node:
        return tree.Declaration(kind, tuple(map(str, names)))

    def external(self, *parts: Any) -> Node:
        kind = parts[0] if isinstance(parts[0], tree.Type) else tree.Type()
        return tree.Declaration(kind, tuple(str(p) for p in parts if isinstance(p, Token)), True)

    def pragma(self, kind: Token, _name: Token) -> Node:
        if kind not in ("unset", "unused"):
            raise compile_error(f"invalid pragma {kind}")
        return tree.Block()

    def show(self, expression: Node) -> Node:
        return tree.Evaluate(expression, not isinstance(expression, tree.Assign | tree.Step))

    def discard(self, expression: Node) -> Node:
        return tree.Evaluate(expression, False)

    def block(self, *statements: Node) -> Node:
        return tree.Block(statements)

    def branch(self, *parts: Node) -> Node:
        return tree.Branch(*parts)

    def for_loop(self, start: Node, condition: Node, advance: Node, body: Node) -> Node:
        return tree.Loop(start, condition, advance, body)

    def while_loop(self, condition: Node, body: Node) -> Node:
        return tree.Loop(None, condition, None, body)

    def do_loop(self, body: Node, condition: Node) -> Node:
        return tree.Loop(None, condition, None, body, tests_first=False)

    def leave(self) -> Node:
        return tree.Jump("break")

    def skip(self) -> Node:
        return tree.Jump("continue")

    def give_back(self, value: Node | None) -> Node:
        return tree.Jump("return", value)

    def optional(self, expression: Node | None = None) -> Node | None:
        return expression

    def assign(self, target: Node, value: Node) -> Node:
        return tree.Assign(_target(target), value)

    def conditional(self, condition: Node, then: Node, otherwise: Node) -> Node:
        return tree.Conditional(condition, then, otherwise)

    def stack(self, *parts: Node) -> Node:
        return tree.Join(0, parts)

    def adjoin(self, *parts: Node) -> Node:
        return tree.Join(1, parts)

    def binary(self, left: Node, symbol: Token, right: Node) -> Node:
        _refuse_unsettled(str(symbol), right)
        return tree.Binary(symbol.replace("~", "!"), left, right)

    def logical(self, left: Node, symbol: Token, right: Node) -> Node:
        return tree.Binary(symbol[0], left, right)

    def implied_product(self, left: Node, right: Node) -> Node:
        return tree.Binary("*", _transpose_last(left), right)

    def unary(self, symbol: Token, operand: Node) -> Node:
        return tree.Unary(symbol.replace("~", "!"), operand)

    def transpose(self, operand: Node) -> Node:
        return tree.Unary("'", operand)

    def step_before(self, symbol: Token, target: Node) -> Node:
        return tree.Step(_target(target), 1.0 if symbol == "++" else -1.0, yields_old=False)

    def step_after(self, target: Node, symbol: Token) -> Node:
        return tree.Step(_target(target), 1.0 if symbol == "++" else -1.0, yields_old=True)

    def subscript(self, subject: Node, *indexes: Node) -> Node:
        return tree.Subscript(subject, indexes)

    def range_subscript(self, subject: Node, corners: Node) -> Node:
        return tree.Subscript(subject, (corners,), is_range=True)

    def index(self, expression: Node | None = None) -> Node:
        return expression or tree.Literal(scalar(MISSING))

    def number(self, token: Token) -> Node:
        return tree.Literal(scalar(coded(float(token.lower().replace("d", "e")))))

    def missing(self, token: Token) -> Node:
        return tree.Literal(scalar(MISSING_CODES[token]))

    def string(self, token: Token) -> Node:
        return tree.Literal(scalar(token[1:-1] if token[0] == '"' else token[2:-2]))

    def name(self, token: Token) -> Node:
        return tree.Name(str(token))

    def call(self, name: Token, *arguments: Node) -> Node:
        return tree.Call(str(name), arguments)

    def pointed_call(self, function: Node, *arguments: Node) -> Node:
        if not isinstance(function, tree.Contents):
            raise compile_error("invalid expression: '(' found where it is not allowed")
        return tree.PointedCall(function.pointer, arguments)

    def null(self) -> Node:
        return tree.Literal(pointer_to(None))

    def contents(self, _star: Token, pointer: Node) -> Node:
        return _under_primes(tree.Contents, pointer)

    def address(self, symbol: Token, subject: Node) -> Node:
        if symbol != "&":
            raise compile_error(f"invalid expression: '{symbol}' found where it is not allowed")
        return _under_primes(tree.Address, subject)

    def member(self, subject: Node, name: Token) -> Node:
        return tree.Member(subject, str(name))

    def pointed_member(self, pointer: Node, name: Token) -> Node:
        return tree.Member(tree.Contents(pointer), str(name))

    def group(self, inner: Node) -> Node:
        return tree.Group(inner)
