"""The kernels of the local regressions. Their constant factors cancel, so they have none."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stata_cf.numerics.arrays import Array

# Closer than this to the end of the support is at the end, whichever way rounding went.
EDGE = 1e-10


@dataclass(frozen=True)
class Kernel:
    name: str
    # How many points determine it between two of its kinks, to double precision.
    n_nodes: int
    # In bandwidths. Beyond 9 the Gaussian is below the rounding error of its peak.
    reach: float = 1.0
    peaked: bool = False

    def weights(self, u: Array) -> Array:
        distance = np.abs(u)
        if self.name == "uniform":
            return (distance <= 1 + EDGE).astype(float)
        return np.where(distance < self.reach - EDGE, _SHAPES[self.name](distance), 0.0)


_SHAPES: dict[str, Callable[[Array], Array]] = {
    "epanechnikov": lambda u: 1 - u * u,
    "triangle": lambda u: 1 - u,
    "biweight": lambda u: (1 - u * u) ** 2,
    "triweight": lambda u: (1 - u * u) ** 2 * (1 - u * u),
    "cosine": lambda u: np.cos(np.pi / 2 * u),
    "gaussian": lambda u: np.exp(-u * u / 2),
}

KERNELS = {
    kernel.name: kernel
    for kernel in (
        Kernel("epanechnikov", 3),
        Kernel("uniform", 1),
        Kernel("triangle", 2, peaked=True),
        Kernel("biweight", 5),
        Kernel("triweight", 7),
        Kernel("cosine", 14),
        Kernel("gaussian", 16, reach=9.0),
    )
}
