import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from stata_cf import Session, StataError

STAMPS = pd.to_datetime(["2020-02-29 10:11:12.123456", None, "1901-01-01 00:00:00.000000"])
COLUMNS = {
    "double": [0.1, np.nan, -1e300],
    "single": np.array([0.1, np.nan, 3], "float32"),
    "nullable_float": pd.array([0.1, None, 3], "Float64"),
    "byte": np.array([127, -128, 0], "int8"),
    "twelve_digits": [123456789012, 1, -5],
    "huge": [2**63 - 1, 1, -(2**53) - 1],
    "unsigned": np.array([2**64 - 1, 0, 1], "uint64"),
    "nullable": pd.array([1, None, 123456789012], "Int64"),
    "nullable_huge": pd.array([2**62 + 1, None, 1], "Int64"),
    "python_integers": pd.Series([10**30, None, 1], dtype=object),
    "decimal": [Decimal("0.1"), None, Decimal(2)],
    "flag": [True, False, True],
    "nullable_flag": pd.array([True, None, False], "boolean"),
    "python_flags": [True, None, False],
    "text": ["é ", None, "x" * 3000],
    "blank": ["a", "", "b"],
    "string": pd.array(["a", None, "b"], "string"),
    "python_text": pd.Series(["a", None, "b"], dtype=object),
    "nothing": [None, None, None],
    "unordered": pd.Categorical(["b", None, "a"], ["b", "unused", "a"]),
    "ordered": pd.Categorical(["low", "high", None], ["low", "high"], ordered=True),
    "numbered": pd.Categorical([30, None, 10], [30, 20, 10], ordered=True),
    "huge_categories": pd.Categorical.from_codes([0, -1, 1], [2**62 + 1, 1]),
    "flag_categories": pd.Categorical([True, None, False]),
    "date_categories": pd.Categorical(STAMPS),
    "no_categories": pd.Categorical([None, None, None]),
    "intervals": pd.cut([1, 5, np.nan], [0, 2, 9]),
    "days": pd.to_datetime(["2020-02-29", None, "1959-12-31"]).as_unit("ns"),
    "stamps": STAMPS,
    "zoned": STAMPS.tz_localize("Asia/Tokyo"),
    "dates": [dt.date(1, 1, 1), None, dt.date(9999, 12, 31)],
    "times": [dt.time(1, 2, 3), None, dt.time(0)],
    "months": pd.PeriodIndex(["2020-01", None, "1950-12"], freq="M"),
    "fiscal": pd.PeriodIndex(["2020Q1", None, "1950Q4"], freq="Q-MAR"),
    "weeks": pd.PeriodIndex(["2020-01-01", None, "1950-12-01"], freq="W"),
    "durations": pd.to_timedelta(["1.5ms", None, "-400 days"]),
    "arrow": pd.array([1, None, 3], "int32[pyarrow]"),
    "arrow_dates": pd.array([dt.date(2020, 1, 1), None, None], "date32[pyarrow]"),
}


def after(frame, commands="", **options):
    with Session(quiet=True) as session:
        session.use(frame)
        session.run(commands)
        return session.to_pandas(**options)


@pytest.mark.parametrize("name", COLUMNS)
def test_columns_survive_estimation_and_reordering(name):
    frame = pd.DataFrame({name: COLUMNS[name], "order": [3, 2, 1]})
    back = after(frame, "mean order\nsort order\ncompress")
    assert_frame_equal(back, frame[::-1].reset_index(drop=True), check_exact=True)
    assert_frame_equal(after(frame[:0]), frame[:0])


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([7, 3, 3]),
        pd.Index(["a", "b", "c"], name="x"),
        pd.date_range("2020-01-01", periods=3, name="the day"),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["firm", None]),
    ],
)
def test_the_index_follows_its_rows(index):
    frame = pd.DataFrame({"x": [3.0, 1.0, 2.0]}, index)
    assert_frame_equal(after(frame), frame)
    assert_frame_equal(after(frame, "sort x\ndrop in 1"), frame.iloc[[2, 0]], check_freq=False)


def test_awkward_headings(capsys):
    frame = pd.DataFrame([range(8)], columns=["a b", "ab", "if", 0, "ab", "x" * 40, "", ("p", "q")])
    session = Session()
    session.use(frame)
    assert "column 'a b' is variable v1" in capsys.readouterr().out
    assert_frame_equal(session.to_pandas(), frame)
    session.run("rename v1 first")
    assert session.to_pandas().columns[0] == "first"


@pytest.mark.parametrize(
    "name, command, expected",
    [
        ("flag", "replace x = 2 in 1", [2, 0, 1]),
        ("flag", "replace x = . in 1", [np.nan, 0, 1]),
        ("byte", "replace x = x * 2", [254, -256, 0]),
        ("nullable", "replace x = 0.5 in 1", [0.5, np.nan, 123456789012]),
        ("numbered", "replace x = 11 in 1", [11, np.nan, 10]),
        ("ordered", "replace x = 5 in 1", [5, 1, np.nan]),
        ("days", "replace x = year(x)\nformat x %9.0g", [2020, np.nan, 1959]),
    ],
)
def test_changed_values_are_not_forced_into_the_old_type(name, command, expected):
    back = after(pd.DataFrame({"x": COLUMNS[name]}), command)
    np.testing.assert_array_equal(back["x"], expected)


@pytest.mark.parametrize(
    "column, cause",
    [
        ([1.0, np.inf], "infinite"),
        (pd.to_datetime(["2020-01-01 00:00:00.000000001"]), "microseconds"),
        (pd.to_datetime(["2020-10-25 00:30"], utc=True).tz_convert("Europe/Paris"), "UTC"),
        ([1j], "complex"),
        ([[1], [2]], "list"),
        ([10**400, 0.5], "x"),
    ],
)
def test_refusals(column, cause):
    with pytest.raises(StataError, match=cause) as caught:
        after(pd.DataFrame({"x": pd.Series(column, dtype=getattr(column, "dtype", object))}))
    assert caught.value.code == 109


def test_value_labels_keep_their_codes_through_pandas():
    labelled = 'label define a 1 "low" 5 "high"\nlabel values x y a\ngenerate s = "a" in 1'
    frame = after(pd.DataFrame({"x": [5, 1], "y": [5, 70]}), labelled)
    assert (frame["x"].tolist(), frame["y"].tolist()) == (["high", "low"], [5, 70])
    assert frame["s"].isna().tolist() == [False, True]
    assert after(after(frame), labels=False)["x"].tolist() == [5, 1]


def test_no_memory_is_shared():
    numbers, texts = np.array([1.0, 2.0]), np.array(["a", ""], object)
    frame = pd.DataFrame({"x": numbers, "s": pd.Series(texts, dtype=object)}, copy=False)
    original, session = frame.copy(), Session(quiet=True)
    session.use(frame)
    numbers[0] = 9
    frame.loc[0, "s"] = "z"
    copy = session.to_pandas()
    copy.loc[1] = [8.0, "y"]
    assert_frame_equal(session.to_pandas(), original)
    session.run("replace x = 0")
    assert frame["x"].tolist() == [9, 2]
