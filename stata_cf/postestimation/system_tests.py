"""Tests after a system of linear equations."""

from dataclasses import replace

import numpy as np

from stata_cf.estimators.estimate import Estimate
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.association import correlation
from stata_cf.postestimation.inference import Test, model_test


def equation_test(estimate: Estimate, slopes: tuple[int, ...]) -> Test:
    """That one equation's slopes are zero, or those of them that constraints leave free."""
    free = estimate.covariance.filled().part(slopes).testable if slopes else []
    if not free:
        return Test(np.nan, 0, estimate.df_residual)
    return model_test(replace(estimate, tested=tuple(slopes[j] for j in free)))


def independence_test(sigma: Array, n_obs: float) -> Test:
    """Breusch and Pagan (1980): N times the sum of the squared correlations between equations."""
    between = correlation(sigma)[np.tril_indices(len(sigma), -1)]
    return Test(n_obs * float(between @ between), len(between))
