"""Turns a description into PNG, PDF, SVG or EPS bytes, with no screen and no pyplot."""

import io
import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.transforms import Bbox, blended_transform_factory

from stata_cf.numerics.arrays import Array
from stata_cf.render.graphs.artists import draw_plot, font_of, wrapped
from stata_cf.render.graphs.description import (
    WHITE,
    Chart,
    Colour,
    Graph,
    Legend,
    Panels,
    graphs_in,
)
from stata_cf.render.graphs.markup import plain_text
from stata_cf.render.graphs.schemes import is_translucent, on_white

# Applied over matplotlib's defaults, so that a user's matplotlibrc changes nothing.
_SETTINGS = {
    "text.parse_math": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "axes.axisbelow": True,
    "agg.path.chunksize": 10_000,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "stata-cf",
}
# Without dates, the same graph gives the same bytes.
_METADATA: dict[str, Any] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
_CORNERS = {0: "center", 12: "upper center", 3: "center right", 6: "lower center", 9: "center left"}
_CORNERS |= dict.fromkeys((1, 2), "upper right") | dict.fromkeys((4, 5), "lower right")
_CORNERS |= dict.fromkeys((7, 8), "lower left") | dict.fromkeys((10, 11), "upper left")
# In inches: the space around a plot's labels, and the least that is left for the plot itself.
_PADDING, _SMALLEST_PLOT = 0.07, 0.1


@dataclass(frozen=True)
class Picture:
    content: bytes
    # What a reader of the picture should be told, such as that a character has no glyph.
    problems: tuple[str, ...]


@dataclass(frozen=True)
class _Plot:
    """A graph whose axes have yet to be fitted into `room`, which is in inches like every box."""

    axes: list[Axes]
    room: Bbox


def _inset(box: Bbox, left: float = 0, bottom: float = 0, right: float = 0, top: float = 0) -> Bbox:
    return Bbox.from_extents(box.x0 + left, box.y0 + bottom, box.x1 - right, box.y1 - top)


def _shared_room(plots: dict[tuple[int, int], _Plot], row: int, column: int) -> Bbox:
    """What the titles and legends of a whole row and column leave, so that scales line up."""
    beside = [plot.room for place, plot in plots.items() if place[0] == row]
    above = [plot.room for place, plot in plots.items() if place[1] == column]
    left, right = max(room.x0 for room in above), min(room.x1 for room in above)
    bottom, top = max(room.y0 for room in beside), min(room.y1 for room in beside)
    return Bbox.from_extents(left, bottom, right, top)


