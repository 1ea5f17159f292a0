"""The data in memory.

A dataset is immutable and shares its columns with the one it was made from. Undoing a
failed command, or `preserve`, is therefore a matter of keeping a reference.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np

from stata_cf import limits
from stata_cf.data.names import require_variable_name
from stata_cf.data.storage import byte_width
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError, suggestion
from stata_cf.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Dataset:
    variables: Mapping[str, Variable] = field(default_factory=dict)
    n_rows: int = 0
    label: str = ""
    # Label name -> coded double -> text.
    value_labels: Mapping[str, Mapping[float, str]] = field(default_factory=dict)
    # Those of `_dta`: notes and the tsset, stset and svyset declarations live here.
    characteristics: Mapping[str, str] = field(default_factory=dict)
    sorted_by: tuple[str, ...] = ()
    # Hidden columns that follow the rows, such as e(sample); 0 in a new row. Never saved.
    marks: Mapping[str, Array] = field(default_factory=dict)
    filename: str = ""
    timestamp: str = ""
    changed: bool = False

    @classmethod
    def of(cls, variables: Iterable[Variable]) -> "Dataset":
        columns = list(variables)
        return cls(n_rows=len(columns[0].stored) if columns else 0).add(*columns)

    @property
    def names(self) -> list[str]:
        return list(self.variables)

    @property
    def row_width(self) -> int:
        return sum(byte_width(variable.storage) for variable in self.variables.values())

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def __getitem__(self, name: str) -> Variable:
        if name not in self.variables:
            raise StataError(111, f"variable {name} not found{suggestion(name, self.variables)}")
        return self.variables[name]

    def find(self, word: str, abbreviations: bool = True) -> Variable | None:
        """The variable that `word` names or uniquely abbreviates."""
        if word in self.variables or not abbreviations:
            return self.variables.get(word)
        matches = [name for name in self.variables if name.startswith(word)]
        if len(matches) > 1:
            raise StataError(111, f"{word} ambiguous abbreviation")
        return self.variables[matches[0]] if matches else None

    def require_new(self, name: str) -> str:
        if require_variable_name(name) in self.variables:
            raise StataError(110, f"variable {name} already defined")
        return name

    def add(self, *variables: Variable) -> "Dataset":
        """With new variables at the end."""
        columns = dict(self.variables)
        for variable in variables:
            if require_variable_name(variable.name) in columns:
                raise StataError(110, f"variable {variable.name} already defined")
            columns[variable.name] = variable
        if len(columns) > limits.MAX_VARIABLES:
            raise StataError(900, f"no room for more than {limits.MAX_VARIABLES:,} variables")
        return replace(self, variables=columns, changed=True)

    def update(self, *variables: Variable) -> "Dataset":
        """With new versions of existing variables; a changed sort key ends the sort order."""
        rewritten = {new.name for new in variables if new.stored is not self[new.name].stored}
        return replace(
            self,
            variables={**self.variables, **{new.name: new for new in variables}},
            sorted_by=tuple(takewhile(lambda key: key not in rewritten, self.sorted_by)),
            changed=True,
        )

    def keep(self, names: Iterable[str]) -> "Dataset":
        """Only these variables, in this order."""
        columns = {name: self[name] for name in names}
        return replace(
            self,
            variables=columns,
            n_rows=self.n_rows if columns else 0,
            marks=self.marks if columns else {},
            sorted_by=tuple(takewhile(columns.__contains__, self.sorted_by)),
            changed=bool(columns),
        )

    def drop(self, names: Iterable[str]) -> "Dataset":
        unwanted = set(names)
        return self.keep(name for name in self.variables if name not in unwanted)

    def rename(self, new_names: Mapping[str, str]) -> "Dataset":
        """All renamed at once, so that names may be swapped."""
        renamed = (replace(v, name=new_names.get(old, old)) for old, v in self.variables.items())
        declared = {
            key: new_names.get(text, text) if key in _NAMING_CHARACTERISTICS else text
            for key, text in self.characteristics.items()
        }
        order = tuple(new_names.get(key, key) for key in self.sorted_by)
        return replace(self, variables={}, sorted_by=order, characteristics=declared).add(*renamed)

    def take(self, rows: Array, sorted_by: Sequence[str] = ()) -> "Dataset":
        """The given rows. A mask keeps the sort order; row number -1 adds an empty row."""
        by_mask = rows.dtype == bool
        return replace(
            self,
            variables={name: variable.take(rows) for name, variable in self.variables.items()},
            n_rows=int(rows.sum()) if by_mask else len(rows),
            marks={
                key: mark[rows] if by_mask else np.append(mark, False)[rows]
                for key, mark in self.marks.items()
            },
            sorted_by=self.sorted_by if by_mask else tuple(sorted_by),
            changed=True,
        )

    def extend_to(self, n_rows: int) -> "Dataset":
        """With empty rows added at the end."""
        if n_rows > limits.MAX_OBSERVATIONS:
            raise StataError(901, f"no room for more than {limits.MAX_OBSERVATIONS:,} observations")
        limits.require_memory(n_rows * (self.row_width + 16), f"{n_rows:,} observations")
        if not self.variables:
            return replace(self, n_rows=n_rows, marks={})
        rows = np.arange(n_rows)
        rows[self.n_rows :] = -1
        return self.take(rows)

    def with_characteristics(self, changes: Mapping[str, str]) -> "Dataset":
        """With these `_dta` characteristics set; an empty text removes one."""
        merged = {**self.characteristics, **changes}
        return replace(self, characteristics={key: text for key, text in merged.items() if text})

    def labels_of(self, name: str) -> Mapping[float, str]:
        """The value labels attached to a variable; empty if there are none."""
        variable = self.variables.get(name)
        return self.value_labels.get(variable.value_label, {}) if variable else {}


# Characteristics whose text is a variable's name, and so must follow a rename.
_NAMING_CHARACTERISTICS = ("_TStvar", "_TSpanel", "tis", "iis")
