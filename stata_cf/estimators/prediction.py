"""What a model must offer to `predict` and `margins`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stata_cf.design.frame import Frame
from stata_cf.design.sources import Source
from stata_cf.design.specification import Design
from stata_cf.numerics.arrays import Array


@dataclass(frozen=True)
class Offset:
    source: Source
    # An exposure enters as its logarithm.
    logged: bool = False

    def values(self, frame: Frame) -> Array:
        values = frame.values(self.source)
        return np.log(np.where(values > 0, values, np.nan)) if self.logged else values

    def __str__(self) -> str:
        return f"ln({self.source})" if self.logged else str(self.source)


@dataclass(frozen=True, eq=False)
class LinearIndex:
    """One equation's x b, whose coefficients start at `start` in the whole vector."""

    name: str
    design: Design
    start: int = 0
    offset: Offset | None = None

    @property
    def place(self) -> slice:
        return slice(self.start, self.start + len(self.design))

    def at(self, frame: Frame, b: Array, with_offset: bool = True) -> Array:
        # `margins` asks again and again, with only some equation's coefficients changed.
        latest: dict[bytes, Array] = frame.remember(self, dict)
        key = b[self.place].tobytes()
        if key not in latest:
            latest.clear()
            latest[key] = self.design.combine(frame, b[self.place])
        return (
            latest[key] + self.offset.values(frame) if self.offset and with_offset else latest[key]
        )


@dataclass(frozen=True)
class Prediction:
    label: str
    # From any rows and any coefficient vector.
    compute: Callable[[Frame, Array], Array]
    # False for what depends on the outcome, such as a residual.
    for_margins: bool = True
    # What follows "(option name assumed;" when it is the default.
    note: str = ""


class Model(Protocol):
    @property
    def statistics(self) -> str:
        """The spellings of what can be predicted, the default first."""

    @property
    def modifiers(self) -> str:
        """The declaration of `predict`'s other options."""

    @property
    def indexes(self) -> tuple[LinearIndex, ...]:
        """The equations, the outcome's first."""

    def prediction(self, statistic: str, options: Mapping[str, str]) -> Prediction: ...
