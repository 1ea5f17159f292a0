"""The equations of a system, and what each row reveals about their errors."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Column, Design
from stata_cf.estimators.prediction import LinearIndex
from stata_cf.numerics.arrays import Array

UNKNOWN = -1
# The states of a row in an equation with a variance. In the others a state is a category.
SEEN, BELOW, ABOVE, BETWEEN = range(4)


@dataclass(frozen=True)
class Grouping:
    """Every combination of the levels of some discrete variables; with none, one group."""

    variables: tuple[tuple[Source, tuple[int, ...]], ...] = ()

    @property
    def names(self) -> list[str]:
        names = [""]
        for source, levels in self.variables:
            spelled = [f"{level}{source.operators}.{source.variable}" for level in levels]
            names = [f"{head}#{tail}".lstrip("#") for head in names for tail in spelled]
        return names

    def __len__(self) -> int:
        return len(self.names)

    def codes(self, frame: Frame) -> Array:
        """Each row's group, the last variable changing fastest; UNKNOWN if it has none."""
        codes = np.zeros(frame.n_rows, dtype=np.intp)
        for source, levels in self.variables:
            own = category_of(frame.values(source), tuple(sorted(levels)))
            own = np.append(np.argsort(levels), UNKNOWN)[own]
            codes = np.where((codes < 0) | (own < 0), UNKNOWN, codes * len(levels) + own)
        return codes


def category_of(values: Array, levels: tuple[float, ...]) -> Array:
    """Each value's position among the ascending `levels`, or UNKNOWN."""
    places = np.searchsorted(levels, values)
    return np.where(np.append(levels, np.nan)[places] == values, places, UNKNOWN)


class Observed(NamedTuple):
    state: Array
    # The ends of the interval that holds the latent outcome; `lower` is also a seen value.
    lower: Array
    upper: Array


class Side(NamedTuple):
    """A finite end of an interval: in the data or, with `cut`, at that cutpoint."""

    upper: bool
    cut: int | None = None


@dataclass(frozen=True, eq=False)
class Equation:
    kind: Literal["continuous", "censored", "interval", "binary", "ordinal"]
    role: Literal["outcome", "selection", "treatment", "covariate"]
    index: LinearIndex
    depvar: Source
    # An interval's upper end; the limits of censoring.
    upper_variable: Source | None = None
    limits: tuple[Source | float, Source | float] = (-np.inf, np.inf)
    # Categories in ascending order. A binary equation without them tests for nonzero, and
    # with `selected_if_present`, for a value that is not missing.
    levels: tuple[float, ...] = ()
    selected_if_present: bool = False
    # An ordinal outcome has its own cutpoints under each treatment.
    cut_groups: Grouping = Grouping()
    # A continuous equation may explain an interaction, of which `depvar` is then one part.
    product: Column | None = None
    # A binary outcome may be a share y, which counts y times as a success and 1 - y as a failure.
    fractional: bool = False

    @property
    def name(self) -> str:
        return self.index.name

    @property
    def has_variance(self) -> bool:
        return self.kind not in ("binary", "ordinal")

    @property
    def n_cuts(self) -> int:
        return (len(self.levels) - 1) * len(self.cut_groups) if self.kind == "ordinal" else 0

    @property
    def limit_sources(self) -> list[Source]:
        return [limit for limit in self.limits if isinstance(limit, Source)]

    def is_regressor_in(self, design: Design) -> bool:
        if self.product:
            return self.product in design.columns
        return self.depvar in design.sources and not self.selected_if_present

    def limit_values(self, frame: Frame) -> tuple[Array, Array]:
        """A limit that is missing in some row does not apply there."""
        lower, upper = (
            np.nan_to_num(frame.values(limit), nan=open_end)
            if isinstance(limit, Source)
            else np.broadcast_to(limit, frame.n_rows)
            for limit, open_end in zip(self.limits, (-np.inf, np.inf), strict=True)
        )
        return lower, upper

    def observe(self, frame: Frame) -> Observed:
        """What each row tells of the latent outcome: its value, category or interval."""
        values = self.product.values(frame) if self.product else frame.values(self.depvar)
        absent, zeros = np.isnan(values), np.broadcast_to(0.0, frame.n_rows)
        if self.selected_if_present:
            return Observed((~absent).astype(np.intp), zeros, zeros)
        if self.levels:
            state, group = category_of(values, self.levels), self.cut_groups.codes(frame)
            return Observed(
                np.where(np.minimum(state, group) < 0, UNKNOWN, group * len(self.levels) + state),
                zeros,
                zeros,
            )
        if self.kind == "binary":
            success = values > 0.5 if self.fractional else values != 0
            return Observed(np.where(absent, UNKNOWN, success), zeros, zeros)
        if self.upper_variable:
            upper = frame.values(self.upper_variable)
            cases = [absent & np.isnan(upper), absent, np.isnan(upper), values < upper]
            return Observed(np.select(cases, [UNKNOWN, BELOW, ABOVE, BETWEEN], SEEN), values, upper)
        if self.kind == "continuous":
            return Observed(np.where(absent, UNKNOWN, SEEN), values, values)
        floor, ceiling = self.limit_values(frame)
        state = np.select(
            [absent, values <= floor, values >= ceiling], [UNKNOWN, BELOW, ABOVE], SEEN
        )
        return Observed(state, np.minimum(values, ceiling), floor)

    def sides(self, state: int) -> list[Side]:
        """Empty when the error is seen exactly."""
        if self.kind == "binary":
            return [Side(upper=state == 0)]
        if self.kind != "ordinal":
            return [Side(upper) for upper in ([], [True], [False], [False, True])[state]]
        group, category = divmod(state, len(self.levels))
        # Every group's first cutpoint comes before any group's second.
        stride = len(self.cut_groups)
        cut = category * stride + group
        return [Side(False, cut - stride)] * (category > 0) + [Side(True, cut)] * (
            category < len(self.levels) - 1
        )
