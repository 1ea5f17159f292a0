"""xtsum and xtdescribe, on a panel small enough to work out by hand."""

import numpy as np
import pytest

from simulated import close


@pytest.fixture
def small(stata):
    stata.load(
        id=[1, 1, 1, 4, 4, 9, 9, np.nan],
        year=[2000, 2002, 2008, 2000, 2002, 2000, 2002, 2000],
        x=[1, 2, 6, 4, 6, 10, np.nan, 99],
        name=list("abcdefgh"),
    ).run("xtset id year, delta(2)")
    return stata


def test_xtsum(small):
    output = small.run("xtsum")
    assert "|     N =       0" in output and "| T-bar = 2.33333" in output
    small.run("xtsum x")
    found = [small.value(f"r({name})") for name in ("N", "n", "Tbar", "sd_b", "sd_w", "min_w")]
    close(found, [6, 3, 2, np.std([3, 5, 10], ddof=1), np.sqrt(16 / 5), 29 / 6 - 2])
    assert "|     T =       2" in small.run("xtsum year if year < 2005")


def test_xtdescribe(small):
    output = small.run("xtdescribe")
    assert "Span(year)  = 5 periods" in output and "Delta(year) = 2 units" in output
    assert "        2     66.67   66.67 |  11...\n        1     33.33  100.00 |  11..1\n" in output
    assert output.rstrip().endswith("|  XX..X")
    assert "| (other patterns)" in small.run("xtdescribe, patterns(1)")
    pooled = small.run("xtdes, width(3)")
    assert "|  2.1\n" in pooled and "represents 2 periods" in pooled
    small.fails("xtdescribe if x < 0", 2000)
    small.run("xtset id")
    small.fails("xtdescribe", 459, "timevar")
