"""A collection: tagged results, and the layout and styles that make a table of them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from stata_cf.commands.tables.displayed import Displayed
from stata_cf.commands.tables.formats import Stars
from stata_cf.commands.tables.labels import Labels
from stata_cf.commands.tables.statistics import model_statistic
from stata_cf.data.matrix import Matrix
from stata_cf.design.names import name_key, plain_name
from stata_cf.postestimation.inference import Row
from stata_cf.runtime.session import EstimationResults, Session

BUILT_IN_DIMENSIONS = ("cmdset", "coleq", "colname", "result")
# The results that each coefficient has, and the fields of a Row that hold them.
COEFFICIENT_RESULTS = {
    "_r_b": ("b",),
    "_r_se": ("se",),
    "_r_z": ("statistic",),
    "_r_p": ("p",),
    "_r_lb": ("lower",),
    "_r_ub": ("upper",),
    "_r_ci": ("lower", "upper"),
}


class Factor(NamedTuple):
    """`dimension[levels]`; without levels, the dimension's automatic ones."""

    dimension: str
    levels: tuple[str, ...] = ()


# Factors joined by #.
Term: TypeAlias = tuple[Factor, ...]
# A dimension and one of its levels.
Tag: TypeAlias = tuple[str, str]


@dataclass(frozen=True)
class Item:
    tags: Mapping[str, str]
    # A text, a number, or the two ends of an interval.
    value: str | tuple[float, ...]
    # For a result of a coefficient.
    row: Row | None = None
    level: float = 95.0


@dataclass(frozen=True)
class CellStyle:
    # The cells that it applies to; with no terms, all of them.
    terms: tuple[Term, ...]
    # Any of nformat, sformat, cidelimiter and minimum, the least number that is shown.
    settings: Mapping[str, str]


@dataclass(frozen=True)
class Collection:
    items: tuple[Item, ...] = ()
    n_commands: int = 0
    rows: tuple[Term, ...] = ()
    columns: tuple[Term, ...] = ()
    automatic_levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # A factor's level has two labels: the term's and its own.
    labels: Mapping[Tag, tuple[str, ...]] = field(default_factory=dict)
    # The labels that the author typed, which in LaTeX are markup.
    typed_labels: tuple[str, ...] = ()
    # label, value or hide, for a level or, under the level "", for a whole dimension.
    headers: Mapping[Tag, str] = field(default_factory=dict)
    styles: tuple[CellStyle, ...] = ()
    stars: Stars = field(default_factory=Stars)
    starred_results: tuple[str, ...] = ()
    stars_note: bool = False
    base_levels: bool = True
    # Whether a vertical line follows the row labels on the screen.
    bar: bool = True
    # The heading over a dimension's levels, for one that has any.
    titles: Mapping[str, str] = field(default_factory=dict)
    # Laid out on the screen as table and dtable do.
    descriptive: bool = False
    # Results that the layout puts in one cell stand side by side, as in "mean (sd)".
    joins_results: bool = False
    title: str = ""
    notes: tuple[str, ...] = ()

    @property
    def dimensions(self) -> list[str]:
        tagged = (name for item in self.items for name in item.tags)
        return list(dict.fromkeys([*BUILT_IN_DIMENSIONS, *tagged]))

    def levels(self, dimension: str) -> list[str]:
        """In order of arrival, but for the intercept and free parameters, which come last."""
        found = dict.fromkeys(i.tags[dimension] for i in self.items if dimension in i.tags)
        return sorted(found, key=lambda level: level in ("_cons", "/"))

    def adding(
        self, items: Iterable[Item], tags: Mapping[str, str], labels: Labels
    ) -> "Collection":
        """With one more command's results."""
        tags = {"cmdset": str(self.n_commands + 1), **tags}
        # a#b and b#a are one coefficient.
        spellings = {name_key(name): name for name in self.levels("colname")}
        added: list[Item] = []
        worded: dict[Tag, tuple[str, ...]] = {}
        for item in items:
            own = {**item.tags, **tags}
            if name := own.get("colname"):
                own["colname"] = name = spellings.setdefault(name_key(name), name)
                worded["colname", name] = labels.nested(name)
            if equation := own.get("coleq"):
                worded["coleq", equation] = (labels.variable(equation),)
            added.append(replace(item, tags=own))
        return replace(
            self,
            items=(*self.items, *added),
            n_commands=self.n_commands + 1,
            labels={**worded, **self.labels},
        )


def coefficient_items(row: Row, level: float) -> Iterator[Item]:
    equation, name = row.parameter.stripe
    for result, fields in COEFFICIENT_RESULTS.items():
        values = tuple(float(getattr(row, each)) for each in fields)
        if result == "_r_b" or not np.isnan(values).all():
            tags = {"coleq": equation or "_", "colname": plain_name(name), "result": result}
            status = row.parameter.status
            shown = f"({status})" if status in ("omitted", "empty") else values
            yield Item(tags, shown, row, level)


def statistic_items(results: EstimationResults, derived: Iterable[str] = ()) -> Iterator[Item]:
    stored = [name for name, value in results.stored.items() if not isinstance(value, Matrix)]
    for name in dict.fromkeys([*stored, *derived]):
        value = model_statistic(results, name)
        if value is not None and not name.startswith("_"):
            yield Item({"result": name}, value if isinstance(value, str) else (value,))


def displayed_items(shown: Displayed) -> Iterator[Item]:
    for row in shown.rows:
        yield from coefficient_items(row, shown.level)
    yield from statistic_items(shown.results, ("aic", "bic"))


@dataclass
class Collections:
    named: dict[str, Collection] = field(default_factory=lambda: {"default": Collection()})
    current: str = "default"


def current_collection(session: Session) -> Collection:
    state = session.state(Collections)
    return state.named[state.current]


def keep_collection(session: Session, collection: Collection, name: str = "") -> None:
    """Under `name`, which becomes the current one, or in place of the current one."""
    state = session.state(Collections)
    state.current = name or state.current
    state.named[state.current] = collection
