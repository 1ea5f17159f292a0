"""The sets of ranks over which local coefficients are averaged."""

from dataclasses import dataclass

import numpy as np

from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array

# A bound that went through a macro, such as `r(max)', may have lost its last digits.
_BOUND_ROUNDING = 1e-14


@dataclass(frozen=True)
class Subset:
    """A closed interval, or with several conditioning variables a box."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    # 0 averages over the observations inside; otherwise over a grid with this step.
    step: float = 0.0

    def __str__(self) -> str:
        def text(bound: float) -> str:
            return f"{bound:.9g}".replace("0.", ".", int(abs(bound) < 1))

        pairs = zip(self.low, self.high, strict=True)
        return " x ".join(f"[{text(low)},{text(high)}]" for low, high in pairs)

    @property
    def grid(self) -> Array:
        """One row per point; none for a sample average."""
        if not self.step:
            return np.empty((0, len(self.low)))
        count = int((self.high[0] - self.low[0]) / self.step + 1e-9) + 1
        return np.round(self.low[0] + self.step * np.arange(count), 14)[:, None]

    def holds(self, points: Array) -> Array:
        slack = _BOUND_ROUNDING * np.abs(points)
        inside: Array = (points + slack >= self.low) & (points - slack <= self.high)
        return np.asarray(inside.all(axis=1))


@dataclass(frozen=True)
class Averaging:
    subsets: tuple[Subset, ...]
    # Whether each subset is reported after their union.
    report: bool = False

    @property
    def sets(self) -> list[tuple[Subset, ...]]:
        """What is reported, in order."""
        apart = self.report and len(self.subsets) > 1
        return [self.subsets, *((subset,) for subset in self.subsets if apart)]

    def weights(self, points: Array, shares: Array) -> tuple[Array, Array]:
        """Where to fit, and one row of weights on those fits per reported set.

        A grid point counts for its step and an observed point for its share of the sample.
        Both measure the same thing, because a rank is uniform.
        """
        places, masses = [], []
        for subset in self.subsets:
            inside = subset.holds(points)
            if not inside.any():
                raise StataError(2000, f"no observations in the subset {subset} of average()")
            places.append(subset.grid if subset.step else points[inside])
            masses.append(np.full(len(places[-1]), subset.step) if subset.step else shares[inside])
        owners = np.repeat(np.arange(len(places)), [len(mass) for mass in masses])
        members = np.array([[subset in chosen for subset in self.subsets] for chosen in self.sets])
        weights = members[:, owners] * np.concatenate(masses)
        return np.vstack(places), weights / weights.sum(axis=1, keepdims=True)
