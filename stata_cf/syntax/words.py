"""Splitting text into words as Stata does, and removing quotes."""

import re

from stata_cf.syntax.source import string_end

_BARE_WORD = re.compile(r'(?:[^\s"]|"[^"]*"|")+')
_QUOTE = re.compile('`?"')
_NON_BLANK = re.compile(r"\S")


def unquote(text: str) -> str:
    """The text without surrounding blanks and without one enclosing pair of quotes."""
    text = text.strip()
    if text.startswith(('"', '`"')) and string_end(text, 0) == len(text):
        return text[1:-1] if text[0] == '"' else text[2:-2]
    return text


def with_string_closed(text: str) -> str:
    """A plain string that is left open ends with the line."""
    position = 0
    while opening := _QUOTE.search(text, position):
        end = string_end(text, opening.start())
        if end is None:
            return text + '"' * (opening[0] == '"')
        position = end
    return text


def quoted_words(text: str) -> list[str]:
    """Blank-separated words; a quoted string is one word and keeps its quotes."""
    found, position = [], 0
    while first := _NON_BLANK.search(text, position):
        start = first.start()
        end = string_end(text, start) if text.startswith(('"', '`"'), start) else None
        if end is None:
            bare = _BARE_WORD.match(text, start)
            end = bare.end() if bare else len(text)
        found.append(text[start:end])
        position = end
    return found


def words(text: str) -> list[str]:
    return [unquote(word) for word in quoted_words(text)]


def first_word(text: str) -> tuple[str, str]:
    """The first blank-separated word, and the rest."""
    first, *rest = text.split(maxsplit=1) or [""]
    return first, "".join(rest).strip()


def matches_spelling(word: str, spelling: str) -> bool:
    """Whether `word` abbreviates a spelling such as `SUmmarize`, whose capitals are required."""
    return len(word) >= shortest_form(spelling) and spelling.lower().startswith(word)


def shortest_form(spelling: str) -> int:
    capitals = [i for i, letter in enumerate(spelling) if letter.isupper()]
    return capitals[-1] + 1 if capitals else len(spelling)


def choose(word: str, spellings: str) -> str | None:
    """The full, lower-case form of whichever of the blank-separated spellings `word` matches."""
    return next((s.lower() for s in spellings.split() if matches_spelling(word, s)), None)


def quote_if_needed(word: str) -> str:
    """The word with the least quoting that keeps it one word."""
    if '"' in word:
        return f'`"{word}"\''
    return word if word.split() == [word] else f'"{word}"'
