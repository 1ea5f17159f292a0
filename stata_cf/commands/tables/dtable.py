"""dtable: a table that describes a sample, as the collection DTable."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stata_cf.commands.data.arguments import complete_rows, require_observations, weighted_rows
from stata_cf.commands.tables.collect import show_collection
from stata_cf.commands.tables.collection import Collection, Factor, Item, Tag
from stata_cf.commands.tables.tabulation import (
    MOST_CELLS,
    OF_CELLS,
    OF_FACTORS,
    OF_VALUES,
    RESULT_LABELS,
    TOTAL,
    Cells,
    Dimension,
    listed_variables,
    require_own_names,
    result_style,
    statistic_name,
    typed_styles,
)
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics import association
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.group_tests import equal_means_p, kruskal_wallis_p
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.options import Options, with_suboptions
from stata_cf.syntax.words import unquote

_TEST, _SAMPLE, _UNGROUPED = "_dtable_test", "_N", "_dtable_sample_dim"
_TESTS = {False: "regress kwallis none", True: "pearson lrchi2 fisher none"}
_ALL_TESTS = "regress kwallis pearson lrchi2 fisher"
_STYLES = (
    result_style(" ".join(OF_VALUES), nformat="%21.3fc"),
    result_style("frequency fvfrequency sumw count", nformat="%21.0fc"),
    result_style("percent fvpercent", nformat="%9.1f", sformat="(%s%%)"),
    result_style("proportion fvproportion", nformat="%9.3f", sformat="(%s)"),
    result_style("sd", sformat="(%s)"),
    result_style(_ALL_TESTS, nformat="%6.3f", minimum="0.001"),
)


class _Described(NamedTuple):
    variable: Variable
    is_factor: bool
    statistics: Sequence[str]
    test: str


class _Entry(NamedTuple):
    """A row: its level of var, its label, and each statistic for the groups and then the total."""

    level: str
    label: tuple[str, ...]
    values: dict[str, Array]


def _described(call: Call) -> list[_Described]:
    """continuous() and factor() set the defaults or, with variables, add and override."""
    settings = {False: (["mean", "sd"], "regress"), True: (["fvfrequency", "fvpercent"], "pearson")}
    own = []
    typed = [
        (is_factor, *with_suboptions(text, "STATistics(names) test(name)"))
        for is_factor, option in ((False, "continuous"), (True, "factor"))
        for text in call.options.each(option)
    ]
    for is_factor, varlist, options in sorted(typed, key=lambda each: bool(each[1])):
        known, (statistics, test) = OF_FACTORS if is_factor else OF_VALUES, settings[is_factor]
        statistics = [
            statistic_name(w, known) for w in options.raw("statistics").split()
        ] or statistics
        test = options.choice("test", _TESTS[is_factor], test)
        if not varlist:
            settings[is_factor] = statistics, test
        variables = listed_variables(call, varlist)
        own += [_Described(variable, is_factor, statistics, test) for variable, _ in variables]
    listed = [_Described(v, f, *settings[f]) for v, f in listed_variables(call, call.body)]
    return list({(each.variable.name, each.is_factor): each for each in listed + own}.values())


def _joined(parts: Sequence[dict[str, Array]], names: Sequence[str]) -> dict[str, Array]:
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


def _sample_entry(options: Options, groupings: Sequence[Cells]) -> _Entry:
    label, own = with_suboptions(options.raw("sample"), "STATistics(names)")
    counted = "frequency" if groupings[0].weight_kind in ("", "fweight") else "sumw"
    names = [statistic_name(word, OF_CELLS) for word in own.raw("statistics").split()]
    parts = [
        {"frequency": each.count, "sumw": each.weight}
        | {"percent": 100 * each.weight / each.weight.sum()}
        | {"proportion": each.weight / each.weight.sum()}
        for each in (cells.everyone for cells in groupings)
    ]
    names = names or [counted, "percent"][: len(groupings)]
    return _Entry(_SAMPLE, (unquote(label) or "N",), _joined(parts, names))


def _entries(
    call: Call, each: _Described, groupings: Sequence[Cells], rows: Array
) -> Iterator[_Entry]:
    variable, options = each.variable, call.options
    title = variable.label * ("novarlabel" not in options) or variable.name
    if not each.is_factor:
        parts = [cells.statistics(each.statistics, variable.numbers(rows)) for cells in groupings]
        yield _Entry(variable.name, (title,), _joined(parts, each.statistics))
        return
    factor = Dimension.of(
        call, variable, complete_rows(rows, [variable]), "nofvlabel" not in options
    )
    if len(factor.levels) * (np.prod(groupings[0].shape) + 1) > MOST_CELLS:
        raise StataError(134, f"too many values: the table would have over {MOST_CELLS:,} cells")
    present = ~variable.missing()[rows]
    for i, (level, text) in enumerate(zip(factor.levels, factor.texts, strict=True)):
        parts = [cells.factor_statistics(factor, present, i) for cells in groupings]
        yield _Entry(f"{level}.{variable.name}", (title, text), _joined(parts, each.statistics))


def _p_value(each: _Described, cells: Cells, rows: Array) -> float:
    if cells.weight_kind not in ("", "fweight") and (each.test, cells.weight_kind) != (
        "regress",
        "aweight",
    ):
        raise StataError(101, f"test {each.test} is not available with {cells.weight_kind}s")
    sample = cells.of(each.variable.numbers(rows))
    if not each.is_factor:
        return equal_means_p(sample) if each.test == "regress" else kruskal_wallis_p(sample)
    (levels, across), (groups, down) = (
        np.unique(key, return_inverse=True) for key in (sample.values, sample.codes)
    )
    if min(len(levels), len(groups)) < 2:
        return np.nan
    table = np.zeros((len(levels), len(groups)))
    np.add.at(table, (across, down), 1 if sample.weights is None else sample.weights)
    if each.test != "fisher":
        chi2 = (
            association.pearson_chi2
            if each.test == "pearson"
            else association.likelihood_ratio_chi2
        )
        return association.independence_p(table, chi2(table))
    if table.shape != (2, 2):
        raise StataError(198, "test fisher is available only for 2 x 2 tables")
    return association.fisher_exact(table)[0]


def _test_notes(described: Sequence[_Described], by: str) -> Iterator[str]:
    for test in dict.fromkeys(each.test for each in described if each.test != "none"):
        *others, last = (each.variable.name for each in described if each.test == test)
        names = ", ".join(others) + "," * (len(others) > 1) + " and " * bool(others) + last
        yield f"note: using test {test} across levels of {by} for {names}."


def _with_headings(collection: Collection, by: Dimension | None, options: Options) -> Collection:
    own = Options.parse(
        options.raw("column"), "by(label|hide) TOTal(text) test(text) SUMmary(text)"
    )
    name = by.name if by else _UNGROUPED
    total = own.text("total", "Total") if by else own.text("summary", "Summary")
    labels = {(name, TOTAL): (total,), (name, _TEST): (own.text("test", "Test"),)}
    titled = own.choice("by", "label hide", "label") == "label"
    return replace(
        collection,
        rows=((Factor("var"),),),
        columns=((Factor(name),),),
        labels={**collection.labels, **(by.labels if by else {}), **labels},
        typed_labels=tuple(text for (text,) in labels.values()),
        titles={name: by.title} if by and titled else {},
    )


@command(
    "dtable",
    usage="[varlist] [if] [in] [weight]",
    options="by(varname, tests nototals missing notestnotes) CONTinuous([varlist], ...)... "
    "FACTor([varlist], ...)... SAMPle[(label, statistics)] NOSAMPle COLumn(headings) NOVARLABel "
    "NOFVLABel NFORmat(%fmt [names])... SFORmat(text [names])... name(collection) replace "
    "TItle(text) NOTE|notes(text)... EXPORT(filename)",
    weights="fweight aweight pweight",
    example="bcuse card, clear\ndtable wage educ i.married, by(south, tests)",
)
def dtable(session: Session, call: Call) -> None:
    """Means and standard deviations, and counts and percentages of factors such as i.rep78.

    continuous() and factor() take statistics(), as in table, and test(): regress, kwallis or none,
    and pearson, lrchi2, fisher or none. column() takes by(hide), total(), test() and summary().
    collect can then style and export the table.

    Options:
      by          A column for each group, and perhaps tests across them
      continuous  Continuous variables, with their statistics and test
      factor      Factor variables, with their statistics and test
      sample      Label and statistics of the row for the sample's size
      nosample    Leave out that row
      column      What heads the columns
      novarlabel  Show names, not variable labels
      nofvlabel   Show levels as numbers
      nformat     Numeric format, for all results or those named
      sformat     Text around the number, such as "(%s)"
      name        Name of the collection
      replace     Overwrite a collection of that name
      title       Title of the table
      note        A note below the table
      export      Write the table to this file
    """
    options, described = call.options, _described(call)
    name, own = with_suboptions(
        options.raw("by"), "TESTs NOTESTs TOTals NOTOTals MISSing TESTNotes NOTESTNotes"
    )
    keys = [call.variable(name)] if "by" in options else []
    rows, weights = weighted_rows(call, complete_rows(call.rows(), keys * ("missing" not in own)))
    whole = Cells([], int(require_observations(rows).sum()), weights, call.weight_kind)
    dimensions = [Dimension.of(call, key, rows, "nofvlabel" not in options) for key in keys]
    require_own_names(dimensions)
    by = next(iter(dimensions), None)
    groupings = [replace(whole, dimensions=dimensions)] * bool(by) + [whole]
    columns = [*(by.levels if by else ()), TOTAL]
    shown = columns[: -1 if "nototals" in own else None]
    sampled = options.one_of("sample nosample") != "nosample"
    entries, items = [_sample_entry(options, groupings)] * sampled, []

    def add(row: str, column: str, result: str, value: float) -> None:
        tags = {"cmdset": "1", "var": row, by.name if by else _UNGROUPED: column, "result": result}
        items.append(Item(tags, (float(value),)))

    for each in described:
        entries += (found := list(_entries(call, each, groupings, rows)))
        if found and "tests" in own and each.test != "none":
            add(found[0].level, _TEST, each.test, _p_value(each, groupings[0], rows))
    labels: dict[Tag, tuple[str, ...]] = {("var", entry.level): entry.label for entry in entries}
    for entry in entries:
        for result, values in entry.values.items():
            for column, value in zip(shown, values, strict=False):
                add(entry.level, column, result, value)
    known = OF_CELLS | OF_FACTORS | OF_VALUES | dict.fromkeys(_ALL_TESTS.split(), "")
    collection = Collection(
        tuple(items),
        n_commands=1,
        automatic_levels={
            "var": tuple(entry.level for entry in entries),
            by.name if by else _UNGROUPED: (*shown, _TEST),
        },
        labels={**RESULT_LABELS, **labels},
        styles=(*_STYLES, *typed_styles(options, known)),
        bar=False,
        descriptive=True,
        joins_results=True,
    )
    noted = by and "tests" in own and "notestnotes" not in own
    notes = list(_test_notes(described, by.name)) if by and noted else []
    show_collection(session, _with_headings(collection, by, options), "DTable", options, notes)
