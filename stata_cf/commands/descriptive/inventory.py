"""What each variable holds: codebook and misstable summarize."""

import numpy as np

from stata_cf.data.keys import distinct
from stata_cf.data.missing import MISSING
from stata_cf.render.codebook import codebook_page
from stata_cf.render.variables import codebook_lines, missing_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session


@command(
    "codebook",
    usage="[varlist] [if] [in]",
    options="Compact Tabulate(#)",
    example="bcuse card, clear\ncodebook wage married",
)
def codebook(session: Session, call: Call) -> None:
    """Show each variable's type, range, missing values and distribution.

    One with up to tabulate() distinct values, by default 9, is tabulated. compact gives each
    variable one line.

    Options:
      compact   One line for each variable
      tabulate  Tabulate variables with up to this many values; 9 by default
    """
    rows, table, most = call.rows(), [], call.options.integer("tabulate", 9, low=0)
    if call.options.one_of("compact tabulate") != "compact":
        for variable in call.variables(default_all=True):
            labels = session.data.labels_of(variable.name)
            session.out.lines(codebook_page(variable, rows, labels, most, session.out.line_size))
        return
    for variable in call.variables(default_all=True):
        values = variable.values(rows & ~variable.missing())
        numeric = len(values) and not variable.is_string
        figures = (values.mean(), values.min(), values.max()) if numeric else (MISSING,) * 3
        table.append((variable, len(values), len(distinct(values)[0]), figures))
    session.out.lines(codebook_lines(table, session.out.line_size))


@command(
    "misstable SUMmarize",
    usage="[varlist] [if] [in]",
    options="All",
    example="bcuse card, clear\nmisstable summarize",
)
def misstable_summarize(session: Session, call: Call) -> None:
    """Count the missing values of the numeric variables that have any. r() describes the last.

    Options:
      all  List the variables without missing values too
    """
    rows, table = call.rows(), []
    results: dict[str, float] = {}
    for variable in (v for v in call.variables(default_all=True) if not v.is_string):
        values = variable.values(rows)
        levels = np.unique(values[values < MISSING])
        counts = [(values == MISSING).sum(), (values > MISSING).sum(), (values < MISSING).sum()]
        ends = levels[[0, -1]].tolist() if len(levels) else [MISSING] * 2
        keys = ("N_eq_dot", "N_gt_dot", "N_lt_dot", "K_uniq", "min", "max")
        results = dict(zip(keys, map(float, [*counts, len(levels), *ends]), strict=True))
        if counts[2] < len(values) or "all" in call.options:
            table.append((variable.name, results))
    session.out.lines(missing_lines(table))
    session.r = {**results}
