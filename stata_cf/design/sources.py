"""A variable together with its time-series operators."""

from dataclasses import dataclass, replace

from stata_cf.data.dataset import Dataset
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array

_MAX_DIFFERENCES = 50


@dataclass(frozen=True, order=True)
class Source:
    variable: str
    lag: int = 0  # negative for a lead
    # One entry per difference taken: its span, which is 1 for D.
    differences: tuple[int, ...] = ()

    def apply(self, letter: str, order: int) -> "Source":
        """With one more of the operators L, F, D or S."""
        letter = letter.upper()
        if letter in "LF":
            return replace(self, lag=self.lag + (order if letter == "L" else -order))
        if not 0 <= order <= (_MAX_DIFFERENCES if letter == "D" else 10**9):
            raise StataError(198, f"{letter}{order}: operator invalid")
        spans = (1,) * order if letter == "D" else (order,) * (order > 0)
        return replace(self, differences=tuple(sorted(self.differences + spans)))

    @property
    def operators(self) -> str:
        """The canonical spelling, such as L2D."""
        if not (self.lag or self.differences):
            return ""
        counted = [("L" if self.lag > 0 else "F", abs(self.lag)), ("D", self.differences.count(1))]
        counted += [("S", span) for span in self.differences if span > 1]
        return "".join(f"{letter}{n if n > 1 else ''}" for letter, n in counted if n)

    def __str__(self) -> str:
        return f"{self.operators}.{self.variable}" if self.operators else self.variable


class Computed(Source):
    """What a model works out from the data and then holds fixed; `variable` is only its name."""

    def values(self, data: Dataset) -> Array:
        """Doubles for every row, with NaN for missing."""
        raise NotImplementedError
