import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

NAN = np.nan


@pytest.fixture
def frame(stata):
    rng = np.random.default_rng(2)
    frame = pd.DataFrame(rng.integers(0, 12, (200, 3)) * 1.0, columns=["x", "y", "z"])
    frame = frame.mask(rng.random(frame.shape) < 0.2).assign(g=rng.integers(0, 9, 200))
    stata.load(**frame)
    return frame


def quantile(values, share):
    return np.nanquantile(values, share, method="averaged_inverted_cdf")


@pytest.mark.parametrize(
    "function, options, oracle",
    [
        *((name, "", name) for name in ("mean", "count", "min", "max", "median", "rank")),
        ("total", "", "sum"),
        ("sd", "", "std"),
        ("pctile", "p(25)", lambda x: quantile(x, 0.25)),
        ("iqr", "", lambda x: quantile(x, 0.75) - quantile(x, 0.25)),
        ("mad", "", lambda x: (x - x.median()).abs().median()),
        ("mdev", "", lambda x: (x - x.mean()).abs().mean()),
        ("skew", "", lambda x: stats.skew(x.dropna())),
        ("kurt", "", lambda x: stats.kurtosis(x.dropna(), fisher=False)),
        ("std", "", lambda x: (x - x.mean()) / x.std()),
        ("pc", "", lambda x: 100 * x / x.sum()),
        ("mode", "minmode", lambda x: x.mode().min()),
        ("mode", "maxmode", lambda x: x.mode().max()),
        ("mode", "", lambda x: x.mode()[0] if len(x.mode()) == 1 else NAN),
        ("rank", "field", lambda x: x.rank(method="min", ascending=False)),
        ("rank", "track", lambda x: x.rank(method="min")),
        ("rank", "unique", lambda x: x.rank(method="first")),
    ],
)
def test_group_statistics_match_pandas(stata, frame, function, options, oracle):
    stata.run(f"egen double a = {function}(x) if y < 10, by(g) {options}")
    expected = frame[frame.y < 10].groupby("g").x.transform(oracle).reindex(frame.index)
    assert_allclose(stata.column("a"), expected, atol=1e-12)
    stata.run(f"bysort g: egen double b = {function}(x) if y < 10, {options}")
    assert_allclose(stata.column("b"), stata.column("a"), atol=1e-12)


@pytest.mark.parametrize(
    "function, oracle",
    [
        *((f"row{name}", name) for name in ("mean", "min", "max", "median")),
        ("rowtotal", "sum"),
        ("rowsd", "std"),
        ("rownonmiss", "count"),
        ("rowmiss", lambda row: row.isna().sum()),
        ("rowfirst", lambda row: row.bfill().iloc[0]),
        ("rowlast", lambda row: row.ffill().iloc[-1]),
    ],
)
def test_row_statistics_match_pandas(stata, frame, function, oracle):
    stata.run(f"egen double a = {function}(x-z)")
    assert_allclose(stata.column("a"), frame[["x", "y", "z"]].apply(oracle, axis=1))


@pytest.mark.parametrize(
    "typed, expected",
    [
        ("group(s x)", [2, 1, 2, NAN, NAN]),
        ("group(s x), missing", [4, 2, 4, 3, 1]),
        ("tag(s x)", [1, 1, 0, 0, 0]),
        ("tag(s) if _n > 1", [0, 1, 1, 0, 0]),
        ("seq(), from(3) to(1) block(2)", [3, 3, 2, 2, 1]),
        ("seq(), by(s)", [1, 1, 2, 2, 1]),
        ("cut(x), at(1 3 9)", [3, 1, 3, NAN, NAN]),
        ("cut(x), group(2)", [1, 0, 1, NAN, 1]),
        ("anymatch(x), values(1 9) , in 1/4", [0, 1, 0, 0, 0]),
        ("anycount(x x), values(5)", [2, 0, 2, 0, 0]),
        ("total(x) if x == ., missing", [NAN] * 5),
        ("total(x) if x == .", [NAN, NAN, NAN, 0, NAN]),
        ("count(s)", [4] * 5),
        ("mean(x) if 0", [NAN] * 5),
        ('concat(s x), punct("-")', ["b-5", "a-1", "b-5", "a-.", "-9"]),
        ("mode(s), minmode", ["a"] * 5),
    ],
)
def test_small_cases(stata, typed, expected):
    stata.load(s=["b", "a", "b", "a", ""], x=[5, 1, 5, NAN, 9]).run(f"egen a = {typed}")
    assert_array_equal(stata.column("a"), expected)


def test_refusals(stata):
    stata.load(s=["a", "b"], x=[1, 2])
    stata.fails("egen a = meen(x)", 133, "mean")
    stata.fails("egen a = mean(s)", 109)
    stata.fails("egen a = mean(x), p(5)", 198)
    stata.fails("egen a = rowmean(x), by(s)", 190)
    stata.fails("egen a = total(_n == 1), by(s)", 198, "bysort")
    stata.fails("egen a = cut(x), at(3 1)", 124)
