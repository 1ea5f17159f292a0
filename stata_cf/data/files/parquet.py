"""Parquet files. Labels, formats and types travel in the file's metadata."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from stata_cf import limits
from stata_cf.data import storage as types
from stata_cf.data.dataset import Dataset
from stata_cf.data.files import moments
from stata_cf.data.files.dta_reader import usable_format
from stata_cf.data.files.foreign_errors import reading_as
from stata_cf.data.files.frames import dataset_from_frame
from stata_cf.data.missing import MISSING
from stata_cf.data.variable import Variable

_METADATA_KEY = b"stata_cf"


def read_parquet(path: Path) -> Dataset:
    with reading_as(path, "Parquet"), pq.ParquetFile(path) as file:
        cells = file.metadata.num_rows * file.metadata.num_columns
        limits.require_memory(16 * cells, f"file {path.name}")
        table = file.read()
        # Without the nullable types, one missing value would turn 64-bit integers into floats.
        nullable = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
        data = dataset_from_frame(table.to_pandas(types_mapper=nullable.get))
        description = (table.schema.metadata or {}).get(_METADATA_KEY)
        return _described(data, json.loads(description)) if description else data


def _described(data: Dataset, description: dict[str, Any]) -> Dataset:
    variables = []
    for name, (storage, display, label, value_label) in description["variables"].items():
        if name not in data or data[name].is_string != types.is_string_type(storage):
            continue
        variable = data[name]
        if variable.format == "%td" and display.lstrip("%-").startswith("tc"):
            milliseconds = variable.numbers() * 86_400_000
            variable = Variable.of(name, np.nan_to_num(milliseconds, nan=MISSING), "double")
        if not variable.is_string:
            retyped = variable.with_values(variable.values(), storage)
            # Another program may have changed the values and passed the metadata on.
            variable = retyped if (retyped.values() == variable.values()).all() else variable
        display = usable_format(display, storage)
        variables.append(replace(variable, format=display, label=label, value_label=value_label))
    value_labels = {name: dict(pairs) for name, pairs in description["value_labels"].items()}
    return replace(
        data.update(*variables),
        label=description["label"],
        value_labels={**data.value_labels, **value_labels},
    )


def write_parquet(data: Dataset, path: Path) -> None:
    variables = data.variables.values()
    description = {
        "label": data.label,
        "variables": {v.name: [v.storage, v.format, v.label, v.value_label] for v in variables},
        "value_labels": {name: list(labels.items()) for name, labels in data.value_labels.items()},
    }
    columns = {variable.name: _arrow_column(variable) for variable in variables}
    pq.write_table(pa.table(columns, metadata={_METADATA_KEY: json.dumps(description)}), path)


def _arrow_column(variable: Variable) -> pa.Array:
    if variable.is_string:
        return pa.array(variable.stored, pa.string())
    stamps = moments.to_datetimes(variable)
    return pa.array(variable.stored if stamps is None else stamps, mask=variable.missing())
