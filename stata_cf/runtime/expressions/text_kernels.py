"""String functions on long columns, with Arrow.

A kernel answers only for printable ASCII, where a byte is a character and the blank is the only
white space. Other rows, and those that it leaves null, go to the function's own definition.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stata_cf.data.missing import MISSING

_FAR = 2**30
_SAMPLE_ROWS = 2**14
_NOTHING = pa.scalar("", pa.large_string())
# The syntax that Python's expressions and Arrow's read alike.
_ESCAPE = r"\\[dDwWsS]|\\[!-/:-@\[-`{-~]"
_SHARED_SYNTAX = re.compile(
    rf"(?:[\^$|]|\((?:\?:)?|(?:{_ESCAPE}|\[\^?(?:{_ESCAPE}|[^\[\]\\])+\]|[^\\\[\]{{}}()*+?^$|]|\))"
    r"(?:(?:[*+?]|\{[1-9]?\d(?:,(?:[1-9]?\d)?)?\})\??)?)*"
)


def _place(number: float) -> int:
    return int(max(-_FAR, min(number, _FAR)))


def _part(cells: pa.Array, start: float, length: float) -> pa.Array | None:
    first, count = _place(start), _place(length)
    if first <= 0 or count <= 0:
        if first < 0 and start == first and count >= -first:
            tail = pc.utf8_slice_codeunits(cells, first, _FAR)
            return pc.if_else(pc.less(pc.binary_length(cells), -first), _NOTHING, tail)
        return None
    codes = cells.view(pa.large_binary())
    return pc.binary_slice(codes, first - 1, first - 1 + count).view(pa.large_string())


def _word(cells: pa.Array, position: float) -> pa.Array | None:
    number = _place(position)
    if number == 0 or number != position:
        return None
    words = pc.ascii_split_whitespace(pc.ascii_trim(cells, " "))
    bounds = words.offsets.to_numpy()
    places = bounds[:-1] + (number - 1) if number > 0 else bounds[1:] + number
    return words.values.take(pa.array(places, mask=np.diff(bounds) < abs(number))).fill_null("")


def _real(cells: pa.Array) -> pa.Array:
    plain = pc.ascii_is_decimal(cells)
    if plain.false_count:
        plain = pc.match_substring_regex(cells, r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$")
    numbers = pc.cast(pc.if_else(plain, cells, None) if plain.false_count else cells, pa.float64())
    numbers = pc.if_else(pc.less(pc.abs(numbers), MISSING), numbers, MISSING)
    if numbers.null_count:
        # Without a digit or a point, it is neither a number nor one of .a to .z.
        numbers = pc.if_else(pc.match_substring_regex(cells, r"[\d.]"), numbers, MISSING)
    return numbers


def _position(cells: pa.Array, part: str) -> pa.Array | None:
    return pc.add(pc.find_substring(cells, part), 1) if part else None


def _substitute(cells: pa.Array, old: str, new: str, count: float) -> pa.Array | None:
    # Text that grows has its length checked, a row at a time.
    if not old or len(new) > len(old) or count < 1:
        return None
    return pc.replace_substring(cells, old, new, max_replacements=_place(count))


def _matches(cells: pa.Array, pattern: str, ignore_case: float) -> pa.Array | None:
    if not _SHARED_SYNTAX.fullmatch(pattern):
        return None
    try:
        return pc.match_substring_regex(cells, pattern, ignore_case=bool(ignore_case))
    except pa.ArrowInvalid:
        return None


# Each takes the column and then single values, and returns None for values that it does not serve.
KERNELS: dict[str, Callable[..., pa.Array | None]] = {
    name: kernel
    for names, kernel in {
        "strupper upper ustrupper": pc.ascii_upper,
        "strlower lower ustrlower": pc.ascii_lower,
        "strproper proper": pc.ascii_title,
        "strtrim trim ustrtrim": lambda cells: pc.ascii_trim(cells, " "),
        "strltrim ltrim ustrltrim": lambda cells: pc.ascii_ltrim(cells, " "),
        "strrtrim rtrim ustrrtrim": lambda cells: pc.ascii_rtrim(cells, " "),
        "strlen length ustrlen udstrlen": pc.binary_length,
        "strpos index ustrpos": _position,
        "substr bsubstr usubstr": _part,
        "subinstr usubinstr": _substitute,
        "word": _word,
        "real": _real,
        "regexm": _matches,
    }.items()
    for name in names.split()
}


def computed(name: str, plain: Callable[..., Any], texts: Any, others: Sequence[Any]) -> Any:
    """What `plain` gives. Text may come and go as an Arrow array, which spares nested calls
    from making a Python string for each row."""
    cells = _cells(texts) if name in KERNELS and all(map(_is_simple, others)) else None
    result = None if cells is None else KERNELS[name](cells, *others)
    if cells is None or result is None:
        return plain(as_column(texts), *others)
    is_text = result.type == pa.large_string()
    result = result if is_text else pc.cast(result, pa.float64())
    codes = np.frombuffer(cells.buffers()[2] or b" ", np.uint8)
    if result.null_count or codes.min() < ord(" ") or codes.max() > ord("~"):
        left = pc.or_(result.is_null(), pc.invert(pc.ascii_is_printable(cells)))
        rest = plain(as_column(cells.filter(left)), *others)
        rest = pa.array(rest if is_text else rest.astype(float), result.type)
        result = pc.replace_with_mask(result, left, rest)
    return result if is_text else result.to_numpy(zero_copy_only=False, writable=True)


def _is_simple(value: Any) -> bool:
    if isinstance(value, str):
        return value.isascii() and value.isprintable()
    return isinstance(value, float)


def _cells(texts: Any) -> pa.Array | None:
    try:
        return texts if isinstance(texts, pa.Array) else pa.array(texts, pa.large_string())
    except UnicodeError:
        return None


def as_column(value: Any) -> Any:
    """Arrow's text as an array of Python strings; any other value as it is."""
    if not isinstance(value, pa.Array):
        return value
    sample = value[:_SAMPLE_ROWS]
    if 2 * len(sample.unique()) > len(sample):
        return value.to_numpy(zero_copy_only=False)
    # Rows that repeat a text share one string.
    encoded = value.dictionary_encode()
    return encoded.dictionary.to_numpy(zero_copy_only=False)[encoded.indices.to_numpy()]
