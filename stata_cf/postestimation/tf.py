"""The tF interval of Lee, McCrary, Moreira and Porter (2022), for one instrument at 95%."""

import numpy as np

from stata_cf.postestimation.confidence_sets import Intervals

# For roots of the first-stage F from 2.0 to 10.3, in steps of 0.1.
_CRITICAL_VALUES = """
    18.66 9.74 7.37 6.18 5.43 4.92 4.54 4.25 4.01 3.82 3.65 3.51 3.39 3.29 3.19 3.11 3.03
     2.97 2.91 2.85 2.80 2.75 2.71 2.67 2.63 2.60 2.57 2.54 2.51 2.48 2.46 2.43 2.41 2.39
     2.37 2.35 2.33 2.32 2.30 2.29 2.27 2.26 2.24 2.23 2.22 2.21 2.20 2.19 2.17 2.16 2.16
     2.15 2.14 2.13 2.12 2.11 2.10 2.10 2.09 2.08 2.08 2.07 2.06 2.06 2.05 2.04 2.04 2.03
     2.03 2.02 2.02 2.01 2.01 2.00 2.00 1.99 1.99 1.99 1.98 1.98 1.97 1.97 1.97 1.96
"""


def tf_critical_value(first_stage_f: float) -> float:
    """What replaces 1.96, interpolated in the root of F. It is infinite below F = 4."""
    values = np.array(_CRITICAL_VALUES.split(), dtype=float)
    roots = 2 + np.arange(len(values)) / 10
    return float(np.interp(np.sqrt(first_stage_f), roots, values, left=np.inf))


def tf_interval(b: float, se: float, first_stage_f: float) -> Intervals:
    """b ± c(F) se, where F has the same kind of variance as the standard error."""
    margin = tf_critical_value(first_stage_f) * se
    return [(b - margin, b + margin)]
