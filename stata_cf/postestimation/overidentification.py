"""Hansen's J from given residuals, for fits that did not themselves minimise it."""

import numpy as np

from stata_cf.core.variance import Variance
from stata_cf.estimators.moments import gmm
from stata_cf.estimators.moments.linear_iv import LinearMoments
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import inverse, square_root
from stata_cf.postestimation.inference import Test

_NULL_EIGENVALUE = 1e-12


def moment_rank(moments: LinearMoments, covariance: Array) -> int:
    """The positive eigenvalues of S. They are taken relative to Z'Z, since a moment that has no
    variance leaves rounding, which its own scale would magnify."""
    root, _ = square_root(moments.gram_inverse)
    values = np.linalg.eigvalsh(root.T @ covariance @ root)
    return int((values > _NULL_EIGENVALUE * values.max(initial=0)).sum())


def hansen_j(moments: LinearMoments, errors: Array, vce: Variance, minimised: bool = True) -> Test:
    """The least GMM criterion under the S of these errors (Hansen 1982), or else its value at
    them. A model-based variance makes it Sargan's. It is missing if S is short of rank."""
    df = moments.n_overidentifying
    if not df:
        return Test(0.0, 0)
    covariance = gmm.moment_covariance(moments, errors, vce)
    if moment_rank(moments, covariance) < len(covariance):
        return Test(np.nan, df)
    weight = inverse(covariance)
    if minimised:
        errors = moments.errors(moments.minimise(weight)[0])
    return Test(moments.weights.total * gmm.criterion(moments, errors, weight), df)
