"""Confidence intervals for a proportion, a Poisson rate and a variance. Levels are percents."""

import numpy as np
from scipy.special import betaincinv, chdtri, gammaincinv, ndtri


def _tail(level: float) -> float:
    return (100 - level) / 200


def binomial_interval(n: float, k: float, level: float, method: str) -> tuple[float, float]:
    """For k successes in n trials: exact (Clopper and Pearson), wald, wilson, agresti or
    jeffreys, as in Brown, Cai and DasGupta (2001)."""
    tail, p = _tail(level), k / n
    if method in ("exact", "jeffreys"):
        shift = 0.5 * (method == "jeffreys")
        lower = betaincinv(k + shift, n - k + 1 - shift, tail) if k else 0.0
        return lower, betaincinv(k + 1 - shift, n - k + shift, 1 - tail) if k < n else 1.0
    z = ndtri(1 - tail)
    size = n if method == "wald" else n + z * z
    centre = (k + (size - n) / 2) / size
    margin = z * np.sqrt(centre * (1 - centre) / size)
    if method == "wilson":
        margin = z * np.sqrt(n * p * (1 - p) + z * z / 4) / size
    return max(centre - margin, 0.0), min(centre + margin, 1.0)


def poisson_interval(exposure: float, events: float, level: float) -> tuple[float, float]:
    """The rates under which so many events or more, and so few or fewer, have the tail's chance."""
    lower = gammaincinv(events, _tail(level)) if events else 0.0
    return lower / exposure, gammaincinv(events + 1, 1 - _tail(level)) / exposure


def variance_interval(n: float, variance: float, level: float) -> tuple[float, float]:
    """For normal data: (n - 1) s² over the quantiles of chi-squared on n - 1."""
    squares, tail = (n - 1) * variance, _tail(level)
    return squares / chdtri(n - 1, tail), squares / chdtri(n - 1, 1 - tail)
