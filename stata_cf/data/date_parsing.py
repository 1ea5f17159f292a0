"""Reading dates and times from text, in the order that a mask such as "DMY hm" gives."""

import re
from functools import lru_cache
from math import isnan, nan

import numpy as np

from stata_cf.data import calendar
from stata_cf.numerics.arrays import Array

_MASK_PIECE = re.compile(r"(\d\d)?(Y)|([MDWQHhms#])")
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_FRACTION = re.compile(r"(:\d\d?)(\.\d+)(?![\d.])")
_MERIDIEM = re.compile(r"(?<![a-z])([ap])\.?m\b\.?")
_MONTHS = {
    name.lower()[:length]: float(number)
    for number, name in enumerate(calendar.MONTH_NAMES, 1)
    for length in range(3, 10)
}
_DEFAULTS = {"Y": 1960.0, "M": 1.0, "D": 1.0, "W": 1.0, "Q": 1.0, "H": 1.0}
_DEFAULTS |= {"h": 0.0, "m": 0.0, "s": 0.0}
_UNREADABLE = (nan,) * len(_DEFAULTS)


@lru_cache(maxsize=64)
def _read_mask(mask: str) -> tuple[str, int | None]:
    """The letters in order, and the century if one was given; no letters if it is invalid."""
    pieces = _MASK_PIECE.findall(mask)
    letters = "".join(year or other for _, year, other in pieces)
    fields = letters.replace("#", "")
    if _MASK_PIECE.sub("", mask).strip() or len(set(fields)) < len(fields):
        return "", None
    return letters, next((int(century) for century, _, _ in pieces if century), None)


def _separate(tokens: list[str], letters: str) -> list[str]:
    """Split digits that run together, as in 20060125: two to a field, or four for a year."""
    separated: list[str] = []
    for position, token in enumerate(tokens):
        n_fields = len(letters) - len(separated) - (len(tokens) - position - 1)
        ahead = letters[len(separated) :][: max(n_fields, 0)]
        if token.isdigit() and (len(token) > 4 or (len(token) == 4 and len(ahead) > 1)):
            for count in range(len(ahead), 1, -1):
                year_width = len(token) - 2 * (count - 1)
                if year_width == 2 or (year_width == 4 and "Y" in ahead[:count]):
                    for letter in ahead[: count - 1]:
                        width = year_width if letter == "Y" else 2
                        separated.append(token[:width])
                        token = token[width:]
                    break
        separated.append(token)
    return separated


def _year(token: str, century: int | None, top_year: float) -> float:
    if len(token) > 2:
        return float(token)
    if century is not None:
        return century * 100.0 + int(token)
    return top_year - (top_year - int(token)) % 100


def _fields(text: str, mask: str, top_year: float) -> tuple[float, ...]:
    letters, century = _read_mask(mask)
    text = text.lower()
    meridiem = _MERIDIEM.search(text) if "h" in letters else None
    fraction = _FRACTION.search(text) if "s" in letters else None
    text = _MERIDIEM.sub(" ", text) if meridiem else text
    tokens = _TOKEN.findall(_FRACTION.sub(r"\1", text) if fraction else text)
    if "D" not in letters or "#" not in letters:
        # The letters in 2020m3, 2020q1 and 2020-03-01T10:30 only separate.
        separators = ("t",) if "D" in letters else ("w", "m", "q", "h")
        tokens = [token for token in tokens if token not in separators]
    if len(tokens) < len(letters):
        tokens = _separate(tokens, letters)
    if letters.endswith("#"):
        tokens = [*tokens, ""][: len(letters)]
    if not letters or len(tokens) != len(letters):
        return _UNREADABLE
    found = dict(_DEFAULTS)
    for letter, token in zip(letters, tokens, strict=True):
        if letter == "#":
            continue
        if not (token.isascii() and token.isdigit() and len(token) <= 4):
            found[letter] = _MONTHS.get(token, nan) if letter == "M" else nan
        else:
            found[letter] = _year(token, century, top_year) if letter == "Y" else float(token)
    found["s"] += float(fraction[2]) if fraction else 0
    if meridiem and found["h"] <= 12:
        found["h"] = found["h"] % 12 + 12 * (meridiem[1] == "p")
    return _UNREADABLE if any(map(isnan, found.values())) else tuple(found.values())


def read_dates(unit: str, texts: Array, masks: Array, top_years: Array) -> Array:
    """Values in the unit of a %t letter, NaN where unreadable. The arguments broadcast."""
    texts, masks, top_years = np.broadcast_arrays(texts, masks, np.nan_to_num(top_years, nan=-1))
    keys = zip(*(part.ravel().tolist() for part in (texts, masks, top_years)), strict=True)
    numbering: dict[tuple[str, str, float], int] = {}
    codes = np.array([numbering.setdefault(key, len(numbering)) for key in keys], dtype=np.intp)
    table = np.array(
        [_fields(text, mask, top if top > 0 else nan) for text, mask, top in numbering]
    )
    field = dict(zip(_DEFAULTS, table.reshape(-1, len(_DEFAULTS)).T, strict=True))
    if unit in calendar.PERIODS_PER_YEAR:
        values = calendar.period_number(unit, field["Y"], field[unit.upper()])
    elif unit == "y":
        values = field["Y"] + 0 * calendar.first_day("y", field["Y"])
    else:
        days = calendar.day_number(field["Y"], field["M"], field["D"])
        time = calendar.time_of_day(field["h"], field["m"], field["s"])
        values = days + 0 * time if unit == "d" else days * calendar.MS_PER_DAY + time
    values = calendar.add_leap_seconds(values) if unit == "C" else values
    return values[codes].reshape(texts.shape)
