"""Runs lines of Mata, each statement as soon as it is complete."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from stata_cf.errors import StataError
from stata_cf.mata.errors import SYNTAX_ERROR, MataError, Stop, compile_error
from stata_cf.mata.host import Host
from stata_cf.mata.machine import Machine
from stata_cf.mata.reader import Reader
from stata_cf.mata.workspace import Workspace
from stata_cf.syntax.source import Line

_MANAGEMENT = re.compile(r"mata\s+(?=[a-z])")
_ELSE = re.compile(r"else\b")
# Stata's own `version` may stand in a Mata block, where it changes nothing in this subset.
_VERSION = re.compile(r"version\s+\d+(\.\d+)?;?")
_BODY = re.compile(r"\{")
_STRINGS = re.compile(r'"[^"]*"')
# A star that cannot be the one of *p, **p or *(p).
STAR_COMMENT = re.compile(r"\*+(?:[^\w(*]|$|\w+\s+\w)")


def _without_star_comments(lines: Iterable[Line]) -> Iterator[Line]:
    """Published ado-files use them between statements. Inside brackets a star multiplies."""
    depth = 0
    for line in lines:
        if depth > 0 or not STAR_COMMENT.match(line.text):
            code = _STRINGS.sub("", line.text)
            depth += sum(map(code.count, "([")) - sum(map(code.count, ")]"))
            yield line


class Script:
    def __init__(
        self, host: Host, workspace: Workspace, lines: Iterable[Line], expanded: int = 0
    ) -> None:
        """The first `expanded` lines have had their macros expanded already."""
        self._host, self._workspace = host, workspace
        if host.private and not expanded:
            lines = _without_star_comments(lines)
        self._waiting = deque((line, i < expanded) for i, line in enumerate(lines) if line.text)
        self._open_braces = 0
        self._line_number = 0

    def run(self, recover: Callable[[StataError], None] | None = None) -> None:
        """Stop at the first error, unless `recover` takes it."""
        while self._waiting:
            try:
                self._run_next()
            except Stop:
                continue
            except StataError as error:
                if isinstance(error, MataError):
                    error.leaving("<istmt>")
                error.line = error.line or self._line_number
                if recover is None:
                    raise
                recover(error)
                if error.code == SYNTAX_ERROR:
                    self._skip_rest_of_statement()

    def _take(self) -> str:
        line, expanded = self._waiting.popleft()
        self._line_number = line.number
        code = _STRINGS.sub("", line.text)
        self._open_braces += code.count("{") - code.count("}")
        return line.text if expanded else self._host.expand(line.text).strip()

    def _next_matches(self, pattern: re.Pattern[str]) -> bool:
        return bool(self._waiting and pattern.match(self._waiting[0][0].text))

    def _skip_rest_of_statement(self) -> None:
        """The remains of a faulty loop or function must not run as statements of their own."""
        while self._waiting and (self._open_braces > 0 or self._next_matches(_BODY)):
            code = _STRINGS.sub("", self._waiting.popleft()[0].text)
            self._open_braces += code.count("{") - code.count("}")

    def _run_next(self) -> None:
        self._open_braces = 0
        text = self._take()
        if management := _MANAGEMENT.match(text):
            self._workspace.manage(text[management.end() :], self._host.out, self._host.private)
            return
        if _VERSION.fullmatch(text):
            return
        reader = Reader()
        reader.add(text)
        while self._next_matches(_ELSE) or (statements := reader.statements()) is None:
            if not self._waiting:
                raise compile_error("unexpected end of line\n<istmt> incomplete")
            reader.add(self._take())
        self._open_braces = 0
        private = self._host.private
        neighbours = private.functions if private else None
        machine = Machine(self._host, self._workspace, self._workspace.variables, neighbours)
        for statement in statements:
            machine.execute(statement)
