"""The statistics of a range of the outcome: pr(a,b), e(a,b) and ystar(a,b)."""

from dataclasses import dataclass

import numpy as np

from stata_cf.design.frame import Frame
from stata_cf.design.names import name_parts
from stata_cf.design.sources import Source
from stata_cf.errors import StataError
from stata_cf.estimators.triangular.conditioning import Conditioning
from stata_cf.numerics.arrays import Array


def plain_source(text: str) -> Source:
    """A variable, perhaps lagged, but not a level of it or an interaction."""
    part, *others = name_parts(text)
    if others or part.level is not None or text.startswith("i."):
        raise StataError(198, f"{text}: factor variables and interactions not allowed here")
    return part.source


def _limit(text: str, frame: Frame, open_end: float) -> Array:
    """A number or a variable. A missing one leaves that end open."""
    if text[:1].isalpha() or text[:1] == "_":
        values = frame.values(plain_source(text))
        return np.where(np.isnan(values), open_end, values)
    try:
        return np.full(frame.n_rows, open_end if text == "." else float(text))
    except ValueError:
        raise StataError(
            198, f"'{text}' found where a number, a variable or . is expected"
        ) from None


@dataclass(frozen=True)
class Range:
    statistic: str
    lower: str
    upper: str

    @classmethod
    def of(cls, statistic: str, text: str) -> "Range":
        ends = [end.strip() for end in text.split(",")]
        if len(ends) != 2:
            raise StataError(198, f"option {statistic}() takes two limits, separated by a comma")
        return cls(statistic, *ends)

    def label(self, name: str) -> str:
        """The variable label of the prediction for outcome `name`."""
        span = f"{self.lower}<{name}<{self.upper}"
        labels = {"pr": f"Pr({span})", "e": f"E({name}|{span})", "ystar": f"E({name}*|{span})"}
        return labels[self.statistic]

    def at(self, frame: Frame, b: Array, index: Array, conditioning: Conditioning) -> Array:
        """Missing in a row whose range is empty."""
        low, high = _limit(self.lower, frame, -np.inf), _limit(self.upper, frame, np.inf)
        lower, upper = np.where(low < high, [low - index, high - index], np.nan)
        if self.statistic == "pr":
            return conditioning.probability(b, lower, upper)
        mean = index + conditioning.mean_between(b, lower, upper)
        if self.statistic == "e":
            return mean
        total = conditioning.probability(b, lower, upper) * mean
        for end, tail in ((low, (None, lower)), (high, (upper, None))):
            closed = np.isfinite(end)
            if closed.any():
                limits = (None if side is None else np.where(closed, side, 0) for side in tail)
                total += np.where(closed, end, 0) * conditioning.probability(b, *limits)
        return total
