"""Regular-expression functions."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from stata_cf import limits
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.expressions.context import Context
from stata_cf.runtime.expressions.functions.table import LONG_COLUMN, elementwise, function

_GROUP_MARK = re.compile(r"\$(\d)")
_POSIX_CLASSES = {"alpha": "A-Za-z", "digit": "0-9", "alnum": "A-Za-z0-9", "space": r"\s"}
_POSIX_CLASSES |= {"upper": "A-Z", "lower": "a-z", "punct": r"!-/:-@\[-`{-~"}


@dataclass
class _LastMatches:
    """What the latest regexm() found, and in which rows, for regexs()."""

    matches: Any = None
    rows: Any = None
    # A long column's matches are made only if regexs() asks for them.
    pending: Callable[[], Any] | None = None


@lru_cache(maxsize=256)
def _compile(pattern: str, ignore_case: float = 0.0) -> re.Pattern[str]:
    translated = re.sub(r"\[:(\w+):\]", lambda m: _POSIX_CLASSES.get(m[1], m[0]), pattern)
    try:
        with warnings.catch_warnings(action="ignore"):
            return re.compile(translated, re.IGNORECASE if ignore_case else 0)
    except re.error as error:
        raise StataError(198, f"invalid regular expression {pattern}: {error}") from None


@function("regexm regexmatch ustrregexm", "ss|n", contextual=True)
def _match(evaluator: Context, text: Any, pattern: Any, ignore_case: Any = 0.0) -> Any:
    last = evaluator.session.state(_LastMatches)
    is_long = isinstance(text, np.ndarray) and len(text) >= LONG_COLUMN
    if is_long and isinstance(pattern, str) and isinstance(ignore_case, float):
        from stata_cf.runtime.expressions.text_kernels import computed

        def plain(texts: Array, *_: Any) -> Array:
            return _search(texts, pattern, ignore_case).astype(bool)

        translated = _compile(pattern, ignore_case).pattern
        hits = computed("regexm", plain, text, [translated, ignore_case]) != 0
        last.matches, last.rows = None, evaluator.row_numbers
        last.pending = partial(_search_rows, hits, text[hits], pattern, ignore_case)
        return hits
    last.matches, last.rows = _search(text, pattern, ignore_case), evaluator.row_numbers
    last.pending = None
    return np.asarray(last.matches, dtype=object).astype(bool)


def _search(text: Any, pattern: Any, ignore_case: Any) -> Any:
    search = np.frompyfunc(lambda s, p, case: _compile(p, case).search(s), 3, 1)
    return search(text, pattern, ignore_case)


def _search_rows(hits: Array, texts: Array, pattern: str, ignore_case: float) -> Array:
    matches = np.full(len(hits), None)
    matches[hits] = _search(texts, pattern, ignore_case)
    return matches


def _group(match: re.Match[str] | None, number: float) -> str:
    return (match[int(number)] or "") if match and 0 <= number <= match.re.groups else ""


@function("regexs regexcapture ustrregexs", "n", contextual=True)
def _captured(evaluator: Context, number: Any) -> Any:
    last = evaluator.session.state(_LastMatches)
    if last.pending:
        last.matches, last.pending = last.pending(), None
    matches = last.matches
    if isinstance(matches, np.ndarray):
        # `if regexm()` ran on more rows than the expression that follows it.
        place = np.searchsorted(last.rows, evaluator.row_numbers)
        matches = np.append(matches, np.array([None]))[place]
    return np.frompyfunc(_group, 2, 1)(matches, number)


def substituted(
    pattern: re.Pattern[str], new: Callable[[re.Match[str]], str], text: str, count: int
) -> str:
    """`pattern.sub`, refused as soon as the result is certain to pass the limit on strings."""
    growth = 0

    def counted(match: re.Match[str]) -> str:
        nonlocal growth
        piece = new(match)
        growth += len(piece) - len(match[0])
        limits.require_text_length(match.end() + growth)
        return piece

    result = pattern.sub(counted, text, count=count)
    limits.require_text_length(len(result))
    return result


@elementwise("regexr", "sss")
def _replace_literally(text: str, pattern: str, new: str) -> str:
    return substituted(_compile(pattern), lambda _: new, text, 1)


def _replace(text: str, pattern: str, new: str, ignore_case: float, count: int) -> str:
    def fill(match: re.Match[str]) -> str:
        return substituted(_GROUP_MARK, lambda mark: _group(match, int(mark[1])), new, 0)

    return substituted(_compile(pattern, ignore_case), fill, text, count)


@elementwise("ustrregexrf regexreplace", "sss|n")
def _replace_first(text: str, pattern: str, new: str, ignore_case: float = 0.0) -> str:
    return _replace(text, pattern, new, ignore_case, 1)


@elementwise("ustrregexra regexreplaceall", "sss|n")
def _replace_all(text: str, pattern: str, new: str, ignore_case: float = 0.0) -> str:
    return _replace(text, pattern, new, ignore_case, 0)
