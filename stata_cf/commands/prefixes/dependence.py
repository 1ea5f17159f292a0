"""How the rows of a rerun command depend on one another: through clusters, and through lags."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from stata_cf.commands.prefixes.repeated import Repeated
from stata_cf.data.dataset import Dataset
from stata_cf.data.groups import group_codes, sort_by
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable
from stata_cf.design.time_series import TimeSettings
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import estimation_sample


def inherited_clusters(session: Session, data: Dataset) -> list[str]:
    """Those of the last fit's own variance, or else its panels, unless the command made them."""
    names = str(session.e.stored.get("clustvar") or session.fitted_panel).split()
    if all(name in data for name in names):
        return names
    session.out.line(
        "note: the command clusters on a variable that is not in the data, so single\n"
        "      observations are resampled; see option cluster()."
    )
    return []


def whole_clusters(data: Dataset, keys: Sequence[str], used: Array) -> Array:
    """Every row of the clusters that have a used one."""
    codes = group_codes(*(data[name].stored for name in keys))
    return np.isin(codes, codes[used])


def rows_used_alone(session: Session, repeated: Repeated, data: Dataset) -> int:
    """The size of e(sample) when the command has only the rows of its first e(sample)."""
    before = session.data, session.e, session.r, deepcopy(session.rng)
    session.data = data
    failed, sample = repeated.attempt(session) is None, estimation_sample(session)
    session.data, session.e, session.r, session.rng = before
    return 0 if failed else int(sample.sum())


def check_lags(call: Call, data: Dataset, keys: Sequence[str], restricted: bool) -> None:
    """Lags survive only if whole panels are drawn, and each copy is a panel of its own.

    `keys` identify the clusters; `restricted` says that `if` or `in` removed rows.
    """
    method, settings = call.command.name, TimeSettings.of(call.session.data)
    whole = bool(keys) and bool(settings.panel or not settings.time)
    if whole and settings.panel in data:
        panels = data[settings.panel].stored
        pieces = group_codes(panels, *(data[name].stored for name in keys))
        whole = pieces.max() == group_codes(panels).max()
    if restricted or not whole:
        raise StataError(
            101,
            f"time-series operators not allowed when {method} reruns a command on changed data; "
            "generate the lags and differences as variables first, or resample whole panels "
            "with cluster() and without if or in",
        )
    if method == "bootstrap" and "idcluster" not in call.options and settings.panel not in data:
        raise StataError(
            451,
            "a panel drawn twice would have repeated time values; give cluster() and "
            "idcluster(), and xtset the variable in idcluster()",
        )


def with_panels_apart(drawn: Dataset, original: Dataset, panel: str, copies: Array) -> Dataset:
    """Each copy of a panel gets a number of its own. `copies` tell those of a cluster apart."""
    known, present = original[panel], ~drawn[panel].missing()
    numbers = drawn[panel].numbers().copy()
    codes = group_codes(copies[present], numbers[present])
    # The numbers of the first run if there are enough, so that indicators keep their names.
    identifiers = np.unique(known.numbers()[~known.missing()])
    numbers[present] = identifiers[codes] if codes.max() < len(identifiers) else codes + 1
    drawn = drawn.update(Variable.of(panel, from_nan(numbers), "double"))
    return (
        sort_by(replace(drawn, sorted_by=()), original.sorted_by) if original.sorted_by else drawn
    )
