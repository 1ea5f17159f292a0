"""Where an axis begins and ends, and what is written along it."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stata_cf.data import calendar
from stata_cf.data.display_format import number_text, parse_format
from stata_cf.errors import StataError
from stata_cf.render.graphs.description import Axis, Chart, Graph, graphs_in, with_graphs

_MARGIN = 0.03
# Beyond these the arithmetic of drawing overflows.
_LARGEST_COORDINATE, _SMALLEST_LOG_COORDINATE = 1e150, 1e-150
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200)
_CLOCK_STEPS = tuple(
    1000 * seconds for seconds in (1, 5, 15, 60, 300, 900, 3600, 10_800, 21_600, 43_200, 86_400)
)
_CALENDAR_STEPS = {
    "m": _MONTH_STEPS,
    "q": (1, 2, 4, 8, 20, 40, 80, 200, 400),
    "h": (1, 2, 4, 10, 20, 40, 100),
    "w": (1, 2, 4, 13, 26, 52, 104, 260, 520),
    "c": _CLOCK_STEPS,
}


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    ticks: tuple[float, ...]
    labels: tuple[str, ...]


def _multiples(low: float, high: float, step: float) -> list[float]:
    """A round value just beyond the data is worth the little room that it takes."""
    first, last = math.ceil(low / step - 0.35), math.floor(high / step + 0.35)
    return [float(f"{i * step:.15g}") for i in range(first, last + 1)]


def _round_ticks(low: float, high: float, count: int, smallest_step: float = 0) -> list[float]:
    wanted = (high - low) / count
    power = 10.0 ** math.floor(math.log10(wanted))
    step = min((m * power for m in (1, 2, 5, 10)), key=lambda s: abs(math.log(s / wanted / 1.1)))
    return _multiples(low, high, max(step, smallest_step))


def _date_ticks(low: float, high: float, count: int, unit: str) -> list[float]:
    months = calendar.period_of_day("m", np.array([low, high]).round())
    if unit == "d" and months[1] - months[0] >= 3:
        firsts = calendar.first_day("m", np.array(_date_ticks(months[0], months[1], count, "m")))
        return [float(day) for day in firsts if not np.isnan(day)]
    for step in _CALENDAR_STEPS.get(unit, ()):
        if (high - low) / step <= count:
            return _multiples(low, high, step)
    return _round_ticks(low, high, count, _CLOCK_STEPS[-1] if unit == "c" else 1)


def _log_ticks(low: float, high: float, count: int) -> list[float]:
    start, stop = math.log10(low), math.log10(high)
    if stop - start < 1:
        return [tick for tick in _round_ticks(low, high, count) if tick >= low / 1.2]
    if stop - start > 3:
        return [10.0**power for power in _round_ticks(start, stop, count, 1) if abs(power) < 305]
    powers = range(math.floor(start), math.ceil(stop) + 1)
    ticks = (float(f"{digit}e{power}") for power in powers for digit in (1, 2, 5))
    return [tick for tick in ticks if low / 1.2 <= tick <= high * 1.2]


def _default_ticks(axis: Axis, low: float, high: float) -> list[float]:
    if axis.log:
        return _log_ticks(low, high, axis.tick_count)
    if axis.format and parse_format(axis.format).kind == "t":
        unit = re.match(r"%-?t?(.)", axis.format.lower())
        return _date_ticks(low, high, axis.tick_count, unit[1] if unit else "d")
    return _round_ticks(low, high, axis.tick_count)


def tick_text(value: float, pattern: str = "") -> str:
    if pattern:
        return number_text(value, pattern)
    return re.sub(r"^(-?)0\.", r"\1.", f"{value + 0.0:.15g}")


def _own_scale(graph: Graph, name: str) -> Scale:
    axis, values = graph.axes[name], graph.covered(name)
    low, high = float(values.min()), float(values.max())
    # A constant, or one blurred only by rounding, still needs an axis of some length.
    if high - low <= max(1e-13 * abs(high), 1e-300):
        room = high / 2 if axis.log else max(abs(high) * 1e-3, 1)
        low, high = low - room, high + room
    ticks = list(axis.ticks) if axis.ticks is not None else _default_ticks(axis, low, high)
    low, high = min([low, *ticks]), max([high, *ticks])
    if axis.log:
        factor = math.exp(_MARGIN * (math.log(high) - math.log(low)))
        low, high = low / factor, high * factor
    else:
        room = _MARGIN * (high - low)
        bars_stand_here = low == 0 and any(
            layer.kind == "bar" and layer.horizontal == (name == "x") for layer in graph.layers
        )
        low, high = low if bars_stand_here else low - room, high + room
    labels = (axis.tick_labels.get(tick, tick_text(tick, axis.format)) for tick in ticks)
    low, high = axis.limits or (low, high)
    return Scale(low, high, tuple(ticks), tuple(labels))


def scale_of(graph: Graph, name: str) -> Scale:
    """The limits and ticks of the axis "x", "y" or "y2"."""
    scale = _own_scale(graph, name)
    if name == "x" or not graph.has_one_y_scale:
        return scale
    other = _own_scale(graph, "y2" if name == "y" else "y")
    return replace(scale, low=min(scale.low, other.low), high=max(scale.high, other.high))


def with_common_scale(chart: Chart, name: str) -> Chart:
    """Every graph that has this axis gives it the same ends."""

    def changed(chart: Chart, change: Callable[[Axis], Axis]) -> Chart:
        return with_graphs(
            chart, lambda g: g.with_axis(name, change(g.axes[name])) if name in g.axes else g
        )

    if not (graphs := [graph for graph in graphs_in(chart) if name in graph.axes]):
        return chart
    if len({graph.axes[name].log for graph in graphs}) > 1:
        raise StataError(198, f"a log and a linear {name[0]} axis cannot have a common scale")
    values = np.concatenate([graph.covered(name) for graph in graphs])
    reach = float(values.min()), float(values.max())
    chart = changed(chart, lambda axis: replace(axis, include=reach, limits=None))
    scales = [scale_of(graph, name) for graph in graphs_in(chart) if name in graph.axes]
    limits = min(scale.low for scale in scales), max(scale.high for scale in scales)
    return changed(chart, lambda axis: replace(axis, limits=limits))


def check_axes(graph: Graph) -> None:
    for name, axis in graph.axes.items():
        values, letter = np.append(graph.covered(name), axis.limits or ()), name[0]
        if not len(graph.covered(name)):
            raise StataError(2000, "no observations: there is nothing to draw")
        if np.abs(values).max() > _LARGEST_COORDINATE:
            raise StataError(459, f"values on the {letter} axis are too large to draw")
        if axis.log and (low := values.min()) < _SMALLEST_LOG_COORDINATE:
            raise StataError(
                411, f"{letter}scale(log) needs positive values, but the axis reaches {low:g}"
            )
