"""How the rows of a rerun command depend on one another: through clusters, and through lags."""

from collections.abc import Sequence
from copy import deepcopy

import numpy as np

from stata_cf.commands.prefixes.repeated import Repeated
from stata_cf.data.dataset import Dataset
from stata_cf.data.groups import group_codes
from stata_cf.design.time_series import TimeSettings
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import estimation_sample


def inherited_clusters(session: Session, data: Dataset) -> list[str]:
    """Those of the last fit's own variance, unless the command made them itself."""
    names = str(session.e.stored.get("clustvar", "")).split()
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
    if method == "bootstrap" and "idcluster" not in call.options:
        raise StataError(
            451,
            "a panel drawn twice would have repeated time values; give cluster() and "
            "idcluster(), and xtset the variable in idcluster()",
        )
