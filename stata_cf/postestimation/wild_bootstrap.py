"""P-values and confidence sets from the wild cluster bootstrap."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from stata_cf.core.problem import Problem
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate
from stata_cf.estimators.index.regress import LeastSquaresFit
from stata_cf.estimators.moments.instrumenting import InstrumentedFit
from stata_cf.estimators.moments.linear_iv import LinearMoments
from stata_cf.numerics.arrays import Array
from stata_cf.numerics.blocks import one_thread
from stata_cf.postestimation.confidence_sets import Intervals, accepted_set, whole_line
from stata_cf.postestimation.hypotheses import NOT_ESTIMABLE, LinearForm
from stata_cf.postestimation.wild_statistics import (
    LeastSquaresStatistics,
    TwoStageStatistics,
    WildStatistics,
)
from stata_cf.postestimation.wild_totals import Clustering

# A draw this close to the sample's statistic, as that of all ones is, does not exceed it.
_TIE = 1e-9
# A standard error this small a share of an estimate, or of its distance from the null, is lost.
_RESOLUTION = 1e-12
# Far from the ends of a set, so many draws settle on which side a value lies.
_PILOT_DRAWS = 800


def restrictions_of(estimate: Estimate, forms: Sequence[LinearForm]) -> tuple[Array, Array]:
    """R and r of R b = r, which must be independent restrictions on estimated coefficients."""
    matrix = np.array([form.weights for form in forms])
    for j in np.flatnonzero(matrix.any(axis=0) & ~estimate.estimated).tolist():
        raise StataError(498, f"{estimate.parameters[j].name} was not estimated")
    if not estimate.estimable(matrix).all():
        raise StataError(498, f"a restriction is {NOT_ESTIMABLE}")
    if len(estimate.covariance.filled().combined(matrix).testable) < len(forms):
        raise StataError(498, "a restriction repeats the others, or involves no coefficient")
    values = -np.array([form.constant for form in forms])
    spread = np.sqrt(np.diag(estimate.covariance.combined(matrix).matrix))
    if not (spread > _RESOLUTION * (abs(matrix) @ abs(estimate.b))).all():
        raise StataError(506, "these restrictions have no variance: the fit may be exact")
    if (spread < _RESOLUTION * abs(matrix @ estimate.b - values)).any():
        raise StataError(198, "the hypothesis is too far from the estimates to compute")
    return matrix, values


def _working_restrictions(
    estimate: Estimate, names: Sequence[str], problem: Problem, matrix: Array
) -> Array:
    """The restrictions on the problem's working coefficients; `names` are its columns'."""
    places = {p.name: j for j, p in reversed(list(enumerate(estimate.parameters)))}
    padded = np.column_stack([matrix, np.zeros(len(matrix))])
    own = [places.get(name, -1) for name in names]
    for j in set(np.flatnonzero(matrix.any(axis=0)).tolist()) - set(own):
        raise StataError(498, f"{estimate.parameters[j].name} is not a regressor of the model")
    if problem.absorber and "_cons" in places and matrix[:, places["_cons"]].any():
        raise StataError(498, "the constant cannot be tested beside absorbed effects")
    return padded[:, own] @ problem.columns.basis.to_reported


def wild_statistics(
    estimate: Estimate, matrix: Array, clustering: Clustering, draws: Array, reduced_form: bool
) -> WildStatistics:
    """For the combinations `matrix` @ b, after least squares or two-stage least squares.
    `reduced_form` asks for Anderson and Rubin's statistic."""
    draws = np.column_stack([np.ones(len(draws)), draws])
    if plain := estimate.offers(LeastSquaresFit):
        names = [column.name for column in plain.design.active]
        restrictions = _working_restrictions(estimate, names, plain.regression.problem, matrix)
        return LeastSquaresStatistics.of(plain.regression, restrictions, clustering, draws)
    fit = estimate.offers(InstrumentedFit)
    assert fit is not None
    problem, count = fit.pooled_problem, len(fit.pooled_problem.endogenous)
    names = [column.name for column in fit.pooled.regressors.active]
    moments = LinearMoments(
        response=problem.response,
        columns=problem.columns,
        weights=problem.weights,
        instruments=problem.instruments,
        endogenous=problem.endogenous,
    )
    theta = moments.minimise(moments.gram_inverse)[0]
    restrictions = _working_restrictions(estimate, names, problem, matrix)
    if reduced_form:
        if len(matrix) != count or restrictions[:, count:].any():
            raise StataError(198, "option ar needs a value for each endogenous coefficient alone")
        return LeastSquaresStatistics.anderson_rubin(
            problem, theta, restrictions, clustering, draws
        )
    spread = np.sqrt(np.diag(estimate.covariance.combined(matrix).matrix))
    if (abs(restrictions @ theta - matrix @ estimate.b) > 1e-5 * spread).any():
        raise StataError(
            321, "these estimates are not two-stage least squares; refit by 2sls, or use option ar"
        )
    return TwoStageStatistics.of(problem, theta, restrictions, clustering, draws)


