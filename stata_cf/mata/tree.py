"""The syntax tree of a Mata program."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

from stata_cf.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Node:
    pass


@dataclass(frozen=True, eq=False)
class Literal(Node):
    value: Array


@dataclass(frozen=True, eq=False)
class Name(Node):
    name: str


@dataclass(frozen=True, eq=False)
class Group(Node):
    """Parentheses."""

    inner: Node


@dataclass(frozen=True, eq=False)
class Unary(Node):
    symbol: str
    operand: Node


@dataclass(frozen=True, eq=False)
class Binary(Node):
    symbol: str
    left: Node
    right: Node


@dataclass(frozen=True, eq=False)
class Join(Node):
    axis: int
    parts: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Conditional(Node):
    condition: Node
    then: Node
    otherwise: Node


@dataclass(frozen=True, eq=False)
class Subscript(Node):
    subject: Node
    indexes: tuple[Node, ...]
    is_range: bool = False


@dataclass(frozen=True, eq=False)
class Member(Node):
    subject: Node
    name: str


@dataclass(frozen=True, eq=False)
class Contents(Node):
    """*p."""

    pointer: Node


@dataclass(frozen=True, eq=False)
class Address(Node):
    """&x, or &f()."""

    subject: Node


@dataclass(frozen=True, eq=False)
class Assign(Node):
    target: Node
    value: Node


@dataclass(frozen=True, eq=False)
class Step(Node):
    """++ or --."""

    target: Node
    change: float
    yields_old: bool


@dataclass(frozen=True, eq=False)
class Call(Node):
    name: str
    arguments: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class PointedCall(Node):
    """(*p)(arguments)."""

    pointer: Node
    arguments: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Evaluate(Node):
    expression: Node
    shown: bool


@dataclass(frozen=True, eq=False)
class Block(Node):
    statements: tuple[Node, ...] = ()


@dataclass(frozen=True, eq=False)
class Branch(Node):
    condition: Node
    then: Node
    otherwise: Node | None = None


@dataclass(frozen=True, eq=False)
class Loop(Node):
    start: Node | None
    condition: Node | None
    advance: Node | None
    body: Node
    tests_first: bool = True


@dataclass(frozen=True, eq=False)
class Jump(Node):
    """break, continue or return."""

    keyword: str
    value: Node | None = None


@dataclass(frozen=True)
class Type:
    element: str = "transmorphic"
    shape: str = "matrix"
    # Its name, if the element type is struct.
    structure: str = ""


@dataclass(frozen=True, eq=False)
class Declaration(Node):
    type: Type
    names: tuple[str, ...]
    external: bool = False


@dataclass(frozen=True, eq=False)
class Definition(Node):
    name: str
    returns: Type
    parameters: tuple[tuple[str, Type], ...]
    required: int
    body: Node
    declarations: tuple[Declaration, ...]


@dataclass(frozen=True, eq=False)
class Structure(Node):
    name: str
    members: tuple[tuple[str, Type], ...]


def children(node: Node) -> Iterator[Node]:
    for field in fields(node):
        value: Any = getattr(node, field.name)
        for child in value if isinstance(value, tuple) else (value,):
            if isinstance(child, Node):
                yield child


def walk(node: Node) -> Iterator[Node]:
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        waiting.extend(children(node))
