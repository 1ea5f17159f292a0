"""Adding the observations that are absent: fillin, tsfill and insobs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stata_cf import limits
from stata_cf.commands.data.collapse import every_combination
from stata_cf.data.combining import append_rows
from stata_cf.data.conversion import assigned
from stata_cf.data.dataset import Dataset
from stata_cf.data.groups import sort_by
from stata_cf.data.keys import Keyed
from stata_cf.data.variable import Variable
from stata_cf.design.time_series import TimeIndex, TimeSettings
from stata_cf.errors import StataError
from stata_cf.render.text import counted
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.numlist import read_number


def _with_keys(data: Dataset, keys: Sequence[Variable]) -> Dataset:
    """With a row at the end for each of the keys' values, missing in every other variable."""
    n_rows = data.n_rows + len(keys[0].stored)
    limits.require_memory(n_rows * (data.row_width + 32), "the filled data")
    return append_rows(data, Dataset.of(keys))


@command("fillin", usage="varlist", example="bcuse card, clear\nfillin south married")
def fillin(session: Session, call: Call) -> None:
    """Add an observation for each absent combination of the variables' values, and sort by them.

    _fillin is 1 in the added observations.
    """
    data, names = session.data, list(dict.fromkeys(call.names()))
    if len(names) < 2:
        raise StataError(102, "too few variables specified")
    if not data.n_rows:
        raise StataError(2000, "no observations")
    keys, cells = every_combination([data[name] for name in names])
    filled = _with_keys(data, [key.take(cells.sizes == 0) for key in keys])
    added = np.arange(filled.n_rows) >= data.n_rows
    label = "Filled-in observation"
    session.data = sort_by(filled.add(Variable.of("_fillin", added, "byte", label)), names)


@command(
    "tsfill",
    options="Full",
    example="bcuse phillips, clear\ndrop if year == 1960\ntsset year\ntsfill",
)
def tsfill(session: Session, call: Call) -> None:
    """Add an observation for each gap in time. With full, every panel gets every period.

    Options:
      full  Give every panel every period
    """
    data, settings = session.data, TimeSettings.of(session.data)
    periods = TimeIndex.of(data).periods
    names = [name for name in (settings.panel, settings.time) if name]
    known = ~np.any([data[name].missing() for name in names], axis=0)
    if not known.any():
        raise StataError(2000, "no observations")
    panels, periods = Keyed.by([data[name] for name in names[:-1]], known), periods[known]
    first, last = np.zeros(panels.n_groups), np.full(panels.n_groups, periods.max())
    if "full" not in call.options:
        order = np.lexsort((periods, panels.codes))
        first, last = (periods[order[panels.starts + end]] for end in (0, panels.sizes - 1))
    steps = periods - first[panels.codes]
    if (np.abs(steps - steps.round()) > 1e-6).any():
        raise StataError(451, "time values with period less than delta() found")
    lengths = (last - first).round() + 1
    limits.require_memory(lengths.sum() * (data.row_width + 64), "the filled data")
    grid = Keyed(np.repeat(np.arange(len(first)), lengths.astype(np.intp)), len(first))
    absent = np.ones(len(grid.codes), dtype=bool)
    absent[grid.starts[panels.codes] + steps.round().astype(np.intp)] = False
    time, owners = data[settings.time], grid.codes[absent]
    elapsed = ((first[owners] + grid.position[absent]) * settings.delta).round()
    keys = [data[name].take(np.flatnonzero(known)[panels.first()[owners]]) for name in names[:-1]]
    keys.append(assigned(time, time.values(known).min() + elapsed))
    session.data = sort_by(_with_keys(data, keys) if absent.any() else data, names)


@command(
    "insobs",
    usage="#",
    options="Before(#) After(#)",
    example="bcuse card, clear\ninsobs 2, after(10)",
)
def insobs(session: Session, call: Call) -> None:
    """Insert empty observations: at the end, or before or after the one with a given number.

    Options:
      before  Insert before this observation
      after   Insert after this observation
    """
    data, count = session.data, read_number(call.body)
    if count is None or count < 1 or count % 1:
        raise StataError(198, f"'{call.body}' found where a positive integer expected")
    grown = data.extend_to(data.n_rows + int(count))
    if side := call.options.one_of("before after"):
        place = call.options.integer(side, 1, 1, data.n_rows) - (side == "before")
        old, new = np.split(np.arange(grown.n_rows), [data.n_rows])
        grown = grown.take(np.insert(old, place, new))
    session.data = replace(grown, changed=True)
    session.out.line(f"({counted(count, 'observation')} added)")
