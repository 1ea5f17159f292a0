"""Ranks and interpolation within groups of rows."""

import numpy as np

from stata_cf.data.keys import Keyed
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries


def interpolated(y: Array, x: Array, groups: Keyed, extrapolate: bool) -> Array:
    """Linear in x. Rows that share an x within a group all get their mean of y."""
    points = Keyed.of([groups.codes, x], len(x))
    owner, x = groups.codes[points.first()], x[points.first()]
    y = Summaries(y, points.codes, points.n_groups).mean
    known = np.flatnonzero(~np.isnan(y))
    if len(known) < 2:
        return y[points.codes]
    # Each point uses the line through two neighbours in `known`, both from its own group.
    first, end = (np.searchsorted(owner[known], owner, side) for side in ("left", "right"))
    above = np.searchsorted(known, np.arange(len(x)))
    usable = (end - first >= 2) & (extrapolate | ((first < above) & (above < end)))
    above = np.where(usable, np.clip(above, first + 1, end - 1), 1)
    low, high = known[above - 1], known[above]
    line = y[low] + (y[high] - y[low]) * (x - x[low]) / (x[high] - x[low])
    return np.where(np.isnan(y) & usable, line, y)[points.codes]


def ranked(values: Array, groups: Keyed, rule: str) -> Array:
    """Ties share their mean rank; under track or field (highest first) the best; unique, none."""
    order = np.lexsort((-values if rule == "field" else values, groups.codes))
    ranks = np.empty(len(values))
    ranks[order] = np.arange(1, len(values) + 1) - groups.starts[groups.codes[order]]
    if rule != "unique":
        ties = Keyed.of([groups.codes, values], len(values))
        lowest = ranks[ties.first()]
        ranks = (lowest if rule else lowest + (ties.sizes - 1) / 2)[ties.codes]
    return ranks + 0 * values
