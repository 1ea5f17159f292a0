"""The probability of a count, or of a range of counts."""

import numpy as np
from scipy import special

from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.index.families import Family, NegativeBinomial
from stata_cf.numerics.arrays import Array


def _bound(text: str, frame: Frame) -> Array:
    """A number, `.` or a variable; NaN for missing."""
    if text.isdecimal() or text == ".":
        return np.full(frame.n_rows, np.nan if text == "." else float(text))
    if text in frame.data:
        values = frame.values(Source(text))
        if not ((values < 0) | (values % 1 > 0)).any():
            return values
    raise StataError(198, "pr() takes one or two nonnegative integers, or variables that hold them")


def count_probability(
    family: Family, bounds: str, frame: Frame, mean: Array, auxiliary: Array
) -> Array:
    """`bounds` is `n`, or `a, b` where a missing b means no upper limit."""
    first, comma, last = bounds.partition(",")
    low = _bound(first.strip(), frame)
    high = _bound(last.strip(), frame) if comma else low

    def at_least(count: Array) -> Array:
        if isinstance(family, NegativeBinomial):
            size = family.size(mean, auxiliary)
            tail = special.betainc(count, size, mean / (size + mean))
        else:
            tail = special.gammainc(count, mean)
        return np.where(count == 0, 1 + 0 * mean, tail)

    chance = at_least(low) - np.where(np.isnan(high), 0, at_least(high + 1))
    return np.where(high < low, np.nan, chance)
