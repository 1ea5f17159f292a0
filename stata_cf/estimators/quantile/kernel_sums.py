"""Kernel-weighted sums at many points, without visiting every pair of points.

The targets are halved again and again. A source that no kink of the kernel separates from a
box of targets adds a polynomial in the target (to rounding error, for the cosine and Gaussian
kernels), so it is summed at a few nodes of that box and never looked at again.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from stata_cf.estimators.quantile.kernels import EDGE, Kernel
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import row_blocks

_LEAF_TARGETS = 256
_SOURCES_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class _Interpolant:
    # The nodes along each axis, and one row of sums per combination of them.
    axes: list[Array]
    sums: Array

    def at(self, points: Array) -> Array:
        bases = [_lagrange(axis, line) for axis, line in zip(self.axes, points.T, strict=True)]
        basis = reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), bases)
        return basis @ self.sums


def _lagrange(nodes: Array, points: Array) -> Array:
    own = np.eye(len(nodes), dtype=bool)
    ratios = (points[:, None, None] - nodes) / np.where(own, 1.0, nodes[:, None] - nodes)
    return np.where(own, 1.0, ratios).prod(axis=2)


def _chebyshev_nodes(low: float, high: float, count: int) -> Array:
    """Fewer if the interval is too short to hold that many different numbers."""
    return np.unique(
        low + (high - low) * (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
    )


@dataclass(frozen=True, eq=False)
class KernelSums:
    # One row per source, one column per conditioning variable.
    sources: Array
    # From positions in `sources` to one row of terms for each.
    terms: Callable[[Array], Array]
    kernel: Kernel
    bandwidth: float

    def at(self, targets: Array) -> Iterator[tuple[Array, Array]]:
        """Some positions in `targets` and their sums, until all have been given."""
        return self._descend(targets, np.arange(len(targets)), np.arange(len(self.sources)), None)

    def _directly(self, points: Array, chosen: Array) -> Array:
        def block(some: Array) -> Array:
            factors = (
                self.kernel.weights((line[:, None] - other) / self.bandwidth)
                for line, other in zip(points.T, self.sources[some].T, strict=True)
            )
            return reduce(np.multiply, factors) @ self.terms(some)

        blocks = row_blocks(len(chosen), _SOURCES_AT_ONCE)
        return reduce(np.add, (block(chosen[rows]) for rows in blocks))

    def _descend(
        self, targets: Array, places: Array, chosen: Array, far: _Interpolant | None
    ) -> Iterator[tuple[Array, Array]]:
        points, kernel = targets[places], self.kernel
        low, high = points.min(axis=0), points.max(axis=0)
        past_low, past_high = ((self.sources[chosen] - end) / self.bandwidth for end in (low, high))
        reach = kernel.reach + 2 * EDGE
        near = ((past_low >= -reach) & (past_high <= reach)).all(axis=1)
        if len(places) <= _LEAF_TARGETS:
            sums = self._directly(points, chosen[near])
            yield places, sums + far.at(points) if far else sums
            return
        if (high - low).max() <= self.bandwidth and 2 * kernel.n_nodes ** len(low) < len(places):
            inside = (past_low < kernel.reach - 2 * EDGE) & (past_high > 2 * EDGE - kernel.reach)
            if kernel.peaked:
                inside &= (past_low <= 0) | (past_high >= 0)
            smooth = inside.all(axis=1)
            axes = [_chebyshev_nodes(a, b, kernel.n_nodes) for a, b in zip(low, high, strict=True)]
            nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
            sums = self._directly(nodes, chosen[smooth])
            far = _Interpolant(axes, sums + far.at(nodes) if far else sums)
            near &= ~smooth
        order = np.argsort(points[:, np.argmax(high - low)], kind="stable")
        for half in np.array_split(places[order], 2):
            yield from self._descend(targets, half, chosen[near], far)
