"""pandas DataFrames as datasets, and back."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from stata_cf.data import storage as types
from stata_cf.data.dataset import Dataset
from stata_cf.data.files import moments
from stata_cf.data.files.naming import legal_names
from stata_cf.data.missing import MISSING, from_nan
from stata_cf.data.variable import Variable, text_array
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array

_LARGEST_EXACT_INTEGER = 2**53


def dataset_from_frame(frame: pd.DataFrame, case: str = "preserve") -> Dataset:
    """A copy of the frame. A named index becomes the first variables; an unnamed one is dropped.

    Text categories become the codes 0, 1, ... with value labels, booleans 0 and 1, dates %td
    or %tc, and durations milliseconds. Integers that a double would round become text.
    """
    if levels := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(level=levels)
    headings = [heading_text(key) for key in frame]
    variables, value_labels = [], {}
    for place, name in enumerate(legal_names(headings, case)):
        series = frame.iloc[:, place]
        if has_text_categories(series):
            codes = series.cat.codes.to_numpy(float)
            variable = Variable.of(name, np.where(codes < 0, MISSING, codes))
            variable = replace(variable, value_label=name)
            value_labels[name] = {float(i): str(c) for i, c in enumerate(series.cat.categories)}
        else:
            variable = variable_from_series(name, series)
        label = "" if headings[place].lower() == name.lower() else headings[place][:80]
        variables.append(replace(variable, label=label))
    return replace(Dataset.of(variables), value_labels=value_labels)


def heading_text(key: object) -> str:
    return "_".join(map(str, key)) if isinstance(key, tuple) else str(key)


def has_text_categories(series: pd.Series) -> bool:
    categorical = isinstance(series.dtype, pd.CategoricalDtype)
    return categorical and series.cat.categories.dtype.kind not in "biufM"


def variable_from_series(name: str, series: pd.Series) -> Variable:
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object)
    if isinstance(series.dtype, pd.PeriodDtype):
        return _period_variable(name, series)
    kind = series.dtype.kind
    if kind == "M" and not isinstance(series.dtype, pd.ArrowDtype):
        return moments.from_datetimes(name, series.dt.tz_localize(None).to_numpy())
    if kind == "m":
        milliseconds = (series / pd.Timedelta(milliseconds=1)).to_numpy(float, na_value=np.nan)
        return Variable.of(name, from_nan(milliseconds), "double")
    if kind not in "biuf":
        return _object_variable(name, series)
    values = from_nan(series.to_numpy(float, na_value=np.nan))
    largest = np.abs(values[values < MISSING]).max(initial=0)
    if kind == "f":
        single = series.dtype in ("float32", "Float32") and largest < types.FLOAT_MISSING
        return Variable.of(name, values, "float" if single else "double")
    if largest >= _LARGEST_EXACT_INTEGER:
        return _object_variable(name, series)
    return _whole_variable(name, values)


def _whole_variable(name: str, values: Array) -> Variable:
    narrowest = types.smallest_numeric_type(values)
    return Variable.of(name, values, narrowest if narrowest in types.INTEGER_RANGES else "double")


def _period_variable(name: str, series: pd.Series) -> Variable:
    unit = series.array.freqstr[0]
    if unit not in "YAQM":
        return moments.from_datetimes(name, series.dt.start_time.to_numpy())
    years, months = series.dt.end_time.dt.year, series.dt.end_time.dt.month
    if unit == "M":
        elapsed, display = 12 * (years - 1960) + months - 1, "%tm"
    elif unit == "Q":
        elapsed, display = 4 * (years - 1960) + (months - 1) // 3, "%tq"
    else:
        elapsed, display = years, "%ty"
    return replace(_whole_variable(name, from_nan(elapsed.to_numpy(float))), format=display)


def _object_variable(name: str, series: pd.Series) -> Variable:
    if isinstance(series.dtype, pd.StringDtype):
        return Variable.of(name, series.to_numpy(object, copy=True, na_value=""))
    present = series.notna().to_numpy()
    items = series[present].tolist()
    kinds = set(map(type, items))

    def all_are(*classes: type) -> bool:
        return all(issubclass(kind, classes) for kind in kinds)

    def spread(values: Any, blank: Any, dtype: Any) -> Array:
        column = np.full(len(series), blank, dtype)
        column[present] = values
        return column

    if all_are(Real, Decimal, np.bool_):
        if any(map(_would_round, items)):
            return Variable.of(name, spread(text_array(map(str, items)), "", object))
        values = from_nan(spread([float(item) for item in items], np.nan, float))
        whole = all_are(Integral, np.bool_)
        return _whole_variable(name, values) if whole else Variable.of(name, values, "double")
    if all_are(dt.date, dt.time):
        stamps = [moments.as_datetime(item) for item in items]
        return moments.from_datetimes(name, spread(stamps, "NaT", "datetime64[us]"))
    if all_are(str, bytes):
        try:
            texts = text_array(i.decode() if isinstance(i, bytes) else str(i) for i in items)
        except UnicodeDecodeError:
            raise StataError(109, f"column {name} holds binary data, which is not text") from None
        return Variable.of(name, spread(texts, "", object))
    found = " and ".join(sorted(kind.__name__ for kind in kinds))
    raise StataError(
        109, f"column {name} holds {found} values; it must be all numbers, all text or all dates"
    )


def _would_round(number: Any) -> bool:
    if isinstance(number, Decimal) and number.is_finite() and number == int(number):
        number = int(number)
    return isinstance(number, Integral) and abs(int(number)) > _LARGEST_EXACT_INTEGER


def frame_from_dataset(data: Dataset, labels: bool = False, dates: bool = True) -> pd.DataFrame:
    """A copy of the data in which every missing number, `.a` to `.z` included, is NaN or NaT.

    With `labels`, labelled variables are categoricals; with `dates`, %td and %tc are datetimes.
    """
    columns: dict[str, Any] = {}
    for name, variable in data.variables.items():
        if variable.is_string:
            columns[name] = variable.stored
        elif labels and data.labels_of(name):
            columns[name] = _categorical(variable, data.labels_of(name))
        elif dates and (stamps := moments.to_datetimes(variable)) is not None:
            columns[name] = stamps.astype("datetime64[ms]")
        elif variable.missing().any():
            columns[name] = variable.numbers().astype("f4" if variable.storage == "float" else "f8")
        elif variable.storage in types.INTEGER_RANGES:
            # Stata promotes as it computes; in pandas, arithmetic on a byte would wrap around.
            columns[name] = variable.stored.astype(np.int64)
        else:
            columns[name] = variable.stored
    return pd.DataFrame(columns, index=pd.RangeIndex(data.n_rows), copy=True)


def _categorical(variable: Variable, labels: Mapping[float, str]) -> pd.Categorical:
    values = variable.values()
    levels = np.unique(values[values < MISSING])
    digits = [repr(level).removesuffix(".0") for level in levels.tolist()]
    texts = [labels.get(level, plain) for level, plain in zip(levels, digits, strict=True)]
    if len(set(texts)) < len(texts):
        # Two codes with one label must remain two categories.
        texts = [f"{plain}. {text}" for plain, text in zip(digits, texts, strict=True)]
    codes = np.where(values < MISSING, np.searchsorted(levels, values), -1)
    return pd.Categorical.from_codes(codes, texts, ordered=True)
