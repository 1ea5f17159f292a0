"""Readings of a call that the data and descriptive commands share."""

from collections.abc import Iterable

import numpy as np

from stata_cf.data.missing import to_nan
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.syntax.varlist import parse_new_names


def weighted_rows(call: Call, rows: Array) -> tuple[Array, Array | None]:
    """The rows with a usable weight, and their weights exactly as typed, if there are any."""
    if call.clauses.weight is None:
        return rows, None
    rows = call.weights(rows)[0]
    return rows, to_nan(numeric_column(call.session, call.clauses.weight.expression, rows))


def complete_rows(rows: Array, variables: Iterable[Variable]) -> Array:
    """`rows` less those where any of the variables is missing."""
    for variable in variables:
        rows = rows & ~variable.missing()
    return rows


def require_observations(rows: Array) -> Array:
    if not np.any(rows):
        raise StataError(2000, "no observations")
    return rows


def option_variables(call: Call, option: str) -> list[Variable]:
    """The variables that an option names; none if it was not given."""
    return call.variables(call.options.required(option)) if option in call.options else []


def new_names(call: Call, option: str, count: int) -> list[str]:
    """The `count` new variables that an option such as generate() names."""
    declared = parse_new_names(call.session.data, call.options.required(option))
    if any(storage for _, storage in declared):
        raise StataError(198, f"option {option}() does not take a storage type")
    if len(declared) != count:
        raise StataError(
            198, f"option {option}() must name {count} new variable{'s' * (count > 1)}"
        )
    return [name for name, _ in declared]
