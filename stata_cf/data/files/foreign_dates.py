"""The numbers that SPSS and SAS store for dates and durations, in Stata's units.

They are converted as numbers: Python's own types stop at 24 hours and at the year 9999.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stata_cf.numerics.arrays import Array

_SECONDS_A_DAY = 86_400
_EPOCH = np.datetime64("1960-01-01")
# About 27,000 years: well within numpy's calendar.
_FARTHEST_DAY = 10**7


@dataclass(frozen=True)
class Calendar:
    # The stored seconds at the start of 1960, and the stored units in a date's day.
    origin: int
    date_units: int
    # For each kind of value, a pattern for the names of its display formats.
    formats: dict[str, str]

    def kind(self, display: str) -> str:
        name = re.sub(r"[\d.]*$", "", display.upper())
        return next((kind for kind, names in self.formats.items() if re.fullmatch(names, name)), "")


# SPSS counts seconds from 14 October 1582. SAS counts days or seconds from 1960, as Stata does.
SPSS = Calendar(
    137_775 * _SECONDS_A_DAY,
    _SECONDS_A_DAY,
    {
        "date": "[AEJS]?DATE|WKYR",
        "month": "MOYR",
        "quarter": "QYR",
        "moment": "DATETIME|YMDHMS",
        "duration": "[DM]?TIME",
    },
)
SAS = Calendar(
    0,
    1,
    {
        "date": "DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(WEEK|WORD)DAT[EX]|JULIAN"
        "|MONYY|YYMON|NLDATE|EURDFD[DE]|([BE]|IS)8601DA",
        "moment": "DATETIME|(DATE|MDY)AMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM|EURDFDT"
        "|([BE]|IS)8601D[NTZ]",
        "duration": "TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIME|([BE]|IS)8601T[MZ]",
    },
)


@dataclass(frozen=True)
class Conversion:
    apply: Callable[[Array], Array]
    # Empty for durations of a day or more, which no date format can show.
    format: str


def conversion(calendar: Calendar, display: str, stored: Array) -> Conversion | None:
    """For a column with this format and these present values; None if it is a plain number."""
    kind = calendar.kind(display)
    if kind == "duration":
        within_day = ((stored >= 0) & (stored < _SECONDS_A_DAY)).all()
        return Conversion(_milliseconds, "%tcHH:MM:SS" if within_day else "")
    if not kind:
        return None

    def days(values: Array) -> Array:
        units = _SECONDS_A_DAY if kind == "moment" else calendar.date_units
        return (values - calendar.origin) / units

    if kind == "moment" and (days(stored) % 1).any():
        return Conversion(lambda values: _milliseconds(values - calendar.origin), "%tc")
    if kind in ("month", "quarter"):
        length, period_format = (1, "%tm") if kind == "month" else (3, "%tq")
        months = _months(days(stored)) // length * length
        first_days = (_EPOCH.astype("M8[M]") + months).astype("M8[D]") - _EPOCH
        # Any other day stays a daily date, so that it is not lost.
        if (first_days.astype(float) == days(stored)).all():
            return Conversion(lambda values: _months(days(values)) // length, period_format)
    return Conversion(days, "%td")


def _milliseconds(seconds: Array) -> Array:
    # Finer digits are the rounding error of seconds counted from 1582.
    return np.round(1000 * seconds, 2)


def _months(days: Array) -> Array:
    dates = _EPOCH + np.clip(days, -_FARTHEST_DAY, _FARTHEST_DAY).astype("m8[D]")
    return (dates.astype("M8[M]") - _EPOCH.astype("M8[M]")).astype(np.int64)
