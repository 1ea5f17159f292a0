"""Giving a variable the pandas type that it came in with, if its values still fit."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from stata_cf.data.files.frames import variable_from_series
from stata_cf.data.variable import Variable
from stata_cf.numerics.arrays import Array

_EPOCH = np.datetime64("1960-01-01", "us")
_MILLISECONDS_A_DAY = 86_400_000
# Beyond this, microseconds overflow 64 bits.
_MOST_MILLISECONDS = 9e15

# For a column of Python objects, by what pandas infers that it holds.
_OBJECTS: dict[str, Callable[[Any], Any]] = {
    "boolean": {0: False, 1: True}.__getitem__,
    "integer": lambda value: int(value) if isinstance(value, str) else _whole(value),
    "decimal": lambda value: Decimal(str(value)),
    "bytes": str.encode,
    "date": lambda stamp: stamp.date(),
    "time": lambda stamp: stamp.time(),
    "datetime": lambda stamp: stamp.to_pydatetime(),
}


def _require(fits: object) -> None:
    if not fits:
        raise ValueError("the values do not fit the type")


def _whole(value: float) -> int:
    _require(value == int(value))
    return int(value)


def time_unit(variable: Variable) -> str:
    """The start of a date format, such as %td; empty for any other format."""
    start = variable.format.replace("%-", "%")[:3]
    return start if start.startswith(("%t", "%d")) else ""


def texts(variable: Variable) -> Array:
    """With None for Stata's missing string."""
    return np.where(variable.missing(), np.array(None), variable.stored)


def _durations(milliseconds: Array) -> Array:
    _require(not (np.abs(milliseconds) > _MOST_MILLISECONDS).any())
    whole, part = np.divmod(milliseconds, 1)
    return whole.astype("timedelta64[ms]") + np.round(part * 1000).astype("timedelta64[us]")


def _plain(variable: Variable) -> pd.Series:
    """As text, datetimes or doubles."""
    if variable.is_string:
        return pd.Series(texts(variable), dtype=object)
    if scale := {"%td": _MILLISECONDS_A_DAY, "%tc": 1}.get(time_unit(variable)):
        return pd.Series(_EPOCH + _durations(variable.numbers() * scale))
    return pd.Series(variable.numbers(), copy=True)


def _exactly(series: pd.Series, dtype: Any) -> pd.Series:
    cast = series.astype(dtype)
    _require(cast.astype(series.dtype).equals(series))
    return cast


def _periods(variable: Variable, dtype: pd.PeriodDtype) -> pd.Series:
    plain = _plain(variable)
    if plain.dtype.kind == "M":
        periods = plain.dt.to_period(dtype.freq)
        _require(periods.dt.start_time.astype(plain.dtype).equals(plain))
        return periods
    first = pd.Series(pd.arrays.PeriodArray(np.zeros(1, np.int64), dtype=dtype))
    ordinals = _exactly(plain - variable_from_series("first", first).numbers()[0], "Int64")
    filled = ordinals.to_numpy(np.int64, na_value=pd.NaT.value)
    return pd.Series(pd.arrays.PeriodArray(filled, dtype=dtype))


def _objects(plain: pd.Series, contents: str) -> pd.Series:
    convert = _OBJECTS.get(contents, lambda value: value)
    items = zip(plain.tolist(), plain.isna().tolist(), strict=True)
    return pd.Series([None if absent else convert(item) for item, absent in items], dtype=object)


def _rebuilt(variable: Variable, dtype: Any, contents: str) -> pd.Series:
    if not isinstance(dtype, np.dtype) and variable.missing().all():
        return pd.Series([None] * len(variable.stored), dtype=dtype)
    if isinstance(dtype, pd.CategoricalDtype):
        values = _rebuilt(variable.take(~variable.missing()), dtype.categories.dtype, contents)
        codes = np.full(len(variable.stored), -1)
        codes[~variable.missing()] = found = dtype.categories.get_indexer(values)
        _require((found >= 0).all())
        return pd.Series(pd.Categorical.from_codes(codes, dtype=dtype))
    if isinstance(dtype, pd.PeriodDtype):
        return _periods(variable, dtype)
    if dtype.kind == "m":
        return _exactly(pd.Series(_durations(variable.numbers())), dtype)
    plain = _plain(variable)
    if isinstance(dtype, pd.DatetimeTZDtype):
        zoned = plain.dt.tz_localize(dtype.tz, ambiguous="NaT", nonexistent="NaT")
        _require(zoned.isna().equals(plain.isna()))
        return _exactly(zoned, dtype)
    if dtype == np.dtype(object):
        objects = _objects(plain, contents)
        if contents in ("date", "time"):
            _require(_plain(variable_from_series(variable.name, objects)).equals(plain))
        return objects
    if variable.is_string:
        return (_objects(plain, "integer") if dtype.kind in "iu" else plain).astype(dtype)
    return _exactly(plain, dtype)


def as_type(variable: Variable, dtype: Any, contents: str) -> pd.Series | None:
    """None if the type would change a value. `contents` is what `infer_dtype` said."""
    try:
        return _rebuilt(variable, dtype, contents)
    except (ValueError, TypeError, KeyError, ArithmeticError, NotImplementedError):
        return None
