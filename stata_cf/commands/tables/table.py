"""table: frequencies and summary statistics by the levels of variables, as the collection Table."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from stata_cf.commands.data.arguments import complete_rows, require_observations, weighted_rows
from stata_cf.commands.tables.collect import show_collection
from stata_cf.commands.tables.collection import Collection, Factor, Item, Tag
from stata_cf.commands.tables.formats import checked_format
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
from stata_cf.numerics.arrays import Array
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import parse_pieces
from stata_cf.syntax.options import with_suboptions
from stata_cf.syntax.words import first_word

_KEYWORDS = ("result", "var")
_KNOWN = OF_CELLS | OF_FACTORS | OF_VALUES
# The level of var for a statistic that is of no variable.
_NO_VARIABLE = "_hide"
_STYLES = (
    result_style("frequency fvfrequency count", nformat="%21.0fc"),
    result_style("percent fvpercent", nformat="%9.2f"),
    result_style("proportion fvproportion", nformat="%9.4f"),
)


class _Request(NamedTuple):
    name: str
    variables: Sequence[Variable] = ()
    # The dimensions over which shares add up to the whole; None for all of them.
    across: Sequence[str] | None = None


def _sides(call: Call) -> list[list[str]]:
    """The dimensions of the rows and of the columns. Separate tables become blocks of rows."""
    sides: list[list[str]] = []
    for piece in parse_pieces(call.body) if call.body else ():
        names = [
            name
            for word in piece.inside.split()
            for name in ([word] if word in _KEYWORDS else call.names(word))
        ]
        sides += [names] if piece.kind == "parentheses" else [[name] for name in names]
    if len(sides) > 3:
        raise StataError(
            103, "too many variables specified: put several in one pair of parentheses"
        )
    rows, columns, tables = [*sides, [], [], []][:3]
    if any((rows + columns + tables).count(keyword) > 1 for keyword in _KEYWORDS):
        raise StataError(198, "result and var may each be placed only once")
    return [tables + rows, columns]


def _typed_statistics(call: Call) -> list[str]:
    """contents(), of Stata 16 and before, lists each statistic with its one variable."""
    options = call.options
    if options.one_of("statistic contents") != "contents":
        return options.each("statistic")
    typed = iter(options.required("contents").split())
    return [word if word == "freq" else f"{word} {next(typed, '')}" for word in typed]


def _requests(call: Call, dimensions: Sequence[str]) -> list[_Request]:
    found: list[_Request] = []
    for text in _typed_statistics(call):
        main, own = with_suboptions(text, "across(varlist)")
        word, varlist = first_word(main)
        name = statistic_name(word, _KNOWN)
        if name not in ("percent", "proportion"):
            own.forbid("across", f"with statistic {name}")
        across = call.names(own.required("across")) if "across" in own else None
        if set(across or ()) - set(dimensions):
            raise StataError(198, "across() takes variables of the rows and columns")
        if bool(varlist) == (name in OF_CELLS):
            problem = "takes no variables here" if varlist else "needs variables"
            raise StataError(198, f"statistic {name} {problem}")
        variables = listed_variables(call, varlist)
        if name in OF_VALUES and any(is_factor for _, is_factor in variables):
            raise StataError(101, f"statistic {name} takes no factor variables; see fvpercent")
        if any(earlier.name == name and earlier.across != across for earlier in found):
            raise StataError(198, f"statistic {name} may have only one across()")
        found.append(_Request(name, [variable for variable, _ in variables], across))
    return found or [_Request("frequency" if call.weight_kind in ("", "fweight") else "sumw")]


def _margins(call: Call, sides: Sequence[list[str]], names: Sequence[str]) -> list[set[str]]:
    """For the cells and for each kind of total, the dimensions that it keeps."""
    options = call.options
    every = [set(kept) for size in range(len(names) + 1) for kept in combinations(names, size)]
    mode = options.one_of("totals nototals")
    if mode == "totals":
        typed = [w.replace("#", " ") for w in options.required("totals").split()]
        chosen = [set() if text == "_cons" else set(call.names(text)) for text in typed]
        if any(kept not in every for kept in chosen):
            raise StataError(198, "totals() takes variables of the rows and columns, or _cons")
        return [kept for kept in every if kept in (*chosen, set(names))]
    if "contents" in options or "row" in options or "column" in options:
        totalled = [
            side[-1:] * (o in options) for side, o in zip(sides, ("row", "column"), strict=True)
        ]
        return [kept for kept in every if set(names) - kept <= {*totalled[0], *totalled[1]}]
    return [set(names)] if mode else every


def _of_cells(request: _Request, cells: Cells) -> Array:
    everyone = cells.everyone
    if request.name in ("frequency", "sumw"):
        return everyone.count if request.name == "frequency" else everyone.weight
    axes = tuple(
        i
        for i, d in enumerate(cells.dimensions)
        if request.across is None or d.name in request.across
    )
    weight = everyone.weight.reshape(cells.shape)
    scale = 100 if request.name == "percent" else 1
    return np.ravel(scale * weight / weight.sum(axis=axes, keepdims=True))


def _columns(
    call: Call, request: _Request, cells: Cells, rows: Array
) -> Iterator[tuple[str, tuple[str, ...], Array]]:
    """Each level of var, its label, and the statistic in every cell."""
    if not request.variables:
        yield _NO_VARIABLE, (), _of_cells(request, cells)
    for variable in request.variables:
        title = variable.label or variable.name
        if request.name in OF_VALUES:
            found = cells.statistics([request.name], variable.numbers(rows))
            yield variable.name, (title,), found[request.name]
            continue
        factor = Dimension.of(call, variable, complete_rows(rows, [variable]))
        present = ~variable.missing()[rows]
        for i, (level, text) in enumerate(zip(factor.levels, factor.texts, strict=True)):
            found = cells.factor_statistics(factor, present, i)
            yield f"{level}.{variable.name}", (title, text), found[request.name]


def _laid_out(collection: Collection, sides: Sequence[list[str]]) -> Collection:
    """result and var go where they were typed, or else in the columns if those are free."""
    rows, columns = sides
    placed, headers = rows + columns, {("var", _NO_VARIABLE): "hide"}
    variables = [x for x in collection.automatic_levels["var"] if x != _NO_VARIABLE]
    several = {"result": len(collection.automatic_levels["result"]) > 1, "var": len(variables) > 1}
    if not (columns or several["var"]) or not (rows or any(several.values())):
        several["result"] = True
    for keyword in _KEYWORDS:
        if keyword not in placed:
            in_rows = bool(sides[1]) or (not placed and keyword == "var")
            rows, columns = ([*rows, keyword], columns) if in_rows else (rows, [*columns, keyword])
            headers |= {} if several[keyword] else {(keyword, ""): "hide"}
    return replace(
        collection,
        rows=(tuple(map(Factor, rows)),),
        columns=(tuple(map(Factor, columns)),),
        headers=headers,
    )


def _gathered(call: Call, sides: Sequence[list[str]]) -> Collection:
    options, data = call.options, call.session.data
    names = [name for side in sides for name in side if name not in _KEYWORDS]
    requests, keys = _requests(call, names), [data[name] for name in names]
    rows, weights = weighted_rows(
        call, complete_rows(call.rows(), keys * ("missing" not in options))
    )
    dimensions = [Dimension.of(call, key, require_observations(rows)) for key in keys]
    require_own_names(dimensions)
    size, items = math.prod(len(d.levels) + 1 for d in dimensions), {}
    labels: dict[Tag, tuple[str, ...]] = {}
    too_many = StataError(134, f"too many values: the table would have over {MOST_CELLS:,} cells")
    if size > MOST_CELLS:
        raise too_many
    for kept in _margins(call, sides, names):
        chosen = [dimension for dimension in dimensions if dimension.name in kept]
        cells = Cells(chosen, int(require_observations(rows).sum()), weights, call.weight_kind)
        places = list(zip(cells.tags(), cells.everyone.n_rows, strict=True))
        for request in requests:
            zeros = "zerocounts" in options and request.name in OF_CELLS
            for level, label, values in _columns(call, request, cells, rows):
                labels["var", level] = label
                common = dict.fromkeys(names, TOTAL) | {"result": request.name, "var": level}
                for (tags, count), value in zip(places, values, strict=True):
                    if count or zeros:
                        items[tuple((common | tags).items())] = float(value)
                if len(items) > MOST_CELLS:
                    raise too_many
    levels = {dimension.name: (*dimension.levels, TOTAL) for dimension in dimensions}
    levels["var"] = tuple(level for _, level in labels)
    levels["result"] = tuple(dict.fromkeys(request.name for request in requests))
    for dimension in dimensions:
        labels |= dimension.labels
    return Collection(
        tuple(Item({"cmdset": "1", **dict(tags)}, (value,)) for tags, value in items.items()),
        n_commands=1,
        automatic_levels=levels,
        labels={**RESULT_LABELS, **labels},
        titles={dimension.name: dimension.title for dimension in dimensions},
        descriptive=True,
    )


@command(
    "table",
    usage="[rows [columns [tables]]] [if] [in] [weight]",
    options="STATistic(name [varlist])... TOTals(margins) NOTOTals Missing ZEROcounts "
    "NFORmat(%fmt [names])... SFORmat(text [names])... style(table-tab2) name(collection) replace "
    "TItle(text) NOTE|notes(text)... EXPORT(filename) Contents(name varname ...) Format(%fmt) "
    "row COLumn",
    weights="fweight aweight pweight",
    by="each",
    example="bcuse card, clear\n"
    "table south, statistic(frequency) statistic(mean wage educ) nformat(%9.1f mean)",
)
def table(session: Session, call: Call) -> None:
    """A table of frequencies or statistics, which collect can then style and export.

    Rows and columns are a variable each, or several in parentheses, where result and var place the
    statistics and their variables. Statistics: frequency sumw percent proportion, the last two
    with across(varlist) after a comma; mean sd semean variance skewness kurtosis cv total count
    median min max range iqr q1 q2 q3 p1 to p99; fvfrequency fvpercent fvproportion. The older
    contents(), format(), row and column work too.

    Options:
      statistic   A statistic, and the variables that it describes
      totals      Show only these totals
      nototals    Show none
      missing     Count missing values as a category
      zerocounts  Show 0 in empty cells
      nformat     Numeric format, for all results or those named
      sformat     Text around the number, such as "(%s)"
      style       The layout of tabulate
      name        Name of the collection
      replace     Overwrite a collection of that name
      title       Title of the table
      note        A note below the table
      export      Write the table to this file
      contents    The older form of statistic()
      format      The older form of nformat()
      row         Older syntax: add a row of totals
      column      Older syntax: add a column of totals
    """
    options, sides = call.options, _sides(call)
    collection = _laid_out(_gathered(call, sides), sides)
    if options.choice("style", "table table-tab2", "table") == "table-tab2":
        collection = replace(collection, headers={**collection.headers, ("result", ""): "hide"})
    older = [result_style(" ".join(OF_VALUES), nformat=checked_format(options.text("format", "0")))]
    styles = (*older * ("format" in options), *_STYLES, *typed_styles(options, _KNOWN))
    show_collection(session, replace(collection, styles=styles), "Table", options)
