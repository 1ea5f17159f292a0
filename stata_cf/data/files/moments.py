"""Stata's %td and %tc numbers as calendar dates and times, and back."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np

from stata_cf.data.missing import MISSING
from stata_cf.data.variable import Variable
from stata_cf.numerics.arrays import Array

_EPOCH = np.datetime64("1960-01-01")
_MILLISECONDS_A_DAY = 86_400_000
# The years 1 to 9999, which Python's own dates cover.
_FIRST_DAY, _LAST_DAY = -715_509, 2_936_549


def from_datetimes(name: str, moments: Array) -> Variable:
    """From numpy datetimes: days (%td) if all fall at midnight, otherwise milliseconds (%tc)."""
    absent = np.isnat(moments)
    elapsed = (moments.astype("datetime64[us]") - _EPOCH).astype(np.int64)
    daily = not (elapsed[~absent] % (1000 * _MILLISECONDS_A_DAY)).any()
    whole, rest = np.divmod(elapsed, 1000 * (_MILLISECONDS_A_DAY if daily else 1))
    values = np.where(absent, MISSING, whole + rest / 1000)
    variable = Variable.of(name, values, "long" if daily else "double")
    return replace(variable, format="%td" if daily else "%tc")


def as_datetime(value: dt.date | dt.time) -> dt.datetime:
    """Without its time zone. A time of day falls on 1 January 1960, as in Stata."""
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date(1960, 1, 1), value)
    elif not isinstance(value, dt.datetime):
        value = dt.datetime.combine(value, dt.time())
    return value.replace(tzinfo=None)


def to_datetimes(variable: Variable) -> Array | None:
    """Numpy days or milliseconds; None unless the variable is %td or %tc and converts exactly."""
    match = re.match(r"%-?(td|tc|d)", variable.format)
    if variable.is_string or not match:
        return None
    unit, per_day = ("ms", _MILLISECONDS_A_DAY) if match[1] == "tc" else ("D", 1)
    values = variable.numbers()
    present = values[~np.isnan(values)]
    in_range = (present >= _FIRST_DAY * per_day) & (present <= _LAST_DAY * per_day)
    if not (in_range & (present == np.trunc(present))).all():
        return None
    return _EPOCH + values.astype(f"timedelta64[{unit}]")
