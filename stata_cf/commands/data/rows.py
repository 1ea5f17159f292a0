"""Copying and sampling observations: expand, expandcl and sample."""

import numpy as np

from stata_cf import limits
from stata_cf.commands.data.arguments import new_names, option_variables
from stata_cf.data.groups import group_codes, sort_by
from stata_cf.data.keys import Keyed
from stata_cf.data.missing import MISSING, is_missing
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.text import counted
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import numeric_column
from stata_cf.runtime.session import Session
from stata_cf.syntax.numlist import read_number


def _extra_copies(call: Call) -> Array:
    """How many copies of each row the expression asks to be added."""
    data, rows = call.session.data, call.rows()
    counts, extra = (
        numeric_column(call.session, call.body.removeprefix("="), rows),
        np.zeros(data.n_rows),
    )
    extra[rows] = np.where((counts < MISSING) & (counts > 1), np.floor(counts + 0.5) - 1, 0)
    limits.require_memory((data.n_rows + extra.sum()) * (data.row_width + 24), "the expanded data")
    return extra.astype(np.intp)


@command(
    "expand",
    usage="[=]exp [if] [in]",
    options="GENerate(newvar)",
    example="bcuse card, clear\nexpand 2",
)
def expand(session: Session, call: Call) -> None:
    """Make each observation appear exp times, by adding copies at the end.

    A count below 1 or missing leaves the observation as it is.

    Options:
      generate  A new variable that is 1 in the copies
    """
    data, extra = session.data, _extra_copies(call)
    if n_new := extra.sum():
        copies = np.repeat(np.arange(data.n_rows), extra)
        session.data = data.take(np.concatenate([np.arange(data.n_rows), copies]))
    if "generate" in call.options:
        (name,) = new_names(call, "generate", 1)
        is_copy = np.arange(session.data.n_rows) >= data.n_rows
        session.data = session.data.add(Variable.of(name, is_copy, "byte"))
    session.out.line(f"({counted(n_new, 'observation')} created)")


@command(
    "expandcl",
    usage="[=]exp [if] [in]",
    options="CLuster(varlist) GENerate(newvar)",
    example="bcuse card, clear\nexpandcl 2, cluster(age) generate(copy)",
)
def expandcl(session: Session, call: Call) -> None:
    """Make each cluster appear exp times, and number the clusters and their copies.

    Options:
      cluster   The clusters
      generate  A new variable that numbers the clusters and their copies
    """
    data, extra = session.data, _extra_copies(call)
    keys, (name,) = call.variables(call.options.required("cluster")), new_names(call, "generate", 1)
    clusters = Keyed.by(keys, np.ones(data.n_rows, dtype=bool))
    if (extra != extra[clusters.first()][clusters.codes]).any():
        raise StataError(198, "the expression, if and in must be constant within each cluster")
    copies = np.repeat(np.arange(data.n_rows), extra)
    rows = np.concatenate([np.arange(data.n_rows), copies])
    identifier = group_codes(clusters.codes[rows], Keyed(rows, data.n_rows).position) + 1
    session.data = data.take(rows).add(Variable.of(name, identifier))
    session.out.line(f"({counted(len(copies), 'observation')} created)")


@command(
    "sample",
    usage="# [if] [in]",
    options="Count by(varlist)",
    by="together",
    example="bcuse card, clear\nsample 50, by(south)",
)
def sample(session: Session, call: Call) -> None:
    """Keep a random percentage, or with count a number, of the observations of each group.

    Observations outside if and in are all kept. The rows are left in the order of the draw.

    Options:
      count  The number is a count, not a percentage
      by     Work within each group of these variables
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
    # As in Stata, a second uniform for each row breaks ties in the first.
    draws = session.rng.uniform(2 * len(groups.codes)).reshape(2, -1)
    shuffle = np.lexsort(draws[::-1])
    shuffled = Keyed(groups.codes[shuffle], groups.n_groups)
    wanted = size if counting else np.floor(groups.sizes * size / 100 + 0.5)[shuffled.codes]
    drawn = np.flatnonzero(rows)[shuffle][shuffled.position < wanted]
    kept = data.take(np.concatenate([np.flatnonzero(~rows), drawn]))
    session.data = sort_by(kept, [key.name for key in keys])
    session.out.line(f"({counted(data.n_rows - session.data.n_rows, 'observation')} deleted)")
