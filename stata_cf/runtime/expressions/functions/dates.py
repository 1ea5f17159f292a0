"""Date and time functions."""

import re
from functools import partial
from typing import Any

import numpy as np

from stata_cf.data import calendar
from stata_cf.data.calendar import MS_PER_DAY
from stata_cf.data.date_parsing import read_dates
from stata_cf.data.missing import MISSING, from_nan, to_nan
from stata_cf.design.time_series import TimeSettings
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.expressions.context import Context
from stata_cf.runtime.expressions.functions.table import function, numeric
from stata_cf.syntax.expressions import Name
from stata_cf.syntax.numlist import read_number

_READERS = {"d": "date daily", "c": "clock", "C": "Clock", "w": "weekly", "m": "monthly"}
_READERS |= {"q": "quarterly", "h": "halfyearly", "y": "yearly"}
_CLOCK_MASKS = ("DMYhms", "DMYhm", "hms", "hm")
_LITERAL_MASKS = {"d": ("DMY",), "c": _CLOCK_MASKS, "C": _CLOCK_MASKS}
_LITERAL_MASKS |= {unit: (f"Y{unit.upper()}",) for unit in calendar.PERIODS_PER_YEAR}


def _read(unit: str, text: Any, mask: Any, top_year: Any = MISSING) -> Array:
    texts, masks = np.asarray(text, dtype=object), np.asarray(mask, dtype=object)
    return from_nan(read_dates(unit, texts, masks, to_nan(np.asarray(top_year))))


def _literal(unit: str, text: Any) -> float:
    """td(15jan2020) and its kin: a mistake here is the author's, and so an error."""
    if isinstance(text, str):
        for mask in _LITERAL_MASKS[unit]:
            if (value := float(_read(unit, text, mask))) < MISSING:
                return value
    raise StataError(198, f"invalid date in t{unit}()")


def _in_period(closed: bool, evaluator: Context, text: Any) -> Any:
    """tin() and twithin(): the ends are written in the time variable's unit, or left out."""
    data = evaluator.session.data
    name, ends = TimeSettings.of(data).time, text.split(",") if isinstance(text, str) else []
    if name not in data:
        raise StataError(111, "time variable not set; use tsset or xtset")
    if len(ends) != 2:
        raise StataError(198, "invalid syntax: tin() and twithin() take two dates")
    unit = re.sub(r"%-?t?", "", data[name].format)[:1]
    times = evaluator.evaluate(Name(name))
    inside = times < MISSING
    for end, sign in zip(map(str.strip, ends), (1, -1), strict=True):
        if end:
            bound = _literal(unit, end) if unit in _LITERAL_MASKS else read_number(end)
            if bound is None or bound >= MISSING:
                raise StataError(198, f"{end} is not a value of the time variable {name}")
            inside = inside & ((sign * times > sign * bound) | (closed & (times == bound)))
    return inside


def _day_of_clock(clock: Array) -> Array:
    return calendar.valid_day(clock / MS_PER_DAY)


def _clock(days: Array, hour: Array, minute: Array, second: Array) -> Array:
    return calendar.valid_day(days) * MS_PER_DAY + calendar.time_of_day(hour, minute, second)


def _within_day(clock: Array) -> Array:
    return np.floor(clock) - _day_of_clock(clock) * MS_PER_DAY


def _age(born: Array, today: Array) -> Array:
    """Someone born on 29 February has a birthday on 1 March in other years."""
    birth, now = calendar.civil(born), calendar.civil(today)
    early = now.month * 32 + now.day < birth.month * 32 + birth.day
    return np.where(np.floor(today) < np.floor(born), np.nan, now.year - birth.year - early)


def _month_start(days: Array, ahead: int = 0) -> Array:
    return calendar.first_day("m", calendar.period_of_day("m", days) + ahead)


def _is_leap_year(year: Array) -> Array:
    return calendar.day_number(year, 3, 1) - calendar.day_number(year, 2, 28) - 1


for _unit, _names in _READERS.items():
    function(_names, "ss|n")(partial(_read, _unit))
for _unit in _LITERAL_MASKS:
    function(f"t{_unit}", "s")(partial(_literal, _unit))
for _unit, _name in {"w": "week", "m": "month", "q": "quarter", "h": "halfyear"}.items():
    numeric(_name, "n")(partial(calendar.period_of_year, _unit))
    numeric(f"y{_unit}", "nn")(partial(calendar.period_number, _unit))
    numeric(f"{_unit}ofd", "n")(partial(calendar.period_of_day, _unit))
    numeric(f"dof{_unit}", "n")(partial(calendar.first_day, _unit))
for _name, _length in {"seconds": 1e3, "minutes": 6e4, "hours": 3.6e6}.items():
    numeric(_name, "n")(lambda clock, length=_length: clock / length)
    numeric(f"msof{_name}", "n")(lambda count, length=_length: count * length)

function("tin", "s", contextual=True)(partial(_in_period, True))
function("twithin", "s", contextual=True)(partial(_in_period, False))
numeric("mdy", "nnn")(lambda month, day, year: calendar.day_number(year, month, day))
numeric("dmy", "nnn")(lambda day, month, year: calendar.day_number(year, month, day))
numeric("year yofd", "n")(lambda days: calendar.civil(days).year)
numeric("day", "n")(lambda days: calendar.civil(days).day)
numeric("dow", "n")(calendar.day_of_week)
numeric("doy", "n")(calendar.day_of_year)
numeric("dofy", "n")(partial(calendar.first_day, "y"))
numeric("age", "nn")(_age)
numeric("isleapyear", "n")(_is_leap_year)
numeric("firstdayofmonth", "n")(_month_start)
numeric("lastdayofmonth", "n")(lambda days: _month_start(days, 1) - 1)
numeric("daysinmonth", "n")(lambda days: _month_start(days, 1) - _month_start(days))

numeric("hms", "nnn")(calendar.time_of_day)
numeric("dhms", "nnnn")(_clock)
numeric("mdyhms", "nnnnnn")(lambda m, d, y, *time: _clock(calendar.day_number(y, m, d), *time))
numeric("dofc", "n")(_day_of_clock)
numeric("cofd", "n")(lambda days: calendar.valid_day(days) * MS_PER_DAY)
numeric("hh", "n")(lambda clock: _within_day(clock) // 3_600_000)
numeric("mm", "n")(lambda clock: _within_day(clock) // 60_000 % 60)
numeric("ss", "n")(lambda clock: _within_day(clock) % 60_000 / 1000)
numeric("Cofc", "n")(calendar.add_leap_seconds)
numeric("cofC", "n")(calendar.remove_leap_seconds)
numeric("dofC", "n")(lambda clock: _day_of_clock(calendar.remove_leap_seconds(clock)))
