"""The multipliers of a wild bootstrap: each law has mean 0 and variance 1."""

import numpy as np
from scipy import special

from stata_cf import limits
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.random import MersenneTwister

_GOLDEN = (1 + np.sqrt(5)) / 2
_WEBB = np.sqrt([1.5, 1, 0.5, 0.5, 1, 1.5]) * [-1, -1, -1, 1, 1, 1]


def enumerates(law: str, n_clusters: int, reps: int) -> bool:
    """Whether there are no more patterns of signs than draws, so that each is used once."""
    return law == "rademacher" and n_clusters < reps.bit_length()


def wild_draws(law: str, n_clusters: int, reps: int, rng: MersenneTwister) -> Array:
    """A row for each cluster and a column for each draw."""
    if enumerates(law, n_clusters, reps):
        reps = 2**n_clusters
    count = n_clusters * reps
    limits.require_memory(32 * count, f"{reps:,} draws for {n_clusters:,} clusters")
    if enumerates(law, n_clusters, reps):
        return 1.0 - 2 * (np.arange(reps) >> np.arange(n_clusters)[:, None] & 1)
    if law == "rademacher":
        words = (rng.uniform(count // 32 + 1) * 2**32).astype("<u4")
        return 1.0 - 2 * np.unpackbits(words.view(np.uint8))[:count].reshape(n_clusters, reps)
    uniform = rng.uniform(count).reshape(n_clusters, reps)
    if law == "webb":
        return _WEBB[(6 * uniform).astype(np.intp)]
    if law == "mammen":
        return np.where(uniform < _GOLDEN / np.sqrt(5), 1 - _GOLDEN, _GOLDEN)
    # Liu's gamma law has a third moment of 1, as Mammen's does.
    return special.ndtri(uniform) if law == "normal" else special.gammaincinv(4, uniform) / 2 - 2
