import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from stata_cf.data.files.frames import dataset_from_frame, frame_from_dataset
from stata_cf.data.files.spss_sas import numeric_variable
from stata_cf.data.missing import MISSING, MISSING_CODES
from stata_cf.errors import StataError


@pytest.mark.parametrize(
    "column, storage, display, values",
    [
        ([True, False], "byte", "%8.0g", [1, 0]),
        (pd.array([True, None]), "byte", "%8.0g", [1, MISSING]),
        (pd.array([123456789012, None]), "double", "%10.0g", [123456789012, MISSING]),
        ([2**53 + 1, 1], "str16", "%16s", ["9007199254740993", "1"]),
        (np.array([0.5, np.inf], "float32"), "float", "%9.0g", [0.5, MISSING]),
        ([Decimal("0.1"), None], "double", "%10.0g", [0.1, MISSING]),
        (["a", None], "str1", "%9s", ["a", ""]),
        (pd.Categorical([10, None]), "byte", "%8.0g", [10, MISSING]),
        ([dt.date(1959, 12, 31), None], "long", "%td", [-1, MISSING]),
        (pd.to_datetime(["1960-01-01 00:00:01.5", None]), "double", "%tc", [1500, MISSING]),
        (pd.to_datetime(["1960-01-02"]).tz_localize("Asia/Tokyo"), "long", "%td", [1]),
        (pd.PeriodIndex(["1961Q2", None], freq="Q"), "byte", "%tq", [5, MISSING]),
        (pd.to_timedelta(["2s", None]), "double", "%10.0g", [2000, MISSING]),
    ],
)
def test_columns(column, storage, display, values):
    variable = dataset_from_frame(pd.DataFrame({"x": column}))["x"]
    assert (variable.storage, variable.format) == (storage, display)
    assert variable.values().tolist() == values


def test_round_trip_shares_no_memory():
    frame = pd.DataFrame(
        {
            "x": [0.1, np.nan],
            "n": [100, 2],
            "c": pd.Categorical(["b", None], ordered=True),
            "t": np.array(["2020-02-29", "NaT"], "datetime64[ms]"),
            "s": ["é", ""],
        }
    )
    data = dataset_from_frame(frame)
    back = frame_from_dataset(data, labels=True)
    pd.testing.assert_frame_equal(back, frame)
    frame.loc[0, "x"] = back.loc[0, "x"] = 9.0
    assert data["x"].values()[0] == 0.1


def test_names_and_index():
    frame = pd.DataFrame([[1, 2, 3]], columns=["a b", "ab", "if"], index=pd.Index([7], name="id"))
    data = dataset_from_frame(frame)
    assert data.names == ["id", "v2", "ab", "v4"]
    assert data["v2"].label == "a b"


def test_a_mixed_column_is_refused():
    with pytest.raises(StataError, match="column x holds int and str"):
        dataset_from_frame(pd.DataFrame({"x": [1, "a"]}))


def test_special_missing_values_of_sas():
    variable = numeric_variable("x", pd.Series([1.0, "B", "_", np.nan]))
    assert variable.values().tolist() == [1, MISSING_CODES[".b"], MISSING, MISSING]
