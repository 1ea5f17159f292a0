"""The SMCL directives that do-files put in `display`, rendered as plain text."""

import re

from stata_cf import limits
from stata_cf.errors import StataError

_DIRECTIVE = re.compile(r"\{(\w+)(?: +([^{}:]*))?(?::([^{}]*))?\}")
_STYLES = {"txt", "text", "res", "result", "err", "error", "inp", "input", "com", "cmd", "bf"}
_STYLES |= {"it", "sf", "hi", "hilite", "ul", "help", "helpb", "stata", "browse", "bind", "reset"}
_PARAGRAPHS = {"p", "p_end", "pstd", "phang", "pmore", "smcl", "break"}
_CHARACTERS = {"|": "|", "-": "-", "+": "+", "TT": "+", "BT": "+", "LT": "|", "RT": "|"}
_CHARACTERS |= {"TLC": "+", "TRC": "+", "BLC": "+", "BRC": "+", "S|": "$", "'g": "`"}
# Escaped braces wait as private-use characters, so that they are not read as directives.
_CHARACTERS |= {"-(": "\U000f007b", ")-": "\U000f007d"}
_BRACES = {0xF007B: "{", 0xF007D: "}"}


def _render(name: str, argument: str, inner: str | None, column: int, width: int) -> str | None:
    count = int(argument) if argument.isdecimal() and len(argument) < 5 else None
    text = inner or ""
    if name in _STYLES:
        return argument if inner is None and name in ("help", "helpb", "browse") else text
    if name in _PARAGRAPHS:
        return ""
    if name in ("c", "char"):
        return _CHARACTERS.get(argument) if count is None else chr(count)
    if name == "hline":
        return "-" * (width - column if count is None else count)
    if name in ("center", "centre", "right"):
        room = count or width - column
        return text.rjust(room) if name == "right" else text.center(room)
    if count is None:
        return None
    if name == "dup":
        return text * min(count, limits.MAX_TEXT_LENGTH // max(len(text), 1) + 1)
    return {
        "col": " " * (count - 1 - column),
        "space": " " * count,
        "ralign": text.rjust(count),
        "lalign": text.ljust(count),
    }.get(name)


def render_smcl(text: str, column: int, width: int) -> str:
    """`column` is where the text starts. Braces that hold no directive stay as they are."""
    position = 0
    while match := _DIRECTIVE.search(text, position):
        start = match.start()
        rendered = _render(match[1], (match[2] or "").strip(), match[3], column + start, width)
        if rendered is None:
            position = match.end()
        else:
            text = text[:start] + rendered + text[match.end() :]
            # An enclosing directive can only be seen once the inner one is gone.
            position = max(text.rfind("{", 0, start), 0) if match[3] is not None else start
        if len(text) > limits.MAX_TEXT_LENGTH:
            raise StataError(920, f"text longer than {limits.MAX_TEXT_LENGTH:,} characters")
    return text.translate(_BRACES)
