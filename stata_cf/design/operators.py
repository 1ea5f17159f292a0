"""The one reader of factor-variable and time-series operators: the `ib2` of `ib2.group`.

The grammars find where a prefix ends. Its meaning is read here, below them, because the
names of coefficients carry the same operators.
"""

import re
from typing import NamedTuple

_ARGUMENT = r"\d{1,18}(?!\d)|\([^()]*\)"
_OPERATOR = re.compile(rf"(bn|[ico])|([lfdsb]?)({_ARGUMENT})|([lfdsb])", re.IGNORECASE)


class Operator(NamedTuple):
    # In lower case: i, c, o, b, bn, l, f, d or s. Empty for levels, as in 2.group.
    letter: str
    # A number, or a list with its parentheses.
    argument: str = ""

    @property
    def is_time_series(self) -> bool:
        return self.letter in ("l", "f", "d", "s")

    @property
    def is_mark(self) -> bool:
        """It says how a column was treated, not which it is: the b of 1b.group."""
        return self.letter in ("o", "b", "bn") and not self.argument

    def __str__(self) -> str:
        return (self.letter.upper() if self.is_time_series else self.letter) + self.argument


def read_operators(prefix: str) -> list[Operator] | None:
    """The operators of a prefix without its dot, or None if it is something else."""
    operators, position = [], 0
    while match := _OPERATOR.match(prefix, position):
        operators.append(Operator((match[1] or match[2] or match[4] or "").lower(), match[3] or ""))
        position = match.end()
    return operators if operators and position == len(prefix) else None
