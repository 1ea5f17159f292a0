"""Association between variables: tests on two-way tables, and covariances."""

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.multiple_testing import adjusted_p_values


def expected_counts(table: Array) -> Array:
    """Under independence: row total times column total over N."""
    return np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()


def _with_margins(table: Array) -> Array:
    table = np.column_stack([table, table.sum(axis=1)])
    return np.vstack([table, table.sum(axis=0)])


def cell_statistics(table: Array) -> dict[str, Array]:
    """Counts, expected counts and percentages, each with totals as a last row and column."""
    full = _with_margins(table)
    return {
        "frequency": full,
        "expected": _with_margins(expected_counts(table)),
        "row": 100 * full / full[:, -1:],
        "column": 100 * full / full[-1],
        "cell": 100 * full / full[-1, -1],
    }


def independence_df(table: Array) -> int:
    return (table.shape[0] - 1) * (table.shape[1] - 1)


def independence_p(table: Array, chi2: float) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(independence_df(table), chi2))


def fisher_exact(table: Array) -> tuple[float, float]:
    """The two-sided p-value of a 2 x 2 table given its margins, and the smaller one-sided one."""
    from scipy import stats

    counts, sides = table.astype(np.int64), ("two-sided", "less", "greater")
    both, *tails = (float(stats.fisher_exact(counts, side).pvalue) for side in sides)
    return both, min(tails)


def pearson_chi2(table: Array) -> float:
    """Σ (observed - expected)² / expected."""
    expected = expected_counts(table)
    return float(((table - expected) ** 2 / expected).sum())


def likelihood_ratio_chi2(table: Array) -> float:
    """2 Σ observed ln(observed / expected)."""
    seen = table > 0
    return float(2 * (table[seen] * np.log(table[seen] / expected_counts(table)[seen])).sum())


def cramers_v(table: Array) -> float:
    """Signed in a 2 x 2 table."""
    size = np.sqrt(pearson_chi2(table) / table.sum() / (min(table.shape) - 1))
    if table.shape == (2, 2) and table[0, 0] * table[1, 1] < table[0, 1] * table[1, 0]:
        return float(-size)
    return float(size)


def covariance(columns: Array, weights: Array | None, counts: bool) -> tuple[float, Array]:
    """The number of observations, and the covariance matrix of complete columns."""
    n_rows = len(columns)
    weights = np.ones(n_rows) if weights is None else weights
    n_obs = float(weights.sum()) if counts else float(n_rows)
    if n_obs < 2:
        return n_obs, np.full((columns.shape[1],) * 2, np.nan)
    shares = weights / weights.sum()
    # Shifting by one row first leaves a constant column with no variance at all.
    centred = columns - columns[0]
    centred = centred - shares @ centred
    return n_obs, (centred.T * shares) @ centred * (n_obs / (n_obs - 1))


def correlation(covariances: Array) -> Array:
    scale = np.sqrt(np.diag(covariances))
    ratios = covariances / np.outer(scale, scale)
    # Only rounding is clipped: a posted matrix that is no covariance should show as such.
    correlations = np.where(np.abs(ratios) < 1 + 1e-9, np.clip(ratios, -1, 1), ratios)
    np.fill_diagonal(correlations, np.where(scale > 0, 1, np.nan))
    return correlations


def pairwise_correlations(
    columns: Array, weights: Array | None, counts: bool
) -> tuple[Array, Array]:
    """The count and the correlation of each pair of columns, where neither is NaN."""
    size, present = columns.shape[1], ~np.isnan(columns)
    n_obs, rho = np.zeros((size, size)), np.zeros((size, size))
    for i, j in zip(*np.tril_indices(size), strict=True):
        both = present[:, i] & present[:, j]
        pair = np.column_stack([columns[both, i], columns[both, j]])
        count, covariances = covariance(pair, None if weights is None else weights[both], counts)
        n_obs[i, j] = n_obs[j, i] = count
        rho[i, j] = rho[j, i] = correlation(covariances)[0, int(i != j)]
    return n_obs, rho


def correlation_p_values(n_obs: Array, rho: Array, adjustment: str = "") -> Array:
    """Two-sided, from t = r √((n - 2) / (1 - r²)); bonferroni and sidak allow for every pair."""
    from scipy.special import stdtr

    p = 2 * stdtr(n_obs - 2, -np.abs(rho) * np.sqrt((n_obs - 2) / (1 - rho**2)))
    np.fill_diagonal(p, np.nan)
    return adjusted_p_values(p, adjustment, len(rho) * (len(rho) - 1) // 2)
