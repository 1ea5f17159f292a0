"""putmata and getmata."""

import re
from collections.abc import Iterator

import numpy as np

from stata_cf.commands.mata.host import SessionHost
from stata_cf.data import storage as types
from stata_cf.data.missing import MISSING
from stata_cf.data.names import is_name
from stata_cf.data.variable import Variable
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.mata.library.dataset import View, read_columns
from stata_cf.mata.values import Cell, is_composite, is_text
from stata_cf.mata.workspace import Workspace
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.numlist import read_number

_SIDE = r"(\([^()]*\)|[^\s=()]+)"
_ITEM = re.compile(rf"\s*{_SIDE}(?:\s*=\s*{_SIDE})?")


def _items(text: str) -> Iterator[tuple[str, str | None]]:
    """Each `left` or `left = right` of a list."""
    if not text:
        raise StataError(100, "varlist required")
    position = 0
    while position < len(text):
        if not (match := _ITEM.match(text, position)):
            raise StataError(198, f"invalid syntax at {text[position:].strip()}")
        yield match[1], match[2]
        position = match.end()


def _columns(call: Call, text: str) -> list[Source | float]:
    columns: list[Source | float] = []
    for word in re.sub(r"\s*-\s*(?=[^\W\d])", "-", text).split():
        number = read_number(word)
        columns.extend(map(Source, call.names(word)) if number is None else [number])
    if not columns:
        raise StataError(100, "varlist required")
    return columns


def _holds_text(session: Session, name: str, columns: list[Source | float]) -> bool:
    kinds = {isinstance(c, Source) and session.data[c.variable].is_string for c in columns}
    if len(kinds) > 1:
        raise StataError(109, f"type mismatch: {name} would mix strings and numbers")
    return kinds.pop()


def _put_list(call: Call) -> Iterator[tuple[str, list[Source | float], bool]]:
    """Each name with its columns, and whether it was asked for as a matrix."""
    for left, right in _items(call.body):
        if right is None:
            for name in call.names(left):
                yield name, [Source(name)], False
        elif not is_name(left):
            raise StataError(198, f"{left} invalid name")
        elif right.startswith("("):
            yield left, _columns(call, right[1:-1]), True
        else:
            yield left, [Source(call.variable(right).name)], False


@command(
    "putmata",
    usage="varlist | name=varname | name=(varlist [#]) ... [if] [in]",
    options="OMITmissing view replace",
    example="bcuse card, clear\nputmata y=lwage X=(educ exper 1), replace\nmata: invsym(X'X)*X'y",
)
def putmata(session: Session, call: Call) -> None:
    """Copy variables into Mata vectors and matrices.

    A number in parentheses is a constant column. omitmissing drops the observations in which
    any numeric variable listed is missing. view makes read-only views, which follow the data.

    Options:
      omitmissing  Drop observations with a missing number
      view         Make read-only views, not copies
      replace      Overwrite Mata variables of those names
    """
    variables, data = session.state(Workspace).variables, session.data
    wanted: dict[str, tuple[list[Source | float], bool]] = {}
    rows, n_matrices = np.flatnonzero(call.rows()), 0
    for name, columns, is_matrix in _put_list(call):
        if name in wanted:
            raise StataError(198, f"{name} specified more than once")
        if name in variables and "replace" not in call.options:
            raise StataError(110, f"Mata object {name} already exists; specify option replace")
        textual = _holds_text(session, name, columns)
        if "omitmissing" in call.options and not textual:
            rows = rows[(read_columns(data, columns, rows, False) < MISSING).all(axis=1)]
        wanted[name], n_matrices = (columns, textual), n_matrices + is_matrix
    posted = {}
    for name, (columns, textual) in wanted.items():
        view = View(SessionHost(session), columns, rows, textual)
        posted[name] = Cell(view())
        if "view" in call.options:
            posted[name].set(view(), view)
    variables.update(posted)
    n_vectors = len(wanted) - n_matrices
    counts = ((n_vectors, "vector", "vectors"), (n_matrices, "matrix", "matrices"))
    listed = ", ".join(f"{n} {one if n == 1 else many}" for n, one, many in counts if n)
    session.out.line(f"({listed or '0 vectors'} posted)")
    session.r = {"N": float(len(rows)), "K_v": float(n_vectors), "K_m": float(n_matrices)}


def _mata_value(session: Session, name: str) -> Array:
    cell = session.state(Workspace).variables.get(name)
    if cell is None:
        raise StataError(111, f"Mata vector or matrix {name} not found")
    if is_composite(cell.peek()):
        raise StataError(109, f"{name} holds pointers or structures, not numbers or text")
    return cell.get()


