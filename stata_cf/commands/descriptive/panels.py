"""xtsum and xtdescribe."""

import numpy as np

from stata_cf.commands.data.tsset import period_text
from stata_cf.data.display_format import number_text
from stata_cf.data.groups import group_codes
from stata_cf.data.variable import Variable
from stata_cf.design.panels import Panels, panel_variable
from stata_cf.design.sources import Source
from stata_cf.design.time_series import TimeSettings, source_values
from stata_cf.errors import StataError
from stata_cf.estimators.panel.description import participation, variation
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.panel_summaries import (
    index_line,
    length_lines,
    pattern_lines,
    spacing_lines,
    variation_lines,
)
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session


@command(
    "xtsum",
    usage="[varlist] [if] [in]",
    by="each",
    example="bcuse wagepan, clear\nxtset nr year\nxtsum lwage union",
)
def xtsum(session: Session, call: Call) -> None:
    """Split each variable's variation into that between panels and that within them.

    Between describes the panel means; within, the deviations from them plus the overall mean.
    r() describes the last variable.
    """
    data, table = session.data, []
    rows = call.rows() & ~data[panel_variable(data)].missing()
    for source in call.sources(call.body) if call.body else map(Source, data.names):
        text = data[source.variable].is_string
        values = np.full(data.n_rows, np.nan) if text else source_values(data, source)
        used = rows & ~np.isnan(values)
        panels = Panels.of(data, used)
        table.append((str(source), variation(values[used], panels), len(set(panels.sizes)) < 2))
    session.out.lines(variation_lines(table))
    session.r = dict(table[-1][1])


def _index_line(variable: Variable, distinct: Array, symbol: str) -> str:
    pattern = variable.format if variable.format.lstrip("%-")[0] in "td" else "%18.0g"
    shown = [number_text(value, pattern) for value in (*distinct[:2], *distinct[2:][-1:])]
    return index_line(variable.name, shown, symbol, len(distinct))


@command(
    "XTDEScribe",
    usage="[if] [in]",
    options="Patterns(#) Width(#)",
    by="each",
    example="bcuse wagepan, clear\nxtset nr year\nxtdescribe",
)
def xtdescribe(session: Session, call: Call) -> None:
    """The number and lengths of the panels, and their most common patterns of participation.

    Options:
      patterns  Show at most this many patterns
      width     Most characters in a pattern
    """
    data, settings = session.data, TimeSettings.of(session.data)
    n_patterns = call.options.integer("patterns", 9, 0)
    width = call.options.integer("width", 100, 1, 10_000)
    panel = data[panel_variable(data)]
    if settings.time not in data:
        raise StataError(459, "must specify timevar; use xtset")
    time = data[settings.time]
    rows = call.rows() & ~panel.missing() & ~time.missing()
    if not rows.any():
        raise StataError(2000, "no observations")
    panels, times = Panels.of(data, rows), time.numbers(rows)
    periods = (times - times.min()) // settings.delta
    unique = group_codes(panels.codes, times).max() + 1 == len(times)
    sizes = Summaries(panels.sizes.astype(float))
    lengths = {
        "min": sizes.min[0],
        **{f"p{percent}": sizes.percentile(percent)[0] for percent in (5, 25, 50, 75, 95)},
        "max": sizes.max[0],
    }
    delta, span = period_text(settings.delta, time.format), int(periods.max()) + 1
    lines = [
        "",
        _index_line(panel, panels.identifiers, "n"),
        _index_line(time, np.unique(times), "T"),
        *spacing_lines(panel.name, time.name, delta, span, unique),
        *length_lines(list(lengths.values())),
    ]
    if n_patterns:
        seen = participation(panels, periods, width, n_patterns)
        lines += pattern_lines(seen.patterns, len(panels), seen.overall, seen.periods_per_column)
    session.out.lines(lines)
    found = {"N": len(panels), "sum": len(times), "mean": sizes.mean[0], **lengths}
    session.r = {name: float(value) for name, value in found.items()}
