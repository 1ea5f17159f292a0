"""Taking one token from the front of a text, as `gettoken` and `tokenize` do."""

from typing import NamedTuple

from stata_cf.errors import StataError
from stata_cf.syntax.source import string_end
from stata_cf.syntax.words import unquote

_QUOTES = ('"', '`"')


class Token(NamedTuple):
    text: str
    rest: str
    quoted: bool = False
    # It stood in parentheses, which were removed.
    matched: bool = False


def _group_end(text: str, start: int) -> int:
    depth, position = 0, start
    while position < len(text):
        if text.startswith(_QUOTES, position) and (end := string_end(text, position)):
            position = end
            continue
        depth += (text[position] in "([") - (text[position] in ")]")
        position += 1
        if depth == 0:
            return position
    raise StataError(132, "too few ')' or ']'")


def next_token(
    text: str, separators: str = " ", quotes: bool = False, match: bool = False, bind: bool = False
) -> Token:
    """Separators other than the blank are tokens themselves.

    `quotes` keeps a string's quotes, `match` takes a leading (group) whole and without its
    parentheses, and `bind` ignores separators inside brackets.
    """
    text = text.lstrip()
    if " " in separators:
        separators += "\t"
    if text.startswith(_QUOTES) and (closing := string_end(text, 0)):
        return Token(text[:closing] if quotes else unquote(text[:closing]), text[closing:], True)
    if match and text.startswith("("):
        end = _group_end(text, 0)
        return Token(text[1 : end - 1], text[end:], matched=True)
    end = 0
    while end < len(text):
        if bind and text[end] in "([":
            end = _group_end(text, end)
        elif text[end] in separators or (match and text[end] == "("):
            end = end or (2 if text.startswith("==") else 1)
            break
        else:
            end = (text.startswith(_QUOTES, end) and string_end(text, end)) or end + 1
    return Token(text[:end], text[end:])
