"""A frozen list of model columns, which can be rebuilt on any data."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Literal, TypeAlias

import numpy as np

from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns, KnownProducts, ones
from stata_cf.numerics.indicators import Indicator

Status: TypeAlias = Literal["estimated", "base", "omitted", "empty"]


@dataclass(frozen=True)
class Part:
    """A continuous variable or, with a level, an indicator."""

    source: Source
    level: int | None = None
    base: bool = False

    def spelling(self, flags: str) -> str:
        level = "" if self.level is None else self.level
        prefix = f"{level}{flags}{self.source.operators}"
        return f"{prefix}.{self.source.variable}" if prefix else self.source.variable


@dataclass(frozen=True)
class Column:
    """A product of parts; with none, the constant."""

    parts: tuple[Part, ...] = ()
    status: Status = "estimated"

    @property
    def estimated(self) -> bool:
        return self.status == "estimated"

    def _spelled(self, marked: bool, interacted: bool = False) -> str:
        interacted = interacted or len(self.parts) > 1
        dropped = "o" if marked and not self.estimated else ""
        spellings = []
        for part in self.parts:
            if part.level is None:
                spellings.append(part.spelling("c" * interacted + dropped))
            else:
                spellings.append(part.spelling("b" if marked and part.base else dropped))
        return "#".join(spellings) or "_cons"

    @cached_property
    def name(self) -> str:
        """As in e(b), with b for a base level and o for an omitted column."""
        return self._spelled(marked=True)

    @property
    def label(self) -> str:
        """As in notes and lists of instruments."""
        return self._spelled(marked=False)

    def interacted_with(self, name: str) -> str:
        """The name of this column times something that is not a variable."""
        return f"{name}#{self._spelled(marked=True, interacted=True)}" if self.parts else name

    def values(self, frame: Frame) -> Array:
        if not self.parts:
            return frame.remember(ones, lambda: ones(frame.n_rows))
        factors = [
            frame.values(p.source) if p.level is None else frame.indicator(p.source, p.level)
            for p in self.parts
        ]
        return reduce(np.multiply, factors)

    def coded(self, frame: Frame) -> Array:
        """Its values, which for one of a factor's many levels take no memory of their own."""
        if (
            len(self.parts) != 1
            or (part := self.parts[0]).level is None
            or not frame.is_coded(part.source)
        ):
            return self.values(frame)
        places, codes = frame.codes(part.source)
        if part.level not in places:
            return frame.remember(("absent", part.source), lambda: self.values(frame))
        return Indicator(codes, places[part.level]).as_array()

    def is_continuous_in(self, source: Source) -> bool:
        return Part(source) in self.parts

    def slope(self, frame: Frame, source: Source) -> Array | float:
        """The derivative in a continuous variable that it holds."""
        rest = list(self.parts)
        rest.remove(Part(source))
        return self.parts.count(Part(source)) * Column(tuple(rest)).values(frame) if rest else 1.0

    def rise(self, frame: Frame, source: Source, step: float) -> Array:
        """How much a step in a continuous variable adds, without subtracting large powers."""
        power = self.parts.count(Part(source))
        values = frame.values(source)
        terms = (math.comb(power, k) * step**k * values ** (power - k) for k in range(1, power + 1))
        others = Column(tuple(part for part in self.parts if part != Part(source)))
        return sum(terms) * others.values(frame)


CONSTANT = Column()


@dataclass(frozen=True, eq=False)
class Design:
    columns: tuple[Column, ...] = ()

    def __len__(self) -> int:
        return len(self.columns)

    def __add__(self, other: "Design") -> "Design":
        return Design(self.columns + other.columns)

    def __getitem__(self, positions: slice) -> "Design":
        return Design(self.columns[positions])

    def with_constant(self, wanted: bool = True) -> "Design":
        return Design((*self.columns, CONSTANT)) if wanted else self

    def at_level(self, factor: Source, level: int) -> "Design":
        """The same columns, but zero in the rows of the factor's other levels."""
        part = Part(factor, level)
        return Design(tuple(replace(c, parts=(part, *c.parts)) for c in self.columns))

    def with_status(self, positions: Iterable[int], status: Status) -> "Design":
        chosen = set(positions)
        return Design(
            tuple(
                replace(c, status=status) if j in chosen else c for j, c in enumerate(self.columns)
            )
        )

    @cached_property
    def estimated(self) -> Array:
        """The positions of the columns that get a coefficient."""
        return np.flatnonzero([column.estimated for column in self.columns])

    @property
    def active(self) -> list[Column]:
        return [column for column in self.columns if column.estimated]

    @property
    def labels(self) -> list[str]:
        """Of the estimated columns, without the constant."""
        return [column.label for column in self.active if column.parts]

    @property
    def has_constant(self) -> bool:
        return CONSTANT in self.columns

    @property
    def parts(self) -> list[Part]:
        return [part for column in self.columns for part in column.parts]

    @property
    def sources(self) -> list[Source]:
        return list(dict.fromkeys(part.source for part in self.parts))

    def values(self, frame: Frame, position: int) -> Array:
        column = self.columns[position]
        if len(column.parts) == 1 and column.parts[0].level is None and not frame.origin:
            return frame.values(column.parts[0].source)
        return frame.remember(column.parts, lambda: column.coded(frame))

    def matrix(self, frame: Frame) -> Columns:
        """The estimated columns, uncentred."""

        def build() -> Columns:
            constant = next((j for j, c in enumerate(self.active) if not c.parts), None)
            return Columns.of(
                (self.values(frame, j) for j in self.estimated.tolist()),
                frame.n_rows,
                constant,
                frame.remember(KnownProducts, KnownProducts),
            )

        return frame.remember(self, build)

    def combine(self, frame: Frame, coefficients: Array) -> Array:
        """X b, given a coefficient for every column."""
        total = self.matrix(frame).dot(coefficients[self.estimated])
        # Only a test of estimability gives a coefficient to a column that was left out.
        if np.count_nonzero(coefficients) > np.count_nonzero(coefficients[self.estimated]):
            for j in np.setdiff1d(np.flatnonzero(coefficients), self.estimated):
                total += coefficients[j] * self.values(frame, j)
        return total

    def rise(self, frame: Frame, coefficients: Array) -> Array:
        """How much X b is higher in a shifted frame than in the one it was shifted from."""
        assert frame.shift is not None
        total = np.zeros(frame.n_rows)
        for column, coefficient in zip(self.columns, coefficients, strict=True):
            if coefficient and column.is_continuous_in(frame.shift[1]):
                key = "rise", column.parts
                total += coefficient * frame.remember(key, partial(column.rise, *frame.shift))
        return total
