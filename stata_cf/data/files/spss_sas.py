"""SPSS and SAS files, through pyreadstat."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from stata_cf.data import storage as types
from stata_cf.data.dataset import Dataset
from stata_cf.data.files.foreign_dates import SAS, SPSS, Calendar, Conversion, conversion
from stata_cf.data.files.foreign_errors import reading_as
from stata_cf.data.files.frames import variable_from_series
from stata_cf.data.files.naming import legal_names
from stata_cf.data.missing import MISSING, MISSING_CODES, from_nan
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array


def read_spss(path: Path, case: str, encoding: str) -> tuple[Dataset, list[str]]:
    """Values that the file declares missing become `.`."""
    with reading_as(path, "an SPSS file"):
        frame, about = pyreadstat.read_sav(
            str(path), encoding=encoding or None, disable_datetime_conversion=True
        )
    return _dataset(frame, about, case, path, SPSS)


def read_sas(
    path: Path, case: str, encoding: str, catalog: Path | None = None
) -> tuple[Dataset, list[str]]:
    with reading_as(path, "a SAS file"):
        frame, about = pyreadstat.read_sas7bdat(
            str(path),
            encoding=encoding or None,
            user_missing=True,
            disable_datetime_conversion=True,
        )
    if catalog:
        with reading_as(catalog, "a SAS catalog"):
            formats = pyreadstat.read_sas7bcat(str(catalog), encoding=encoding or None)[1]
        about.variable_value_labels = {
            name: formats.value_labels.get(label, {})
            for name, label in about.variable_to_label.items()
        }
    return _dataset(frame, about, case, path, SAS)


def read_sas_transport(path: Path, case: str) -> tuple[Dataset, list[str]]:
    # The format has no row count, but is always written in 80-byte records.
    if path.stat().st_size % 80:
        raise StataError(610, f"file {path.name} is not a complete SAS transport file")
    with reading_as(path, "a SAS transport file"):
        frame, about = pyreadstat.read_xport(str(path), disable_datetime_conversion=True)
    return _dataset(frame, about, case, path, SAS)


def _dataset(
    frame: pd.DataFrame, about: Any, case: str, path: Path, calendar: Calendar
) -> tuple[Dataset, list[str]]:
    if (about.number_rows or 0) > len(frame):
        raise StataError(612, f"unexpected end of file: {path.name} is truncated")
    variables, value_labels, notes = [], {}, []
    for heading, name in zip(frame, legal_names(list(frame), case), strict=True):
        if about.readstat_variable_types[heading] == "string":
            variable = variable_from_series(name, frame[heading].fillna("").astype(str))
        else:
            variable = numeric_variable(name, frame[heading])
            labels = _coded_labels(about.variable_value_labels.get(heading, {}))
            values, display = variable.values(), about.original_variable_types.get(heading) or ""
            with np.errstate(all="ignore"):
                if change := conversion(calendar, display, values[values < MISSING]):
                    variable = _narrowest(name, _converted(values, change), change.format)
                    codes = _converted(np.array(list(labels), float), change)
                    labels = dict(zip(codes.tolist(), labels.values(), strict=True))
            if change and not change.format:
                notes.append(f"{name} holds durations, in milliseconds")
            if labels := _whole_number_labels(labels):
                value_labels[name] = labels
                variable = replace(variable, value_label=name)
        label = about.column_names_to_labels.get(heading) or ""
        variables.append(replace(variable, label=label[:80]))
    label = (about.file_label or "").strip()[:80]
    return replace(Dataset.of(variables), value_labels=value_labels, label=label), notes


def numeric_variable(name: str, series: pd.Series) -> Variable:
    """In the narrowest exact type. SAS's special missing values arrive as letters."""
    items = series.tolist() if series.dtype == object or series.dtype == "string" else []
    letters = {row: item for row, item in enumerate(items) if isinstance(item, str)}
    if letters:
        series = pd.Series([None if isinstance(item, str) else item for item in items])
    variable = variable_from_series(name, series)
    values = variable.values().copy()
    values[list(letters)] = [_missing_code(letter) for letter in letters.values()]
    return _narrowest(name, values)


def _narrowest(name: str, values: Array, display: str = "") -> Variable:
    storage = types.smallest_numeric_type(values)
    variable = Variable.of(name, values, "double" if storage == "float" else storage)
    return replace(variable, format=display or variable.format)


def _converted(values: Array, change: Conversion) -> Array:
    converted, present = values.copy(), values < MISSING
    converted[present] = from_nan(change.apply(values[present]).astype(float))
    return converted


def _missing_code(letter: str) -> float:
    return MISSING_CODES.get("." + letter.lower(), MISSING)


def _coded_labels(labels: Mapping[Any, str]) -> dict[float, str]:
    return {_missing_code(k) if isinstance(k, str) else float(k): v for k, v in labels.items()}


def _whole_number_labels(coded: Mapping[float, str]) -> dict[float, str]:
    """Stata labels only long integers and `.a` to `.z`."""
    keys = np.array(list(coded), dtype=float)
    fits = (types.decode(types.encode(keys, "long"), "long") == keys) & (keys != MISSING)
    return {key: coded[key] for key in keys[fits].tolist()}