@dataclass
class _Page:
    figure: Figure
    # EPS has no transparency.
    opaque: bool
    crowded: bool = False

    def write(self, x: float, y: float, content: str, **look: Any) -> None:
        self.figure.text(x, y, content, **{"transform": self.figure.dpi_scale_trans, **look})

    def captions(self, chart: Chart, box: Bbox, scale: float, axes: Axes | None = None) -> Bbox:
        """Titles from the top and notes from the bottom. Returns the box left between."""
        taken = {"top": 0.0, "bottom": 0.0}
        for text, size, side in (
            (chart.title, 14, "top"),
            (chart.subtitle, 11, "top"),
            (chart.caption, 10, "bottom"),
            (chart.note, 8.5, "bottom"),
        ):
            if not text.content:
                continue
            font = {**font_of(text, size, scale), "va": side}
            content = wrapped(text.content, font["fontsize"], 0.96 * box.width)
            offset = taken[side] + 4 * scale / 72
            if side == "bottom":
                self.write(box.x0 + 0.1, box.y0 + offset, content, **font)
            elif axes and content == wrapped(text.content, font["fontsize"], 0.65 * box.width):
                over = blended_transform_factory(axes.transAxes, self.figure.dpi_scale_trans)
                self.write(0.5, box.y1 - offset, content, ha="center", transform=over, **font)
            else:
                self.write(box.x0 + box.width / 2, box.y1 - offset, content, ha="center", **font)
            taken[side] = offset + 1.2 * font["fontsize"] * (content.count("\n") + 1) / 72
        self.crowded |= max(taken.values()) > 0.4 * box.height
        bottom, top = (min(taken[side], 0.4 * box.height) for side in ("bottom", "top"))
        return _inset(box, bottom=bottom, top=top)

    def legend(
        self, legend: Legend, handles: list[Any], box: Bbox, scale: float, axes: Axes | None = None
    ) -> Bbox:
        """Returns what is left of the box."""
        if not legend.keys:
            return box
        font, columns = font_of(legend.font, 10, scale), legend.columns
        # Stata fills a legend row by row, and matplotlib column by column.
        keys = [key for start in range(columns) for key in legend.keys[start::columns]]
        beside = not legend.inside and legend.position in (2, 3, 4, 8, 9, 10)
        room = box.width * (0.25 if beside else 0.75) / columns
        entries = (
            [Patch(visible=False) if key.layer is None else handles[key.layer] for key in keys],
            [wrapped(key.label, font["fontsize"], room) for key in keys],
        )
        look: dict[str, Any] = {"ncols": columns, "title": plain_text(legend.title) or None}
        look |= {"fontsize": font["fontsize"], "labelcolor": [font["color"]], "edgecolor": "none"}
        look |= {"loc": _CORNERS[legend.position], "title_fontsize": font["fontsize"]}
        if axes and (legend.inside or not legend.position):
            axes.legend(*entries, framealpha=1 if self.opaque else 0.8, **look)
            return box
        inches = self.figure.dpi_scale_trans
        drawn = self.figure.legend(
            *entries, bbox_to_anchor=box.bounds, bbox_transform=inches, frameon=False, **look
        )
        size = drawn.get_window_extent().transformed(inches.inverted())
        if legend.inside or not legend.position:
            return box
        if beside:
            taken = min(size.width + 0.05, box.width / 2)
            return _inset(box, left=taken) if legend.position > 6 else _inset(box, right=taken)
        taken = min(size.height + 0.07, box.height / 2)
        return _inset(box, bottom=taken) if 5 <= legend.position <= 7 else _inset(box, top=taken)

    def graph(self, graph: Graph, box: Bbox, scale: float) -> _Plot:
        graph = replace(graph, width=box.width, height=box.height)
        axes = self.figure.add_axes((0, 0, 1, 1), facecolor=self.paint(graph.plot_background))
        both, handles = draw_plot(axes, graph, scale, self.opaque)
        room = self.captions(graph, box, scale, axes)
        return _Plot(both, self.legend(graph.legend, handles, room, scale, both[-1]))

    def paint(self, colour: Colour) -> Colour:
        return on_white(colour) if self.opaque else colour

    def place(self, plot: _Plot, box: Bbox) -> None:
        self.crowded |= min(box.width, box.height) < _SMALLEST_PLOT
        size = np.maximum(box.size, _SMALLEST_PLOT)
        page = self.figure.get_size_inches()
        for axes in plot.axes:
            axes.set_position(Bbox.from_bounds(*box.p0 / page, *size / page))

    def overhang(self, plot: _Plot) -> Array:
        """How far the labels reach beyond the plot: left, bottom, right and top."""
        boxes = [axes.get_tightbbox(for_layout_only=True) for axes in plot.axes]
        outer, inner = Bbox.union([box for box in boxes if box]), plot.axes[0].bbox
        return np.r_[inner.p0 - outer.p0, outer.p1 - inner.p1] / self.figure.dpi + _PADDING

    def fit(self, plots: dict[tuple[int, int], _Plot], whole: Bbox | None = None) -> None:
        """Line up the plots of each row and column. Given the `whole` grid, which must hold
        nothing else, they also get one size."""
        n_rows, n_columns = np.max(list(plots), axis=0) + 1
        for plot in plots.values():
            self.place(plot, plot.room.shrunk(0.8, 0.8))
        # Twice, since a label at the end of an axis moves as the plot shrinks.
        for _ in range(2):
            sides, ends = np.zeros((n_columns, 2)), np.zeros((n_rows, 2))
            for (row, column), plot in plots.items():
                margins = self.overhang(plot)
                sides[column] = np.maximum(sides[column], margins[::2])
                ends[row] = np.maximum(ends[row], margins[1::2])
            for (row, column), plot in plots.items():
                (left, right), (bottom, top) = sides[column], ends[row]
                box = _inset(_shared_room(plots, row, column), left, bottom, right, top)
                if whole:
                    width = (whole.width - sides.sum()) / n_columns
                    height = (whole.height - ends.sum()) / n_rows
                    x = whole.x0 + sides[:column].sum() + column * width + left
                    y = whole.y1 - ends[:row].sum() - (row + 1) * height - top
                    box = Bbox.from_bounds(x, y, width, height)
                self.place(plot, box)

    def shared_titles(self, panels: Panels, box: Bbox, scale: float) -> Bbox:
        taken = []
        for text, upright in ((panels.y_title, True), (panels.x_title, False)):
            font = {**font_of(text, 11, scale), "ha": "center", "rotation_mode": "anchor"}
            content = wrapped(text.content, font["fontsize"], 0.9 * box.size[int(upright)])
            x, y = (box.p0 + box.p1) / 2
            if upright:
                self.write(box.x0 + _PADDING, y, content, rotation=90, va="top", **font)
            else:
                self.write(x, box.y0 + _PADDING, content, va="bottom", **font)
            height = _PADDING + 1.2 * font["fontsize"] * (content.count("\n") + 1) / 72
            taken.append(min(height, min(box.size) / 3) if content else 0)
        return _inset(box, *taken)

    def panels(self, panels: Panels, box: Bbox, scale: float) -> None:
        box = self.captions(panels, box, scale)
        if panels.legend.keys:
            # The keys are needed before the room that they leave is known.
            scratch = Figure()
            FigureCanvasAgg(scratch)
            _, handles = draw_plot(scratch.add_subplot(), next(graphs_in(panels)), 1, self.opaque)
            box = self.legend(panels.legend, handles, box, scale)
        box, scale = self.shared_titles(panels, box, scale), scale * panels.scale
        n_rows = math.ceil(len(panels.cells) / panels.columns)
        width, height = box.width / panels.columns, box.height / n_rows
        plots, bare = {}, True
        for number, cell in enumerate(panels.cells):
            row, column = divmod(number, panels.columns)
            x, y = box.x0 + column * width, box.y1 - (row + 1) * height
            room = Bbox.from_bounds(x, y, width, height)
            if cell and cell.background != WHITE:
                look: dict[str, Any] = {"facecolor": self.paint(cell.background), "zorder": -1}
                inches = self.figure.dpi_scale_trans
                self.figure.add_artist(Rectangle((x, y), width, height, transform=inches, **look))
            if isinstance(cell, Graph):
                plots[row, column] = self.graph(cell, room, scale)
                bare &= np.allclose(plots[row, column].room.extents, room.extents)
            elif cell:
                self.panels(cell, room, scale)
            bare &= not isinstance(cell, Panels)
        rows, columns = ({place[i] for place in plots} for i in (0, 1))
        if plots:
            full = (len(rows), len(columns)) == (n_rows, panels.columns)
            self.fit(plots, box if bare and full else None)


