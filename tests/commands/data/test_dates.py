import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from stata_cf.data.date_format import format_date

NAN = np.nan


def test_the_calendar_matches_pandas(stata):
    days = np.random.default_rng(6).integers(-60_000, 60_000, 500)
    dates = pd.Timestamp("1960-01-01") + pd.to_timedelta(days, "D")
    stata.load(d=days, text=list(dates.strftime("%d %B %Y")))
    for expression, expected in {
        "year(d)": dates.year,
        "quarter(d)": dates.quarter,
        "doy(d)": dates.day_of_year,
        "dow(d)": (dates.day_of_week + 1) % 7,
        "daysinmonth(d)": dates.days_in_month,
        "mofd(d)": (dates.year - 1960) * 12 + dates.month - 1,
        "dofm(mofd(d))": days - dates.day + 1,
        "mdy(month(d), day(d), year(d))": days,
        'date(text, "DMY")': days,
        'date(string(d, "%td"), "DMY")': days,
    }.items():
        stata.run(f"capture drop found\ngenerate found = {expression}")
        assert_array_equal(stata.column("found"), expected, expression)


@pytest.mark.parametrize(
    "expression, expected",
    [
        ("mdy(2, 29, 1900)", NAN),
        ("mdy(1.5, 1, 2000)", NAN),
        ("year(.a)", NAN),
        ("year(1e300)", NAN),
        ("yq(1961, 2)", 5),
        ("ym(1961, 13)", NAN),
        ("week(mdy(12, 31, 2020))", 52),
        ('date("19600201", "YMD")', 31),
        ('date("010260", "DM19Y")', 31),
        ('date("1feb60", "DMY", 2050)', 31),
        ('date("1feb60", "DMY")', NAN),
        ('date("1960-02-01 10:30", "YMD")', NAN),
        ('date("1960-02-01 10:30", "YMD#")', 31),
        ('date("1960-02-01T10:30", "YMDhm")', 31),
        ('date("Feb 1960", "MY")', 31),
        ('date("", "YMD")', NAN),
        ('monthly("1961m2", "YM")', 13),
        ('quarterly("1961-2", "YQ")', 5),
        ('clock("2 Jan 1960 12:00:01.25 am", "DMYhms")', 86_401_250),
        ('hh(clock("1:05 PM", "hm"))', 13),
        ("Cofc(cofd(mdy(1, 1, 2020))) - cofd(mdy(1, 1, 2020))", 27_000),
        ('td("2jan1960")', 1),
        ("age(mdy(2, 29, 2000), mdy(2, 28, 2001))", 0),
    ],
)
def test_single_values(stata, expression, expected):
    assert_array_equal(stata.value(expression), expected)


@pytest.mark.parametrize(
    "value, pattern, text",
    [
        (-1, "%td", "31dec1959"),
        (31, "%tdDayname,_Month_dd,_CCYY", "Monday, February 1, 1960"),
        (31, "%dD_m_Y", "01 Feb 60"),
        (-1, "%tm", "1959m12"),
        (52, "%tw", "1961w1"),
        (3, "%th", "1961h2"),
        (1999, "%ty", "1999"),
        (-500, "%tcHh:MM:SS.sss_am", "11:59:59.500 pm"),
        (1e9, "%td", "1.00e+09"),
    ],
)
def test_formats(value, pattern, text):
    assert format_date(value, pattern) == text
