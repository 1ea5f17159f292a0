"""over(): the categories of a bar chart or box plot, their order and where they stand."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from stata_cf.commands.descriptive.categories import Categories
from stata_cf.commands.graphs.axes import adjusted_axis
from stata_cf.commands.graphs.cosmetics import Notes, label_lines, split_suboptions
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries
from stata_cf.render.graphs.description import Axis
from stata_cf.render.values import value_texts
from stata_cf.runtime.call import Call
from stata_cf.syntax.clauses import parse_pieces
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import quoted_words

MOST_CELLS = 2000
_SUBOPTIONS = "sort[(key)] DEScending REVerse RELabel(pairs) LABel(suboptions) gap(#) AXis(look)"
# Between neighbours, in widths of a bar, from the innermost dimension outwards.
_GAPS = (0.6, 1.6, 2.6, 3.6)


@dataclass(frozen=True, eq=False)
class Dimension:
    """An over() variable or, without codes, the list of y variables."""

    labels: list[str]
    options: Options
    # Each row's category, or -1.
    codes: Array | None = None


def _relabelled(labels: list[str], text: str) -> list[str]:
    typed, labels = quoted_words(text), list(labels)
    numbers = typed[::2]
    if len(typed) % 2 or not all(n in map(str, range(1, len(labels) + 1)) for n in numbers):
        raise StataError(198, f'relabel() takes pairs # "text", with # from 1 to {len(labels)}')
    for number, label in zip(numbers, typed[1::2], strict=True):
        labels[int(number) - 1] = label_lines(label)
    return labels


def dimension(labels: list[str], suboptions: str, codes: Array | None = None) -> Dimension:
    options = Options.parse(suboptions, _SUBOPTIONS)
    return Dimension(_relabelled(labels, options.raw("relabel")), options, codes)


def over_variables(call: Call) -> list[Variable]:
    if len(arguments := call.options.each("over")) > 3:
        raise StataError(198, "at most three over() options are allowed")
    return [call.variable(split_suboptions(argument)[0]) for argument in arguments]


def over_dimensions(call: Call, rows: Array) -> list[Dimension]:
    found = []
    for variable, argument in zip(over_variables(call), call.options.each("over"), strict=True):
        groups, codes = Categories.of(variable, rows, MOST_CELLS), np.full(len(rows), -1)
        codes[rows] = groups.codes
        labels = [text.strip() for text in value_texts(call.session.data, variable, groups.levels)]
        found.append(dimension(labels, " ".join(map(str, split_suboptions(argument)[1])), codes))
    return found


@dataclass(frozen=True, eq=False)
class Table:
    """A cell for each combination of the dimensions, which run from the innermost outwards."""

    dimensions: Sequence[Dimension]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(each.labels) for each in self.dimensions)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def cells(self, rows: Array, y_number: int) -> Array:
        """The cell of each of these rows, for one y variable."""
        fixed = np.full(np.count_nonzero(rows), y_number)
        codes = [fixed if d.codes is None else d.codes[rows] for d in self.dimensions]
        return np.ravel_multi_index(codes, self.shape)


def _inside(heights: Array, outer: tuple[int, ...]) -> Array:
    """The cells within one combination of the outermost dimensions."""
    return np.asarray(heights.T[outer[::-1]]).T


def _sort_keys(
    call: Call, table: Table, depth: int, outer: tuple[int, ...], rows: Array, heights: Array
) -> Array:
    """What sort() orders one dimension by, within one combination of those outside it."""
    own = table.dimensions[depth]
    typed, count = own.options.raw("sort"), len(own.labels)
    if "sort" not in own.options:
        return np.arange(count, dtype=float)
    if not typed or typed.isdecimal():
        block = _inside(heights, outer)
        which = next((i for i, d in enumerate(table.dimensions[:depth]) if d.codes is None), None)
        # With asyvars the innermost categories take the place of the y variables.
        if (
            which is not None
            and table.shape[which] == 1
            and "asyvars" in call.options
            and depth > 1
        ):
            which = 1
        if typed and not 1 <= int(typed) <= (1 if which is None else table.shape[which]):
            raise StataError(198, f"sort({typed}) is not the number of a y variable")
        if typed and which is not None:
            block = block.take(int(typed) - 1, which)
        block = block.reshape(-1, count)
        return np.where(np.isnan(block).all(axis=0), np.nan, np.nansum(block, axis=0))
    if own.codes is None:
        raise StataError(198, "the y variables can be sorted only by their heights")
    for other, code in zip(table.dimensions[depth + 1 :], outer, strict=True):
        rows = rows if other.codes is None else rows & (other.codes == code)
    pieces = parse_pieces(typed)
    statistic = pieces[0].inside if pieces[0].kind == "parentheses" else "mean"
    variable = call.variable(typed[pieces[0].end :] if pieces[0].kind == "parentheses" else typed)
    values = (
        Categories.of(variable, rows).codes * 1.0 if variable.is_string else variable.numbers(rows)
    )
    return statistic_of(statistic, Summaries(values, own.codes[rows], count))


def statistic_of(name: str, summary: Summaries) -> Array:
    if re.fullmatch(r"p[1-9]\d?", name):
        return summary.percentile(int(name[1:]))
    known: dict[str, Callable[[], Array]] = {
        "mean": lambda: summary.mean,
        "median": lambda: summary.median,
        "sum": lambda: summary.total,
        "count": lambda: summary.count,
        "min": lambda: summary.min,
        "max": lambda: summary.max,
        "sd": lambda: summary.sd,
        "iqr": lambda: summary.iqr,
        "semean": lambda: summary.semean,
    }
    if name not in known:
        raise StataError(198, f"statistic ({name}) not allowed; use {', '.join(known)} or p#")
    return np.where(summary.n_rows > 0, known[name](), np.nan)


def ordered_cells(
    call: Call, table: Table, rows: Array, heights: Array, n_series_dimensions: int
) -> list[tuple[int, ...]]:
    """The cells from left to right. With nofill, categories that have nothing are left out."""

    def within(outer: tuple[int, ...]) -> list[tuple[int, ...]]:
        if (depth := len(table.shape) - len(outer) - 1) < 0:
            return [outer]
        options, keys = (
            table.dimensions[depth].options,
            _sort_keys(call, table, depth, outer, rows, heights),
        )
        order = np.argsort(-keys if "descending" in options else keys, kind="stable")
        codes = order[:: -1 if "reverse" in options else 1].tolist()
        if "nofill" in call.options and depth >= n_series_dimensions:
            codes = [code for code in codes if not np.isnan(_inside(heights, (code, *outer))).all()]
        return [cell for code in codes for cell in within((code, *outer))]

    return within(())


def _gap(typed: str, usual: float) -> float:
    value = read_number(typed.removeprefix("*")) if typed else 100 * usual
    if value is None or not -100 < value <= 10_000:
        raise StataError(198, "a gap is # or *#: a percentage of a bar's width, or a multiple")
    return value * usual if typed.startswith("*") else value / 100


def positions(
    table: Table, cells: Sequence[tuple[int, ...]], n_inner: int, inner_gap: str, stacked: bool
) -> tuple[Array, float]:
    """Each cell's centre on an axis from 0 to 100, as in Stata, and the width of a bar.

    The first `n_inner` dimensions are series, which stand together or are stacked.
    """
    shown = [depth for depth in range(n_inner, len(table.shape)) if table.shape[depth] > 1]
    steps = [0.0 if stacked else 1 + _gap(inner_gap, 0)] * n_inner
    for depth in range(n_inner, len(table.shape)):
        usual = _GAPS[sum(other < depth for other in shown)]
        steps.append(1 + _gap(table.dimensions[depth].options.raw("gap"), usual))
    moves = [
        steps[max(depth for depth, (a, b) in enumerate(zip(*pair, strict=True)) if a != b)]
        for pair in pairwise(cells)
    ]
    centres = 0.8 + np.cumsum([0, *moves])
    width = 100 / (centres.max() + 0.8)
    return centres * width, width


def labelled_axis(
    table: Table, cells: Sequence[tuple[int, ...]], centres: Array, n_inner: int, notes: Notes
) -> Axis:
    """The innermost categories are ticks; those outside them share a second tier."""
    depths = [
        d
        for d in range(n_inner, len(table.shape))
        if table.dimensions[d].codes is not None or table.shape[d] > 1
    ]
    axis, tiers = Axis(include=(0, 100), ticks=(), grid=False), []
    for named in (depths[:1], depths[1:]):
        groups: dict[tuple[int, ...], list[float]] = {}
        looks = [
            Options.parse(table.dimensions[d].options.raw("label"), "NOLABels *") for d in named
        ]
        visible = [d for d, look in zip(named, looks, strict=True) if "nolabels" not in look]
        for cell, centre in zip(cells, centres.tolist(), strict=True) if visible else ():
            groups.setdefault(cell[named[0] :], []).append(centre)
        tiers.append(
            {
                (min(places) + max(places)) / 2: ", ".join(
                    table.dimensions[d].labels[key[d - named[0]]] for d in visible
                )
                for key, places in groups.items()
            }
        )
        if looks and named[0] == depths[0]:
            look = Options({"xlabel": [", " + " ".join(map(str, looks[0].others))]})
            axis = adjusted_axis(axis, "x", look, notes, centres)
        elif any(look.others for look in looks):
            notes.add("label() styles only the first over(); the others follow it")
    if any("axis" in each.options for each in table.dimensions):
        notes.add("axis() in over() is not available, and was ignored")
    return replace(axis, ticks=tuple(tiers[0]), tick_labels=tiers[0], group_labels=tiers[1])
