"""The text that a list of `display` directives produces."""

from stata_cf import limits
from stata_cf.data.display_format import format_value, number_text
from stata_cf.errors import StataError
from stata_cf.render.smcl import render_smcl
from stata_cf.runtime.expressions.evaluation import number, scalar
from stata_cf.runtime.session import Session
from stata_cf.syntax.expressions import Directive, parse_directives
from stata_cf.syntax.words import choose

_MAX_REPEAT = 100_000


def _style(word: str) -> str:
    if word.startswith("err") or word in ("red", "re"):
        return "error"
    return "result" if word.startswith(("res", "y")) else "text"


def _count(session: Session, directive: Directive) -> int:
    count = 1.0 if directive.operand is None else number(session, directive.operand)
    if not 0 <= count <= _MAX_REPEAT:
        raise StataError(198, f"{directive.text}() must be between 0 and {_MAX_REPEAT:,}")
    return int(count)


def display_pieces(session: Session, text: str, column: int = 0) -> list[tuple[str, str]]:
    """Each piece with its style. The last is the line end, unless `_continue` was given."""
    pieces, verbatim = [], False
    style, pattern, repeat, ending = "text", "", 1, "\n"
    for directive in parse_directives(text):
        piece = ""
        if directive.kind == "style":
            style = _style(directive.text)
            verbatim = verbatim and directive.text != "smcl"
        elif directive.kind == "format":
            pattern = directive.text
        elif directive.kind == "comma":
            piece = " " * (directive.text == ",")
        elif directive.kind == "layout":
            action = choose(directive.text[1:], "Newline Continue COLumn Skip Dup char asis")
            count = _count(session, directive)
            verbatim = verbatim or action == "asis"
            repeat = count if action == "dup" else repeat
            ending = "" if action == "continue" else ending
            piece = {
                "newline": "\n" * count,
                "column": " " * (count - 1 - column),
                "skip": " " * count,
                "char": chr(min(count, 255)),
            }.get(action or "", "")
        elif directive.operand is not None:
            value = scalar(session, directive.operand)
            if isinstance(value, str):
                piece = format_value(value, pattern) if pattern.endswith("s") else value
                piece = piece if verbatim else render_smcl(piece, column, session.out.line_size)
            else:
                piece = format_value(value, pattern) if pattern else number_text(value, "%10.0g")
            if len(piece) * repeat > limits.MAX_TEXT_LENGTH:
                raise StataError(920, f"text longer than {limits.MAX_TEXT_LENGTH:,} characters")
            piece, pattern, repeat = piece * repeat, "", 1
        column = len(piece.rpartition("\n")[2]) + (0 if "\n" in piece else column)
        pieces.append((piece, style))
    return [*pieces, (ending, style)]
