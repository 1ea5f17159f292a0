"""The functions that lines of Mata call and define, and what they use beyond our subset."""

import re
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from stata_cf.errors import StataError
from stata_cf.frontends.checking.macros import UNKNOWN
from stata_cf.mata import tree
from stata_cf.mata.library import BUILTINS, unknown_function
from stata_cf.mata.reader import Reader
from stata_cf.mata.script import STAR_COMMENT

# Of a function whose body cannot be read.
_HEADING = re.compile(r"(?:\w+\s+)+(\w+)\s*\(")


class MataUse(NamedTuple):
    line: int
    kind: Literal["defines", "calls", "lacks"]
    name: str = ""
    message: str = ""


def mata_uses(lines: Iterable[tuple[int, str]]) -> Iterator[MataUse]:
    """A call is given the line on which its statement starts."""
    reader, start, opening = Reader(), 0, ""
    for number, text in lines:
        if STAR_COMMENT.match(text):
            continue
        start, opening = (start, opening) if start else (number, text)
        try:
            # An else is read apart from its if, which makes no difference to what is called.
            reader.add(text.removeprefix("else") if start == number else text)
            if (statements := reader.statements()) is None:
                continue
        except StataError as error:
            if "subset" in error.message:
                yield MataUse(number, "lacks", message=error.message)
            if heading := _HEADING.match(opening):
                yield MataUse(start, "defines", heading[1])
            statements = ()
        for node in (node for statement in statements for node in tree.walk(statement)):
            if isinstance(node, tree.Definition | tree.Structure):
                yield MataUse(start, "defines", node.name)
            elif (
                isinstance(node, tree.Call)
                and node.name not in BUILTINS
                and UNKNOWN not in node.name
            ):
                yield MataUse(start, "calls", node.name, unknown_function(node.name, ()).message)
        reader, start = Reader(), 0