@dataclass(frozen=True, eq=False)
class WildTest:
    observed: float
    # Without the draws whose variance is negative.
    replicates: Array
    # symmetric, equaltail, lower or upper.
    tails: str

    @property
    def _excesses(self) -> list[Array]:
        """For each tail, how far each draw lies beyond the sample."""
        tie, upper = _TIE * abs(self.observed), self.replicates - self.observed
        if self.tails == "symmetric":
            return [abs(self.replicates) - abs(self.observed) - tie]
        sides = {"upper": [upper], "lower": [-upper], "equaltail": [upper, -upper]}
        return [side - tie for side in sides[self.tails]]

    @property
    def p(self) -> float:
        shares = [np.mean(excess > 0) for excess in self._excesses]
        return len(shares) * float(min(shares))

    def is_clear_of(self, alpha: float) -> bool:
        """Whether more draws have under one chance in a million of taking p across alpha."""
        counts, total = [np.count_nonzero(x > 0) for x in self._excesses], len(self.replicates)
        count, share = min(counts), alpha / len(counts)
        tails = special.bdtr(count, total, share), special.bdtrc(count - 1, total, share)
        return bool(min(tails) < 1e-6)

    def margin(self, alpha: float) -> float:
        """Positive exactly where p > alpha; unlike p, it is continuous in the null."""
        if np.isnan(self.observed) or not len(self.replicates):
            return 1.0
        excesses = self._excesses
        needed = int(alpha / len(excesses) * len(self.replicates) + 1e-9) + 1
        return min(np.partition(excess, -needed)[-needed] for excess in excesses)


@dataclass(frozen=True, eq=False)
class WildBootstrap:
    statistics: WildStatistics
    tails: str = "symmetric"
    imposes_null: bool = True

    @cached_property
    def _unrestricted(self) -> Array:
        return self.statistics.at(self.statistics.estimates)

    def test(self, values: Array) -> WildTest:
        # The products are small, and threads would only wait for one another.
        with one_thread():
            found = self.statistics.at(values)
        replicates = (found if self.imposes_null else self._unrestricted)[1:]
        return WildTest(found[0], replicates[~np.isnan(replicates)], self.tails)

    def confidence_set(self, level: float, se: float, further: Array) -> Intervals:
        """Every value of one combination with p above 1 - level / 100. The search steps by
        fractions of its standard error, and also tries the `further` values."""
        statistics, alpha = self.statistics, 1 - level / 100
        refits, n_draws = isinstance(statistics, TwoStageStatistics), statistics.draws.shape[1]
        pilot = None
        if refits and n_draws > 4 * _PILOT_DRAWS:
            some = 1 + np.random.default_rng(0).choice(n_draws - 1, _PILOT_DRAWS)
            fewer = replace(statistics, draws=statistics.draws[:, np.append(0, some)])
            pilot = replace(self, statistics=fewer)

        def margin(value: float) -> float:
            rough = pilot and pilot.test(np.array([value]))
            if rough and rough.is_clear_of(alpha):
                return rough.margin(alpha)
            return self.test(np.array([value])).margin(alpha)

        grid = whole_line(statistics.estimates[0], 3 * se, 41 if refits else 201, reach=1e3)
        return accepted_set(margin, np.union1d(grid, further), 1e-8 * se)
