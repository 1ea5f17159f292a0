"""Turning column headings into variable names."""

import re
import unicodedata
from collections.abc import Sequence

from stata_cf.data.names import MAX_NAME_LENGTH, is_variable_name


def legal_names(
    headings: Sequence[str], case: str = "preserve", fallbacks: Sequence[str] = ()
) -> list[str]:
    """A distinct legal name for each heading, by Stata's rule for imports.

    Illegal characters are dropped. A heading that leaves no name, or an earlier column's,
    takes its fallback: by default v1, v2, ... by position.
    """
    fallbacks = fallbacks or [f"v{number}" for number in range(1, len(headings) + 1)]
    typed = [heading.strip() for heading in headings]
    if case != "preserve":
        typed = [heading.lower() if case == "lower" else heading.upper() for heading in typed]
    names, taken = [""] * len(typed), set()
    # Headings that are names already choose first, so that a repaired one never displaces them.
    for candidates in (typed, [_repaired(heading) for heading in typed], fallbacks):
        for i, candidate in enumerate(candidates):
            if not names[i] and candidate not in taken and is_variable_name(candidate):
                names[i] = candidate
                taken.add(candidate)
    for i in (i for i, name in enumerate(names) if not name):
        copy = 2
        while f"{fallbacks[i]}_{copy}" in taken:
            copy += 1
        names[i] = f"{fallbacks[i]}_{copy}"
        taken.add(names[i])
    return names


def _repaired(heading: str) -> str:
    name = re.sub(r"\W", "", unicodedata.normalize("NFC", heading))
    return name.lstrip("0123456789")[:MAX_NAME_LENGTH]
