"""The results of margins, with each margin placed along the dimensions that it varies in."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stata_cf.commands.graphs.axes import source_label
from stata_cf.commands.results.current import current_estimate
from stata_cf.data.dataset import Dataset
from stata_cf.data.display_format import number_text, parse_format
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.design.names import NamePart, name_parts
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.postestimation.inference import critical_value
from stata_cf.runtime.session import Result, Session

EFFECT, TERM, AT, PREDICTION = map(Source, ("_deriv", "_term", "_at", "_predict"))
_STATISTIC = re.compile(r"\(\s*(?:mean|median|min|max|p\d+)\s*\)|\batmean")


class Place(NamedTuple):
    """Along one dimension. A place without a value is a category, such as a contrast."""

    value: float | None
    # For an axis, and for a legend.
    label: str
    description: str


@dataclass(frozen=True)
class Cell:
    places: Mapping[Source, Place]
    b: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Margins:
    stored: Mapping[str, Result]
    level: float
    cells: list[Cell]
    # Those that vary, the best for the x axis first.
    dimensions: list[Source]
    # The at() variables that are not factors.
    continuous: set[Source]


def _place(data: Dataset, source: Source, value: float) -> Place:
    if label := data.labels_of(source.variable).get(value):
        # A label such as Yes says nothing without its variable.
        return Place(value, label, f"{source_label(data, source)}: {label}")
    pattern = data[source.variable].format if source.variable in data else "%9.0g"
    is_date = parse_format(pattern).kind == "t" and not source.differences
    text = number_text(value, pattern if is_date else "%10.0g")
    return Place(value, text, f"{source}={text}")


def _part_place(data: Dataset, part: NamePart) -> Place:
    place = _place(data, part.source, float(part.level or 0))
    if part.versus is None:
        return place
    other = _place(data, part.source, float(part.versus))
    return Place(None, f"{place.label} vs {other.label}", f"{place.description} vs {other.label}")


def coefficient_label(data: Dataset, name: str) -> str:
    """A coefficient's name in the words of the variable and value labels."""

    def part_label(part: NamePart) -> str:
        if part.level is None:
            return source_label(data, part.source)
        return _part_place(data, part).description

    return "Constant" if name == "_cons" else " # ".join(map(part_label, name_parts(name)))


def _at_values(stored: Mapping[str, Result]) -> tuple[dict[Source, Array], set[Source]]:
    """The at() variables that vary, if their values tell the scenarios apart."""
    at, typed = stored.get("at"), str(stored.get("cmdline", ""))
    # A statistic is taken within each over() group, so r(at) does not hold the values used.
    by_group = stored.get("over") and _STATISTIC.search(typed) and typed.count("at(") > 1
    if not isinstance(at, Matrix) or by_group:
        return {}, set()
    parts = [name_parts(stripe.name)[0] for stripe in at.columns]
    varying = {}
    for source in dict.fromkeys(part.source for part in parts):
        mine = [j for j, part in enumerate(parts) if part.source == source]
        block, levels = at.values[:, mine], [parts[j].level for j in mine]
        if np.array_equal(block, block[[0] * len(block)], equal_nan=True):
            continue
        is_factor = levels[0] is not None
        if np.isnan(block).any() or (is_factor and not np.isin(block, (0, 1)).all()):
            return {}, set()
        varying[source] = block @ np.array(levels, float) if is_factor else block[:, 0]
    if len(set(zip(*varying.values(), strict=True))) < len(at.values):
        return {}, set()
    after_at = typed.partition("at(")[2]
    order = sorted(varying, key=lambda s: len(re.split(rf"\b{s.variable}\b", after_at)[0]))
    return {s: varying[s] for s in order}, {p.source for p in parts if p.level is None}


def _places(
    data: Dataset, stripe: Stripe, is_effect: bool, at: Mapping[Source, Array]
) -> dict[Source, Place] | None:
    """None for the base level of a factor's effect, which is zero by definition."""
    places, name = {}, "" if stripe.name == "_cons" else stripe.name
    if is_effect:
        effect, name = (stripe.equation, name) if stripe.equation else (name, "")
        if name_parts(effect)[0].base:
            return None
        places[EFFECT] = Place(None, *[coefficient_label(data, effect)] * 2)
    parts = name_parts(name) if name else ()
    overridden = any(part.source in at for part in parts)
    for part in parts:
        if part.source == AT and part.versus is None and at and not overridden:
            row = (part.level or 1) - 1
            places |= {s: _place(data, s, float(values[row])) for s, values in at.items()}
        else:
            places[part.source] = _part_place(data, part)
    return places


def _with_terms_joined(cells: list[Cell]) -> list[Cell]:
    """After `margins a b` no margin has both factors, so they share one dimension."""
    common = set.intersection(*(set(cell.places) for cell in cells))
    if all(set(cell.places) == common for cell in cells):
        return cells
    joined = []
    for cell in cells:
        own = (
            f"{source}={place.label}"
            for source, place in cell.places.items()
            if source not in common
        )
        places = {source: place for source, place in cell.places.items() if source in common}
        places[TERM] = Place(None, *[", ".join(own)] * 2)
        joined.append(Cell(places, cell.b, cell.lower, cell.upper))
    return joined


def _last_margins(session: Session) -> tuple[Mapping[str, Result], float | None]:
    """What margins stored, and the degrees of freedom of its intervals."""
    table = session.r.get("table")
    if session.r.get("cmd") == "margins" and isinstance(table, Matrix):
        df = table.values[table.rows.index(Stripe("", "df")), 0]
        return session.r, None if np.isnan(df) else df
    if session.e.stored.get("cmd") == "margins" and session.e.estimate is not None:
        return session.e.stored, current_estimate(session).df_residual
    raise StataError(301, "previous command was not margins")


def read_margins(session: Session, level: float | None) -> Margins:
    stored, df = _last_margins(session)
    b, V, used = stored.get("b"), stored.get("V"), stored.get("level")
    if not isinstance(b, Matrix) or not isinstance(V, Matrix):
        raise StataError(301, "the results of margins are incomplete")
    level = level or (used if isinstance(used, float | int) else session.settings.level)
    (at, continuous), cells = _at_values(stored), []
    for stripe, value, variance in zip(b.columns, b.values[0], np.diag(V.values), strict=True):
        places = _places(session.data, stripe, bool(stored.get("derivatives")), at)
        margin = critical_value(level, df) * np.sqrt(variance) if variance > 0 else np.nan
        if places is not None:
            cells.append(Cell(places, value, value - margin, value + margin))
    if not cells:
        raise StataError(322, "margins left nothing to plot")
    cells, over = _with_terms_joined(cells), str(stored.get("over", "")).split()

    def preference(source: Source) -> tuple[bool, ...]:
        is_at = source in at or source == AT
        is_contrast = cells[0].places[source].value is None and source != TERM
        return source == EFFECT, source == PREDICTION, is_contrast, not is_at, str(source) in over

    everything = sorted(cells[0].places, key=preference)
    varying = [s for s in everything if len({cell.places[s] for cell in cells}) > 1]
    return Margins(stored, level, cells, varying or everything[:1], continuous & set(at))