def _mata_vector(session: Session, name: str) -> Array:
    value = _mata_value(session, name)
    if 1 not in value.shape:
        raise StataError(503, f"{name} is not a vector; use (names)={name} for a matrix")
    return value.ravel()


def _get_list(session: Session, text: str) -> Iterator[tuple[str, Array]]:
    for left, right in _items(text):
        if not left.startswith("("):
            yield left, _mata_vector(session, right or left)
            continue
        if right is None:
            raise StataError(198, f"invalid syntax: {left} must be followed by =matrix")
        value, names = _mata_value(session, right), left[1:-1].split()
        if len(names) == 1 and names[0].endswith("*"):
            names = [f"{names[0][:-1]}{j}" for j in range(1, value.shape[1] + 1)]
        if len(names) != value.shape[1]:
            raise StataError(503, f"{right} has {value.shape[1]} columns, not {len(names)}")
        yield from zip(names, value.T, strict=True)


def _matched_rows(session: Session, call: Call) -> tuple[Array, int]:
    """For each observation, its row in Mata or -1; and how many rows the id vector has."""
    name, _, vector = (part.strip() for part in call.options.text("id").partition("="))
    variable, keys = call.variable(name), _mata_vector(session, vector or name)
    if variable.is_string != is_text(keys):
        raise StataError(109, f"type mismatch between {variable.name} and its Mata vector")
    positions = {key: row for row, key in enumerate(keys.tolist())}
    own = variable.values().tolist()
    if len(positions) < len(keys) or len(set(own)) < len(own):
        raise StataError(459, f"id({name}) does not uniquely identify the observations")
    if not positions.keys() <= set(own):
        raise StataError(459, f"Mata vector {vector or name} has values that are not in {name}")
    return np.array([positions.get(key, -1) for key in own], dtype=np.intp), len(keys)


def _new_variable(name: str, column: Array, double: bool) -> Variable:
    if is_text(column):
        return Variable.of(name, column)
    exact = types.smallest_numeric_type(column)
    storage = exact if double or exact in types.INTEGER_RANGES else "float"
    return Variable.of(name, column, types.promoted_type(storage, column))


def _rewritten(old: Variable, column: Array, double: bool) -> Variable:
    storage = types.promoted_type(old.storage, column)
    if double and not old.is_string:
        storage = types.common_type(storage, types.smallest_numeric_type(column))
    return old.with_values(column, storage)


@command(
    "getmata",
    usage="vector | newvar=vector | (newvars)=matrix | (stub*)=matrix ...",
    options="DOUBle UPdate replace id(name) force",
    example='bcuse card, clear\nmata: schooling = st_data(., "educ") :- 12\n'
    "getmata schooling, replace",
)
def getmata(session: Session, call: Call) -> None:
    """Copy Mata vectors and matrices into variables, as floats unless double is given.

    id(varname[=vector]) matches rows to observations. force accepts a different number of rows.
    Where an observation gets no value, update keeps the old one and replace makes it missing.

    Options:
      double   Store the numbers as doubles
      update   Change existing variables, keeping values that get no new one
      replace  Change existing variables, making those values missing
      id       Match rows to observations by this variable
      force    Accept a different number of rows
    """
    options, data = call.options, session.data
    mode, double = options.one_of("update replace"), "double" in options
    wanted = list(_get_list(session, call.body))
    if len({name for name, _ in wanted}) < len(wanted):
        raise StataError(198, "a variable is specified more than once")
    matched = _matched_rows(session, call) if "id" in options else None
    longest = max((len(values) for _, values in wanted), default=0)
    is_empty = not data.variables and not data.n_rows
    if not matched and longest > data.n_rows and (is_empty or "force" in options):
        data = data.extend_to(longest)
    n_existing = sum(name in data for name, _ in wanted)
    for name, values in wanted:
        rows, expected = matched or (np.arange(data.n_rows), data.n_rows)
        if len(values) != expected and (matched or "force" not in options):
            remedy = (
                "as the id vector has" if matched else "one per observation; see id() and force"
            )
            raise StataError(459, f"{name} has {len(values)} rows but needs {expected}, {remedy}")
        old = data[name] if mode and name in data else None
        if old and old.is_string != is_text(values):
            raise StataError(109, f"type mismatch: {name} is {old.storage}")
        column = np.full(data.n_rows, "" if is_text(values) else MISSING, dtype=values.dtype)
        if old and mode == "update":
            column[:] = old.values()
        filled = (rows >= 0) & (rows < len(values))
        column[filled] = values[rows[filled]]
        if old:
            data = data.update(_rewritten(old, column, double))
        else:
            data = data.add(_new_variable(name, column, double))
    session.data = data
    total, existing = float(len(wanted)), float(n_existing)
    session.r = {"K": total, "K_new": total - existing, "K_existing": existing}
