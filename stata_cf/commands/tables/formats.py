"""Number formats and significance stars."""

import math
import re
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal

from stata_cf.data.display_format import number_text, parse_format
from stata_cf.data.missing import is_missing
from stata_cf.errors import StataError
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.words import words

_MOST_ADAPTIVE_DIGITS = 9


def checked_format(pattern: str) -> str:
    """A numeric %fmt, or estout's # (decimals) or a# (at least # significant digits)."""
    if not re.fullmatch(r"a[1-9]|1?[0-9]", pattern) and parse_format(pattern).kind not in "gfe":
        raise StataError(120, f"invalid %format {pattern}: a numeric one is required")
    return pattern


def _adaptive(value: float, digits: int) -> str:
    size = abs(value)
    if size == int(size) and size < 1e12:
        return str(int(value))
    magnitude = int(math.log10(size))
    decimals = max(digits - magnitude, 1)
    if decimals > _MOST_ADAPTIVE_DIGITS or magnitude >= _MOST_ADAPTIVE_DIGITS:
        return f"{value:.{max(digits - 1, 1)}e}"
    # In estout's recorded output an exact half rounds away from zero.
    return f"{Decimal(value).quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP):f}"


def formatted(value: float, pattern: str) -> str:
    if not math.isfinite(value) or is_missing(value):
        return "."
    if pattern.startswith("a"):
        return _adaptive(value, int(pattern[1:]))
    return number_text(value, f"%32.{pattern}f" if pattern.isdigit() else pattern)


@dataclass(frozen=True)
class Stars:
    # Each threshold as typed, with its symbol, from the largest to the smallest.
    levels: tuple[tuple[str, str], ...] = ()

    @classmethod
    def parse(cls, text: str, symbol_first: bool) -> "Stars":
        typed = words(text)
        thresholds, symbols = typed[symbol_first::2], typed[not symbol_first :: 2]
        values = [read_number(threshold) or 0 for threshold in thresholds]
        if not typed or len(typed) % 2 or not all(0 < value <= 1 for value in values):
            pair = "* 0.05" if symbol_first else '0.05 "*"'
            raise StataError(198, f"stars are given as pairs such as {pair}, with levels in (0, 1]")
        if len(set(values)) < len(values):
            raise StataError(198, "a level is given two different stars")
        pairs = zip(thresholds, symbols, strict=True)
        return cls(tuple(sorted(pairs, key=lambda pair: -float(pair[0]))))

    def of(self, p: float) -> str:
        return next((mark for level, mark in reversed(self.levels) if p < float(level)), "")

    @property
    def width(self) -> int:
        return max((len(mark) for _, mark in self.levels), default=0)

    def legend(self) -> str:
        """As estout writes it."""
        return ", ".join(f"{mark} p<{level}" for level, mark in self.levels)

    def note(self) -> str:
        """As collect writes it."""
        levels = reversed(self.levels)
        return ", ".join(f"{mark.strip()} p<{number_text(float(p))}" for p, mark in levels)
