"""The dataset, as seen from Mata."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import TypeAlias

import numpy as np

from stata_cf.data.dataset import Dataset
from stata_cf.data.missing import MISSING, from_nan
from stata_cf.data.storage import MAX_STR_WIDTH, byte_width, is_storage_type, is_string_type
from stata_cf.data.variable import Variable, text_array
from stata_cf.design.expansion import expand
from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Column, Design
from stata_cf.design.terms import Term, sources_of
from stata_cf.design.time_series import source_values
from stata_cf.errors import StataError
from stata_cf.mata.errors import MataError
from stata_cf.mata.host import Host
from stata_cf.mata.library.table import builtin
from stata_cf.mata.values import Cell, is_text, real, require_room, single, text, vector
from stata_cf.numerics.arrays import Array
from stata_cf.syntax.varlist import parse_sources, parse_terms

Readable: TypeAlias = Source | Column | float

builtin("st_nobs", "", hosted=True)(lambda host: host.data.n_rows)
builtin("st_nvar", "", hosted=True)(lambda host: len(host.data.variables))


def _sources(host: Host, which: Array) -> list[Source]:
    """Variables by name or by number; a missing number is all of them."""
    data = host.data
    if is_text(vector(which)):
        names = " ".join(which.flat)
        try:
            return parse_sources(data, names, host.abbreviations) if names.strip() else []
        except StataError as error:
            raise MataError(3500, f"invalid Stata variable name: {error.message}") from None
    every = [Source(name) for name in data.variables]
    if which.size == 1 and which.item() >= MISSING:
        return every
    if ((which < 1) | (which >= len(every) + 1)).any():
        raise MataError(3300, "argument out of range: no variable has that number")
    return [every[int(number) - 1] for number in which.flat]


def _variables(host: Host, which: Array) -> list[Variable]:
    sources = _sources(host, which)
    if any(source.operators for source in sources):
        raise MataError(3500, "invalid Stata variable name: time-series operators not allowed")
    return [host.data[source.variable] for source in sources]


def one_variable(host: Host, which: Array) -> Variable:
    variables = _variables(host, which)
    if len(variables) != 1:
        raise MataError(3500, "invalid Stata variable name: exactly one is required")
    return variables[0]


def _observations(data: Dataset, which: Array) -> Array:
    """A column lists observations, two columns give ranges, and a missing value is all."""
    if which.size == 1 and which.item() >= MISSING:
        return np.arange(data.n_rows)
    if which.shape[1] not in (1, 2):
        raise MataError(3200)
    if which.shape[1] == 2:
        which = np.where(which >= MISSING, [0, data.n_rows], which)
    if ((which < 1) | (which >= data.n_rows + 1)).any():
        raise MataError(3300, "argument out of range: no observation has that number")
    numbers = which.astype(np.intp)
    if which.shape[1] == 1 or not len(which):
        return numbers[:, 0] - 1
    require_room(np.abs(np.diff(numbers)).sum(), 1)
    return np.concatenate([np.arange(first - 1, last) for first, last in numbers])


def _column(data: Dataset, source: Readable, rows: Array, textual: bool) -> Array:
    if isinstance(source, Column):
        values = source.values(Frame.of(data, np.ones(data.n_rows, dtype=bool)))[rows]
        return from_nan(values * source.estimated + 0.0)
    if not isinstance(source, Source):
        return np.full(len(rows), source)
    variable = data[source.variable]
    if variable.is_string != textual:
        return np.full(len(rows), "", dtype=object) if textual else np.full(len(rows), MISSING)
    if source.operators:
        return from_nan(source_values(data, source))[rows]
    return variable.values(rows)


def read_columns(data: Dataset, sources: Sequence[Readable], rows: Array, textual: bool) -> Array:
    """A number among the sources is a constant column."""
    require_room(len(rows), len(sources))
    result = np.empty((len(rows), len(sources)), dtype=object if textual else float)
    for position, source in enumerate(sources):
        result[:, position] = _column(data, source, rows, textual)
    return result


class View:
    """Reads the same observations of the same variables again whenever the data have changed."""

    def __init__(self, host: Host, sources: Sequence[Readable], rows: Array, textual: bool) -> None:
        self._host, self._sources, self._rows, self._textual = host, sources, rows, textual
        self._data = host.data
        self._values = read_columns(host.data, sources, rows, textual)

    def __call__(self) -> Array:
        data = self._host.data
        if data is not self._data:
            names = [source.variable for source in self._sources if isinstance(source, Source)]
            columns = Design(tuple(each for each in self._sources if isinstance(each, Column)))
            names += [source.variable for source in columns.sources]
            if self._rows.max(initial=-1) >= data.n_rows or any(n not in data for n in names):
                raise MataError(3300, "the view's variables or observations no longer exist")
            self._values = read_columns(data, self._sources, self._rows, self._textual)
            self._data = data
        return self._values


def _rows(
    host: Host, which: Array, sources: Sequence[Source], textual: bool, selector: Array | None
) -> Array:
    """The selector is a variable that must be nonzero, or 0 to drop rows with missing values."""
    rows = _observations(host.data, which)
    if selector is None or single(selector) == "":
        return rows
    if single(selector) == 0:
        values = read_columns(host.data, sources, rows, textual)
        return rows[(values != "" if textual else values < MISSING).all(axis=1)]
    variable = one_variable(host, selector)
    if variable.is_string:
        raise MataError(3253)
    return rows[variable.values(rows) != 0]


def _selected(
    textual: bool, host: Host, which: Array, variables: Array, selector: Array | None
) -> tuple[Sequence[Readable], Array]:
    """Columns and rows. A factor has the levels in those rows; base and omitted columns are 0."""
    terms: list[Term] = []
    if not textual and is_text(vector(variables)):
        # A mistake is reported by the plain reading below.
        with suppress(StataError):
            terms = parse_terms(host.data, " ".join(variables.flat), host.abbreviations)
    if not any(
        factor.categorical is not None or factor.omitted for t in terms for factor in t.factors
    ):
        sources = _sources(host, variables)
        return sources, _rows(host, which, sources, textual, selector)
    rows = _rows(host, which, sources_of(terms), textual, selector)
    chosen = np.zeros(host.data.n_rows, dtype=bool)
    chosen[rows] = True
    return expand(Frame.of(host.data, chosen), terms).columns, rows


def _copy(
    textual: bool, host: Host, which: Array, variables: Array, selector: Array | None = None
) -> Array:
    return read_columns(host.data, *_selected(textual, host, which, variables, selector), textual)


def _view(
    textual: bool,
    host: Host,
    cell: Cell,
    which: Array,
    variables: Array,
    selector: Array | None = None,
) -> None:
    view = View(host, *_selected(textual, host, which, variables, selector), textual)
    cell.set(view(), view)


def _cut_to_fit(texts: Array, storage: str) -> Array:
    if storage == "strL":
        return texts
    width = byte_width(storage)
    return text_array(t.encode(errors="replace")[:width].decode(errors="ignore") for t in texts)


def _store(textual: bool, host: Host, which: Array, columns: Array, *rest: Array) -> None:
    """As in Stata, a variable keeps its storage type whatever is stored in it."""
    values = text(rest[-1]) if textual else real(rest[-1])
    variables = _variables(host, columns)
    sources = [Source(variable.name) for variable in variables]
    rows = _rows(host, which, sources, textual, rest[0] if len(rest) > 1 else None)
    if values.shape != (len(rows), len(variables)):
        raise MataError(3200)
    changed = []
    for variable, new in zip(variables, values.T, strict=True):
        if variable.is_string != textual:
            raise MataError(3250, f"type mismatch: {variable.name} is {variable.storage}")
        column = variable.values().copy()
        column[rows] = _cut_to_fit(new, variable.storage) if textual else new
        changed.append(variable.with_values(column))
    host.set_data(host.data.update(*changed))


for _letter, _textual in (("", False), ("s", True)):
    builtin(f"st_{_letter}data", "ra|a", hosted=True)(partial(_copy, _textual))
    builtin(f"st_{_letter}view", "ora|a", hosted=True)(partial(_view, _textual))
    builtin(f"st_{_letter}store", "raa|a", hosted=True)(partial(_store, _textual))


def _element(textual: bool, host: Host, row: float, column: float) -> float | str:
    """Where there is no such observation or variable, the value is missing."""
    data = host.data
    if not (1 <= row < data.n_rows + 1 and 1 <= column < len(data.variables) + 1):
        return "" if textual else MISSING
    return _column(data, Source(data.names[int(column) - 1]), np.array([int(row) - 1]), textual)[0]


for _letter, _textual in (("", False), ("s", True)):
    builtin(f"_st_{_letter}data", "nn", hosted=True)(partial(_element, _textual))
    builtin(f"_st_{_letter}store", "rra", hosted=True)(partial(_store, _textual))


def _storage_type(given: float | str) -> str:
    if not isinstance(given, str):
        given = f"str{int(given)}" if given <= MAX_STR_WIDTH else "strL"
    if not is_storage_type(given):
        raise MataError(3300, f"{given} is not a storage type")
    return given


@builtin("st_addvar", "as", hosted=True)
def _add_variables(host: Host, types: Array, names: Array) -> Array:
    if vector(types).size not in (1, vector(names).size):
        raise MataError(3200)
    data = host.data
    require_room(data.n_rows, names.size)
    for kind, name in zip(np.resize(types, names.size), names.flat, strict=True):
        storage = _storage_type(kind)
        blank = text_array([""]) if is_string_type(storage) else np.array([MISSING])
        try:
            data = data.add(Variable.of(name, blank.repeat(data.n_rows), storage))
        except StataError as error:
            raise MataError(3300, error.message) from None
    host.set_data(data)
    return np.arange(len(data.variables) - names.size, len(data.variables)) + 1


@builtin("st_addobs", "k", hosted=True)
def _add_observations(host: Host, number: int) -> None:
    if number:
        host.set_data(host.data.extend_to(host.data.n_rows + number))


@builtin("st_dropvar", "a", hosted=True)
def _drop_variables(host: Host, which: Array) -> None:
    host.set_data(host.data.drop(variable.name for variable in _variables(host, which)))


@builtin("_st_varindex", "s", hosted=True)
def _positions_or_missing(host: Host, names: Array) -> Array:
    positions = {name: number for number, name in enumerate(host.data.variables, 1)}
    return np.array([positions.get(name, MISSING) for name in vector(names).flat], dtype=float)


@builtin("st_varindex", "s", hosted=True)
def _positions(host: Host, names: Array) -> Array:
    positions = _positions_or_missing(host, names)
    if (positions >= MISSING).any():
        raise MataError(3500)
    return positions


builtin("st_varname", "r", hosted=True)(
    lambda host, which: text_array(variable.name for variable in _variables(host, which))
)
builtin("st_vartype", "a", hosted=True)(lambda host, which: one_variable(host, which).storage)
builtin("st_isstrvar", "a", hosted=True)(lambda host, which: one_variable(host, which).is_string)
builtin("st_isnumvar", "a", hosted=True)(lambda host, j: not one_variable(host, j).is_string)
