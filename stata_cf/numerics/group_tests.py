"""Tests that a variable has the same distribution in several groups."""

import numpy as np
from scipy import special

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries


def _between_share(values: Array, sample: Summaries) -> tuple[float, int, float]:
    """The share of the sum of squares that lies between groups, and the two counts."""
    groups = Summaries(values, sample.codes, sample.n_groups, sample.weights, sample.counts)
    whole = Summaries(values, None, 1, sample.weights, sample.counts)
    seen, n_obs = groups.n_rows > 0, float(whole.count[0])
    if seen.sum() < 2 or not whole.variance[0] > 0:
        return np.nan, int(seen.sum()), n_obs
    between = groups.weight[seen] @ (groups.mean[seen] - whole.mean[0]) ** 2 / whole.weight[0]
    return min(between / (whole.variance[0] * (n_obs - 1) / n_obs), 1), int(seen.sum()), n_obs


def equal_means_p(sample: Summaries) -> float:
    """One-way analysis of variance: F = [R² / (k - 1)] / [(1 - R²) / (N - k)]."""
    share, k, n_obs = _between_share(sample.values, sample)
    return float(special.betainc((n_obs - k) / 2, (k - 1) / 2, 1 - share)) if n_obs > k else np.nan


def kruskal_wallis_p(sample: Summaries) -> float:
    """Corrected for ties, H is N - 1 times the R² of the midranks; it is χ² with k - 1 df."""
    codes = np.unique(sample.values, return_inverse=True)[1]
    counts = np.bincount(codes, sample.weights)
    share, k, n_obs = _between_share((np.cumsum(counts) - counts / 2)[codes], sample)
    return float(special.chdtrc(k - 1, (n_obs - 1) * share))
