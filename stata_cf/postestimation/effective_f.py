"""Montiel Olea and Pflueger's (2013) test for weak instruments, under any kind of variance.

The null is that the estimator's approximate bias exceeds a share τ of a worst-case benchmark.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stata_cf.core.problem import InstrumentedProblem
from stata_cf.core.variance import Variance
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.linear import square_root
from stata_cf.postestimation.anderson_rubin import ReducedForms

# 1 / τ for each τ in percent, rounded as in the published critical values.
THRESHOLDS = {5: 20.0, 10: 10.0, 20: 5.0, 30: 3.33}


@dataclass(frozen=True, eq=False)
class EffectiveF:
    statistic: float
    # The variance of both reduced forms on orthonormal instruments, indexed as in ReducedForms.
    variance: Array
    # The cross products of their residuals.
    errors: Array

    @classmethod
    def of(cls, problem: InstrumentedProblem, vce: Variance) -> "EffectiveF":
        """x'Px over the trace of the first stage's variance, for one endogenous regressor."""
        forms = ReducedForms.of(problem, vce, small=False)
        partial, weights = problem.partialled, problem.weights.values
        root = square_root(partial.instruments.cross(weights))[0]
        variance = np.einsum("ik,aibj,jl->akbl", root, forms.variance, root, optimize=True)
        targets = partial.columns.extend(partial.outcome).select([1, 0])
        errors = partial.net_of_instruments(targets).cross(weights)
        explained = np.sum((forms.coefficients[1] @ root) ** 2)
        return cls(explained / np.trace(variance[1, :, 1]), variance, errors)

    def _bias(self, angles: Array, liml: bool) -> Array:
        """Nagar's bias over the benchmark, in the worst direction of the first stage. The angles
        run through every structural coefficient, in units that suit the data."""
        traces = np.einsum("aibi->ab", self.variance)
        centre = traces[0, 1] / traces[1, 1]
        unit = np.sqrt(max(traces[0, 0] / traces[1, 1] - centre**2, 0))
        null = np.column_stack([np.cos(angles), -centre * np.cos(angles) - unit * np.sin(angles)])
        own = np.einsum("na,aibj,nb->nij", null, self.variance, null)
        across = np.einsum("na,aij->nij", null, self.variance[:, :, 1])
        matrix = across + across.swapaxes(1, 2)
        if liml:
            slope = null @ self.errors[1] / ((null @ self.errors) * null).sum(1)
            matrix, across = (part - slope[:, None, None] * own for part in (matrix, across))
        bias = np.einsum("nii->n", across)[:, None] - np.linalg.eigvalsh(matrix)
        return np.abs(bias).max(1) / np.sqrt(np.einsum("nii->n", own) * traces[1, 1])

    def bias_bound(self, estimator: str) -> float:
        """B for "TSLS" or "LIML". The simplified test, "simp", takes its upper bound of 1."""
        if estimator == "simp" or self.variance.shape[1] == 1:
            return 1.0
        angles = np.linspace(-np.pi / 2, np.pi / 2, 181)
        for _ in range(6):
            bias, step = self._bias(angles, estimator == "LIML"), angles[1] - angles[0]
            angles = angles[bias.argmax()] + np.linspace(-step, step, 21)
        return bias.max()

    def critical_values(self, estimator: str, alpha: float) -> dict[int, float]:
        """For each τ, by Patnaik's approximation to a weighted sum of noncentral χ²."""
        roots = np.linalg.eigvalsh(self.variance[1, :, 1])
        shares = roots / roots.sum()
        x = self.bias_bound(estimator) * np.array(list(THRESHOLDS.values()))
        df = (1 + 2 * x) / (shares @ shares + 2 * x * shares[-1])
        return dict(zip(THRESHOLDS, special.chndtrix(1 - alpha, df, x * df) / df, strict=True))
