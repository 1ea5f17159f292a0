"""tabstat."""

from collections.abc import Sequence

import numpy as np

from stata_cf.commands.data.arguments import complete_rows, require_observations, weighted_rows
from stata_cf.commands.descriptive.categories import Categories
from stata_cf.data.display_format import parse_format
from stata_cf.data.matrix import Matrix
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.tabstat import TabstatStyle, tabstat_lines
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session
from stata_cf.syntax.words import choose

_TITLES = {
    **{"mean": "Mean", "count": "N", "sum": "Sum", "max": "Max", "min": "Min", "range": "Range"},
    **{"sd": "SD", "variance": "Variance", "cv": "CV", "semean": "se(mean)", "iqr": "IQR"},
    **{"skewness": "Skewness", "kurtosis": "Kurtosis"},
    **{f"p{percent}": f"p{percent}" for percent in (1, 5, 10, 25, 50, 75, 90, 95, 99)},
}
_SPELLINGS = "MEan COunt SUm MAx MIn Range Variance SEMean SKewness Kurtosis MEDian"
_SYNONYMS = {"n": ["count"], "median": ["p50"], "q": ["p25", "p50", "p75"]}


def chosen_statistics(call: Call) -> list[str]:
    chosen = []
    for word in call.options.raw("statistics").lower().replace(",", " ").split() or ["mean"]:
        name = choose(word, _SPELLINGS) or word
        if name not in _TITLES and name not in _SYNONYMS:
            raise StataError(198, f"unknown statistic: {word}")
        chosen += _SYNONYMS.get(name, [name])
    return chosen


def statistic_of(sample: Summaries, name: str) -> Array:
    if name[1:].isdigit():
        return sample.percentile(int(name[1:]))
    return getattr(sample, "total" if name == "sum" else name)


def _patterns(call: Call, variables: Sequence[Variable]) -> list[str]:
    typed = call.options.text("format")
    if typed and parse_format(typed).kind == "s":
        raise StataError(120, f"invalid %format {typed} for statistics")
    return [typed or (v.format if "format" in call.options else "%9.0g") for v in variables]


def _style(call: Call, variables: Sequence[Variable]) -> TabstatStyle:
    options = call.options
    default = "statistics" if len(variables) == 1 else "variables"
    typed = "statistics" if options.raw("columns") == "stats" else ""
    across = typed or options.choice("columns", "Variables Statistics", default)
    return TabstatStyle(
        _patterns(call, variables),
        statistics_across=across == "statistics",
        name_width=options.integer("varwidth", 12, 8, 32),
        label_width=options.integer("labelwidth", 16, 8, 32),
        long_stub="longstub" in options,
        total="nototal" not in options,
        separators="noseparator" not in options,
        line_size=call.session.out.line_size,
    )


@command(
    "tabstat",
    usage="varlist [if] [in] [weight]",
    options="by(varname) Statistics|STATS(names) Columns(variables|statistics) Format[(%fmt)] "
    "CASEwise NOTotal Missing NOSEParator LOngstub SAVE VARwidth(#) LAbelwidth(#)",
    weights="aweight fweight",
    by="each",
    example="bcuse card, clear\ntabstat wage educ, by(south) statistics(mean sd)",
)
def tabstat(session: Session, call: Call) -> None:
    """Show a compact table of statistics. With save they are stored in r(StatTotal), r(Stat1)...

    Statistics: mean count n sum max min range sd variance cv semean skewness kurtosis
    p1 p5 p10 p25 median p50 p75 p90 p95 p99 iqr q.

    Options:
      by           Give the statistics for each group
      statistics   The statistics; the mean by default
      columns      What goes across the table
      format       Use this format, or the variables' own
      casewise     Use only observations in which no variable is missing
      nototal      Leave out the total over the groups
      missing      Count a missing by() value as a group
      noseparator  Draw no lines between the groups
      longstub     Name the statistic or variable in each row
      save         Store the statistics in r()
      varwidth     Width of the variables' names
      labelwidth   Width of the groups' labels
    """
    variables, statistics, options = call.variables(), chosen_statistics(call), call.options
    _patterns(call, variables)
    keys = [call.variable(options.raw("by"))] if "by" in options else []
    needed = variables * ("casewise" in options) + keys * ("missing" not in options)
    rows, weights = weighted_rows(call, complete_rows(call.rows(), needed))
    groupings: list[tuple[Array | None, int]] = [(None, 1)]
    labels: list[str] = []
    require_observations(rows)
    for key in keys:
        categories = Categories.of(key, rows)
        groupings.insert(0, (categories.codes, len(categories)))
        labels = list(categories.axis(call).labels)
    cube = np.empty((len(labels) + 1, len(statistics), len(variables)))
    for column, variable in enumerate(variables):
        values, counts = variable.numbers(rows), call.weight_kind != "aweight"
        samples = [Summaries(values, codes, size, weights, counts) for codes, size in groupings]
        for row, name in enumerate(statistics):
            cube[:, row, column] = np.concatenate(
                [statistic_of(sample, name) for sample in samples]
            )
    titles, names = [_TITLES[name] for name in statistics], [v.name for v in variables]
    if not session.out.quiet:
        style = _style(call, variables)
        session.out.lines(tabstat_lines(cube, names, titles, next(iter(keys), None), labels, style))
    results: dict[str, Result] = {}
    if "save" in options:
        for number, label in enumerate(labels, 1):
            results[f"name{number}"] = label
            results[f"Stat{number}"] = Matrix.of(cube[number - 1], titles, names)
        if "nototal" not in options or not keys:
            results["StatTotal"] = Matrix.of(cube[-1], titles, names)
    session.r = results
