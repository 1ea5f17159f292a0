"""marginsplot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stata_cf.commands.graphs.axes import category_axis, source_label, variable_axis
from stata_cf.commands.graphs.cosmetics import Notes
from stata_cf.commands.graphs.finishing import GRAPH_OPTIONS, present
from stata_cf.commands.graphs.intervals import Series, estimate_layer, interval_layer
from stata_cf.commands.graphs.margin_cells import (
    AT,
    EFFECT,
    PREDICTION,
    TERM,
    Cell,
    Margins,
    Place,
    read_margins,
)
from stata_cf.commands.graphs.styles import nested_options, numbered_options
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.render.graphs.description import Axis, Graph, Text
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.options import Options

_TITLES = {
    EFFECT: "Effects with respect to",
    TERM: "",
    AT: "at() scenario",
    PREDICTION: "Prediction",
}
_MOST_TICKED_VALUES = 12
_NOWHERE = Place(None, "Overall", "")


def _named_dimensions(margins: Margins, options: Options, name: str) -> list[Source]:
    available, found = {str(source): source for source in margins.cells[0].places}, []
    for word in options.raw(name).split():
        matches = [word] if word in available else [n for n in available if n.startswith(word)]
        if len(matches) != 1:
            known = " ".join(available) or "none"
            raise StataError(322, f"{name}(): {word} is not a dimension; the margins have {known}")
        found.append(available[matches[0]])
    return found


def _x_dimension(margins: Margins, options: Options) -> Source | None:
    across, as_series = (
        _named_dimensions(margins, options, f"{n}dimension") for n in ("x", "plot")
    )
    if len(across) > 1 or set(across) & set(as_series):
        raise StataError(198, "xdimension() takes one dimension, which is not in plotdimension()")
    return next((s for s in [*across, *margins.dimensions] if s not in as_series), None)


def _x_axis(
    session: Session, margins: Margins, x: Source | None
) -> tuple[Axis, dict[Place, float]]:
    """The axis, and where each place lies on it."""
    if x is None:
        return category_axis({1: _NOWHERE.label}), {_NOWHERE: 1}
    places = dict.fromkeys(cell.places[x] for cell in margins.cells)
    positions = {p: float(i) if p.value is None else p.value for i, p in enumerate(places, 1)}
    labels = {position: place.label for place, position in positions.items()}
    if x not in margins.continuous:
        title = _TITLES.get(x, source_label(session.data, x))
        return category_axis(labels, title, 0.25), positions
    axis = variable_axis(session.data, x, np.array(list(labels)))
    steps = np.diff(sorted(labels))
    is_round = all(float(f"{value:.5g}") == value for value in labels)
    if len(labels) <= _MOST_TICKED_VALUES and is_round and (steps > steps.sum() / 20).all():
        axis = replace(axis, ticks=tuple(sorted(labels)))
    return axis, positions


def _grouped(margins: Margins, x: Source | None) -> dict[tuple[Place, ...], list[Cell]]:
    groups: dict[tuple[Place, ...], list[Cell]] = {}
    for cell in margins.cells:
        key = tuple(cell.places[source] for source in margins.dimensions if source != x)
        groups.setdefault(key, []).append(cell)
    return groups


def _series(key: Sequence[Place], cells: Sequence[Cell], positions: Sequence[float]) -> Series:
    rows = [(x, c.b, c.lower, c.upper) for x, c in zip(positions, cells, strict=True)]
    x, b, lower, upper = np.array(sorted(rows, key=lambda row: row[0])).T
    return Series(", ".join(place.description for place in key), x, b, lower, upper)


def _titles(margins: Margins, with_intervals: bool) -> tuple[str, str]:
    """Of the graph, and of the axis that the margins are on."""
    stored, places = margins.stored, margins.cells[0].places
    title = str(stored.get("title", "Margins"))
    quantity = "Prediction" if PREDICTION in places else str(stored.get("predict1_label", ""))
    if kind := stored.get("derivatives"):
        quantity = f"Effects on {quantity}" + ("" if kind == "dy/dx" else f" ({kind})")
    # What is the same for every margin appears on no axis and in no legend.
    constant = [
        place.description
        for source, place in places.items()
        if source not in margins.dimensions and (place.value is None or source != AT)
    ]
    if constant:
        title += (" of " if EFFECT in places else ": ") + ", ".join(constant)
    if title.startswith("Contrasts"):
        quantity = f"Contrasts of {quantity}"
    return title + f" with {margins.level:g}% CIs" * with_intervals, quantity


@command(
    "marginsplot",
    options="Xdimension(name) PLOTdimension(names) recast(type) recastci(type) noci Level(#) "
    f"HORizontal PLOTOpts(options)... CIOpts(options)... {GRAPH_OPTIONS} *",
    example="bcuse card, clear\nquietly regress lwage c.exper##c.exper i.south\n"
    "quietly margins south, at(exper = (0(4)20))\nmarginsplot, recastci(rarea)",
)
def marginsplot(session: Session, call: Call) -> None:
    """Graph the results of the last margins, with confidence intervals.

    The first at() variable that varies goes on the x axis, or else the first factor. Every
    combination of the other dimensions is a series, styled by plot#opts() and ci#opts().

    Options:
      xdimension     What goes along the x axis
      plotdimension  What makes the series
      recast         Draw the estimates as this kind of plot
      recastci       Draw the intervals as this kind of plot, such as rarea
      noci           Leave out the intervals
      horizontal     Swap the axes
      plotopts       Style of the series
      ciopts         Style of the intervals
    """
    options, notes, horizontal = call.options, Notes(), "horizontal" in call.options
    margins = read_margins(
        session, options.real("level", 0, 10, 99.99) if "level" in options else None
    )
    x = _x_dimension(margins, options)
    (axis, positions), groups = _x_axis(session, margins, x), _grouped(margins, x)
    numbered, options = numbered_options(options, len(groups), "plot|ci")
    # A line between unrelated effects or terms would suggest a trend.
    kind = options.raw("recast", "scatter" if x in (EFFECT, TERM, None) else "connected")
    intervals, estimates = [], []
    for number, (key, cells) in enumerate(groups.items()):
        series = _series(key, cells, [positions[c.places[x] if x else _NOWHERE] for c in cells])
        own, of_interval = (
            nested_options(
                [*options.each(f"{part}opts"), *numbered.get(f"{part}{number + 1}", [])],
                notes,
                "recast(type)" + " BARWidth(#)" * (part == "plot"),
            )
            for part in ("plot", "ci")
        )
        if kind == "bar":
            # Side by side, or a taller bar would hide a shorter one.
            width = 0.8 * float(min(np.diff(sorted(positions.values())), default=1)) / len(groups)
            series = replace(series, x=series.x + (number - (len(groups) - 1) / 2) * width)
            own = own if "barwidth" in own else own.with_option("barwidth", repr(width))
        estimates.append(estimate_layer(series, kind, own, number, notes, horizontal))
        if "noci" not in options and not np.isnan(series.lower).all():
            shape = options.raw("recastci", "rcap")
            intervals.append(interval_layer(series, shape, of_interval, estimates[-1], notes))
    if n_missing := sum(np.isnan(cell.b) for cell in margins.cells):
        notes.add(f"{n_missing} of the margins are not estimable, and are not drawn")
    title, quantity = _titles(margins, bool(intervals))
    axes = (axis, Axis(Text(quantity)))[:: -1 if horizontal else 1]
    # Intervals first, as in Stata, whose legend(order()) numbers rely on it.
    layers = (*intervals, *estimates)
    if kind == "bar":
        layers = (*estimates, *intervals)
    present(session, Graph(layers, axes[0], axes[1], Text(title)), options, notes)
    if margins.dimensions:
        names = " ".join(map(str, margins.dimensions))
        session.out.lines(["", f"Variables that uniquely identify margins: {names}"])
