"""cumul."""

import numpy as np

from stata_cf.commands.data.arguments import new_names, weighted_rows
from stata_cf.data.missing import MISSING
from stata_cf.data.variable import Variable
from stata_cf.numerics.cumulative import cumulative_weights
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session


@command(
    "cumul",
    usage="varname [if] [in] [weight]",
    options="Generate(newvar) Freq EQual",
    weights="aweight fweight",
    by="together",
    example="bcuse card, clear\ncumul wage, generate(share)",
)
def cumul(session: Session, call: Call) -> None:
    """The empirical cumulative distribution. With equal, tied values get the same share.

    Options:
      generate  The new variable
      freq      Count observations, not shares
      equal     Give tied values the same result
    """
    source, (name,) = call.variable(), new_names(call, "generate", 1)
    rows, typed = weighted_rows(call, call.rows() & ~source.missing())
    values, places = source.numbers(rows), np.flatnonzero(rows)
    weights = np.ones(len(values)) if typed is None else typed
    result = np.full(len(rows), MISSING)
    cuts = np.searchsorted(places, call.groups.bounds[1:-1] if call.groups else [])
    for group in filter(len, np.split(np.arange(len(values)), cuts)):
        running = cumulative_weights(values[group], weights[group], "equal" in call.options)
        count = running.max() if call.weight_kind == "fweight" else len(group)
        result[places[group]] = running * (count if "freq" in call.options else 1) / running.max()
    variable = Variable.of(name, result, session.settings.type, f"ECDF of {source.name}")
    session.data = session.data.add(variable)
