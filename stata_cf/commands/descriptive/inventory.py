"""One line about each variable: codebook, compact and misstable summarize."""

import numpy as np

from stata_cf.data.display_format import number_text
from stata_cf.data.keys import distinct
from stata_cf.data.missing import MISSING
from stata_cf.errors import StataError
from stata_cf.render.text import abbreviate
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session


@command("codebook", usage="[varlist] [if] [in]", options="Compact", example="codebook, compact")
def codebook(session: Session, call: Call) -> None:
    """Show each variable's count, number of distinct values, mean, range and label."""
    if "compact" not in call.options:
        raise StataError(198, "only codebook, compact is available")
    rows = call.rows()
    table = [["Variable", "Obs", "Unique", "Mean", "Min", "Max", "Label"]]
    for variable in call.variables(default_all=True):
        values = variable.values(rows & ~variable.missing())
        numeric = len(values) and not variable.is_string
        figures = (values.mean(), values.min(), values.max()) if numeric else (MISSING,) * 3
        counts = (str(len(values)), str(len(distinct(values)[0])))
        table.append([variable.name, *counts, *map(number_text, figures), variable.label])
    widths = [max(len(row[column]) for row in table) for column in range(6)]
    heading, *body = (
        name.ljust(widths[0])
        + "".join(text.rjust(width + 2) for text, width in zip(cells, widths[1:], strict=True))
        + f"  {label}"
        for name, *cells, label in table
    )
    rule = "-" * session.out.line_size
    session.out.lines(["", heading, rule, *body, rule])


@command(
    "misstable SUMmarize",
    usage="[varlist] [if] [in]",
    options="All",
    example="misstable summarize",
)
def misstable_summarize(session: Session, call: Call) -> None:
    """Count the missing values of the numeric variables that have any. r() describes the last."""
    rows, lines = call.rows(), []
    results: dict[str, Result] = {}
    for variable in (v for v in call.variables(default_all=True) if not v.is_string):
        values = variable.values(rows)
        levels = np.unique(values[values < MISSING])
        counts = [(values == MISSING).sum(), (values > MISSING).sum(), (values < MISSING).sum()]
        ends = levels[[0, -1]].tolist() if len(levels) else [MISSING] * 2
        keys = ("N_eq_dot", "N_gt_dot", "N_lt_dot", "K_uniq", "min", "max")
        results = dict(zip(keys, map(float, [*counts, len(levels), *ends]), strict=True))
        if counts[2] < len(values) or "all" in call.options:
            tallies = "".join(f"{count:10,}" if count else " " * 10 for count in counts)
            unique = ">500" if len(levels) > 500 else len(levels)
            span = f"{number_text(ends[0]):>11}{number_text(ends[1]):>12}"
            lines.append(f"{abbreviate(variable.name, 12):>14} |{tallies}  |{unique:>7}{span}")
    heading = [
        f"{'Obs<.':>68}",
        f"{'':48}+{'-' * 30}",
        f"{'':15}|{'':32}| Unique",
        "      Variable |     Obs=.     Obs>.     Obs<.  | values        Min         Max",
        f"  {'-' * 13}+{'-' * 32}+{'-' * 30}",
    ]
    session.out.lines(
        [*heading, *lines, "  " + "-" * 77] if lines else ["(variables nonmissing or string)"]
    )
    session.r = results
