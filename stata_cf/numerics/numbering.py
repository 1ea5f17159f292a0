"""Numbering the distinct values of an array."""

import numpy as np

from stata_cf.numerics.arrays import Array


def numbered(codes: Array, bound: int) -> tuple[Array, Array]:
    """The distinct values among integers in range(bound), and each one's place among them."""
    if bound <= 4 * len(codes) + 1024:
        present = np.zeros(bound, dtype=bool)
        present[codes] = True
        levels = np.flatnonzero(present)
        if len(levels) == bound:
            return levels, codes
        places = np.empty(bound, dtype=np.intp)
        places[levels] = np.arange(len(levels))
        return levels, places.take(codes)
    bits = max(len(codes) - 1, 1).bit_length()
    if bound >= 2 ** (62 - bits):
        return np.unique(codes, return_inverse=True)
    # Sorting values is several times quicker than sorting positions, so each carries its own.
    packed = np.sort(codes.astype(np.int64) << bits | np.arange(len(codes)))
    ordered, places = packed >> bits, np.empty(len(codes), dtype=np.intp)
    fresh = np.append(True, ordered[1:] != ordered[:-1])[: len(codes)]
    places[packed & (2**bits - 1)] = fresh.cumsum() - 1
    return ordered[fresh], places


def distinct_numbers(values: Array) -> tuple[Array, Array]:
    """As np.unique with the inverse, but quick for the whole numbers that identifiers are."""
    if len(values) > 1000 and values.dtype.kind in "fiu":
        low, high = float(values.min()), float(values.max())
        if low > -(2.0**53) and high < 2.0**53:
            codes = values.astype(np.intp)
            if values.dtype.kind != "f" or np.array_equal(codes, values):
                codes -= int(low)
                levels, places = numbered(codes, int(high - low) + 1)
                return (levels + int(low)).astype(values.dtype), places
    return np.unique(values, return_inverse=True)
