"""One immutable column and what describes it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stata_cf.data import storage as types
from stata_cf.data.missing import MISSING, to_nan
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array


def text_array(texts: Iterable[str]) -> Array:
    """Strings as a column: an object array of `str`."""
    return np.fromiter(texts, dtype=object)


@dataclass(frozen=True, eq=False)
class Variable:
    """`stored` has the dtype and missing codes of `storage`, and is never written to."""

    name: str
    storage: str
    stored: Array
    format: str
    label: str = ""
    value_label: str = ""
    characteristics: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.stored.flags.writeable = False

    @classmethod
    def of(
        cls, name: str, values: Array, storage: str | None = None, label: str = ""
    ) -> "Variable":
        """From coded doubles or a text array; by default in the narrowest exact type."""
        if values.dtype == object:
            storage = storage or types.smallest_string_type(values)
            stored = values
        else:
            values = np.asarray(values, dtype=float)
            storage = storage or types.smallest_numeric_type(values)
            stored = types.encode(values, storage)
        return cls(name, storage, stored, types.default_format(storage), label)

    @property
    def is_string(self) -> bool:
        return types.is_string_type(self.storage)

    def values(self, rows: Array | slice | None = None) -> Array:
        """What an expression sees: coded doubles, or text."""
        stored = self.stored if rows is None else self.stored[rows]
        return stored if self.is_string else types.decode(stored, self.storage)

    def numbers(self, rows: Array | slice | None = None) -> Array:
        """What an estimator sees: doubles with NaN for missing."""
        if self.is_string:
            raise StataError(109, f"{self.name} is a string variable; a numeric one is required")
        return to_nan(self.values(rows)) if self.has_missing else self.values(rows)

    @cached_property
    def has_missing(self) -> bool:
        return bool(self.missing().any())

    def missing(self) -> Array:
        if self.is_string:
            return self.stored == ""
        return self.stored >= types.first_missing(self.storage)

    def with_values(self, values: Array, storage: str | None = None) -> "Variable":
        """New contents under the same description; a default format follows the type."""
        fresh = Variable.of(self.name, values, storage or self.storage)
        customised = self.format != types.default_format(self.storage)
        display = self.format if customised and fresh.is_string == self.is_string else fresh.format
        return replace(self, storage=fresh.storage, stored=fresh.stored, format=display)

    def take(self, rows: Array) -> "Variable":
        """The given rows, by mask or by number; row number -1 gives a missing value."""
        if rows.dtype == bool or rows.size == 0 or rows.min() >= 0:
            return replace(self, stored=self.stored[rows])
        blank = text_array([""]) if self.is_string else np.array([MISSING])
        padded = np.concatenate([self.stored, Variable.of("", blank, self.storage).stored])
        return replace(self, stored=padded[rows])
