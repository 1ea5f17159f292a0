"""Source text to logical lines: comments, continuations and #delimit."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from stata_cf.errors import StataError

_DELIMIT = re.compile(r"\s*#\s*d(?:e|el|eli|elim|elimi|elimit)?(?![a-z])\s*(;|cr|)")
_CODE_MARK = re.compile(r'`"|"|/\*|(?:^|(?<=\s))//+|;')
_COMMENT_MARK = re.compile(r"/\*|\*/")
_COMPOUND_MARK = re.compile('`"|"\'')


class IncompleteInput(StataError):
    """The text ends inside a comment, a continuation or a block."""

    def __init__(self, what: str) -> None:
        super().__init__(612, f"unexpected end of file: {what}")


@dataclass(frozen=True)
class Line:
    """One command's text. A `*` comment is still there: in Mata it is no comment."""

    text: str
    number: int
    physical: tuple[str, ...]


def string_end(text: str, start: int) -> int | None:
    """Where the plain or compound string that opens at `start` ends, if it does."""
    if text[start] == '"':
        return text.find('"', start + 1) + 1 or None
    depth = 0
    for mark in _COMPOUND_MARK.finditer(text, start):
        depth += 1 if mark[0] == '`"' else -1
        if depth == 0:
            return mark.end()
    return None


class _Scanner:
    def __init__(self) -> None:
        self.comment_depth = 0
        self.line_number = self.comment_start = 0
        self.semicolons = False
        self.continued = False
        self.pending = ""

    def feed(self, line: str) -> Iterator[str]:
        """Take one physical line; yield the commands that it completes."""
        if not self.comment_depth and not self.pending.strip() and (match := _DELIMIT.match(line)):
            self.semicolons = match[1] != "cr"
            yield ""
            return
        self.continued = False
        position = 0
        while mark := (_COMMENT_MARK if self.comment_depth else _CODE_MARK).search(line, position):
            if self.comment_depth:
                self.comment_depth += 1 if mark[0] == "/*" else -1
                position = mark.end()
                continue
            self.pending += line[position : mark.start()]
            position = mark.end()
            if mark[0] == "/*":
                self.comment_depth, self.comment_start = 1, self.line_number
                self.pending += " "
            elif mark[0].startswith("//"):
                self.continued = mark[0] != "//"
                position = len(line)
                break
            elif mark[0] == ";" and self.semicolons:
                yield self._take()
            else:
                if mark[0] != ";":
                    position = string_end(line, mark.start()) or position
                self.pending += line[mark.start() : position]
        if self.comment_depth:
            return
        self.pending += line[position:]
        if self.semicolons and self.pending.strip():
            self.pending += " "
        elif not self.continued:
            yield self._take()

    def _take(self) -> str:
        text, self.pending = self.pending.strip(), ""
        return text


def logical_lines(
    physical_lines: Iterable[str], strict: bool = False, note: Callable[[str], None] | None = None
) -> Iterator[Line]:
    """With `strict`, an open comment or continuation at the end counts as incomplete.
    Otherwise `note` is told of a comment that swallows the rest of the text."""
    scanner, gathered, first = _Scanner(), [], 1
    for number, physical in enumerate(physical_lines, 1):
        scanner.line_number = number
        gathered.append(physical)
        for text in scanner.feed(physical):
            if text or gathered:
                yield Line(text, first if gathered else number, tuple(gathered))
            gathered, first = [], number + 1
    if strict and (scanner.comment_depth or scanner.continued):
        raise IncompleteInput("a comment or continuation is still open")
    if scanner.comment_depth and note:
        note(
            f"the /* on line {scanner.comment_start} is never closed, so all after it is a comment"
        )
    if scanner.pending.strip():
        if scanner.semicolons:
            raise IncompleteInput("the last command lacks its ; delimiter")
        yield Line(scanner.pending.strip(), first, tuple(gathered))


def split_lines(text: str) -> list[str]:
    lines = re.split(r"\r\n|\r|\n", text)
    return lines[:-1] if not lines[-1] else lines
