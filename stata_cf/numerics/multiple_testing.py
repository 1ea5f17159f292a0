"""P-values adjusted for testing several hypotheses."""

import numpy as np

from stata_cf.numerics.arrays import Array


def adjusted_p_values(p: Array, method: str, count: int | None = None) -> Array:
    """Bonferroni's min(mp, 1), Šidák's 1 - (1 - p)^m, Holm's, or no adjustment.

    m is `count`, by default the number of p-values that are not missing.
    """
    if count is None:
        count = int(np.count_nonzero(~np.isnan(p)))
    if method == "sidak":
        return -np.expm1(count * np.log1p(-p))
    # Stata's Holm multiplies by the number of p-values at least as large, and does not sort them.
    if method == "holm":
        return np.minimum(p * (p[:, None] <= p).sum(axis=1), 1)
    return np.minimum(p * count, 1) if method == "bonferroni" else p
