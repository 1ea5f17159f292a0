"""input."""

from collections.abc import Sequence

import numpy as np

from stata_cf.data import storage
from stata_cf.data.conversion import truncated
from stata_cf.data.missing import MISSING
from stata_cf.data.variable import Variable, text_array
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.macros.values import expand_macros
from stata_cf.runtime.session import Session
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.varlist import parse_new_names
from stata_cf.syntax.words import words


def _typed_rows(call: Call, n_columns: int) -> list[list[str]]:
    rows = []
    for line in call.statement.lines[:-1]:
        text = expand_macros(call.session, line.text).strip()
        if text and not text.startswith("*"):
            rows.append(words(text if '"' in text else text.replace(",", " ")))
            if len(rows[-1]) != n_columns:
                raise StataError(198, f"{n_columns} values expected, not {len(rows[-1])}: {text}")
    return rows


def _column(name: str, kind: str, cells: Sequence[str]) -> Array:
    if storage.is_string_type(kind):
        return truncated(text_array(cells), kind)
    numbers = [read_number(cell) for cell in cells]
    if None in numbers:
        raise StataError(198, f"'{cells[numbers.index(None)]}' cannot be read as a number")
    values = np.array(numbers, dtype=float)
    if storage.promoted_type(kind, values) != kind:
        raise StataError(198, f"a value typed for {name} does not fit in a {kind}")
    return values


@command(
    "INPut", usage="[[type] newvar ...]", example='clear\ninput id str8 name\n1 "Ann"\n2 "Bo"\nend'
)
def input_(session: Session, call: Call) -> None:
    """Read rows of values up to a line that says end.

    With new variables the rows start at observation 1; without, they are added at the end.
    """
    data = session.data
    if not call.statement.lines:
        raise StataError(198, "input needs rows of values and then end on the following lines")
    if call.body:
        declared = parse_new_names(data, call.body)
        start, kinds = 0, {name: kind or session.settings.type for name, kind in declared}
    elif data.variables:
        start, kinds = data.n_rows, {v.name: v.storage for v in data.variables.values()}
    else:
        raise StataError(100, "varlist required")
    rows = _typed_rows(call, len(kinds))
    if start + len(rows) > data.n_rows:
        data = data.extend_to(start + len(rows))
    for position, (name, kind) in enumerate(kinds.items()):
        typed = _column(name, kind, [row[position] for row in rows])
        blank = np.full(data.n_rows, "" if typed.dtype == object else MISSING, dtype=typed.dtype)
        values = data[name].values().copy() if name in data else blank
        values[start : start + len(rows)] = typed
        if name in data:
            data = data.update(data[name].with_values(values))
        else:
            data = data.add(Variable.of(name, values, kind))
    session.data = data
