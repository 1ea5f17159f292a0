"""The %t display formats."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from stata_cf.data import calendar
from stata_cf.data.display_format import number_text
from stata_cf.errors import StataError

_DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_DEFAULT_DETAILS = {
    "c": "DDmonCCYY_HH:MM:SS",
    "C": "DDmonCCYY_HH:MM:SS",
    "d": "DDmonCCYY",
    "w": "CCYY!www",
    "m": "CCYY!mnn",
    "q": "CCYY!qq",
    "h": "CCYY!hh",
    "y": "CCYY",
    "g": "",
}


def _day_of_year(moment: datetime) -> int:
    return moment.timetuple().tm_yday


def _week(moment: datetime) -> int:
    return min((_day_of_year(moment) - 1) // 7 + 1, 52)


_CODES: dict[str, Callable[[datetime], object]] = {
    "CC": lambda t: f"{t.year // 100:02}",
    "cc": lambda t: t.year // 100,
    "YY": lambda t: f"{t.year % 100:02}",
    "yy": lambda t: t.year % 100,
    "JJJ": lambda t: f"{_day_of_year(t):03}",
    "jjj": _day_of_year,
    "Month": lambda t: calendar.MONTH_NAMES[t.month - 1],
    "Mon": lambda t: calendar.MONTH_NAMES[t.month - 1][:3],
    "month": lambda t: calendar.MONTH_NAMES[t.month - 1].lower(),
    "mon": lambda t: calendar.MONTH_NAMES[t.month - 1][:3].lower(),
    "NN": lambda t: f"{t.month:02}",
    "nn": lambda t: t.month,
    "DD": lambda t: f"{t.day:02}",
    "dd": lambda t: t.day,
    "DAYNAME": lambda t: _DAY_NAMES[t.weekday()].rjust(9),
    "Dayname": lambda t: _DAY_NAMES[t.weekday()],
    "Day": lambda t: _DAY_NAMES[t.weekday()][:3],
    "Da": lambda t: _DAY_NAMES[t.weekday()][:2],
    "day": lambda t: _DAY_NAMES[t.weekday()][:3].lower(),
    "da": lambda t: _DAY_NAMES[t.weekday()][:2].lower(),
    "h": lambda t: (t.month + 5) // 6,
    "q": lambda t: (t.month + 2) // 3,
    "WW": lambda t: f"{_week(t):02}",
    "ww": _week,
    "HH": lambda t: f"{t.hour:02}",
    "Hh": lambda t: f"{t.hour % 12 or 12:02}",
    "hH": lambda t: t.hour,
    "hh": lambda t: t.hour % 12 or 12,
    "MM": lambda t: f"{t.minute:02}",
    "mm": lambda t: t.minute,
    "SS": lambda t: f"{t.second:02}",
    "ss": lambda t: t.second,
    ".s": lambda t: f".{t.microsecond // 100_000}",
    ".ss": lambda t: f".{t.microsecond // 10_000:02}",
    ".sss": lambda t: f".{t.microsecond // 1000:03}",
    "am": lambda t: ("am", "pm")[t.hour // 12],
    "a.m.": lambda t: ("a.m.", "p.m.")[t.hour // 12],
    "AM": lambda t: ("AM", "PM")[t.hour // 12],
    "A.M.": lambda t: ("A.M.", "P.M.")[t.hour // 12],
}
# Older files spell the codes with single letters, as in %dD_m_Y.
_OLD_CODES = {"C": "CC", "c": "cc", "Y": "YY", "y": "yy", "M": "Month", "m": "Mon", "L": "month"}
_OLD_CODES |= {"l": "mon", "N": "NN", "n": "nn", "J": "JJJ", "j": "jjj", "D": "DD", "d": "dd"}
_OLD_CODES |= {"W": "WW", "w": "ww"}
_CODES |= {old: _CODES[new] for old, new in _OLD_CODES.items()}
_PIECE = re.compile(
    "|".join(map(re.escape, sorted(_CODES, key=len, reverse=True))) + r"|!.|[-.,:_/\\+]"
)


@lru_cache(maxsize=128)
def date_pieces(pattern: str) -> tuple[str, tuple[str, ...]]:
    """A format's unit letter, and its codes and punctuation."""
    if match := re.fullmatch(r"%-?(?:t([cCdwmqhyg])|(d))(.*)", pattern):
        unit = match[1] or match[2]
        details = match[3] or _DEFAULT_DETAILS[unit]
        pieces = _PIECE.findall(details)
        if "".join(pieces) == details:
            return unit, tuple(pieces)
    raise StataError(120, f"invalid %format {pattern}")


def _moment(value: float, unit: str) -> datetime | None:
    milliseconds = 0.0
    if unit in "cC":
        clock = float(calendar.remove_leap_seconds(value)) if unit == "C" else value
        value, milliseconds = divmod(clock // 1, calendar.MS_PER_DAY)
    elif unit != "d":
        value = float(calendar.first_day(unit, value))
    if np.isnan(calendar.valid_day(value)):
        return None
    return datetime(1960, 1, 1) + timedelta(days=value // 1, milliseconds=milliseconds)


def format_date(value: float, pattern: str) -> str:
    """A value outside the years 100 to 9999 is shown as a plain number."""
    unit, pieces = date_pieces(pattern)
    moment = None if unit == "g" else _moment(value, unit)
    if moment is None:
        return number_text(value)
    literals = {"_": " ", "+": ""}
    return "".join(
        str(_CODES[piece](moment)) if piece in _CODES else literals.get(piece, piece[-1])
        for piece in pieces
    )
