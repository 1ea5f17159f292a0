"""Kernel sums of autocovariances, and Newey and West's (1994) choice of lag."""

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import symmetric

DEFAULT_TUNING = 20.0
# Per kernel: its order q, the exponent of the pilot lag, and the constant c.
_LAG_RULES = {
    "bartlett": (1, 2 / 9, 1.1447),
    "parzen": (2, 4 / 25, 2.6614),
    "quadraticspectral": (2, 2 / 25, 1.3221),
}


def kernel_weights(kernel: str, lags: float, n_periods: int) -> Array:
    """The weights of lags 0 to n_periods - 1; the bandwidth is lags + 1."""
    z = np.arange(n_periods) / (lags + 1)
    if kernel == "bartlett":
        return np.maximum(1 - z, 0)
    if kernel == "parzen":
        return np.where(z <= 0.5, 1 - 6 * z**2 + 6 * z**3, 2 * np.maximum(1 - z, 0) ** 3)
    angle = 6 * np.pi * z / 5
    safe = np.maximum(angle, 1e-2)
    exact = 3 * (np.sin(safe) / safe - np.cos(safe)) / safe**2
    return np.where(angle < 1e-2, 1 - angle**2 / 10 + angle**4 / 280, exact)


def kernel_sum(series: Array, kernel: str, lags: float) -> Array:
    """`series` has one row per score and one column per period, with zeros in gaps."""
    from scipy import fft

    n_periods = series.shape[1]
    weights = kernel_weights(kernel, lags, n_periods)
    length = fft.next_fast_len(2 * n_periods, real=True)
    response = fft.rfft(
        np.concatenate([weights, np.zeros(length - 2 * n_periods + 1), weights[:0:-1]])
    )
    smoothed = (fft.irfft(fft.rfft(line, length) * response, length)[:n_periods] for line in series)
    return symmetric(np.array([series @ line for line in smoothed]))


def optimal_lags(series: Array, n_obs: int, kernel: str, tuning: float) -> float:
    order, exponent, constant = _LAG_RULES[kernel]
    pilot = min(int(tuning * (n_obs / 100) ** exponent), len(series) - 1)
    lags = np.arange(1, pilot + 1)
    autocovariances = np.array([series[lag:] @ series[:-lag] for lag in lags])
    level = series @ series + 2 * autocovariances.sum()
    curvature = 2 * autocovariances @ lags**order if pilot else 0.0
    chosen = constant * ((curvature / level) ** 2 * n_obs) ** (1 / (2 * order + 1)) if level else 0
    return float(min(chosen if kernel == "quadraticspectral" else int(chosen), pilot))
