"""Laying a collection out as a table."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from stata_cf.commands.tables.collect_terms import chosen_levels, has_tags
from stata_cf.commands.tables.collection import Collection, Item, Tag, Term
from stata_cf.commands.tables.formats import formatted
from stata_cf.errors import StataError
from stata_cf.render.convergence import convergence_note
from stata_cf.render.tables.model import Cell, Line, Table
from stata_cf.render.tables.screen import ScreenStyle

_MOST_CELLS = 1_000_000
_RESULT_LABELS = {
    "_r_b": "Coefficient",
    "_r_se": "Std. error",
    "_r_z": "t or z",
    "_r_p": "p-value",
    "_r_lb": "{} lower bound",
    "_r_ub": "{} upper bound",
    "_r_ci": "{} CI",
    "N": "Number of observations",
    "N_clust": "Number of clusters",
    "r2": "R-squared",
    "r2_a": "Adjusted R-squared",
    "r2_p": "Pseudo R-squared",
    "F": "F statistic",
    "chi2": "χ²",
    "p": "Model test p-value",
    "ll": "Log likelihood",
    "rmse": "RMSE",
    "df_m": "Model DF",
    "df_r": "Residual DF",
    "aic": "AIC",
    "bic": "BIC",
}


class _Place(NamedTuple):
    """A row or a column. Places sort into the order in which they are shown."""

    rank: tuple[int, ...]
    tags: tuple[Tag, ...]


class _Heading(NamedTuple):
    """Neighbours share a heading only if it stands for the same thing, whatever it says."""

    meaning: object
    text: str


def _places(collection: Collection, terms: Sequence[Term]) -> list[list[_Place]]:
    """For each item, the rows (or the columns) that it belongs in."""
    found: list[list[_Place]] = [[] for _ in collection.items]
    for number, term in enumerate(terms or [()]):
        ranks = [{x: i for i, x in enumerate(chosen_levels(collection, f))} for f in term]
        for places, item in zip(found, collection.items, strict=True):
            tags = tuple((f.dimension, item.tags.get(f.dimension, "\0")) for f in term)
            rank = [among.get(level, -1) for among, (_, level) in zip(ranks, tags, strict=True)]
            if -1 not in rank:
                places.append(_Place((number, *rank), tags))
    return found


def _grid(collection: Collection) -> dict[tuple[_Place, _Place], list[Item]]:
    grid: dict[tuple[_Place, _Place], list[Item]] = {}
    places = _places(collection, collection.rows), _places(collection, collection.columns)
    for item, rows, columns in zip(collection.items, *places, strict=True):
        if item.row and item.row.parameter.status == "base" and not collection.base_levels:
            continue
        for key in ((row, column) for row in rows for column in columns):
            grid.setdefault(key, []).append(item)
            other = grid[key][0]
            joined = collection.joins_results and other.tags == {
                **item.tags,
                "result": other.tags["result"],
            }
            if other is not item and not joined:
                differing = [
                    d for d in collection.dimensions if item.tags.get(d) != other.tags.get(d)
                ]
                remedy = f"add {' or '.join(differing)} to it" if differing else "their tags agree"
                raise StataError(198, f"the layout puts several results in one cell: {remedy}")
    if not grid:
        raise StataError(198, "the layout matches no results")
    return grid


def _cell(collection: Collection, items: Sequence[Item]) -> Cell:
    if len(items) != 1:
        texts = (_cell(collection, [item]).text for item in items)
        return Cell(" ".join(texts), numeric=bool(items))
    if isinstance((item := items[0]).value, str):
        return Cell(item.value)
    settings = {"nformat": "%9.0g", "sformat": "%s", "cidelimiter": " "}
    if item.row is None and item.value[0] % 1 == 0:
        settings["nformat"] = "%15.0g"
    for style in collection.styles:
        if not style.terms or any(has_tags(item, term) for term in style.terms):
            settings |= style.settings
    text = settings["cidelimiter"].join(formatted(x, settings["nformat"]) for x in item.value)
    if item.value[0] < float(settings.get("minimum", "-inf")):
        text = "<" + settings["minimum"]
    text = "%".join(part.replace("%s", text) for part in settings["sformat"].split("%%"))
    starred = item.row is not None and item.tags["result"] in collection.starred_results
    return Cell(text, collection.stars.of(item.row.p) if item.row and starred else "", True)


def _headings(collection: Collection, place: _Place, confidence: str) -> list[_Heading]:
    headings = []
    for tag in place.tags:
        dimension, level = tag
        mode = collection.headers.get(tag) or collection.headers.get((dimension, ""), "label")
        own = _RESULT_LABELS.get(level) if dimension == "result" else None
        texts = collection.labels.get(tag) or (own.format(confidence) if own else level,)
        if dimension in collection.titles:
            headings.append(_Heading((dimension,), collection.titles[dimension]))
        if mode != "hide":
            *terms, last = texts if mode == "label" else (level,)
            headings += [*(_Heading(term, term) for term in terms), _Heading(tag, last)]
    return headings


def _head(columns: Sequence[list[_Heading]], grouped: bool) -> Iterator[Line]:
    deepest = max(map(len, columns))
    for depth in range(1, deepest + 1):
        groups = groupby(headings[:depth] for headings in columns)
        cells = (
            Cell(path[-1].text if len(path) == depth else "", span=len(list(members)))
            for path, members in groups
        )
        yield Line((Cell(), *cells), groups=grouped and depth < deepest)


def _body(rows: Sequence[tuple[list[_Heading], list[Cell]]]) -> Iterator[Line]:
    previous: list[_Heading] = []
    for headings, cells in rows:
        depth = len(headings) - 1
        for i, heading in enumerate(headings[:-1]):
            if headings[: i + 1] != previous[: i + 1]:
                yield Line((Cell(heading.text, indent=i),))
        is_new = headings and headings != previous
        yield Line((Cell(headings[-1].text, indent=depth) if is_new else Cell(), *cells))
        previous = headings


def _transformation_note(collection: Collection, items: Sequence[Item]) -> str:
    """Stata does not say when a "Coefficient" is an odds ratio."""
    rows = [(item.tags["cmdset"], item.row) for item in items if item.row]
    models = dict.fromkeys(model for model, row in rows if row.exponentiated)
    if not models:
        return ""
    note = "Exponentiated coefficients"
    if any(model not in models for model, _ in rows):
        note += f" in model{'s' * (len(models) > 1)} {', '.join(models)}"
    partly = any(model in models and not row.exponentiated for model, row in rows)
    return note + " (first equation only)" * partly


def _level_note(items: Sequence[Item]) -> str:
    """Intervals of different levels must not pass for comparable ones."""
    levels = {
        item.tags["cmdset"]: item.level
        for item in items
        if item.tags["result"] in ("_r_ci", "_r_lb", "_r_ub")
    }
    each = ", ".join(f"{level:g}% in model {model}" for model, level in levels.items())
    return f"Confidence levels: {each}" * (len(set(levels.values())) > 1)


def _convergence_note(collection: Collection, items: Sequence[Item]) -> str:
    shown = {item.tags["cmdset"] for item in items}
    failed = (i for i in collection.items if i.tags["result"] == "converged" and i.value == (0,))
    return convergence_note(i.tags["cmdset"] for i in failed if i.tags["cmdset"] in shown)


def _with_markup(collection: Collection, lines: Iterable[Line]) -> tuple[Line, ...]:
    """What stands around a number comes from sformat(), so it is typed too."""

    def marked(cell: Cell) -> Cell:
        return replace(cell, typed=cell.numeric or cell.text in collection.typed_labels)

    return tuple(replace(line, cells=tuple(map(marked, line.cells))) for line in lines)


def collection_table(collection: Collection) -> Table:
    if not (collection.rows or collection.columns):
        raise StataError(198, "the collection has no layout; see collect layout")
    grid = _grid(collection)
    rows, columns = (sorted({key[side] for key in grid}) for side in (0, 1))
    shown = [item for items in grid.values() for item in items]
    if len(rows) * len(columns) > _MOST_CELLS:
        raise StataError(134, f"too many values: the table would have over {_MOST_CELLS:,} cells")
    levels = sorted({item.level for item in shown if item.row})
    confidence = "/".join(f"{level:g}%" for level in levels)
    body = [
        (
            _headings(collection, row, confidence),
            [_cell(collection, grid.get((row, column), ())) for column in columns],
        )
        for row in rows
    ]
    notes = [
        _transformation_note(collection, shown),
        _level_note(shown),
        _convergence_note(collection, shown),
        collection.stars.note() * collection.stars_note,
        *collection.notes,
    ]
    head = _head(
        [_headings(collection, column, confidence) for column in columns], collection.descriptive
    )
    parts = (_with_markup(collection, part) for part in (head, _body(body)))
    return Table(next(parts), next(parts), collection.title, tuple(filter(None, notes)))


def screen_style(collection: Collection) -> ScreenStyle:
    return ScreenStyle(
        bar=" |" * collection.bar,
        before_stars=" ",
        centre_headings=not collection.bar,
        gap=3 if collection.descriptive and collection.bar else 1,
        leans_right=collection.descriptive,
    )
