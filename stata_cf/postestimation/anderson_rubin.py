"""The Anderson-Rubin test and confidence set, which are valid however weak the instruments.

Under the hypothesis, the instruments cannot explain the outcome less the endogenous
regressors' effect. Their coefficients in that regression are linear in the hypothesised
value, and the variance is quadratic in it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stata_cf.core.sample import Sample
from stata_cf.design.collinearity import omit_collinear
from stata_cf.design.specification import Design
from stata_cf.errors import StataError
from stata_cf.estimators.covariance import Influence, linear_factor
from stata_cf.estimators.moments.instrumenting import Instrumenting
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.least_squares import least_squares
from stata_cf.numerics.linear import diagonal_scale, rank
from stata_cf.numerics.scores import Scores
from stata_cf.postestimation.inference import Test, wald_test


@dataclass(frozen=True, eq=False)
class ReducedForms:
    """The excluded instruments' coefficients, for the outcome and then each endogenous column."""

    coefficients: Array
    # Indexed by equation, instrument, equation, instrument.
    variance: Array
    df_residual: float | None

    @classmethod
    def of(
        cls, outcome: Array, instrumenting: Instrumenting, sample: Sample, small: bool
    ) -> "ReducedForms":
        frame, weights = sample.frame, sample.weights
        included = instrumenting.exogenous.with_constant(instrumenting.constant)
        every = sum((group.instruments for group in instrumenting.groups), Design())
        (_, excluded), _ = omit_collinear(frame, [included, every], weights.values)
        columns = (included + excluded).matrix(frame).centred()
        targets = [outcome, *instrumenting.endogenous.matrix(frame).arrays]
        fits = [least_squares(columns, target, weights.values) for target in targets]
        own, count = slice(len(included.active), None), len(excluded.active)
        bread = np.kron(np.eye(len(fits)), fits[0].gram_inverse[own])
        factor = linear_factor(sample.n_linear, len(columns), sample.vce)
        influence = Influence(bread, Scores([(fit.residuals, columns) for fit in fits]), factor)
        variance = influence.sandwich(weights, sample.vce).reshape(
            len(fits), count, len(fits), count
        )
        if not np.isfinite(variance).all() or rank(variance[0, :, 0]) < count:
            raise StataError(498, "too few observations or clusters to test this many instruments")
        df = sample.vce.n_groups - 1 if sample.vce.cluster else sample.n_linear - len(columns)
        return cls(np.array([fit.theta[own] for fit in fits]), variance, df if small else None)

    def test(self, hypothesis: Array) -> Test:
        weights = np.append(1, -hypothesis)
        variance = np.einsum("a,aibj,b->ij", weights, self.variance, weights)
        return wald_test(weights @ self.coefficients, variance, self.df_residual)

    def confidence_set(self, level: float) -> list[tuple[float, float]]:
        """For one endogenous regressor: disjoint intervals, whose ends may be infinite."""
        from scipy import linalg, special

        count, tail = self.coefficients.shape[1], 1 - level / 100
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
        intervals: list[tuple[float, float]] = []
        for low, high in pairwise([-np.inf, *np.unique(real) * unit, np.inf]):
            inside = np.tan((np.arctan(low / unit) + np.arctan(high / unit)) / 2) * unit
            if self.test(np.array([inside])).p > tail:
                joined = intervals and intervals[-1][1] == low
                intervals.append((intervals.pop()[0] if joined else low, high))
        return intervals
