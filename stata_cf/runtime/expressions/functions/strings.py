"""String functions. As in Stata, the plain ones count bytes and the u-forms characters."""

import re
import string
from collections.abc import Callable
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from stata_cf import limits
from stata_cf.data.display_format import number_text, number_texts
from stata_cf.data.missing import MISSING
from stata_cf.data.names import MAX_NAME_LENGTH
from stata_cf.errors import StataError
from stata_cf.render.text import abbreviate
from stata_cf.runtime.expressions.functions.patterns import substituted
from stata_cf.runtime.expressions.functions.table import elementwise, function
from stata_cf.runtime.expressions.operators import binary
from stata_cf.syntax.numlist import read_number

_UPPER = str.maketrans(string.ascii_lowercase, string.ascii_uppercase)
_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)

_TEXT_TO_TEXT: dict[str, Callable[[str], str]] = {
    "strupper upper": lambda s: s.translate(_UPPER),
    "strlower lower": lambda s: s.translate(_LOWER),
    "strproper proper": lambda s: re.sub("[A-Za-z]+", lambda word: word[0].capitalize(), s),
    "ustrupper": str.upper,
    "ustrlower": str.lower,
    "ustrtitle": str.title,
    "strtrim trim": lambda s: s.strip(" "),
    "strltrim ltrim": lambda s: s.lstrip(" "),
    "strrtrim rtrim": lambda s: s.rstrip(" "),
    "stritrim itrim": lambda s: re.sub(r"(?<=[^ ]) +(?=[^ ])", " ", s),
    "ustrtrim": str.strip,
    "ustrltrim": str.lstrip,
    "ustrrtrim": str.rstrip,
    "strreverse reverse ustrreverse": lambda s: s[::-1],
}
for _names, _body in _TEXT_TO_TEXT.items():
    elementwise(_names, "s")(_body)


def _bytes(text: str) -> bytes:
    return text.encode(errors="replace")


_TEXT_TO_NUMBER: dict[str, tuple[str, Callable[..., float]]] = {
    "strlen length": ("s", lambda s: len(_bytes(s))),
    "ustrlen udstrlen": ("s", len),
    "wordcount": ("s", lambda s: len(s.split())),
    "strpos index": ("ss", lambda s, part: _bytes(s).find(_bytes(part)) + 1),
    "strrpos": ("ss", lambda s, part: _bytes(s).rfind(_bytes(part)) + 1),
    "ustrpos": ("ss", lambda s, part: s.find(part) + 1),
    "ustrrpos": ("ss", lambda s, part: s.rfind(part) + 1),
    "strmatch match": ("ss", lambda s, pattern: fnmatchcase(s, pattern.replace("[", "[[]"))),
    "indexnot": ("ss", lambda s, kept: next((i for i, c in enumerate(s, 1) if c not in kept), 0)),
}
for _names, (_signature, _measure) in _TEXT_TO_NUMBER.items():
    elementwise(_names, _signature, float)(_measure)


@elementwise("usubstr", "snn")
def _part(text: Any, start: float, length: float) -> Any:
    if start >= MISSING or int(start) == 0 or length <= 0 or -start > len(text):
        return text[:0]
    first = int(start) - 1 if start > 0 else len(text) + int(start)
    return text[first:] if length >= len(text) else text[first : first + int(length)]


@elementwise("substr bsubstr", "snn")
def _byte_part(text: str, start: float, length: float) -> str:
    return _part(_bytes(text), start, length).decode(errors="replace")


@elementwise("ustrleft", "sn")
def _left(text: str, length: float) -> str:
    return _part(text, 1, length)


@elementwise("ustrright", "sn")
def _right(text: str, length: float) -> str:
    return _part(text, -min(length, len(text)), length)


@elementwise("subinstr usubinstr", "sssn")
def _substitute(text: str, old: str, new: str, count: float) -> str:
    times = int(max(0, min(count, len(text)))) if old else 0
    if len(text) + times * len(new) > limits.MAX_TEXT_LENGTH:
        limits.require_text_length(len(text) + min(times, text.count(old)) * (len(new) - len(old)))
    return text.replace(old, new, times)


@elementwise("subinword", "sssn")
def substitute_word(text: str, old: str, new: str, count: float) -> str:
    if not old or count < 1:
        return text
    pattern = rf"(?<!\S){re.escape(old)}(?!\S)"
    return substituted(re.compile(pattern), lambda _: new, text, int(min(count, len(text))))


@elementwise("word", "sn")
def _word(text: str, position: float) -> str:
    words = text.split()
    if not 1 <= abs(position) <= len(words):
        return ""
    return words[int(position) - (position > 0)]


@elementwise("real", "s", float)
def _real(text: str) -> float:
    value = read_number(text)
    return MISSING if value is None else value


def _formatted(value: Any, pattern: str) -> Any:
    try:
        return (number_texts if isinstance(value, np.ndarray) else number_text)(value, pattern)
    except StataError:
        return np.full(len(value), "", dtype=object) if isinstance(value, np.ndarray) else ""


@function("strofreal string", "n|s")
def _string(value: Any, pattern: Any = "%9.0g") -> Any:
    if isinstance(pattern, str):
        return _formatted(value, pattern)
    return np.frompyfunc(_formatted, 2, 1)(value, pattern)


function("strdup", "sn")(lambda text, count: binary("*", text, count))


@elementwise("char uchar", "n")
def _character(code: float) -> str:
    return chr(int(code)) if 0 < code < 0xD800 or 0xE000 <= code < 0x110000 else ""


@elementwise("abbrev", "sn")
def _abbreviate(text: str, width: float) -> str:
    return abbreviate(text, int(min(max(width, 5), len(text) + 5)))


@elementwise("strtoname ustrtoname", "s|n")
def _to_name(text: str, prefix_digit: float = 1.0) -> str:
    name = re.sub(r"\W", "_", text)
    return ("_" + name if prefix_digit and name[:1].isdigit() else name)[:MAX_NAME_LENGTH]


@elementwise("plural", "ns|s")
def _plural(count: float, word: str, change: str = "+s") -> str:
    if abs(count) == 1:
        return word
    if change.startswith("-"):
        return word.removesuffix(change[1:])
    return binary("+", word, change[1:]) if change.startswith("+") else change
