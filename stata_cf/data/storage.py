"""Storage types: how coded doubles and text are held in a column, as in a .dta file."""

import re

import numpy as np

from stata_cf.data.missing import MISSING, MISSING_STEP
from stata_cf.numerics.arrays import Array

DTYPES: dict[str, np.dtype] = {
    "byte": np.dtype(np.int8),
    "int": np.dtype(np.int16),
    "long": np.dtype(np.int32),
    "float": np.dtype(np.float32),
    "double": np.dtype(np.float64),
}
INTEGER_RANGES = {"byte": (-127, 100), "int": (-32767, 32740), "long": (-2147483647, 2147483620)}
MAX_STR_WIDTH = 2045
FLOAT_MISSING = 2.0**127

# The code of `.` in each type, and the distance from one missing code to the next.
_MISSING_CODING: dict[str, tuple[float, float]] = {
    **{storage: (high + 1, 1) for storage, (_, high) in INTEGER_RANGES.items()},
    "float": (FLOAT_MISSING, 2.0**115),
    "double": (MISSING, MISSING_STEP),
}
_NUMERIC_FORMATS = {
    "byte": "%8.0g",
    "int": "%8.0g",
    "long": "%12.0g",
    "float": "%9.0g",
    "double": "%10.0g",
}


def is_storage_type(word: str) -> bool:
    sized = re.fullmatch(r"str([1-9][0-9]{0,3})", word)
    return word in DTYPES or word == "strL" or bool(sized and int(sized[1]) <= MAX_STR_WIDTH)


def is_string_type(storage: str) -> bool:
    return storage.startswith("str")


def first_missing(storage: str) -> float:
    """The stored value of `.`; everything from it upwards is missing."""
    return _MISSING_CODING[storage][0]


def byte_width(storage: str) -> int:
    if is_string_type(storage):
        return 8 if storage == "strL" else int(storage[3:])
    return DTYPES[storage].itemsize


def default_format(storage: str) -> str:
    if is_string_type(storage):
        return f"%{max(9, byte_width(storage))}s"
    return _NUMERIC_FORMATS[storage]


def decode(stored: Array, storage: str) -> Array:
    """A numeric column as coded doubles; a double column comes back uncopied."""
    if storage == "double":
        return stored
    doubles = stored.astype(np.float64)
    start, step = _MISSING_CODING[storage]
    missing = stored >= start
    if missing.any():
        doubles[missing] = MISSING + (doubles[missing] - start) // step * MISSING_STEP
    return doubles


def encode(doubles: Array, storage: str) -> Array:
    """Coded doubles in a storage type: fractions truncate, and what does not fit is `.`."""
    if storage == "double":
        return np.ascontiguousarray(doubles, dtype=np.float64)
    start, step = _MISSING_CODING[storage]
    if storage == "float":
        values, fits = doubles, np.abs(doubles) < FLOAT_MISSING * (1 - 2.0**-25)
    else:
        values = np.trunc(doubles)
        low, high = INTEGER_RANGES[storage]
        fits = (values >= low) & (values <= high)
    if not fits.all():
        letter = (np.fmax(doubles, MISSING) - MISSING) // MISSING_STEP
        values = np.where(fits, values, start + letter * step)
    return values.astype(DTYPES[storage])


def smallest_numeric_type(doubles: Array) -> str:
    """The narrowest type that holds every value exactly."""
    present = doubles[doubles < MISSING]
    if present.size == 0:
        return "byte"
    low, high = present.min(), present.max()
    if (present == np.trunc(present)).all():
        for storage, (lowest, highest) in INTEGER_RANGES.items():
            if lowest <= low and high <= highest:
                return storage
    exact = max(-low, high) < FLOAT_MISSING / 2 and (present.astype(np.float32) == present).all()
    return "float" if exact else "double"


def smallest_string_type(texts: Array) -> str:
    every = texts.tolist()
    if all(map(str.isascii, every)):
        width = max(map(len, every), default=1)
    else:
        width = max(len(text.encode(errors="replace")) for text in set(every))
    return f"str{max(width, 1)}" if width <= MAX_STR_WIDTH else "strL"


def common_type(first: str, second: str) -> str:
    """The narrowest type that holds every value of two numeric, or two string, types."""
    both = (first, second)
    if is_string_type(first):
        return "strL" if "strL" in both else max(both, key=byte_width)
    return "double" if set(both) == {"long", "float"} else max(both, key=list(DTYPES).index)


def promoted_type(storage: str, incoming: Array) -> str:
    """The type that `replace` widens a column to; a float stays one, as in Stata."""
    if is_string_type(storage):
        return common_type(storage, smallest_string_type(incoming))
    if storage == "double":
        return storage
    present = incoming[incoming < MISSING]
    if (np.abs(present) >= FLOAT_MISSING).any():
        return "double"
    if storage == "float":
        return storage
    if (present != np.trunc(present)).any():
        return common_type(storage, "float")
    needed = smallest_numeric_type(present)
    return common_type(storage, needed) if needed in INTEGER_RANGES else "double"
