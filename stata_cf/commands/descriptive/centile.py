"""centile."""

import numpy as np

from stata_cf.data.display_format import number_text
from stata_cf.errors import StataError
from stata_cf.numerics.centiles import binomial_centile
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.summary_table import centile_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session


@command(
    "centile",
    usage="[varlist] [if] [in]",
    options="Centile(numlist) Level(#)",
    by="each",
    example="bcuse card, clear\ncentile wage, centile(5 50 95)",
)
def centile(session: Session, call: Call) -> None:
    """Show interpolated centiles with binomial confidence intervals.

    Options:
      centile  The centiles wanted; 50 by default
    """
    percents = sorted(call.options.numlist("centile")) or [50.0]
    if percents[0] < 0 or percents[-1] > 100:
        raise StataError(125, "option centile() takes numbers from 0 to 100")
    level, rows = call.options.real("level", session.settings.level, 10, 99.99), call.rows()
    table = []
    results: dict[str, Result] = {}
    for variable in call.variables(default_all=True):
        sample = Summaries(np.empty(0) if variable.is_string else variable.numbers(rows))
        results = {"N": float(len(sample.values)), "n_cent": float(len(percents))}
        results["centiles"] = " ".join(map(number_text, percents))
        centiles = [binomial_centile(sample, percent, level) for percent in percents]
        for i, each in enumerate(centiles, 1):
            results |= {f"c_{i}": each.value, f"lb_{i}": each.low, f"ub_{i}": each.high}
        table.append((variable.name, len(sample.values), centiles))
    session.out.lines(centile_lines(table, level))
    session.r = results