def _page(chart: Chart, opaque: bool) -> _Page:
    page = _Page(Figure((chart.width, chart.height)), opaque)
    page.figure.set_facecolor(page.paint(chart.background))
    FigureCanvasAgg(page.figure)
    box = _inset(Bbox.from_bounds(0, 0, chart.width, chart.height), 0.03, 0.03, 0.06, 0.05)
    if isinstance(chart, Graph):
        page.fit({(0, 0): page.graph(chart, box, 1)})
    else:
        page.panels(chart, box, 1)
    return page


def draw(chart: Chart, file_type: str, dots_per_inch: float) -> Picture:
    content, opaque = io.BytesIO(), file_type == "eps"
    with (
        matplotlib.style.context(["default", _SETTINGS]),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        page = _page(chart, opaque)
        page.figure.savefig(
            content, format=file_type, dpi=dots_per_inch, metadata=_METADATA.get(file_type)
        )
    layers = [layer for graph in graphs_in(chart) for layer in graph.layers]
    problems = {
        "some characters are not in the graph's font, and appear as boxes": any(
            "missing from" in str(warning.message) for warning in caught
        ),
        "the graph's text does not fit; enlarge it with xsize() or ysize()": page.crowded,
        "EPS has no transparency, so translucent colors are pale and opaque; PDF keeps them": (
            opaque and any(is_translucent(layer.style) for layer in layers)
        ),
    }
    return Picture(content.getvalue(), tuple(text for text, found in problems.items() if found))
