"""Display formats: %g, %f, %e and %s, with their flags. Dates are in `date_format`."""

import math
import re
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context
from functools import lru_cache

import numpy as np

from stata_cf.data.missing import is_missing, missing_name
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array

_NUMERIC = re.compile(r"%(-?)(\+?)(0?)([1-9]\d{0,3})(?:([.,])(\d{1,3}))?([gfe])(c?)")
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
    signed: bool = False


@lru_cache(maxsize=512)
def parse_format(text: str) -> DisplayFormat:
    if match := _NUMERIC.fullmatch(text):
        left, plus, zeros, width, mark, decimals, kind, commas = match.groups()
        # Do-files are full of %3.3f, which simply overruns its width.
        if int(decimals or 0) < int(width) or (kind == "f" and decimals == width):
            align = "<" if left else ">"
            flags = bool(zeros), bool(commas), mark or ".", bool(plus)
            return DisplayFormat(kind, int(width), int(decimals or 0), align, *flags)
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
    if form.signed and value >= 0:
        text = "+" + text
    if form.decimal_mark == ",":
        text = text.translate(str.maketrans(".,", ",."))
    if form.zero_padded and form.align == ">":
        return text.zfill(form.width)
    return f"{text:{form.align}{form.width}}"


def number_text(value: float, pattern: str = "%9.0g") -> str:
    """A formatted number without its padding."""
    return format_value(value, pattern).strip()


def _short_general(values: Array, room: int) -> list[str]:
    """`_general` for numbers that need no exponent."""
    if (values % 1 == 0).all():
        return list(map(str, values.astype(np.int64).tolist()))
    exponents = np.floor(np.log10(np.where(values == 0, 1, np.abs(values)))).astype(int)
    decimals = np.minimum(room - np.maximum(exponents + 1, 0), min(room, 17) - exponents - 1)
    fixed = map("%#.*f".__mod__, zip(decimals.tolist(), (values + 0.0).tolist(), strict=True))
    return [text.strip("0").replace("-0.", "-.").rstrip(".") or "0" for text in fixed]


def number_texts(values: Array, pattern: str = "%9.0g") -> Array:
    """`number_text` of each coded double. Each distinct value is formatted once."""
    form = parse_format(pattern)
    levels, codes = np.unique(values, return_inverse=True)
    texts = np.empty(len(levels), dtype=object)
    done = np.zeros(len(levels), dtype=bool)
    if form.kind in "gf" and not (form.commas or form.signed or form.decimal_mark == ","):
        # Numbers that fit their width need none of the rules for those that do not.
        size, room = np.abs(levels), form.width - 2
        done = size < 10.0 ** min(room, 15) - 1
        if form.kind == "f":
            padding = f"0{form.width}" if form.zero_padded and form.align == ">" else ""
            texts[done] = list(
                map(f"%{padding}.{form.decimals}f".__mod__, (levels[done] + 0.0).tolist())
            )
        elif form.decimals or form.zero_padded:
            done[:] = False
        else:
            done &= (size == 0) | (size >= 10.0 ** -min(room, 4))
            texts[done] = _short_general(levels[done], room)
    texts[~done] = [number_text(level, pattern) for level in levels[~done].tolist()]
    return texts[codes]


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
    return text.replace("0.", ".", 1) if text.startswith(("0.", "-0.")) else text


def _fixed(value: float, form: DisplayFormat) -> str:
    text = f"{value:.{form.decimals}f}"
    if form.commas and len(grouped := f"{value:,.{form.decimals}f}") <= form.width:
        return grouped
    # Stata lets a short number overrun a narrow format rather than lose its digits.
    if len(text) > form.width and len(f"{abs(value):.0f}") > max(form.width - 1, 6):
        return _scientific(value, form.width - 6)
    return text


def _exponential(value: float, form: DisplayFormat) -> str:
    decimals = form.decimals or max(form.width - 7, 1)
    if decimals < 15:
        # Stata rounds an exact half away from zero here, where C rounds it to even.
        value = float(Context(decimals + 1, ROUND_HALF_UP).create_decimal(value))
    return f"{value:.{decimals}e}"


_STYLES = {"g": _general, "f": _fixed, "e": _exponential}
