"""A graph as plain frozen values. Sizes are in points, and coordinates in the data's units.

A saved graph holds these fields by name, so changing one changes the format in `saved`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

from stata_cf.numerics.arrays import Array

# Red, green, blue and opacity, each from 0 to 1.
Colour: TypeAlias = tuple[float, float, float, float]
BLACK: Colour = (0, 0, 0, 1)
WHITE: Colour = (1, 1, 1, 1)
CLEAR: Colour = (0, 0, 0, 0)

Kind: TypeAlias = Literal[
    "scatter", "line", "connected", "bar", "area", "spike", "rarea", "rcap", "rspike", "rline"
]


@dataclass(frozen=True)
class Stroke:
    colour: Colour = BLACK
    width: float = 1.4
    # Lengths of alternating dashes and gaps, in line widths; empty for a solid line.
    dashes: tuple[float, ...] = ()


@dataclass(frozen=True)
class Marker:
    # circle, diamond, triangle, square, plus, x, pipe, point or none.
    shape: str = "circle"
    size: float = 4.5
    fill: Colour = BLACK
    outline: Colour = BLACK


@dataclass(frozen=True)
class Text:
    content: str = ""
    # None leaves the size to the text's role.
    size: float | None = None
    colour: Colour = BLACK


@dataclass(frozen=True)
class Style:
    line: Stroke = Stroke()
    marker: Marker = Marker()
    fill: Colour = BLACK
    # How points are joined: direct, stairstep (flat, then vertical) or stepstair.
    connect: str = "direct"
    label_font: Text = Text()
    # A clock position; 0 is on the point.
    label_position: int = 3
    # Which default look this is, and the parts that the user chose, which a scheme leaves alone.
    series: int = 0
    chosen: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Layer:
    """One series. NaN breaks a line or a band. `horizontal` puts x on the vertical axis."""

    kind: Kind
    x: Array
    y: Array
    # The other end of a range, or the base of a bar, an area or a spike.
    y2: Array | None = None
    label: str = ""
    style: Style = Style()
    horizontal: bool = False
    bar_width: float = 1.0
    point_labels: tuple[str, ...] = ()
    in_legend: bool = True
    # For each label, in place of the style's position.
    label_positions: tuple[int, ...] = ()
    # 1 is the left axis and 2 the right. A layer on both gives them one scale.
    y_axes: tuple[int, ...] = (1,)

    def coordinates(self, axis: str) -> Array:
        """Everything that the horizontal ("x") or vertical ("y") axis must cover."""
        if (axis == "x") == self.horizontal:
            return self.y if self.y2 is None else np.concatenate([self.y, self.y2])
        if self.kind == "bar":
            return np.concatenate([self.x - self.bar_width / 2, self.x + self.bar_width / 2])
        return self.x


@dataclass(frozen=True)
class ReferenceLine:
    value: float
    stroke: Stroke


@dataclass(frozen=True)
class Axis:
    title: Text = Text()
    log: bool = False
    reverse: bool = False
    visible: bool = True
    # Values to cover besides the data. As in Stata, an axis never cuts data off.
    include: tuple[float, ...] = ()
    # None chooses about `tick_count` round values.
    ticks: tuple[float, ...] | None = None
    tick_count: int = 5
    tick_labels: Mapping[float, str] = field(default_factory=dict)
    # What the suboption valuelabel would show.
    value_labels: Mapping[float, str] = field(default_factory=dict)
    format: str = ""
    font: Text = Text()
    angle: float = 0
    grid: bool = True
    lines: tuple[ReferenceLine, ...] = ()
    labelled: bool = True
    # A second tier of labels, for groups of categories.
    group_labels: Mapping[float, str] = field(default_factory=dict)
    # The ends that several panels have agreed on.
    limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class LegendKey:
    # An index into the graph's layers; None for text alone.
    layer: int | None
    label: str


@dataclass(frozen=True)
class Legend:
    # No legend is drawn without keys.
    keys: tuple[LegendKey, ...] = ()
    # A clock position; 0 is the centre.
    position: int = 3
    inside: bool = False
    columns: int = 1
    title: str = ""
    font: Text = Text()


@dataclass(frozen=True)
class Annotation:
    x: float
    y: float
    text: Text
    position: int = 0


@dataclass(frozen=True, eq=False)
class Graph:
    layers: tuple[Layer, ...]
    x: Axis = Axis()
    y: Axis = Axis()
    title: Text = Text()
    subtitle: Text = Text()
    note: Text = Text()
    caption: Text = Text()
    legend: Legend = Legend()
    annotations: tuple[Annotation, ...] = ()
    # In inches.
    width: float = 7.5
    height: float = 4.5
    background: Colour = WHITE
    plot_background: Colour = CLEAR
    y2: Axis | None = None
    monochrome: bool = False

    @property
    def axes(self) -> dict[str, Axis]:
        return {"x": self.x, "y": self.y} | ({"y2": self.y2} if self.y2 else {})

    @property
    def has_one_y_scale(self) -> bool:
        return any(len(layer.y_axes) > 1 for layer in self.layers)

    def with_axis(self, name: str, axis: Axis) -> "Graph":
        axes = self.axes | {name: axis}
        return replace(self, x=axes["x"], y=axes["y"], y2=axes.get("y2"))

    def drawn(self, name: str) -> Array:
        """The layers' values along the axis "x", "y" or "y2"."""
        everything, number = name == "x" or self.has_one_y_scale, 1 + (name == "y2")
        layers = [layer for layer in self.layers if everything or number in layer.y_axes]
        values = np.concatenate([[], *(layer.coordinates(name[0]) for layer in layers)])
        return values[~np.isnan(values)]

    def covered(self, name: str) -> Array:
        """The values that an axis must reach."""
        axis = self.axes[name]
        extra = [*axis.include, *(axis.ticks or ()), *(line.value for line in axis.lines)]
        if name != "y2":
            extra += [each.x if name == "x" else each.y for each in self.annotations]
        values = np.concatenate([self.drawn(name), extra])
        return values[~np.isnan(values)]


@dataclass(frozen=True, eq=False)
class Panels:
    """Graphs in a grid, row by row. None leaves a hole."""

    cells: "tuple[Graph | Panels | None, ...]"
    columns: int = 1
    title: Text = Text()
    subtitle: Text = Text()
    note: Text = Text()
    caption: Text = Text()
    x_title: Text = Text()
    y_title: Text = Text()
    # Its keys are layers of the first graph.
    legend: Legend = Legend()
    # Multiplies the size of the cells' text and markers.
    scale: float = 1.0
    width: float = 7.5
    height: float = 4.5
    background: Colour = WHITE


Chart: TypeAlias = Graph | Panels


def graphs_in(chart: Chart | None) -> Iterator[Graph]:
    if isinstance(chart, Graph):
        yield chart
    elif chart:
        for cell in chart.cells:
            yield from graphs_in(cell)


def with_graphs(chart: Chart, change: Callable[[Graph], Graph]) -> Chart:
    """With each graph changed, in the order of `graphs_in`."""
    if isinstance(chart, Graph):
        return change(chart)
    return replace(chart, cells=tuple(cell and with_graphs(cell, change) for cell in chart.cells))
