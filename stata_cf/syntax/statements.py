"""Logical lines to statements: a command with the block that belongs to it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from stata_cf import limits
from stata_cf.errors import StataError
from stata_cf.syntax.source import IncompleteInput, Line, logical_lines, split_lines

_MODIFIERS = r"(?:(?:qui[etly]*|cap[ture]*|n|no|noi[sily]*|nobreak|(?:no)?varabbrev)\b[\s:]*+)*+"
_RUNS_UNTIL_END = re.compile(
    _MODIFIERS + r"(?:pr(?:o|og|ogr|ogra|ogram)?\s+(?!(?:drop|dir?|l|li|lis|list)\b)\S"
    r"|inp(?:ut?)?(?:\s|$)|mata\s*:?$)"
)
_MATA = re.compile(_MODIFIERS + r"mata\b")
_IF = re.compile(_MODIFIERS + r"(?:else\s+)?if\b")
_ELSE = re.compile(_MODIFIERS + r"else\b")


@dataclass(frozen=True)
class Statement:
    """`text` is before macro expansion, and without the block's opening brace."""

    text: str
    line: Line
    # Between braces.
    block: tuple["Statement", ...] | None = None
    # Every later line that was consumed, with the closing `}` or `end` last.
    lines: tuple[Line, ...] = ()
    # The `else` that follows an `if`.
    alternative: "Statement | None" = None
    # This is such an `else`.
    follows_if: bool = False

    @classmethod
    def of(cls, text: str) -> "Statement":
        return cls(text, Line(text, 1, (text,)))


def starts_else(text: str) -> bool:
    return _ELSE.match(text) is not None


def _is_blank(text: str) -> bool:
    return not text or text.startswith("*")


class _Reader:
    def __init__(self, lines: Iterable[Line]) -> None:
        self._lines = iter(lines)
        self._returned: list[Line] = []
        self.consumed: list[Line] = []

    def take(self) -> Line | None:
        line = self._returned.pop() if self._returned else next(self._lines, None)
        if line:
            self.consumed.append(line)
        return line

    def _require(self, what: str) -> Line:
        if (line := self.take()) is None:
            raise IncompleteInput(what)
        return line

    def statement(self, line: Line, depth: int) -> Statement:
        if depth > limits.MAX_BLOCK_DEPTH:
            raise StataError(1000, f"blocks nested over {limits.MAX_BLOCK_DEPTH} deep")
        text, start = line.text, len(self.consumed)
        if _is_blank(text):
            return Statement("", line)
        statement = Statement(text, line)
        if _RUNS_UNTIL_END.match(text):
            while self._require(f"no end for the block on line {line.number}").text != "end":
                pass
        elif text.endswith("{") and _MATA.match(text):
            self._skip_braces(line)
        elif text.endswith("{"):
            statement = Statement(text[:-1].rstrip(), line, self._block(line, depth))
        if _IF.match(text) and (otherwise := self._else_line()):
            alternative = replace(self.statement(otherwise, depth), follows_if=True)
            statement = replace(statement, alternative=alternative)
        return replace(statement, lines=tuple(self.consumed[start:]))

    def _skip_braces(self, opening: Line) -> None:
        depth = opening.text.count("{") - opening.text.count("}")
        while depth > 0:
            text = self._require(f"no }} for the block on line {opening.number}").text
            depth += text.count("{") - text.count("}")

    def _block(self, opening: Line, depth: int) -> tuple[Statement, ...]:
        body = []
        while True:
            line = self._require(f"no }} for the block on line {opening.number}")
            if not line.text.startswith("}"):
                body.append(self.statement(line, depth + 1))
                continue
            if rest := line.text[1:].strip():
                if not _ELSE.match(rest):
                    raise StataError(198, "code follows on the same line as close brace")
                self._returned.append(Line(rest, line.number, ()))
            return tuple(statement for statement in body if statement.text or statement.lines)

    def _else_line(self) -> Line | None:
        start = len(self.consumed)
        while (line := self.take()) and _is_blank(line.text):
            pass
        if line and _ELSE.match(line.text):
            return line
        self._returned.extend(reversed(self.consumed[start:]))
        del self.consumed[start:]
        return None


def read_statements(lines: Iterable[Line]) -> Iterator[Statement]:
    """Lazily, so that everything before a malformed block still runs."""
    reader = _Reader(lines)
    while line := reader.take():
        yield reader.statement(line, 0)
        reader.consumed.clear()


def is_complete(text: str) -> bool:
    """False while a prompt should keep reading."""
    try:
        list(read_statements(logical_lines(split_lines(text), strict=True)))
    except StataError as error:
        return not isinstance(error, IncompleteInput)
    return True
