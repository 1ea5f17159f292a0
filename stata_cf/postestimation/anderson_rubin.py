"""The Anderson-Rubin test and confidence set, which are valid however weak the instruments.

Under the hypothesis, the instruments cannot explain the outcome less the endogenous
regressors' effect. Their coefficients in that regression are linear in the hypothesised
value, and the variance is quadratic in it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stata_cf.core.covariance import Covariance
from stata_cf.core.influence import Influence
from stata_cf.core.problem import InstrumentedProblem
from stata_cf.core.variance import Variance
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.basis import Basis
from stata_cf.numerics.least_squares import least_squares
from stata_cf.numerics.linear import diagonal_scale, generalised_inverse, rank
from stata_cf.numerics.scores import Scores
from stata_cf.postestimation.confidence_sets import Intervals
from stata_cf.postestimation.inference import Test, wald_test


@dataclass(frozen=True, eq=False)
class ReducedForms:
    """The excluded instruments' coefficients, for the outcome and then each endogenous column."""

    coefficients: Array
    # Indexed by equation, instrument, equation, instrument.
    variance: Array
    df_residual: float | None
    # Takes a hypothesis to the working coefficients of the endogenous columns.
    basis: Basis

    def __post_init__(self) -> None:
        if not np.isfinite(self.variance).all() or rank(self.variance[0, :, 0]) < self.count:
            raise StataError(498, "too few observations or clusters to test this many instruments")

    @classmethod
    def of(
        cls, problem: InstrumentedProblem, vce: Variance, small: bool, adjusted: bool = True
    ) -> "ReducedForms":
        """By least squares. `small` gives F statistics; `adjusted` gives the variance the
        small-sample factor of a regression on all the instruments."""
        partial, weights = problem.partialled, problem.weights
        columns, count = partial.instruments, len(problem.excluded)
        targets = [partial.outcome, *partial.columns.arrays]
        fits = [least_squares(columns, target, weights.values) for target in targets]
        bread = np.kron(np.eye(len(fits)), fits[0].gram_inverse)
        n_parameters = len(problem.instruments) + problem.n_absorbed
        scores = Scores([(fit.residuals, columns) for fit in fits])
        influence = Influence(bread, scores, n_parameters if adjusted else None)
        variance = influence.covariance(vce, weights).working
        return cls(
            np.array([fit.theta for fit in fits]),
            variance.reshape(len(fits), count, len(fits), count),
            vce.df_residual(weights, n_parameters) if small else None,
            partial.columns.basis,
        )

    @property
    def count(self) -> int:
        """Of the excluded instruments."""
        return self.coefficients.shape[1]

    def covariances(self, left: Array, right: Array) -> Array:
        """Between two combinations of the equations; a stack of them gives a stack."""
        return np.einsum("...a,aibj,...b->...ij", left, self.variance, right)

    def test(self, hypothesis: Array) -> Test:
        """Anderson and Rubin (1949), as a Wald test."""
        weights = np.append(1, -self.basis.working(hypothesis))
        variance = self.covariances(weights, weights)
        return wald_test(weights @ self.coefficients, Covariance.of(variance), self.df_residual)

    def overidentification(self) -> Test:
        """Lee's (1992) minimum-distance test, that some coefficients fit every instrument.
        The second of two steps has the efficient weight."""
        first, weights = self.coefficients[1:], np.eye(len(self.coefficients))[0]
        for _ in range(2):
            weight = generalised_inverse(self.covariances(weights, weights))
            bread = generalised_inverse(first @ weight @ first.T)
            weights = np.append(1, -bread @ first @ weight @ self.coefficients[0])
        distance = weights @ self.coefficients
        return Test(distance @ weight @ distance, self.count - len(first))

    def confidence_set(self, level: float) -> Intervals:
        """For one endogenous regressor: disjoint intervals, whose ends may be infinite."""
        from scipy import linalg, special

        count, tail = self.count, 1 - level / 100
        critical = special.chdtri(count, tail)
        if self.df_residual is not None:
            critical = count * special.fdtri(count, self.df_residual, 1 - tail)
        # The statistic equals the critical value where this quadratic matrix is singular.
        terms = critical * self.variance - np.multiply.outer(self.coefficients, self.coefficients)
        scale = diagonal_scale(self.variance.reshape(2 * count, -1)).reshape(2, count)
        unit = np.exp(np.mean(np.log(scale[0] / scale[1])))
        both = np.array([scale[0], scale[0] / unit])
        terms = terms / np.multiply.outer(both, both)
        zero, identity = np.zeros((count, count)), np.eye(count)
        companion = np.block([[zero, identity], [-terms[0, :, 0], terms[0, :, 1] + terms[1, :, 0]]])
        roots = linalg.eigvals(companion, np.block([[identity, zero], [zero, terms[1, :, 1]]]))
        real = roots[np.isfinite(roots) & (np.abs(roots.imag) <= 1e-7 * (1 + np.abs(roots)))].real
        intervals: Intervals = []
        for low, high in pairwise([-np.inf, *np.unique(real) * unit, np.inf]):
            inside = np.tan((np.arctan(low / unit) + np.arctan(high / unit)) / 2) * unit
            if self.test(np.array([inside])).p > tail:
                joined = intervals and intervals[-1][1] == low
                intervals.append((intervals.pop()[0] if joined else low, high))
        return intervals
