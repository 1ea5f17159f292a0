"""Stata's calendar: counts of days, weeks, months and so on from the start of 1960.

Arguments and results are doubles, with NaN for missing or impossible dates.
"""

from typing import Any, NamedTuple

import numpy as np

from stata_cf.numerics.arrays import Array

MS_PER_DAY = 86_400_000.0
PERIODS_PER_YEAR = {"w": 52, "m": 12, "q": 4, "h": 2}
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_EPOCH_DAY, _EPOCH_MONTH = np.datetime64("1960-01-01"), np.datetime64("1960-01")
# 01jan0100 and 31dec9999.
_FIRST_DAY, _LAST_DAY = -679_350, 2_936_549
# The months that began just after a leap second.
_LEAP_MONTHS = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 "
    "1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 "
    "2006-01 2009-01 2012-07 2015-07 2017-01"
)
_LEAPS = (np.array(_LEAP_MONTHS.split(), "datetime64[M]") - _EPOCH_DAY).astype(float) * MS_PER_DAY


class Civil(NamedTuple):
    year: Array
    month: Array
    day: Array


def _between(values: Any, low: float, high: Any) -> Array:
    return np.where((values >= low) & (values <= high), values, np.nan)


def _whole(values: Any, low: float, high: Any) -> Array:
    return _between(np.where(values == np.floor(values), values, np.nan), low, high)


def _integers(values: Array) -> Array:
    return np.nan_to_num(values).astype(np.int64)


def valid_day(days: Any) -> Array:
    return _between(np.floor(days), _FIRST_DAY, _LAST_DAY)


def _month_start(months: Array) -> Array:
    return ((_EPOCH_MONTH + _integers(months)) - _EPOCH_DAY).astype(float) + 0 * months


def civil(days: Any) -> Civil:
    days = valid_day(days)
    dates = _EPOCH_DAY + _integers(days)
    months = (dates.astype("datetime64[M]") - _EPOCH_MONTH).astype(float) + 0 * days
    return Civil(1960 + months // 12, months % 12 + 1, days - _month_start(months) + 1)


def period_number(unit: str, year: Any, period: Any) -> Array:
    """ym(), yq() and their kin."""
    per_year = PERIODS_PER_YEAR[unit]
    return (_whole(year, 100, 9999) - 1960) * per_year + _whole(period, 1, per_year) - 1


def day_number(year: Any, month: Any, day: Any) -> Array:
    months = period_number("m", year, month)
    start = _month_start(months)
    return start + _whole(day, 1, _month_start(months + 1) - start) - 1


def day_of_year(days: Any) -> Array:
    return np.floor(days) - day_number(civil(days).year, 1, 1) + 1


def day_of_week(days: Any) -> Array:
    """0 is Sunday."""
    return (valid_day(days) + 5) % 7


def period_of_year(unit: str, days: Any) -> Array:
    """Week 52 takes the days that are left over."""
    if unit == "w":
        return np.minimum((day_of_year(days) - 1) // 7 + 1, 52)
    return (civil(days).month - 1) // (12 // PERIODS_PER_YEAR[unit]) + 1


def period_of_day(unit: str, days: Any) -> Array:
    return period_number(unit, civil(days).year, period_of_year(unit, days))


def first_day(unit: str, periods: Any) -> Array:
    """The day on which a week, month, quarter, half-year or year starts."""
    if unit == "y":
        return day_number(np.floor(periods), 1, 1)
    years, within = np.divmod(np.floor(periods), PERIODS_PER_YEAR[unit])
    if unit == "w":
        return day_number(1960 + years, 1, 1) + 7 * within
    return day_number(1960 + years, within * (12 // PERIODS_PER_YEAR[unit]) + 1, 1)


def time_of_day(hour: Any, minute: Any, second: Any) -> Array:
    """In milliseconds."""
    milliseconds = _between(np.round(second * 1000), 0, 59_999)
    return (_whole(hour, 0, 23) * 60 + _whole(minute, 0, 59)) * 60_000 + milliseconds


def add_leap_seconds(clock: Any) -> Array:
    """From %tc to %tC."""
    return clock + 1000.0 * np.searchsorted(_LEAPS, clock, side="right")


def remove_leap_seconds(clock: Any) -> Array:
    """From %tC to %tc; a leap second becomes the second before it."""
    starts = _LEAPS + 1000.0 * np.arange(len(_LEAPS))
    return clock - 1000.0 * np.searchsorted(starts, clock, side="right")
