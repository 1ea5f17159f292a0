"""duplicates and isid."""

import numpy as np

from stata_cf.commands.data.arguments import new_names
from stata_cf.commands.data.generate import spread
from stata_cf.data.groups import sort_by
from stata_cf.data.keys import Keyed
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.data_reports import duplicates_lines
from stata_cf.render.listing import ListColumn, ListStyle, list_lines
from stata_cf.render.text import counted
from stata_cf.render.values import value_texts
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session

_USAGE = "[varlist] [if] [in]"


def not_unique(names: list[str], where: str = "the observations") -> StataError:
    subject = "variables {} do" if len(names) > 1 else "variable {} does"
    return StataError(459, f"{subject.format(' '.join(names))} not uniquely identify {where}")


def _copies(call: Call) -> tuple[Array, Keyed]:
    variables, rows = call.variables(default_all=True), call.rows()
    if not rows.any():
        raise StataError(2000, "no observations")
    terms = " ".join(variable.name for variable in variables) if call.body else "all variables"
    call.session.out.lines(["", f"Duplicates in terms of {terms}"])
    return rows, Keyed.by(variables, rows)


@command(
    "DUPlicates Report", usage=_USAGE, example="bcuse card, clear\nduplicates report married south"
)
def duplicates_report(session: Session, call: Call) -> None:
    """Count the observations that occur once, twice and so on."""
    _, groups = _copies(call)
    session.out.lines(duplicates_lines(*np.unique(groups.sizes, return_counts=True)))
    session.r = {"unique_value": float(groups.n_groups), "N": float(len(groups.codes))}


@command(
    "DUPlicates List",
    usage=_USAGE,
    example="bcuse card, clear\nduplicates list wage educ exper iq kww",
)
def duplicates_list(session: Session, call: Call) -> None:
    """List the observations that have duplicates."""
    rows, groups = _copies(call)
    repeated = groups.order[groups.sizes[groups.codes[groups.order]] > 1]
    if not len(repeated):
        session.out.lines(["", "(0 observations are duplicates)"])
        return
    listed, numbers = np.flatnonzero(rows)[repeated], np.cumsum(groups.position[repeated] == 0)
    columns = [ListColumn("Group", list(map(str, numbers)))] if numbers[-1] > 1 else []
    columns.append(ListColumn("Obs", list(map(str, listed + 1))))
    for variable in call.variables(default_all=True):
        texts = value_texts(session.data, variable, variable.values(listed))
        columns.append(ListColumn(variable.name, texts))
    style = ListStyle(session.out.line_size, rules=frozenset(range(5, len(listed), 5)))
    session.out.lines(list_lines(columns, None, style))


@command(
    "DUPlicates Tag",
    usage=_USAGE,
    options="Generate(newvar)",
    example="bcuse card, clear\nduplicates tag educ, generate(others)",
)
def duplicates_tag(session: Session, call: Call) -> None:
    """Create a variable with the number of other observations that each one duplicates.

    Options:
      generate  The new variable
    """
    (name,) = new_names(call, "generate", 1)
    rows, groups = _copies(call)
    session.data = session.data.add(
        Variable.of(name, spread(groups.sizes[groups.codes] - 1.0, rows))
    )


@command(
    "DUPlicates drop",
    usage=_USAGE,
    options="force",
    example="bcuse card, clear\nduplicates drop educ, force",
)
def duplicates_drop(session: Session, call: Call) -> None:
    """Keep the first of each set of duplicates. With a varlist it takes force.

    Options:
      force  Required with a varlist, since the other variables may differ
    """
    if call.body and "force" not in call.options:
        raise StataError(198, "force option required with duplicates drop varlist")
    rows, groups = _copies(call)
    kept = ~rows
    kept[np.flatnonzero(rows)[groups.first()]] = True
    if n_dropped := np.count_nonzero(~kept):
        session.data = session.data.take(kept)
        session.out.lines(["", f"({counted(n_dropped, 'observation')} deleted)"])
    else:
        session.out.lines(["", "(0 observations are duplicates)"])
    session.r = {"N_drop": float(n_dropped)}


@command("isid", usage="varlist", options="Sort Missok", example="bcuse card, clear\nisid id")
def isid(session: Session, call: Call) -> None:
    """Stop with r(459) unless the variables identify each observation and are never missing.

    Options:
      sort    Sort by the variables too
      missok  Allow missing values
    """
    data, names = session.data, call.names()
    if "missok" not in call.options and any(data[name].missing().any() for name in names):
        noun = "variables" if len(names) > 1 else "variable"
        raise StataError(459, f"{noun} {' '.join(names)} should never be missing")
    if Keyed.of([data[name].stored for name in names], data.n_rows).n_groups < data.n_rows:
        raise not_unique(names)
    if "sort" in call.options and (ordered := sort_by(data, names)) is not data:
        session.data = ordered
        session.out.line(f"(data now sorted by {' '.join(names)})")
