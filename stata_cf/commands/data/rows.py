"""Copying and sampling observations: expand and sample."""

import numpy as np

from stata_cf import limits
from stata_cf.commands.data.arguments import new_names, option_variables
from stata_cf.data.keys import Keyed
from stata_cf.data.missing import MISSING, is_missing
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.render.text import counted
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.session import Session
from stata_cf.syntax.numlist import read_number


@command("expand", usage="[=]exp [if] [in]", options="GENerate(newvar)", example="expand 2")
def expand(session: Session, call: Call) -> None:
    """Make each observation appear exp times, by adding copies at the end.

    A count below 1 or missing leaves the observation as it is.
    """
    data, rows = session.data, call.rows()
    counts = numeric_column(session, call.body.removeprefix("="), rows)
    extra = np.where((counts < MISSING) & (counts > 1), np.floor(counts + 0.5) - 1, 0)
    n_new = extra.sum()
    limits.require_memory((data.n_rows + n_new) * (data.row_width + 24), "the expanded data")
    if n_new:
        copies = np.repeat(np.flatnonzero(rows), extra.astype(np.intp))
        session.data = data.take(np.concatenate([np.arange(data.n_rows), copies]))
    if "generate" in call.options:
        (name,) = new_names(call, "generate", 1)
        is_copy = np.arange(session.data.n_rows) >= data.n_rows
        session.data = session.data.add(Variable.of(name, is_copy, "byte"))
    session.out.line(f"({counted(n_new, 'observation')} created)")


@command(
    "sample",
    usage="# [if] [in]",
    options="Count by(varlist)",
    by="together",
    example="sample 50, by(foreign)",
)
def sample(session: Session, call: Call) -> None:
    """Keep a random percentage, or with count a number, of the observations of each group.

    Observations outside if and in are all kept. The rows drawn are not those Stata draws.
    """
    data, size, rows = session.data, read_number(call.body), call.rows()
    counting = "count" in call.options
    if size is None or is_missing(size) or size < 0 or (size % 1 if counting else size > 100):
        raise StataError(198, "sample needs a percentage from 0 to 100, or with count an integer")
    if call.groups is not None:
        call.options.forbid("by", "with the by prefix")
    keys = (
        [data[name] for name in call.groups.names] if call.groups else option_variables(call, "by")
    )
    groups = Keyed.by(keys, rows)
    shuffle = np.argsort(session.rng.uniform(len(groups.codes)), kind="stable")
    shuffled = Keyed(groups.codes[shuffle], groups.n_groups)
    wanted = size if counting else np.floor(groups.sizes * size / 100 + 0.5)[shuffled.codes]
    kept = ~rows
    kept[np.flatnonzero(rows)[shuffle]] = shuffled.position < wanted
    session.data = data.take(kept)
    session.out.line(f"({counted(data.n_rows - session.data.n_rows, 'observation')} deleted)")
