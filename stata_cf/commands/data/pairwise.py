"""joinby and cross: every pairing of two datasets' observations."""

from dataclasses import replace

import numpy as np

from stata_cf import limits
from stata_cf.commands.data.combine import reconciled, using_data, with_descriptions
from stata_cf.data import combining
from stata_cf.data.conversion import with_value_label
from stata_cf.data.dataset import Dataset
from stata_cf.data.groups import sort_by
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session

_SOURCES = ("only in master data", "only in using data", "both in master and using data")
_UPDATES = ("in both, master agrees with using data", "in both, master missing, updated")


def _with_sources(data: Dataset, name: str, outcome: np.ndarray, update: bool) -> Dataset:
    texts = (*_SOURCES[:2], *_UPDATES, "in both, master disagrees") if update else _SOURCES
    data = with_value_label(data, "__MERGE", {float(i): text for i, text in enumerate(texts, 1)})
    return data.add(replace(Variable.of(name, outcome, "byte"), value_label="__MERGE"))


def _require_using(call: Call) -> None:
    if call.clauses.using is None:
        raise StataError(100, "using required")


@command(
    "joinby",
    usage="[varlist] using filename",
    options="UNMatched(none|both|master|using) _merge(newvar) update replace NOLabel",
    example="bcuse wagepan, clear\nkeep nr year lwage\nsave years, replace\nkeep nr\n"
    "duplicates drop\njoinby nr using years",
)
def joinby(session: Session, call: Call) -> None:
    """Pair each observation with every one of a file's that has the same keys, and sort by them.

    Without a varlist the keys are all the variables in common. Observations with no partner are
    dropped unless unmatched() keeps them, and then _merge tells where each came from.

    Options:
      unmatched  Which observations without a partner to keep; none by default
      _merge     Name for the variable _merge
      update     Fill missing values from the file
      replace    With update, overwrite values that are not missing too
      nolabel    Do not copy the file's value labels
    """
    _require_using(call)
    master, options = session.data, call.options
    if "update" not in options:
        options.forbid("replace", "without update")
    unmatched = options.choice("unmatched", "None Both Master Using", "none")
    keys = list(dict.fromkeys(call.names())) if call.body else []
    using = using_data(call, keys)
    if not keys:
        keys = [name for name in master.names if name in using]
        if not keys:
            raise StataError(198, "the master and using data have no variable in common")
        session.out.line(f"(join on common variables: {' '.join(keys)})")
    using = reconciled(call, master, using, keys)
    left, right = combining.shared_keys(master, using, keys)
    n_pairs = float(left.sizes.astype(float) @ right.sizes)
    limits.require_memory(n_pairs * (master.row_width + using.row_width + 48), "the joined data")
    ours, theirs = combining.all_pairs(left, right)
    kept = (ours >= 0) | (unmatched in ("both", "using"))
    kept &= (theirs >= 0) | (unmatched in ("both", "master"))
    data, outcome = combining.join_rows(
        master, using, (ours[kept], theirs[kept]), "update" in options, "replace" in options
    )
    data = with_descriptions(call, data, using)
    if unmatched != "none" or "_merge" in options or "update" in options:
        data = _with_sources(data, options.text("_merge", "_merge"), outcome, "update" in options)
    session.data = sort_by(data, keys)


@command(
    "cross",
    usage="using filename",
    example="clear\nset obs 2\ngenerate wave = _n\nsave waves, replace\nbcuse card, clear\n"
    "cross using waves",
)
def cross(session: Session, call: Call) -> None:
    """Pair each observation with every observation of a file."""
    _require_using(call)
    if call.body:
        raise StataError(101, "varlist not allowed")
    master, using = session.data, using_data(call, [])
    if shared := [name for name in using.names if name in master]:
        raise StataError(110, f"variable {shared[0]} is in both the master and the using data")
    n_rows = master.n_rows * using.n_rows
    limits.require_memory(n_rows * (master.row_width + using.row_width + 32), "the crossed data")
    theirs, ours = np.divmod(np.arange(n_rows), max(master.n_rows, 1))
    data = master.take(ours).add(*using.take(theirs).variables.values())
    session.data = with_descriptions(call, data, using)
