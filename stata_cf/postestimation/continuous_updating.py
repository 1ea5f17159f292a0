"""Stock and Wright's (2000) form of the Anderson-Rubin test, for an exponential mean by GMM.

The statistic is the continuously updated criterion at the hypothesised coefficients of the
endogenous regressors, minimised over those of the exogenous ones.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from stata_cf.core.influence import Influence
from stata_cf.core.variance import Variance
from stata_cf.errors import StataError
from stata_cf.estimators.index.engine import IndexProblem
from stata_cf.estimators.index.families import Gamma, Poisson
from stata_cf.estimators.index.links import LOG
from stata_cf.estimators.moments.exponential import ExponentialMoments
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.columns import Columns
from stata_cf.numerics.linear import generalised_inverse, inverse, rank
from stata_cf.numerics.maximise import Search
from stata_cf.numerics.scores import Scores
from stata_cf.postestimation.confidence_sets import Intervals, accepted_set, whole_line
from stata_cf.postestimation.inference import Test

# Far from the data a few rows swamp the moments, and the criterion falls because their variance
# explodes. So the other coefficients stay in a confidence region that misses them this often,
_OUTSIDE = 0.001
# and the set is sought this far from the estimate, in the index per standard deviation.
_REACH = 1.0


@dataclass(frozen=True, eq=False)
class ContinuousUpdating:
    moments: ExponentialMoments
    vce: Variance
    # Of the endogenous regressors.
    estimates: Array
    standard_errors: Array

    @cached_property
    def _endogenous(self) -> Columns:
        """A constant among the other coefficients takes up their means."""
        own, weights = self.moments.endogenous, self.moments.weights
        if self.moments.columns.constant is None:
            return own
        return replace(own, centre=np.array(list(map(weights.mean, own.arrays))))

    def _criterion(self, held: ExponentialMoments, theta: Array) -> tuple[float, Array]:
        """g'S⁻¹g and its gradient."""
        weights, instruments = held.weights, held.instruments
        errors = held.errors(theta)
        spread = self.vce.meat(Scores([(errors, instruments)]), weights).matrix
        if not np.isfinite(spread).all() or rank(spread) < len(spread):
            return np.inf, np.zeros(len(theta))
        weight = generalised_inverse(spread)
        sums = instruments.sums(weights.times(errors))
        if not len(theta):
            return sums @ weight @ sums, theta
        along, slopes = instruments.dot(weight @ sums), held.slopes(theta)
        falls = errors + 1 if held.multiplicative else held.outcome - errors
        across = Columns.of([along], weights.n_rows)
        moving = Columns.of(held.columns.dense().T * along, weights.n_rows)
        through_s = self.vce.meat(Scores([(errors, across), (falls, moving)]), weights).matrix
        gradient = 2 * (through_s[0, 1:] - sums @ weight @ slopes)
        return sums @ weight @ sums, gradient

    def statistic(self, hypothesis: Array) -> float:
        """Infinite if the criterion cannot be computed there."""
        from scipy import optimize

        moments = self.moments
        offset = self._endogenous.dot(hypothesis)
        offset = offset if moments.offset is None else offset + moments.offset
        held = replace(moments, columns=moments.exogenous, offset=offset)
        if not len(held.columns):
            return self._criterion(held, np.empty(0))[0]
        # This solves the exogenous regressors' own moments, and so is consistent under the null.
        family = Gamma(LOG) if moments.multiplicative else Poisson(LOG)
        own = IndexProblem.of(family, held)
        try:
            start = own.solve(Search(max_iterations=50))
            bread = inverse(-start.derivatives.hessian)
        except StataError:
            return np.inf
        steps = Influence(bread, own.scores(start.theta)).covariance(self.vce, held.weights).root

        def objective(point: Array) -> tuple[float, Array]:
            value, gradient = self._criterion(held, start.theta + steps @ point)
            return value, gradient @ steps

        count = steps.shape[1]
        limit = special.chdtri(count, _OUTSIDE)
        region = {"type": "ineq", "fun": lambda x: limit - x @ x, "jac": lambda x: -2 * x}
        return optimize.minimize(
            objective,
            np.zeros(count),
            jac=True,
            method="SLSQP",
            constraints=[region],
            options={"ftol": 1e-10, "maxiter": 60},
        ).fun

    def test(self, hypothesis: Array) -> Test:
        statistic = self.statistic(hypothesis)
        if not np.isfinite(statistic):
            raise StataError(
                498,
                "the moments have a singular variance under this hypothesis: there are too few "
                "clusters, or the hypothesis is far from the data",
            )
        return Test(statistic, len(self.moments.excluded))

    @property
    def reach(self) -> float:
        """How far to either side of the estimate the set is sought."""
        return _REACH / np.sqrt(self.moments.weights.mean(self._endogenous.dot(np.ones(1)) ** 2))

    def confidence_set(self, level: float) -> Intervals:
        """For one endogenous regressor. A piece that reaches the limit of the search, or a value
        at which the test cannot be computed, counts as not rejected."""
        se = np.fmin(self.standard_errors[0], self.reach)
        critical = special.chdtri(len(self.moments.excluded), 1 - level / 100)

        def margin(value: float) -> float:
            statistic = self.statistic(np.array([value]))
            return np.sqrt(critical) - np.sqrt(statistic if np.isfinite(statistic) else 0)

        grid = whole_line(self.estimates[0], 3 * se, 13, self.reach / (3 * se))
        return accepted_set(margin, grid, 1e-8 * se)
