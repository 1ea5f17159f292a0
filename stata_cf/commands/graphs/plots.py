"""What one plot of an overlay is given, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stata_cf.commands.graphs.cosmetics import Notes
from stata_cf.commands.graphs.styles import style_of
from stata_cf.data.dataset import Dataset
from stata_cf.data.missing import is_missing
from stata_cf.design.sources import Source
from stata_cf.design.time_series import source_values
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.render.graphs.description import Axis, Kind, Layer, Style
from stata_cf.runtime.call import Call
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.options import Options

MOST_POINTS = 100_000


@dataclass(frozen=True)
class Request:
    call: Call
    # The plot type, such as scatter or lfit.
    name: str
    rows: Array
    # How many series come before this plot's, which decides its colours.
    series: int
    notes: Notes
    # In one panel of by(): the rows of all the panels.
    all_rows: Array | None = None

    @property
    def options(self) -> Options:
        return self.call.options

    @property
    def data(self) -> Dataset:
        return self.call.session.data

    @property
    def horizontal(self) -> bool:
        return self.options.one_of("horizontal vertical") == "horizontal"

    def sources(self, layout: str, several: bool = False) -> list[Source]:
        """As many variables as `layout` has words or, with `several`, at least as many."""
        sources = self.call.sources(self.call.body) if self.call.body else []
        needed = len(layout.split())
        if len(sources) < needed:
            raise StataError(102, f"too few variables specified: {self.name} takes {layout}")
        if len(sources) > needed and not several:
            raise StataError(103, f"too many variables specified: {self.name} takes {layout}")
        return sources

    def complete_cases(self, sources: Sequence[Source]) -> tuple[list[Array], Weights]:
        columns = [source_values(self.data, source) for source in sources]
        rows, weights = self.call.weights(self.rows & ~np.isnan(columns).any(axis=0))
        if not rows.any():
            raise StataError(2000, f"no observations for {self.name} {self.call.body}")
        return [column[rows] for column in columns], weights

    def style(self, kind: Kind, index: int = 0) -> Style:
        return style_of(self.options, kind, self.series + index, self.notes, index)

    def grid(self, low: float, high: float, count: int) -> Array:
        """n() evenly spaced points over range(), which is two numbers or a variable."""
        if "range" in self.options:
            ends = [read_number(word) for word in self.options.raw("range").split()]
            if ends == [None]:
                values = self.call.variable(self.options.raw("range")).numbers()
                ends = [pick.reduce(values, initial=np.nan) for pick in (np.fmin, np.fmax)]
            if len(ends) != 2 or ends[0] is None or ends[1] is None or np.isnan(ends[0]):
                raise StataError(198, "range() takes two numbers, or a variable that has values")
            low, high = (
                low if is_missing(ends[0]) else ends[0],
                (high if is_missing(ends[1]) else ends[1]),
            )
        return np.linspace(low, high, self.options.integer("n", max(count, 2), 2, MOST_POINTS))


@dataclass(frozen=True)
class Plot:
    layers: Sequence[Layer]
    # For the layers' x and y, whichever way they are turned.
    x: Axis
    y: Axis
    # The number of default colours used.
    n_series: int = 1


@dataclass(frozen=True)
class PlotType:
    build: Callable[[Request], Plot]
    options: str = ""
    weights: str = ""


def positive_option(options: Options, name: str, default: float) -> float:
    value = options.real(name, default)
    if name in options and value <= 0:
        raise StataError(198, f"option {name}() must be positive")
    return value
