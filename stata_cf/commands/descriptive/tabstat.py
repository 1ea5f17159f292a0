"""tabstat."""

from collections.abc import Iterator, Sequence

import numpy as np

from stata_cf.commands.data.arguments import complete_rows, require_observations, weighted_rows
from stata_cf.commands.descriptive.categories import Categories
from stata_cf.data.display_format import number_text, parse_format
from stata_cf.data.matrix import Matrix
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.text import abbreviate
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


def _statistics(call: Call) -> list[str]:
    chosen = []
    for word in call.options.raw("statistics").lower().replace(",", " ").split() or ["mean"]:
        name = choose(word, _SPELLINGS) or word
        if name not in _TITLES and name not in _SYNONYMS:
            raise StataError(198, f"unknown statistic: {word}")
        chosen += _SYNONYMS.get(name, [name])
    return chosen


def _compute(sample: Summaries, name: str) -> Array:
    if name[1:].isdigit():
        return sample.percentile(int(name[1:]))
    return getattr(sample, "total" if name == "sum" else name)


def _patterns(call: Call, variables: Sequence[Variable]) -> list[str]:
    typed = call.options.text("format")
    if typed and parse_format(typed).kind == "s":
        raise StataError(120, f"invalid %format {typed} for statistics")
    return [typed or (v.format if "format" in call.options else "%9.0g") for v in variables]


def _blocks(
    stub: str,
    names: Sequence[str],
    blocks: Sequence[Sequence[tuple[str, Sequence[str]]]],
    size: int,
) -> Iterator[str]:
    """Blocks of labelled rows, with rules between them, in panels that fit the line."""
    rows = [row for block in blocks for row in block]
    width = max(len(stub), *(len(label) for label, _ in rows))
    cell = max(9, *(len(text) for _, texts in rows for text in texts)) + 1
    per_panel = max((size - width - 2) // cell, 1)
    for start in range(0, len(names), per_panel):
        panel = slice(start, start + per_panel)
        heading = "".join(f"{abbreviate(name, 8):>{cell}}" for name in names[panel])
        yield from ("", f"{stub:>{width}} |{heading}")
        for block in blocks:
            yield "-" * (width + 1) + "+" + "-" * len(heading)
            for label, texts in block:
                yield f"{label:>{width}} |" + "".join(text.rjust(cell) for text in texts[panel])
        yield "-" * (width + 2 + len(heading))


def _lines(
    call: Call, variables: Sequence[Variable], titles: list[str], labels: list[str], cube: Array
) -> Iterator[str]:
    """`cube` is by group, statistic and variable, with the total as the last group."""
    options, names = call.options, [variable.name for variable in variables]
    default = "statistics" if len(variables) == 1 else "variables"
    typed = "statistics" if options.raw("columns") == "stats" else ""
    across = (typed or options.choice("columns", "Variables Statistics", default)) == "statistics"
    texts = np.frompyfunc(number_text, 2, 1)(cube, np.array(_patterns(call, variables), object))
    stubs = [abbreviate(name, options.integer("varwidth", 12, 8, 32)) for name in names]
    columns, inner = (titles, stubs) if across else (names, titles)
    label_width = options.integer("labelwidth", 16, 8, 32)
    tables = (texts.transpose(0, 2, 1) if across else texts).tolist()
    size, inner_stub = call.session.out.line_size, "    Variable" if across else "   Stats"
    if "by" not in options:
        yield from _blocks(inner_stub, columns, [list(zip(inner, tables[0], strict=True))], size)
        return
    key, long = call.variable(options.raw("by")), "longstub" in options
    if not long:
        yield ""
        lead = "Summary for variables" if across else "Summary statistics"
        yield f"{lead}: {' '.join(names) if across else ', '.join(titles)}"
        yield f"Group variable: {key.name}" + (f" ({key.label})" if key.label else "")
    width = max(map(len, [*labels, key.name]))

    def stub(group: str, item: str) -> str:
        return f"{group:{width}} {item:>{len(inner_stub)}}" if long else group

    blocks = [
        [(stub("" if i else label[:label_width], inner[i]), row) for i, row in enumerate(table)]
        for label, table in zip([*labels, "Total"], tables, strict=True)
    ]
    groups, total = blocks[:-1], [] if "nototal" in options else blocks[-1:]
    if len(inner) == 1 or "noseparator" in options:
        groups = [[row for block in groups for row in block]]
    yield from _blocks(stub(key.name, inner_stub), columns, groups + total, size)


@command(
    "tabstat",
    usage="varlist [if] [in] [weight]",
    options="by(varname) Statistics|STATS(names) Columns(variables|statistics) Format[(%fmt)] "
    "CASEwise NOTotal Missing NOSEParator LOngstub SAVE VARwidth(#) LAbelwidth(#)",
    weights="aweight fweight",
    by="each",
    example="tabstat price mpg, by(foreign) statistics(mean sd)",
)
def tabstat(session: Session, call: Call) -> None:
    """Show a compact table of statistics. With save they are stored in r(StatTotal), r(Stat1)...

    Statistics: mean count n sum max min range sd variance cv semean skewness kurtosis
    p1 p5 p10 p25 median p50 p75 p90 p95 p99 iqr q.
    """
    variables, statistics, options = call.variables(), _statistics(call), call.options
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
            cube[:, row, column] = np.concatenate([_compute(sample, name) for sample in samples])
    titles, names = [_TITLES[name] for name in statistics], [v.name for v in variables]
    session.out.lines(_lines(call, variables, titles, labels, cube))
    results: dict[str, Result] = {}
    if "save" in options:
        for number, label in enumerate(labels, 1):
            results[f"name{number}"] = label
            results[f"Stat{number}"] = Matrix.of(cube[number - 1], titles, names)
        if "nototal" not in options or not keys:
            results["StatTotal"] = Matrix.of(cube[-1], titles, names)
    session.r = results
