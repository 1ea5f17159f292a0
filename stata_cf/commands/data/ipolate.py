"""ipolate."""

import numpy as np

from stata_cf.commands.data.arguments import complete_rows, new_names, option_variables
from stata_cf.commands.data.generate import add_generated, spread
from stata_cf.data.keys import Keyed
from stata_cf.data.missing import from_nan
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session


def _interpolated(y: Array, x: Array, groups: Keyed, extrapolate: bool) -> Array:
    points = Keyed.of([groups.codes, x], len(x))
    owner, x = groups.codes[points.first()], x[points.first()]
    y = Summaries(y, points.codes, points.n_groups).mean
    known = np.flatnonzero(~np.isnan(y))
    if len(known) < 2:
        return y[points.codes]
    # Each point uses the line through two neighbours in `known`, both from its own group.
    first, end = (np.searchsorted(owner[known], owner, side) for side in ("left", "right"))
    above = np.searchsorted(known, np.arange(len(x)))
    usable = (end - first >= 2) & (extrapolate | ((first < above) & (above < end)))
    above = np.where(usable, np.clip(above, first + 1, end - 1), 1)
    low, high = known[above - 1], known[above]
    line = y[low] + (y[high] - y[low]) * (x - x[low]) / (x[high] - x[low])
    return np.where(np.isnan(y) & usable, line, y)[points.codes]


@command(
    "ipolate",
    usage="yvar xvar [if] [in]",
    options="Generate(newvar) Epolate by(varlist)",
    by="together",
    example="ipolate rep78 weight, generate(filled)",
)
def ipolate(session: Session, call: Call) -> None:
    """Fill in missing values of y along straight lines in x; with epolate, beyond the ends too.

    Observations that share a value of x all get their mean of y.
    """
    variables, (name,) = call.variables(), new_names(call, "generate", 1)
    if len(variables) != 2:
        raise StataError(103 if len(variables) > 2 else 102, "ipolate takes two variables, y and x")
    keys = option_variables(call, "by")
    if call.groups is not None:
        call.options.forbid("by", "with the by prefix")
        keys = [session.data[key] for key in call.groups.names]
    rows = complete_rows(call.rows(), variables[1:])
    y, x = (variable.numbers(rows) for variable in variables)
    values = _interpolated(y, x, Keyed.by(keys, rows), "epolate" in call.options)
    label = f"Interpolation of {variables[0].name} on {variables[1].name}"
    add_generated(session, Variable.of(name, spread(from_nan(values), rows), "double", label))
