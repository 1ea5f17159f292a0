"""Centiles with confidence intervals that assume no distribution."""

from typing import NamedTuple

import numpy as np

from stata_cf.numerics.summaries import Summaries


class Centile(NamedTuple):
    percent: float
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan
    # A limit lay beyond the sample, and was held at the nearest end.
    held: bool = False


def binomial_centile(sample: Summaries, percent: float, level: float) -> Centile:
    """The limits are the order statistics, interpolated, that cut off a binomial's tails."""
    from scipy.special import bdtr

    n = len(sample.values)
    if not n:
        return Centile(percent)
    # The centile lies below the k-th value when fewer than k values lie below it.
    cumulative, tail = bdtr(np.arange(n), n, percent / 100), (100 - level) / 200
    low, high = np.interp([tail, 1 - tail], cumulative, sample.ordered).tolist()
    held = not cumulative[0] <= tail <= 1 - tail <= cumulative[-1]
    return Centile(percent, float(sample.interpolated_percentile(percent)[0]), low, high, held)
