"""The panels that some rows of an `xtset` dataset fall into."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stata_cf.data.dataset import Dataset
from stata_cf.design.time_series import TimeSettings
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array


def panel_variable(data: Dataset, chosen: str = "") -> str:
    name = chosen or TimeSettings.of(data).panel
    if name not in data:
        raise StataError(459, "must specify panelvar; use xtset")
    if data[name].is_string:
        raise StataError(109, f"string variables not allowed; {name} is a string variable")
    return name


@dataclass(frozen=True, eq=False)
class Panels:
    name: str
    # The panel variable's distinct values, ascending, and each row's place among them.
    identifiers: Array
    codes: Array

    @classmethod
    def of(cls, data: Dataset, rows: Array, name: str = "") -> "Panels":
        """`rows` is a mask, of rows that have a panel. `name` is by default that of xtset."""
        name = name or panel_variable(data)
        return cls(name, *np.unique(data[name].numbers(rows), return_inverse=True))

    def __len__(self) -> int:
        return len(self.identifiers)

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.codes)

    @cached_property
    def _members(self) -> Array:
        """One row of each panel."""
        rows = np.empty(len(self), dtype=np.intp)
        rows[self.codes] = np.arange(len(self.codes))
        return rows

    def shared(self, values: Array) -> Array:
        """Each panel's value of something that is constant within panels."""
        return values[self._members]

    def is_constant(self, values: Array) -> bool:
        """Within every panel."""
        return bool((values == self.shared(values)[self.codes]).all())

    def means(self, values: Array, weights: Array | None = None) -> Array:
        """One for each panel. That of a constant is the constant, without rounding."""
        origins = self.shared(values)
        rest = values - origins[self.codes]
        if weights is None:
            return origins + np.bincount(self.codes, rest) / self.sizes
        return origins + np.bincount(self.codes, rest * weights) / np.bincount(self.codes, weights)


@dataclass(frozen=True, eq=False)
class PanelValues:
    """A number for each panel of an estimation sample, which any data can look up."""

    name: str
    identifiers: Array
    values: Array

    @classmethod
    def of(cls, panels: Panels, values: Array) -> "PanelValues":
        return cls(panels.name, panels.identifiers, values)

    def in_rows(self, data: Dataset) -> Array:
        """NaN for a row of any other panel."""
        wanted = data[self.name].numbers()
        places = np.searchsorted(self.identifiers[:-1], wanted)
        return np.where(self.identifiers[places] == wanted, self.values[places], np.nan)
