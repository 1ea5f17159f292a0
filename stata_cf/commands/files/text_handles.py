"""file: writing and reading text files line by line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from stata_cf import limits
from stata_cf.commands.files.loading import input_text
from stata_cf.commands.files.saving import require_local
from stata_cf.data.display_format import format_value, number_text
from stata_cf.data.files.atomic import atomic_output, require_file_name
from stata_cf.data.names import is_name
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import number, scalar
from stata_cf.runtime.session import Session
from stata_cf.syntax.source import split_lines
from stata_cf.syntax.tokens import next_token
from stata_cf.syntax.words import choose, first_word

_WORD = re.compile(r'\s*(%[^\s"`(]+|_[a-z]+|,,?)')
_FILLERS = {"newline": "\n", "tab": "\t", "skip": " ", "page": "\f"}


@dataclass
class _Handle:
    """No stream is held open, so a do-file that stops early loses nothing that it wrote."""

    path: Path
    # The lines still to be read; None if the file is for writing.
    unread: Iterator[str] | None = None
    column: int = 0


@dataclass
class _OpenFiles:
    by_name: dict[str, _Handle] = field(default_factory=dict)


def _named(session: Session, name: str) -> _Handle:
    handles = session.state(_OpenFiles).by_name
    if name not in handles:
        raise StataError(111, f"file handle {name} not found")
    return handles[name]


@command(
    "file open",
    usage="handle using filename",
    options="Read Write Text replace APPend",
    layout="raw",
    example="bcuse card, clear\nfile open out using table.tex, write\n"
    'file write out "N & " %9.0f (_N) _n\nfile close out',
)
def file_open(session: Session, call: Call) -> None:
    """Open a text file to read or to write. Writing to one that exists takes replace or append.

    Options:
      read     Open for reading
      write    Open for writing
      text     The file is text, as it always is here
      replace  Overwrite an existing file
      append   Add to an existing file
    """
    # The handle is set aside first, because it is often named `in`.
    name, rest = first_word(call.text)
    call = replace(call, text=rest, command=replace(call.command, layout="clauses")).parse()
    options, handles = call.options, session.state(_OpenFiles).by_name
    if call.body or call.clauses.using is None:
        raise StataError(100, "expected file open handle using filename")
    if not is_name(name):
        raise StataError(198, f"{name} invalid name")
    if name in handles:
        raise StataError(110, f"file handle {name} already exists")
    mode, existing = options.one_of("read write"), options.one_of("replace append")
    path = session.path(require_file_name(call.filename))
    if not mode and not existing:
        raise StataError(198, "option read or write required")
    if mode == "read":
        options.forbid("replace append", "with read")
        text = input_text(session, call.filename, page_allowed=True)
        handles[name] = _Handle(path, iter(split_lines(text)))
        return
    require_local(call.filename)
    if existing == "append" and path.is_file():
        path.open("ab").close()
    else:
        with atomic_output(path, existing == "replace"):
            pass
    handles[name] = _Handle(path)


def _count(session: Session, word: str, rest: str) -> tuple[int, str]:
    """The number in parentheses that touches a directive, or 1; and what follows."""
    if not rest.startswith("("):
        return 1, rest
    token = next_token(rest, match=True)
    count = number(session, token.text)
    if not 0 <= count <= 100_000:
        raise StataError(198, f"{word}() must be between 0 and 100,000")
    return int(count), token.rest


def _value(session: Session, text: str, pattern: str) -> tuple[str, str]:
    """The string or expression that the text starts with, formatted; and what follows."""
    token = next_token(text, match=True)
    if not token.quoted and not token.matched:
        raise StataError(
            198, f"invalid syntax at '{token.text[:40]}': put text in quotes and numbers in ()"
        )
    value = token.text if token.quoted else scalar(session, token.text)
    if pattern:
        return format_value(value, pattern), token.rest
    return value if isinstance(value, str) else number_text(value, "%10.0g"), token.rest


def _written(session: Session, rest: str, column: int) -> tuple[str, int]:
    """What the directives stand for, and the column that it ends in."""
    text, pattern, repeat = "", "", 1
    while rest.strip():
        piece, directive = "", _WORD.match(rest)
        word, rest = (directive[1], rest[directive.end() :]) if directive else ("", rest)
        if not word:
            piece, rest = _value(session, rest, pattern)
            pattern = ""
        elif word[0] == "%":
            pattern = word
        elif word[0] == ",":
            piece = " " * (word == ",")
        else:
            action = choose(word[1:], "Newline TAB Skip PAGE COLumn Dup CHAR")
            count, rest = _count(session, word, rest)
            if action is None or (action == "char" and count > 127):
                raise StataError(198, f"invalid syntax at '{word}'")
            if action == "dup":
                repeat = count
                continue
            fixed = {"column": " " * (count - 1 - column), "char": chr(min(count, 127))}
            piece = fixed[action] if action in fixed else _FILLERS[action] * count
        if len(text) + len(piece) * repeat > limits.MAX_TEXT_LENGTH:
            raise StataError(920, f"text longer than {limits.MAX_TEXT_LENGTH:,} characters")
        if word[:1] != "%":
            piece, repeat = piece * repeat, 1
        column = len(piece.rpartition("\n")[2]) + (0 if "\n" in piece else column)
        text += piece
    if pattern:
        raise StataError(198, f"invalid syntax: no value follows the format {pattern}")
    return text, column


@command(
    "file Write",
    usage='handle ["text"] [[%fmt] (exp)] [_n[(#)]] [_tab[(#)]] [_skip(#)] [_column(#)] '
    "[_char(#)] [_dup(#)]",
    layout="raw",
    example="bcuse card, clear\nfile open out using table.tex, write\n"
    'file write out "N & " %9.0f (_N) _n\nfile close out',
)
def file_write(session: Session, call: Call) -> None:
    """Add text and the values of expressions to a file, in UTF-8. Only _n ends a line."""
    name = re.split(r'[\s"`(]', call.text, maxsplit=1)[0]
    handle = _named(session, name)
    if handle.unread is not None:
        raise StataError(198, f"file handle {name} is not open for writing")
    text, column = _written(session, call.text[len(name) :], handle.column)
    with handle.path.open("ab") as stream:
        stream.write(text.encode(errors="replace"))
    handle.column = column


@command(
    "file Read",
    usage="handle localname",
    example='file open out using notes.txt, write replace\nfile write out "first line" _n\n'
    "file close out\nfile open in using notes.txt, read\nfile read in line\nfile close in",
    layout="raw",
)
def file_read(session: Session, call: Call) -> None:
    """Put a file's next line in a local macro. r(eof) is 1 once there is none."""
    typed = re.fullmatch(r"(\w+)\s+(\w{1,31})", call.text)
    if not typed:
        raise StataError(198, "invalid syntax: expected file read handle localname")
    unread = _named(session, typed[1]).unread
    if unread is None:
        raise StataError(198, f"file handle {typed[1]} is not open for reading")
    line = next(unread, None)
    session.scope.locals[typed[2]] = line or ""
    session.r = {"eof": float(line is None)}


@command("file close", usage="handle | _all", layout="raw", example="file close _all")
def file_close(session: Session, call: Call) -> None:
    """Finish with a file."""
    handles = session.state(_OpenFiles).by_name
    if call.text == "_all":
        handles.clear()
    else:
        _named(session, call.text)
        del handles[call.text]
