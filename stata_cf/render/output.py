"""Where text goes: the screen and any open logs, unless `quietly` is in force."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, TextIO, TypeAlias

if TYPE_CHECKING:
    from stata_cf.render.tables.model import Table

# Receives text and its style: text, result, input or error.
Sink: TypeAlias = Callable[[str, str], None]

# Receives a table as text, and a function that builds it, to show in place of that text.
TableViewer: TypeAlias = Callable[[str, Callable[[], "Table"]], None]

DEFAULT_LINE_SIZE = 79


class _TableLine(str):
    """Text like any other, which also knows the table that it is a line of."""

    table: Callable[[], "Table"]


def table_of_lines(lines: Iterable[str], table: Callable[[], "Table"]) -> Iterator[str]:
    """The same lines, marked so that a notebook can show the table instead."""
    for line in map(_TableLine, lines):
        line.table = table
        yield line


def _table_of(line: str) -> Callable[[], "Table"] | None:
    return line.table if isinstance(line, _TableLine) else None


def plain_sink(stream: TextIO) -> Sink:
    def write(text: str, _style: str) -> None:
        stream.write(text)
        if "\n" in text or len(text) < 4:
            stream.flush()

    return write


class Output:
    def __init__(self, screen: Sink | None = None, terminal: bool = False) -> None:
        self.screen = screen or plain_sink(sys.stdout)
        self.terminal = terminal
        # The file that stands in for the screen under -b.
        self.batch_log: Path | None = None
        self.table_viewer: TableViewer | None = None
        self.logs: dict[str, Sink] = {}
        self.line_size = DEFAULT_LINE_SIZE
        self.quiet = False
        self.errors_hidden = False
        self.column = 0

    def write(self, text: str, style: str = "text", screen: bool = True) -> None:
        """Text without a line end. With `screen` off it reaches the logs alone."""
        if not text or (self.errors_hidden if style == "error" else self.quiet):
            return
        if screen:
            self.screen(text, style)
        for log in self.logs.values():
            log(text, style)
        last_break = text.rfind("\n")
        self.column = self.column + len(text) if last_break < 0 else len(text) - last_break - 1

    def line(self, text: str = "", style: str = "text") -> None:
        self.write(text + "\n", style)

    def lines(self, lines: Iterable[str], style: str = "text") -> None:
        """Whole lines. A generator is not even run under `quietly`."""
        if self.quiet:
            return
        viewer = self.table_viewer
        for table, run in groupby(list(lines), _table_of) if viewer else [(None, lines)]:
            text = "".join(line.rstrip() + "\n" for line in run)
            self.write(text, style, screen=table is None)
            if viewer and table:
                viewer(text, table)

    def end_line(self, style: str = "text") -> None:
        if self.column:
            self.line(style=style)

    @contextmanager
    def hushed(self, quiet: bool = True, errors: bool | None = None) -> Iterator[None]:
        """`quietly`; `noisily` with both off; `capture` with both on."""
        before = self.quiet, self.errors_hidden
        self.quiet = quiet
        self.errors_hidden = self.errors_hidden if errors is None else errors
        try:
            yield
        finally:
            self.quiet, self.errors_hidden = before
