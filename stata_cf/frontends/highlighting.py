"""Colours for a command as it is typed."""

import re
from collections.abc import Callable

from prompt_toolkit.document import Document
from prompt_toolkit.formatted_text import StyleAndTextTuples
from prompt_toolkit.lexers import Lexer
from prompt_toolkit.styles import Style

from stata_cf.runtime.session import Session

STYLE = Style.from_dict(
    {
        "command": "ansiblue bold",
        "keyword": "ansiblue",
        "variable": "ansicyan",
        "string": "ansigreen",
        "macro": "ansimagenta",
        "number": "ansiyellow",
        "comment": "ansibrightblack italic",
    }
)
_TOKEN = re.compile(
    r"""(?P<comment>^\s*\*.*|(?<!\S)//.*|/\*.*?(?:\*/|$))"""
    r"""|(?P<string>`".*?(?:"'|$)|"[^"]*"?)"""
    r"""|(?P<macro>`[^'\s]*'*|\$\{?\w+\}?)"""
    r"""|(?P<number>\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)"""
    r"""|(?P<word>\w+)|.""",
)
_BEFORE_A_COMMAND = ("quietly", "noisily", "capture", "else")


def highlight(session: Session, line: str) -> StyleAndTextTuples:
    pieces: StyleAndTextTuples = []
    command_next = True
    for token in _TOKEN.finditer(line):
        kind, text = token.lastgroup, token[0]
        if kind == "word":
            name = session.registry.full_name(text) if command_next else None
            if name or (command_next and text in session.programs):
                kind = "command"
            elif text in ("if", "in", "using", "of", "end"):
                kind = "keyword"
            else:
                kind = "variable" if text in session.data else None
            command_next = name in _BEFORE_A_COMMAND
        elif text == ":":
            command_next = True
        pieces.append((f"class:{kind}" if kind else "", text))
    return pieces


class StataLexer(Lexer):
    def __init__(self, session: Session) -> None:
        self._session = session

    def lex_document(self, document: Document) -> Callable[[int], StyleAndTextTuples]:
        return lambda number: highlight(self._session, document.lines[number])
