"""The values of a variable as the rows or columns of a table."""

from dataclasses import dataclass

from stata_cf.data.keys import distinct
from stata_cf.data.matrix import Matrix
from stata_cf.data.missing import to_nan
from stata_cf.data.names import require_variable_name
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.frequency_tables import Axis
from stata_cf.render.values import value_texts
from stata_cf.runtime.call import Call

_EVERY = slice(None)


def store_matrix(call: Call, option: str, values: Array) -> None:
    """Save a matrix under the name that an option gives, if it was given."""
    if option in call.options:
        call.session.matrices[require_variable_name(call.options.text(option))] = Matrix.of(values)


@dataclass(frozen=True, eq=False)
class Categories:
    variable: Variable
    levels: Array
    codes: Array

    @classmethod
    def of(cls, variable: Variable, rows: Array, limit: int | None = None) -> "Categories":
        levels, codes = distinct(variable.values(rows))
        if limit and len(levels) > limit:
            raise StataError(134, f"too many values: {variable.name} takes over {limit:,}")
        return cls(variable, levels, codes)

    def __len__(self) -> int:
        return len(self.levels)

    def axis(self, call: Call, order: Array | slice = _EVERY) -> Axis:
        variable, labelled = self.variable, "nolabel" not in call.options
        labels = value_texts(call.session.data, variable, self.levels[order], labelled)
        return Axis(variable.label or variable.name, labels)

    def store_levels(self, call: Call, option: str, order: Array | slice = _EVERY) -> None:
        """matrow() gets a column vector, and matcol() a row vector."""
        if self.variable.is_string:
            call.options.forbid(option, "with a string variable")
        else:
            levels = to_nan(self.levels[order])
            store_matrix(call, option, levels[:, None] if option == "matrow" else levels)
