"""What an egen function is given, and how one is declared."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stata_cf.data.keys import Keyed
from stata_cf.data.missing import to_nan
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.runtime.call import Call
from stata_cf.runtime.expressions.evaluation import column
from stata_cf.runtime.expressions.operators import type_mismatch
from stata_cf.syntax.expressions import Name, Node, Operation, parse_expression, walk
from stata_cf.syntax.options import Options


def is_positional(expression: Node) -> bool:
    """Whether it holds _n, _N or a subscript."""
    return any(
        (isinstance(node, Name) and node.name in ("_n", "_N"))
        or (isinstance(node, Operation) and node.operator == "[" and len(node.operands) == 2)
        for node in walk(expression)
    )


@dataclass
class Request:
    call: Call
    argument: str
    options: Options
    # The function returns a value for each row of this mask. It may set the rest.
    rows: Array
    storage: str = ""
    label: str = ""
    value_labels: dict[float, str] = field(default_factory=dict)
    label_name: str = ""

    @cached_property
    def groups(self) -> Keyed:
        call = self.call
        if call.groups is not None:
            return Keyed(call.groups.codes[self.rows], len(call.groups))
        keys = call.variables(call.options.required("by")) if "by" in call.options else []
        return Keyed.by(keys, self.rows)

    def variables(self) -> list[Variable]:
        if not (variables := self.call.variables(self.argument)):
            raise StataError(111, "no variables defined")
        return variables

    def values(self) -> Array:
        """The argument as an expression: coded doubles, or text."""
        expression = parse_expression(self.argument)
        if "by" in self.call.options and is_positional(expression):
            raise StataError(198, "_n, _N and subscripts are ambiguous with by(); use bysort")
        return column(self.call.session, expression, self.rows, self.call.groups)

    def numbers(self) -> Array:
        values = self.values()
        if values.dtype == object:
            raise type_mismatch()
        return to_nan(values)

    def summaries(self, values: Array) -> Summaries:
        return Summaries(values, self.groups.codes, self.groups.n_groups)

    def percent(self) -> float:
        percent = self.options.real("p", 50)
        if not 0 < percent < 100:
            raise StataError(198, "option p() must be between 0 and 100")
        return percent

    def zero_elsewhere(self, values: Array) -> Array:
        """A value for every row, so that excluded rows get 0 rather than missing."""
        full = np.zeros(len(self.rows))
        full[self.rows] = values
        self.rows, self.storage = np.ones(len(full), dtype=bool), "byte"
        return full


class EgenFunction(NamedTuple):
    compute: Callable[[Request], Array]
    options: str = ""
    grouped: bool = False
