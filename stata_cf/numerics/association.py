"""Association between variables: tests on two-way tables, and covariances."""

import numpy as np

from stata_cf.numerics.arrays import Array


def expected_counts(table: Array) -> Array:
    return np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()


def pearson_chi2(table: Array) -> float:
    expected = expected_counts(table)
    return float(((table - expected) ** 2 / expected).sum())


def likelihood_ratio_chi2(table: Array) -> float:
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
    correlations = np.clip(covariances / np.outer(scale, scale), -1, 1)
    np.fill_diagonal(correlations, np.where(scale > 0, 1, np.nan))
    return correlations
