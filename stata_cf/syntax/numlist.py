"""Numbers and number lists: 1/5, 0(.25)1, 10 20 to 50."""

import math
import re

from stata_cf import limits
from stata_cf.data.missing import MISSING, MISSING_CODES
from stata_cf.errors import StataError

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?"
_ELEMENT = re.compile(
    rf"(?P<start>{_NUMBER})(?:\s*/\s*(?P<last>{_NUMBER})"
    rf"|\s*[(\[]\s*(?P<step>{_NUMBER})\s*[)\]]\s*(?P<stop>{_NUMBER})"
    rf"|\s+(?P<second>{_NUMBER})\s*(?:to|:)\s*(?P<until>{_NUMBER}))?(?:[\s,]+|$)"
    r"|(?P<missing>\.[a-z]?)(?:[\s,]+|$)"
)


def read_number(text: str) -> float | None:
    """A literal number or missing value; None for anything else."""
    text = text.strip()
    if re.fullmatch(_NUMBER, text):
        value = float(text.lower().replace("d", "e"))
        return value if abs(value) < MISSING else MISSING
    return MISSING_CODES.get(text)


def _too_long() -> StataError:
    return StataError(123, f"invalid numlist has over {limits.MAX_NUMLIST_LENGTH:,} elements")


def _sequence(start: float, step: float, stop: float) -> list[float]:
    if step == 0 or max(abs(start), abs(step), abs(stop)) >= MISSING:
        raise StataError(121, "invalid numlist: the step is 0, or a number is too large")
    steps = (stop - start) / step + 1e-9
    if steps >= limits.MAX_NUMLIST_LENGTH:
        raise _too_long()
    # Rounding removes the drift that makes 3 * .1 differ from .3.
    digits = 13 - math.floor(math.log10(max(abs(start), abs(step), abs(stop))))
    return [round(start + i * step, max(digits, 0)) for i in range(math.floor(max(steps, -1)) + 1)]


def parse_numlist(text: str, missing_allowed: bool = False) -> list[float]:
    text = text.strip()
    numbers: list[float] = []
    position = 0
    while position < len(text):
        element = _ELEMENT.match(text, position)
        if not element:
            raise StataError(121, f"invalid numlist: {text}")
        part = {k: read_number(v) or 0.0 for k, v in element.groupdict().items() if v is not None}
        if "missing" in part and not missing_allowed:
            raise StataError(127, "invalid numlist has missing values")
        start = part.get("start", part.get("missing", 0.0))
        if "last" in part:
            numbers += _sequence(start, 1 if part["last"] >= start else -1, part["last"])
        elif "step" in part:
            numbers += _sequence(start, part["step"], part["stop"])
        elif "second" in part:
            numbers += _sequence(start, part["second"] - start, part["until"])
        else:
            numbers.append(start)
        if len(numbers) > limits.MAX_NUMLIST_LENGTH:
            raise _too_long()
        position = element.end()
    return numbers


def parse_integers(text: str) -> list[int]:
    numbers = parse_numlist(text)
    if any(number != int(number) for number in numbers):
        raise StataError(126, f"invalid numlist has noninteger elements: {text.strip()}")
    return [int(number) for number in numbers]
