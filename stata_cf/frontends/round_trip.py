"""A DataFrame's way into a session and out again, with its types, headings and index."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stata_cf.data.dataset import Dataset
from stata_cf.data.files.frames import (
    frame_from_dataset,
    has_text_categories,
    heading_text,
    variable_from_series,
)
from stata_cf.data.files.naming import legal_names
from stata_cf.data.missing import MISSING
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.frontends.pandas_types import as_type, texts, time_unit

# The key in DataFrame.attrs of {column: {category: code}}. Without it, a variable coded 1 to 5
# would come back from pandas coded 0 to 4.
_CODES = "stata_codes"


@dataclass(eq=False)
class _Origin(dict[str, str]):
    """A variable's empty characteristics, which also remember the column that it was made from.

    They follow the variable through sorts and edits, but no command shows or saves the rest.
    """

    name: str
    heading: Hashable
    dtype: Any
    contents: str
    is_string: bool
    time_unit: str
    # In the order of the categories.
    labels: Mapping[float, str]
    # The column had empty strings and no missing ones.
    keeps_blanks: bool
    # Its place in the index and the index's frequency, if it was not a column.
    level: int | None = None
    frequency: Any = None


def _index_levels(frame: pd.DataFrame) -> list[pd.Index]:
    index = frame.index
    if (
        index.names == [None]
        and index.dtype.kind == "i"
        and index.equals(pd.RangeIndex(len(index)))
    ):
        return []
    return [index.get_level_values(level) for level in range(index.nlevels)]


def _coded(name: str, series: pd.Series, known: object) -> tuple[Variable, dict[float, str]]:
    categories = [str(category) for category in series.cat.categories]
    codes = [float(code) for code in range(len(categories))]
    if isinstance(known, dict) and len(known.keys() & categories) == len(categories):
        codes = [float(known[category]) for category in categories]
    values = np.array([*codes, MISSING])[series.cat.codes.to_numpy()]
    variable = replace(Variable.of(name, values), value_label=name)
    return variable, dict(zip(codes, categories, strict=True))


def _restored(variable: Variable, origin: _Origin) -> pd.Series | None:
    if origin.labels:
        codes = pd.Index(list(origin.labels)).get_indexer(variable.values())
        if ((codes < 0) != variable.missing()).any():
            return None
        return pd.Series(pd.Categorical.from_codes(codes, dtype=origin.dtype))
    if origin.keeps_blanks:
        return pd.Series(variable.stored, dtype=origin.dtype, copy=True)
    return as_type(variable, origin.dtype, origin.contents)


def _require_intact(series: pd.Series, variable: Variable, origin: _Origin) -> None:
    """Refuse a column that would not come back as it is."""
    if origin.labels or origin.contents in ("string", "empty"):
        return
    back, present = _restored(variable, origin), series.notna().to_numpy()
    if (
        back is not None
        and (back.notna().to_numpy() == present).all()
        and (back.array[present] == series.array[present]).all()
    ):
        return
    if (variable.missing() & present).any() and not variable.is_string:
        problem = "infinite or huge values, which Stata lacks; replace them with NaN"
    elif origin.time_unit or series.dtype.kind == "m":
        problem = (
            "times that Stata cannot keep; make them datetimes in UTC or without a time zone, "
            "rounded to microseconds"
        )
    else:
        problem = f"{series.dtype} values that Stata cannot keep; convert them to float or str"
    raise StataError(109, f"column {variable.name} holds {problem}")


def _column(
    name: str, heading: Hashable, series: pd.Series, codes: object
) -> tuple[Variable, _Origin]:
    labels: dict[float, str] = {}
    try:
        if has_text_categories(series):
            variable, labels = _coded(name, series, codes)
        else:
            variable = variable_from_series(name, series)
    except (ValueError, TypeError, OverflowError) as problem:
        raise StataError(109, f"column {name} cannot be stored: {problem}") from None
    contents = pd.api.types.infer_dtype(series, skipna=True)
    blanks = contents == "string" and not series.hasnans and bool(variable.missing().any())
    origin = _Origin(
        name,
        heading,
        series.dtype,
        contents,
        variable.is_string,
        time_unit(variable),
        labels,
        blanks,
    )
    _require_intact(series, variable, origin)
    return replace(variable, characteristics=origin), origin


def _notes(series: pd.Series, variable: Variable, origin: _Origin) -> Iterator[str]:
    if origin.level is not None:
        yield f"the index is in variable {variable.name}"
    elif origin.heading != variable.name:
        yield f"column {origin.heading!r} is variable {variable.name}"
    if variable.is_string and origin.contents not in ("string", "bytes", "empty"):
        yield f"{variable.name} is a string variable, because a double would round its values"
    elif variable.is_string and 0 < series.isna().sum() < variable.missing().sum():
        yield f"the empty strings of {variable.name} have become missing values"


def from_pandas(frame: pd.DataFrame) -> tuple[Dataset, list[str]]:
    """A copy of the frame, and notes on what looks different in Stata."""
    levels, width = _index_levels(frame), frame.shape[1]
    columns = [frame.iloc[:, place] for place in range(width)] + [pd.Series(x) for x in levels]
    headings = [*frame.columns, *(level.name for level in levels)]
    typed = [heading_text(heading) for heading in frame.columns]
    for number, level in enumerate(levels, 1):
        unnamed = "_index" if len(levels) == 1 else f"_index{number}"
        typed.append(unnamed if level.name is None else heading_text(level.name))
    known = frame.attrs.get(_CODES, {})
    variables, value_labels = [], {}
    notes: list[str] = []
    # The columns choose their names first, but the index comes first in the data.
    for place, name in enumerate(legal_names(typed)):
        series = columns[place]
        variable, origin = _column(name, headings[place], series, known.get(typed[place]))
        if place >= width:
            origin.level, origin.frequency = place - width, getattr(frame.index, "freq", None)
        if origin.labels:
            value_labels[name] = dict(origin.labels)
        variables.append(replace(variable, label="" if typed[place] == name else typed[place][:80]))
        notes += _notes(series, variable, origin)
    data = Dataset.of(variables[width:] + variables[:width])
    return replace(data, value_labels=value_labels), notes


def _origin_of(variable: Variable) -> _Origin | None:
    return variable.characteristics if isinstance(variable.characteristics, _Origin) else None


def _series(data: Dataset, variable: Variable, use_labels: bool) -> tuple[pd.Series, list[float]]:
    """A variable as a column, and the codes behind its categories."""
    origin, labels = _origin_of(variable), data.labels_of(variable.name) if use_labels else {}
    description = variable.is_string, time_unit(variable), labels
    if (
        origin is not None
        and description == (origin.is_string, origin.time_unit, origin.labels)
        and (restored := _restored(variable, origin)) is not None
    ):
        return restored, list(origin.labels)
    if variable.is_string:
        return pd.Series(texts(variable)), []
    codes = np.unique(variable.values(~variable.missing())).tolist() if labels else []
    # An amount with a label or two, such as 99 "refused", is still an amount.
    categorical = bool(codes) and all(code in labels for code in codes)
    frame = frame_from_dataset(data.keep([variable.name]), labels=categorical)
    return frame[variable.name], codes if categorical else []


def _index(levels: list[tuple[_Origin, pd.Series]], n_rows: int) -> pd.Index:
    indexes = [pd.Index(series).rename(origin.heading) for origin, series in levels]
    if len(indexes) != 1:
        return pd.MultiIndex.from_arrays(indexes) if indexes else pd.RangeIndex(n_rows)
    if isinstance(indexes[0], pd.DatetimeIndex | pd.TimedeltaIndex):
        # Rows may have been dropped or sorted since.
        with suppress(ValueError):
            return type(indexes[0])(indexes[0], freq=levels[0][0].frequency)
    return indexes[0]


def to_pandas(data: Dataset, labels: bool = True) -> pd.DataFrame:
    """A copy of the data, in which what came from a DataFrame looks as it did there."""
    columns, headings, levels, known = [], [], {}, {}
    for name, variable in data.variables.items():
        series, codes = _series(data, variable, labels)
        origin = _origin_of(variable)
        if origin is not None and origin.name != name:
            origin = None
        heading = name if origin is None else origin.heading
        if codes != list(range(len(codes))):
            categories = map(str, series.cat.categories)
            known[heading_text(heading)] = dict(zip(categories, codes, strict=True))
        if origin is not None and origin.level is not None and origin.level not in levels:
            levels[origin.level] = origin, series
        else:
            columns.append(series)
            headings.append(heading)
    frame = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(data.n_rows), copy=True)
    frame.columns = pd.Index(headings)
    frame.index = _index([levels[level] for level in sorted(levels)], data.n_rows)
    if known:
        frame.attrs[_CODES] = known
    return frame
