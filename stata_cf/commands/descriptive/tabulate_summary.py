"""tabulate, summarize(): means and standard deviations in the cells of a table."""

import numpy as np

from stata_cf.commands.data.arguments import complete_rows, weighted_rows
from stata_cf.commands.descriptive.categories import Categories
from stata_cf.data.display_format import number_text
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.render import frequency_tables as layout
from stata_cf.runtime.call import Call

# The option -> the statistic, and its name in a one-way and in a two-way table.
_STATISTICS = {
    "means": ("mean", "Mean", "Means"),
    "standard": ("sd", "Std. dev.", "Standard Deviations"),
    "freq": ("weight", "Freq.", "Frequencies"),
    "obs": ("count", "Obs", "Number of Observations"),
}


def _chosen(call: Call) -> list[tuple[str, str, str]]:
    asked = [option for option in _STATISTICS if option in call.options]
    default = list(_STATISTICS)[: 4 if call.weight_kind == "aweight" else 3]
    chosen = [_STATISTICS[o] for o in asked or default if f"no{o}" not in call.options]
    if not chosen:
        raise StataError(198, "the options leave no statistic to show")
    return chosen


def _texts(samples: list[Summaries], statistic: str, variable: Variable) -> list[str]:
    values = np.concatenate([getattr(sample, statistic) for sample in samples])
    if statistic in ("weight", "count"):
        return list(map(layout.frequency_text, values.tolist()))
    if statistic == "sd":
        # Stata shows 0 for a single observation here.
        values[np.concatenate([sample.count for sample in samples]) == 1] = 0
    general = variable.format.rstrip("c").endswith("g")
    pattern = "%10.0g" + "c" * variable.format.endswith("c") if general else variable.format
    return [number_text(value, pattern) for value in values.tolist()]


def tabulate_summary(call: Call, variables: list[Variable]) -> None:
    out, measured = call.session.out, call.variable(call.options.raw("summarize"))
    if call.weight_kind == "iweight":
        raise StataError(101, "iweights not allowed with summarize()")
    needed = [measured] if "missing" in call.options else [measured, *variables]
    rows, weights = weighted_rows(call, complete_rows(call.rows(), needed))
    values, chosen, name = measured.numbers(rows), _chosen(call), measured.label or measured.name
    call.session.r = {}
    if not rows.any():
        out.line("no observations")
        return

    def grouped(codes: Array | None, n_groups: int) -> Summaries:
        return Summaries(values, codes, n_groups, weights, call.weight_kind != "aweight")

    down = Categories.of(variables[0], rows, 3000)
    margin = [grouped(down.codes, len(down)), grouped(None, 1)]
    totals = [_texts(margin, statistic, measured) for statistic, _, _ in chosen]
    if len(variables) == 1:
        names, table = [short for _, short, _ in chosen], list(zip(*totals, strict=True))
        out.lines(layout.one_way_lines(down.axis(call), f"Summary of {name}", names, table))
        return
    across = Categories.of(variables[1], rows, 300)
    width, layers = len(across), []
    body = [
        grouped(down.codes * width + across.codes, len(down) * width),
        grouped(across.codes, width),
    ]
    for (statistic, _, _), total in zip(chosen, totals, strict=True):
        cells = _texts(body, statistic, measured)
        layers.append([[*cells[i * width : (i + 1) * width], end] for i, end in enumerate(total)])
    *firsts, last = (long for _, _, long in chosen)
    out.lines(["", f"{', '.join(firsts)}{' and ' * bool(firsts)}{last} of {name}"])
    out.lines(layout.two_way_lines(down.axis(call), across.axis(call), layers, out.line_size))
