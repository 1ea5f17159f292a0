"""Display formats: %g, %f, %e and %s, with their flags. Dates are in `date_format`."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

from stata_cf.data.missing import is_missing, missing_name
from stata_cf.errors import StataError

_NUMERIC = re.compile(r"%(-?)(0?)([1-9]\d{0,3})(?:([.,])(\d{1,3}))?([gfe])(c?)")
_TEXT = re.compile(r"%([-~]?)(\d{0,4})s")
_DATE = re.compile(r"%(-?)(?:t[cCdwmqhyg]|d).*")


@dataclass(frozen=True)
class DisplayFormat:
    kind: str  # g, f, e, s, or t for a date
    width: int
    decimals: int = 0
    align: str = ">"
    zero_padded: bool = False
    commas: bool = False
    decimal_mark: str = "."


@lru_cache(maxsize=512)
def parse_format(text: str) -> DisplayFormat:
    if match := _NUMERIC.fullmatch(text):
        left, zeros, width, mark, decimals, kind, commas = match.groups()
        if int(decimals or 0) < int(width):
            align = "<" if left else ">"
            return DisplayFormat(
                kind, int(width), int(decimals or 0), align, bool(zeros), bool(commas), mark or "."
            )
    if match := _TEXT.fullmatch(text):
        return DisplayFormat("s", int(match[2] or 0), align={"-": "<", "~": "^", "": ">"}[match[1]])
    if match := _DATE.fullmatch(text):
        return DisplayFormat("t", 0, align="<" if match[1] else ">")
    raise StataError(120, f"invalid %format {text}")


def format_value(value: float | str, pattern: str) -> str:
    """The value in a display format, padded to the format's width."""
    form = parse_format(pattern)
    if isinstance(value, str) != (form.kind == "s"):
        raise StataError(109, f"type mismatch: {pattern} cannot show this value")
    if isinstance(value, str):
        return f"{value:{form.align}{form.width or ''}}"
    if is_missing(value):
        return f"{missing_name(value):{form.align}{form.width or ''}}"
    if form.kind == "t":
        from stata_cf.data.date_format import format_date

        return format_date(value, pattern)
    text = _STYLES[form.kind](float(value) + 0.0, form)
    if form.decimal_mark == ",":
        text = text.translate(str.maketrans(".,", ",."))
    if form.zero_padded and form.align == ">":
        return text.zfill(form.width)
    return f"{text:{form.align}{form.width}}"


def number_text(value: float, pattern: str = "%9.0g") -> str:
    """A formatted number without its padding."""
    return format_value(value, pattern).strip()


def macro_text(value: float | str) -> str:
    """A value as a macro holds it."""
    if isinstance(value, str):
        return value
    if -1e15 < value < 1e15 and value == int(value):
        return str(int(value))
    return number_text(value, "%18.0g")


def _scientific(value: float, digits: int) -> str:
    text = f"{value:.{max(digits - 1, 1)}e}"
    three_digit_exponent = text[-4] != "e"
    return f"{value:.{max(digits - 2, 0)}e}" if three_digit_exponent else text


def _general(value: float, form: DisplayFormat) -> str:
    """As many digits as fit, with one place kept for the sign and one for the point."""
    if value == 0:
        return "0"
    room = max(form.width - 2, 1)
    exponent = math.floor(math.log10(abs(value)))
    significant = min(form.decimals or room, 17)
    whole_digits = max(exponent + 1, 0)
    commas = (whole_digits - 1) // 3 if form.commas and whole_digits else 0
    if whole_digits + commas > room + 1:
        commas = 0
    decimals = max(min(room - whole_digits - commas, significant - exponent - 1), 0)
    text = f"{value:{',' if commas else ''}.{decimals}f}"
    too_long = len(f"{abs(value):.0f}") > max(room, min(form.width - 1, 5))
    if too_long or exponent < -5 or (float(text.replace(",", "")) == 0):
        return _scientific(value, min(form.width - 6, significant))
    if "." in text:
        text = text.rstrip("0").rstrip(".")
    return re.sub(r"^(-?)0\.", r"\1.", text)


def _fixed(value: float, form: DisplayFormat) -> str:
    text = f"{value:.{form.decimals}f}"
    if form.commas and len(grouped := f"{value:,.{form.decimals}f}") <= form.width:
        return grouped
    # Stata lets a short number overrun a narrow format rather than lose its digits.
    if len(text) > form.width and len(f"{abs(value):.0f}") > max(form.width - 1, 6):
        return _scientific(value, form.width - 6)
    return text


def _exponential(value: float, form: DisplayFormat) -> str:
    return f"{value:.{form.decimals or max(form.width - 7, 1)}e}"


_STYLES = {"g": _general, "f": _fixed, "e": _exponential}
