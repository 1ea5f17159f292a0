"""generate and replace."""

from dataclasses import replace as changed

import numpy as np

from stata_cf import limits
from stata_cf.data import storage
from stata_cf.data.conversion import truncated
from stata_cf.data.missing import MISSING
from stata_cf.data.names import require_variable_name
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.text import counted
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import column
from stata_cf.runtime.expressions.operators import is_text, type_mismatch
from stata_cf.runtime.expressions.ordered_replace import reads_other_rows, replace_in_order
from stata_cf.runtime.session import Session
from stata_cf.syntax.expressions import parse_expression
from stata_cf.syntax.varlist import parse_new_names


def new_name(session: Session, text: str) -> tuple[str, str | None]:
    """The one new variable in `[type] name`, and its type if one was typed."""
    declared = parse_new_names(session.data, text)
    if len(declared) != 1:
        raise StataError(103 if declared else 100, "one new variable name is required")
    return declared[0]


def spread(values: Array, rows: Array) -> Array:
    """A full column with `values` in the masked rows, and missing elsewhere."""
    if len(values) == len(rows):
        return values
    full = np.full(len(rows), "" if is_text(values) else MISSING, dtype=values.dtype)
    full[rows] = values
    return full


def add_generated(session: Session, variable: Variable) -> None:
    """Add a variable, with Stata's note on its missing values."""
    session.data = session.data.add(variable)
    if n_missing := np.count_nonzero(variable.missing()):
        session.out.line(f"({counted(n_missing, 'missing value')} generated)")


def _expression(call: Call) -> str:
    if call.clauses.right is None:
        raise StataError(100, "=exp required")
    return call.clauses.right


def _typed(name: str, values: Array, kind: str | None, default: str) -> Variable:
    if kind and storage.is_string_type(kind) != is_text(values):
        raise type_mismatch()
    if not is_text(values):
        return Variable.of(name, values, kind or default)
    return Variable.of(name, truncated(values, kind) if kind else values, kind)


@command(
    "Generate",
    usage="[type] newvar[:lblname] = exp [if] [in]",
    options="Before(varname) After(varname)",
    by="together",
    example="bcuse card, clear\ngenerate double dollars = wage / 100",
)
def generate(session: Session, call: Call) -> None:
    """Create a variable. It is a float unless a type is given or `set type double` is on.

    Options:
      before  Place before this variable
      after   Place after this variable
    """
    declaration, _, value_label = call.clauses.left.partition(":")
    expression = _expression(call)
    name, kind = new_name(session, declaration)
    limits.require_memory(session.data.n_rows * (session.data.row_width + 32), f"variable {name}")
    rows = call.rows()
    values = spread(column(session, expression, rows, call.groups), rows)
    # A bare `str` is as wide as it needs to be; str3 keeps three bytes.
    kind = None if is_text(values) and declaration.split()[0] == "str" else kind
    variable = _typed(name, values, kind, session.settings.type)
    value_label = value_label.strip() and require_variable_name(value_label.strip())
    order = session.data.names
    place = call.options.one_of("before after")
    anchor = call.variable(call.options.raw(place)).name if place else ""
    add_generated(session, changed(variable, value_label=value_label))
    if place:
        order.insert(order.index(anchor) + (place == "after"), name)
        session.data = session.data.keep(order)


def _replaced_values(session: Session, call: Call, variable: Variable) -> tuple[Array, Array]:
    """The whole new column, and the values that were assigned to it."""
    expression = parse_expression(_expression(call))
    typed = call.clauses.condition
    condition = None if typed is None else parse_expression(typed)
    if reads_other_rows(session, variable.name, [expression, condition or expression]):
        values = replace_in_order(
            session, variable, expression, condition, call.span(), call.groups
        )
        return values, values
    rows = call.rows()
    assigned = column(session, expression, rows, call.groups)
    if is_text(assigned) != variable.is_string:
        raise type_mismatch()
    values = variable.values().copy()
    values[rows] = assigned
    return values, assigned


@command(
    "replace",
    usage="varname = exp [if] [in]",
    options="NOPromote",
    by="together",
    example="bcuse card, clear\nreplace wage = wage / 100",
)
def replace(session: Session, call: Call) -> None:
    """Change a variable's values, widening its type if they need it.

    An expression that reads other rows of the variable sees the new values of earlier rows.

    Options:
      nopromote  Do not widen the variable's type
    """
    old = call.variable(call.clauses.left)
    values, assigned = _replaced_values(session, call, old)
    keep_type = "nopromote" in call.options
    values = truncated(values, old.storage) if keep_type and old.is_string else values
    kind = old.storage if keep_type else storage.promoted_type(old.storage, assigned)
    new = old.with_values(values, kind)
    differs = new.stored != old.stored if kind == old.storage else new.values() != old.values()
    if kind != old.storage:
        session.out.line(f"variable {old.name} was {old.storage} now {kind}")
    if n_changes := np.count_nonzero(differs):
        session.data = session.data.update(new)
    n_lost = 0 if old.is_string else np.count_nonzero(differs & new.missing())
    lost = f", {n_lost:,} to missing" if n_lost else ""
    session.out.line(f"({counted(n_changes, 'real change')} made{lost})")
