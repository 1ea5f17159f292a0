"""Between wide data (inc80, inc81) and long data (year, inc)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stata_cf import limits
from stata_cf.data.combining import stack
from stata_cf.data.conversion import blank_like
from stata_cf.data.dataset import Dataset
from stata_cf.data.keys import Keyed, distinct
from stata_cf.data.variable import Variable, text_array
from stata_cf.errors import StataError


@dataclass(frozen=True)
class Shape:
    """Each stub has an @ where a wide name has the value of j."""

    stubs: tuple[str, ...]
    i: tuple[str, ...]
    j: str
    string: bool

    def long_names(self) -> list[str]:
        return [stub.replace("@", "") for stub in self.stubs]

    def wide_names(self, suffixes: Sequence[str]) -> list[list[str]]:
        return [[stub.replace("@", suffix) for suffix in suffixes] for stub in self.stubs]


def wide_suffixes(data: Dataset, shape: Shape) -> list[str]:
    """The values of j that the variables' names hold."""
    suffix = r"(.+)" if shape.string else r"([0-9]+)"
    patterns = [re.compile(suffix.join(map(re.escape, stub.split("@")))) for stub in shape.stubs]
    names = [name for name in data.names if name not in shape.i]
    found = {m[1] for pattern in patterns for name in names if (m := pattern.fullmatch(name))}
    if not found:
        hint = "" if shape.string else "; if their names do not end in numbers, add option string"
        raise StataError(111, f"no xij variables found{hint}")
    if not shape.string and (padded := sorted(text for text in found if str(int(text)) != text)):
        raise StataError(498, f"the suffix {padded[0]} has a leading zero; add option string")
    return sorted(found) if shape.string else sorted(found, key=int)


def long_suffixes(data: Dataset, shape: Shape) -> list[str]:
    """The values of the variable j, as they will appear in names."""
    j = data[shape.j]
    if j.is_string != shape.string:
        advice = "is string; specify" if j.is_string else "is numeric; omit"
        raise StataError(109, f"variable {j.name} {advice} the string option")
    if j.missing().any():
        raise StataError(498, f"variable {j.name} contains missing values")
    levels = distinct(j.values())[0]
    if not j.is_string and ((levels % 1 != 0) | (levels < 0)).any():
        raise StataError(
            498, f"variable {j.name} must hold nonnegative integers to appear in names"
        )
    return list(levels) if j.is_string else [f"{level:.0f}" for level in levels]


def _rebuilt(data: Dataset, variables: Sequence[Variable], order: Sequence[str]) -> Dataset:
    fresh = Dataset.of(variables)
    return replace(
        data,
        variables=fresh.variables,
        n_rows=fresh.n_rows,
        marks={},
        sorted_by=tuple(order),
        changed=True,
    )


def _j_variable(shape: Shape, suffixes: Sequence[str]) -> Variable:
    values = text_array(suffixes) if shape.string else np.array(suffixes, dtype=float)
    return Variable.of(shape.j, values)


def _stacked(data: Dataset, name: str, wide_names: Sequence[str]) -> Variable:
    present = [data[wide] for wide in wide_names if wide in data]
    if not present:
        raise StataError(111, f"no xij variables found for {name}")
    if len({variable.is_string for variable in present}) > 1:
        raise StataError(109, f"the {name} variables are partly strings and partly numeric")
    blank = blank_like(present[0], data.n_rows)
    return replace(stack([data.variables.get(n, blank) for n in wide_names]), name=name, label="")


def to_long(data: Dataset, shape: Shape, suffixes: Sequence[str]) -> Dataset:
    units = Keyed.of([data[name].stored for name in shape.i], data.n_rows)
    if units.n_groups < data.n_rows:
        raise StataError(9, f"i({' '.join(shape.i)}) does not uniquely identify the observations")
    families = dict(zip(shape.long_names(), shape.wide_names(suffixes), strict=True))
    family_of = {wide: name for name, wides in families.items() for wide in wides}
    for name in (shape.j, *families):
        if name in data and name not in family_of:
            raise StataError(110, f"variable {name} already defined")
    carried = [name for name in data.names if name not in shape.i]
    n_columns = len(shape.i) + len({family_of.get(name, name) for name in carried})
    limits.require_memory(data.n_rows * len(suffixes) * 8 * n_columns, "the long data")
    rows, which = (
        np.repeat(units.order, len(suffixes)),
        np.tile(np.arange(len(suffixes)), data.n_rows),
    )
    stacked = {
        name: _stacked(data, name, wides).take(which * data.n_rows + rows)
        for name, wides in families.items()
    }
    variables = [*(data[n].take(rows) for n in shape.i), _j_variable(shape, suffixes).take(which)]
    # As in Stata, a long variable stands where the wide one for the last value of j stood.
    places = {[n for n in wides if n in data][-1]: name for name, wides in families.items()}
    for name in (places.get(n, n) for n in carried if n in places or n not in family_of):
        variables.append(stacked[name] if name in stacked else data[name].take(rows))
    return _rebuilt(data, variables, (*shape.i, shape.j))


def to_wide(data: Dataset, shape: Shape, suffixes: Sequence[str]) -> Dataset:
    """`suffixes` are those of `long_suffixes`."""
    units = Keyed.of([data[name].stored for name in shape.i], data.n_rows)
    spread, within = [data[name] for name in shape.long_names()], " ".join(shape.i)
    if len(suffixes) * len(spread) > limits.MAX_VARIABLES:
        raise StataError(134, f"variable {shape.j} takes on too many values")
    limits.require_memory(units.n_groups * len(suffixes) * 8 * (len(spread) + 1), "the wide data")
    cells = np.full((len(suffixes), units.n_groups), -1)
    cells[distinct(data[shape.j].stored)[1], units.codes] = np.arange(data.n_rows)
    if np.count_nonzero(cells >= 0) < data.n_rows:
        raise StataError(9, f"values of variable {shape.j} not unique within {within}")
    firsts, used = units.first(), {*shape.i, shape.j, *shape.long_names()}
    constants = [variable for variable in data.variables.values() if variable.name not in used]
    for variable in constants:
        if (variable.stored != variable.stored[firsts][units.codes]).any():
            raise StataError(9, f"variable {variable.name} not constant within {within}")
    variables = [data[name].take(firsts) for name in shape.i]
    for suffix, rows in zip(suffixes, cells, strict=True):
        for stub, long in zip(shape.stubs, spread, strict=True):
            # Taking the rows first keeps the padding for absent cells small.
            column = long.take(np.maximum(rows, 0)).take(
                np.where(rows < 0, -1, np.arange(len(rows)))
            )
            name, label = stub.replace("@", suffix), f"{suffix} {long.name}"
            variables.append(replace(column, name=name, label=label))
    return _rebuilt(data, [*variables, *(v.take(firsts) for v in constants)], shape.i)
