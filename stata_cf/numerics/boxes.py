"""What a box plot shows."""

from dataclasses import dataclass

import numpy as np

from stata_cf.numerics.arrays import Array
from stata_cf.numerics.summaries import Summaries


@dataclass(frozen=True, eq=False)
class Boxes:
    """One value for each group, except that `outside` marks the summary's observations."""

    lowest: Array
    lower: Array
    median: Array
    upper: Array
    highest: Array
    outside: Array


def box_statistics(summary: Summaries) -> Boxes:
    """The quartiles, and Tukey's adjacent values: the last within 1.5 IQR of the box."""
    lower, median, upper = (summary.percentile(percent) for percent in (25, 50, 75))
    values, codes, reach = summary.values, summary.codes, 1.5 * (upper - lower)
    outside = (values < (lower - reach)[codes]) | (values > (upper + reach)[codes])
    inside = Summaries(values[~outside], codes[~outside], summary.n_groups)
    ends = np.fmin(inside.min, lower), np.fmax(inside.max, upper)
    return Boxes(ends[0], lower, median, upper, ends[1], outside)
