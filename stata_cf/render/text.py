"""Small pieces of Stata's wording and layout."""

import re
import textwrap

import numpy as np


def abbreviate(name: str, width: int) -> str:
    """Stata's abbrev(): `displacement` in 8 columns is `displa~t`."""
    return name if len(name) <= width else f"{name[: max(width - 2, 1)]}~{name[-1]}"


def printable(text: str) -> str:
    """Control characters would drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", ".", text)


def counted(count: float | np.integer, noun: str, plural: str = "") -> str:
    """`1 observation`, `2,000 observations`."""
    return f"{count:,.0f} {noun if count == 1 else plural or noun + 's'}"


def hanging(lead: str, text: str, width: int, deeper: int = 0) -> list[str]:
    """Text after a lead-in, wrapped so that later lines align under its start, or `deeper`."""
    return textwrap.wrap(
        text,
        max(width, len(lead) + 10),
        initial_indent=lead,
        subsequent_indent=" " * (len(lead) + deeper),
        break_long_words=False,
        break_on_hyphens=False,
    ) or [lead]
