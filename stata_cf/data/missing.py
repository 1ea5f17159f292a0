"""Stata's 27 missing values, coded as the doubles above every number.

The language works on these codes, so comparing and sorting need no special cases.
Estimators and matrices use NaN instead; `to_nan` and `from_nan` cross the border.
"""

import numpy as np

from stata_cf.numerics.arrays import Array

MISSING = 2.0**1023
MISSING_STEP = 2.0**1011
MISSING_NAMES = (".", *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"))
MISSING_CODES = {name: MISSING + i * MISSING_STEP for i, name in enumerate(MISSING_NAMES)}
LAST_MISSING = MISSING_CODES[".z"]


def is_missing(value: float) -> bool:
    """True for a missing code, NaN or an infinity."""
    return not -MISSING < value < MISSING


def missing_name(value: float) -> str:
    """`.` or `.a` to `.z`."""
    if MISSING < value <= LAST_MISSING:
        return MISSING_NAMES[int((value - MISSING) / MISSING_STEP)]
    return "."


def coded(value: float) -> float:
    """A Python float in which NaN and the infinities have become `.`."""
    return float(value) if -MISSING < value <= LAST_MISSING else MISSING


def to_nan(values: Array) -> Array:
    """Coded doubles with NaN for every missing value; the same array if there is none."""
    if values.size == 0 or values.max() < MISSING:
        return values
    return np.where(values >= MISSING, np.nan, values)


def from_nan(values: Array) -> Array:
    """Computed doubles with `.` for NaN and for overflow."""
    values = np.asarray(values, dtype=float)
    return np.where(np.abs(values) < MISSING, values, MISSING)
