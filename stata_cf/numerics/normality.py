"""The skewness and kurtosis test of normality (D'Agostino, Belanger and D'Agostino 1990)."""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp


def skewness_z(n: float, skewness: float) -> float:
    """The sample skewness, transformed to be standard normal under normality."""
    y = skewness * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    beta = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w2 = np.sqrt(2 * (beta - 1)) - 1
    return np.arcsinh(y * np.sqrt((w2 - 1) / 2)) / np.sqrt(np.log(w2) / 2)


def kurtosis_z(n: float, kurtosis: float) -> float:
    """The sample kurtosis, transformed to be standard normal under normality."""
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    x = (kurtosis - 3 * (n - 1) / (n + 1)) / np.sqrt(variance)
    skew = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
    skew *= np.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    a = 6 + 8 / skew * (2 / skew + np.sqrt(1 + 4 / skew**2))
    root = np.cbrt((1 - 2 / a) / (1 + x * np.sqrt(2 / (a - 4))))
    return (1 - 2 / (9 * a) - root) / np.sqrt(2 / (9 * a))


def royston_adjusted(n: float, chi2: float) -> float:
    """The sum of the two squares, with Royston's (1991) correction for small samples."""
    z, log_n, knot = -ndtri_exp(-chi2 / 2), np.log(n), 0.55 * n**0.2 - 0.21
    if z >= -1:
        line = (3.46 * log_n - 5) * n**-1.37 + (1 + (0.854 - 0.148 * log_n) * n**-0.55) * z
        z = line + 2.13 / (1 - 2.37 * log_n) * max(z - knot, 0)
    return -2 * log_ndtr(-z)
