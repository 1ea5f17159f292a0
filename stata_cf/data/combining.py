"""Putting two datasets together: one below the other, or matched on keys."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stata_cf.data import storage
from stata_cf.data.conversion import blank_like
from stata_cf.data.dataset import Dataset
from stata_cf.data.keys import Keyed
from stata_cf.data.variable import Variable
from stata_cf.numerics.arrays import Array

MASTER_ONLY, USING_ONLY, MATCHED, UPDATED, CONFLICT = 1, 2, 3, 4, 5


def stack(variables: Sequence[Variable]) -> Variable:
    """End to end, described as the first is, in a type that holds them all."""
    kind = variables[0].storage
    for variable in variables:
        kind = storage.common_type(kind, variable.storage)
    return variables[0].with_values(np.concatenate([v.values() for v in variables]), kind)


def append_rows(master: Dataset, using: Dataset) -> Dataset:
    """Variables that both have must be both numeric or both strings."""
    variables = {}
    for name in dict.fromkeys([*master.names, *using.names]):
        top = master[name] if name in master else blank_like(using[name], master.n_rows)
        bottom = using[name] if name in using else blank_like(top, using.n_rows)
        variables[name] = stack([top, bottom])
    marks = {key: np.pad(mark, (0, using.n_rows)) for key, mark in master.marks.items()}
    n_rows = master.n_rows + using.n_rows
    return replace(
        master, variables=variables, n_rows=n_rows, marks=marks, sorted_by=(), changed=True
    )


def shared_keys(master: Dataset, using: Dataset, names: Sequence[str]) -> tuple[Keyed, Keyed]:
    """Each dataset's rows under one numbering of the keys; with no names, by row number."""
    if not names:
        n_groups = max(master.n_rows, using.n_rows)
        return Keyed(np.arange(master.n_rows), n_groups), Keyed(np.arange(using.n_rows), n_groups)
    columns = [np.concatenate([master[name].values(), using[name].values()]) for name in names]
    both = Keyed.of(columns, master.n_rows + using.n_rows)
    left, right = np.split(both.codes, [master.n_rows])
    return Keyed(left, both.n_groups), Keyed(right, both.n_groups)


def _partners(own: Keyed, other: Keyed) -> Array:
    """The k-th row of a key pairs with the other side's k-th, or its last; -1 if none."""
    sizes = other.sizes[own.codes]
    place = other.starts[own.codes] + np.minimum(own.position, sizes - 1)
    return np.append(other.order, -1)[np.where(sizes > 0, place, -1)]


def pair_rows(master: Keyed, using: Keyed) -> tuple[Array, Array]:
    """The result's rows in each dataset: the master's by key, then what is left of the other."""
    left_over = using.order[(using.position >= master.sizes[using.codes])[using.order]]
    return (
        np.concatenate([master.order, _partners(using, master)[left_over]]),
        np.concatenate([_partners(master, using)[master.order], left_over]),
    )


def all_pairs(master: Keyed, using: Keyed) -> tuple[Array, Array]:
    """Every pair of rows with the same key, and each row that has no partner paired with -1."""
    partners = using.sizes[master.codes]
    copies = Keyed(np.repeat(np.arange(len(partners)), np.maximum(partners, 1)), len(partners))
    ours = copies.codes
    place = np.where(partners[ours] > 0, using.starts[master.codes[ours]] + copies.position, -1)
    alone = np.flatnonzero(master.sizes[using.codes] == 0)
    return (
        np.concatenate([ours, np.full(len(alone), -1)]),
        np.concatenate([np.append(using.order, -1)[place], alone]),
    )


def join_rows(
    master: Dataset, using: Dataset, pairs: tuple[Array, Array], update: bool, overwrite: bool
) -> tuple[Dataset, Array]:
    """The joined data, and each row's merge code."""
    left, right = pairs
    outcome = np.select([right < 0, left < 0], [MASTER_ONLY, USING_ONLY], MATCHED)
    matched, joined = outcome == MATCHED, master.take(left)
    shared, added = [], []
    for theirs in using.take(right).variables.values():
        if theirs.name not in joined:
            added.append(theirs)
            continue
        ours, taken = joined[theirs.name], left < 0
        if update:
            differs = matched & (ours.values() != theirs.values())
            filled = differs & ours.missing()
            conflict = differs & ~ours.missing() & ~theirs.missing()
            outcome = np.maximum(outcome, np.maximum(filled * UPDATED, conflict * CONFLICT))
            taken = taken | filled | (conflict & overwrite)
        values = np.where(taken, theirs.values(), ours.values())
        shared.append(ours.with_values(values, storage.common_type(ours.storage, theirs.storage)))
    return joined.update(*shared).add(*added), outcome
