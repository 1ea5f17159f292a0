"""The bytes of a .dta column, as the values that a variable holds."""

import numpy as np

from stata_cf.data import storage as types
from stata_cf.data.files.dta_text import TextDecoder
from stata_cf.data.missing import LAST_MISSING, MISSING
from stata_cf.data.variable import text_array
from stata_cf.numerics.arrays import Array

# Up to release 105 this double was the missing value.
_EARLIEST_MISSING = 2.0**333


def text_column(raw: Array, storage: str, decoder: TextDecoder) -> tuple[Array, str]:
    """The texts, and their type, which grows if accented letters take more room in UTF-8."""
    fields = raw.tolist()
    texts = {field: decoder.field(field) for field in set(fields)}
    needed = types.smallest_string_type(text_array(texts.values()))
    column = np.fromiter(map(texts.__getitem__, fields), object, len(fields))
    return column, types.common_type(storage, needed)


def numeric_column(stored: Array, storage: str, release: int) -> tuple[Array, str]:
    """The values with today's missing codes, and a type that holds them."""
    if stored.size == 0:
        return stored, storage
    low, high = stored.min(), stored.max()
    if storage in types.INTEGER_RANGES:
        lowest, highest = types.INTEGER_RANGES[storage]
        if low >= lowest and (release >= 113 or high <= highest):
            return stored, storage
        if release >= 113:
            doubles = types.decode(stored, storage)
        else:
            # Before .a to .z existed only the largest integer was missing.
            doubles = np.where(stored == np.iinfo(stored.dtype).max, MISSING, stored.astype(float))
        storage = types.promoted_type(storage, doubles)
        return types.encode(doubles, storage), storage
    missing = types.first_missing(storage)
    if release <= 105 and storage == "double":
        stored = np.where(stored == _EARLIEST_MISSING, MISSING, stored)
    if -missing < low and high <= missing:
        return stored, storage
    # Other programs write NaN and infinities, which Stata's comparisons have no place for.
    last = types.encode(np.array([LAST_MISSING]), storage)[0]
    stored = np.where((stored > -missing) & (stored <= last), stored, stored.dtype.type(missing))
    return stored, storage
